"""Compile and disassemble our CUDA source as CuPy would, without a device."""

import importlib.util
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpu_chaosmc._backends.cuda.backend import OPTIONS, device_source
from gpu_chaosmc._model.job import Job
from gpu_chaosmc._model.noise import plan_kicks
from gpu_chaosmc._model.scaling import choose_scaling
from gpu_chaosmc._model.system import System

CUPY_OPTIONS = ("--std=c++17", "-ftz=true", "--device-as-default-execution-space")


@dataclass(frozen=True)
class Compiled:
    cubin: bytes
    log: str

    def usage(self, entry_point: str) -> dict[str, int]:
        """Registers, and bytes of stack and of spills."""
        report = self.log.split(f"Compiling entry function '{entry_point}'")[1]
        patterns = {
            "registers": r"Used (\d+) registers",
            "stack": r"(\d+) bytes stack frame",
            "spills": r"(\d+) bytes spill stores",
        }
        return {name: int(re.findall(pattern, report)[0]) for name, pattern in patterns.items()}

    def dump(self, *options: str) -> str:
        """What cuobjdump says."""
        folders = importlib.util.find_spec("nvidia").submodule_search_locations
        tools = {
            name: next(path for folder in folders for path in Path(folder).glob(f"*/bin/{name}"))
            for name in ("cuobjdump", "nvdisasm")
        }
        with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
            file.write(self.cubin + b"\0")  # CuPy drops the last byte
            file.flush()
            return subprocess.check_output(
                [tools["cuobjdump"], *options, file.name],
                env={"NVDISASM_PATH": str(tools["nvdisasm"].parent)},
                text=True,
            )


def job_for(
    system: Any, *, observable: Any = None, integrand: Any = None, dtype: str, **options: Any
) -> Job:
    """The job that `simulate` would run."""
    product = System(system)
    function = product.observable(*product.trace(observable, integrand))
    core, kicks = choose_scaling(product, function, dtype)[0], plan_kicks(product, dtype)
    return Job(product, core, kicks, 0, np.array([1000]), dtype=dtype, **options)


def compile_job(job: Job, architecture: int) -> Compiled:
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(device_source(job.model).text, "chaos.cu", [], [])
    options = [*OPTIONS, *CUPY_OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v"]
    try:
        try:
            nvrtc.compileProgram(program, options)
        except nvrtc.NVRTCError as error:
            raise RuntimeError(nvrtc.getProgramLog(program)) from error
        return Compiled(nvrtc.getCUBIN(program), nvrtc.getProgramLog(program))
    finally:
        nvrtc.destroyProgram(program)
