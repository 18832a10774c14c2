"""A model as one C++ or CUDA source: the files of kernels/, around a generated middle."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from .._expr.node import Node, ordered
from .._expr.ops import OPS
from .model import Model
from .render import render
from .variables import Trig

TILE = 64  # trajectories whose readings are reduced together
SUBSTEP_ROUTINES = "substep", "push_substep"

_MOST_UNROLLED = 16  # coordinates, or sums
_MOST_INLINED_LINES = 300
_MOST_INLINED_COORDINATES = 8


@dataclass(frozen=True)
class KernelSource:
    text: str
    constants: list[float]  # for `advance`
    start_constants: list[float]


@cache
def kernel_file(name: str) -> str:
    package = Path(__file__).parent.parent
    installed = package / "kernels"
    folder = installed if installed.is_dir() else package.parent / "kernels"
    # CuPy writes a source to disk in the locale's encoding, which may be ASCII.
    return f'#line 1 "{name}"\n' + (folder / name).read_text(encoding="ascii")


@dataclass(frozen=True)
class Platform:
    """What cpu/ or cuda/ adds to the common source."""

    folder: str  # in kernels/
    prelude: str  # comes before all files
    types: list[str]  # its headers that the common ones build on
    helpers: list[str]  # those that build on common arithmetic, and that generated code may call
    entry: list[str]  # those that come last
    numbers: Mapping[str, int | list[int]]  # constants for its time loop
    body: Callable[[str, Model, list[float]], list[str]]  # of a routine, as `routine_body` gives


def join_source(model: Model, platform: Platform) -> KernelSource:
    def files(folder: str, *names: str) -> list[str]:
        return [kernel_file(f"{folder}/{name}") for name in names]

    constants: list[float] = []
    start_constants: list[float] = []
    parts = [
        _policy(model) + platform.prelude,
        *files(platform.folder, *platform.types),
        *files("common", "operations.h", "philox.h", "noise.h", "angle.h", "trig.h"),
        *files(platform.folder, *platform.helpers),
        *files("common", "draws.h"),
        *files(platform.folder, "draw_cache.h"),
        '#line 1 "generated"\nnamespace chaos {\n',
        declare(platform.numbers),
        _tables(model),
        "namespace model {\n",
        _place_start(model, start_constants),
        *(_define(name, model, platform.body(name, model, constants)) for name in model.routines),
        "}  // namespace model\n}  // namespace chaos\n",
        *files("common", "launch.h"),
        *files("sources", "hooks.h", model.source.header),
        *files("statistics", "hooks.h"),
        *(kernel_file(name.format(platform=platform.folder)) for name in model.code.headers),
        *files("common", "forcing.h", "trajectory.h", "time_loop.h", "moments.h"),
        *files(platform.folder, *platform.entry),
    ]
    return KernelSource("\n".join(parts), constants, start_constants)


def all_nodes(model: Model) -> tuple[Node, ...]:
    return ordered(root for routine in model.routines.values() for root in routine.roots)


def library_calls(nodes: Iterable[Node]) -> Counter[tuple[str, int]]:
    """How often each function of math.h, given by name and arity, is called."""
    ops = [OPS[node.op] for node in nodes if node.op in OPS]
    return Counter((op.library, len(op.takes)) for op in ops if op.library)


def _policy(model: Model) -> str:
    single = model.dtype == "float32"
    inlined = model.dimension <= _MOST_INLINED_COORDINATES

    def loop(count: int) -> str:
        return "UNROLL" if count <= _MOST_UNROLLED else "NO_UNROLL"

    return (
        f"using Scalar = {'float' if single else 'double'};\n"
        f"#define SCALAR_BITS {32 if single else 64}\n"
        f"#define RELATIVE_ACCURACY {int(model.relative_accuracy)}\n"
        f"#define EACH_COORDINATE {loop(model.dimension)}\n"
        f"#define EACH_DRAW {loop(len(model.forcing.draws))}\n"
        f"#define EACH_SUM {loop(model.layout.n_readings)}\n"
        f"#define PER_COORDINATE {'INLINE' if inlined else 'NOINLINE'}\n"
        f"#define STATISTIC {model.code.struct}\n"
    )


def _tables(model: Model) -> str:
    layout, routines = model.layout, model.routines
    numbers: dict[str, int | list[int]] = {
        "kTile": TILE,
        "kDimension": model.dimension,
        "kAngles": len(model.angles),
        "kFloats": len(model.floats),
        "kFlags": len(model.flag_slots),
        "kFlagSlot": model.flag_slots,
        "kSlots": max(model.n_slots, 1),
        "kStatisticSlots": model.n_statistic_slots,
        "kParameters": model.n_parameter_slots,
        "kFirstParameter": model.first_slot_parameter,
        "kHasFlows": bool(model.substeps),
        "kClockConstants": len(model.forcing.is_swept),
        "kIsSweptConstant": list(map(int, model.forcing.is_swept)),
        "kStepDraws": len(model.forcing.step_draws),
        "kDraws": len(model.forcing.draws),
        "kValues": len(routines["step"].outputs),
        "kReadings": layout.n_readings,
        "kTallies": layout.n_tallies,
        "kRecorded": layout.n_recorded,
        "kPeriod": model.period,
        "kFlushInterval": model.schedule.flush_interval,
        "kKickInterval": model.kick_interval,
        "kNoiseBits": model.noise_bits,
        "kSwept": model.swept,
        "kKeepsReadings": layout.keeps_readings,
        "kEscapesAreLosses": model.escapes_are_losses,
        "kHasRestarts": bool(routines["restart"].updates),
        "kMayFreeze": not routines["frozen"].outputs[0].is_number,
        "kQuickNoise": model.quick_noise,
        "kPlacesStarts": bool(model.starts_in_kernel),
        **model.code.numbers,
    }
    angles = [
        f"{{{a.coordinate}, {a.resync_interval}, {a.refill_interval}, "
        f"{a.order**a.resync_interval}ull, {a.order**a.refill_interval}ull, "
        f"{{{', '.join(str(a.slots.get(kind, -1)) for kind in Trig)}}}}},"
        for a in model.angles
    ]
    floats = [f"{{{f.coordinate}, {f.slot}, {str(f.noisy).lower()}}}," for f in model.floats]
    draws = [
        f"{{{draw.number}, {slot}, {int(draw.law == 'normal')}, {int(draw.common)}}},"
        for slot, draw in model.forcing.draws.items()
    ]
    # C++ has no empty arrays, hence the unread entries.
    return "\n".join(
        [
            declare(numbers),
            "TABLE Angle kAngleTable[] = {",
            *(angles or ["{0, 1, 1, 1, 1, {}}"]),
            "};\nTABLE FloatCoordinate kFloatTable[] = {",
            *(floats or ["{}"]),
            "};\nTABLE Draw kDrawTable[] = {",
            *(draws or ["{}"]),
            "};\n",
        ]
    )


def declare(numbers: Mapping[str, int | list[int]]) -> str:
    return "\n".join(_constant(name, value) for name, value in numbers.items())


def _constant(name: str, value: int | list[int]) -> str:
    if isinstance(value, list):
        return f"[[maybe_unused]] TABLE int {name}[] = {{{', '.join(map(str, value or [0]))}}};"
    kind = "bool" if isinstance(value, bool) else "int"
    return f"[[maybe_unused]] constexpr {kind} {name} = {str(value).lower()};"


def _function(signature: str, body: list[str]) -> str:
    # Inlined, a long body has its constants hoisted out of the loop, and they spill.
    inlining = "INLINE" if len(body) <= _MOST_INLINED_LINES else "NOINLINE"
    return "\n  ".join([f"{inlining} {signature} {{", *body]) + "\n}\n"


def routine_body(
    name: str, model: Model, constants: list[float], *, element: str = "{}[{}]", **style: Any
) -> list[str]:
    """`element` formats an array's name and an index. `style` is for `render`."""
    routine, entry = model.routines[name], element.format
    targets = {entry("slot", i): node for i, node in routine.updates.items()}
    targets |= {entry("out", i): node for i, node in enumerate(routine.outputs)}
    if routine.is_wide:  # rounded as NumPy rounds it
        style |= {"real": "Wide", "fuse": False}
    return render(
        targets,
        lambda i: entry("slot", i) if i >= 0 else entry("in", -1 - i),
        constants,
        as_if_alone=model.images if routine.is_step else (),
        # Every stage of a substep reads the field's constants, and each entry takes a register.
        share_constants=name in SUBSTEP_ROUTINES,
        **style,
    )


def _define(name: str, model: Model, body: list[str]) -> str:
    given = "Wide" if model.routines[name].is_wide else "Real"
    signature = f"void {name}(const Scalar* constants, Real* slot, const {given}* in, Real* out)"
    # A platform may take a step for only some of its trajectories at a time.
    return "template <class Real>\n" * model.routines[name].is_step + _function(signature, body)


def _place_start(model: Model, constants: list[float]) -> str:
    angles = {angle.coordinate for angle in model.angles}
    alike = defaultdict(list)
    for c, node in model.starts_in_kernel.items():
        alike[node, c in angles].append(c)
    body = []
    for (node, is_angle), coordinates in alike.items():
        # Starts are rounded as NumPy rounds them, without fusing.
        lines = render({"place": node}, lambda _: "place", constants, real="Wide", fuse=False)
        lines.append(f"return {'kAsTurn' if is_angle else 'kAsPoint'};")
        condition = " || ".join(f"coordinate == {c}" for c in coordinates)
        body += [f"if ({condition}) {{", *(f"  {line}" for line in lines), "}"]
    signature = "StartKind place_start(const double* constants, int coordinate, Wide& place)"
    return _function(signature, [*body, "return kAsDrawn;"])
