"""The cycles that events give: their times, and which of them are excluded."""

import numpy as np
import xarray as xr

from xbiomech.kernels.prepare import durations
from xbiomech.kernels.series import Array
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.exclusions import RejectionReason
from xbiomech.model.labels import with_coords
from xbiomech.model.landmarks import SCALED
from xbiomech.model.messages import Call, listed
from xbiomech.model.scales.stated_units import in_seconds
from xbiomech.model.vocabulary.units import UNSTATED, units_of

COORDS = {
    "cycle_start": {"long_name": "Start of the cycle", "units": "s"},
    "cycle_duration": {"long_name": "Duration of the cycle", "units": "s"},
    "toe_off": {"long_name": "Phase of the foot's off", "units": "percent"},
    "doubt": {"long_name": "Why the cycle was excluded", "units": "1"},
}
UNWARPED = {"cycle_duration": "unwarped_duration", "toe_off": "unwarped_toe_off"}
_DOUBTFUL = {"long_name": "The cycle was excluded", "units": "1"}
# A stride that ends on an unclean contact is still good if it is within this share of the usual.
_ON_TIME = 0.1


def checked_events(events: object, span: str) -> xr.Dataset:
    """Validate events, and give them in memory with both `strike` and `off`."""
    needed = ["strike", "off"] if span == "stance" else ["strike"]
    if not isinstance(events, xr.Dataset) or any(name not in events for name in needed):
        found = listed(events) if isinstance(events, xr.Dataset) else type(events).__name__
        raise UsageError(
            "Expected events to be a Dataset of {needed:listed} along 'contact', found {found}. "
            "Find them with {force}, {markers} or {peaks}.",
            code="not_events",
            needed=needed,
            found=found,
            force=Call("force_events"),
            markers=Call("marker_events"),
            peaks=Call("peak_events"),
        )
    if "off" not in events:
        events = events.assign(off=events["strike"] * np.nan)
    for name in ("strike", "off"):
        times = xr.DataArray(in_seconds(events.variables[name]))
        are_seconds = times.dtype.kind in "fiu" and units_of(times) in ("s", UNSTATED)
        if (
            not are_seconds
            or "contact" not in times.dims
            or {*times.dims} != {*events["strike"].dims}
        ):
            raise UsageError(
                f"Expected {name!r} in seconds along 'contact', found {times.dtype} in "
                f"{units_of(times)!r} on {listed(times.dims)}.",
                code="bad_event_times",
            )
        events = events.assign({name: times.variable.astype(float)})
    return events[["strike", "off"]].compute(scheduler="synchronous")


def check_overlap(start: Array, duration: Array, time: Array) -> None:
    """Refuse cycles that all lie outside a signal's times."""
    if np.isnan(start + duration).all():
        return
    first, last = np.nanmin(start), np.nanmax(start + duration)
    if first >= time[-1] or last <= time[0]:
        raise UsageError(
            f"Expected events within the signal's {time[0]:g} to {time[-1]:g} s, found them from "
            f"{first:g} to {last:g}. They must be in seconds, on the signal's clock.",
            code="events_outside_signal",
        )


def with_rejection(cycles: xr.DataArray, reason: xr.Variable) -> xr.DataArray:
    """Give cycles the coord `doubt`, and `doubtful` to match."""
    coord = xr.Variable(reason.dims, reason.values.astype(np.int8), COORDS["doubt"])
    doubtful = xr.Variable(reason.dims, reason.values != RejectionReason.NONE, _DOUBTFUL)
    return with_coords(cycles, {"doubt": coord, "doubtful": doubtful})


def with_times(cycles: xr.DataArray, table: xr.Dataset, toe_off: float | None) -> xr.DataArray:
    """Give cycles the `COORDS`. At a fixed `toe_off`, phase is no even clock, as in `register`."""
    cycles = with_coords(cycles, {name: table.variables[name] for name in COORDS})
    if toe_off is not None:
        fixed = table["toe_off"].where(table["toe_off"].isnull(), toe_off)
        fixed.attrs[SCALED] = "stance and swing"
        cycles = with_coords(cycles.rename(UNWARPED), {"toe_off": fixed.variable})
    return with_rejection(cycles, table["doubt"].variable)


def cycle_table(events: xr.Dataset, span: str, tolerance: float, call: str) -> xr.Dataset:
    """Lay out each cycle's times, and the plate of its strike where the events give one."""
    strike = events["strike"].transpose(..., "contact")
    outer, contacts = strike.dims[:-1], strike.sizes["contact"]
    columns = np.full((len(COORDS) + 1, *strike.shape), np.nan)
    off = events["off"].transpose(*strike.dims).values

    def per_contact(name: str, absent: float) -> Array:
        coord = events[name].variable if name in events.coords else xr.Variable((), absent)
        return np.asarray(coord.set_dims(strike.sizes))

    kind, moment = per_contact("doubt", RejectionReason.NONE), per_contact("doubt_time", np.inf)
    for index in np.ndindex(strike.shape[:-1]):
        found = _one_side(
            strike.values[index], off[index], kind[index], moment[index], span, tolerance, call
        )
        columns[(slice(None), *index, slice(found.shape[1]))] = found
    n = int(np.isfinite(columns[0]).sum(axis=-1).max(initial=0)) if contacts else 0
    if not n:
        needed = "two strikes" if span == "stride" else "a strike and its off"
        raise UsageError(
            "A {span} needs {needed} of one side, found {strikes} strikes and {offs} offs in all, "
            "and no such pair.",
            code="no_cycles",
            span=span,
            needed=needed,
            strikes=int(strike.count()),
            offs=int(events["off"].count()),
        )
    start, duration, toe_off, reason, contact = columns[..., :n]
    dims = (*outer, "cycle")
    values = zip(COORDS.items(), (start, duration, toe_off, np.nan_to_num(reason)), strict=True)
    table = xr.Dataset(
        {name: (dims, column, attrs) for (name, attrs), column in values},
        {**{d: strike[d].variable for d in outer if d in strike.coords}, "cycle": np.arange(n) + 1},
    )
    for name, absent in (("plate", ""), ("heading", 0)):
        if name in events.coords:
            own = per_contact(name, 0).astype(str if name == "plate" else float)
            own = np.take_along_axis(own, np.nan_to_num(contact).astype(int), axis=-1)
            table[name] = dims, np.where(np.isfinite(start), own, absent)
    return table


def _one_side(
    strikes: Array, offs: Array, kind: Array, moment: Array, span: str, tolerance: float, call: str
) -> Array:
    """Return the rows of `COORDS`, and the position of each cycle's strike among the events."""
    start, contact = np.unique(strikes, return_index=True)
    start, contact = start[np.isfinite(start)], contact[np.isfinite(start)]
    offs = np.unique(offs[np.isfinite(offs)])
    end = np.append(start[1:], np.inf)[: len(start)]
    first, after = (np.searchsorted(offs, times, side="right") for times in (start, end))
    stance = np.where(after > first, np.append(offs, np.nan)[first], np.nan) - start
    if span == "stride":
        duration = (end - start)[:-1]
        toe_off = 100 * np.where(after - first == 1, stance, np.nan)[:-1] / duration
    else:
        # The recording may end in stance, which is no fault.
        duration = stance[: np.flatnonzero(np.isfinite(stance)).max(initial=-1) + 1]
        toe_off = 100 + 0 * duration
    n = len(duration)
    kind, moment = kind[contact], moment[contact]
    reason = np.where(moment[:n] < start[:n] + duration, kind[:n], RejectionReason.NONE)
    if span == "stride" and np.isfinite(tolerance) and n:
        # A strike that the other foot set off too early ends the stride before it too.
        mistimed = np.abs(duration / np.median(duration) - 1) > _ON_TIME
        unclean = (moment[1:] == start[1:]) & (kind[1:] == RejectionReason.CONTACT)
        reason[(reason == RejectionReason.NONE) & unclean & mistimed] = RejectionReason.CONTACT
    sound = np.where(reason == RejectionReason.NONE, duration, np.nan)
    odd = durations.within_trial(sound, tolerance, span == "stride") & (
        reason == RejectionReason.NONE
    )
    if np.isfinite(sound).sum() < durations.ENOUGH:
        # Among so few the odd one may be the true one, unless its offs give it away.
        proven = odd & np.isnan(toe_off) & (np.isnan(duration) | np.isfinite(toe_off).any())
        if (odd & ~proven).any():
            warn(
                "{span}s of {durations:listed} s disagree, but are too few to tell which are "
                "right. {later} judges them with the other trials.",
                code="too_few_to_judge",
                call=call,
                span=span,
                durations=sound[np.isfinite(sound)].round(2).tolist(),
                later=Call("join_trials"),
            )
        odd = proven
    reason[odd] = RejectionReason.DURATION
    return np.array([start[:n], duration, toe_off, reason, contact[:n]])
