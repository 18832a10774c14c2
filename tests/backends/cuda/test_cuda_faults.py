"""Faults planted in the CUDA source are caught, and a healthy device is never refused."""

import math
import warnings
from functools import partial

import numpy as np
import pytest
from emulator.faults import replacing, skipping
from emulator.program import EmulationError
from jobs import job_for
from random_formulas import random_function, random_system
from support import assert_agrees, quick_unless

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.cuda import backend as cuda_backend
from gpu_chaosmc._backends.cuda import memory
from gpu_chaosmc._base.errors import BackendError
from gpu_chaosmc._cli.comparisons import COMPARISONS, compare
from gpu_chaosmc._cli.conformance import CASES, check

# Each with the case of `doctor` that catches it.
FAULTS = [
    (replacing("two_round_keys(k, i, r)", "two_round_keys(k, i + 2, r)"), "T1 - T2, order 2"),
    (replacing("draw(l, c, i, n, w)", "draw(l, c, i & ~1ull, n, w)"), "T1 - T2, order 3"),
    (replacing("resync(a, halfway, now)", "resync(a, false, now)"), "T1 - T2, order 3"),
    (replacing("carry(draw, factor)", "(carry(draw, factor) + 1)"), "T1 - T2, order 3"),
    (replacing("hardware_cosine(a)", "hardware_cosine(a - (a >> 12))"), "float32"),
    (skipping("end_interval"), "independent draws"),
    (replacing("one_plus_turn(a)", "one_plus_turn((a) ^ 1ull << 12)"), "uniform starts"),
    (skipping("clear"), "logistic integrand"),
    (skipping("flip_boundary"), "two dimensions"),
    (replacing("binade(x)", "(binade(x) / 1024)"), "custom map"),
    (
        replacing("join(right, n, ...)", "join(right % (256 * n), n, __VA_ARGS__)"),
        "a batch of real size",
    ),
    (replacing("thread_number()", "(thread_number() % (1 << 17))"), "a batch of real size"),
    (replacing("merge(a, b)", "merge(a, a)"), "a batch of real size"),
    (replacing("atan2(a, b)", "atan2(b, a)", after="modulo"), "many library calls"),
    (replacing("find(t, angle, ...)", "find(t, angle + (1ull << 48), __VA_ARGS__)"), "strides"),
    (replacing("divide_lanes(a, n, b, q, r)", "(divide_lanes(a, n, b, q, r), r = a)"), "a sweep"),
    (skipping("join"), "a sweep"),
    (replacing("gather(table, index)", "gather(table, 0)"), "a sweep"),
    (replacing("trailing_zeros(k)", "trailing_zeros(2 * (k))"), "Sobol points"),
    (replacing("increment(launch, a)", "increment(launch, 0)"), "lattice rules"),
    (replacing("symmetric_noise(draw, n)", "(symmetric_noise(draw, n) + 0.1)"), "noise"),
    (replacing("input(launch, step)", "input(launch, step) * 1.01"), "a taper"),
    (replacing("project(frame, j)", "project(frame, 0)"), "exponents"),
    (replacing("bin_number(place)", "bin_number(place + 0.5)"), "a histogram"),
    (skipping("add_copies"), "a histogram"),
    (replacing("whole()", "whole() * 1.01"), "correlations"),
    (replacing("any_above(x, high)", "!any_above(x, high)"), "survival"),
    (replacing("normal_pair(random, pair)", "normal_pair(random << 1, pair)"), "time and draws"),
    (replacing("substep_clock(c, slot, ...)", "clock(c, slot, __VA_ARGS__)"), "a flow"),
]


def is_caught(name):
    try:
        if name in COMPARISONS:
            return compare(name, "cuda") != ""
        return check(next(case for case in CASES if case.name == name), "cuda") != ""
    except (BackendError, EmulationError):
        return True


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "name"), FAULTS)
def test_doctor_catches_a_planted_fault(fault, name, gpu):
    gpu.tamper = fault
    assert is_caught(name)


@pytest.mark.slow
def test_contraction_is_caught(gpu, monkeypatch):
    monkeypatch.setattr(cuda_backend, "OPTIONS", ("--fmad=true",))
    assert is_caught("placed starts")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "sanitizer", "report"),
    [
        (
            replacing("store_lanes(to, ...)", "store_lanes(to + 1, __VA_ARGS__)"),
            "address,undefined",
            "heap-buffer-overflow",
        ),
        (
            replacing("atomicAdd(to, n)", "(*(to) += n)", after="thread_number"),
            "thread",
            "data race",
        ),
    ],
)
def test_a_sanitizer_catches_a_planted_fault(fault, sanitizer, report, gpu, monkeypatch):
    gpu.sanitizer = sanitizer
    gpu.tamper = fault
    monkeypatch.setattr(memory, "_MOST_TALLY_COPIES", 1)
    with pytest.raises(EmulationError, match=report):
        COMPARISONS["a histogram"]("cuda")


def admit(system, **options):
    """Raises if the first-use check refuses the kernel."""
    cuda_backend._trusted.clear()
    return cuda_backend.CudaKernel(job_for(system, **options), 0)


def through_subnormals(x, y, rate=95):
    return np.log(np.exp(-rate * x * y) + 0 * y) * y


TWO_LOGISTIC = [maps.Logistic(2), maps.Logistic(3)]
LINE = [(-math.inf, math.inf)]
HARD = {
    "infinite sides": (
        maps.Custom(lambda x: (x - 1 / x) / 2, LINE),
        {"observable": np.arctan, "initial": [0.3] * 1000},
    ),
    "steep": (maps.Standard(1e6), {"observable": lambda x, p: p}),
    "steep in float32": (maps.Standard(1000), {"observable": lambda x, p: p, "dtype": "float32"}),
    "oscillating in float32": (
        maps.Chebyshev(2),
        {"observable": lambda x: np.cos(1e4 * x), "dtype": "float32"},
    ),
    "zero up to rounding": (
        maps.Chebyshev(3),
        {"observable": lambda x: np.sin(x) ** 2 + np.cos(x) ** 2 - 1},
    ),
    "the sign of rounding": (
        maps.Chebyshev(3),
        {"observable": lambda x: np.sign(np.log(np.exp(x)) - x)},
    ),
    "a product in float32": (maps.Logistic(2), {"observable": np.log, "dtype": "float32"}),
    "starts that underflow": (
        maps.Custom(lambda x: x * np.exp(5.5 * (1 - x)), [(0, 100)]),
        {"observable": lambda x: x, "dtype": "float32"},
    ),
    "mostly escaping": (
        maps.LogisticFamily(4),
        {"observable": lambda x: np.log(x - 0.4), "on_nonfinite": "drop"},
    ),
    "steep exponents": (maps.Standard(1e6), {"function": cmc.lyapunov}),
    "steep bins": (maps.Standard(1e6), {"function": cmc.histogram, "dtype": "float32"}),
}


@pytest.mark.parametrize(
    "name", quick_unless(HARD, ["infinite sides", "steep in float32", "zero up to rounding"])
)
def test_a_healthy_device_is_not_refused(name, gpu):
    system, options = HARD[name]
    assert admit(system, **options).name == "cuda"


def test_a_function_that_needs_subnormal_numbers_is_told_so(gpu):
    size = {"n_trajectories": 2000, "n_steps": 50, "rng": 0, "dtype": "float32"}
    run = partial(cmc.simulate, TWO_LOGISTIC, observable=through_subnormals, **size)
    with pytest.warns(UserWarning, match="running on the CPU, because .* flushes those subnormal"):
        result = run(backend="auto")
    assert_agrees(result.mean[-1], result.mean_stderr[-1], -95 * 1 / 2 * 3 / 8)
    with pytest.raises(BackendError, match="flushes those subnormal numbers"):
        run(backend="cuda")


def test_subnormal_numbers_are_noticed_for_each_set_of_constants(gpu):
    size = {"n_trajectories": 9, "n_steps": 50, "dtype": "float32", "backend": "cuda"}
    cmc.simulate(TWO_LOGISTIC, observable=lambda x, y: np.exp(-50.5 * x * y) ** 0.01, **size)
    with pytest.raises(BackendError, match="flushes those subnormal numbers"):
        cmc.simulate(TWO_LOGISTIC, observable=lambda x, y: np.exp(-99.5 * x * y) ** 0.01, **size)


def test_the_emulator_flushes_subnormal_numbers(gpu, monkeypatch):
    monkeypatch.setattr(cuda_backend, "refuse_if_flushing_matters", lambda kernel: None)
    with pytest.raises(BackendError, match="disagrees with numpy"):
        admit(TWO_LOGISTIC, observable=through_subnormals, dtype="float32")


def test_a_value_that_only_float32_loses_is_said_to_be_so():
    observable, size = partial(through_subnormals, rate=120), {"n_trajectories": 99, "n_steps": 50}
    with pytest.raises(ValueError, match=r"is -inf at .* but finite there in float64"):
        cmc.simulate(TWO_LOGISTIC, observable=observable, dtype="float32", backend="numpy", **size)


@pytest.mark.parametrize(
    "observable",
    [partial(through_subnormals, rate=80), lambda x, y: np.exp(-300 * x * y)],
    ids=["never subnormal", "negligible where it is"],
)
def test_other_small_numbers_stay_on_the_gpu(observable, gpu):
    size = {"n_trajectories": 200, "n_steps": 50, "rng": 0, "dtype": "float32"}
    auto, plain = (
        cmc.simulate(TWO_LOGISTIC, observable=observable, backend=name, **size)
        for name in ("auto", "numpy")
    )
    assert auto.backend == "cuda" and auto.mean == pytest.approx(plain.mean, rel=1e-4)


@pytest.mark.filterwarnings("ignore:float32 rounding")
def test_a_blunt_verdict_does_not_vouch_for_other_constants(gpu):
    def run(frequency):
        size = {"n_trajectories": 9, "n_steps": 99, "backend": "cuda", "dtype": "float32"}
        return cmc.simulate(maps.Bernoulli(2), observable=lambda x: np.cos(frequency * x), **size)

    gpu.tamper = replacing("turn(angle)", "(turn(angle) * 1.0625f)")
    run(1e9)
    with pytest.raises(BackendError, match="sums differ"):
        run(1.5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_none_of_300_random_maps_and_functions_is_refused(seed, gpu):
    """Thirty forms, each with ten sets of constants, which mostly share a build."""
    dtype = ["float64", "float32"][seed % 2]
    rng = np.random.default_rng(seed)
    system, dimension = random_system(rng)
    function, admitted = random_function(rng, dimension), 0
    for steepness in 10.0 ** rng.uniform(-3, 8, 10):
        rule = maps.Standard(steepness)

        def observable(*point, k=steepness):
            (value,) = function(*point[:dimension])
            wave = np.cos(k * point[0]) * point[-1]
            return np.arctan(value) if dtype == "float32" else value, wave

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                admit([*system, rule], observable=observable, dtype=dtype, n_steps=500)
            except ValueError as refusal:  # of the function, on any backend
                assert "range of float32" in str(refusal)
                admit([*system, rule], observable=observable, n_steps=500)
        admitted += 1
    assert admitted == 10
