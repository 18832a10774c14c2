"""One suite for every backend: NumPy, the CPU, CUDA on the emulator, and CUDA on a device."""

import dataclasses

import numpy as np
import pytest
from jobs import job_for
from support import in_turn, quick_unless, t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.select import make_kernels
from gpu_chaosmc._cli.comparisons import COMPARISONS, compare
from gpu_chaosmc._cli.conformance import CASES, check

each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)


@pytest.mark.parametrize("case", quick_unless(CASES, CASES[::3]), ids=lambda case: case.name)
def test_conformance(case, backend):
    assert check(case, backend) == ""


@pytest.mark.parametrize("name", quick_unless(COMPARISONS, ["a batch of real size", "a sweep"]))
@pytest.mark.parametrize("backend", ["cpu", "emulated", "cuda"], indirect=True)
def test_comparisons(name, backend):
    assert compare(name, backend) == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sanitizer"), in_turn(COMPARISONS, ["thread", "address,undefined"])
)
def test_comparisons_under_sanitizers(name, sanitizer, gpu):
    gpu.sanitizer = sanitizer
    assert compare(name, "cuda") == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "sanitizer"),
    in_turn(CASES[::2], ["address,undefined", "thread"]),
    ids=lambda value: getattr(value, "name", None),
)
def test_conformance_under_sanitizers(case, sanitizer, gpu):
    gpu.sanitizer = sanitizer
    assert check(case, "cuda") == ""


@each_case
def test_each_case_would_notice_a_wrong_v(case):
    assert check(dataclasses.replace(case, v=lambda n: 1.5 * case.v(n)), "numpy").startswith("V is")


@pytest.mark.parametrize("count", [1, 2, 129])
def test_statistics_are_those_of_the_orbits(count, backend):
    size = {"n_trajectories": count, "n_steps": 70, "rng": 3}
    result = cmc.simulate(maps.Chebyshev(2), observable=t1_t2, reference=0, backend=backend, **size)
    values = t1_t2(cmc.orbits(maps.Chebyshev(2), backend="numpy", **size)[..., 0])
    means = values.cumsum(axis=1)[:, result.n - 1] / result.n
    assert result.mean == pytest.approx(means.mean(axis=0), abs=1e-9)
    assert result.v == pytest.approx((means**2).mean(axis=0), rel=1e-6)
    if count > 1:
        for got, sample in (result.mean_stderr, means), (result.v_stderr, means**2):
            assert got == pytest.approx(sample.std(axis=0, ddof=1) / count**0.5, rel=1e-5)


@pytest.mark.parametrize("first", [2**32 - 70, 2**45])
def test_trajectory_numbers_and_steps_past_32_bits(first, backend):
    job = job_for(maps.Chebyshev(2), observable=t1_t2, n_steps=2**41)
    job = dataclasses.replace(job, calibration=job.calibration | {"centre": np.zeros((1, 1))})
    begin = 2**40

    def run(name, first):
        (kernel,) = make_kernels(job, name, 1)
        ends = np.array([begin + 160])
        state, moments, *_ = kernel.advance(kernel.start(first, 140), first, begin, ends[0], ends)
        return kernel.download(state)[1], moments

    (angles, moments), (expected_angles, expected) = run(backend, first), run("numpy", first)
    assert np.array_equal(angles, expected_angles)
    assert moments[0, 0, 0, 2] == pytest.approx(expected[0, 0, 0, 2], rel=1e-6, abs=0)
    assert not np.intersect1d(angles[70:], run("numpy", 0)[0]).size
