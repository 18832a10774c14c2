"""A title for what some curves share, and for each a label that says how it differs."""

import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import takewhile

from .._expr.text import shortened

_NAMED_NUMBER = re.compile(r"\b(\w+=-?[\d.]+(?:e[-+]?\d+)?)")
_LEAD_IN = re.compile(r".*(?: = | of | with the )")
_CUT = "..."
_LONGEST_WHOLE_NAME = 24
_CONTEXT = 8  # characters that are kept before the first difference


class Shown(Enum):
    ALWAYS = auto()  # in the title if all curves share it, and otherwise in the labels
    IF_DIFFERENT = auto()  # in the labels
    IF_NEEDED = auto()  # in the labels of curves that nothing else tells apart


@dataclass(frozen=True)
class Trait:
    text: str
    shown: Shown = Shown.IF_DIFFERENT
    is_usual: bool = False  # then it goes without saying, unless a label would be empty


# By name, in the order in which they are read out. "subject" and "system" come first.
Traits = dict[str, Trait]
_ABSENT = Trait("", is_usual=True)


def title_and_labels(
    curves: Sequence[Traits], given: Sequence[str | None], width: int
) -> tuple[str, list[str]]:
    """A label is empty only for a lone curve. Those that are `given` stand, and are added to only
    where they repeat. `width` is the number of characters that fit on a line."""
    names = dict.fromkeys(name for traits in curves for name in traits)
    common: dict[str, str] = {}
    different: list[list[Trait]] = []
    for name in names:
        each = [traits.get(name, _ABSENT) for traits in curves]
        texts = [trait.text for trait in each]
        if len(set(texts)) > 1:
            shared, own = _split(name, texts, width)
            if any(_CUT in text for text in own):  # part of a formula says little
                each = [replace(trait, shown=Shown.IF_NEEDED) for trait in each]
            different.append([replace(t, text=text) for t, text in zip(each, own, strict=True)])
            common[name] = shared
        elif each[0].shown is Shown.ALWAYS and not each[0].is_usual:
            common[name] = texts[0]
    return _title(common, width), _labels(different, given)


def _split(name: str, texts: list[str], width: int) -> tuple[str, list[str]]:
    """What can go into the title all the same, and each one's own part."""
    if name == "subject" and (lead_in := _LEAD_IN.match(_common_start(texts))):
        texts = [text[lead_in.end() :] for text in texts]
    if (
        name == "system"
        and max(map(len, texts)) > _LONGEST_WHOLE_NAME
        and (found := _by_parameter(texts))
    ):
        return found
    short = [shortened(text, width) for text in texts]
    if len(set(short)) < len(set(texts)):
        start = max(len(_common_start(texts)) - _CONTEXT, 0)
        short = [shortened(_CUT * bool(start) + text[start:], width) for text in texts]
    return "", short


def _by_parameter(texts: list[str]) -> tuple[str, list[str]] | None:
    """Map(p=2, a=1) and Map(p=3, a=1) as Map(p, a=1), with p=2 and p=3."""
    pieces = [_NAMED_NUMBER.split(text) for text in texts]
    bare = [
        [piece.partition("=")[0] if i % 2 else piece for i, piece in enumerate(p)] for p in pieces
    ]
    if any(other != bare[0] for other in bare):
        return None
    varying = [i for i, column in enumerate(zip(*pieces, strict=True)) if len(set(column)) > 1]
    if any(bare[0].count(bare[0][i]) > 1 for i in varying):
        return None
    template = "".join(bare[0][i] if i in varying else x for i, x in enumerate(pieces[0]))
    return template, [", ".join(own[i] for i in varying) for own in pieces]


def _title(common: dict[str, str], width: int) -> str:
    subject = shortened(common.pop("subject", ""), width)
    under = "under " * bool(subject and common.get("system"))
    rest = ", ".join(shortened(text, 2 * width - 20) for text in common.values() if text)
    whole = (" " if under else ", ").join(filter(None, (subject, under + rest)))
    if len(whole) <= width:
        return whole
    return "\n".join(filter(None, (subject, textwrap.fill(under + rest, width))))


def _labels(different: list[list[Trait]], given: Sequence[str | None]) -> list[str]:
    """`different` has, for each trait in which the curves differ, that of each curve."""
    always = [each for each in different if all(t.shown is not Shown.IF_NEEDED for t in each)]
    labels = []
    for i, label in enumerate(given):
        own = [each[i] for each in always if each[i].text]
        unusual = [trait for trait in own if not trait.is_usual]
        labels.append(", ".join(t.text for t in unusual or own) if label is None else label)
    for each in different:
        for label in _repeated(labels):
            twins = [i for i, other in enumerate(labels) if other == label]
            if len({each[i].text for i in twins}) > 1:
                for i in twins:
                    labels[i] = ", ".join(filter(None, (label, each[i].text)))
    repeated = _repeated(labels)
    return [
        f"{label} (curve {number})".strip() if label in repeated else label
        for number, label in enumerate(labels, 1)
    ]


def _repeated(labels: list[str]) -> list[str]:
    return [label for label, count in Counter(labels).items() if count > 1]


def _common_start(texts: list[str]) -> str:
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in alike)
