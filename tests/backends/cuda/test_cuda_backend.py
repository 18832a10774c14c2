"""How the CUDA backend treats a workstation, on the emulator."""

import locale
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from emulator import stand_in
from emulator.faults import replacing
from jobs import job_for
from support import assert_agrees, assert_identical, quick_unless, t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends.select import make_kernels
from gpu_chaosmc._cli import doctor, main
from gpu_chaosmc._run import drive, runner
from gpu_chaosmc._run.pools import LocalPool, RemotePool

_PAIR = cmc.Sweep([1.5, 2.5])


def run(**options):
    defaults = {"n_trajectories": 5000, "checkpoints": [40], "rng": 0, "backend": "cuda"}
    return cmc.simulate(maps.Chebyshev(2), observable=t1_t2, **defaults | options)


@pytest.mark.parametrize(
    ("size", "chosen"),
    [
        ({"n_trajectories": 1e4, "n_steps": 1e5}, "cuda"),
        ({"n_trajectories": 1e4, "n_steps": 1e5 - 1}, "cpu"),
        ({"n_trajectories": 1e4, "n_steps": 1, "burn_in": 1e5}, "cuda"),
        ({"n_trajectories": 1e4 - 1, "n_steps": 1e9}, "cpu"),
        ({"n_trajectories": 5000, "n_steps": 1e5, "observable": lambda x: _PAIR * x}, "cuda"),
    ],
)
def test_auto_weighs_the_job(size, chosen, idle_gpu):
    job = job_for(maps.Chebyshev(2), **{"observable": t1_t2} | size)
    assert make_kernels(job, "auto")[0].name == chosen


def test_a_small_call_does_not_start_cuda_unless_it_must(idle_gpu, monkeypatch):
    assert run(backend="auto").backend == "cpu" and idle_gpu.process is None
    assert run(backend="cuda", n_trajectories=2).backend == "cuda"
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert run(backend="auto").backend == "cuda"


def test_devices_can_be_picked_and_shared(gpu, monkeypatch):
    monkeypatch.setattr(LocalPool, "task_seconds", 0)  # so that a small run has several batches
    gpu.n_devices = 3
    alone = run(backend="cuda:1")
    assert {device for device, _, _ in gpu.launches} == gpu.contexts == {1}
    run(backend="cuda:0,2", n_trajectories=2)  # past their first-use checks
    gpu.launches.clear()
    assert_identical(run(backend="cuda:0,2"), alone)
    assert {device for device, _, _ in gpu.launches} == {0, 2}
    with pytest.raises(ValueError, match="only 3 GPU"):
        run(backend="cuda:3")


def test_an_executors_tasks_take_the_named_devices_in_turn(gpu, monkeypatch):
    monkeypatch.setattr(RemotePool, "task_seconds", 0)
    gpu.n_devices = 3
    alone = run(backend="cuda:all")  # and past the first-use checks
    for name, devices in ("cuda:all", {0, 1, 2}), ("cuda:1,2", {1, 2}):
        gpu.launches.clear()
        with ThreadPoolExecutor(3) as executor:
            assert_identical(run(backend=name, executor=executor), alone)
        assert {device for device, _, _ in gpu.launches} == devices
    with ThreadPoolExecutor(2) as executor, pytest.warns(UserWarning, match="not all 3 GPUs"):
        run(backend="cuda:all", executor=executor)


@pytest.mark.parametrize("reported", [None, 2**30], ids=["known", "taken by surprise"])
def test_batches_shrink_to_fit_memory(reported, gpu):
    roomy = run()
    gpu.launches.clear()
    gpu.memory, gpu.reported_memory = 40_000, reported
    assert_identical(run(), roomy)
    assert max(blocks for _, name, blocks in gpu.launches if name == "advance") <= 4


def test_no_memory_at_all_is_an_error(gpu):
    run(n_trajectories=2)
    gpu.memory, gpu.reported_memory = 1000, 2**30
    with pytest.raises(MemoryError, match="no memory even for 64"):
        run()
    with pytest.warns(UserWarning, match="running on the CPU, because there is no memory"):
        assert_identical(run(backend="auto"), run(backend="cpu"))


SQUARE = {"system": [maps.Logistic(2), maps.Logistic(3)], "range": [(0, 1)] * 2, "rng": 0}
_MANY = cmc.Sweep(np.linspace(0.5, 1, 300))
HUNGRY = {
    "bins": partial(cmc.histogram, bins=300, n_trajectories=3e4, n_steps=40, **SQUARE),
    "few bins": partial(cmc.histogram, bins=30, n_trajectories=3e4, n_steps=40, **SQUARE),
    "swept bins": partial(
        cmc.histogram,
        observable=lambda x, y: (_MANY * x, y),
        bins=60,
        n_trajectories=100,
        n_steps=3,
        **SQUARE,
    ),
    "points": partial(cmc.orbits, maps.Chebyshev(2), n_trajectories=200, n_steps=5000, rng=0),
    "checkpoints": partial(run, n_trajectories=128, checkpoints=range(1, 9000)),
}


@pytest.mark.parametrize("name", quick_unless(HUNGRY, ["bins"]))
def test_all_that_a_launch_holds_is_counted(name, gpu):
    def answer():
        found = HUNGRY[name](backend="cuda")
        return getattr(found, "counts", getattr(found, "v", found))

    gpu.memory = 2**21
    cramped = answer()
    assert gpu.n_refusals == 0
    gpu.memory = 2**30
    assert np.array_equal(cramped, answer())


def test_counts_that_do_not_fit_are_named(gpu):
    gpu.memory, question = 2**23, partial(HUNGRY["bins"], bins=1000)
    with pytest.raises(MemoryError, match=r"need 15\.3 MiB .* has 8\.0 MiB free.*fewer bins"):
        question(backend="cuda")
    with pytest.warns(UserWarning, match="running on the CPU, because this run's counts"):
        assert question(backend="auto").counts.sum() == 3e4 * 40


@pytest.mark.parametrize("cache", [2**20, 2**23])
def test_a_histograms_copies_fit_the_cache(cache, gpu):
    HUNGRY["few bins"](backend="cuda", n_trajectories=2)  # past the first-use check
    gpu.cache, gpu.largest_array = cache, 0
    HUNGRY["few bins"](backend="cuda", n_trajectories=2000)
    assert cache / 4 < gpu.largest_array <= cache / 2


def test_nothing_of_size_m_crosses_the_bus(gpu):
    run(n_trajectories=2)
    gpu.transfers.clear()
    run()
    assert max(gpu.transfers) < 200


@pytest.mark.parametrize(
    ("fault", "report"),
    [
        (replacing("two_round_keys(k, i, r)", "two_round_keys(k, i + 2, r)"), "starts differ"),
        (replacing("carry(draw, factor)", "(carry(draw, factor) / 2)"), "integer angles differ"),
        (replacing("join(right, n, ...)", "join(right, 1, __VA_ARGS__)"), "the reduction gives"),
        (
            replacing("turns_to_quarter(a)", "(turns_to_quarter(a) * 0.99999995)", after="modulo"),
            "sums differ",
        ),
    ],
)
def test_a_device_that_computes_wrongly_is_refused(fault, report, gpu):
    gpu.tamper = fault
    with pytest.raises(RuntimeError, match=f"cuda:0 disagrees with numpy.*{report}"):
        run()
    with pytest.warns(UserWarning, match=f"running on the CPU, because .*{report}"):
        assert run(backend="auto").backend == "cpu"


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        (
            {"architecture": "61"},
            "sm_61, and CUDA 13 begins at sm_75; replace the extra cuda13 by cuda12",
        ),
        ({"busy": True}, "another program holds the device"),
        ({"stack": 52_000, "multiprocessors": 128}, "stack takes 3.2 GiB"),
        ({"driver": 12040, "status": 35}, "supports CUDA 12.4, is too old"),
        ({"status": 999}, "CUDA fails to start"),
        ({"has_nvrtc": False}, "NVRTC, CUDA's run-time compiler, is missing"),
        ({"compile_error": PermissionError(13, "Permission denied")}, "set CUPY_CACHE_DIR"),
        ({"compile_error": stand_in.CompileException("no such header")}, "no such header"),
        ({"compile_error": LookupError("anything else")}, "cuda:0 failed: anything else"),
        ({"memory": 100}, "memory"),
    ],
)
def test_a_device_that_cannot_be_used_gets_a_remedy(fault, remedy, gpu, capsys):
    vars(gpu).update(fault)
    with pytest.raises(RuntimeError, match=remedy):
        run()
    with pytest.warns(UserWarning, match=f"running on the CPU, because .*{remedy}"):
        assert run(backend="auto").backend == "cpu"
    assert main(["doctor", "--backend", "cuda"]) == 1
    report = capsys.readouterr().out
    assert remedy in report and "WRONG" not in report


@pytest.fixture
def failing_gpu(gpu, short_launches, monkeypatch):
    """It fails in the middle of the second batch of `run(**LONG)`."""
    monkeypatch.setattr(RemotePool, "task_seconds", 0)
    run(**LONG)  # past the first-use check
    gpu.launches.clear()
    run(**LONG)
    gpu.launches_left = len(gpu.launches) * 3 // 4
    return gpu


LONG = {"n_trajectories": 2048, "checkpoints": [5, 320]}


@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor], ids=["local", "executor"])
def test_the_cpu_carries_on_when_a_gpu_fails_midway(executor, failing_gpu):
    with pytest.warns(UserWarning, match="on the CPU, because cuda:0 failed") as caught:
        result = run(backend="auto", executor=executor and executor(1), **LONG)
    assert result.backend == "cpu+cuda" and len(caught) <= 2 and not runner._interrupted
    assert result.v == pytest.approx(run(backend="cpu", **LONG).v, rel=1e-8)


def test_a_named_gpu_that_fails_midway_loses_nothing_that_was_saved(
    failing_gpu, tmp_path, monkeypatch
):
    monkeypatch.setattr(drive, "_FIRST_SAVE_SECONDS", 0)
    with pytest.raises(RuntimeError, match="cuda:0 failed: status 702"):
        run(path=tmp_path / "run.npz", **LONG)
    saved = cmc.load(tmp_path / "run.npz")
    assert saved.n_trajectories == 1024 and 0.6 < saved._record.share_done < 0.8
    runner._interrupted.clear()
    resumed = cmc.resume(tmp_path / "run.npz", backend="cpu")
    assert resumed.v == pytest.approx(run(backend="cpu", **LONG).v, rel=1e-8)


def test_a_users_mistake_is_not_blamed_on_the_gpu(gpu):
    with pytest.raises(ValueError, match="the taper is not finite"):
        run(backend="auto", checkpoints=[1999], taper=lambda t: 1 / (t - 1 / 2000))


def test_an_older_card_works_with_cuda_12(gpu):
    gpu.architecture, gpu.nvrtc = "61", (12, 9)
    assert run(backend="auto").backend == "cuda"


def test_an_early_nvrtc_12_neither_fails_nor_changes_the_users_encoding(gpu):
    gpu.nvrtc, encoding = (12, 4), locale.getencoding()
    size = {"n_trajectories": 500, "n_steps": 5000, "rng": 0, "backend": "cuda"}
    result = cmc.simulate(maps.Chebyshev(2), observable=np.exp, **size)
    assert_agrees(result.mean[-1], result.mean_stderr[-1], np.i0(1))
    assert locale.getencoding() == encoding


def test_the_users_own_stream_changes_nothing(gpu):
    options = {"initial": np.linspace(-0.9, 0.8, 5000), "burn_in": 3}
    with stand_in.Stream(non_blocking=True):
        inside = run(**options)
    assert_identical(inside, run(**options))


def test_a_forked_pool_is_told_to_spawn_or_uses_the_cpu(gpu):
    local = run()
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        with pytest.raises(RuntimeError, match=r"forked.*spawn"):
            run(executor=pool)
        with pytest.warns(UserWarning, match=r"running on the CPU, because .*forked.*spawn"):
            forked = run(backend="auto", executor=pool)
    assert forked.backend == "cpu" and forked.v == pytest.approx(local.v, rel=1e-7)


@pytest.mark.parametrize("name", ["cpu", "numpy", "cuda", "auto"])
def test_side_work_beside_an_executor_leaves_cuda_alone(name, gpu):
    size = {"n_trajectories": 70, "n_steps": 30, "rng": 0, "backend": name}
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        found = cmc.histogram(maps.Chebyshev(2), of="means", executor=pool, **size)
        walk = cmc.brownian(maps.Chebyshev(2), observable=t1_t2, executor=pool, **size)
    assert found.backend == name.replace("auto", "cuda") and walk.paths.shape[-1] == 31
    assert gpu.process is None and not gpu.contexts


@pytest.mark.parametrize("p", quick_unless([2, 3, 5], [3]))
def test_a_card_with_fast_fp64_sums_a_series_as_numpy_does(p, gpu):
    gpu.fp64_ratio, size = 2, {"n_trajectories": 70, "n_steps": 2500, "rng": 0}
    points = cmc.orbits(maps.Chebyshev(p), backend="numpy", **size)
    result = cmc.simulate(maps.Chebyshev(p), observable=np.exp, backend="cuda", **size)
    assert result.mean[-1] == pytest.approx(np.exp(points).mean(), rel=1e-10)


def test_a_card_with_slow_fp64_is_told_about_float32(gpu):
    gpu.fp64_ratio = 2
    assert "float32" not in repr(run(n_trajectories=10))
    gpu.fp64_ratio = 64
    report = repr(run(n_trajectories=10))
    assert "times faster" in report and "floor under V" in report


@pytest.mark.parametrize(
    ("fault", "advice"),
    [
        ({"driver": 0, "status": 35}, "no NVIDIA driver"),
        ({"status": 100}, "sees no GPU"),
        (None, "CuPy is not installed"),
    ],
)
def test_without_a_gpu_auto_is_silent_and_cuda_says_why(fault, advice, gpu, monkeypatch, capsys):
    if fault is None:
        monkeypatch.setitem(sys.modules, "cupy", None)
    vars(gpu).update(fault or {})
    with pytest.raises(RuntimeError, match=advice):
        run()
    assert run(backend="auto").backend == "cpu"
    assert main(["doctor", "--backend", "cuda"]) == 1
    assert advice in capsys.readouterr().out


def test_doctor_examines_a_device(gpu, monkeypatch, capsys):
    monkeypatch.setattr(doctor, "CASES", doctor.CASES[:1])
    monkeypatch.setattr(doctor, "COMPARISONS", ["a batch of real size"])
    monkeypatch.setattr(doctor, "_TIMED_SECONDS", 0)
    assert main(["doctor", "--backend", "cuda"]) == 0
    report = capsys.readouterr().out
    assert "cuda:0 (Emulated GPU, CuPy 14+stand.in): works" in report and "steps/s" in report
    assert max(blocks for _, name, blocks in gpu.launches if name == "advance") > 2000


def test_a_run_saved_on_a_gpu_can_be_extended_on_a_cpu(gpu, tmp_path):
    run(n_trajectories=2048, path=tmp_path / "run.npz")
    extended = cmc.resume(tmp_path / "run.npz", n_trajectories=5000, backend="cpu")
    assert extended.backend == "cpu+cuda"
    assert extended.v == pytest.approx(run(backend="cpu").v, rel=1e-8)
