"""Cutting a continuous signal into time-normalised cycles."""

from typing import Literal, get_args

import numpy as np
import xarray as xr

from xbiomech.kernels.prepare import cycles as kernel
from xbiomech.kernels.prepare.heading import Facing
from xbiomech.model.apply import Output, apply_kernel, count
from xbiomech.model.dims import SERIES, in_order, labels_of, phase_grid
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.exclusions import LABELS, RejectionReason
from xbiomech.model.history import record
from xbiomech.model.messages import Advice, Level, Option, listed
from xbiomech.model.processing import Processing, mark
from xbiomech.model.recording import EventSource, source_of
from xbiomech.model.scales.stated_units import warn_if_radians
from xbiomech.model.validate import MOST, check_choice, check_count, validate
from xbiomech.model.vocabulary.sides import SIDES
from xbiomech.model.vocabulary.units import full_turn, units_of
from xbiomech.prepare.checks import affected_series, check_amount, limit
from xbiomech.prepare.clock import warn_if_not_seconds
from xbiomech.prepare.events import plates
from xbiomech.prepare.events.rejections import Turns, describe_turns, with_turns, with_turns_settled
from xbiomech.prepare.lab import zeros_as_gaps
from xbiomech.prepare.timetable import check_overlap, checked_events, cycle_table, with_times
from xbiomech.prepare.tracking import mend_tracking


def to_cycles(
    da: xr.DataArray,
    events: xr.Dataset,
    *,
    span: Literal["stride", "stance"] = "stride",
    points: int = 101,
    method: Literal["cubic", "linear"] = "cubic",
    tolerance: float | None = 0.3,
    facing: Facing = "auto",
    toe_off: float | None = None,
    turns: Turns = "auto",
) -> xr.DataArray:
    """Cut a signal at its events, and resample each cycle to the same number of points.

    Each `side` of the signal is cut at that side's events; a signal without one is cut at each
    side's in turn. Of forces on `plate`, each cycle takes the plate that its foot struck, and its
    level forces are turned as if every pass went the same way. Angles are unwrapped first. A cycle
    that touches a gap or leaves the recording is NaN. One in a turn-round, not cleanly on a plate
    or of an odd duration is excluded: it keeps its number and times, but is NaN, with a warning.
    This is standard time normalisation; see [Cycles](prepare/cycles.md).

    Args:
        da: A signal against `time`, at any rate.
        events: `strike` and `off` along `contact`, in seconds on the signal's clock.
        span: A `"stride"` is the gait cycle, from heel strike to heel strike. A `"stance"` runs
            from heel strike to toe-off.
        points: Points per cycle, both ends included; at most 10,001.
        method: A `"cubic"` spline, or `"linear"` interpolation.
        tolerance: A cycle whose duration differs by more than this share from the median of the 15
            around it has a missed or doubled event. A trial of under 8 cycles is left to
            `join_trials`. None or False excludes no cycle, but for forces on no plate.
        facing: For forces cut at events that did not come from them, as in `force_events`.
            `"forward"` keeps the lab's signs.
        toe_off: A percentage, such as 60, to which every stride's toe-off is brought by scaling
            stance and swing apart. The true values are then `unwarped_toe_off` and
            `unwarped_duration`, and there is no `cycle_duration`. A stride without exactly one
            toe-off is excluded. By default time is scaled evenly.
        turns: `"auto"` keeps the cycles in corners, curves and circles, and excludes those in a
            turn-round, as at the end of a walkway. `"keep"` keeps both, and `"drop"` neither.

    Returns:
        The signal in its own unit, on `cycle, phase` (0 to 100%) in place of `time`, with the
        coords `cycle_start` and `cycle_duration` (s), `toe_off` (percent), `doubtful` and its
        reason `doubt`: 1 duration, 2 turn, 3 unclean contact, 4 no plate, 5 no single toe-off.

    Examples:
        >>> time = np.arange(500) / 100
        >>> knee = xr.DataArray(30 * np.sin(2 * np.pi * time), {"time": time})
        >>> dict(knee.biomech.to_cycles(xb.peak_events(knee)).sizes)
        {'cycle': 4, 'phase': 101}
    """
    da = mend_tracking(validate(da, "to_cycles", ("time",)), "to_cycles")
    check_choice("span", span, ("stride", "stance"))
    check_count("points", points, 2, MOST["points"])
    check_choice("method", method, ("cubic", "linear"))
    check_choice("facing", facing, get_args(Facing))
    most = limit("tolerance", tolerance, "a share of the usual duration")
    check_choice("turns", turns, get_args(Turns))
    given = with_turns(checked_events(events, span), da)
    # Events from forces name their plates, and a user who drops those wants every plate.
    placed = given if source_of(given) == EventSource.FORCE else _place_on_plates(given, da, facing)
    signal, matched = _match_sides(zeros_as_gaps(da), with_turns_settled(placed, turns, most))
    table = cycle_table(matched, span, most, "to_cycles")
    check_overlap(table["cycle_start"].values, table["cycle_duration"].values, da["time"].values)
    warn_if_not_seconds(da, "to_cycles")
    warn_if_radians(da)
    describe_turns(placed, turns, most)
    level = plates.is_force(da) and "axis" in {*da.dims, *da.coords} and facing != "forward"
    if level and plates.COURSE in events.coords:
        signal, level = plates.turn_frame_by_frame(signal, events[plates.COURSE]), False
    if toe_off is not None:
        table = _with_offs(table, matched, toe_off, span)
    if "plate" in table:
        signal, table = _by_plate(signal, table, "plate" in given.coords)

    sound = (table.variables["doubt"] == RejectionReason.NONE) & table.variables.get("struck", True)
    start = xr.DataArray(table.variables["cycle_start"].where(sound))
    times, phase = (start, table["cycle_duration"], table["toe_off"]), phase_grid(points)
    result = apply_kernel(
        kernel.cut,
        [(signal, ("time",)), *((t, ("cycle",)) for t in times)],
        {"values": Output(SERIES), "spoilt": count()},
        {"phase": phase},
        time=da["time"].values,
        fraction=phase.values / 100,
        cubic=method == "cubic",
        turn=full_turn(units_of(da)),
        fixed=toe_off,
    )
    _warn_of_losses(table, result["spoilt"], span)
    cycles = result["values"]
    # Where nothing says whose a plate is, the plates stay apart, and those not struck are NaN.
    apart = "plate" in da.dims and "plate" not in given.coords and "side" not in da.coords
    if "struck" in table and not apart:
        cycles = cycles.drop_vars([k for k, v in cycles.coords.items() if "plate" in v.dims])
        cycles = cycles.isel(plate=table["struck"].argmax("plate").variable)
    if level and "heading" in table:
        heading = (
            table["heading"]
            .where(table["doubt"] == RejectionReason.NONE, 0)
            .reset_coords(drop=True)
        )
        cycles = plates.turn_level_forces(cycles, heading.assign_attrs(matched["heading"].attrs))
    cycles = cycles.transpose(*in_order(cycles.dims)).rename(da.name)
    cycles = with_times(cycles, table, toe_off)
    if "side" in matched.coords and "side" not in cycles.coords:
        cycles = cycles.assign_coords(side=matched["side"].variable)
    cycles.attrs = {"long_name": str(da.name or "Value"), **da.attrs, "units": units_of(da)}
    if span == "stance":
        cycles = mark(cycles, Processing.STANCE)
    if source_of(given) == EventSource.PEAKS:
        cycles = mark(cycles, Processing.PEAKS)
    options = {"span": span, "points": points, "method": method, "tolerance": tolerance}
    return record(
        cycles, [da, events], "to_cycles", **options, facing=facing, toe_off=toe_off, turns=turns
    )


def _place_on_plates(events: xr.Dataset, da: xr.DataArray, facing: Facing) -> xr.Dataset:
    placed = plates.on_plates(events, da)
    return events if placed is events else plates.with_headings(placed, da, facing=facing)


def _match_sides(da: xr.DataArray, events: xr.Dataset) -> tuple[xr.DataArray, xr.Dataset]:
    """Give the events the signal's sides, in its order."""
    if clashes := [name for name in SERIES if name in da.dims or name in da.coords]:
        raise UsageError(
            f"Expected a continuous signal, found {listed(clashes)} on it already.",
            code="already_cycles",
        )
    if "side" in da.coords and da["side"].dims not in ((), ("side",)):
        labels = labels_of(da["side"]).tolist()
        one_each = da["side"].ndim == 1 and len({*labels} & {*SIDES}) == len(labels)
        if one_each and not ("plate" in events.coords and "plate" in da.dims):
            da = da.assign_coords(side=(da["side"].dims, labels))
            da = da.swap_dims({da["side"].dims[0]: "side"})
        else:
            da = da.drop_vars("side")
    if "plate" not in da.coords or "side" in da.dims:
        events = events.drop_vars("plate", errors="ignore")
    if "side" not in events.coords or "side" not in da.coords:
        return da, events
    wanted, have = (np.atleast_1d(labels_of(x["side"])).tolist() for x in (da, events))
    if not {*wanted} & {*have}:
        advice = (
            "To cut one side at the other's events, select them with .sel(side=..., drop=True)."
        )
        raise UsageError(
            "Expected events for the signal's sides {wanted:listed}, found {found:listed}. "
            "{advice}",
            code="events_of_other_side",
            wanted=wanted,
            found=have,
            advice=Advice(advice),
        )
    events = events if "side" in events.dims else events.expand_dims("side")
    if wanted != have or "side" not in events.xindexes:
        events = events.reindex(side=wanted, fill_value={"plate": "", "doubt": 0, "heading": 0})
    return da, events if "side" in da.dims else events.isel(side=0)


def _with_offs(table: xr.Dataset, events: xr.Dataset, toe_off: float, span: str) -> xr.Dataset:
    """Exclude the strides that cannot be brought to a fixed toe-off."""
    check_amount("toe_off", toe_off, "in percent of the stride")
    if not 1 < toe_off < 100 or span != "stride":
        raise UsageError(
            "Expected {option} between 1 and 100 percent, with {needed}; found {found!r} "
            "with {span!r}.",
            code="bad_toe_off",
            option=Option("toe_off"),
            needed=Option("span", "stride"),
            found=toe_off,
            span=span,
        )
    if events["off"].isnull().all():
        raise UsageError(
            "{option} needs events with offs, found strikes alone.",
            code="no_offs",
            option=Option("toe_off"),
        )
    lacking = table["cycle_start"].notnull() & ~(table["toe_off"] < 100) & (table["doubt"] == 0)
    return table.assign(doubt=table["doubt"].where(~lacking, RejectionReason.NO_OFF))


def _by_plate(
    signal: xr.DataArray, table: xr.Dataset, named: bool
) -> tuple[xr.DataArray, xr.Dataset]:
    """Mark as `struck` the plate under each cycle, and drop the sides that touch none of them."""
    signal = signal if "plate" in signal.dims else signal.expand_dims("plate")
    names = xr.Variable("plate", signal["plate"].values.astype(str))
    struck = table["plate"].variable == names
    if (table["plate"] != "").any() and not struck.values.any():
        raise UsageError(
            "Expected forces of the plates that the events name, found {found:listed}. {advice}",
            code="other_plates",
            found=names.values.tolist(),
            advice=Advice("To cut another plate's force, pass events.drop_vars('plate')."),
        )
    missed = table["cycle_start"].notnull() & ~struck.any("plate")
    table["doubt"] = table["doubt"].where(~missed, RejectionReason.NO_PLATE)
    table = table.drop_vars("plate").assign(struck=struck)
    if named and "side" in table.dims and signal.sizes["plate"] == 1 and struck.values.any():
        table = table.isel(side=struck.any([d for d in struck.dims if d != "side"]).values)
    return signal, table


def _warn_of_losses(table: xr.Dataset, spoilt: xr.DataArray, span: str) -> None:
    if empty := affected_series(table["cycle_start"].isnull().all("cycle")):
        warn(
            "the events give no {span} for {series:listed}.",
            code="side_without_cycles",
            call="to_cycles",
            span=span,
            series=list(empty),
        )
    found = {*table["doubt"].values.ravel().tolist()}
    for reason, label in LABELS[RejectionReason].items():
        if reason in found:
            cycles = list(affected_series(table["doubt"] == reason))
            # Most steps of a walkway miss the plates.
            expected = (
                reason == RejectionReason.NO_PLATE
                and table["cycle_start"].where(table["doubt"] == 0).count()
            )
            warn(
                "{count} of {total} {span}s are NaN, and marked 'doubtful' ({reason}): "
                "{cycles:listed}.",
                code=f"set_aside_{RejectionReason(reason).name.lower()}",
                level=Level.REMARK if expected else Level.DOUBT,
                call="to_cycles",
                count=len(cycles),
                total=int(table["cycle_start"].count()),
                span=span,
                reason=label,
                cycles=cycles,
            )
    if lost := affected_series(spoilt):
        # The first word is in the template, since a study writes it with a capital.
        warn(
            span + "s that touch a gap or run past an end are NaN: {series}.",
            code="cycles_with_gaps",
            call="to_cycles",
            series=lost,
        )
