"""The study's own small tables, and the type of each of their columns.

They are the participants' table, the manifest and the decisions.
"""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from unicodedata import normalize
from zipfile import is_zipfile

import pandas as pd

from xbiomech.model.errors import ReadError, UsageError, did_you_mean, remark, warn
from xbiomech.model.messages import listed
from xbiomech.model.vocabulary.missing import is_missing, missing_labels
from xbiomech.readers.tables import numerals
from xbiomech.readers.tables.table import read_table
from xbiomech.readers.tables.text import without_encoding_advice

# The words of a note stop at this many columns, and at this many labels of each.
_MOST_COLUMNS, _MOST_SHOWN = 12, 6


@dataclass(frozen=True)
class Table:
    """A table's `cells` as text, by line. A worksheet has no `separator`."""

    name: str
    cells: pd.DataFrame = field(default_factory=pd.DataFrame)
    separator: str = ""

    def column(self, name: str) -> str:
        """Find a column whatever its case and spacing."""
        if plain_name(name) not in self.cells.columns:
            raise UsageError(
                "{table}: expected a column {column!r}, found {found:listed}.{hint}",
                code="column_absent",
                table=self.name,
                column=name,
                found=list(self.cells.columns),
                hint=did_you_mean(name, self.cells.columns),
            )
        return plain_name(name)

    def numbers(self, name: str, cells: Sequence[str]) -> list[float]:
        """Convert a column in which `is_number` or `is_missing` holds for every cell.

        A cell like 1,250 goes by the decimal mark of its column, or else of the table, or else by
        the separator. Raises UsageError if none of them settles it.
        """
        texts = [normalize("NFKC", cell) for cell in cells]
        marks = _decimal_marks(texts) or self._marks
        values, guesses = [], {}
        for text in texts:
            readings = {m: n for m in ".," if (n := numerals.to_number(text, m)) is not None}
            if is_missing(text) or len({*readings.values()}) == 1:
                values.append(next(iter(readings.values())))
                continue
            mark = self._mark_of(name, text, marks)
            values.append(readings[mark])
            if mark not in text or ((mark, self.separator) == (".", ";") and marks != {"."}):
                guesses[text] = readings[mark]
        if guesses:
            warn(
                "{table}, column {column}: {cells:listed} is read as {numbers:listed}, though the "
                "mark may stand for decimals or thousands. To be sure, write the column without "
                "thousands marks, or with four decimals.",
                code="decimal_mark_assumed",
                table=self.name,
                column=name,
                cells=list(guesses),
                numbers=list(guesses.values()),
            )
        return values

    def covariate(self, name: str, cells: Sequence[str], rows: Sequence[str]) -> "Column":
        """Read a column that the study says is numbers. `rows` name its cells in messages."""
        if words := words_among(cells):
            raise UsageError(
                "Expected the covariate {column!r} of {row} to be a number, or NA if it is not "
                "known; found {cell!r}.",
                code="covariate_not_number",
                column=name,
                row=rows[cells.index(words[0])],
                cell=words[0],
            )
        return Column.of("numbers", self.numbers(name, cells), rows, cells)

    def _mark_of(self, name: str, text: str, marks: set[str]) -> str:
        # A worksheet's numbers come with a point, whatever the user types in cells of text.
        if len(marks) == 1 and self.separator:
            return next(iter(marks))
        if "." in text:
            return "."
        if self.separator == ";" or marks == {","}:
            return ","
        raise UsageError(
            "{table}, column {column}: the comma in {cell!r} may mark decimals or thousands. Write "
            "the column with decimal points and no thousands marks.",
            code="ambiguous_number",
            table=self.name,
            column=name,
            cell=text,
        )

    @cached_property
    def _marks(self) -> set[str]:
        columns = (column.tolist() for _, column in self.cells.items())
        numeric = (cells for cells in columns if not words_among(cells))
        return {mark for cells in numeric for mark in _decimal_marks(cells)}


def read_small_table(path: Path, is_label: Callable[[str], bool] | None = None) -> Table:
    """Read a table, with plain lower-case column names and no unnamed columns.

    A row that starts with "#" is a comment, unless its first cell `is_label`.
    """
    try:
        cells = read_table(path, is_label=is_label)
    except ReadError as error:
        raise without_encoding_advice(error) from None
    if "encoding_assumed" in cells.attrs["notes"]:
        text = "{table} was read as Windows-1252. If its labels look wrong, save it as UTF-8."
        remark(text, code="encoding_assumed", table=path.name)
    separator = "" if is_zipfile(path) else cells.attrs["separator"]
    cells.columns = pd.Index([plain_name(str(name)) for name in cells.columns])
    cells = cells.loc[:, [not re.fullmatch(r"(column_\d+)?", name) for name in cells.columns]]
    if cells.columns.has_duplicates:
        raise UsageError(
            "{table}: expected each column once, found {found:listed}.",
            code="column_repeated",
            table=path.name,
            found=list(cells.columns),
        )
    return Table(path.name, cells, separator)


def plain_name(name: str) -> str:
    """Write "Mass (kg)" as mass_kg."""
    return re.sub(r"\W+", "_", name.lower()).strip("_")


def is_number(cell: str) -> bool:
    """Tell whether a cell is a finite number with either decimal mark."""
    text = normalize("NFKC", cell)
    return any(
        (number := numerals.to_number(text, mark)) is not None and math.isfinite(number)
        for mark in ".,"
    )


def words_among(cells: Iterable[str]) -> list[str]:
    """List the cells that are neither numbers nor missing."""
    return [cell for cell in cells if not (is_missing(cell) or is_number(cell))]


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    return set(numerals.decimal_evidence(cells)) - {"?"}


@dataclass(frozen=True)
class Column:
    """A column's `values`, NaN or "" where missing, and those cells as written, by their row.

    `kind` is "numbers", "groups" or "text".
    """

    kind: str
    values: Sequence[Any]
    missing: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, kind: str, values: Sequence[Any], rows: Iterable[str], cells: Iterable[str]
    ) -> "Column":
        """Keep the cells that gave no value."""
        found = zip(rows, cells, values, strict=True)
        return cls(kind, values, {row: cell for row, cell, value in found if _is_blank(value)})

    @classmethod
    def of_labels(
        cls, cells: Sequence[str], rows: Iterable[str], meant: Collection[str]
    ) -> "Column":
        """Read a column as groups. `meant` are labels, however much they look missing."""
        marks = missing_labels(cells, meant)
        return cls.of("groups", ["" if cell in marks else cell for cell in cells], rows, cells)

    @property
    def levels(self) -> list[Any]:
        """The values that are known, each once and in order."""
        return sorted({value for value in self.values if not _is_blank(value)})

    @property
    def fields(self) -> dict[str, Any]:
        """What a note says of the column, as data."""
        fields: dict[str, Any] = {"type": self.kind}
        if self.kind == "groups":
            fields["levels"] = self.levels
        elif self.kind == "numbers":
            fields["range"] = self.levels[:1] + self.levels[-1:]
        return fields | {"missing": dict(self.missing)}

    def __str__(self) -> str:
        shown = [f"{value:.10g}" if isinstance(value, float) else value for value in self.levels]
        parts = []
        if self.kind == "numbers" and shown:
            parts.append(" to ".join(dict.fromkeys([shown[0], shown[-1]])))
        elif self.kind == "groups" and shown:
            parts.append(", ".join(shown) if len(shown) <= _MOST_SHOWN else f"{len(shown)} labels")
        if self.missing:
            marks = listed(sorted(set(self.missing.values()))).replace("''", "empty")
            parts.append(f"{len(self.missing)} missing: {marks}")
        return f"{self.kind} ({'; '.join(parts)})" if parts else self.kind


def _is_blank(value: object) -> bool:
    return value == "" or (isinstance(value, float) and math.isnan(value))


def remark_on_types(table: str, columns: Mapping[str, Column], first: Collection[str] = ()) -> None:
    """Say how a table's columns were typed. In a wide table, the words start with `first`."""
    if not (names := list(columns)):
        return
    if len(names) > _MOST_COLUMNS:
        names.sort(key=lambda name: name not in first)
    described = [f"{name} as {columns[name]}" for name in names[:_MOST_COLUMNS]]
    if more := len(names) - len(described):
        described.append(f"and {more} more columns")
    remark(
        "{table} was read with {described}.",
        code="column_types",
        table=table,
        described=", ".join(described),
        columns={name: column.fields for name, column in columns.items()},
    )
