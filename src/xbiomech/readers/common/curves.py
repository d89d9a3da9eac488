"""From labelled curves to one array of cycles: the part that all layouts share."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.kernels.series import Array
from xbiomech.model.dims import AXES, in_order, phase_grid
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.labels import labelled
from xbiomech.model.messages import Call, Option
from xbiomech.model.vocabulary.sides import SIDE_PATTERN, SIDES, side_of
from xbiomech.readers.common import names
from xbiomech.readers.common.channels import SIGN_ATTRS
from xbiomech.readers.common.request import Request

Labels = dict[str, Any]

PERCENT = re.compile(r"phase|perc|pct|%|gaitcycle")
# Labels that describe a curve, and are no dim. They cannot be the name of a column.
TOE_OFF, SIGN = " toe_off", " sign"
_FIELD = re.compile(r"\{([^{}]*)\}")
_STRICT = {"side": SIDE_PATTERN, "axis": "[xyz]", "cycle": names.CYCLE}
_MOST_FIELDS = 8
_LONGEST_NAME = 200


@dataclass
class Curves:
    """Curves on one phase grid. Each has the same kinds of label; `trial` describes its cycle."""

    phase: xr.Variable
    labels: list[Labels] = field(default_factory=list)
    values: list[Array] = field(default_factory=list)
    units: list[str] = field(default_factory=list)

    def add(self, labels: Labels, values: Array, units: str = "") -> None:
        self.labels.append(dict(labels))
        self.values.append(values)
        self.units.append(names.unit_of(units))

    def without_summaries(self, request: Request) -> "Curves":
        """Drop the means, deviations and totals that a spreadsheet keeps beside its cycles."""
        kept = Curves(self.phase)
        for labels, values, units in zip(self.labels, self.values, self.units, strict=True):
            # "SD" and "Max" may be people, so only a mean or a total among participants is one.
            who = str(labels.get("participant", ""))
            found = who if len(who) > 3 and names.is_summary(who) else str(labels.get("cycle", ""))
            if names.is_summary(found):
                request.remark(
                    "{label!r} is a summary, not a cycle, and was skipped.",
                    code="summary_skipped",
                    label=found,
                )
            else:
                kept.add(labels, values, units)
        if not kept.labels:
            raise request.error(
                "Expected single cycles, found none. Export each cycle, not means.",
                code="only_summaries",
            )
        return kept


def header_labels(
    request: Request, headers: Sequence[str], fallback: str | None = None
) -> list[Labels | None]:
    """Turn each column's name into labels; None for a column that the pattern does not fit."""
    if isinstance(request.columns, str):
        return _by_pattern(request, request.columns, headers)
    found = [names.signal_labels(header) for header in headers]
    if found and found[0] and all(labels.keys() == found[0].keys() for labels in found):
        if len({labels.get("quantity") for labels in found}) == 1:
            found = [{k: v for k, v in labels.items() if k != "quantity"} for labels in found]
        # A number that does not start at 1 may be a speed or a session.
        if min(_number(labels.get("cycle", "1")) or 0 for labels in found) <= 1:
            return list(found)
    if all(re.fullmatch(names.CYCLE, header, re.IGNORECASE) for header in headers):
        return [{"cycle": header} for header in headers]
    if len(set(headers)) == 1:
        return [{} for _ in headers]
    if fallback:
        return [{fallback: header} for header in headers]
    raise request.error(
        "The names {headers:listed} do not say which are cycles and which are signals. Give their "
        "pattern, such as {columns}; {needs} makes each a cycle. For a continuous recording use "
        "{read}.",
        code="columns_unclear",
        headers=list(headers),
        columns=Option("columns", "{joint}_{axis}_{cycle}"),
        needs=Option("columns", "{cycle}"),
        read=Call("read"),
    )


def _by_pattern(request: Request, pattern: str, headers: Sequence[str]) -> list[Labels | None]:
    pieces = _FIELD.split(unicodedata.normalize("NFC", pattern).strip())
    literals, fields = pieces[::2], pieces[1::2]
    named = [name for name in fields if name]
    is_valid = all(name.isidentifier() and name not in ("phase", "time") for name in named)
    if (
        not is_valid
        or len({*named}) < len(named)
        or {*"{}"} & {*"".join(literals)}
        or len(fields) > _MOST_FIELDS
    ):
        raise UsageError(
            "Expected {columns} to name each dim once, in braces, like '{{joint}}_{{cycle}}'; "
            "found {pattern!r}. Phase is not one of them, and '{{}}' matches anything.",
            code="bad_pattern",
            columns=Option("columns"),
            pattern=pattern,
        )

    def matches(loose: Collection[str]) -> list[Labels | None]:
        parts = [r"[\s_]+".join(map(re.escape, re.split(r"[\s_]+", text))) for text in literals]
        slots = [
            f"(?P<{name}>{_STRICT[name] if name in _STRICT and name not in loose else '.+?'})"
            if name
            else ".*?"
            for name in fields
        ]
        regex = re.compile("".join(a + b for a, b in zip(parts, [*slots, ""], strict=True)), re.I)
        found = (regex.fullmatch(h) if len(h) <= _LONGEST_NAME else None for h in headers)
        return [match.groupdict() if match else None for match in found]

    labels = matches(())
    # Between separators, sides and axes may have any name; cycles only if none is a number.
    bounds = [True, *map(bool, literals[1:-1]), True]
    apart = {name for i, name in enumerate(fields) if bounds[i] and bounds[i + 1]}
    if None in labels:
        loosely = matches(apart & {"side", "axis"})
        labels = [b if a is None else a for a, b in zip(labels, loosely, strict=True)]
    if all(bounds) and all(label is None for label in labels):
        labels = matches(("cycle",))
    if all(label is None for label in labels):
        raise request.error(
            "Expected column names that fit {columns}, found {headers:listed}. Write the pattern "
            "as the names are written.",
            code="pattern_fits_nothing",
            columns=Option("columns", pattern),
            headers=list(headers),
        )
    if skipped := [h for h, label in zip(headers, labels, strict=True) if label is None]:
        request.note(
            "These columns do not fit {pattern!r}, and were skipped: {columns:listed}.",
            code="columns_not_in_pattern",
            pattern=pattern,
            columns=skipped,
        )
    return labels


def phase_labels(request: Request, ticks: Array | None, name: str, points: int) -> xr.Variable:
    """Label the points of a cycle, from the file's own numbers for them if it has any."""
    if points < 2 or request.points not in (None, points):
        raise request.error(
            "Expected {expected} points in each cycle, found {found}. A continuous recording is "
            "for {read}; if the cycles run the other way, say so with {needs}.",
            code="wrong_point_count",
            expected=request.points or "at least 2",
            found=points,
            read=Call("read"),
            needs=Option("cycles_in"),
        )
    grid = phase_grid(points)
    if ticks is None:
        return grid
    steps = np.diff(ticks)
    if not np.isfinite(ticks).all() or (steps <= 0).any():
        raise request.error(
            f"Expected the column {name!r} to rise through one cycle, found empty cells or a step "
            "back. If cycles are stacked below each other, add a column 'cycle'.",
            code="phase_not_rising",
        )
    usual = np.median(steps)
    is_even = (np.abs(steps - usual) <= 0.35 * usual).all()
    is_percent = bool(PERCENT.search(name.lower().replace(" ", "").replace("_", "")))
    first, last = ticks[0], ticks[-1]
    if first == 0 and last in (1, 100) and is_even:
        return grid
    if first == 0 and last == 100 and is_percent:
        request.note(
            "The steps of phase are unequal, and were kept as they are.", code="unequal_phase_steps"
        )
        return grid.copy(data=ticks)
    if not is_even:
        at = int(np.abs(steps - usual).argmax())
        raise request.error(
            f"Expected equal steps in the column {name!r}, found {ticks[at + 1]:g} after "
            f"{ticks[at]:g}. Put back the missing rows.",
            code="missing_phases",
        )
    if request.points is None and points % 50 > 1:
        raise request.error(
            "The column {name!r} runs from {first:g} to {last:g} in {points} points, not over a "
            "whole cycle: it may be a continuous recording for {read}, or truncated. If it is "
            "whole, confirm that with {needs}.",
            code="maybe_not_whole_cycle",
            name=name,
            first=first,
            last=last,
            points=points,
            read=Call("read"),
            needs=Option("points", points),
        )
    if request.points is None and ((first == 0 and last == 50) or points > 1001):
        raise request.error(
            "The column {name!r} runs from {first:g} to {last:g}: the file may be truncated, or a "
            "continuous recording for {read}. If it is one whole cycle, pass {needs}.",
            code="maybe_not_whole_cycle",
            name=name,
            first=first,
            last=last,
            read=Call("read"),
            needs=Option("points", points),
        )
    return grid.copy(data=ticks) if is_percent and first >= 0 and 1 < last <= 100 else grid


def to_array(request: Request, curves: Curves) -> xr.DataArray:
    """Place each curve under its labels; what the file lacks is NaN."""
    labels = [_tidied(label) for label in curves.labels]
    facts = [(label.pop(TOE_OFF, np.nan), label.pop(SIGN, 1)) for label in labels]
    number_cycles(request, labels)
    groups = _groups(labels)
    dims = [
        str(dim) for dim in in_order({*labels[0]} - ({"trial", "group"} if groups else {"trial"}))
    ]
    coords: dict[str, Any] = {dim: _ordered(dim, [label[dim] for label in labels]) for dim in dims}
    places = {dim: {label: i for i, label in enumerate(coords[dim])} for dim in dims}
    shape = tuple(len(coords[dim]) for dim in dims)
    request.check_size(math.prod(shape) * curves.phase.size)
    values = np.full((*shape, curves.phase.size), np.nan)
    trials = np.full(shape, "", dtype=object)
    taken = set()
    for label, curve in zip(labels, curves.values, strict=True):
        place = tuple(places[dim][label[dim]] for dim in dims)
        if place in taken:
            raise request.error(
                "Expected one curve for {label}, found several. Rename or delete the repeats, or "
                "use {needs} to name what tells them apart.",
                code="repeated_curve",
                label=label,
                needs=Option("columns"),
            )
        taken.add(place)
        values[place], trials[place] = curve, label.get("trial", "")
    if not np.isfinite(values).any():
        raise request.error("Expected cycles of numbers, found only empty cells.", code="no_data")
    if groups:
        coords["group"] = ("participant", [groups[who] for who in coords["participant"]])
    if "trial" in labels[0]:
        coords["trial"] = _trial_coord(trials, dims)
    coords |= _fact_coords(labels, facts, places)
    units = list(dict.fromkeys(curves.units))
    if len(units) > 1:
        request.note(
            "The units differ ({units:listed}). Pick one quantity with {columns}.",
            code="mixed_units",
            units=units,
            columns=Option("columns"),
        )
    attrs = {"long_name": "Value", "units": units[0] if len(units) == 1 else "1"}
    if len(taken) < math.prod(shape):
        for note in (note for note in request.notes if note.code == "columns_not_in_pattern"):
            warn(
                "{file}: some cycles are absent. {note}",
                code="absent_cycles",
                file=request.path.name,
                note=note,
            )
    found = xr.Coordinates({**coords, "phase": curves.phase})
    curves_in_place = xr.Variable((*dims, "phase"), values, attrs)
    return labelled(curves_in_place, found.variables, found.xindexes, None)


def _fact_coords(
    labels: list[Labels], facts: list[tuple[float, int]], places: dict[str, dict[Any, int]]
) -> dict[str, xr.Variable]:
    """Give the strides their `toe_off` and the angles their `sign`, if any curve has one."""
    if all(math.isnan(off) and sign == 1 for off, sign in facts):
        return {}
    stride, signal = ("side", "cycle"), ("side", "joint", "axis")
    offs = np.full([len(places[dim]) for dim in stride], np.nan)
    signs = np.ones([len(places[dim]) for dim in signal], dtype=int)
    for label, (off, sign) in zip(labels, facts, strict=True):
        offs[tuple(places[dim][label[dim]] for dim in stride)] = off
        if sign != 1:
            signs[tuple(places[dim][label[dim]] for dim in signal)] = sign
    coords = {"sign": xr.Variable(signal, signs, SIGN_ATTRS)}
    if np.isfinite(offs).any():
        about = {"long_name": "Phase of the foot's off", "units": "percent"}
        coords["toe_off"] = xr.Variable(stride, offs, about)
    return coords


def _groups(labels: list[Labels]) -> dict[str, str]:
    """Give each participant's group, if each has just one: it is then a coord, not a dim."""
    if not {"participant", "group"} <= labels[0].keys():
        return {}
    pairs = {(label["participant"], label["group"]) for label in labels}
    return dict(pairs) if len(dict(pairs)) == len(pairs) else {}


def _trial_coord(trials: Array, dims: list[str]) -> xr.Variable:
    """Keep only the dims along which a cycle's file differs."""
    kept = list(dims)
    for dim in dims[:-1]:
        axis = kept.index(dim)
        named = trials.max(axis=axis, keepdims=True)
        if ((trials == named) | (trials == "")).all():
            trials = named.squeeze(axis)
            kept.remove(dim)
    return xr.Variable(kept, trials.astype(str))


def _tidied(labels: Labels) -> Labels:
    tidy = {dim: text.strip() if isinstance(text, str) else text for dim, text in labels.items()}
    for dim in {"side", "joint", "axis"} & {*tidy}:
        tidy[dim] = str(tidy[dim]).lower()
    if "side" in tidy:
        tidy["side"] = side_of(tidy["side"]) or tidy["side"]
    return tidy


def _number(label: object) -> int | None:
    match = re.fullmatch(r"\D*(\d{1,9})(?:[.,]0+)?", str(label))
    return int(match[1]) if match else None


def number_cycles(request: Request, labels: list[Labels]) -> None:
    """Use the file's cycle numbers; without any, count each series' curves in their order."""
    if "cycle" not in labels[0]:
        counts: Counter[object] = Counter()
        for label in labels:
            counts[series := tuple(v for k, v in label.items() if k != "trial")] += 1
            label["cycle"] = counts[series]
        return
    found = list(dict.fromkeys(label["cycle"] for label in labels))
    numbers = [_number(text) for text in found]
    stems = {re.sub(r"[\W\d_]", "", str(text).lower()) for text in found}
    if None in numbers or len(stems) > 1:
        request.remark(
            "The cycles {cycles:listed} are numbered from 1, in that order.",
            code="cycles_renumbered",
            cycles=found,
        )
        numbers = list(range(1, len(found) + 1))
    if 0 in numbers:
        request.remark(
            "The file counts cycles from 0; here each number is one higher.",
            code="cycles_from_zero",
        )
        numbers = [(number or 0) + 1 for number in numbers]
    renamed = dict(zip(found, numbers, strict=True))
    for label in labels:
        label["cycle"] = renamed[label["cycle"]]


def _ordered(dim: str, labels: list[Any]) -> list[Any]:
    found = list(dict.fromkeys(labels))
    is_standard = {*found} <= {*{"side": SIDES, "axis": AXES}.get(dim, ())}
    return sorted(found) if dim == "cycle" or is_standard else found
