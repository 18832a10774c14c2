"""The routines that multiply a tangent vector by the Jacobian of some of a system's maps.

push_forward  for a step of the maps. Its inputs are the point that the step left, and the vector
push_substep  for a substep of the flows, from the point in the slots. Its inputs are some vectors

Both give whole vectors, and leave the other's coordinates as they are.
"""

from collections import defaultdict
from collections.abc import Sequence

from ..._base.types import Value
from ..._compile.builder import StepBuilder
from ..._compile.domain_guard import index_of
from ..._expr.derive import directional
from ..._expr.forcing import with_leaves
from ..._expr.node import Node, variable
from ..._expr.routine import Routine, routine_inputs
from ..._expr.terms import ONE, ZERO
from ..._problem.problem import Problem
from ...maps._rule import Rule

Part = tuple[int, Rule]  # a map, after its first coordinate

_MOST_COMPONENTS = 25


def pushed_together(n_vectors: int, size: int) -> int:
    """How many vectors `push_substep` takes. They share the stages of the substep, which are a
    third of the work for one, but the code grows with them."""
    return n_vectors if 0 < n_vectors * size <= _MOST_COMPONENTS else 1


def pushing_routines(
    builder: StepBuilder, parts: Sequence[Part], together: int
) -> dict[str, Routine]:
    system, n = builder.system, sum(rule.dimension for _, rule in parts)
    inputs = [x.node for x in routine_inputs(max(together, 2) * n)]
    of_maps, of_flows, at = inputs[n : 2 * n], [inputs[j * n :][:n] for j in range(together)], 0
    for first, rule in parts:
        own, at = slice(at, at + rule.dimension), at + rule.dimension
        if first in system.flows:
            part = builder.custom[first]
            image = [x.node for x in part.image]
            for vector in of_flows:
                vector[own] = _pushed(image, list(map(index_of, part.state)), vector[own])
        else:
            step = builder.forcing.bound(system.step_of(first, rule, builder.problem.dtype))
            step = with_leaves(step, {variable(c): x for c, x in enumerate(inputs[own], first)})
            of_maps[own] = _pushed(step, [x.attr for x in inputs[own]], of_maps[own])
    has_flows = [first in system.flows for first, _ in parts]
    components = [x for vector in of_flows for x in vector]
    return {
        "push_forward": Routine({}, [] if all(has_flows) else builder.finished(of_maps)),
        "push_substep": Routine({}, builder.finished(components) if any(has_flows) else []),
    }


def points_for_pushing(builder: StepBuilder, parts: Sequence[Part]) -> list[Value]:
    """The step's outputs that `push_forward` begins its inputs with, if there is any map."""
    if all(first in builder.system.flows for first, _ in parts):
        return []
    points = builder.points(builder.dtype)
    return [x for first, rule in parts for x in points[first : first + rule.dimension]]


def sums_of_slopes(problem: Problem, parts: Sequence[Part]) -> list[Node]:
    """Of each row of the maps' Jacobians, to find where one is not finite. A flow's lie between the
    points, so they are left out."""
    system = problem.system
    maps = (part for part in parts if part[0] not in system.flows)
    steps = [root for first, rule in maps for root in system.step_of(first, rule, problem.dtype)]
    return directional(steps, [ONE] * system.dimension)


def _pushed(image: list[Node], variables: list[int], vector: list[Node]) -> list[Node]:
    """The forcing's variables do not change with the point."""
    return directional(image, defaultdict(lambda: ZERO, zip(variables, vector, strict=True)))
