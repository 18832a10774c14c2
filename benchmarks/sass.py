"""The instructions that a GPU thread executes in each step, and the throughput that they allow.

These are bounds from the code. Nothing here is measured on a device.
"""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from jobs import job_for, job_of
from nvrtc import Compiled, compile_job
from report import print_table
from sass_walk import Walk
from workloads import APART, WORKLOADS

import gpu_chaosmc as cmc

ARCHITECTURE, N_STEPS, WALKED_STEPS = 89, 10_000, 1024
_FIRST_PARAMETER = 0x160
_CHECKPOINTS_ADDRESS, _CONSTANTS_ADDRESS, _PARAMETERS_ADDRESS = 2**40, 2**41, 2**42
_UNITS = {
    "FP64": r"D(ADD|MUL|FMA|SETP|MNMX)|\w+\.(\w+\.)*F64",
    "special": r"MUFU|I2F\b|F2I\b|F2F\b|FRND",
    "FP32": r"F(ADD|MUL|FMA|SETP|SEL|MNMX|CHK)",
    "integer": r"I[A-Z]|LOP|SHF|LEA|SEL|PRMT|VI[A-Z]|MOV",
    "other": r"",
}


@dataclass(frozen=True)
class Card:
    name: str
    multiprocessors: int
    gigahertz: float  # boost clock
    fp64: int  # results per multiprocessor and clock

    def bound(self, per_step: dict[str, float]) -> float:
        """Billions of steps per second, if the busiest unit never waited."""
        rates = {"FP64": self.fp64, "special": 16, "FP32": 128, "integer": 64}
        clocks = [per_step[unit] / rate for unit, rate in rates.items()]
        return self.multiprocessors * self.gigahertz / max(*clocks, sum(per_step.values()) / 128)


CARD = Card("RTX 4090", 128, 2.52, 2)


def per_step(compiled: Compiled, checkpoints: Sequence[int] = (WALKED_STEPS,)) -> dict[str, float]:
    """By unit, over one launch of `advance` up to the last checkpoint."""
    n_steps = int(checkpoints[-1])
    pointers = [
        0,
        0,
        _CONSTANTS_ADDRESS,
        _PARAMETERS_ADDRESS,
        0,
        0,
        _CHECKPOINTS_ADDRESS,
        0,
        0,
        0,
        0,
    ]
    numbers = [0, 1024, 1024, len(checkpoints), 0, n_steps, 0, n_steps, 1, 1]
    known: dict[str | int, int] = {"SR_CTAID.X": 0, "SR_TID.X": 0, "c[0x0][0x0]": 128}
    for i, value in enumerate(pointers + numbers):
        for offset, word in (0, value % 2**32), (4, value >> 32):
            known[f"c[0x0][{_FIRST_PARAMETER + 8 * i + offset:#x}]"] = word
    known |= {_CHECKPOINTS_ADDRESS + 8 * i: int(n) for i, n in enumerate(checkpoints)}
    # The lengths of a series and of a stride, which only float64 has, are among these.
    given = {_CONSTANTS_ADDRESS: compiled.constants, _PARAMETERS_ADDRESS: compiled.parameters}
    for address, reals in given.items():
        words = np.array(reals, float).view(np.uint64).tolist()
        known |= {address + 8 * i: word for i, word in enumerate(words)}
    counts = dict.fromkeys(_UNITS, 0.0)
    for opcode, times in Walk(compiled.dump("-sass", "-fun", "advance")).count(known).items():
        unit = next(unit for unit, pattern in _UNITS.items() if re.match(pattern, opcode))
        counts[unit] += times / n_steps
    return counts


def checkpoint_cost() -> None:
    """Of the default checkpoints. Reducing a reading takes at most so many FP64 instructions."""
    reduction, rows = 8, []
    for dtype in "float32", "float64":
        job = job_for(cmc.maps.Chebyshev(2), **APART[0].function, dtype=dtype, n_steps=N_STEPS)
        compiled, checkpoints = compile_job(job, ARCHITECTURE), job.problem.checkpoints
        one, many = per_step(compiled, [N_STEPS]), per_step(compiled, checkpoints)
        many["FP64"] += reduction * len(checkpoints) / N_STEPS
        rows.append([dtype, len(checkpoints), f"{CARD.bound(one) / CARD.bound(many) - 1:.0%}"])
    print_table([APART[0].name, "checkpoints", "more time than with one, by the bound"], rows)


def main() -> None:
    print(
        f"Instructions per step on sm_{ARCHITECTURE}, and bounds for an {CARD.name} in 10⁹ steps/s."
    )
    print("They come from the code, and are not measurements.\n")
    rows = []
    for workload in WORKLOADS + APART:
        if sys.argv[1:] and not any(word in workload.name for word in sys.argv[1:]):
            continue
        rows.append([workload.name])
        for dtype in "float32", "float64":
            job = job_of(partial(workload.run, 1024, N_STEPS, dtype=dtype))
            counts = per_step(compile_job(job, ARCHITECTURE))
            total, bound = sum(counts.values()), CARD.bound(counts)
            rows[-1] += [f"{total:.1f}", f"{counts['FP64']:.2f}", f"{bound:,.0f}"]
    columns = [f"{t}: {what}" for t in ("float32", "float64") for what in ("all", "FP64", "bound")]
    print_table(["workload", *columns], rows)
    checkpoint_cost()


if __name__ == "__main__":
    main()
