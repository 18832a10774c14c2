"""Compile and disassemble our CUDA source as CuPy would, without a device."""

import importlib.util
import re
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gpu_chaosmc._backends.cuda.backend import OPTIONS
from gpu_chaosmc._backends.cuda.source import device_source
from gpu_chaosmc._backends.cuda.target import FAST_FP64, SLOW_FP64
from gpu_chaosmc._compile.job import Job
from gpu_chaosmc._compile.lower import lower

CUPY_OPTIONS = ("--std=c++17", "-ftz=true", "--device-as-default-execution-space")
FAST_FP64_ARCHITECTURES = 60, 70, 80, 90, 100


@dataclass(frozen=True)
class Compiled:
    source: str
    cubin: bytes
    log: str
    architecture: int
    constants: Sequence[float] = ()
    parameters: Sequence[float] = ()
    substeps: int = 0

    def usage(self, entry_point: str) -> dict[str, int]:
        """Registers, and bytes of stack and of spills."""
        report = self.log.split(f"Compiling entry function '{entry_point}'")[1]
        patterns = {
            "registers": r"Used (\d+) registers",
            "stack": r"(\d+) bytes stack frame",
            "spills": r"(\d+) bytes spill stores",
        }
        return {name: int(re.findall(pattern, report)[0]) for name, pattern in patterns.items()}

    def rare_addresses(self, entry_point: str) -> set[int]:
        """Of the instructions that come from a line of the source with a RARELY condition."""
        rare_lines, name, number = set(), "", 0
        for line in self.source.splitlines():
            named = re.fullmatch(r'#line 1 "(.*)"', line)
            name, number = (Path(named[1]).name, 0) if named else (name, number + 1)
            if "if (RARELY(" in line:
                rare_lines.add((name, str(number)))
        listing = self.dump("--print-code", "--print-line-info", tool="nvdisasm")
        own = listing.split(f"\n.text.{entry_point}:")[1].split("\n//-----")[0]
        return {
            int(address, 16)
            for path, number, code in re.findall(
                r'File "(.*?)", line (\d+)(.*?)(?=//##|$)', own, re.S
            )
            if (Path(path).name, number) in rare_lines
            for address in re.findall(r"/\*([0-9a-f]{4,})\*/", code)
        }

    def dump(self, *options: str, tool: str = "cuobjdump") -> str:
        """What cuobjdump or nvdisasm says."""
        folders = importlib.util.find_spec("nvidia").submodule_search_locations
        tools = {
            name: next(path for folder in folders for path in Path(folder).glob(f"*/bin/{name}"))
            for name in ("cuobjdump", "nvdisasm")
        }
        with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
            file.write(self.cubin + b"\0")  # CuPy drops the last byte
            file.flush()
            return subprocess.check_output(
                [tools[tool], *options, file.name],
                env={"NVDISASM_PATH": str(tools["nvdisasm"].parent)},
                text=True,
            )


def compile_job(job: Job, architecture: int) -> Compiled:
    fast_fp64 = architecture in FAST_FP64_ARCHITECTURES
    model = lower(job, FAST_FP64 if fast_fp64 else SLOW_FP64)
    source = device_source(model)
    compiled = compile_source(source.text, architecture, OPTIONS)
    given = {"constants": source.constants, "parameters": model.parameters[:, 0].tolist()}
    return replace(compiled, substeps=model.substeps, **given)


def compile_source(text: str, architecture: int, options: Sequence[str] = ()) -> Compiled:
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(text, "chaos.cu", [], [])
    reporting = "--ptxas-options=-v", "--generate-line-info"  # neither changes the code
    try:
        try:
            nvrtc.compileProgram(
                program, [*options, *CUPY_OPTIONS, f"-arch=sm_{architecture}", *reporting]
            )
        except nvrtc.NVRTCError as error:
            raise RuntimeError(nvrtc.getProgramLog(program)) from error
        return Compiled(text, nvrtc.getCUBIN(program), nvrtc.getProgramLog(program), architecture)
    finally:
        nvrtc.destroyProgram(program)
