"""Compile and disassemble our CUDA source as CuPy would, without a device."""

import importlib.util
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from gpu_chaosmc._backends.cuda.backend import OPTIONS, device_source
from gpu_chaosmc._model.job import Job
from gpu_chaosmc._model.lower import lower
from gpu_chaosmc._model.target import Target

CUPY_OPTIONS = ("--std=c++17", "-ftz=true", "--device-as-default-execution-space")


@dataclass(frozen=True)
class Compiled:
    cubin: bytes
    log: str
    constants: list[float]
    parameters: list[float]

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


def compile_job(job: Job, architecture: int) -> Compiled:
    from cupy.cuda import nvrtc

    model = lower(job, Target.SLOW_FP64_DEVICE)
    source = device_source(model)
    program = nvrtc.createProgram(source.text, "chaos.cu", [], [])
    options = [*OPTIONS, *CUPY_OPTIONS, f"-arch=sm_{architecture}", "--ptxas-options=-v"]
    try:
        try:
            nvrtc.compileProgram(program, options)
        except nvrtc.NVRTCError as error:
            raise RuntimeError(nvrtc.getProgramLog(program)) from error
        cubin, log = nvrtc.getCUBIN(program), nvrtc.getProgramLog(program)
        return Compiled(cubin, log, source.constants, model.parameters[:, 0].tolist())
    finally:
        nvrtc.destroyProgram(program)
