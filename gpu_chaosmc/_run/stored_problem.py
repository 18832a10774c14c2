"""A problem as JSON and arrays, and whether one continues another."""

from collections.abc import Mapping
from itertools import starmap
from typing import Any

import numpy as np

from .._base import checks, limits
from .._base.types import Array
from .._expr import stored
from .._expr.evaluate import evaluate
from .._expr.frontend.identity import Identity
from .._expr.sweep import SweptValues
from .._problem.problem import Problem, StatisticSpec, make_problem
from .._problem.system import TRACE_SAMPLES, System
from ..maps import _stored as stored_maps

_PLAIN_FIELDS = ("n_trajectories", "burn_in", "dtype", "on_nonfinite")


def to_json(problem: Problem) -> dict[str, Any]:
    statistic = problem.statistic
    return {
        "maps": [stored_maps.to_json(rule) for rule in problem.system.rules],
        "statistic": statistic.name,
        "function": stored.to_json(statistic.roots),
        "identities": stored.identities_of(statistic.roots),
        "options": statistic.options,
        "arrays": sorted(statistic.arrays),
        "sweeps": [[node.attr.digest, node.attr.name] for node in problem.grid.nodes],
        "initial": problem.initial if isinstance(problem.initial, str) else "given",
        "seed": problem.seed,
        "sampler": problem.source.name,
        **{name: getattr(problem, name) for name in _PLAIN_FIELDS},
    }


def to_arrays(problem: Problem) -> dict[str, Array]:
    arrays = {"n": problem.checkpoints}
    arrays |= {} if isinstance(problem.initial, str) else {"initial": problem.initial}
    arrays |= {f"sweep_{i}": node.attr.array for i, node in enumerate(problem.grid.nodes)}
    return arrays | {f"given_{name}": array for name, array in problem.statistic.arrays.items()}


def from_json(fields: dict[str, Any], arrays: Mapping[str, Array]) -> Problem:
    sweeps = [
        SweptValues(arrays[f"sweep_{i}"], name) for i, (_, name) in enumerate(fields["sweeps"])
    ]
    by_digest = {values.digest: values for values in sweeps}
    system = System(
        [stored_maps.from_json(rule, by_digest) for rule in fields["maps"][: limits.DIMENSION + 1]]
    )
    kind = StatisticSpec.named(fields["statistic"])
    n_variables = system.dimension + kind.n_own_variables(fields["options"])
    statistic = kind(
        stored.from_json(fields["function"], n_variables, by_digest, fields.get("identities", ())),
        {name: arrays[f"given_{name}"].astype(float) for name in fields["arrays"]},
        **fields["options"],
    )
    if type(fields["seed"]) is not int:
        raise ValueError("the seed is not an integer")
    return make_problem(
        system,
        statistic,
        n_steps=None,
        checkpoints=arrays["n"],
        initial=arrays["initial"] if fields["initial"] == "given" else fields["initial"],
        seed=checks.seed(fields["seed"]),
        sampler=fields["sampler"],
        **{name: fields[name] for name in _PLAIN_FIELDS},
    )


def differences(problem: Problem, earlier: Problem) -> list[str]:
    """What keeps `problem` from being `earlier`, or `earlier` with more trajectories."""
    ours, theirs = to_json(problem), to_json(earlier)
    if ours["statistic"] != theirs["statistic"]:
        return ["the statistic"]
    for fields in (ours, theirs):
        fields |= fields.pop("options")
        # The graphs name a sweep by its digest.
        del fields["arrays"], fields["sweeps"], fields["identities"]
        for rule in fields["maps"]:
            rule.pop("label", None)
    same = {name: ours.get(name) == theirs.get(name) for name in ours | theirs}
    same["function"] = same["function"] or _matches_fingerprints(problem, earlier)
    same["function"] &= not any(starmap(Identity.is_different, _identities(problem, earlier)))
    given = problem.statistic.arrays, earlier.statistic.arrays
    for name in (given[0] | given[1]).keys() - problem.statistic.worked_out:
        same[name] = np.array_equal(given[0].get(name, ()), given[1].get(name, ()), True)
    same["n_trajectories"] = problem.n_trajectories >= earlier.n_trajectories
    same["on_nonfinite"] |= problem.on_nonfinite == "drop"  # nothing was lost while it raised
    same["checkpoints"] = np.array_equal(problem.checkpoints, earlier.checkpoints)
    if not (isinstance(problem.initial, str) or isinstance(earlier.initial, str)):
        kept = problem.initial[..., : earlier.n_trajectories, :]
        same["initial"] = np.array_equal(kept, earlier.initial)
    return [name for name, equal in same.items() if not equal]


def is_surely_the_same_function(problem: Problem, earlier: Problem) -> bool:
    """For problems in which `differences` finds none. It compares untraced functions at only a few
    points, and this says whether their digests settle the matter."""
    pairs, wanted = _identities(problem, earlier), stored.identities_of(earlier.statistic.roots)
    proved = len(pairs) == len(wanted) and all(starmap(Identity.is_same, pairs))
    return proved or stored.is_stand_in(problem.statistic.roots)


def _identities(problem: Problem, earlier: Problem) -> list[tuple[Identity, Identity]]:
    ours, theirs = (stored.identities_of(p.statistic.roots) for p in (problem, earlier))
    return list(zip(ours, theirs, strict=False))


def _matches_fingerprints(problem: Problem, earlier: Problem) -> bool:
    """Whether a traced function has the stored values of an untraced one. An earlier release may
    have been unable to trace it."""
    ours, theirs = problem.statistic.roots, earlier.statistic.roots
    if (
        problem.grid.nodes
        or problem.forcing
        or len(ours) != len(theirs)
        or any(root.op != "opaque" for root in theirs)
    ):
        return False
    values = evaluate(ours, problem.system.samples(TRACE_SAMPLES))
    stored = np.array([root.attr.fingerprint for root in theirs], dtype=float)
    return np.shape(values) == stored.shape and np.allclose(values, stored, 1e-8, 0, equal_nan=True)
