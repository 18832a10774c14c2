"""Warnings that come before a run, about things that the user may not have meant."""

from ..maps._rule import FlowRule
from .problem import Problem
from .starts import warn_of_fixed_points
from .step_length import warn_of_poor_substeps


def warn_of_surprises(problem: Problem) -> None:
    system = problem.system
    warn_of_fixed_points(problem.starts, system)
    for first, rule in {rule.map: (c, rule) for c, rule in system.custom.items()}.values():
        rule.warn_of_changed_variables()
        if isinstance(rule, FlowRule):
            starts = system.starts_of_map(first, problem.starts)
            warn_of_poor_substeps(rule, starts, problem.burn_in, problem.n_steps, problem.dtype)
