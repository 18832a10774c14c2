"""Flows and noisy maps: each as our call, and as the plain step that a peer iterates.

A peer of a noisy system finds a standard normal number at the end of its state.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from workloads import StepMaker

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

DT, WELL_NOISE = 0.01, 0.5
SETTLING_INTERVAL = 8  # steps, as in our float64 kernels

_LINE = [(-np.inf, np.inf)]


def _as_it_is(m: Any) -> Any:
    return lambda point: (point, 0.0)


@dataclass(frozen=True)
class Driven:
    name: str
    rule: Any
    observable: Any  # none for a spectrum
    near: tuple[float, ...]  # a point from which orbits reach the attractor
    make_step: StepMaker
    rest: tuple[float, ...] = ()  # of a peer's state
    is_noisy: bool = False
    make_settle: StepMaker = _as_it_is  # done after every SETTLING_INTERVAL steps

    @cached_property
    def _on_attractor(self) -> Any:
        few = np.random.default_rng(0).normal(self.near, 0.01, (256, len(self.near)))
        size = {"n_steps": 64, "burn_in": 2000, "rng": 0, "backend": "numpy"}
        return cmc.orbits(self.rule, initial=few, **size)

    def points(self, count: int) -> Any:
        """(count, s)"""
        return np.resize(self._on_attractor, (count, len(self.near)))

    def starts(self, count: int) -> Any:
        """(state, count)"""
        rows = [self.points(count).T, *(np.full(count, x) for x in self.rest)]
        return np.ascontiguousarray(np.vstack(rows))

    def run(self, initial: Any, n_steps: int, **options: Any) -> Any:
        size = {"initial": initial, "checkpoints": [n_steps], "burn_in": 0}
        options = size | {"rng": 0, "progress": False} | options
        if self.observable:
            return cmc.simulate(self.rule, observable=self.observable, **options)
        return cmc.lyapunov(self.rule, **options)

    def answer(self, result: Any) -> float:
        """What the mean of a peer's values should be."""
        return result.mean[-1] if self.observable else result.exponents @ [1, 1, -1]


def lorenz(x: Any, y: Any, z: Any) -> Any:
    return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z


def _runge_kutta(m: Any) -> Any:
    """From the field and its extra argument at each stage: the image, and the stages' points."""
    moved = m.inline(lambda p, h, k: (p[0] + h * k[0], p[1] + h * k[1], p[2] + h * k[2]))

    def advance(field: Any, p: Any, extra: Any) -> Any:
        k1 = field(p, extra[0])
        p2 = moved(p, DT / 2, k1)
        k2 = field(p2, extra[1])
        p3 = moved(p, DT / 2, k2)
        k3 = field(p3, extra[2])
        p4 = moved(p, DT, k3)
        total = moved(moved(moved(k1, 2, k2), 2, k3), 1, field(p4, extra[3]))
        return moved(p, DT / 6, total), (p, p2, p3, p4)

    return m.inline(advance)


def _lorenz_step(m: Any) -> Any:
    advance, velocity = _runge_kutta(m), m.inline(lorenz)
    field = m.inline(lambda p, _: velocity(p[0], p[1], p[2]))
    return lambda point: (advance(field, point, (0, 0, 0, 0))[0], point[2])


def _lorenz_with_tangents(m: Any) -> Any:
    advance, velocity = _runge_kutta(m), m.inline(lorenz)
    field = m.inline(lambda p, _: velocity(p[0], p[1], p[2]))

    @m.inline
    def jacobian_times(v: Any, p: Any) -> Any:
        (a, b, c), (x, y, z) = v, p
        return 10 * (b - a), (28 - z) * a - b - x * c, y * a + x * b - 8 / 3 * c

    def step(state: Any) -> Any:
        point, stages = advance(field, state[:3], (0, 0, 0, 0))
        u = advance(jacobian_times, state[3:6], stages)[0]
        v = advance(jacobian_times, state[6:9], stages)[0]
        w = advance(jacobian_times, state[9:], stages)[0]
        return point + u + v + w, 0.0

    return step


def _gram_schmidt(m: Any) -> Any:
    """Its value adds up to λ₁ + λ₂ − λ₃, so that no exponent can be optimised away."""
    sqrt, log = m.sqrt, m.log
    dot = m.inline(lambda a, b: a[0] * b[0] + a[1] * b[1] + a[2] * b[2])

    @m.inline
    def without(a: Any, unit: Any) -> Any:
        overlap = dot(a, unit)
        return a[0] - overlap * unit[0], a[1] - overlap * unit[1], a[2] - overlap * unit[2]

    @m.inline
    def normalised(a: Any) -> Any:
        length = sqrt(dot(a, a))
        shrink = 1 / length
        return (a[0] * shrink, a[1] * shrink, a[2] * shrink), log(length)

    def settle(state: Any) -> Any:
        u, first = normalised(state[3:6])
        v, second = normalised(without(state[6:9], u))
        w, third = normalised(without(without(state[9:], u), v))
        return state[:3] + u + v + w, (first + second - third) / DT

    return settle


def _logistic_step(m: Any) -> Any:
    return lambda state: ((3.83 * state[0] * (1 - state[0]) + 0.002 * state[1], state[1]), state[0])


def _heun_step(m: Any) -> Any:
    """It has the weak order of ours, with half as many evaluations of the field."""
    amplitude = WELL_NOISE * math.sqrt(DT)

    def step(state: Any) -> Any:
        x, xi = state
        slope, kicked = x - x * x * x, x + amplitude * xi
        y = kicked + DT * slope
        return (kicked + DT / 2 * (slope + y - y * y * y), xi), x * x

    return step


_XI = cmc.Normal()
_LORENZ = maps.Flow(lorenz, _LINE * 3, DT)
DRIVEN = [
    Driven("z, Lorenz", _LORENZ, lambda x, y, z: z, (1, 1, 20), _lorenz_step),
    Driven(
        "spectrum, Lorenz",
        _LORENZ,
        None,
        (1, 1, 20),
        _lorenz_with_tangents,
        tuple(np.eye(3).ravel()),
        make_settle=_gram_schmidt,
    ),
    Driven(
        "x, noisy logistic",
        maps.Custom(lambda x: 3.83 * x * (1 - x) + 0.002 * _XI, [(0, 1)]),
        lambda x: x,
        (0.3,),
        _logistic_step,
        (0,),
        is_noisy=True,
    ),
    Driven(
        "x², double well",
        maps.Flow(lambda x: x - x**3, _LINE, DT, diffusion=WELL_NOISE),
        np.square,
        (1,),
        _heun_step,
        (0,),
        is_noisy=True,
    ),
]
