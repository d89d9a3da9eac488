"""The times, lengths and speed of each stride."""

from typing import get_args

import numpy as np
import xarray as xr

from xbiomech.kernels.prepare import strides as kernel
from xbiomech.kernels.series import Array
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.exclusions import RejectionReason
from xbiomech.model.history import record
from xbiomech.model.recording import EventSource, source_of
from xbiomech.model.validate import check_choice
from xbiomech.model.vocabulary.sides import SIDES
from xbiomech.model.vocabulary.units import UNSTATED, units_of
from xbiomech.prepare import lab
from xbiomech.prepare.checks import check_only, limit
from xbiomech.prepare.events.rejections import Turns, with_turns_settled
from xbiomech.prepare.feet import Feet, find_feet
from xbiomech.prepare.timetable import COORDS, check_overlap, checked_events, cycle_table

TIMES = {
    "stride_time": ("Stride time", "s"),
    "step_time": ("Step time", "s"),
    "stance_percent": ("Stance as a share of the stride", "percent"),
    "double_support_percent": ("Double support as a share of the stride", "percent"),
    "flight_time": ("Flight time", "s"),
}
LENGTHS = {
    "stride_length": ("Stride length", "m"),
    "step_length": ("Step length", "m"),
    "step_width": ("Step width", "m"),
    "speed": ("Speed", "m/s"),
    "heading_change": ("Change of heading, to the left", "degree"),
}


def stride_measures(
    markers: xr.DataArray,
    events: xr.Dataset,
    *,
    heel: lab.Names | None = None,
    toe: lab.Names | None = None,
    sides: lab.Sides = None,
    tolerance: float | None = 0.3,
    turns: Turns = "auto",
) -> xr.Dataset:
    """Measure each stride's times, lengths and speed, on a floor or a belt, straight or curved.

    Lengths are between the toe's places on the ground at the heel strikes, as in Vicon Nexus: A and
    B for this foot, and C for the other foot between them. What needs an unknown event or a hidden
    marker is NaN, as is a stride that `to_cycles` excludes. See
    [Stride measures](prepare/strides.md).

    Args:
        markers: One trial, on `marker, axis, time`. Two axes, as from video, need a stated unit of
            length, and give no step width.
        events: Each `side`'s `strike` and `off`, from any source, in seconds on the markers' clock.
        heel: A name such as `"{side}HEE"`. The default is found among the usual names.
        toe: Likewise. Several names are averaged.
        sides: What `{side}` stands for. The default is `{"left": "L", "right": "R"}`.
        tolerance: The share by which a stride's duration may differ from the usual, as in
            `to_cycles`.
        turns: Which strides in turns to exclude, as in `to_cycles`.

    Returns:
        On `side, cycle`, numbered as by `to_cycles` and with its coords `cycle_start` and `doubt`:
        `stride_time` (A to B), `step_time` (C to B) and `flight_time` (toe-off to C; 0 in a walk),
        in s; `stance_percent` and `double_support_percent` (both periods; 0 in a run);
        `stride_length` (AB), `step_length` (C to B along AB) and `step_width` (of C from AB), in m;
        `speed` (m/s); and `heading_change`, the foot's turn to the left from A to B, in degrees.

    Examples:
        >>> time = np.arange(400) / 100
        >>> stride, phase = np.divmod(time + np.array([[0], [0.5]]), 1)
        >>> x = 1.2 * (stride + np.clip((phase - 0.6) / 0.4, 0, 1)) - [[0], [0.6]]
        >>> y = 0 * x + [[0.1], [-0.1]]
        >>> feet = xr.DataArray(
        ...     np.vstack([np.stack([x + ahead, y, 0 * y], axis=1) for ahead in (0, 0.2)]),
        ...     {"marker": ["LHEE", "RHEE", "LTOE", "RTOE"], "axis": [*"xyz"], "time": time},
        ... )
        >>> strides = xb.stride_measures(feet, xb.marker_events(feet, method="contact"))
        >>> [round(strides[name].median().item(), 2) for name in ("speed", "step_width")]
        [1.2, 0.2]
    """
    markers = lab.checked_markers(markers, "stride_measures")
    check_only(markers, "stride_measures", lab.MARKER_DIMS)
    is_flat = markers.sizes["axis"] < 3
    # The readers scale a video's keypoints by the size of the figure, and state no unit.
    if is_flat and units_of(markers) == UNSTATED:
        raise UsageError(
            "Expected markers in metres, found two axes and no unit, as from video.",
            code="lengths_in_pixels",
        )
    given = _by_side(checked_events(events, "stride"))
    if not {*given["side"].values.tolist()} <= {*SIDES}:
        raise UsageError(
            "Expected events of the left or the right foot, found some of no side.",
            code="events_without_side",
        )
    result = _times(given, tolerance, turns)
    feet = find_feet(markers, heel, toe, sides, "stride_measures")
    start, duration = result["cycle_start"].values, result["stride_time"].values
    check_overlap(start, duration, feet.time)
    if source_of(given) == EventSource.PEAKS:
        start = start * np.nan
    found = _lengths(feet, _each_side(given, "strike"), start, duration)
    result = result.assign(_variables(LENGTHS, found))
    if is_flat:
        result["step_width"] = result["step_width"].where(False)
    used = {side: foot._asdict() for side, foot in feet.names.items()}
    options = {"feet": used, "tolerance": tolerance, "turns": turns}
    return record(result, [markers, events], "stride_measures", **options)


def stride_times(
    events: xr.Dataset, *, tolerance: float | None = 0.3, turns: Turns = "auto"
) -> xr.Dataset:
    """Give the `TIMES` of `stride_measures`, which need no markers. No side is the side ""."""
    return _times(_by_side(checked_events(events, "stride")), tolerance, turns)


def _times(events: xr.Dataset, tolerance: float | None, turns: Turns) -> xr.Dataset:
    check_choice("turns", turns, get_args(Turns))
    most = limit("tolerance", tolerance, "a share of the usual duration")
    events = with_turns_settled(events, turns, most)
    strikes, offs = _each_side(events, "strike"), _each_side(events, "off")
    start = duration = toe_off = doubt = np.zeros((len(strikes), 0))
    if any(len(times) > 1 for times in strikes.values()):
        table = cycle_table(events, "stride", most, "stride_measures")
        start, duration, toe_off, doubt = (table.variables[name].values for name in COORDS)
    doubt, found = doubt.astype(np.int8), np.full((len(TIMES), *start.shape), np.nan)
    are_strikes = source_of(events) != EventSource.PEAKS
    for row, side in enumerate(strikes):
        other = _other(side) if are_strikes else None
        a, b = start[row], _ends(strikes[side], start[row])
        step, steps = kernel.steps_within(a, b, strikes.get(other, np.zeros(0)))
        off = a + duration[row] * toe_off[row] / 100
        found[:, row] = kernel.times(a, b, off, step, offs.get(other, np.zeros(0)))
        if np.isfinite(most):
            # Two steps of the other foot give away a missed strike, however few the strides.
            doubt[row, (steps > 1) & (doubt[row] == 0) & np.isnan(off)] = RejectionReason.DURATION
    found[:, doubt != RejectionReason.NONE] = np.nan
    coords = {
        "side": list(strikes),
        "cycle": np.arange(start.shape[1]) + 1,
        "cycle_start": (("side", "cycle"), start, COORDS["cycle_start"]),
        "doubt": (("side", "cycle"), doubt, COORDS["doubt"]),
    }
    return xr.Dataset(_variables(TIMES, found), coords)


def _by_side(events: xr.Dataset) -> xr.Dataset:
    if "side" not in events.dims:
        events = events.expand_dims("side" if "side" in events.coords else {"side": [""]})
    check_only(events["strike"], "stride_measures", ("side", "contact"))
    return events


def _each_side(events: xr.Dataset, name: str) -> dict[str | None, Array]:
    rows = events.variables[name].transpose("side", "contact").values
    sides = events["side"].values.tolist()
    return {side: np.unique(row[np.isfinite(row)]) for side, row in zip(sides, rows, strict=True)}


def _other(side: str | None) -> str | None:
    return SIDES[1 - SIDES.index(side)] if side in SIDES else None


def _ends(strikes: Array, start: Array) -> Array:
    return np.asarray(np.append(strikes, np.nan)[strikes.searchsorted(start, "right")])


def _lengths(feet: Feet, strikes: dict[str | None, Array], start: Array, duration: Array) -> Array:
    paths, time = dict(zip(feet.names, feet.paths, strict=True)), feet.time
    belts = dict(zip(feet.names, feet.ground, strict=True))
    up = feet.vertical([strikes.get(side, np.zeros(0)) for side in paths])
    found, hidden = np.full((len(LENGTHS), *start.shape), np.nan), 0
    for row, side in enumerate(strikes):
        a = np.where(np.isfinite(duration[row]), start[row], np.nan)
        if side in paths:
            (heel, toe), b, other = paths[side] - belts[side], _ends(strikes[side], a), _other(side)
            step, _ = kernel.steps_within(a, b, strikes.get(other, np.zeros(0)))
            beside = paths[other][1] - belts[side] if other in paths else toe * np.nan
            places = [kernel.places(x, time, at) for x, at in ((toe, a), (toe, b), (beside, step))]
            stride, *others = kernel.lengths(*places)
            turn = kernel.heading_change(toe - heel, time, a, b, up)
            found[:, row] = stride, *others, stride / duration[row], turn
            found[:, row, kernel.has_gap(toe, time, a, b)] = np.nan
        hidden += int((np.isfinite(a) & np.isnan(found[0, row])).sum())
    if hidden:
        warn(
            "{count} strides have no lengths, since a gap or an end of the trial hides the toe.",
            code="strides_with_gaps",
            call="stride_measures",
            count=hidden,
        )
    return found


def _variables(measures: dict[str, tuple[str, str]], values: Array) -> dict[str, xr.Variable]:
    return {
        name: xr.Variable(("side", "cycle"), own, {"long_name": long_name, "units": units})
        for (name, (long_name, units)), own in zip(measures.items(), values, strict=True)
    }
