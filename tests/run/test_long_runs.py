"""Interrupted, resumed, extended and distributed runs end bit for bit where a plain one does."""

import errno
import itertools
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from questions import QUESTIONS
from support import assert_identical, assert_same_answers, quick_unless, t1_t2

import gpu_chaosmc as cmc
from gpu_chaosmc import maps
from gpu_chaosmc._backends import kernel
from gpu_chaosmc._cli import main
from gpu_chaosmc._run import drive, files, pools
from gpu_chaosmc._run.scheduler import Scheduler

TWO = maps.Chebyshev(2)


def run(system=TWO, **options):
    defaults = {"observable": t1_t2, "n_trajectories": 5000, "n_steps": 500, "rng": 0}
    return cmc.simulate(system, **defaults | {"backend": "cpu"} | options)


@pytest.fixture(autouse=True)
def ctrl_c_is_heeded():
    """A process started in the background inherits it as ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def after_tasks(monkeypatch, count, action, ignoring=None):
    collect, calls = Scheduler._collect, itertools.count(1)

    def counting(self, future):
        collect(self, future)
        if self.problem.statistic.name != ignoring and next(calls) == count:
            action()

    monkeypatch.setattr(Scheduler, "_collect", counting)


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_ctrl_c_then_resume_from_the_file_alone(dtype, backend, tmp_path, monkeypatch, request):
    options = {
        "system": [maps.Logistic(4), maps.Henon()],
        "observable": lambda x, y, z: np.sqrt(0.999999 - x) * y,
        "on_nonfinite": "drop",
        "n_trajectories": 150,
        "n_steps": 800,
        "burn_in": 40,
    } | {"backend": backend, "dtype": dtype}
    unbroken = run(**options)
    request.getfixturevalue("short_launches")
    after_tasks(monkeypatch, 3, press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        run(path=tmp_path / "run.npz", **options)
    assert "Unfinished" in repr(cmc.load(tmp_path / "run.npz"))
    (tmp_path / "run.npz").rename(tmp_path / "moved.npz")
    monkeypatch.setattr("gpu_chaosmc._run.runner._interrupted", {})
    assert_identical(cmc.resume(tmp_path / "moved.npz", backend=backend), unbroken)


@pytest.mark.parametrize("name", QUESTIONS)
@pytest.mark.parametrize(
    "backend", ["numpy", *quick_unless(["cpu", "emulated", "cuda"], [])], indirect=True
)
def test_every_statistic_resumes_bit_for_bit(name, backend, tmp_path, monkeypatch, request):
    unbroken, path = QUESTIONS[name](backend=backend), tmp_path / "run.npz"
    request.getfixturevalue("short_launches")
    pilot = "means" if name == "means" else None  # the run that chooses a histogram's range
    after_tasks(monkeypatch, 1, press_ctrl_c, ignoring=pilot)
    with pytest.raises(KeyboardInterrupt):
        QUESTIONS[name](backend=backend, path=path)
    assert "Unfinished" in repr(cmc.load(path))
    monkeypatch.setattr("gpu_chaosmc._run.runner._interrupted", {})
    for result in cmc.resume(path, backend=backend), cmc.load(path):
        assert_same_answers(result, unbroken)


@pytest.mark.slow
def test_every_statistic_runs_on_dask():
    distributed = pytest.importorskip("distributed")
    setup = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **setup) as cluster,
        distributed.Client(cluster) as client,
    ):
        for question in QUESTIONS.values():
            size = {"backend": "cpu", "n_trajectories": 3001}
            assert_same_answers(question(executor=client, **size), question(workers=1, **size))


@pytest.mark.slow
@pytest.mark.parametrize("name", QUESTIONS)
def test_every_statistic_can_be_extended(name, tmp_path):
    QUESTIONS[name](backend="numpy", n_trajectories=1100, path=tmp_path / "run.npz")
    extended = cmc.resume(tmp_path / "run.npz", n_trajectories=2100, backend="numpy")
    assert_same_answers(extended, QUESTIONS[name](backend="numpy", n_trajectories=2100))


def test_an_interrupted_cell_keeps_its_work(short_launches, monkeypatch):
    unbroken = run(n_trajectories=64)
    after_tasks(monkeypatch, 5, press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        run(n_trajectories=64)
    monkeypatch.delattr(kernel.Kernel, "begin")  # so it cannot start afresh
    assert_identical(run(n_trajectories=64), unbroken)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "size"),
    [
        (signal.SIGINT, (3, 3e8)),
        (signal.SIGTERM, (1e6, 2e4)),
        (signal.SIGKILL, (1e6, 2e4)),
        (signal.SIGKILL, (3, 3e8)),
    ],
)
def test_a_real_signal(stop, size, tmp_path):
    path = tmp_path / "run.npz"
    arguments = f"run --map chebyshev:2 --observable x -M {size[0]} -N {size[1]} --seed 0"
    # Saving early keeps the test short.
    program = (
        "import signal, sys, gpu_chaosmc._cli as cli, gpu_chaosmc._run.drive as drive;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "drive._FIRST_SAVE_SECONDS = 0.1; sys.exit(cli.main())"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", program, *arguments.split(), "--backend", "cpu", "--out", path]
    )
    while not path.exists() and process.poll() is None:
        time.sleep(0.01)
    process.send_signal(stop)
    assert process.wait() in (130, -stop)
    assert not cmc.load(path).complete
    assert main(["resume", str(path), "--backend", "cpu"]) == 0
    unbroken = run(observable=lambda x: x, n_trajectories=size[0], n_steps=size[1])
    assert_identical(cmc.load(path), unbroken)
    assert os.listdir(tmp_path) == ["run.npz"]


def test_a_full_disk_spares_the_last_save(short_launches, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path, unbroken = tmp_path / "run.npz", run(n_trajectories=64)
    with monkeypatch.context() as patch:
        patch.setattr(drive, "_FIRST_SAVE_SECONDS", 0)
        after_tasks(patch, 4, lambda: patch.setattr(os, "fsync", full))
        with pytest.warns(UserWarning, match="not saved"), pytest.raises(OSError, match="No space"):
            run(n_trajectories=64, path=path)
    assert os.listdir(tmp_path) == ["run.npz"] and not cmc.load(path).complete
    assert_identical(run(n_trajectories=64, path=path), unbroken)
    assert cmc.load(path).complete


@pytest.mark.parametrize("name", ["cpu", "numpy"])
def test_more_trajectories_extend_a_run(name, tmp_path):
    for count in (2, 100, 4096, 5001, 20_000):
        extended = run(n_trajectories=count, backend=name, path=tmp_path / "run.npz")
        assert_identical(extended, run(n_trajectories=count, backend=name))


def test_the_same_call_without_a_seed_adopts_the_files(tmp_path):
    first = run(rng=None, path=tmp_path / "run.npz")
    assert_identical(run(rng=None, path=tmp_path / "run.npz"), first)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rng": 1}, "seed"),
        ({"system": maps.Chebyshev(3)}, "maps"),
        ({"observable": lambda x: x - (2 * x**2 - 1.0001)}, "function"),
        ({"n_steps": 501}, "checkpoints"),
        ({"dtype": "float32"}, "dtype"),
        ({"n_trajectories": 10}, "not shrunk"),
    ],
)
def test_another_problems_file_is_refused_and_untouched(change, cause, tmp_path):
    path = tmp_path / "run.npz"
    run(path=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        run(path=path, **change)
    assert path.read_bytes() == before


def test_a_file_that_another_process_is_writing_is_refused(tmp_path):
    path = tmp_path / "run.npz"
    command = [sys.executable, "-m", "gpu_chaosmc", "resume", path]
    run(path=path)
    with files.sole_writer(path):
        refusal = subprocess.run(command, capture_output=True, text=True)
    assert refusal.returncode == 2 and "being written by another run" in refusal.stderr


def test_an_unwritable_path_is_reported_before_the_run(tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "run.npz"):
        with pytest.raises(OSError, match="cannot write here"):
            run(n_trajectories=1e15, path=path)


def test_any_executor_gives_the_local_result():
    options = {"system": maps.Gauss(), "initial": np.linspace(0.01, 0.99, 5000)}
    processes = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    for executor in ThreadPoolExecutor(3), processes:
        with executor:
            assert_identical(run(executor=executor, **options), run(**options))
            with pytest.raises(ValueError, match="the function is nan"):
                run(executor=executor, observable=np.log)


def test_a_remote_task_may_hold_several_batches():
    options = {"initial": np.linspace(-0.9, 0.8, 700_002), "n_trajectories": None, "n_steps": 3}
    with ThreadPoolExecutor(1) as executor:
        assert_identical(run(executor=executor, **options), run(**options))


@pytest.mark.slow
def test_tasks_in_flight_stay_bounded(monkeypatch):
    class Counting(ThreadPoolExecutor):
        def submit(self, *task):
            futures.append(super().submit(*task))
            waiting.append(sum(not future.done() for future in futures))
            return futures[-1]

    futures, waiting = [], []
    monkeypatch.setattr(pools.RemotePool, "task_seconds", 1e-3)
    with Counting(2) as executor:
        run(executor=executor, n_trajectories=1e5)
    assert len(futures) > 20 and max(waiting) <= 4


@pytest.mark.slow
def test_a_dask_cluster_gives_the_local_result_though_a_worker_dies(monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    size = {"observable": lambda x: x, "n_trajectories": 2e5, "n_steps": 2e4}
    local = run(**size)
    monkeypatch.setattr(pools.RemotePool, "task_seconds", 0.03)
    setup = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **setup) as cluster,
        distributed.Client(cluster) as client,
    ):
        command = "run --map chebyshev:2 --observable x -M 2e5 -N 2e4 --seed 0 --backend cpu"
        address, path = cluster.scheduler_address, str(tmp_path / "run.npz")
        assert main([*command.split(), "--scheduler", address, "--out", path]) == 0
        assert_identical(cmc.load(path), local)

        victim, killed = min(client.run(os.getpid).values()), threading.Event()
        after_tasks(monkeypatch, 6, lambda: (os.kill(victim, signal.SIGKILL), killed.set()))
        assert_identical(run(executor=client, **size), local)
        assert killed.is_set()
