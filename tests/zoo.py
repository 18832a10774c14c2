"""Custom maps whose averages are known exactly, in the forms that floating point finds hardest."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_chaosmc import maps

INF, UNIT = math.inf, [(0, 1)]
LINE, HALF_LINE = [(-INF, INF)], [(0, INF)]


@dataclass(frozen=True)
class Specimen:
    step: Any
    domain: list
    observable: Any
    averages: list
    start_box: list | None = None  # for an infinite domain

    def run_options(self, count):
        options = {"observable": self.observable, "n_trajectories": count, "burn_in": 300}
        if self.start_box:
            low, high = np.transpose(self.start_box)
            options["initial"] = np.random.default_rng(0).uniform(low, high, (count, len(low)))
        return options

    @property
    def rule(self):
        return maps.Custom(self.step, self.domain)


def of_uniform(u):
    return u, (u - 0.5) ** 2, u < 0.01


UNIFORM = [1 / 2, 1 / 12, 0.01]


def doubling(u):
    return 2 * u % 1


def tent(u):
    return 1 - abs(1 - 2 * u)


def nine_branches(u):
    """With slopes 2, 4, … 256, 256."""
    return np.select(
        [u >= 2.0**-k for k in range(1, 9)], [2**k * u - 1 for k in range(1, 9)], 256 * u
    )


def uniform(step, domain=UNIT, start_box=None):
    return Specimen(step, domain, of_uniform, UNIFORM, start_box)


def conjugate(step, to_unit, from_unit, side, start_box=None):
    return Specimen(
        lambda x: from_unit(step(to_unit(x))),
        [side],
        lambda x: of_uniform(to_unit(x)),
        UNIFORM,
        start_box,
    )


def affine(step, low, width):
    return conjugate(
        step, lambda x: (x - low) / width, lambda u: low + width * u, (low, low + width)
    )


def ricker(r, domain, start_box=None):
    """The logarithm of x neither grows nor sinks, which fixes the mean of x."""
    return Specimen(lambda x: x * np.exp(r * (1 - x)), domain, lambda x: [x], [1], start_box)


def lifted(slope):
    def step(x):
        cell = np.floor(x)
        return cell + slope * (x - cell) + np.where(x - cell < 0.5, 0, 1 - slope)

    return Specimen(step, LINE, lambda x: of_uniform(x % 1), UNIFORM, UNIT)


def on_square(step, size=(1, 1)):
    def observable(x, y):
        u, v = x / size[0], y / size[1]
        return (u - 0.5) ** 2, (v - 0.5) ** 2, u * v

    return Specimen(step, [(0, size[0]), (0, size[1])], observable, [1 / 12, 1 / 12, 1 / 4])


def uneven_baker(a):
    return lambda x, y: (
        np.where(x < a, x / a, (x - a) / (1 - a)),
        np.where(x < a, a * y, a + (1 - a) * y),
    )


def multibaker(x, y):
    right = x % 1 >= 0.5
    return np.floor(x) + np.where(right, 1, -1) + 2 * x % 1, (y + right) / 2


def impact(x, y):
    """It has no known averages, but a root of a flat piece."""
    return 0.5 * x + y + 0.003 - np.sqrt(np.maximum(x, 0)), -0.1 * x


def competition(x, y):
    return x * np.exp(3.1 - x - 0.2 * y), y * np.exp(2.9 - 0.3 * x - y)


ZOO = {
    "doubling": uniform(doubling),
    "tripling": uniform(lambda x: 3 * x % 1),
    "tenfold": uniform(lambda x: 10 * x % 1),
    "65536-fold": uniform(lambda x: 65536 * x % 1),
    "tent": uniform(tent),
    "skew tent": uniform(lambda x: np.where(x < 0.37, x / 0.37, (1 - x) / 0.63)),
    "slope 5/2": uniform(lambda x: np.where(x < 0.4, 2.5 * x, (1 - x) / 0.6)),
    "skew tent + 10^7": uniform(lambda x: (np.where(x < 0.37, x / 0.37, (1 - x) / 0.63) + 1e7) % 1),
    "a quarter and the rest": uniform(lambda x: np.where(x < 0.25, 4 * x, (x - 0.25) / 0.75)),
    "nine branches": uniform(nine_branches),
    "2x + 10": uniform(lambda x: (2 * x + 10) % 1),
    "2x + pi": uniform(lambda x: (2 * x + math.pi) % 1),
    "2x + 1000": uniform(lambda x: (2 * x + 1000) % 1),
    "-4x": uniform(lambda x: -4 * x % 1),
    "arccos of cos": uniform(lambda x: np.arccos(np.cos(2 * np.pi * x)) / np.pi),
    "doubling on a half line": uniform(doubling, HALF_LINE, UNIT),
    "doubling in a wide domain": uniform(doubling, [(-1e9, 1e9)], UNIT),
    "tent in a wide domain": uniform(tent, [(0, 1e6)], UNIT),
    "1 - 2|x| on the line": Specimen(
        lambda x: 1 - 2 * abs(x), LINE, lambda x: of_uniform((x + 1) / 2), UNIFORM, [(-1, 1)]
    ),
    "doubling an angle": affine(doubling, 0, math.tau),
    "tiny doubling": affine(doubling, 0, 1e-30),
    "huge tent": affine(tent, 0, 3e30),
    "steep and rescaled": affine(lambda u: 256 * u % 1, 0, 0.7),
    "shifted tent": affine(tent, 1000, 1),
    "far shifted doubling": affine(doubling, 1e6, 3),
    "centred doubling": affine(doubling, -0.5, 1),
    "through a square": conjugate(doubling, lambda x: x * x, np.sqrt, (0, 1)),
    "through a root": conjugate(tent, np.sqrt, lambda u: u * u, (0, 1)),
    "through a logarithm": conjugate(doubling, np.log, np.exp, (1, math.e)),
    "through a fraction": conjugate(
        doubling, lambda x: 2 * x / (1 + x), lambda u: u / (2 - u), (0, 1)
    ),
    "through a tangent": conjugate(doubling, np.arctan, np.tan, (0, math.tan(1))),
    "4x(1 - x)": Specimen(lambda x: 4 * x * (1 - x), UNIT, lambda x: (x, x * x), [1 / 2, 3 / 8]),
    "1 - 2x^2": Specimen(lambda x: 1 - 2 * x * x, [(-1, 1)], lambda x: (x, x**4), [0, 3 / 8]),
    "4x^3 - 3x": Specimen(lambda x: 4 * x**3 - 3 * x, [(-1, 1)], lambda x: (x, x * x), [0, 1 / 2]),
    "Gauss": Specimen(maps.Gauss(), UNIT, lambda x: [x], [1 / math.log(2) - 1]),
    "Newton on x^2 + 1": Specimen(
        lambda x: (x - 1 / x) / 2, LINE, lambda x: [abs(x) < 1], [0.5], UNIT
    ),
    "Ricker": ricker(5.5, [(0, 20)]),
    "Ricker in a wide domain": ricker(5.5, [(0, 1000)], [(0.1, 3)]),
    "Ricker on a half line": ricker(3.5, HALF_LINE, [(0.1, 3)]),
    "Hassell": Specimen(
        lambda x: 200 * x / (1 + x) ** 9,
        [(0, 1e4)],
        lambda x: [np.log1p(x)],
        [math.log(200) / 9],
        UNIT,
    ),
    "3.9x(1 - x)": Specimen(
        lambda x: 3.9 * x * (1 - x), UNIT, lambda x: [np.log(1 - x)], [-math.log(3.9)]
    ),
    "lifted, slope 3": lifted(3),
    "lifted, slope 4": lifted(4),
    "baker": on_square(lambda x, y: (2 * x % 1, (y + (x >= 0.5)) / 2)),
    "baker of slope 5/2": on_square(uneven_baker(0.4)),
    "baker of slope 4": on_square(uneven_baker(0.25)),
    "slopes 5/2 and 2, apart": on_square(
        lambda x, y: (np.where(x < 0.4, 2.5 * x, (1 - x) / 0.6), doubling(y))
    ),
    "cat": on_square(lambda x, y: ((2 * x + y) % 1, (x + y) % 1)),
    "expanding torus map": on_square(lambda x, y: ((3 * x + y) % 1, (x + 3 * y) % 1)),
    "the same in other units": on_square(
        lambda x, y: ((3 * x + y / 70) % 0.1, (70 * x + 3 * y) % 7), size=(0.1, 7)
    ),
    "delayed doubling": on_square(lambda x, y: (y, 2 * x % 1)),
    "that in other units": on_square(lambda x, y: (y / 0.37, 0.37 * (2 * x % 1)), size=(1, 0.37)),
    "Fibonacci": on_square(lambda x, y: (y, (x + y) % 1)),
    "delayed 4x(1 - x)": Specimen(
        lambda x, y: (y, 4 * x * (1 - x)), UNIT * 2, lambda x, y: (x, x * y), [1 / 2, 1 / 4]
    ),
    "driven rotation": Specimen(
        lambda x, y: ((x + y) % 1, 4 * y * (1 - y)), UNIT * 2, lambda x, y: of_uniform(x), UNIFORM
    ),
    "multibaker": Specimen(
        multibaker,
        [*LINE, *UNIT],
        lambda x, y: (*of_uniform(x % 1), y * y),
        [*UNIFORM, 1 / 3],
        UNIT * 2,
    ),
    "Kaplan-Yorke": Specimen(
        lambda x, y: (2 * x % 1, 0.2 * y + np.cos(4 * np.pi * x)),
        LINE * 2,
        lambda x, y: (*of_uniform(x), y * y),
        [*UNIFORM, 0.5 / (1 - 0.2**2)],
        UNIT * 2,
    ),
    "two competing species": Specimen(
        competition,
        HALF_LINE * 2,
        lambda x, y: (x, y),
        np.linalg.solve([[1, 0.2], [0.3, 1]], [3.1, 2.9]).tolist(),
        [(0.5, 3)] * 2,
    ),
}
