"""Heel strikes estimated from joint angles."""

import numpy as np
import xarray as xr

from xbiomech.kernels.prepare import reach as kernel
from xbiomech.kernels.wrapping import wraps
from xbiomech.model.errors import UsageError, unknown, warn
from xbiomech.model.history import record
from xbiomech.model.recording import EventSource, event_table
from xbiomech.model.scales.stated_units import warn_if_radians
from xbiomech.model.select import position
from xbiomech.model.validate import validate
from xbiomech.model.vocabulary.units import UNSTATED, full_turn, units_of
from xbiomech.prepare.checks import check_only, sample_rate
from xbiomech.prepare.clock import on_even_clock
from xbiomech.prepare.events.motion import seconds, warn_of_empty_sides


def angle_events(
    angles: xr.DataArray, *, hip: str = "hip", knee: str = "knee", axis: str | None = None
) -> xr.Dataset:
    """Estimate heel strikes from hip and knee angles, for walks and runs without markers or forces.

    Heel strike is put just after the leg reaches furthest ahead, by sin(hip) + sin(hip − knee),
    with the knee straightening after its swing. Flexion may have either sign. Squats, jumps and
    pedalling, in which hip and knee bend together, get no strikes and a warning. The method is our
    own; see [Events](prepare/events.md).

    Args:
        angles: One trial, on `joint, time`, with or without `side` and `axis`. Degrees or radians,
            with a straight leg near 0° or 180°.
        hip: The hip's label along `joint`.
        knee: The knee's label.
        axis: The axis of flexion. The default is the one about which the knee moves most.

    Returns:
        `strike` along `contact`, in seconds. Angles do not show toe-off, so `off` is NaN.

    Examples:
        >>> time = np.arange(300) / 100
        >>> legs = [25 * np.cos(2 * np.pi * time), 30 - 30 * np.sin(2 * np.pi * time)]
        >>> angles = xr.DataArray(legs, {"joint": ["hip", "knee"], "time": time})
        >>> xb.angle_events(angles).strike.round(2).values.tolist()
        [0.14, 1.14, 2.14]
    """
    angles = validate(angles, "angle_events", ("joint", "time"))
    check_only(angles, "angle_events", ("side", "joint", "axis", "time"))
    warn_if_radians(angles)
    angles = on_even_clock(angles, "angle_events")
    rate = sample_rate(angles, "angle_events")
    legs = angles.isel(joint=[_joint(angles, hip), _joint(angles, knee)]).compute()
    if "axis" in legs.dims:
        moves = legs.isel(joint=1).to_series().groupby("axis", sort=False).std().fillna(0)
        legs = legs.isel(axis=moves.argmax() if axis is None else position(legs, "axis", axis))
    sided = "side" in legs.coords or "side" in legs.dims
    names = np.atleast_1d(legs["side"].values).tolist() if sided else [""]
    rows = legs.transpose("joint", ..., "time").values.reshape(2 * len(names), -1).astype(float)
    turn = _full_turn(rows, units_of(angles))
    hips, knees = np.split((rows - wraps(rows, turn)) * (2 * np.pi / turn), 2)
    found = kernel.strikes(hips, knees, rate)
    strikes = {name: seconds(at, angles) for name, at in zip(names, found, strict=True)}
    if any(times.size for times in strikes.values()):
        warn_of_empty_sides(strikes, "angle_events")
    else:
        warn(
            "the hip and knee show no heel strike of a walk or a run, so there are no events.",
            code="no_steps",
            call="angle_events",
        )
    events = event_table(strikes, {}, EventSource.ANGLES)
    events = events if sided else events.isel(side=0, drop=True)
    return record(events, angles, "angle_events", hip=hip, knee=knee, axis=axis)


def legs_move_together(angles: xr.DataArray) -> bool:
    """Tell whether both hips flex at once, as in squats and jumps and never in gait."""
    if angles.sizes.get("side") != 2 or "hip" not in np.atleast_1d(angles.coords.get("joint", [])):
        return False
    hips = angles.sel(joint="hip").transpose("side", ..., "time").values
    hips = hips.reshape(2, -1, angles.sizes["time"])
    widest = np.nan_to_num(np.fmax.reduce(hips[0], -1) - np.fmin.reduce(hips[0], -1)).argmax()
    return kernel.move_together(*hips[:, widest])


def _joint(angles: xr.DataArray, name: str) -> int:
    labels = [str(label) for label in angles["joint"].values]
    for spelt in (labels, [label.lower() for label in labels]):
        if name in spelt:
            return spelt.index(name)
    raise unknown("joint", name, labels)


def _full_turn(rows: np.ndarray, units: str) -> float:
    if units == UNSTATED:
        return 360.0 if (np.abs(rows) > 2 * np.pi).any() else 2 * np.pi
    if (turn := full_turn(units)) is None:
        raise UsageError(
            f"Expected angles in degrees or radians, found {units!r}.", code="not_angles"
        )
    return turn
