"""The result file, as docs/format.md describes it."""

import json
import math
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._backends.moments import COUNT, N_FIELDS
from .._base import checks, limits
from .._base.types import Array
from .._graph.stored import to_text
from .._model.noise import LONGEST_INTERVAL, Kicks
from .._model.scaling import Scaling
from .chunk import Chunk
from .files import replacing
from .ledger import Ledger
from .problem import Problem, problem_from_json
from .record import Record

FORMAT = "gpu_chaosmc result"
VERSION = 1


class _NotOurs(Exception):
    """The file may be sound, but this release cannot read it."""


def write(path: Path, record: Record) -> None:
    problem, ledger = record.problem, record.ledger
    finished = sorted(ledger.finished.items())
    under_way = [ledger.under_way[first] for first in sorted(ledger.under_way)]
    metadata = {
        "problem": problem.to_json(),
        "description": {"system": str(problem.system), "function": to_text(problem.function)},
        "versions": record.versions,
        "backends": sorted(record.backends),
        "scaling": {name: repr(value) for name, value in asdict(record.scaling).items()},
        "kicks": {"interval": record.kicks.interval, "sizes": list(record.kicks.sizes.items())},
        "finished": [[first, count] for first, (count, _) in finished],
        "under_way": [[c.first, c.count, c.step, c.second_pass] for c in under_way],
    }
    arrays: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "metadata": json.dumps(metadata, allow_nan=False),
        "n": problem.checkpoints,
        **record.statistics(),
        "n_trajectories": ledger.n_finished,
        "n_dropped": ledger.n_finished - record.counts()[0],
    }
    if problem.starts is not None:
        arrays["initial"] = problem.starts
    for i, (_, (_, moments)) in enumerate(finished):
        arrays[f"finished_{i}"] = moments[:, 0]
    for i, chunk in enumerate(under_way):
        arrays[f"state_{i}"] = chunk.state
        arrays[f"passed_{i}"] = np.concatenate([np.empty((0, 1, N_FIELDS)), *chunk.moments])[:, 0]
    with replacing(path) as file:
        np.savez(file, **arrays)


def read(path: Path) -> Record:
    with path.open("rb") as file:
        try:
            if file.read(2) != b"PK":
                raise _NotOurs("is not a gpu_chaosmc result")
            with zipfile.ZipFile(file) as archive:
                _check_sizes(archive)
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                return _record(arrays)
        except _NotOurs as error:
            raise ValueError(f"{path} {error}") from None
        except Exception as error:  # whatever a damaged file trips, in whichever library
            detail = " ".join(f"{type(error).__name__}: {error}".split())[:200]
            raise ValueError(f"{path} is damaged or truncated ({detail})") from None


def _check_sizes(archive: zipfile.ZipFile) -> None:
    sizes = {member.filename: member.file_size for member in archive.infolist()}
    if "format.npy" not in sizes:
        raise _NotOurs("is not a gpu_chaosmc result")
    if (
        sum(sizes.values()) > limits.FILE_BYTES
        or sizes.get("metadata.npy", 0) > limits.METADATA_BYTES
    ):
        raise _NotOurs("unpacks to more than the limit for a result file")


def _record(arrays: Any) -> Record:
    if str(arrays["format"]) != FORMAT:
        raise _NotOurs("is not a gpu_chaosmc result")
    version = checks.count("version", arrays["version"], most=2**62)
    if version > VERSION:
        raise _NotOurs(
            f"has format version {version}, newer than this release's {VERSION}; "
            "upgrade gpu_chaosmc"
        )
    metadata = json.loads(str(arrays["metadata"]))
    problem = problem_from_json(metadata["problem"], arrays["n"], arrays.get("initial"))
    scaling = Scaling(**{name: float(value) for name, value in metadata["scaling"].items()})
    if not all(0 < abs(factor) < math.inf for factor in (scaling.gain, scaling.unit)):
        raise ValueError("the scaling is singular")
    kicks = Kicks(
        checks.count("interval", metadata["kicks"]["interval"], least=0, most=LONGEST_INTERVAL),
        {int(first): checks.number("size", size) for first, size in metadata["kicks"]["sizes"]},
    )
    return Record(
        problem,
        scaling,
        kicks,
        _ledger(arrays, metadata, problem),
        frozenset(
            checks.choice("backend", name, ("cuda", "cpu", "numpy"))
            for name in metadata["backends"]
        ),
        {str(name): str(value) for name, value in metadata["versions"].items()},
    )


def _ledger(arrays: Any, metadata: dict[str, Any], problem: Problem) -> Ledger:
    total_steps = problem.total_steps

    def whole(value: Any, least: int = 0, most: int = problem.n_trajectories) -> int:
        return checks.count("a chunk's extent", value, least=least, most=most)

    def moments(name: str, step: int, count: int) -> Array:
        array = arrays[name]
        passed = problem.checkpoints.searchsorted(step - problem.burn_in, "right")
        if array.dtype != np.float64 or array.shape != (passed, N_FIELDS):
            raise ValueError(f"{name} has the wrong shape")
        if not np.all((array[:, COUNT] >= 0) & (array[:, COUNT] <= count)):
            raise ValueError(f"{name} counts trajectories that it does not have")
        return array[:, None]

    ledger, extents = Ledger(), []
    for i, (first, count) in enumerate(metadata["finished"]):
        extents.append((first := whole(first), count := whole(count, 1)))
        ledger.finished[first] = count, moments(f"finished_{i}", total_steps, count)
    for i, (first, count, step, second_pass) in enumerate(metadata["under_way"]):
        extents.append((first := whole(first), count := whole(count, 1)))
        step, state = whole(step, most=total_steps - 1), arrays[f"state_{i}"]
        if state.dtype != np.uint64 or state.shape != (problem.system.dimension + 3, count):
            raise ValueError(f"state_{i} has the wrong shape")
        passed = (moments(f"passed_{i}", step, count),)
        ledger.under_way[first] = Chunk(first, count, step, state, passed, bool(second_pass))
    reached = 0
    for first, count in [*sorted(extents), (problem.n_trajectories, 0)]:
        if first < reached:
            raise ValueError("its chunks overlap")
        reached = first + count
    return ledger
