"""The result file, as docs/format.md describes it."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._backends.moments import COUNT, N_FIELDS
from .._backends.summary import Patch, Span, Summary, paste
from .._base import checks, limits
from .._base.types import Array
from .._compile.job import Job
from .._expr.text import to_text
from .._noise.kicks import plan_kicks
from . import migrations, stored_problem
from .chunk import Chunk, first_value
from .files import replacing
from .ledger import Ledger
from .record import Record

FORMAT = "gpu_chaosmc result"
VERSION = 5


class _NotOurs(Exception):
    """The file may be sound, but this release cannot read it."""


def write(path: Path, record: Record) -> None:
    job, problem, ledger = record.job, record.problem, record.ledger
    finished = sorted(ledger.finished.items())
    under_way = [ledger.under_way[first] for first in sorted(ledger.under_way)]
    metadata = {
        "problem": stored_problem.to_json(problem),
        "description": {
            "system": str(problem.system),
            "function": ", ".join(map(to_text, problem.statistic.roots)),
        },
        "versions": record.versions,
        "backends": sorted(record.backends),
        "calibration": list(job.calibration),
        "kicks": job.kicks.to_json(),
        "finished": [[first, count] for first, (count, _) in finished],
        "under_way": [[c.first, c.count, c.step, c.second_pass] for c in under_way],
    }
    arrays: dict[str, Any] = {
        **job.statistic.plain_arrays(record),
        "format": FORMAT,
        "version": VERSION,
        "metadata": json.dumps(metadata, allow_nan=False),
        **stored_problem.to_arrays(problem),
        **{f"calibration_{name}": array for name, array in job.calibration.items()},
    }

    def add(name: str, first: int, count: int, step: int, summary: Summary) -> None:
        span = summary.joined(first_value(job, first), first_value(job, first + count - 1) + 1)
        arrays[f"{name}_moments"], arrays[f"{name}_tallies"] = span.moments, span.tallies
        if job.layout.keeps_readings:
            shape = count, _n_passed(job, step), job.layout.n_readings
            arrays[f"{name}_readings"] = paste(summary.patches, np.empty(shape), first)

    for i, (first, (count, summary)) in enumerate(finished):
        add(f"finished_{i}", first, count, problem.total_steps, summary)
    for i, chunk in enumerate(under_way):
        n_values = (
            first_value(job, chunk.first + chunk.count - 1) + 1 - first_value(job, chunk.first)
        )
        none = np.empty((n_values, 0, job.layout.n_readings, N_FIELDS))
        zeros = np.zeros((n_values, job.layout.n_tallies), np.uint64)
        span = Span(
            first_value(job, chunk.first),
            np.concatenate([none, *chunk.moments], axis=1),
            zeros if chunk.tallies is None else chunk.tallies,
        )
        add(f"under_way_{i}", chunk.first, chunk.count, chunk.step, Summary((span,), chunk.patches))
        arrays[f"state_{i}"] = chunk.state
    with replacing(path) as file:
        np.savez(file, **arrays)


def _n_passed(job: Job, step: int) -> int:
    return int(job.reports.searchsorted(step, "right"))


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
    if version == 1:
        metadata, arrays = migrations.from_version_1(metadata, arrays)
    if version < 5 and metadata["problem"]["statistic"] == "correlation":
        arrays = migrations.with_unknown_green_kubo_sums(metadata, arrays)
    problem = stored_problem.from_json(metadata["problem"], arrays)
    calibration = {
        name: arrays[f"calibration_{name}"].astype(float) for name in metadata["calibration"]
    }
    kicks = plan_kicks(problem.system, problem.starts).in_step_with(metadata["kicks"])
    job = Job(problem, kicks, calibration)
    return Record(
        job,
        _ledger(arrays, metadata, job, version),
        frozenset(
            checks.choice("backend", name, ("cuda", "cpu", "numpy"))
            for name in metadata["backends"]
        ),
        {str(name): str(value) for name, value in metadata["versions"].items()},
    )


def _ledger(
    arrays: Mapping[str, Array], metadata: dict[str, Any], job: Job, version: int
) -> Ledger:
    problem, layout = job.problem, job.layout

    def whole(value: Any, least: int = 0, most: int = problem.n_columns) -> int:
        return checks.count("a chunk's extent", value, least=least, most=most)

    def checked(name: str, dtype: Any, *shape: int) -> Array:
        array = arrays[name]
        if array.dtype != dtype or array.shape != shape:
            raise ValueError(f"{name} has the wrong shape")
        return array

    def answers(name: str, first: int, count: int, step: int) -> Summary:
        value, rows = first_value(job, first), (_n_passed(job, step), layout.n_readings)
        n_values = first_value(job, first + count - 1) + 1 - value
        moments = checked(f"{name}_moments", np.float64, n_values, *rows, N_FIELDS)
        if not np.all((moments[..., COUNT] >= 0) & (moments[..., COUNT] <= count)):
            raise ValueError(f"{name} counts trajectories that it does not have")
        span = Span(
            value, moments, checked(f"{name}_tallies", np.uint64, n_values, layout.n_tallies)
        )
        if not layout.keeps_readings:
            return Summary((span,))
        return Summary(
            (span,), (Patch(first, 0, checked(f"{name}_readings", np.float64, count, *rows)),)
        )

    ledger, extents = Ledger(), []
    for i, (first, count) in enumerate(metadata["finished"]):
        extents.append((first := whole(first), count := whole(count, 1)))
        ledger.finished[first] = count, answers(f"finished_{i}", first, count, problem.total_steps)
    under_way = metadata["under_way"] if migrations.can_carry_on(version, job) else []
    for i, (first, count, step, second_pass) in enumerate(under_way):
        extents.append((first := whole(first), count := whole(count, 1)))
        if (step := whole(step, most=problem.total_steps - 1)) % job.schedule.period:
            raise ValueError("a chunk stops in the middle of a period")
        state = migrations.state_of(arrays[f"state_{i}"], version, job)
        if state.dtype != np.uint64 or state.shape != (job.n_orbit_rows + layout.n_rows, count):
            raise ValueError(f"state_{i} has the wrong shape")
        so_far = answers(f"under_way_{i}", first, count, step)
        ((_, moments, tallies),) = so_far.spans
        ledger.under_way[first] = Chunk(
            first, count, step, state, (moments,), tallies, so_far.patches, bool(second_pass)
        )
    reached = 0
    for first, count in [*sorted(extents), (problem.n_columns, 0)]:
        if first < reached:
            raise ValueError("its chunks overlap")
        reached = first + count
    return ledger
