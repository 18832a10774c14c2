"""Whole runs on an imagined GPU with a clock, whose launches must all end in time."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
from jobs import job_for
from support import t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends import kernel as kernel_module
from gpu_chaosmc._backends.cuda import backend as cuda_backend
from gpu_chaosmc._backends.moments import COUNT, MEAN, N_FIELDS
from gpu_chaosmc._run import chunk, pools
from gpu_chaosmc._run.ledger import Ledger
from gpu_chaosmc._run.scheduler import Scheduler

TWO = maps.Chebyshev(2)
RESIDENT = 128 * 1536
IN_TIME = 0.17  # a launch's 0.08 s for its steps, as much again for its reports, and overheads


@pytest.fixture
def launches_of(gpu, monkeypatch):
    """Runs a job without computing anything, and gives each launch's width and seconds.

    `seconds(first, begin, end, reports)` is the time for a batch that the card holds at once, and
    `lives(first)` the step by which all of a chunk have escaped.
    """
    gpu.multiprocessors, gpu.threads_per_multiprocessor, gpu.memory = 128, 1536, 24 * 2**30
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now, monotonic=time.monotonic)
    for module in kernel_module, cuda_backend, chunk, pools:
        monkeypatch.setattr(module, "time", clock)
    Kernel = cuda_backend.CudaKernel
    monkeypatch.setattr(Kernel, "_prepare", lambda self, source: None)
    monkeypatch.setattr(cuda_backend, "check_against_numpy", lambda kernel, where: True)
    monkeypatch.setattr(
        Kernel, "start", lambda self, first, count: SimpleNamespace(shape=(0, count))
    )
    monkeypatch.setattr(Kernel, "begin", lambda self, first, count, starts: self.start(0, count))

    def run(job, seconds, lives=lambda first: np.inf, least_share=1):
        launches = []

        def advance(self, state, first, begin, end, reports):
            count, layout = state.shape[1], job.layout
            rounds = max(count / RESIDENT, least_share)
            taken = rounds * seconds(first, begin, min(end, lives(first)), reports)
            launches.append((count, taken))
            clock.now += 2e-4 + taken
            sizes = np.diff(self.value_starts(first, count), append=count)
            moments = np.zeros((len(sizes), len(reports), layout.n_readings, N_FIELDS))
            moments[..., COUNT], moments[..., MEAN] = sizes[:, None, None], end < lives(first)
            tallies = np.zeros((len(sizes), layout.n_tallies), np.uint64)
            return kernel_module.Advanced(state, moments, tallies, np.empty((count, 0, 0)))

        monkeypatch.setattr(Kernel, "advance", advance)
        ledger = Ledger()
        Scheduler(job.problem, pools.LocalPool(job, "cuda", None), ledger).run(lambda: True)
        assert ledger.n_finished == job.problem.n_columns
        return np.transpose(launches)

    return run


@pytest.mark.parametrize("step", [2e-4, 2e-6, 2e-8])
def test_launches_settle_near_their_aim(step, launches_of):
    job = job_for(TWO, observable=t1_t2, n_trajectories=1e6, n_steps=round(3 / step))
    _, seconds = launches_of(job, lambda first, begin, end, reports: (end - begin) * step)
    assert seconds.max() < 0.3 and 0.05 < np.median(seconds) <= 0.1


def test_chunks_that_are_alike_take_one_launch_each(launches_of):
    job = job_for(TWO, observable=t1_t2, n_trajectories=2**28, n_steps=1e4, burn_in=100)
    widths, _ = launches_of(job, lambda first, begin, end, reports: (end - begin) * 1e-7)
    assert widths.sum() < 1.05 * 2**28


def test_escapes_in_one_chunk_do_not_size_the_next(launches_of):
    job = job_for(
        maps.Bernoulli(2), cmc.survival, hole=lambda x: x < 1e-5, n_trajectories=2e7, n_steps=1e8
    )

    def seconds(first, begin, end, reports):
        return 1e-5 * 1e5 * (np.exp(-begin / 1e5) - np.exp(-end / 1e5))

    assert launches_of(job, seconds, lambda first: 2e6)[1].max() < IN_TIME


@pytest.mark.parametrize("how", ["swept", "given starts", "by chance"])
def test_chunks_that_escape_at_once_do_not_size_one_that_lasts(how, launches_of):
    count = 2**23
    size, options = {
        "swept": (cmc.Sweep([0.5, 1e-9]), {"n_trajectories": count // 2}),
        "given starts": (0.5, {"n_trajectories": None, "initial": np.full(count, 0.7)}),
        "by chance": (0.5, {"n_trajectories": count}),
    }[how]
    job = job_for(TWO, cmc.survival, hole=lambda x: x < size, n_steps=1e5, **options)
    _, seconds = launches_of(
        job,
        lambda first, begin, end, reports: (end - begin) * 1e-5,
        lambda first: 40 if first < count // 2 else np.inf,
    )
    assert seconds.max() < IN_TIME < seconds.sum()


@pytest.mark.parametrize(("burn_in", "n_steps"), [(1e6, 2000), (1e6 + 7, 40), (5000, 3000)])
def test_the_burn_in_does_not_size_the_counted_steps(burn_in, n_steps, launches_of):
    size = {"n_trajectories": 2e6, "n_steps": n_steps, "burn_in": burn_in}
    job = job_for(TWO, cmc.correlation, observable=np.exp, max_lag=30, **size)

    def seconds(first, begin, end, reports):
        return (end - begin) * 1e-7 + max(end - max(begin, burn_in), 0) * 1e-3

    assert launches_of(job, seconds)[1].max() < IN_TIME


def test_a_burn_in_that_is_slower_than_the_guess_is_heeded(launches_of):
    job = job_for(TWO, observable=t1_t2, n_trajectories=1e5, n_steps=1000, burn_in=1e4)
    _, seconds = launches_of(job, lambda first, begin, end, reports: (end - begin) * 1e-3)
    assert seconds[1:].max() < IN_TIME < seconds[0]


def test_a_tapers_last_sum_does_not_size_its_first(launches_of):
    checkpoints = np.array([*range(1000, 31_000, 1000), 10**6])
    size = {"n_trajectories": 1e6, "n_steps": None, "checkpoints": checkpoints}
    job = job_for(TWO, observable=t1_t2, taper="hann", **size)

    def seconds(first, begin, end, reports):
        return 1e-6 * (checkpoints.clip(begin, end) - begin).sum()

    assert launches_of(job, seconds)[1].max() < IN_TIME


def test_sparse_checkpoints_do_not_size_dense_ones(launches_of):
    checkpoints = np.arange(10**6, 10**6 + 32_000, 32)
    job = job_for(TWO, observable=t1_t2, n_trajectories=2e5, n_steps=None, checkpoints=checkpoints)

    def seconds(first, begin, end, reports):
        return (end - begin) * 3e-6 + len(reports) * 9e-4

    assert launches_of(job, seconds)[1].max() < IN_TIME


@pytest.mark.parametrize(
    ("system", "function", "step"),
    [
        ([maps.Chebyshev(p) for p in (2, 3, 5)], {"observable": lambda x, y, z: x * y * z}, 1e-6),
        (
            maps.Custom(lambda *x: [(x[i - 1] + 2 * x[i]) % 1 for i in range(16)], [(0, 1)] * 16),
            {"function": cmc.lyapunov},
            1e-4,
        ),
    ],
    ids=["product", "spectrum"],
)
@pytest.mark.parametrize("slowness", [1, 30])
def test_batches_fill_a_large_card(system, function, step, slowness, launches_of):
    job = job_for(system, n_trajectories=1e6, n_steps=2000, **function)
    widths, seconds = launches_of(
        job,
        lambda first, begin, end, reports: (end - begin) * step * slowness,
        least_share=1 / slowness,
    )
    too_slow = slowness * step * job.schedule.period > 0.08
    assert np.median(widths) >= (RESIDENT / 32 if too_slow else RESIDENT)
    assert seconds.max() <= 0.1
