"""Headers of several rows: which rows belong to one, and what stands above each column."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache

from xbiomech.model.dims import AXES
from xbiomech.model.vocabulary.sides import side_of
from xbiomech.readers.common import names
from xbiomech.readers.common.keypoints import CONFIDENCE, PIXELS
from xbiomech.readers.tables.numerals import is_number
from xbiomech.readers.tables.sheet import Sheet

DIMS = {
    "participant": ("participant", "participantid", "subject", "subjectid", "subj", "id"),
    "condition": ("condition", "cond"),
    "side": ("side", "leg", "limb"),
    "joint": ("joint",),
    "axis": ("axis", "component", "plane"),
    "cycle": ("cycle", "cyclenumber", "cycleno", "cycleid", "stride", "step", "repetition", "rep"),
    "trial": ("trial", "file"),
    **{name: (name,) for name in ("session", "visit", "group", "speed")},
}
ALONG = re.compile(r"\b(time|frame|sample|phase|perc|pct|gait.?cycle)|%", re.IGNORECASE)
# DeepLabCut's titles of its rows, which stand above its column of frames.
_TRACKER_TITLES = ("scorer", "individuals", "bodyparts", "coords")
_TITLES = {key: dim for dim, keys in DIMS.items() for key in keys}
_SETTINGS = ("age", "sex", "gender", "mass", "weight", "height", "date")


@dataclass(frozen=True)
class Tier:
    """One row of a header, with a label for each column; `dim` is what its title calls it."""

    labels: list[str]
    dim: str = ""


@dataclass(frozen=True)
class Header:
    """`tiers` run from the top, and are empty for a header of one row.

    `short_names` are the columns' names by the lowest row alone, and by the lowest two.
    """

    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    tiers: list[Tier] = field(default_factory=list)
    short_names: list[list[str]] = field(default_factory=list)


@lru_cache(maxsize=4096)
def split_unit(name: str) -> tuple[str, str]:
    """Split "Force (N)" or "x (px)" into its name and its unit, which is "" if there is none."""
    match = re.fullmatch(rf"(.+?)[ _]*[(\[](?:{'|'.join(PIXELS)})[)\]]", name, re.IGNORECASE)
    return (match[1], "px") if match else names.split_unit(name)


def is_stub(cell: str) -> bool:
    """Tell whether a header's cell names the column of time or phase, or is its row's title."""
    key = names.key(cell)
    return bool(ALONG.search(cell)) or key in (*_TITLES, *_TRACKER_TITLES, "t")


def stacked(sheet: Sheet, above: list[int], lowest: list[str], is_text: list[bool]) -> Header:
    """Join the lowest row of names to those of the rows above it that label its columns."""
    width = max(len(lowest), len(is_text))
    bottom = (lowest + [""] * width)[:width]
    # In a long table, "subject" and "cycle" name columns of labels, and are not titles of rows.
    is_long = any(ALONG.match(name) for name in lowest[1:] if name != "%")
    are_labels = [
        text or (is_long and bottom.count(name) == 1 and _names_a_dim(name))
        for text, name in zip(is_text + [False] * width, bottom, strict=False)
    ]
    rows = _header_rows(sheet, above, bottom, are_labels)
    if len(rows) == 1:
        return Header(lowest)
    columns = list(zip(*rows, strict=True))
    alone = [are_labels[i] or _is_unspanned(cells, i) for i, cells in enumerate(columns)]
    titles = _TITLES if alone[0] and not is_long else {}
    tiers = [Tier(_filled(row, bottom, alone), titles.get(names.key(row[0]), "")) for row in rows]
    stacks = list(zip(*(tier.labels for tier in tiers), strict=True))
    own = [name for name, skip in zip(bottom, alone, strict=True) if name and not skip]
    _check_repeats_have_labels(sheet, above[-1], stacks, own)
    is_joined = _needs_upper_rows(own, stacks, alone)
    headers = [
        _own_name(columns[i], are_labels[i]) if alone[i] else _stack_name(stack, is_joined)
        for i, stack in enumerate(stacks)
    ]
    while headers and not headers[-1]:
        headers.pop()
    bare = [Tier([split_unit(label)[0] for label in tier.labels], tier.dim) for tier in tiers]
    two = [f"{upper} {name}".strip() for upper, name in zip(tiers[-2].labels, bottom, strict=True)]
    return Header(headers, list(map(_lowest_unit, stacks)), bare, [bottom, two])


def _names_a_dim(name: str) -> bool:
    return names.key(name) in _TITLES or bool(ALONG.match(name))


def _header_rows(
    sheet: Sheet, above: list[int], bottom: list[str], are_labels: list[bool]
) -> list[list[str]]:
    """Go up from the lowest row, keeping those that label its columns and passing over titles."""
    rows, width = [bottom], len(bottom)
    for row in reversed(above):
        cells = sheet.padded(row, width)
        is_prose = not sheet.delimiter and len({*rows[0]}) == width and not all(cells)
        is_over_values = any(cell for cell, skip in zip(cells, are_labels, strict=True) if not skip)
        fits = len(sheet.cells(row)) <= width and is_over_values
        if is_prose or not fits or not _labels_columns(cells, rows):
            if len(sheet.cells(row)) > 1 or len({*rows[0][1:]}) < width - 1:
                sheet.request.remark(
                    "The row {title!r} was taken as a title.",
                    code="row_taken_as_title",
                    title=" ".join(filter(None, cells))[:60],
                )
            continue
        spread = _spread(cells, rows[0])
        if not sheet.delimiter and spread == cells and not all(cells):
            raise sheet.request.error(
                "Blank space separates the cells, so this row's labels do not show which columns "
                "they span. Repeat each above all its columns, or save the table with tabs.",
                sheet.line(row),
                code="header_spans_unclear",
            )
        rows.insert(0, spread)
    return rows


def _is_unspanned(cells: tuple[str, ...], column: int) -> bool:
    """Recognise the column of time or phase, and a first column that is blank or has titles."""
    if any(ALONG.match(cell) for cell in cells if cell != "%"):
        return True
    return column == 0 and (any(map(is_stub, cells)) or not any(cells))


def _check_repeats_have_labels(
    sheet: Sheet, row: int, stacks: list[tuple[str, ...]], own: list[str]
) -> None:
    for column, (*upper, name) in enumerate(stacks, 1):
        if own.count(name) > 1 and not any(upper):
            raise sheet.request.error(
                f"Expected a label above {name!r} in column {column}, found none. Put each label "
                "above the first of its columns.",
                sheet.line(row),
                code="header_label_missing",
            )


def _needs_upper_rows(own: list[str], stacks: list[tuple[str, ...]], alone: list[bool]) -> bool:
    """Tell whether the lowest names are mere axes, or repeats that the rows above tell apart."""
    distinct = {stack for stack, skip in zip(stacks, alone, strict=True) if not skip}
    return len({*own}) < min(len(own), len(distinct)) or _has_axes(own)


def _stack_name(stack: tuple[str, ...], is_joined: bool) -> str:
    *upper, name = stack
    if name and not is_joined:
        return name
    return " ".join([*(split_unit(label)[0] for label in upper), name]).strip()


def _lowest_unit(stack: tuple[str, ...]) -> str:
    return next(filter(None, (split_unit(label)[1] for label in reversed(stack))), "")


def _has_axes(cells: list[str]) -> bool:
    return sum(name.lower() in AXES for name in cells) > 1


def _is_setting(cells: list[str], below: list[list[str]]) -> bool:
    """Recognise "Side, Left", "Subject, P01, Condition, Fast" and "Subject, Age, Sex"."""
    filled, under = [cell for cell in cells if cell], below[0]
    if len(filled) < 2 or not all(cells[: len(filled)]):
        return False
    first, *labels = filled
    if len(labels) > 1:
        is_key = [
            name not in ("", cell) and names.key(cell) in (*DIMS, "subject", *_SETTINGS)
            for cell, name in zip(labels, under[1:], strict=False)
        ]
        are_pairs = len(filled) % 2 == 0 and any(is_key[1::2])
        has_keys = names.key(first) in _SETTINGS or are_pairs or all(is_key)
        are_ids = {bool(re.search(r"\d", c)) for c in labels if not names.is_summary(c)}
        is_mixed = names.key(first) in DIMS["participant"] and len(are_ids) > 1
        return (has_keys or is_mixed) and len({*filled}) == len(filled)
    # One label tells nothing apart, but it may name an x, y and z, or be one of titled rows.
    if under[1].lower() == "x" and _has_axes(under):
        return False
    if is_stub(first):
        is_titled = len(below) > 1 and names.key(under[0]) in (*_TITLES, *_TRACKER_TITLES)
        return not (is_titled or (ALONG.match(first) and not under[0]))
    return not _names_limbs(filled) and (len(cells) > 2 or is_stub(below[-1][0]))


def _names_limbs(labels: list[str]) -> bool:
    return all(side_of(label) or names.signal_labels(label) for label in labels)


def _labels_columns(cells: list[str], below: list[list[str]]) -> bool:
    """Tell a row of the header from a title or a line of settings, such as "Mass, 70"."""
    first, labels = cells[0], [cell for cell in cells[1:] if cell]
    if not labels or "scorer" in cells or _mixes_numbers(labels) or _is_setting(cells, below):
        return False
    is_needed = _are_ambiguous(below)
    if _names_limbs(labels):
        return len(labels) > 1 or not first or not is_stub(below[-1][0]) or is_needed
    if len(labels) == 1 and not cells[1] and not first:
        # An indented title, unless it names an x, y and z.
        return _has_axes(below[0]) and below[0][cells.index(labels[0])].lower() in AXES
    if not first or (is_stub(first) and not any(row[0] for row in below)):
        return True
    if len(labels) == 1:
        return is_needed and (bool(cells[1]) or not is_stub(below[-1][0]) or is_stub(first))
    if _is_title_with_values(first, labels) or _stops_short(cells, labels, below[0]):
        return False
    return is_needed or (is_stub(first) and len({*labels}) > 1)


def _mixes_numbers(labels: list[str]) -> bool:
    """Tell whether numbers stand among words, other than "Mean" beside numbered cycles."""
    counted = [label for label in labels if not names.is_summary(label)]
    return 0 < sum(map(is_number, counted)) < len(counted)


def _are_ambiguous(rows: list[list[str]]) -> bool:
    """Tell whether the rows so far give two columns one name, or name mere axes."""
    columns = [column for column in zip(*rows, strict=True) if any(column)]
    return len({*columns}) < len(columns) or _has_axes(rows[-1])


def _is_title_with_values(first: str, labels: list[str]) -> bool:
    """Recognise "Rate, 100, 100" and "Source, Vicon, Vicon"."""
    return not is_stub(first) and (len({*labels}) == 1 or all(map(is_number, labels)))


def _stops_short(cells: list[str], labels: list[str], below: list[str]) -> bool:
    """Recognise distinct words that fill only the first columns, and are not one to an x, y, z."""
    is_short = len({*labels}) == len(labels) < len(cells) - 1 and all(cells[: len(labels) + 1])
    return is_short and _spread(cells, below) == cells


def _spread(cells: list[str], below: list[str]) -> list[str]:
    """Move labels that are centred, or packed together, to the start of each x, y, z below."""
    starts = [i for i, name in enumerate(below) if name.lower() == "x"]
    at = [i for i, cell in enumerate(cells) if cell and not is_stub(cell)]
    if len(at) != len(starts) or not at:
        return cells
    is_packed = at[-1] - at[0] == len(at) - 1
    if not is_packed and at[0] == starts[0]:
        return cells
    moved = {start: cells[i] for start, i in zip(starts, at, strict=True)}
    return [moved.get(i, "" if i in at else cell) for i, cell in enumerate(cells)]


def _filled(cells: list[str], lowest: list[str], alone: list[bool]) -> list[str]:
    """Carry each label to the right, over the blank or merged cells that follow it.

    Beside an x, y and z, it passes only over a name that cannot stand alone.
    """
    has_axes, counts = _has_axes(lowest), Counter(lowest)
    filled, label, first = [], "", ""
    for cell, name, skip in zip(cells, lowest, alone, strict=True):
        is_blank = not cell or re.fullmatch(r"Unnamed: \d+(_level_\d+)?", cell)
        if not is_blank:
            label, first = cell, name
        if skip:
            label = ""
        is_pair = side_of(first) and side_of(name)
        is_part = name.lower() in AXES or CONFIDENCE.fullmatch(name) or counts[name] > 1 or is_pair
        filled.append(label if not is_blank or (name and (is_part or not has_axes)) else "")
    return filled


def _own_name(cells: tuple[str, ...], is_label: bool) -> str:
    """Name a column that no row above it spans. The titles of the rows are not its name."""
    if names.key(cells[-1]) in _TRACKER_TITLES:
        return "frame"
    named = [cell for cell in cells if cell and (is_label or names.key(cell) not in _TITLES)]
    along = [cell for cell in named if is_stub(cell) and cell != "%"]
    return (along or named or [""])[-1]
