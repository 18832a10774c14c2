"""Follow one GPU thread through disassembled code, to count the instructions that it executes.

Integer instructions are computed, since they decide the loops and when the generator runs. Real
numbers are unknown. At a branch on them the walk takes the longer side, unless the source marks the
branch as rare, or that side is one of the mathematical library's slow paths.
"""

import re
import struct
from collections import Counter, deque
from dataclasses import dataclass
from functools import cache, cached_property

_WORD = 2**32
_LINE = re.compile(r"/\*([0-9a-f]{4,})\*/\s+(?:@(!?U?P\w+) )?(\S+?)(?: ([^;]*?))? ?;")
_ORDER = {"LT": (-1,), "EQ": (0,), "GT": (1,), "LE": (-1, 0), "GE": (0, 1), "NE": (-1, 1)}
_SLOW = ("STL", "LDL", "I2F.F64.S64")  # marks of the reduction of a huge angle
_WRITE_NOTHING = {
    "BRA",
    "BSSY",
    "BSYNC",
    "BREAK",
    "CALL",
    "RET",
    "NOP",
    "RED",
    "REDG",
    "STG",
    "STL",
}


@dataclass(frozen=True, eq=False)
class Instruction:
    guard: str
    opcode: str
    operands: tuple[str, ...]

    @cached_property
    def name(self) -> str:
        """The uniform datapath's instructions compute what the ordinary ones do."""
        return self.opcode.split(".")[0].removeprefix("U")

    def has(self, modifier: str) -> bool:
        return f".{modifier}." in f"{self.opcode}."


def _is_predicate(operand: str) -> bool:
    return operand.lstrip("!U").startswith("P")


def _signed(value: int) -> int:
    return (value + _WORD // 2) % _WORD - _WORD // 2


@cache
def _next_word(operand: str) -> str:
    if operand.startswith("c["):
        return re.sub(r"0x\w+(?=\]$)", lambda found: hex(int(found[0], 16) + 4), operand)
    return re.sub(r"(?<=R)\d+$", lambda found: str(int(found[0]) + 1), operand)


def _look_up(table: int, a: int, b: int, c: int) -> int:
    rows = (
        (a if row & 4 else ~a) & (b if row & 2 else ~b) & (c if row & 1 else ~c)
        for row in range(8)
        if table >> row & 1
    )
    return sum(row % _WORD for row in rows)


class Walk:
    """`known` has the words of the parameters and of memory. Reading any other raises KeyError."""

    def __init__(self, listing: str, rare_addresses: set[int]) -> None:
        self._rare = rare_addresses
        self.code = {
            int(address, 16): Instruction(
                guard or "PT", opcode, tuple(operands.replace(".reuse", "").split(", "))
            )
            for address, guard, opcode, operands in _LINE.findall(listing)
        }
        self._usual_side, self._written = cache(self._usual_side), cache(self._written)
        self.known: dict[str | int, int] = {}

    def count(self, known: dict[str | int, int]) -> Counter[str]:
        self.known = known | {"RZ": 0, "URZ": 0, "SRZ": 0, "PT": 1, "UPT": 1}
        visits, address = Counter(), 0
        while address is not None:
            visits[address] += 1
            address = self._step(address)
        counts = Counter()
        for address, times in visits.items():
            counts[self.code[address].opcode] += times
        return counts

    def _step(self, address: int) -> int | None:
        instruction = self.code[address]
        try:
            runs = self._read(instruction.guard)
            if instruction.name == "BRA" and len(instruction.operands) > 1:
                runs = runs and self._read(instruction.operands[0])
        except KeyError:
            if instruction.name in ("BRA", "CALL"):
                return self._usual_side(address)
            self._forget(instruction)
            return address + 16
        if not runs:
            return address + 16
        if instruction.name in ("BRA", "CALL"):
            return int(instruction.operands[-1], 16)
        if instruction.name in ("RET", "EXIT"):
            return (
                self.known[instruction.operands[0].split()[0]]
                if instruction.name == "RET"
                else None
            )
        try:
            self._compute(instruction)
        except KeyError:
            self._forget(instruction)
        return address + 16

    def _successors(self, address: int) -> list[int]:
        instruction = self.code[address]
        always = instruction.guard == "PT" and len(instruction.operands) == 1
        if instruction.name == "BRA" or (instruction.name == "CALL" and not always):
            return [int(instruction.operands[-1], 16), *[address + 16] * (not always)]
        return [] if instruction.name in ("EXIT", "RET") and always else [address + 16]

    def _usual_side(self, branch: int) -> int:
        sides = {}
        for side in self._successors(branch):
            reached, waiting = {side: (0, False)}, deque([side])
            while waiting:
                address = waiting.popleft()
                instruction, (length, slow) = self.code[address], reached[address]
                calls = instruction.name == "CALL" and instruction.guard == "PT"
                for after in set(self._successors(address)) - reached.keys() - {branch}:
                    reached[after] = (
                        length + 1,
                        slow or calls or instruction.opcode.startswith(_SLOW),
                    )
                    waiting.append(after)
            sides[side] = reached
        common = set.intersection(*map(set, sides.values()))
        join = min(common, key=lambda a: sum(reached[a][0] for reached in sides.values()))
        if branch in self._rare:
            return min(sides, key=lambda side: sides[side][join][0])
        return max(sides, key=lambda side: (not sides[side][join][1], sides[side][join][0]))

    def _read(self, operand: str) -> int:
        """A negated word keeps the carry of its two's complement."""
        if operand[0] == "!":
            return 1 - self._read(operand[1:])
        if operand.startswith(("0x", "-0x")):
            return int(operand, 16) % _WORD
        if operand[0] in "-~":
            return _WORD - self._read(operand[1:]) - (operand[0] == "~")
        return self.known[operand]

    def _read_pair(self, operand: str) -> int:
        return self._read(operand) + _WORD * self._read(_next_word(operand))

    def _written(self, instruction: Instruction) -> list[str]:
        if instruction.name in _WRITE_NOTHING or instruction.name == "EXIT":
            return []
        if instruction.name == "R2P":
            return [f"P{i}" for i in range(7) if int(instruction.operands[-1], 16) >> i & 1]
        first, *rest = instruction.operands
        if _is_predicate(first):
            return [first, *rest[:1]] if instruction.name != "FCHK" else [first]
        doubled = instruction.name[0] == "D" or instruction.opcode.startswith(
            ("CS2R", "I2F.F64", "F2F.F64", "FRND.F64", "F2I.S64", "F2I.U64")
        )
        wide = doubled or instruction.has("WIDE") or instruction.has("64")
        words = [first]
        while len(words) < (4 if instruction.has("128") else 2 if wide else 1):
            words.append(_next_word(words[-1]))
        return words + [operand for operand in rest[:2] if re.fullmatch(r"U?P\d", operand)]

    def _forget(self, instruction: Instruction) -> None:
        for name in self._written(instruction):
            if name[-1].isdigit():
                self.known.pop(name, None)

    def _compute(self, instruction: Instruction) -> None:
        written, name = self._written(instruction), instruction.name
        if not written:
            return
        if name in ("ISETP", "PLOP3", "R2P") or _is_predicate(written[0]):
            values = self._predicates(instruction)
        else:
            carries = sum(map(_is_predicate, written))
            words = len(written) - carries
            total = self._integer(instruction, instruction.operands[1 + carries :])
            values = [total >> 32 * i & _WORD - 1 for i in range(words)]
            values += [int(total >> 32 * words > i) for i in range(carries)]
        self.known |= {k: v for k, v in zip(written, values, strict=True) if k[-1].isdigit()}

    def _predicates(self, instruction: Instruction) -> list[int]:
        read, (_, second, *inputs) = self._read, instruction.operands
        if instruction.name == "R2P":
            return [read(second) >> int(name[1]) & 1 for name in self._written(instruction)]
        if instruction.name == "PLOP3":
            return [_look_up(read(table), *map(read, inputs[:3])) & 1 for table in inputs[3:]]
        if instruction.name == "LOP3":
            word = _look_up(read(inputs[3]), *map(read, inputs[:3]))
            return [int(word != 0), word]
        if instruction.name != "ISETP":
            raise KeyError
        a, b = (read(x) if instruction.has("U32") else _signed(read(x)) for x in inputs[:2])
        holds = (a > b) - (a < b) in _ORDER[instruction.opcode.split(".")[1]]
        if instruction.has("EX") and a == b:
            holds = bool(read(inputs[3]))
        join = max if instruction.has("OR") else int.__xor__ if instruction.has("XOR") else min
        return [join(int(side), read(inputs[2])) for side in (holds, not holds)]

    def _integer(self, instruction: Instruction, inputs: tuple[str, ...]) -> int:
        """With any carry above the result's words."""
        read, has, name = self._read, instruction.has, instruction.name
        if name in ("MOV", "S2R", "S2UR", "R2UR", "CS2R", "LDC"):
            return self._read_pair(inputs[0]) if has("64") else read(inputs[0])
        if name == "LDG":
            register, _, offset = (
                inputs[0].rpartition("[")[2][:-1].replace(".64", "").partition("+")
            )
            if has("128"):
                raise KeyError
            return self.known[self._read_pair(register) + int(offset or "0", 16)]
        if name == "F2I" and has("F64"):
            return int(struct.unpack("<d", self._read_pair(inputs[0]).to_bytes(8, "little"))[0])
        if name == "HFMA2" and inputs[:2] == ("-RZ", "RZ"):  # loads a word as two halves
            return int.from_bytes(struct.pack(">2e", *map(float, inputs[2:])))
        if name in ("IADD3", "VIADD"):
            return sum(map(read, inputs))
        if name == "IMAD":
            a, b = (read(x) if has("U32") else _signed(read(x)) for x in inputs[:2])
            carry = sum(map(read, inputs[3:]))
            if has("WIDE") or has("HI"):
                return (a * b % _WORD**2 + self._read_pair(inputs[2]) + carry) >> 32 * has("HI")
            return a * b % _WORD + read(inputs[2]) + carry
        if name == "LOP3":
            return _look_up(read(inputs[3]), *map(read, inputs[:3]))
        if name == "SHF":
            high = read(inputs[2])
            pair = read(inputs[0]) + _WORD * (_signed(high) if has("S32") or has("S64") else high)
            by = min(read(inputs[1]), 63 if has("U64") or has("S64") else 32)
            return (pair << by if has("L") else pair >> by) >> 32 * has("HI") & _WORD - 1
        if name == "LEA" and not has("SX32"):
            low, added, *rest = inputs
            pair = read(low) + _WORD * (read(rest.pop(0)) if has("HI") else 0)
            shifted = pair << read(rest[0]) >> 32 * has("HI")
            return shifted % _WORD + read(added) + sum(map(read, rest[1:]))
        if name == "SEL":
            return read(inputs[0] if read(inputs[2]) else inputs[1])
        if name in ("IMNMX", "VIMNMX", "VIADDMNMX"):
            *terms, other, least = map(read, inputs)
            choose = min if least else max
            return choose(sum(terms) % _WORD, other, key=int if has("U32") else _signed)
        if name == "P2R":
            mask = read(inputs[2])
            bits = sum(self.known[f"P{i}"] << i for i in range(7) if mask >> i & 1)
            return read(inputs[1]) & ~mask | bits
        raise KeyError
