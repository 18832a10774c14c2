import json
import os
import shlex
import sys
from pathlib import Path

import pytest
from emulator import stand_in
from hypothesis import settings

from gpu_chaosmc._backends import select
from gpu_chaosmc._backends.cpu import source as cpu_source
from gpu_chaosmc._backends.cuda import backend as cuda_backend
from gpu_chaosmc._backends.cuda import probe as cuda_probe
from gpu_chaosmc._backends.kernel import Kernel
from gpu_chaosmc._base.errors import BackendUnavailable
from gpu_chaosmc._cli import main
from gpu_chaosmc._problem import recent
from gpu_chaosmc._run import pools, runner

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.register_profile("long", max_examples=20_000, deadline=None, database=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of the tests for every backend, only the conformance suite is quick on the emulator."""
    for item in items:
        given = item.callspec.params if hasattr(item, "callspec") else {}
        names = given.get("backend"), given.get("float32_backend")
        if "emulated" in names and item.path.stem != "test_conformance":
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def private_caches(tmp_path_factory):
    """Shared by the workers of one test run, and by nothing else unless a folder is named."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    for variable in ("CHAOSMC_CACHE_DIR", "CHAOSMC_TEST_BUILDS"):
        root = Path(os.environ.get("CHAOSMC_TEST_KEEP_BUILDS", root))
        (root / variable).mkdir(exist_ok=True)
        os.environ[variable] = str(root / variable)


@pytest.fixture(autouse=True)
def no_remembered_runs():
    runner._interrupted.clear()
    recent._kept.clear()


@pytest.fixture(autouse=True)
def no_false_alarms(caplog):
    """The check of the optimisations logs a failure and goes on, which would hide a wrong pass."""
    yield
    assert not [record for record in caplog.get_records("call") if record.name == "gpu_chaosmc"]


@pytest.fixture
def short_launches(monkeypatch):
    """Every task is one launch of one period."""
    monkeypatch.setattr(Kernel, "steps_per_launch", lambda self, launch: self.model.period)
    monkeypatch.setattr(pools.LocalPool, "task_seconds", 0)


@pytest.fixture
def gpu(idle_gpu, monkeypatch):
    """An emulated GPU, which `auto` takes for the smallest job."""
    monkeypatch.setattr(select, "GPU_TRAJECTORIES", 0)
    monkeypatch.setattr(select, "GPU_STEPS", 0)
    return idle_gpu


@pytest.fixture
def idle_gpu(monkeypatch):
    """Puts the emulator in CuPy's place, and gives its imagined machine."""
    if sys.platform != "linux":
        pytest.skip("the CUDA emulator needs Linux")
    monkeypatch.setitem(sys.modules, "cupy", stand_in)
    monkeypatch.setattr(stand_in, "machine", stand_in.Machine())
    monkeypatch.setattr(cuda_backend, "_compiled", {})
    monkeypatch.setattr(cuda_backend, "_trusted", set())
    cuda_probe._probe.cache_clear()
    yield stand_in.machine
    cuda_probe._probe.cache_clear()


@pytest.fixture
def chaosmc(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and gives what it prints."""
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        assert main(shlex.split(line)) == status
        out, err = capsys.readouterr()
        return err if status == 2 else json.loads(out) if "--json" in line else out

    return call


def _available(request):
    if request.param == "emulated":
        request.getfixturevalue("gpu")
        return "cuda"
    if request.param == "cuda":
        try:
            cuda_probe.import_cupy()
        except BackendUnavailable as reason:
            pytest.skip(f"no real GPU: {reason}")
    return request.param


@pytest.fixture(params=["numpy", "cpu", "emulated", "cuda"])
def backend(request, monkeypatch):
    # Wide kernels take twice as long to compile. The conformance suite and large runs have them.
    if request.path.stem != "test_conformance":
        monkeypatch.setattr(cpu_source, "_WIDTHS", {2: cpu_source._WIDTHS[2]})
    return _available(request)


@pytest.fixture(params=["cpu", "cuda"])
def fast_backend(request):
    """For ensembles too large for NumPy or the emulator."""
    return _available(request)


@pytest.fixture(params=["numpy", "emulated", "cuda"])
def float32_backend(request):
    """Those that compute in float32 when asked to."""
    return _available(request)
