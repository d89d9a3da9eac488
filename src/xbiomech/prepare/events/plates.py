"""Force plates: their vertical axis, their zero, and what they show of each contact."""

from typing import Any

import numpy as np
import xarray as xr

from xbiomech.kernels.prepare import heading as directions
from xbiomech.kernels.prepare import plates as kernel
from xbiomech.kernels.prepare.heading import Facing
from xbiomech.kernels.series import Array
from xbiomech.kernels.signals import mean_of_known
from xbiomech.model.dims import AXES
from xbiomech.model.errors import UsageError, remark, warn
from xbiomech.model.exclusions import RejectionReason
from xbiomech.model.history import like, record
from xbiomech.model.messages import Option
from xbiomech.model.recording import EventSource, source_of
from xbiomech.model.validate import validate
from xbiomech.model.vocabulary.sides import SIDES
from xbiomech.model.vocabulary.units import METRES, units_of
from xbiomech.prepare import lab
from xbiomech.prepare.checks import check_only
from xbiomech.prepare.events.rejections import with_rejections, with_turns
from xbiomech.prepare.heading import Floor, passes

# Seconds without another contact on a plate, which show that it is no treadmill.
_ALONE = 3.0
# A coord of events on a path that curves: the heading at each moment, and not just of each contact.
COURSE = "course"


def zero_forces(forces: xr.DataArray) -> xr.DataArray:
    """Remove each plate's offset and drift, as measured whenever nothing is on it.

    The zero of each axis runs straight from one unloaded stretch (a swing, a flight, or the time
    between passes) to the next. A plate that is never unloaded is left as it is, with a warning.
    The method is our own; see [Events](prepare/events.md).

    Args:
        forces: One trial's ground reaction forces on `plate, axis, time`. Either of the first two
            dims may be absent. The vertical axis is the one with the largest mean force.

    Returns:
        The zeroed forces, on the same dims and in the same unit.

    Examples:
        >>> time = np.arange(300) / 100
        >>> force = xr.DataArray(np.maximum(-800 * np.cos(2 * np.pi * time), 0), {"time": time})
        >>> float(xb.zero_forces(force + 50).max())
        800.0
    """
    forces = validate(forces, "zero_forces", ("time",))
    plates, _ = by_plate(forces, "zero_forces")
    vertical, time = vertical_of(plates, likely_up(plates)).values, plates["time"].values
    values, top = plates.values.astype(float), kernel.peak(vertical)
    for name, own, force in zip(plates["plate"].values, values, vertical, strict=True):
        if not (stretches := kernel.unloaded(force, time, top)):
            warn(
                "plate {plate} is never unloaded, so its zero is left as it is.",
                code="plate_never_unloaded",
                call="zero_forces",
                plate=str(name),
            )
        for axis in np.atleast_2d(own):
            axis -= kernel.zero(axis, time, stretches)
    ordered = forces.transpose("plate", "side", ..., "time", missing_dims="ignore")
    zeroed = ordered.copy(data=values.reshape(ordered.shape))
    return record(like(zeroed, forces), forces, "zero_forces")


def by_plate(forces: xr.DataArray, call: str, option: str = "") -> tuple[xr.DataArray, bool]:
    """Return forces in memory on `plate, (axis), time`, and whether the plates had labels."""
    labelled = "plate" in forces.coords
    if "plate" not in forces.dims:
        if "side" in forces.dims:
            side = forces["side"].values
            forces = forces.drop_vars(["side", "plate"], errors="ignore").rename(side="plate")
            forces, labelled = forces.assign_coords(plate=side, side=("plate", side)), False
        else:
            forces = forces.expand_dims("plate")
    if "plate" not in forces.coords:
        forces = forces.assign_coords(plate=np.arange(1, forces.sizes["plate"] + 1))
    check_only(forces, call, ("plate", "axis", "time"), option)
    return forces.compute().transpose("plate", ..., "time"), labelled


def likely_up(plates: xr.DataArray) -> str | None:
    """Name the axis along which the mean force is largest."""
    if "axis" not in plates.dims:
        return None
    load = np.nan_to_num(mean_of_known(plates.values, 2)).sum(axis=0)
    largest = int(np.abs(load).argmax())
    return ("-" if load[largest] < 0 else "") + lab.axes_of(plates)[largest]


def vertical_of(plates: xr.DataArray, up: str | None) -> xr.DataArray:
    """Return the vertical force on `plate, time`."""
    return lab.along(plates, "up", up) if "axis" in plates.dims else plates


def zeros_of(vertical: xr.DataArray) -> Array:
    """Measure each plate's zero against time."""
    time, top = vertical["time"].values, kernel.peak(vertical.values)
    return np.array([kernel.zero(x, time, kernel.unloaded(x, time, top)) for x in vertical.values])


def is_force(da: xr.DataArray) -> bool:
    """Tell forces from other signals, such as the centres of pressure of the same plates."""
    units = units_of(da)
    return units in ("N", "kN") or ("plate" in da.coords and units not in METRES)


def on_plates(events: xr.Dataset, forces: xr.DataArray) -> xr.Dataset:
    """Give events from elsewhere the `plate` under each stance, if the forces show it."""
    from_peaks = source_of(events) == EventSource.PEAKS
    one_trial = {*forces.dims} <= {"plate", "axis", "time"} and "plate" in forces.coords
    if "plate" in events.coords or from_peaks or not (one_trial and is_force(forces)):
        return events
    plates, _ = by_plate(forces, "to_cycles")
    vertical, time = vertical_of(plates, likely_up(plates)), plates["time"].values
    top = kernel.peak(vertical.values)
    # A level force pulls both ways, and says nothing of the load.
    if kernel.peak(-vertical.values) > top / 4:
        return events
    loaded = vertical.values - zeros_of(vertical) > kernel.NOISE * top
    strike, off = _stances(events)
    sides = np.broadcast_to(plates["side"].values if "side" in plates.coords else "", len(loaded))
    feet = events["side"].broadcast_like(strike).values if "side" in events.coords else None
    names, unclean = np.full(strike.shape, "", dtype=object), np.zeros(strike.shape, dtype=bool)
    for index in map(tuple, np.argwhere(np.isfinite(off.values))):
        own = ~np.isin(sides, SIDES) | (feet is None or sides == feet[index])
        times = strike.values[index], off.values[index]
        plate, clean = kernel.under(loaded & own[:, None], time, *times)
        if plate >= 0:
            names[index], unclean[index] = str(plates["plate"].values[plate]), not clean
    events = events.assign_coords(plate=(strike.dims, names.astype(str)))
    return with_rejections(events, strike.where(unclean), RejectionReason.CONTACT)


def _stances(events: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Pair each strike with its off, or failing that with a usual share of its stride."""
    strike = events["strike"].reset_coords(drop=True).transpose(..., "contact")
    start = strike.values[..., None]
    off, following = (
        np.where(later > start, later, np.inf).min(axis=-1, initial=np.inf)
        for name in ("off", "strike")
        for later in [events[name].transpose(*strike.dims).values[..., None, :]]
    )
    end = np.where(off <= following, off, 0.4 * strike.values + 0.6 * following)
    return strike, strike.copy(data=np.where(np.isfinite(end), end, np.nan))


def with_headings(
    events: xr.Dataset,
    forces: xr.DataArray,
    markers: xr.DataArray | None = None,
    cop: xr.DataArray | None = None,
    *,
    forward: str | None = None,
    up: str | None = None,
    facing: Facing = "auto",
) -> xr.Dataset:
    """Give each contact on a plate its `heading`, by which `to_cycles` turns the level forces."""
    if facing == "forward":
        return events
    plates, _ = by_plate(forces, "force_events")
    up = up or likely_up(plates)
    if up is None or "axis" not in plates.dims:
        return events
    level = [a for a in lab.axes_of(plates) if a in AXES and a != lab.direction("up", up)[0]]
    if not level:
        return events
    strike, off = _stances(events)
    where = events["plate"] if "plate" in events.coords else events["side"]
    names = where.broadcast_like(strike).transpose(*strike.dims).values.astype(str)
    found = np.isin(names, plates["plate"].values.astype(str)) & np.isfinite(off.values)
    order = np.argsort(strike.values[found])
    contacts = [part[found][order] for part in (names, strike.values, off.values)]
    if forward is None:
        # The walkway is the axis with the most braking and propulsion.
        pushes = {a: _cues(plates, None, Floor(a, up), *contacts)[0].real for a in level}
        forward = max(level, key=lambda axis: np.nansum(np.abs(pushes[axis])))
    floor, middle = Floor(forward, up, facing), (contacts[1] + contacts[2]) / 2
    push, roll, idle = _cues(plates, cop, floor, *contacts)
    angle = directions.of_contacts(push, roll, middle) + np.pi * (facing == "backward")
    source = "braking and propulsion"
    about = {"long_name": "Heading", "units": "degree", "forward": forward, "up": up}
    if markers is not None and lab.direction("forward", forward)[0] in lab.axes_of(markers):
        feet = floor.feet(markers)
        seen = floor.heading(markers, feet, crossing=True).compute()
        events = with_turns(events, seen)
        if seen["curving"].any() and seen["heading"].notnull().all():
            course = np.degrees(np.unwrap(seen["heading"].values))
            events = events.assign_coords({COURSE: ("time", course, about), "time": seen["time"]})
        at = seen["heading"].sel(time=middle, method="nearest").values
        # Travel alone says no more than the forces do, but it also shows a slanting walkway.
        if np.isfinite(at).any():
            angle, source = np.where(np.isfinite(at), at, angle), "the markers"
    angle[np.isnan(angle) & idle] = 0
    if any(faced := passes(angle)):
        remark(
            "By {source}, the steps on the plates head {headings:listed}° from {forward!r}. "
            "Level forces are turned to follow the person.",
            code="forces_turned",
            source=source,
            headings=faced,
            forward=forward,
        )
    heading = np.zeros(strike.shape)
    heading[found] = angle[np.argsort(order)]
    return events.assign_coords(heading=(strike.dims, np.degrees(heading) % 360, about))


def _cues(
    plates: xr.DataArray, cop: xr.DataArray | None, floor: Floor, *contacts: Array
) -> tuple[Array, Array, Array]:
    """Return each contact's push and roll, and whether it has no level force to turn."""
    names, strike, off = contacts
    rows = [plates["plate"].values.astype(str).tolist().index(name) for name in names]
    share = np.linspace(0, 1, 41)
    at = strike[:, None] + (off - strike)[:, None] * share

    def sample(da: xr.DataArray) -> Array:
        time, values = da["time"].values, da.transpose("plate", "time").values
        taken: Any = [np.interp(t, time, values[row]) for row, t in zip(rows, at, strict=True)]
        return np.reshape(taken, at.shape)

    force, load = sample(floor.level(plates)), sample(vertical_of(plates, floor.up)).sum(axis=1)
    push = force @ -np.sin(2 * np.pi * share) / np.where(load > 0, load, np.nan)
    roll = np.full(len(rows), np.nan, dtype=complex)
    if cop is not None:
        cop, _ = by_plate(cop, "force_events", "cop")
        if cop["plate"].values.tolist() != plates["plate"].values.tolist():
            raise UsageError(
                "Expected {option} of the plates {plates:listed}.",
                code="cop_of_other_plates",
                option=Option("cop"),
                plates=plates["plate"].values.tolist(),
            )
        path = sample(floor.level(cop)) * METRES.get(units_of(cop), 1.0)
        # A belt carries the centre of pressure backwards.
        near = (names == names[:, None]) & (np.abs(strike - strike[:, None]) < _ALONE)
        roll = np.where(near.sum(axis=1) == 1, path[:, 32] - path[:, 8], np.nan)
    return push, roll, np.asarray(~force.any(axis=1))


def turn_level_forces(cycles: xr.DataArray, heading: xr.DataArray) -> xr.DataArray:
    """Turn each cycle's level forces by its heading."""
    floor = Floor(heading.attrs["forward"], heading.attrs["up"])
    axis = cycles if "axis" in cycles.dims else cycles.expand_dims("axis")
    if not {*lab.axes_of(axis)} <= {*AXES} or lab.axes_of(axis) == [floor.up[-1].lower()]:
        return cycles
    if unsettled := int(heading.isnull().sum()):
        warn(
            "nothing shows which way the person went in {count} contacts, so their level forces "
            "keep the lab's signs. If every pass went the same way, state {facing}.",
            code="contact_heading_unknown",
            call="to_cycles",
            count=unsettled,
            facing=Option("facing", "forward"),
        )
    if not heading.fillna(0).any():
        return cycles
    result = floor.turn(axis, heading.copy(data=np.radians(heading.values)))
    return result if "axis" in cycles.dims else result.isel(axis=0)


def turn_frame_by_frame(forces: xr.DataArray, course: xr.DataArray) -> xr.DataArray:
    """Turn level forces frame by frame, by the heading against time."""
    degrees = np.interp(forces["time"].values, course["time"].values, course.values)
    return turn_level_forces(forces, xr.DataArray(degrees, dims="time", attrs=course.attrs))
