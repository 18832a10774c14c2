"""Sums that are looked up, a stride of steps at a time."""

import math
import platform

import mpmath
import numpy as np
import pytest
from jobs import job_for
from random_formulas import random_function
from support import assert_identical, quick_unless

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends import kernel
from gpu_chaosmc._backends.cpu.source import host_source
from gpu_chaosmc._backends.cpu.target import HOST
from gpu_chaosmc._backends.cuda import backend as cuda_backend
from gpu_chaosmc._backends.cuda.target import FAST_FP64, SLOW_FP64
from gpu_chaosmc._backends.numpy.target import NUMPY
from gpu_chaosmc._compile.lower import lower
from gpu_chaosmc._expr.evaluate import evaluate
from gpu_chaosmc._expr.symbol import as_node, symbols
from gpu_chaosmc._optimize.strides.cells import fit_cells

# Every place in a block, and so in a stride.
CHECKPOINTS = np.array([*range(1, 34), 129, 2000, 2031])
COSINE = {0: (1, np.cos)}


def wave(x):
    return np.sin(3 * x + 1)


@pytest.fixture
def target(backend, monkeypatch):
    """Even a cheap function is then looked up."""
    monkeypatch.setattr("gpu_chaosmc._optimize.strides.TRIG_COST", 1000)
    monkeypatch.setattr(cuda_backend, "_SLOW_FP64_RATIO", 0)
    return {"cpu": HOST, "numpy": NUMPY, "cuda": SLOW_FP64}[backend]


def model_of(rule, target=HOST, **question):
    return lower(job_for(rule, **{"n_steps": 2000} | question), target)


def is_looked_up(*arguments, **question):
    return model_of(*arguments, **question).code.struct == "Strides"


def assert_sums_the_orbits(rule, point_at, function, kind="observable", **run):
    """The orbits of `Bernoulli` are the angles, with none of the rounding between resyncs."""
    run = {"n_trajectories": 37, "rng": 0, "backend": "cpu"} | run
    x = point_at(cmc.orbits(maps.Bernoulli(rule.p), n_steps=CHECKPOINTS[-1], **run)[..., 0])
    values = np.array(function(x)) / (rule.density(x) if kind == "integrand" else 1)
    result = cmc.simulate(
        rule, checkpoints=CHECKPOINTS, per_trajectory=True, **{kind: function}, **run
    )
    expected = values.cumsum(axis=-1)[..., CHECKPOINTS - 1] / CHECKPOINTS
    allowed = 1e-12 * abs(values).max(axis=(-2, -1), keepdims=True)
    assert np.all(abs(result.per_trajectory - expected) <= allowed)


def cosine_at(turn):
    return np.cos(2 * np.pi * turn)


@pytest.mark.filterwarnings("ignore:.*(floor under V|infinite)")
@pytest.mark.parametrize("p", quick_unless([2, 3, 4, 5, 7, 17, 300], [2, 3]))
def test_sums_of_random_formulas(p, backend, target):
    rng, rule, n_checked = np.random.default_rng(p), maps.Chebyshev(p), 0
    n_values = 2 if p in (4, 5, 17) else 1
    while n_checked < 10:
        function, burn_in = random_function(rng, 1, n_values), rng.choice([0, 7, 45, 64])
        if is_looked_up(rule, target, observable=function):
            run = {"burn_in": burn_in, "rng": n_checked, "backend": backend}
            assert_sums_the_orbits(rule, cosine_at, function, **run)
            n_checked += 1


@pytest.mark.parametrize("p", [2, 3])
def test_an_integrand_whose_weight_has_corners(p):
    def integrand(x):
        return np.exp(x) * x * (1 - x)

    assert is_looked_up(maps.Logistic(p), integrand=integrand)
    assert_sums_the_orbits(
        maps.Logistic(p), lambda turn: np.sin(np.pi * turn) ** 2, integrand, "integrand"
    )


@pytest.mark.parametrize(
    ("rule", "question"),
    [
        (maps.GeneralizedLogistic(3, 0.5, 0.3), {"integrand": np.exp}),
        (maps.Chebyshev(3), {"observable": lambda x: np.tanh(9 * wave(x)), "sampler": "iid"}),
        (maps.Chebyshev(3), {"observable": wave, "initial": np.linspace(-0.9, 0.95, 99)}),
    ],
)
def test_it_agrees_with_stepping(rule, question):
    run = {"n_trajectories": 99, "n_steps": 2000, "rng": 0} | question
    assert is_looked_up(rule, **run)
    ours, plain = (cmc.simulate(rule, backend="cpu", optimize=on, **run) for on in (True, False))
    assert ours.mean == pytest.approx(plain.mean, abs=1e-10)
    assert ours.v == pytest.approx(plain.v, rel=1e-8)


@pytest.mark.filterwarnings("ignore:.*fixed point")
def test_the_ends_of_the_tables_and_a_constant_beside_a_function(backend, target):
    rule, starts = maps.Chebyshev(3), np.array([1, -1, 0])  # each stays put for some 30 steps
    question = {"observable": lambda x: (wave(x), 1.5), "initial": starts, "n_trajectories": 3}
    assert is_looked_up(rule, target, **question)
    result = cmc.simulate(
        rule, checkpoints=[1, 5, 2000], per_trajectory=True, rng=0, backend=backend, **question
    )
    assert abs(result.per_trajectory[0, :, :2] - wave(starts)[:, None]).max() < 1e-11
    assert result.per_trajectory[1] == pytest.approx(np.full((3, 3), 1.5), 1e-15)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names x86 processors")
@pytest.mark.parametrize("processor", ["x86-64-v2", "x86-64-v3"])
def test_narrower_vectors(processor, monkeypatch):
    monkeypatch.setenv("CXX", f"c++ -march={processor}")
    assert_sums_the_orbits(maps.Chebyshev(3), cosine_at, wave)


def test_launches_checkpoints_and_extending_change_no_bit(backend, target, tmp_path, monkeypatch):
    def run(checkpoints, count=300, **options):
        size = {"n_trajectories": count, "checkpoints": checkpoints, "burn_in": 13, "rng": 0}
        return cmc.simulate(maps.Chebyshev(3), observable=wave, backend=backend, **size, **options)

    whole = run(CHECKPOINTS)
    assert run(CHECKPOINTS[-1:]).v[-1] == whole.v[-1]
    monkeypatch.setattr(kernel.Kernel, "steps_per_launch", lambda self, launch: self.model.period)
    run(CHECKPOINTS, 2, path=tmp_path / "run.npz")
    assert_identical(run(CHECKPOINTS, path=tmp_path / "run.npz"), whole)


def test_only_a_costly_function_of_one_angle_in_a_long_run_is_looked_up():
    two = maps.Chebyshev(2)
    assert is_looked_up(two, observable=wave)
    assert not is_looked_up(two, observable=wave, n_steps=500)
    assert not is_looked_up(two, FAST_FP64, observable=wave)
    assert not is_looked_up(two, NUMPY, observable=wave, dtype="float32")
    assert not is_looked_up(two, observable=lambda x: x**3 + x)
    assert not is_looked_up(two, observable=lambda x: wave(x) - wave(two(x)))  # it cancels
    assert not is_looked_up(two, observable=lambda x: wave(abs(x)))
    assert not is_looked_up([two, two], observable=lambda x, y: wave(x))
    assert not is_looked_up(maps.Bernoulli(2), observable=wave)
    assert not is_looked_up(maps.RealLine(2), observable=lambda y: wave(np.arctan(y)))


@pytest.mark.slow
@pytest.mark.parametrize("fp64_ratio", [2, 64])
def test_a_steep_function_passes_the_check_of_a_gpu(fp64_ratio, gpu, monkeypatch):
    monkeypatch.setattr("gpu_chaosmc._optimize.strides.TRIG_COST", 1000)
    gpu.fp64_ratio = fp64_ratio
    run = {"observable": lambda x: np.sin(60 * x), "n_trajectories": 9, "n_steps": 2000, "rng": 0}
    assert is_looked_up(maps.Chebyshev(2), NUMPY, **run)
    means = [cmc.simulate(maps.Chebyshev(2), backend=b, **run).mean for b in ("cuda", "numpy")]
    assert means[0] == pytest.approx(means[1], abs=1e-7)


def test_all_functions_share_one_kernel():
    models = (model_of(maps.Chebyshev(3), observable=f) for f in (wave, np.exp, np.tanh))
    assert len({host_source(model)[0].text for model in models}) == 1


@pytest.mark.parametrize(
    "hidden",
    [
        lambda x: np.exp(-1e12 * (x - 0.3001) ** 2),
        lambda x: 1e-26 / (1e-26 + (x - 0.3001) ** 2),
        lambda x: 1e-22 / (x - 0.3001),
        lambda x: 1e-22 / (1 + 1e-12 - x),
    ],
)
def test_a_feature_between_the_samples_prevents_a_table(hidden):
    (x,) = symbols(1)
    assert fit_cells([as_node(np.exp(x))], COSINE, 5000) is not None
    assert fit_cells([as_node(np.exp(x) + hidden(x))], COSINE, 5000) is None


def test_cells_have_no_bias():
    """The mean of exp(−9 sin θ) over half a turn is I₀(9) − L₀(9)."""
    (sine,) = symbols(1)
    (cells,) = fit_cells([as_node(np.exp(-9 * sine))], {0: (1, np.sin)}, 999)
    with mpmath.workdps(30):
        truth = float(mpmath.besseli(0, 9) - mpmath.struvel(0, 9))
    assert abs(math.fsum((cells / np.arange(1, 9)).ravel()) / len(cells) / truth - 1) < 1e-15


def test_cells_are_as_accurate_as_they_claim():
    rng, n_fitted = np.random.default_rng(0), 0
    for _ in range(60):
        graph = as_node(random_function(rng, 1)(*symbols(1))[0])
        if (cells := fit_cells([graph], COSINE, 2000)) is not None:
            within, n_cells = np.linspace(0, 1, 101), cells.shape[1]
            x = -np.cos(np.pi * np.add.outer(np.arange(n_cells), within) / n_cells)
            (values,) = evaluate([graph], [x])
            found = np.polynomial.polynomial.polyval(within, cells[0].T)
            assert abs(found - values).max() <= 3e-13 * abs(values).max()
            n_fitted += 1
    assert n_fitted >= 15
