"""A text file or a worksheet as rows of cells: the ground that every table reader stands on."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from xbiomech.kernels.series import Array
from xbiomech.model.errors import ReadError
from xbiomech.model.messages import Option
from xbiomech.readers.common import names
from xbiomech.readers.common.request import Request
from xbiomech.readers.tables import numerals
from xbiomech.readers.tables.text import decode
from xbiomech.readers.tables.workbook import workbook_lines

_SAMPLED_ROWS = 40
_BLOCK_ROWS = 2000
_CONTENT = re.compile(r"""[^\s,;|"]""")
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_NUMBER = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")
_TITLE_ROWS = 6
_TOP_ROWS = 20


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, each with its line in the file. Cells are split on demand."""

    request: Request
    rows: list[str]
    lines: list[int]
    delimiter: str | None
    ends_whole: bool = True

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def clean_body(self) -> Array | None:
        """The rows below the first as (row, column), if every cell is a plain, finite number.

        Such a table needs no look at its single cells. A long one is judged by a sample instead.
        """
        if not self.delimiter or not 2 < len(self) <= _BLOCK_ROWS:
            return None
        try:
            body = np.loadtxt(self.rows[1:], delimiter=self.delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return body if len(body) == len(self) - 1 and np.isfinite(body).all() else None

    def split(self, row: int) -> list[str]:
        """Return all of a row's cells, trimmed."""
        text = self.rows[row]
        if not self.delimiter and text.lstrip().startswith("'"):
            text = text.replace("'", '"')
        if '"' in text:
            text = text if self.delimiter else text.strip().replace("\t", " ")
            try:
                (cells,) = csv.reader(
                    [text], delimiter=self.delimiter or " ", skipinitialspace=True
                )
            except csv.Error as error:
                cause = f"This row cannot be split into cells ({error}). Check its quotes."
                raise self.request.error(cause, self.lines[row], code="bad_quotes") from error
        else:
            cells = text.split(self.delimiter)
        return list(map(str.strip, cells))

    def cells(self, row: int) -> list[str]:
        """Return a row's cells up to the last that is not empty; none for a row past the end."""
        cells = self.split(row) if row < len(self) else []
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def padded(self, row: int, width: int) -> list[str]:
        return (self.cells(row) + [""] * width)[:width]

    def first(self, row: int) -> str:
        """Return a row's first cell, without the cost of splitting the rest."""
        return self.rows[row].split(self.delimiter, 1)[0].strip().strip('"')

    def line(self, row: int) -> int:
        return self.lines[min(row, len(self) - 1)]

    def setting(self, text: str, name: str, row: int) -> float:
        """Convert a positive number of a file's header, such as its rate."""
        number = numerals.to_number(text, self.request.decimal or ".")
        number = numerals.to_number(text, ",") if number is None else number
        if number is None or not 0 < number < np.inf:
            raise self.request.error(
                f"Expected {name} to be a positive number, found {text!r}. Correct the header.",
                self.line(row),
                code="bad_setting",
            )
        return number

    def check_count(self, found: int, stated: float | None) -> None:
        """Compare the rows of data with the count in the file's header."""
        if stated is not None and found < stated:
            raise self.request.error(
                "The header states {stated:.0f} rows of data, and the file has {found}. Correct "
                "the header if you removed rows; if not, the file is truncated: export it again.",
                self.lines[-1],
                code="fewer_rows_than_stated",
                stated=stated,
                found=found,
            )
        if stated is not None and found > stated:
            self.request.note(
                "The header states {stated:.0f} rows; all {found} were read.",
                code="more_rows_than_stated",
                stated=stated,
                found=found,
            )

    def numbers(
        self,
        rows: range,
        width: int,
        columns: Sequence[int] | None = None,
        *,
        ragged: bool = False,
    ) -> Array:
        """Convert rows of `width` cells to an array (column, row), with NaN for empty cells.

        `columns` picks some of them. `ragged` is for formats that leave out empty last cells.
        """
        if not rows:
            raise self.request.error(
                "Expected rows of numbers after the header, found none. Export the file again, "
                "with its data.",
                self.line(rows.start),
                code="no_data",
            )
        self.request.check_size(len(rows) * width)
        self.check_widths(rows, width, ragged)
        picked = list(range(width) if columns is None else columns)
        decimal = self._decimal(rows, picked)
        blocks = (rows[at : at + _BLOCK_ROWS] for at in range(0, len(rows), _BLOCK_ROWS))
        return np.concatenate([self._block(block, picked, decimal).T for block in blocks], axis=1)

    def check_widths(self, rows: range, width: int, ragged: bool) -> None:
        if rows.start and self.clean_body is not None and self.clean_body.shape[1] == width:
            return
        for row in rows:
            text = self.rows[row]
            simple = self.delimiter and '"' not in text
            found = text.count(self.delimiter or "") + 1 if simple else len(self.split(row))
            is_cut = row == len(self) - 1 and not self.ends_whole
            if found < width and (is_cut or not ragged or not self.delimiter):
                advice = "Give it a cell for every column, empty where there is no value."
                if row == len(self) - 1:
                    advice = "It is the last, and may be truncated: delete it, or export again."
            elif found > width and (found := len(self.cells(row))) > width:
                advice = "Give every column a name, and keep the separator out of the cells."
            else:
                continue
            raise self.request.error(
                "Expected {expected} cells in this row, found {found}. {advice}",
                self.lines[row],
                code="wrong_cell_count",
                expected=width,
                found=found,
                advice=advice,
            )

    def _decimal(self, rows: range, columns: list[int]) -> str:
        if self.request.decimal:
            return self.request.decimal
        mark = '"' if self.delimiter == "," else ","
        suspects = [row for row in rows if mark in self.rows[row]]
        if not suspects:
            return "."
        evidence: dict[str, str] = {}
        for row in (*suspects, *sampled(rows)):
            cells = self.padded(row, max(columns, default=0) + 1)
            evidence = numerals.decimal_evidence(cells[i] for i in columns) | evidence
            if "," in evidence or "." in evidence:
                return "," if "," in evidence else "."
        if "?" in evidence and self.delimiter != ";":
            raise self.request.error(
                "The comma in {cell!r} may mark decimals or thousands. Say which with {decimal} or "
                "{needs}.",
                self.lines[suspects[0]],
                code="decimal_unclear",
                cell=evidence["?"],
                decimal=Option("decimal", ","),
                needs=Option("decimal", "."),
            )
        return "," if evidence else "."

    def _block(self, rows: range, columns: list[int], decimal: str) -> Array:
        body = self.clean_body if rows.start and columns and decimal == "." else None
        if body is not None and max(columns) < body.shape[1]:
            return body[rows.start - 1 : rows.stop - 1].take(columns, axis=1)
        texts = self.rows[rows.start : rows.stop]
        awkward = '"' if decimal == "." else '".'
        if columns and not any(mark in text for text in texts for mark in awkward):
            if decimal == "," and self.delimiter != ",":
                texts = [text.replace(",", ".") for text in texts]
            if self.delimiter:
                mark = self.delimiter
                hole, filled = mark * 2, f"{mark}nan{mark}"
                texts = [
                    f"{mark}{t}{mark}".replace(hole, filled).replace(hole, filled)[1:-1]
                    for t in texts
                ]
            try:
                return np.loadtxt(
                    texts, delimiter=self.delimiter, usecols=columns, comments=None, ndmin=2
                )
            except ValueError:
                pass
        # Some cell is unusual: go cell by cell, to convert it or to say where it is.
        return np.array([self._row(row, columns, decimal) for row in rows], dtype=float)

    def _row(self, row: int, columns: list[int], decimal: str) -> list[float]:
        cells = self.padded(row, max(columns, default=0) + 1)
        values = []
        for column in columns:
            if (value := numerals.to_number(cells[column], decimal)) is None:
                raise self._not_a_number(cells[column], row, column, decimal)
            values.append(value)
        return values

    def _not_a_number(self, cell: str, row: int, column: int, decimal: str) -> ReadError:
        text = "Expected a number in column {column}, found {cell!r}. "
        fields: dict[str, Any] = {"code": "not_a_number", "column": column + 1, "cell": cell[:40]}
        if numerals.is_number(cell):
            text += "The decimal mark is {mark!r} here ({needs}): use one throughout."
            fields |= {"code": "mixed_decimal_marks", "mark": decimal, "needs": Option("decimal")}
        else:
            text += "Correct or empty the cell, and delete any rows of text below the data."
        return self.request.error(text, self.lines[row], **fields)


def sampled(rows: range) -> range:
    return rows[:: max(1, len(rows) // _SAMPLED_ROWS)]


def joined(cells: Sequence[str], delimiter: str) -> str:
    """Make the row that splits into these cells."""
    quoted = ('"' + c.replace('"', '""') + '"' if delimiter in c or '"' in c else c for c in cells)
    return delimiter.join(quoted)


def load_sheet(request: Request) -> Sheet:
    is_workbook = request.content(4) == b"PK\x03\x04"
    texts = workbook_lines(request) if is_workbook else decode(request).split("\n")
    lines = [line for line, text in enumerate(texts, 1) if _CONTENT.search(text)]
    if len(lines) > 1 and all(texts[lines[end] - 1].startswith("```") for end in (0, -1)):
        # The code fence of a table that was copied from a page.
        lines = lines[1:-1]
    rows = [texts[line - 1] for line in lines]
    if not rows:
        raise request.error(
            "The table is empty. Export it again, or choose another {needs}.",
            code="empty_table",
            needs=Option("sheet"),
        )
    if is_workbook:
        return Sheet(request, rows, lines, "\t")
    rows, lines = _with_quoted_breaks(rows, lines)
    return Sheet(request, rows, lines, _delimiter(request, rows), lines[-1] < len(texts))


def _with_quoted_breaks(rows: list[str], lines: list[int]) -> tuple[list[str], list[int]]:
    """Join the lines of a quoted cell that has line breaks in it."""
    unclosed = [i for i, row in enumerate(rows) if row.count('"') % 2]
    for start, end in reversed(list(zip(unclosed[::2], unclosed[1::2], strict=False))):
        if re.search(r'(^|[,;\t|])"(?:[^"]|"")*$', rows[start]):
            rows[start : end + 1] = ["\n".join(rows[start : end + 1])]
            del lines[start + 1 : end + 1]
    return rows, lines


def _delimiter(request: Request, rows: list[str]) -> str | None:
    """Find what separates the cells, from the later rows; None stands for blank space."""
    if declared := re.fullmatch(r"sep=([,;|\t])\s*", rows[0]):
        return declared[1]
    last = rows[-max(min(len(rows) // 2, 2 * _SAMPLED_ROWS), 1) :]
    with_digits = [row for row in last if re.search(r"\d", row)]
    sample = [_QUOTED.sub("q", row) for row in with_digits or last]

    for mark in "\t;|":
        # In a short table, one remark with a semicolon can be half of the sample.
        if _mostly_have(sample, mark) and (_is_regular(rows, mark) or not _is_regular(rows, ",")):
            return mark
    if _mostly_have(sample, ","):
        return _delimiter_beside_commas(request, rows, sample)
    words = [row.split() for row in sample]
    if 2 * sum(len(row) > 1 and any(map(numerals.is_number, row)) for row in words) >= len(words):
        return None
    # Rows of one cell, such as a footer or a cut-off file's last, say nothing: ask the others.
    return next((mark for mark in "\t;," if _mostly_have(rows[:_TOP_ROWS], mark)), "\t")


def _mostly_have(rows: list[str], mark: str) -> bool:
    return 2 * sum(mark in row for row in rows) >= len(rows)


def _is_regular(rows: list[str], mark: str) -> bool:
    """Tell whether each of the top rows has the mark, and equally often."""
    counts = {_QUOTED.sub("q", row).count(mark) for row in rows[:_TOP_ROWS]}
    return len(counts) == 1 and 0 not in counts


def _delimiter_beside_commas(request: Request, rows: list[str], sample: list[str]) -> str | None:
    """Decide whether commas separate the cells, or mark decimals in cells set apart otherwise."""
    words = [row.split() for row in sample]
    if not all(_COMMA_NUMBER.fullmatch(word) for row in words for word in row):
        return ","
    if max(map(len, words)) > 1:
        return None
    # "1,5" alone in a row is one number or two. The caller or a header settles it.
    if request.decimal:
        return "\t" if request.decimal == "," else ","
    if not _COMMA_NUMBER.fullmatch(rows[0].strip()):
        with_words = (row for row in reversed(rows[:_TOP_ROWS]) if re.search(r"[^\W\deE]", row))
        return "," if "," in next(with_words, "") else "\t"
    raise request.error(
        "{cell!r} may be one number or two. Say which with {decimal} (one) or {needs} (two).",
        code="decimal_unclear",
        cell=sample[0].strip(),
        decimal=Option("decimal", ","),
        needs=Option("decimal", "."),
    )


def row_starting(sheet: Sheet, *keys: str) -> int | None:
    """Find the row near the top whose first word is one of these."""
    for row in range(min(len(sheet), _TITLE_ROWS)):
        if (
            names.key(re.split(r"[\t,;=|]", sheet.rows[row], maxsplit=1)[0]) in keys
            or names.key(sheet.first(row)) in keys
        ):
            return row
    return None
