"""What a report is made of. Every block holds plain text, and only a writer makes markup."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Columns = Mapping[str, Iterable[Any]] | Sequence[tuple[str, Iterable[Any]]]
"""As pairs if users' labels head them, since those may repeat another heading."""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Bullets:
    texts: Sequence[str]
    heading: str = ""
    """With one, the list stands out in a box."""


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    n_labels: int
    """The leading columns that name a row. The others hold figures."""
    note: str = ""
    number: int = 0

    @classmethod
    def of(cls, caption: str, labels: Columns, figures: Columns, note: str = "") -> Table:
        pairs = (own.items() if isinstance(own, Mapping) else own for own in (labels, figures))
        header, columns = zip(*(pair for own in pairs for pair in own), strict=True)
        rows = [list(map(str, row)) for row in zip(*columns, strict=True)]
        return cls(caption, header, rows, len(labels), note)

    @property
    def printed_rows(self) -> list[list[str]]:
        """A label is left blank where it and those before it repeat the row above."""
        return [
            [
                "" if j < self.n_labels - 1 and row[: j + 1] == above[: j + 1] else text
                for j, text in enumerate(row)
            ]
            for above, row in zip([[], *self.rows], self.rows, strict=False)
        ]


@dataclass(frozen=True)
class Figure:
    caption: str
    draw: Callable[[], Axes]
    number: int = 0
    files: Mapping[str, bytes] = field(default_factory=dict)
    """Once it is drawn, its content in each format."""
    width: float = 0.0
    """In inches."""


Block = Heading | Paragraph | Bullets | Table | Figure
Blocks = Iterator[Block]
Sections = dict[str, list[Block]]
