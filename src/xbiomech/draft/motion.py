"""What the movement in one recording shows: standing, steps, a single stride, the flexion axis."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import xarray as xr

from xbiomech.kernels.checks import recordings as kernel
from xbiomech.kernels.prepare.contacts import Gait
from xbiomech.kernels.series import Array
from xbiomech.model.errors import UsageError, collecting_warnings
from xbiomech.model.recording import Recording
from xbiomech.model.vocabulary.markers import feet_of, hips_of
from xbiomech.prepare import angle_events, evidence, lab
from xbiomech.prepare.events.reach import legs_move_together
from xbiomech.prepare.feet import find_feet
from xbiomech.prepare.heading import Floor, upward

# A stride lasts under 2 s and ends as it began. The knee bends most in its swing, past the middle.
_LONGEST, _CLOSED, _SWING = 2.0, 0.25, (0.58, 0.88)
_ENOUGH_HZ, _FEWEST_STEPS = 30, 5
EITHER = "either"


def is_still(recording: Recording) -> bool:
    """Tell whether the person only stands. Plates then bear a steady load."""
    standing = evidence.is_standing(recording.markers, recording.angles)
    if standing is None and recording.forces is not None:
        load = _loads(recording.forces)
        return bool(kernel.spread(load).max() < load.max() / 10)
    return bool(standing)


def _loads(forces: xr.DataArray) -> Array:
    return np.asarray(abs(forces).fillna(0).max("axis").transpose("plate", "time"))


def steps_of(recording: Recording) -> tuple[bool | None, float, float]:
    """Tell walks and runs from other movements. Also give a stride's time and the feet's speed."""
    with collecting_warnings():
        if recording.markers is not None:
            with suppress(UsageError):
                feet = find_feet(recording.markers, None, None, None, "marker_events")
                found, speeds = feet.contacts(), np.linalg.norm(feet.velocities[0], axis=2)
                # That of the swing, which a pause before the first step does not lower.
                speed = float(np.nan_to_num(kernel.quantiles(speeds.ravel(), 0.9)[0]))
                return found.gait != Gait.NONE, _stride_time(found.strikes), speed
        if (angles := recording.angles) is not None:
            with suppress(UsageError):
                if (strikes := angle_events(angles)["strike"]).count():
                    return True, _stride_time(strikes.transpose(..., "contact").values), 0.0
                # A stride, or a part of one, may end before any strike is seen.
                if np.ptp(angles["time"].values) > _LONGEST or legs_move_together(angles):
                    return False, 0.0, 0.0
    if recording.forces is not None and recording.markers is None:
        load, time = _loads(recording.forces), recording.forces["time"].values
        onsets = np.diff((load > load.max() / 5).astype(int)) == 1
        return None, _stride_time(time[1:][own] for own in onsets if own.sum() > _FEWEST_STEPS), 0.0
    return None, 0.0, 0.0


def turns(legs: xr.DataArray | None) -> bool:
    """Tell whether the path has a corner or a curve, whose strides a run would keep."""
    if legs is None or not legs.sizes.get("marker"):
        return False
    up = upward(legs)
    floor = Floor(next(axis for axis in lab.axes_of(legs) if axis != up), up)
    return bool(floor.heading(legs, floor.feet(legs), crossing=True)["curving"].any())


def _stride_time(strikes: Iterable[Array]) -> float:
    times = [time for side in strikes for time in np.diff(np.atleast_1d(side)) if time > 0]
    return float(np.median(times)) if times else 0.0


def leg_motion(recording: Recording) -> xr.DataArray | None:
    """Keep the little that pairs a file with another: its knees, or its pelvis and heels."""
    if (kept := recording.angles) is not None and recording.markers is None:
        kept = kept.sel(joint=kept["joint"] == "knee")
    elif (kept := recording.markers) is not None:
        names = lab.names_of(kept)
        feet = [name for foot in feet_of(names).values() for name in (*foot.heel, *foot.toe)]
        kept = kept.sel(marker=[*dict.fromkeys([*(hips_of(names) or ()), *feet])])
    else:
        return None
    step = kept.sizes["time"] / max(np.ptp(kept["time"].values), 1) / _ENOUGH_HZ
    return kept.isel(time=slice(None, None, max(int(step), 1))).astype("float32")


def is_same_motion(a: xr.DataArray | None, b: xr.DataArray | None) -> bool:
    """Tell whether two `leg_motion`s differ by no more than filtering or filling gaps makes."""
    if a is None or b is None or a.shape != b.shape or not a.size:
        return False
    first, second = (each.transpose(..., "time").values for each in (a, b))
    gaps, ranges = kernel.quantiles(np.abs(first - second), 0.9)[0], kernel.spread(first)
    # What hardly moves is mostly noise.
    moving = ranges > np.fmax.reduce(ranges, axis=None) / 50
    return bool(moving.any() and (gaps < ranges / 30)[moving].all())


def straighter_peak(degrees: Array) -> str:
    """Say which of a joint's extremes is nearer to a straight limb, at 0° or 180°."""
    bent = np.abs((kernel.quantiles(degrees.ravel(), 0.01, 0.99) + 90) % 180 - 90)
    return "min" if bent[0] <= bent[1] else "max"


def visible_markers(markers: xr.DataArray | None) -> frozenset[str]:
    """Name the markers that most frames show."""
    if markers is None:
        return frozenset()
    shown = np.isfinite(markers.transpose("marker", "axis", "time").values[:, 0]).mean(axis=1)
    return frozenset(map(str, markers["marker"].values[shown > 0.3]))


def belts(forces: xr.DataArray, angles: xr.DataArray) -> dict[str, str]:
    """Give the side of each plate that is often loaded, but never while that leg swings."""
    if "knee" not in angles["joint"].values:
        return {}
    knees = angles.sel(joint="knee", axis=flexion_axis(angles))
    bend = abs(knees - knees.median("time"))
    swings = bend > 0.8 * bend.max("time")
    load = abs(forces).max("axis").reindex(time=knees["time"], method="nearest", tolerance=0.05)
    loaded = load > load.max() / 5
    is_own = (loaded.mean("time") > 0.25) & (loaded.where(swings).mean("time") < 0.05)
    # One step on a plate of a walkway says nothing of the other trials.
    is_own &= (loaded.astype(int).diff("time") == 1).sum("time") >= 2
    return {
        str(plate["plate"].item()): str(plate["side"].values[plate.values][0])
        for plate in is_own.transpose("plate", "side")
        if plate.sum() == 1
    }


def flexion_axis(angles: xr.DataArray) -> str:
    """Name the axis about which the knee moves most."""
    if "knee" not in angles["joint"].values:
        return "x"
    knees = angles.sel(joint="knee").transpose("axis", ..., "time").values
    moved = np.nan_to_num(kernel.spread(knees))
    # Near gimbal lock the other axes have a wide range too.
    if moved[0].max() > moved.max() / 2:
        return str(angles["axis"].values[0])
    return str(angles["axis"].values[moved.reshape(len(moved), -1).max(axis=1).argmax()])


def sharper_peak(values: Array) -> str:
    """Say which of a signal's extremes stands further from its median."""
    low, middle, high = kernel.quantiles(values.ravel(), 0.01, 0.5, 0.99)
    return "max" if high - middle > middle - low else "min"


def stride_of(angles: xr.DataArray | None) -> str:
    """Name the side whose stride the whole recording is, or say "either" if it has no strike."""
    if angles is None or "knee" not in angles["joint"].values or "side" not in angles.dims:
        return ""
    if np.ptp(angles["time"].values) > _LONGEST:
        return ""
    legs = angles.sel(axis=flexion_axis(angles))
    closed = []
    for side in legs["side"].values:
        leg = legs.sel(side=side, joint=[j for j in ("knee", "hip") if j in legs["joint"].values])
        curves = leg.transpose("joint", "time").values
        if not np.isfinite(curves).all():
            continue
        closes = np.abs(curves[:, -1] - curves[:, 0]) < _CLOSED * np.ptp(curves, axis=1)
        bend = np.abs(curves[0] - curves[0, 0])
        swings = np.count_nonzero(np.diff((bend > 0.8 * bend.max()).astype(int)) == 1)
        closed.append(closes.all() and swings == 1)
        if closed[-1] and _SWING[0] < bend.argmax() / len(bend) < _SWING[1]:
            return str(side)
    return EITHER if closed and all(closed) else ""


def are_degrees(angles: xr.DataArray) -> bool:
    """Tell degrees from radians, which never span so much, and millimetres, which go further."""
    return bool(angles.max() - angles.min() > 4 * np.pi and abs(angles).max() <= 360)


def knee_swings(cycles: xr.DataArray) -> bool:
    """Tell a knee's angle from its moment, power or velocity: it bends one way, most in swing."""
    if "joint" not in cycles.dims or "knee" not in cycles["joint"].values:
        return False
    knees = cycles.sel(joint="knee").transpose(..., "phase").values
    knees = knees.reshape(-1, knees.shape[-1])
    if not len(knees := knees[np.isfinite(knees).all(axis=1)]):
        return False
    ranges = np.ptp(knees, axis=1)
    knee = np.median(knees[ranges >= np.quantile(ranges, 0.8, method="lower")], axis=0)
    peak = np.abs(knee).argmax()
    is_one_way = (knee * np.sign(knee[peak])).min() > -abs(knee[peak]) / 4
    return bool(
        is_one_way and _SWING[0] < peak / len(knee) < _SWING[1] and 30 < abs(knee[peak]) < 160
    )


def suits(recording: Recording, unit: str) -> bool:
    """Tell whether a table's numbers can be in this unit, and in no other that matters."""
    markers, angles = recording.markers, recording.angles
    if unit in ("degree", "radian"):
        return angles is not None and are_degrees(angles)
    if markers is None or markers.sizes["marker"] < 3:
        return False
    if unit == "px":
        # Angles in a plane do not depend on the scale.
        return markers.sizes["axis"] == 2
    height = (markers.max("marker") - markers.min("marker")).max("axis").median()
    return bool(0.4 < height < 2.5)
