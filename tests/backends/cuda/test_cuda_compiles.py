"""Every kind of kernel through CuPy's NVRTC, which needs no device."""

import re
from functools import partial

import numpy as np
import pytest
import sass
from cuda_peer import RACES
from emulator.program import build
from jobs import job_for
from nvrtc import compile_job
from questions import OF_VERSION_5
from scipy import special
from support import in_turn, t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.cuda.backend import ENTRY_POINTS
from gpu_chaosmc._backends.cuda.source import device_source
from gpu_chaosmc._backends.cuda.target import FAST_FP64
from gpu_chaosmc._cli.conformance import CASES
from gpu_chaosmc._compile.lower import lower
from gpu_chaosmc._expr.ops import OPS
from gpu_chaosmc._expr.symbol import apply

pytest.importorskip("cupy")

ARCHITECTURES = [75, 86, 89, 90, 120]


def builds(kernels):
    """The first is quick, and the rest are slow."""
    typed = in_turn(kernels, ["float64", "float32"])
    return [
        pytest.param(*kernel, architecture, marks=[pytest.mark.slow] * (i > 0))
        for i, (kernel, architecture) in enumerate(in_turn(typed, ARCHITECTURES))
    ]


def every_operation(x, y):
    def operand(kind, i):
        return (x, y, x * y)[i] if kind == "r" else (x < y, y < 0)[i]

    return sum(apply(name, *map(operand, op.takes, range(3))) for name, op in OPS.items())


def job_of(case, dtype):
    return job_for(case.system, **case.options | {"dtype": dtype})


def an_integral(method, system, *, dtype="float64", **size):
    corner = [np.inf] * 3
    cmc.integrate(lambda *x: np.exp(-np.dot(x, x)), 0, corner, method=method, dtype=dtype, rng=0)


MIXED = [maps.RealLine(3, 0.5), maps.Standard(2), maps.GeneralizedLogistic(1000, 0.9, -2)]
VARIANTS = {
    "every operation": ([maps.Chebyshev(5)] * 2, {"observable": every_operation}),
    "many calls": (
        maps.Chebyshev(5),
        {"observable": lambda x: sum(np.sin(k * x) for k in range(40))},
    ),
    "orbits": (MIXED, {"function": cmc.orbits}),
    "lyapunov": (
        [maps.Henon(), maps.Gauss(), maps.Custom(lambda x, y, z: (y, z, 1 - x * y), [(-9, 9)] * 3)],
        {"function": cmc.lyapunov},
    ),
    "a sweep": (maps.LogisticFamily([3, 4]), {"observable": lambda x: (x, np.log(x))}),
    "strides": (
        maps.Chebyshev(3),
        {"observable": lambda x: (np.exp(x), np.tanh(x)), "n_steps": 1e4},
    ),
    "a taper": (maps.Chebyshev(2), {"observable": np.exp, "taper": "bump"}),
    "points in bins": (maps.Henon(), {"function": cmc.histogram, "bins": [9, [0, 1, 3]]}),
    "means in bins": (maps.Gauss(), {"function": cmc.histogram, "of": "means", "range": (0, 1)}),
    "correlation": (
        maps.Gauss(),
        {"function": cmc.correlation, "observable": np.exp, "max_lag": 9},
    ),
    "survival": (
        maps.Gauss(),
        {"function": cmc.survival, "hole": lambda x: x < 0.1, "checkpoints": [3, 9]},
    ),
    "Sobol points": ([maps.Chebyshev(2)] * 2, {"observable": np.hypot, "sampler": "sobol"}),
    "a conjugate map": (
        maps.Conjugate(maps.Tent(3), special.ndtri, special.ndtr),
        {"integrand": lambda x: np.exp(-x * x)},
    ),
    **{
        f"an integral by {method}": (None, {"function": partial(an_integral, method)})
        for method in ("lattice", "sobol")
    },
    **{
        name: (call.args[0], {"function": call.func, **call.keywords})
        for name, call in OF_VERSION_5.items()
    },
    "no optimisation": (maps.Henon(), {"observable": np.hypot, "optimize": False}),
    "no noise": (maps.LogisticFamily(4, noise=0), {"observable": lambda x: x}),
    "set noise": (maps.Gauss(noise=1e-3), {"integrand": lambda x: x}),
    "20 coordinates": (
        [maps.Chebyshev(p) for p in range(2, 22)],
        {"observable": lambda *x: np.prod(x)},
    ),
}


def assert_no_warnings(compiled):
    assert [line for line in compiled.log.splitlines() if "warning" in line.lower()] == []


@pytest.mark.parametrize(
    ("case", "dtype", "architecture"),
    builds(case for case in CASES if case.name != "float32"),
    ids=lambda value: getattr(value, "name", None),
)
def test_the_papers_cases_neither_warn_nor_spill(case, dtype, architecture):
    compiled = compile_job(job_of(case, dtype), architecture)
    assert_no_warnings(compiled)
    assert not any(compiled.usage(name)["spills"] for name in ENTRY_POINTS)


@pytest.mark.parametrize(("variant", "dtype", "architecture"), builds(VARIANTS))
def test_other_variants_do_not_warn(variant, dtype, architecture):
    system, options = VARIANTS[variant]
    assert_no_warnings(compile_job(job_for(system, dtype=dtype, **options), architecture))


@pytest.mark.slow
def test_real_numbers_are_never_added_in_an_order_that_could_vary():
    listing = compile_job(job_for(maps.Henon(), cmc.histogram), 89).dump("-sass")
    atomics = re.findall(r" ((?:ATOM[GS]?|REDG?)\.\S+)", listing)
    assert atomics and all(".ADD.64" in opcode for opcode in atomics)


@pytest.mark.slow
def test_the_emulator_sees_the_parameters_that_nvrtc_does():
    job = job_for(maps.Chebyshev(2), observable=t1_t2, dtype="float64")
    sections = compile_job(job, 89).dump("-elf").split("\n.nv.info.")
    for name in ENTRY_POINTS:
        (section,) = [text for text in sections if text.startswith(name)]
        found = re.findall(r"Ordinal : (\w+)\s+Offset\s*: \w+\s+Size\s*: (\w+)", section)
        sizes = [size for _, size in sorted((int(i, 16), int(size, 16)) for i, size in found)]
        emulated = build(device_source(lower(job, FAST_FP64)).text).parameters(name)
        assert sizes == [8 if kind[0] in "*&" else int(kind[1:]) for kind in emulated]


@pytest.mark.slow
def test_the_benchmarks_counter_finds_the_arithmetic_of_a_plain_loop():
    """x ← r·x·(1 − x) is three operations as the plain kernel writes it, and adding x² one more."""
    (race,) = [race for race in RACES if race.name == "x², logistic family"]
    assert sass.plain_per_step(race, "float64", 89)["FP64"] == pytest.approx(4, abs=0.1)
    assert sass.ours_per_step(race, "float64", 89)["FP64"] >= 2  # no step can take fewer
