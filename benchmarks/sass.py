"""Count the instructions in the GPU's inner loop, and the throughput that they allow at most.

These are bounds from the code. Nothing here is measured on a device.
"""

import re
from collections import Counter
from dataclasses import dataclass

from nvrtc import Compiled, compile_job, job_for
from report import print_table
from workloads import WORKLOADS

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
    architecture: int
    multiprocessors: int
    gigahertz: float  # boost clock
    fp64: int  # results per multiprocessor and clock

    def bound(self, per_step: dict[str, float]) -> float:
        """Billions of steps per second, if the busiest unit never waited."""
        rates = {"FP64": self.fp64, "special": 16, "FP32": 128, "integer": 64}
        clocks = [per_step[unit] / rate for unit, rate in rates.items()]
        return self.multiprocessors * self.gigahertz / max(*clocks, sum(per_step.values()) / 128)


CARDS = [Card("RTX 4090", 89, 128, 2.52, 2), Card("H100 SXM", 90, 132, 1.98, 64)]


def inner_loop(compiled: Compiled) -> tuple[list[str], list[str]]:
    """The opcodes of one period, and those of them that no branch skips.

    It is the longest loop that holds no barrier and no other loop.
    """
    listing = compiled.dump("-sass", "-fun", "advance")
    lines = re.findall(r"/\*([0-9a-f]{4,})\*/\s+(?:@!?U?P\w+ )?(\S+?)(?: ([^;]*))?;", listing)
    code = {int(address, 16): opcode for address, opcode, _ in lines}
    jumps = [
        (int(address, 16), int(operands.split("0x")[-1], 16))
        for address, opcode, operands in lines
        if opcode.startswith("BRA")
    ]
    loops = [range(to, source + 16, 16) for source, to in jumps if to < source]
    innermost = [
        loop
        for loop in loops
        if not any(other != loop and other[0] in loop and other[-1] in loop for other in loops)
        and not any(code[address].startswith("BAR") for address in loop)
    ]
    body = max(innermost, key=len)
    skips = [range(source + 16, to, 16) for source, to in jumps if source in body and to in body]
    always = [address for address in body if not any(address in skip for skip in skips)]
    return [code[address] for address in body], [code[address] for address in always]


def per_step(opcodes: list[str], period: int) -> dict[str, float]:
    counts = Counter(
        next(unit for unit, pattern in _UNITS.items() if re.match(pattern, opcode))
        for opcode in opcodes
    )
    return {unit: counts[unit] / period for unit in _UNITS}


def main() -> None:
    header = ["workload", "dtype", "card", "registers", "all", *_UNITS, "bound, 10⁹ steps/s"]
    rows = []
    for workload in WORKLOADS:
        for dtype in ("float32", "float64"):
            job = job_for(workload.system, dtype=dtype, **workload.function)
            for card in CARDS if job.model.unrolls_on_device else ():
                compiled = compile_job(job, card.architecture)
                counts, always = (per_step(ops, job.model.period) for ops in inner_loop(compiled))
                numbers = [f"{count:.2f}" for count in (sum(counts.values()), *counts.values())]
                registers = compiled.usage("advance")["registers"]
                bound = f"{card.bound(always):,.0f}"
                rows.append([workload.name, dtype, card.name, registers, *numbers, bound])
    print("Instructions per step, where the inner loop is one unrolled period.")
    print("The counts include what branches usually skip; the bounds leave it out.")
    print("Bounds from the code, not measurements.\n")
    print_table(header, rows)


if __name__ == "__main__":
    main()
