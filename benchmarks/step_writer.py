"""A workload's plain step, written down as C statements that also compile as CUDA."""

from typing import Any


class Writer:
    """Stands in for a peer's mathematical functions, and writes down what is done."""

    inline = staticmethod(lambda function: function)

    def __init__(self, real: str = "double") -> None:
        self.real = real
        self.lines: list[str] = []

    def value(self, text: str, kind: str = "") -> "Value":
        self.lines.append(f"const {kind or self.real} t{len(self.lines)} = {text};")
        return Value(self, f"t{len(self.lines) - 1}")

    def text(self, operand: Any) -> str:
        """A bare 0.3 would drag a float's arithmetic into doubles."""
        return f"{operand}{'f' * (isinstance(operand, float) and self.real == 'float')}"

    def where(self, condition: Any, a: Any, b: Any) -> "Value":
        return self.value(f"{condition} ? {self.text(a)} : {self.text(b)}")

    def __getattr__(self, name: str) -> Any:
        return lambda x: self.value(f"{name}({x})")


def _infix(mark: str, *, reflected: bool = False) -> Any:
    def method(self: "Value", other: Any) -> "Value":
        left, right = map(self.writer.text, (other, self) if reflected else (self, other))
        return self.writer.value(f"{left} {mark} {right}", "int" if mark == "<" else "")

    return method


class Value:
    def __init__(self, writer: Writer, name: str) -> None:
        self.writer, self.name = writer, name

    def __str__(self) -> str:
        return self.name

    def __neg__(self) -> "Value":
        return self.writer.value(f"-{self}")

    def __abs__(self) -> "Value":
        return self.writer.value(f"fabs({self})")

    def __truediv__(self, other: Any) -> "Value":
        """Nobody who wants speed divides by a constant."""
        return _infix("/")(self, other) if isinstance(other, Value) else self * (1 / other)

    __add__, __radd__ = _infix("+"), _infix("+", reflected=True)
    __sub__, __rsub__ = _infix("-"), _infix("-", reflected=True)
    __mul__, __rmul__ = _infix("*"), _infix("*", reflected=True)
    __rtruediv__ = _infix("/", reflected=True)
    __lt__ = _infix("<")
