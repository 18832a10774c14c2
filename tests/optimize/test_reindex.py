"""Collecting a function's terms across steps must change its cost and nothing else."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jobs import job_for
from support import t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends import kernel
from gpu_chaosmc._backends.cpu.source import host_source
from gpu_chaosmc._backends.cpu.target import HOST
from gpu_chaosmc._compile.lower import lower

TWO, THREE, HUNDRED = map(maps.Chebyshev, (2, 3, 100))
T = TWO.basis
# Before, on and after resyncs, flushes and the end of a period.
CHECKPOINTS = np.array([1, 2, 3, 9, 10, 15, 16, 17, 57, 64, 73, 313, 320, 333])


def family(*coefficients):
    return lambda x, y: sum(a * T(2**m)(x) * T(3**m)(y) for m, a in enumerate(coefficients))


CASES = {
    "cancelling": ([TWO], t1_t2),
    "the paper's family": ([TWO, THREE], family(0.7, -1.9, 0.4)),
    "inside functions": ([THREE], lambda x: np.exp(x) - 0.3 * np.exp(THREE(x)) + x**2),
    "beside a custom map": ([TWO, maps.LogisticFamily(3.9)], lambda x, u: x - T(4)(x) + u),
    "beside a high order": (
        [TWO, HUNDRED, maps.Custom(lambda u: 3.9 * u * (1 - u), [(0, 1)])],
        lambda x, y, u: x - T(4)(x) + y * u + HUNDRED(y),
    ),
}


def model_of(system, observable, n_steps=333):
    return lower(job_for(system, observable=observable, n_steps=n_steps), HOST)


def assert_sums_the_orbit(system, observable, burn_in, backend, checkpoints=CHECKPOINTS):
    run = {"n_trajectories": 5, "burn_in": burn_in, "rng": 3, "backend": backend}
    points = cmc.orbits(system, n_steps=checkpoints[-1], **run)
    means = observable(*np.moveaxis(points, -1, 0)).cumsum(axis=1)[:, checkpoints - 1] / checkpoints
    result = cmc.simulate(system, observable=observable, checkpoints=checkpoints, **run)
    assert result.mean == pytest.approx(means.mean(axis=0), abs=1e-11)
    assert result.v == pytest.approx(means.var(axis=0, ddof=1), rel=1e-9, abs=1e-18)


@pytest.mark.parametrize("burn_in", [0, 7, 64])
@pytest.mark.parametrize("name", CASES)
def test_means_are_those_of_the_orbits(name, burn_in, backend):
    assert_sums_the_orbit(*CASES[name], burn_in, backend)


_orders = st.sampled_from([(1, 0), (2, 0), (4, 0), (0, 1), (0, 9), (1, 1), (2, 3), (4, 9), (6, 3)])
_coefficients = st.sampled_from([1, -1, 2, -2, 0.5, -0.5, 0.3, 7])


@given(st.lists(st.tuples(_coefficients, _orders), max_size=6), st.integers(0, 20))
def test_any_sum_of_basis_functions(terms, burn_in):
    def observable(x, y):
        return x**3 - sum(a * T(j)(x) * T(k)(y) for a, (j, k) in terms)

    assert_sums_the_orbit([TWO, THREE], observable, burn_in, "numpy", CHECKPOINTS[:-3])


@pytest.mark.parametrize("name", ["cpu", "numpy"])
def test_launches_and_checkpoints_change_no_bit(name, monkeypatch):
    def last(checkpoints):
        system, observable = CASES["the paper's family"]
        run = {"n_trajectories": 100, "rng": 0, "backend": name}
        return cmc.simulate(system, observable=observable, checkpoints=checkpoints, **run).v[-1]

    whole = last([999])
    assert last([*CHECKPOINTS, 999]) == whole
    monkeypatch.setattr(kernel.Kernel, "steps_per_launch", lambda self, launch: self.model.period)
    # A copy of the state is all that a resumed run has.
    advance = kernel.Kernel.timed_advance
    monkeypatch.setattr(
        kernel.Kernel, "timed_advance", lambda self, state, *at: advance(self, state.copy(), *at)
    )
    assert last([999]) == whole


def test_coefficients_that_happen_to_cancel_need_no_new_kernel():
    sources = {host_source(model_of([TWO, THREE], family(0.3, a)))[0].text for a in (-0.3, 1.7)}
    assert len(sources) == 1


def test_terms_that_would_cancel_hide_no_nan():
    def observable(x):
        return np.log(x) - np.log(TWO(x))

    with pytest.raises(ValueError, match="nan"):
        cmc.simulate(TWO, observable=observable, n_trajectories=9, n_steps=99, rng=0)
