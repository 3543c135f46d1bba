"""Shorten and wrap labels, so that none squeezes the plot out of its figure."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable
from itertools import takewhile

from ._letters import line_width

LONGEST = 50


def short_name(label: object, width: int = LONGEST) -> str:
    """A label on one line. One that is too wide loses its middle."""
    text = str(label).replace("\r\n", " ").replace("\n", " ")
    if line_width(text) <= width:
        return text
    start = _start(text, 2 * width // 3)
    return f"{start}…{_start(text[::-1], width - 1 - line_width(start))[::-1]}"


def short_names(labels: Iterable[object], width: int = LONGEST) -> list[str]:
    """Like `short_name`, but labels that differ still do."""
    texts = list(map(str, labels))
    names = {text: short_name(text, width) for text in dict.fromkeys(texts)}
    for alike in _clashes(names):
        shared = sum(1 for _ in takewhile(lambda k: len(set(k)) == 1, zip(*alike, strict=False)))
        for text in alike:
            start = _start(text, width // 3)
            rest = text[max(shared - width // 6, len(start)) :]
            names[text] = short_name(f"{start}…{rest}", width)
    for alike in _clashes(names):
        names |= {text: f"{names[text]} ({place})" for place, text in enumerate(alike, start=1)}
    return [names[text] for text in texts]


def wrapped(text: object, width: int = LONGEST + 10) -> str:
    """Break the lines that are too wide."""
    lines = []
    for line in str(text).split("\n"):
        if (size := line_width(line)) <= width:
            lines.append(line)
        else:
            lines += textwrap.wrap(line, width * len(line) // size, break_on_hyphens=False)
    return "\n".join(lines)


def _start(text: str, width: int) -> str:
    for place, letter in enumerate(text):
        width -= line_width(letter)
        if width < 0:
            return text[:place]
    return text


def _clashes(names: dict[str, str]) -> list[list[str]]:
    owners = defaultdict(list)
    for text, name in names.items():
        owners[name].append(text)
    return [texts for texts in owners.values() if len(texts) > 1]
