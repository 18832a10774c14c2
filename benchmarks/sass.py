"""The instructions that a GPU thread executes in each step, in our kernels and in plain ones.

These are counts from the code. Nothing here is measured on a device. Words after the command
choose rows.
"""

import re
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from cuda_peer import BLOCK_THREADS, RACES, Race
from jobs import job_for, job_of
from nvrtc import Compiled, compile_job, compile_source
from report import print_table
from sass_walk import Walk
from workloads import APART

N_STEPS, WALKED_STEPS = 10_000, 1024
# float32 is lowered alike for both architectures.
COLUMNS = ("float32", 89), ("float64", 89), ("float64", 90)

_FIRST_PARAMETER = {89: 0x160, 90: 0x210}
_CHECKPOINTS_ADDRESS, _CONSTANTS_ADDRESS, _PARAMETERS_ADDRESS = 2**40, 2**41, 2**42
_FP64 = re.compile(r"D(ADD|MUL|FMA|SETP|MNMX)|\w+\.(\w+\.)*F64")
# An RTX 4090's peak rates each second: 128 multiprocessors at 2.52 GHz, and its memory.
_INSTRUCTIONS, _FP64_INSTRUCTIONS, _BYTES = 128 * 2.52e9 * 128, 128 * 2.52e9 * 2, 1008e9
_READING_FP64, _READING_BYTES = 8, 16  # to reduce one; it is written once and read back

_USAGE = {"registers": "registers", "stack": "stack, bytes", "spills": "spills, bytes"}

Counts = dict[str, float]


def per_step(compiled: Compiled, checkpoints: Sequence[int] = (WALKED_STEPS,)) -> Counts:
    """All instructions and the FP64 ones, over one launch of `advance` to the last checkpoint."""
    n_steps = int(checkpoints[-1])
    pointers = [0] * 12  # those of `advance` in kernels/cuda/entry.cu
    pointers[2], pointers[3] = _CONSTANTS_ADDRESS, _PARAMETERS_ADDRESS
    pointers[7] = _CHECKPOINTS_ADDRESS
    numbers = [0, 1024, 1024, len(checkpoints), 0, n_steps, 0, n_steps, compiled.substeps, 1, 1]
    memory = {_CHECKPOINTS_ADDRESS + 8 * i: int(n) for i, n in enumerate(checkpoints)}
    # The lengths of a series and of a stride, which only float64 has, are among these.
    given = {_CONSTANTS_ADDRESS: compiled.constants, _PARAMETERS_ADDRESS: compiled.parameters}
    for address, reals in given.items():
        words = np.array(reals, float).view(np.uint64).tolist()
        memory |= {address + 8 * i: word for i, word in enumerate(words)}
    arguments = np.array(pointers + numbers, "<u8").view("<u4").tolist()
    return _walk(compiled, "advance", arguments, memory, n_steps)


def plain_per_step(race: Race, dtype: str, architecture: int) -> Counts:
    compiled = compile_source(race.source(dtype), architecture)
    return _walk(compiled, "run", [0, 0, 0, 0, 1024, WALKED_STEPS], {}, WALKED_STEPS)


def _walk(
    compiled: Compiled, entry_point: str, words: list[int], memory: dict[int, int], n_steps: int
) -> Counts:
    first = _FIRST_PARAMETER[compiled.architecture]
    known = {"SR_CTAID.X": 0, "SR_TID.X": 0, "c[0x0][0x0]": BLOCK_THREADS} | memory
    known |= {f"c[0x0][{first + 4 * i:#x}]": word for i, word in enumerate(words)}
    walk = Walk(compiled.dump("-sass", "-fun", entry_point), compiled.rare_addresses(entry_point))
    executed = walk.count(known)
    fp64 = sum(times for opcode, times in executed.items() if _FP64.match(opcode))
    counts = {"all": executed.total() / n_steps, "FP64": fp64 / n_steps}
    return counts | compiled.usage(entry_point)


def ours_per_step(race: Race, dtype: str, architecture: int) -> Counts:
    job = job_of(partial(race.ours, max(race.fewest, 1024), N_STEPS, dtype=dtype))
    return per_step(compile_job(job, architecture))


def _rows(number: int) -> tuple[list[str], list[Any]]:
    """Of instructions, and of the most that one of our kernels uses."""
    race, cells, usage = RACES[number], [], dict.fromkeys(_USAGE, 0)
    for dtype, architecture in COLUMNS:
        for count in plain_per_step, ours_per_step:
            found = count(race, dtype, architecture)
            shows_fp64 = dtype == "float64" or found["FP64"] >= 0.5
            cells.append(f"{found['all']:.1f}" + f" ({found['FP64']:.1f})" * shows_fp64)
        usage = {name: max(most, found[name]) for name, most in usage.items()}
    return [race.name, *cells], [race.name, *usage.values()]


def checkpoint_cost() -> None:
    """What the default checkpoints add on an RTX 4090, if its busiest unit never waited."""

    def seconds(counts: Counts) -> float:
        return N_STEPS * max(counts["all"] / _INSTRUCTIONS, counts["FP64"] / _FP64_INSTRUCTIONS)

    rows, workload = [], APART[0]
    for dtype in "float32", "float64":
        job = job_for(workload.system, **workload.function, dtype=dtype, n_steps=N_STEPS)
        compiled, checkpoints = compile_job(job, 89), job.problem.checkpoints
        one, more = seconds(per_step(compiled, [N_STEPS])), len(checkpoints) - 1
        computing = seconds(per_step(compiled, checkpoints)) - one
        computing += more * _READING_FP64 / _FP64_INSTRUCTIONS
        moving = more * _READING_BYTES / _BYTES
        rows.append([dtype, len(checkpoints), f"{computing / one:.0%}", f"{moving / one:.0%}"])
    header = [workload.name, "checkpoints", "their instructions", "their memory traffic"]
    print_table(header, rows)


def main() -> None:
    print("Instructions per step, with the FP64 ones in brackets. They are not measurements.\n")
    words = sys.argv[1:] or [""]
    chosen = [i for i, race in enumerate(RACES) if any(word in race.name for word in words)]
    header = [f"{dtype}, sm_{sm}: {who}" for dtype, sm in COLUMNS for who in ("plain", "ours")]
    with ProcessPoolExecutor() as pool:
        instructions, usage = zip(*pool.map(_rows, chosen), strict=True)
    print_table(["workload", *header], instructions)
    print_table(["workload", *_USAGE.values()], usage)
    if not sys.argv[1:]:
        checkpoint_cost()


if __name__ == "__main__":
    main()
