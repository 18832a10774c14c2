"""Forced maps, noisy maps and flows, and their steps in plain NumPy.

Each formula takes the time and then the point. A map's also takes a normal number, after the time.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import gpu_chaosmc as cmc
from gpu_chaosmc import maps

LINE = (-math.inf, math.inf)


class Driven(NamedTuple):
    formula: Callable
    box: list  # of the starts
    substep: float = 0  # 0 for a map
    substeps: int = 1
    diffusion: float = 0  # of a flow's last coordinate

    @property
    def dt(self):
        return self.substep * self.substeps or 1

    def rule(self):
        t, xi, domain = cmc.Time(), cmc.Normal(), [LINE] * len(self.box)
        if not self.substep:
            return maps.Custom(lambda *x: self.formula(t, xi, *x), domain)
        diffusion = [0] * (len(domain) - 1) + [self.diffusion]
        return maps.Flow(lambda *x: self.formula(t, *x), domain, self.dt, self.substeps, diffusion)

    def plain_step(self, draws):
        """For (steps, trajectories) points from step 0 on, and (substeps, trajectories) draws."""

        def step(*x):
            n = np.arange(len(x[0]))[:, None]
            if not self.substep:
                return self.formula(n, draws[: len(n)], *x)
            for k in range(self.substeps):
                x = self._substep(
                    (n + k / self.substeps) * self.dt, draws[n[:, 0] * self.substeps + k], x
                )
            return x

        return step

    def _substep(self, t, xi, x):
        def field(share, origin, velocity):
            moved = (u + share * h * v for u, v in zip(origin, velocity, strict=True))
            return self.formula(t + share * h, *moved)

        h, k1 = self.substep, self.formula(t, *x)
        kicked = [*x[:-1], x[-1] + self.diffusion * math.sqrt(h) * xi]
        k2 = field(0.5, x, k1)
        k3 = field(0.5, kicked, k2)
        stages = zip(kicked, k1, k2, k3, field(1, kicked, k3), strict=True)
        return [u + h / 6 * (a + 2 * b + 2 * c + d) for u, a, b, c, d in stages]


def ricker_in_bad_years(rng):
    r, swing, sigma, k = (
        rng.uniform(1.5, 3),
        rng.random() / 2,
        rng.random() / 5,
        10 ** rng.uniform(-4, 4),
    )
    period = int(rng.choice([2, 7, 12]))

    def step(n, xi, x):
        return [x * np.exp(r * (1 - x / k) + swing * (n % period == 0) + sigma * xi)]

    return Driven(step, [(0.1 * k, k)])


def volatile_returns(rng):
    shock, memory = rng.uniform(0.02, 0.15), rng.uniform(0.5, 0.8)

    def step(n, xi, r, variance):
        return [r / 5 + np.sqrt(variance) * xi, 1e-5 + (shock * xi * xi + memory) * variance]

    return Driven(step, [(-0.01, 0.01), (1e-5, 1e-4)])


def driven_neuron(rng):
    gain, drive, omega, sigma = rng.uniform([0.5, 0, 0, 0], [4, 1, 3, 0.3])

    def step(n, xi, x, y):
        return [np.tanh(gain * (x - y) + drive * np.sin(omega * n)) + sigma * xi, (x + y) / 2]

    return Driven(step, [(-1, 1)] * 2)


def _flow(rng, field, box, substep, noise):
    return Driven(field, box, substep, int(rng.choice([1, 3, 10])), noise * rng.choice([0, 1]))


def lorenz(rng):
    rho = rng.uniform(10, 60)

    def field(t, x, y, z):
        return [10 * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z]

    return _flow(rng, field, [(-10, 10), (-10, 10), (5, 30)], 0.005, 1)


def duffing(rng):
    drag, drive, omega = rng.uniform([0.1, 0.1, 0.8], [0.4, 0.5, 1.4])

    def field(t, x, v):
        return [v, x - x * x * x - drag * v + drive * np.cos(omega * t)]

    return _flow(rng, field, [(-1, 1)] * 2, 0.05, 0.1)


def tilted_double_well(rng):
    tilt, unit, rate = rng.random() / 3, 10 ** rng.uniform(-6, 6), 10 ** rng.uniform(-3, 3)

    def field(t, x):
        return [rate * (x - x * (x / unit) ** 2 + tilt * unit * np.sin(rate * t / 9))]

    return _flow(rng, field, [(-unit, unit)], 0.02 / rate, unit * math.sqrt(rate) / 2)


def lorenz_96(rng):
    n, force = int(rng.integers(4, 8)), rng.uniform(4, 10)

    def field(t, *x):
        return [(x[(i + 1) % n] - x[i - 2]) * x[i - 1] - x[i] + force for i in range(n)]

    return _flow(rng, field, [(-3, 6)] * n, 0.01, 0.5)


KINDS = (
    *(ricker_in_bad_years, volatile_returns, driven_neuron),
    *(lorenz, duffing, tilted_double_well, lorenz_96),
)


def first_draws(count, n_draws, **options):
    """(draws, trajectories): the stream of a run's first Normal."""
    xi = cmc.Normal()
    keeper = maps.Custom(lambda x: xi, [LINE], noise=0)
    return cmc.orbits(keeper, initial=np.zeros(count), n_steps=n_draws, burn_in=1, **options)[
        ..., 0
    ].T
