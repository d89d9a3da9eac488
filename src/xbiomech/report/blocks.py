"""What a report is made of. All text is plain: only the template writes HTML."""

import base64
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

from xbiomech.plot.canvas.style import label_text, p_text, unit_symbol
from xbiomech.results.study import StudyResults

MOST_ROWS = 60
_NUMBER = re.compile(r"[-−<] ?[\d.]*|[-−]?\d[\d.,e+-]*( ±\s[\d.,]+| \([\d.]+%\))?%?|")


@dataclass(frozen=True)
class Link:
    """Text that leads to a place on the page, and may open a participant in the review."""

    text: str
    anchor: str
    participant: str | None = None


@dataclass(frozen=True)
class Text:
    """A paragraph. Its `look` is "plain", "caution" or "code"."""

    text: str
    look: str = "plain"
    kind: ClassVar[str] = "text"


@dataclass(frozen=True)
class Bullets:
    """A list, whose items may open with a link."""

    items: Sequence[tuple[Link | None, str]]
    kind: ClassVar[str] = "bullets"


@dataclass(frozen=True)
class Concern:
    """What needs attention, where, and what to do, which may end in a `line` of the study file."""

    what: str
    where: str
    action: str
    line: str = ""
    link: Link | None = None
    kind: ClassVar[str] = "concern"

    def __post_init__(self) -> None:
        if not all(part.strip() for part in (self.what, self.where, self.action)):
            raise ValueError(f"A concern must say what, where and what to do: {self}")


@dataclass(frozen=True)
class Table:
    """Rows of text, and what stands below them if some were left out. Facts need no header."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Link]]
    footer: str = ""
    kind: ClassVar[str] = "table"

    @property
    def numeric(self) -> list[bool]:
        """Which columns hold numbers, and so align to the right."""
        columns = zip(*self.rows, strict=True)
        return [any(cells) and all(_NUMBER.fullmatch(str(c)) for c in cells) for cells in columns]


@dataclass(frozen=True)
class Picture:
    """A figure. Once it is drawn and filed, it has its `number`, `svg` and size in CSS pixels.

    `subject` starts the name of its `file`, and links lead to its `anchor`.
    """

    draw: Callable[[], Any]
    caption: str
    subject: str
    number: int = 0
    svg: str = ""
    width: int = 0
    height: int = 0
    file: str = ""
    anchor: str = ""
    kind: ClassVar[str] = "picture"

    @property
    def source(self) -> str:
        """The figure as a data address."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg.encode()).decode()


@dataclass(frozen=True)
class Review:
    """What the page's script draws from: an index, and a packet for each participant's place."""

    index: Mapping[str, Any]
    packets: Mapping[int, str]
    kind: ClassVar[str] = "review"


@dataclass(frozen=True)
class Section:
    """A heading and what follows it, which may hold further sections."""

    anchor: str
    title: str
    blocks: Sequence["Block"] = field(default_factory=list)
    kind: ClassVar[str] = "section"


Item = tuple[Link | None, str]
Block = Text | Bullets | Concern | Table | Picture | Review | Section
# A column's heading, with the name of its values or with a function of the whole row.
Columns = Mapping[str, str | Callable[[dict[Any, Any]], str | Link]]


def table(
    caption: str, frame: pd.DataFrame, columns: Columns, csv: str, most: int = MOST_ROWS
) -> list[Block]:
    """Show the first rows of `frame`, and name the file in tables/ that has them all."""
    if frame.empty:
        return []
    rows = [
        [
            number(row[source]) if isinstance(source, str) else source(row)
            for source in columns.values()
        ]
        for row in frame[:most].to_dict("records")
    ]
    footer = f"The first {most:,} of {len(frame):,} rows. See tables/{csv}.csv for the rest."
    return [Table(caption, list(columns), rows, footer if len(frame) > most else "")]


def labelled(dims: Iterable[str]) -> dict[str, Any]:
    """Return a column for each dim, with its labels exactly as they are."""
    return {dim.capitalize(): lambda row, dim=dim: str(row[dim]) for dim in dims}


def series_name(row: Mapping[Any, Any], dims: Iterable[str]) -> str:
    """Name a series by its labels, as a figure's title does."""
    return " · ".join(label_text(dim, row[dim]) for dim in dims)


def number(value: object) -> str:
    """Write a count in full, a measurement to three figures, and text as it is."""
    if isinstance(value, float):
        if math.isnan(value):
            return "-"
        return (f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}").replace(
            "-", "−", value < 0
        )
    return f"{value:,}" if isinstance(value, int) else str(value)


def p_value(p: float) -> str:
    """Write a p value for a table."""
    return "-" if math.isnan(p) else p_text(p).lstrip("p =")


def heading(name: str, units: str) -> str:
    """Head a column, with its unit's symbol if it has one."""
    return f"{name} ({symbol})" if (symbol := unit_symbol(units)) else name


def participant_link(results: StudyResults) -> Callable[[dict[Any, Any]], str | Link]:
    """Give the column of participants, with links that open them in the review."""

    def cell(row: dict[Any, Any]) -> str | Link:
        label = row["participant"]
        return (
            Link(str(label), "review", str(label)) if label in results.people.index else str(label)
        )

    return cell
