"""Faults to plant in a kernel's source. They name a function, and depend on none of its lines."""

import re


def _closing(source, start):
    """Where the bracket that opens at `start` has been closed."""
    depth, pair = 0, {"(": "()", "{": "{}"}[source[start]]
    for bracket in re.finditer(f"[{pair}]", source[start:]):
        depth += 1 if bracket[0] == pair[0] else -1
        if depth == 0:
            return start + bracket.end()
    raise AssertionError("unbalanced brackets")


def _body(source, name):
    """Where the last definition of a function opens its body."""
    ends = (_closing(source, call.end() - 1) for call in re.finditer(rf"\b{name}\(", source))
    bodies = [body.end() - 1 for end in ends if (body := _OPENING.match(source, end))]
    assert bodies, f"the source defines no {name}"
    return bodies[-1]


_OPENING = re.compile(r"\s*(const\s*)?\{")


def skipping(name):
    """The function does nothing."""

    def tamper(source):
        at = _body(source, name) + 1
        return source[:at] + "return;" + source[at:]

    return tamper


def replacing(call, wrong, *, after=None):
    """Each call of a function, written as a macro's head, becomes `wrong`.

    That holds from its definition on, or from that of the function `after`.
    """

    def tamper(source):
        at = _closing(source, _body(source, after or call.partition("(")[0]))
        return f"{source[:at]}\n#define {call} {wrong}\n{source[at:]}"

    return tamper
