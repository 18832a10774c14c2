"""A model as one C++ or CUDA source: the files of kernels/, around a generated middle."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from .._graph.node import Node, ordered
from .._graph.ops import OPS
from .._model.model import Model, Wave
from .render import render

_MOST_UNROLLED_COORDINATES = 16
_MOST_INLINED_LINES = 300
_MOST_INLINED_COORDINATES = 8


@dataclass(frozen=True)
class Source:
    text: str
    constants: list[float]  # for `advance`
    start_constants: list[float]


@cache
def kernel_file(name: str) -> str:
    package = Path(__file__).parent.parent
    installed = package / "kernels"
    folder = installed if installed.is_dir() else package.parent / "kernels"
    return f'#line 1 "{name}"\n' + (folder / name).read_text(encoding="utf-8")


def join_source(model: Model, platform: str, extras: list[str], entry: str, prelude: str) -> Source:
    constants: list[float] = []
    start_constants: list[float] = []
    text = "\n".join(
        [
            _policy(model) + prelude,
            *map(kernel_file, (platform, "philox.h", "angle.h", "waves.h", *extras)),
            '#line 1 "generated"\nnamespace chaos {\n',
            _tables(model),
            "namespace model {\n",
            *_functions(model, constants, start_constants),
            "}  // namespace model\n}  // namespace chaos\n",
            *map(kernel_file, ("frame.h", "trajectory.h", "time_loop.h", "moments.h", entry)),
        ]
    )
    return Source(text, constants, start_constants)


def all_nodes(model: Model) -> list[Node]:
    return ordered(
        [*model.step.values(), *model.recorded, *model.tangent, model.boundary, model.frozen]
    )


def library_calls(nodes: list[Node]) -> Counter[tuple[str, int]]:
    """How often each function of math.h, given by name and arity, is called."""
    ops = [OPS[node.op] for node in nodes if node.op in OPS]
    return Counter((op.library, len(op.takes)) for op in ops if op.library)


def _policy(model: Model) -> str:
    single = model.dtype == "float32"
    unrolled = model.dimension <= _MOST_UNROLLED_COORDINATES
    inlined = model.dimension <= _MOST_INLINED_COORDINATES
    return (
        f"using Scalar = {'float' if single else 'double'};\n"
        f"#define SCALAR_BITS {32 if single else 64}\n"
        f"#define RELATIVE_ACCURACY {int(model.relative_accuracy)}\n"
        f"#define EACH_COORDINATE {'UNROLL' if unrolled else 'NO_UNROLL'}\n"
        f"#define PER_COORDINATE {'INLINE' if inlined else 'NOINLINE'}\n"
    )


def _tables(model: Model) -> str:
    numbers = {
        "kDimension": model.dimension,
        "kAngles": len(model.angles),
        "kFrees": len(model.frees),
        "kSlots": model.n_slots,
        "kFirstSum": model.first_sum,
        "kSums": model.n_sums,
        "kRecorded": len(model.recorded),
        "kPeriod": model.period,
        "kFlushInterval": model.flush_interval,
        "kKickInterval": model.kick_interval or 1,
        "kKickWidth": model.kick_width,
    }
    flags = {
        "kHasBoundary": not model.boundary.is_literal(0),
        "kHasKicks": bool(model.kick),
        "kHasFrame": bool(model.tangent),
        "kIndependent": model.independent,
        "kUniformStarts": model.uniform_starts,
        "kUnrollPeriod": model.unrolls_on_device,
    }
    angles = [
        f"{{{a.coordinate}, {a.leg}, {a.block}, {a.order**a.leg}ull, {a.order**a.block}ull, "
        f"{{{', '.join(str(a.slots.get(kind, -1)) for kind in Wave)}}}}},"
        for a in model.angles
    ]
    frees = [f"{{{f.coordinate}, {f.slot}, {str(f.noisy).lower()}}}," for f in model.frees]
    # C++ has no empty arrays, hence the unread entries.
    return "\n".join(
        [
            *(f"constexpr int {name} = {value};" for name, value in numbers.items()),
            *(f"constexpr bool {name} = {str(value).lower()};" for name, value in flags.items()),
            "TABLE Angle kAngleTable[] = {",
            *(angles or ["{0, 1, 1, 1, 1, {}}"]),
            "};\nTABLE Free kFreeTable[] = {",
            *(frees or ["{}"]),
            "};\n",
        ]
    )


def _functions(model: Model, constants: list[float], start_constants: list[float]) -> list[str]:
    def variables(extra: str) -> Callable[[int], str]:
        return lambda i: f"slot[{i}]" if i < model.n_slots else f"{extra}[{i - model.n_slots}]"

    def define(signature: str, body: list[str]) -> str:
        # Inlined, a long body has its constants hoisted out of the loop, and they spill.
        inlining = "INLINE" if len(body) <= _MOST_INLINED_LINES else "NOINLINE"
        return "\n  ".join([f"{inlining} {signature} {{", *body]) + "\n}\n"

    def assign(
        name: str, arguments: str, target: str, nodes: Mapping[int, Node], **options: Any
    ) -> str:
        outputs = {f"{target}[{i}]": node for i, node in nodes.items()}
        body = render(outputs, variables(arguments.rpartition(" ")[2]), constants, **options)
        return define(f"void {name}(const Scalar* constants, {arguments})", body)

    def give(name: str, node: Node) -> str:
        body = render({"const Real result": node}, variables(""), constants)
        return define(
            f"Real {name}(const Scalar* constants, const Real* slot)", [*body, "return result;"]
        )

    # Starts are rounded as NumPy rounds them, without fusing.
    places = {f"place[{c}]": node for c, node in model.starts.items()}
    start = render(places, "place[{}]".format, start_constants, real="Wide", fuse=False)
    return [
        define("void place_starts(const double* constants, Wide* place)", start),
        assign("step", "Real* slot", "slot", model.step, as_if_alone=model.images),
        assign("kick", "Real* slot, const Real* noise", "slot", model.kick),
        assign(
            "push_forward",
            "const Real* slot, Real* vector",
            "vector",
            dict(enumerate(model.tangent)),
        ),
        assign(
            "record", "const Real* slot, Real* values", "values", dict(enumerate(model.recorded))
        ),
        give("boundary", model.boundary),
        give("escaped", model.escaped),
        give("frozen", model.frozen),
    ]
