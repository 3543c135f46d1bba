"""Find a font for each letter of a label, and spell out the letters that none can draw."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache

_is_set_by_browser = ContextVar("is_set_by_browser", default=False)


@contextmanager
def set_by_browser() -> Iterator[None]:
    """Leave the letters to the fonts of whoever reads the figure."""
    token = _is_set_by_browser.set(True)
    try:
        yield
    finally:
        _is_set_by_browser.reset(token)


def printable(text: str) -> str:
    """Write control characters as Python does. No font draws them, and XML forbids most."""
    if text.isprintable():
        return text
    text = text.replace("\r\n", "\n").replace("\t", " ")
    return "".join(_escape(letter) if _is_control(letter) else letter for letter in text)


def spelled(text: str) -> str:
    """The text as it will be drawn."""
    text = printable(text)
    return text.translate({ord(k): _escape(k) for k, font in fallbacks(text).items() if not font})


def line_width(text: str) -> int:
    """The width of a line as it will be drawn, in Latin letters."""
    return sum(1 + is_wide(letter) for letter in spelled(text))


def is_wide(letter: str) -> bool:
    return unicodedata.east_asian_width(letter) in "WF"


def fallbacks(text: str) -> dict[str, str | None]:
    """For each letter that the style's fonts lack, an installed family that has it, if any."""
    if _is_set_by_browser.get():
        return {}
    return {letter: _family_with(letter) for letter in lacking(text)}


def lacking(text: str) -> list[str]:
    """The letters that the fonts of the present style do not have."""
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties, findfont

    letters = [k for k in dict.fromkeys(text) if not (k.isascii() or _is_control(k))]
    if not letters:
        return []
    files = [findfont(FontProperties(family=[family])) for family in rcParams["font.family"]]
    return [k for k in letters if not any(ord(k) in _coverage(file) for file in files)]


def _family_with(letter: str) -> str | None:
    from matplotlib.font_manager import fontManager

    # One file for each family: its most ordinary one, which comes last.
    fonts = sorted(fontManager.ttflist, key=lambda f: (f.style == "normal", f.weight == 400))
    files = {font.name: font.fname for font in fonts}
    for name in sorted(files, key=lambda name: ("Sans" not in name, name)):
        # A font of last resort draws a box for every letter.
        if "lastresort" not in name.lower().replace(" ", "") and ord(letter) in _coverage(
            files[name]
        ):
            return name
    return None


@cache
def _coverage(file: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    # matplotlib's list of fonts can outlive their files.
    with suppress(OSError, RuntimeError):
        return frozenset(FT2Font(file).get_charmap())
    return frozenset()


def _is_control(letter: str) -> bool:
    return letter != "\n" and (
        unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff"
    )


def _escape(letter: str) -> str:
    return letter.encode("unicode_escape").decode()
