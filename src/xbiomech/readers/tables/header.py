"""Where a plain table's data start, below any title, names and units."""

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from xbiomech.model.vocabulary.missing import is_missing
from xbiomech.readers.common import names
from xbiomech.readers.common.keypoints import PIXELS
from xbiomech.readers.tables.numerals import are_ordinary, is_number, to_numbers
from xbiomech.readers.tables.sheet import Sheet, sampled
from xbiomech.readers.tables.tiers import Header, is_stub, stacked

_MOST_TITLE_ROWS = 200
_MOST_HEADER_ROWS = 7
# Accountants' negatives and the like: wrong, but meant as numbers.
_NUMBER_LIKE = re.compile(r"\([\d.,]+\)|[\d.,]+-")


def find_data(sheet: Sheet) -> tuple[int, list[bool]]:
    """Return the first row of data, and which columns hold text.

    The later rows show what data look like. From there the data reach up as far as rows look the
    same, so that a slip in an early row is reported rather than taken for the header.
    """
    if sheet.clean_body is not None:
        is_text = [False] * sheet.clean_body.shape[1]
        return 0 if _is_data(sheet, 0, is_text, [set() for _ in is_text]) else 1, is_text
    later = sampled(range(min(len(sheet) // 2, _MOST_TITLE_ROWS), len(sheet)))
    sample = {row: cells for row in later if any(map(is_number, cells := sheet.cells(row)))}
    if not sample:
        raise sheet.request.error(
            "Expected a table of numbers or a known motion-capture export, found no rows of "
            f"numbers; the file starts with {sheet.rows[0][:40]!r}. Export the data as C3D or as "
            "a text table.",
            code="no_numbers",
        )
    widths = {row: len(sheet.split(row)) for row in sample}
    usual = int(np.median(list(widths.values())))
    sample = {row: cells for row, cells in sample.items() if widths[row] >= usual}
    width = max(map(len, sample.values()))
    columns = [[cells[i] for cells in sample.values() if i < len(cells)] for i in range(width)]
    is_text = [_is_text(column) for column in columns]
    labels = [
        {*column} - {""} if text else set() for column, text in zip(columns, is_text, strict=True)
    ]
    start = max(row for row in sample if row <= max(_MOST_TITLE_ROWS, min(sample)))
    for row in range(start - 1, -1, -1):
        if _is_data(sheet, row, is_text, labels):
            start = row
        elif _is_as_wide(sheet, row, width) and not _follows_data(sheet, row, is_text):
            break
    return start, is_text


def _is_data(sheet: Sheet, row: int, is_text: list[bool], labels: list[set[str]]) -> bool:
    """Tell whether a row looks like the later ones, whose columns of text have these `labels`."""
    cells = sheet.padded(row, len(is_text))
    if are_ordinary(cells) and not all(is_text):
        return True
    numeric = [cell for cell, text in zip(cells, is_text, strict=True) if not text]
    present = [cell for cell in numeric if not is_missing(cell)]
    numbers = [cell for cell in present if is_number(cell)]
    if all(map(is_missing, cells)):
        return True
    if _is_units(cells):
        return False
    if len(numbers) < len(present) and _counts(numbers):
        # "Time, 1, 2, 3" is a header, unless there is one above it.
        return row > 0 and _is_as_wide(sheet, row - 1, len(is_text))
    if len(numbers) == len(present) > 0:
        return True
    has_labels = any(cell in known for cell, known in zip(cells, labels, strict=True))
    return row > 0 and (has_labels or 2 * len(numbers) >= len(present) > 0)


def find_header(sheet: Sheet, start: int, is_text: list[bool]) -> tuple[Header, int]:
    """Return the columns' names and units, each empty if absent, and the first row of data."""
    width, mark = len(is_text), sheet.delimiter
    if mark and width > 1 and all(row.startswith(mark) for row in sheet.rows):
        return _indented_header(sheet, start, is_text)
    if is_numbered := _numbers_groups(sheet, start, width):
        start = _row_below(sheet, start)
    above = list(range(max(start - _MOST_HEADER_ROWS, 0), start))
    with_units = next((row for row in above[1:][:-4:-1] if _is_units(sheet.cells(row))), None)
    units = [] if with_units is None else sheet.cells(above.pop(above.index(with_units)))
    lowest, above = _lowest_names(sheet, above, width)
    if not above:
        if _is_numbering(sheet, start):
            return Header(sheet.cells(start)), start + 1
        return Header(), start
    above.pop()
    if not is_numbered and _is_data_with_a_slip(lowest, has_rows_above=bool(above)):
        return Header(), start - 1
    if len(lowest) == width - 1 and _has_row_numbers(sheet, start):
        lowest = ["", *lowest]
    header = stacked(sheet, above, lowest, is_text)
    pairs = zip_longest(units, header.units, fillvalue="")
    return replace(header, units=[below or beside for below, beside in pairs]), start


def _indented_header(sheet: Sheet, start: int, is_text: list[bool]) -> tuple[Header, int]:
    """Find the header of a table that does not start in the first column."""
    shifted = replace(sheet, rows=[row[1:] for row in sheet.rows])
    header, start = find_header(shifted, start, is_text[1:])
    tiers = [replace(tier, labels=["", *tier.labels]) for tier in header.tiers]
    short = [["", *row] for row in header.short_names]
    return Header(header.names and ["", *header.names], ["", *header.units], tiers, short), start


def _lowest_names(sheet: Sheet, above: list[int], width: int) -> tuple[list[str], list[int]]:
    """Give the lowest row of names, and the rows down to it. A lone cell below them is none."""
    lowest = sheet.cells(above[-1]) if above else []
    if sum(map(bool, lowest)) != 1 or len(lowest) >= (width - 1 if width > 2 else width):
        return lowest, above
    title, above = lowest[-1], above[:-1]
    if above and _names_first_column(lowest):
        return [title, *sheet.cells(above[-1])[1:]], above
    sheet.request.note(
        "{title!r} was taken as a title, not as a column's name.",
        code="name_taken_as_title",
        title=title,
    )
    if above and _is_as_wide(sheet, above[-1], width):
        return sheet.cells(above[-1]), above
    return [], []


def _is_data_with_a_slip(cells: list[str], has_rows_above: bool) -> bool:
    """Tell whether supposed names are mostly numbers, and not those of cycles or phases."""
    numbers = [cell for cell in cells if is_number(cell)]
    if has_rows_above and is_stub(cells[0]) and all(map(str.isdecimal, numbers)):
        return False
    return 2 * len(numbers) >= sum(map(bool, cells)) and not _counts(numbers)


def _has_row_numbers(sheet: Sheet, start: int) -> bool:
    """R numbers the rows in a first column that its header may leave out."""
    rows = sampled(range(start, len(sheet)))
    return all(sheet.rows[row].startswith(f'"{row - start + 1}"') for row in rows)


def _names_first_column(cells: list[str]) -> bool:
    """pandas writes the name of the first column in a row of its own, below the others."""
    return len(cells) == 1 and is_stub(cells[0])


def _row_below(sheet: Sheet, row: int) -> int:
    return row + 2 if _names_first_column(sheet.cells(row + 1)) else row + 1


def _numbers_groups(sheet: Sheet, row: int, width: int) -> bool:
    """Tell whether a row such as 1, 2, 3, 1, 2, 3 numbers the columns under a row of groups."""
    if not 0 < row < len(sheet) - 1:
        return False
    if sheet.clean_body is not None and (sheet.clean_body[row - 1, 1:] % 1).any():
        return False
    upper, cells, below = (sheet.padded(r, width) for r in (row - 1, row, _row_below(sheet, row)))
    labels = [cell for cell in cells[1:] if cell and not (names.is_summary(cell) or is_stub(cell))]
    numbers = to_numbers(labels)
    if not numbers or any(number % 1 for number in numbers) or not any(map(is_number, below)):
        return False
    if all(map(str.isdecimal, labels)) and any(map(is_stub, cells)) and is_number(below[0]):
        return True
    has_groups = any(upper[1:]) and (len({*upper[1:]}) < width - 1 or "" in upper[1:])
    has_fractions = all("." in cell or "," in cell for cell in below[1:] if cell)
    is_first = cells[0] == "1" and not is_stub(upper[0]) and has_fractions
    is_name = not is_number(cells[0]) and (not cells[0] or is_number(below[0]))
    counts = {*numbers} == {*range(1, len({*numbers}) + 1)}
    return has_groups and counts and (is_name or is_first)


def _is_text(cells: list[str]) -> bool:
    if are_ordinary(cells):
        return False
    present = [cell for cell in cells if not is_missing(cell)]
    return sum(bool(is_number(c) or _NUMBER_LIKE.fullmatch(c)) for c in present) < len(present) / 2


def _is_as_wide(sheet: Sheet, row: int, width: int) -> bool:
    """Tell a header from a title or a remark, by how many columns it fills."""
    return sum(map(bool, sheet.cells(row))) >= min(width, max(2, width / 2))


def _follows_data(sheet: Sheet, row: int, is_text: list[bool]) -> bool:
    """Tell whether full rows of numbers stand above this row of text, which is then no header."""
    above = (sheet.padded(r, len(is_text)) for r in range(max(row - 3, 0), row))
    full = (
        all(text or is_number(c) for c, text in zip(cells, is_text, strict=True)) for cells in above
    )
    return any(full) and not all(is_text)


def _is_units(cells: list[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell.strip("()[]"))]
    is_bracketed = [cell[0] + cell[-1] in ("()", "[]") for cell in present]
    if any(map(is_number, present)):
        return False
    is_unit = [names.is_unit(cell) or cell.lower() in PIXELS for cell in present]
    return max(sum(is_unit), sum(is_bracketed)) > len(present) / 2


def _counts(cells: list[str]) -> bool:
    """Tell whether cells rise as cycle numbers and phases in a header do."""
    values = to_numbers(cells)
    if values is None or len(values) < 2 or not np.isfinite(values).all():
        return values in ([0], [1])
    steps = np.diff(values)
    is_whole = all(map(str.isdecimal, cells))
    is_even = len(values) > 3 and np.allclose(steps, steps[0], rtol=0.1)
    return bool((steps > 0).all() and (is_whole or is_even))


def _is_numbering(sheet: Sheet, row: int) -> bool:
    """Tell whether a first row of numbers is a header: 1, 2, 3 or the phases 0 to 100."""
    first, second = ([c for c in sheet.cells(r) if is_number(c)] for r in (row, row + 1))
    values = to_numbers(first) or []
    if len(values) < 3 or values[0] not in (0, 1) or not _counts(first) or not second:
        return False
    if len(values) > 10 and values[-1] == 100:
        return not _counts(second)
    has_fractions = any("." in cell or "," in cell for cell in second)
    is_consecutive = all(map(str.isdecimal, first)) and values[-1] - values[0] == len(values) - 1
    return is_consecutive and has_fractions
