"""Read a typed formula into a graph. The text is never evaluated as Python."""

import difflib
import math
import re
import reprlib
import unicodedata
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import NoReturn

from ..._base import limits
from ..._base.errors import Untraceable
from ..._base.types import Function, Value
from ..complex import apply_complex, is_complex
from ..node import Node, constant
from ..ops import OPS
from ..polynomials import chebyshev
from ..symbol import ARRAY_FUNCTIONS, ELEMENTWISE, Symbol, as_node, symbols
from .trace import check_size

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|(?P<name>[A-Za-z_][A-Za-z_0-9]*(?:\.[A-Za-z_][A-Za-z_0-9]*)*)"
    r"|(?P<mark>\*\*|//|<=|>=|==|!=|[-+*/^%<>&|~(),])"
    r"|(?P<stray>\S))",
    re.ASCII,
)
_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑", "-"),
        **dict.fromkeys("×·⋅∗", "*"),
        **dict.fromkeys("\u200b\ufeff", ""),
        **{"÷": "/", "⁄": "/", "≤": "<=", "≥": ">=", "≠": "!=", "π": " pi ", "√": " sqrt "},
        "∞": " inf ",
    }
)
_SUPERSCRIPT = re.compile("[⁻⁰¹²³⁴-⁹]+")
_MODULE = re.compile(r"^(?:np|numpy|math|scipy\.special|special)\.")
_CONSTANTS = {"pi": math.pi, "e": math.e, "tau": math.tau, "inf": math.inf}

_USUAL_PARAMETERS = "gamma", "j0", "j1"  # a sweep may take these functions' names

_COMPARISON, _SIGN, _POWER = 3, 6, 7
_INFIX = {
    "|": (1, "logical_or"),
    "&": (2, "logical_and"),
    "<": (_COMPARISON, "less"),
    "<=": (_COMPARISON, "less_equal"),
    ">": (_COMPARISON, "greater"),
    ">=": (_COMPARISON, "greater_equal"),
    "==": (_COMPARISON, "equal"),
    "!=": (_COMPARISON, "not_equal"),
    "+": (4, "add"),
    "-": (4, "subtract"),
    "*": (5, "multiply"),
    "/": (5, "divide"),
    "//": (5, "floor_divide"),
    "%": (5, "remainder"),
    "^": (_POWER, "power"),
    "**": (_POWER, "power"),
}
_ALIASES = {"ln": "log", "abs": "absolute", "fabs": "absolute", "sgn": "sign", "pow": "power"}
_OVER_COORDINATES = {"sum": "add", "prod": "multiply"}
_PREFIX = {"-": "negative", "+": "positive", "~": "logical_not"}


def _order(k: Symbol) -> float:
    if not k.node.is_number:
        raise ValueError("the order k must be a number")
    return k.node.attr


def _function_table() -> dict[str, tuple[int | None, Function]]:
    """Name → (number of arguments, or None for any; function)."""
    table: dict[str, tuple[int | None, Function]] = {
        name: (len(OPS[name].takes), ELEMENTWISE[name]) for name in OPS if name in ELEMENTWISE
    }
    table |= {n: (1, ELEMENTWISE[n]) for n in ("ceil", "sign", "square", "trunc", "rint", "ndtr")}
    table |= {n.replace("arc", "a"): table[n] for n in table if n.startswith("arc")}
    table |= {alias: table[name] for alias, name in _ALIASES.items()}
    return table | {
        "mod": table["remainder"],
        "round": table["rint"],
        "heaviside": (2, ELEMENTWISE["heaviside"]),
        "sinc": (1, ARRAY_FUNCTIONS["sinc"]),
        "clip": (3, ARRAY_FUNCTIONS["clip"]),
        "min": (None, lambda *values: reduce(ELEMENTWISE["minimum"], values)),
        "max": (None, lambda *values: reduce(ELEMENTWISE["maximum"], values)),
        "T": (2, lambda k, x: chebyshev(_order(k), x)),
    }


_FUNCTIONS = _function_table()


Basis = Callable[[float, int], Value]
Names = Mapping[str, Value]  # a function among them may take any arguments, or none


def parse(text: str, dimension: int, basis: Basis | None = None, own: Names | None = None) -> Node:
    """The graph of a formula in x, y, z or x1 … xs, and in the names of `own`.

    `basis(k, i)` supplies P(k, xi).
    """
    return _real(_parse(text, dimension, basis, own or {}, several=False))[0]


def parse_list(
    text: str, dimension: int, basis: Basis | None = None, own: Names | None = None
) -> list[Node]:
    """The same for formulas that are separated by commas."""
    return _real(_parse(text, dimension, basis, own or {}, several=True))


def parse_complex_list(text: str, dimension: int, own: Mapping[str, Symbol]) -> list[Value]:
    """Symbols, or complex pairs of them. Both i and j are √−1, unless `own` has such a name."""
    return _parse(text, dimension, None, {"i": 1j, "j": 1j, **own}, several=True)


def _real(values: list[Value]) -> list[Node]:
    return check_size(list(map(as_node, values)), "the expression")


def is_reserved(name: str) -> bool:
    is_function = name in _FUNCTIONS and name not in _USUAL_PARAMETERS
    return name in _CONSTANTS or is_function or bool(re.fullmatch(r"[xyzP]|x\d+", name))


def _parse(
    text: str, dimension: int, basis: Basis | None, own: Names, *, several: bool
) -> list[Value]:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ValueError(
            f"the expression is over the limit of {limits.EXPRESSION_LENGTH:,} characters"
        )
    coordinates = symbols(dimension)
    names = {f"x{i + 1}": symbol for i, symbol in enumerate(coordinates)}
    names |= dict(zip("xyz", coordinates, strict=False))
    names |= {name: Symbol(constant(value)) for name, value in _CONSTANTS.items()}
    functions = dict(_FUNCTIONS)
    if basis is not None:

        def basis_function(k: Symbol, x: Symbol) -> Value:
            if x.node.op != "variable":
                raise ValueError("its second argument must be a coordinate")
            return basis(_order(k), x.node.attr)

        functions["P"] = (2, basis_function)
    return _Parser(text, {**own, **names}, functions).whole(several)


def parse_number(text: str) -> float:
    """The value of a formula without coordinates, such as 1e6, 2^20 or pi/4."""
    node = parse(text, 0)
    if not node.is_number:
        raise ValueError(f"{reprlib.repr(text)} is not a number")
    return node.attr


class _Parser:
    """Precedence climbing. `2x` and `4x(1-x)` are products, and `0 < x < 1` is a range."""

    def __init__(
        self,
        text: str,
        names: Names,
        functions: Mapping[str, tuple[int | None, Function]],
    ) -> None:
        self.text, self.names, self.functions = text, names, functions
        plain = _SUPERSCRIPT.sub(lambda found: f"^({found[0]})", text)
        plain = unicodedata.normalize("NFKC", plain).translate(_TYPOGRAPHY).strip()
        self.has_decimal_comma = re.search(r"(?<![\w.^])\d+,\d", plain) is not None
        tokens = [(str(m.lastgroup), m[0].strip()) for m in _TOKEN.finditer(plain)]
        self.tokens = [("end", ""), *tokens[::-1]]
        self.depth = 0
        self.operations = 0

    def fail(self, problem: str) -> NoReturn:
        shown = self.text if len(self.text) <= 60 else self.text[:57] + "..."
        raise ValueError(f"cannot read {shown!r}: {problem}")

    def unexpected(self, wanted: str) -> NoReturn:
        kind, token = self.tokens[-1]
        self.fail(f"expected {wanted}, found {'the end' if kind == 'end' else reprlib.repr(token)}")

    def accept(self, mark: str) -> bool:
        found = self.tokens[-1] == ("mark", mark)
        if found:
            self.tokens.pop()
        return found

    def close(self) -> None:
        if not self.accept(")"):
            self.unexpected("')'")

    def whole(self, several: bool) -> list[Value]:
        values = [self.expression(0)]
        # Outside brackets, 0,5 is far likelier a decimal than two formulas.
        while (
            several
            and not (
                self.has_decimal_comma and self.tokens[-2:-1] and self.tokens[-2][0] == "number"
            )
            and self.accept(",")
        ):
            values.append(self.expression(0))
        if self.tokens[-1][0] != "end":
            self.unexpected("an operator")
        return values

    def expression(self, weakest: int) -> Symbol:
        self.depth += 1
        self.operations += 1
        if self.depth > 2 * limits.EXPRESSION_NESTING + 2:
            self.fail(f"it nests deeper than the limit of {limits.EXPRESSION_NESTING}")
        if self.operations > limits.EXPRESSION_NODES:
            self.fail(f"it is over the limit of {limits.EXPRESSION_NODES:,} operations")
        left = self.operand()
        compared = None
        while True:
            kind, token = self.tokens[-1]
            juxtaposed = kind == "name" or token == "("
            strength, op = _INFIX.get("*" if juxtaposed else token, (-1, ""))
            if strength < weakest:
                self.depth -= 1
                return left
            if not juxtaposed:
                self.tokens.pop()
            elif token in ("if", "else", "and", "or", "not"):
                self.fail(f"{token!r} is not supported; use where(condition, a, b), &, | or ~")
            right = self.expression(_SIGN if strength == _POWER else strength + 1)
            if strength == _COMPARISON and compared is not None:
                left = left & self.applied(op, compared, right)
            else:
                left = self.applied(op, left, right)
            compared = right if strength == _COMPARISON else None

    def applied(self, op: str, *values: Value) -> Value:
        if not any(map(is_complex, values)):
            return ELEMENTWISE[op](*values)
        if op == "power" and isinstance(values[1], Symbol) and values[1].node.is_number:
            values = values[0], values[1].node.attr  # so that a whole power is multiplied out
        try:
            return apply_complex(op, *values)
        except Untraceable as error:
            self.fail(str(error))

    def operand(self) -> Symbol:
        kind, token = self.tokens[-1]
        if kind not in ("number", "name") and token not in ("(", *_PREFIX):
            self.unexpected("a number, a name or '('")
        self.tokens.pop()
        if kind == "number":
            return Symbol(constant(float(token)))
        if kind == "name":
            return self.named(_MODULE.sub("", token))
        if token in _PREFIX:
            return self.applied(_PREFIX[token], self.expression(_SIGN))
        inner = self.expression(0)
        self.close()
        return inner

    def named(self, name: str) -> Symbol:
        if name in self.names and not callable(self.names[name]):
            return self.names[name]
        if name in _OVER_COORDINATES:
            return self.over_coordinates(name)
        is_own = name in self.names
        if not (is_own or name in self.functions):
            self.fail(f"unknown name {reprlib.repr(name)}{self.hint(name)}")
        if not self.accept("("):
            self.fail(f"{name} needs brackets, as in {name}({'' if is_own else 'x'})")
        arguments = [] if is_own and self.tokens[-1] == ("mark", ")") else [self.expression(0)]
        while self.accept(","):
            arguments.append(self.expression(0))
        self.close()
        arity, function = (None, self.names[name]) if is_own else self.functions[name]
        if arity not in (None, len(arguments)):
            self.fail(f"{name} takes {arity} argument(s), got {len(arguments)}")
        if any(map(is_complex, arguments)):
            return self.applied(_ALIASES.get(name, name), *arguments)
        try:
            return function(*arguments)
        except ValueError as error:
            self.fail(f"in {name}(...), {error}")

    def over_coordinates(self, name: str) -> Symbol:
        """The bracket is read once for each coordinate, with xi standing for it."""
        if not self.accept("("):
            self.fail(f"{name} needs brackets, as in {name}(xi^2)")
        if not self.coordinates:
            self.fail(f"{name}(...) runs over the coordinates, and a number is needed here")
        outer, unread, terms = self.names, self.tokens, []
        for coordinate in self.coordinates:
            self.names, self.tokens = {**outer, "xi": coordinate}, unread.copy()
            terms.append(self.expression(0))
        self.names = outer
        if not self.accept(")"):
            self.unexpected(f"')', since {name} takes one formula in xi")
        return reduce(partial(self.applied, _OVER_COORDINATES[name]), terms)

    @property
    def coordinates(self) -> list[Symbol]:
        return [x for name, x in self.names.items() if re.fullmatch(r"x\d+", name)]

    def hint(self, name: str) -> str:
        dimension = len(self.coordinates)
        if name == "xi":
            return "; it stands for each coordinate inside sum(...) or prod(...)"
        if name == "n" and "t" in self.names and dimension:
            return "; with a flow, the time is t"
        if re.fullmatch(r"[a-z]|x\d+", name):
            listed = ", ".join("xyz"[:dimension]) if dimension <= 3 else f"x1 ... x{dimension}"
            return f"; the coordinates here are {listed}" if dimension else "; a number is needed"
        close = difflib.get_close_matches(name[:40], [*self.functions, *self.names], n=1)
        return f"; did you mean {close[0]}?" if close else ""
