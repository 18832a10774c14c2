"""A checked statement of what `simulate` was asked. With M, it fixes the answer."""

import math
import reprlib
from collections.abc import Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import checks, limits
from .._base.types import Array
from .._graph import stored
from .._graph.node import Node
from .._model.starts import check_initial, count_trajectories
from .._model.system import System
from ..maps import _stored as stored_maps

_CHECKPOINTS_PER_DECADE = 5


@dataclass(frozen=True, eq=False)
class Problem:
    system: System
    kind: str  # "observable" or "integrand"
    function: Node
    n_trajectories: int
    checkpoints: Array
    reference: float | None
    initial: str | Array
    burn_in: int
    sampler: str
    seed: int
    dtype: str
    on_nonfinite: str

    @property
    def starts(self) -> Array | None:
        return None if isinstance(self.initial, str) else self.initial

    @property
    def total_steps(self) -> int:
        return self.burn_in + int(self.checkpoints[-1])

    def to_json(self) -> dict[str, Any]:
        """All but the two arrays: the checkpoints, and the starts if they were given."""
        return {
            "maps": [stored_maps.to_json(rule) for rule in self.system.maps],
            "kind": self.kind,
            "function": stored.to_json([self.function]),
            "n_trajectories": self.n_trajectories,
            "reference": self.reference,
            "initial": self.initial if isinstance(self.initial, str) else "given",
            "burn_in": self.burn_in,
            "sampler": self.sampler,
            "seed": self.seed,
            "dtype": self.dtype,
            "on_nonfinite": self.on_nonfinite,
        }

    def differences(self, earlier: "Problem") -> list[str]:
        """What keeps this from being `earlier`, or `earlier` with more trajectories."""
        ours, theirs = self.to_json(), earlier.to_json()
        for fields in (ours, theirs):
            for rule in fields["maps"]:
                rule.pop("label", None)
        same = {name: ours[name] == theirs[name] for name in ours}
        same["n_trajectories"] = self.n_trajectories >= earlier.n_trajectories
        same["on_nonfinite"] |= self.on_nonfinite == "drop"  # nothing was lost while it raised
        same["checkpoints"] = np.array_equal(self.checkpoints, earlier.checkpoints)
        if self.starts is not None and earlier.starts is not None:
            same["initial"] = np.array_equal(self.starts[: len(earlier.starts)], earlier.starts)
        return [name for name, equal in same.items() if not equal]


def make_problem(
    system: System,
    kind: str,
    function: Node,
    *,
    n_trajectories: Any,
    n_steps: Any,
    checkpoints: Any,
    reference: Any,
    initial: Any,
    burn_in: Any,
    sampler: Any,
    seed: int,
    dtype: Any,
    on_nonfinite: Any,
) -> Problem:
    sampler = checks.choice("sampler", sampler, ("chaos", "iid", "sobol"))
    initial = check_initial(initial, system)
    burn_in = checks.count("burn_in", burn_in, least=0, most=limits.STEPS)
    if sampler != "chaos":
        if system.custom:
            raise ValueError(f"sampler={sampler!r} draws from a chart, so it needs solvable maps")
        if burn_in or not (isinstance(initial, str) and initial == "invariant"):
            raise ValueError(
                f"sampler={sampler!r} follows no orbit, so it takes no initial or burn_in"
            )
    return Problem(
        system=system,
        kind=checks.choice("kind", kind, ("observable", "integrand")),
        function=function,
        n_trajectories=count_trajectories(n_trajectories, initial, limits.TRAJECTORIES),
        checkpoints=_checkpoints(checkpoints, n_steps, sampler),
        reference=None if reference is None else checks.number("reference", reference),
        initial=initial,
        burn_in=burn_in,
        sampler=sampler,
        seed=seed,
        dtype=checks.precision(dtype),
        on_nonfinite=checks.choice("on_nonfinite", on_nonfinite, ("raise", "drop")),
    )


def problem_from_json(fields: dict[str, Any], checkpoints: Array, starts: Array | None) -> Problem:
    system = System(
        [stored_maps.from_json(rule) for rule in fields["maps"][: limits.DIMENSION + 1]]
    )
    (function,) = stored.from_json(fields["function"], system.dimension)
    names = ("n_trajectories", "reference", "burn_in", "sampler", "dtype", "on_nonfinite")
    if type(fields["seed"]) is not int:
        raise ValueError("the seed is not an integer")
    return make_problem(
        system,
        fields["kind"],
        function,
        n_steps=None,
        checkpoints=checkpoints,
        initial=starts if fields["initial"] == "given" else fields["initial"],
        seed=checks.seed(fields["seed"]),
        **{name: fields[name] for name in names},
    )


def _checkpoints(checkpoints: Any, n_steps: Any, sampler: str) -> Array:
    most = limits.SOBOL_STEPS if sampler == "sobol" else limits.STEPS
    last = None if n_steps is None else checks.count("n_steps", n_steps, most=most)
    if checkpoints is None:
        if last is None:
            raise TypeError("n_steps is required, unless checkpoints are given")
        ratio = 2 if sampler == "sobol" else 10 ** (1 / _CHECKPOINTS_PER_DECADE)
        spaced = [round(ratio**k) for k in range(math.ceil(math.log(last, ratio)))]
        return np.unique([*(n for n in spaced if n < last), last])
    if isinstance(checkpoints, str) or not (
        np.iterable(checkpoints) and isinstance(checkpoints, Sized)
    ):
        raise TypeError(
            f"checkpoints must be a list of step counts, got {reprlib.repr(checkpoints)}"
        )
    if not 1 <= len(checkpoints) <= limits.CHECKPOINTS:
        raise ValueError(
            f"checkpoints must hold 1 to {limits.CHECKPOINTS:,} values, got {len(checkpoints):,}"
        )
    listed = np.unique([checks.count("each of checkpoints", n, most=most) for n in checkpoints])
    if last is not None and listed[-1] > last:
        raise ValueError(f"checkpoints reach {listed[-1]}, past n_steps = {last}")
    return listed
