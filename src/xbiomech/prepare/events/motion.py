"""Gait events from foot markers."""

from collections.abc import Mapping
from typing import Literal, get_args

import numpy as np
import xarray as xr

from xbiomech.kernels.prepare import events as kernel
from xbiomech.kernels.prepare.contacts import Gait
from xbiomech.kernels.prepare.heading import Facing
from xbiomech.kernels.series import Array
from xbiomech.kernels.signals import mean_of_known
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.history import record
from xbiomech.model.messages import Option
from xbiomech.model.recording import EventSource, event_table
from xbiomech.model.validate import check_choice
from xbiomech.prepare import lab
from xbiomech.prepare.checks import check_only
from xbiomech.prepare.clock import on_even_clock
from xbiomech.prepare.events.contacts import contact_events, warn_if_contradicted
from xbiomech.prepare.events.rejections import with_turns
from xbiomech.prepare.feet import find_feet
from xbiomech.prepare.heading import Floor, upward

Method = Literal["contact", "position", "velocity", "furthest", "acceleration"]

# Metres. A foot that covers more is not on a treadmill, and one that covers less is not stepping.
_TREADMILL, _STEP = 2.0, 0.05
_PROMINENCE = 0.3
# Shares of a stride: where to look for an acceleration peak, from the foot's turning points.
_LANDING, _LEAVING = (0.0, 0.17), (-0.28, -0.05)


def marker_events(
    markers: xr.DataArray,
    *,
    forward: str | None = None,
    method: Method = "position",
    heel: lab.Names | None = None,
    toe: lab.Names | None = None,
    pelvis: lab.Names | None = None,
    up: str | None = None,
    sides: lab.Sides = None,
    facing: Facing = "auto",
) -> xr.Dataset:
    """Find heel strikes and toe-offs from foot markers.

    | Method | Heel strike | Toe-off |
    |---|---|---|
    | `contact` | the foot comes to rest on the ground | it stops pivoting on its toe |
    | `position` | heel furthest ahead of the pelvis | toe furthest behind it |
    | `velocity` | heel's velocity turns backward | toe's turns forward |
    | `furthest` | toe furthest forward | toe furthest back |
    | `acceleration` | the earlier of the heel's and toe's peak upward acceleration | toe's next |

    `contact` serves walking and running, on floor or belt, straight or curved. It filters the
    markers itself, and needs no `forward`, `up` or `pelvis`. The others need filtered markers.
    `position` and `velocity` are from Zeni, Richards and Higginson (2008), Gait & Posture
    27:710–714. They and `furthest` are meant for walking, and `acceleration` for running; they warn
    if the contacts show otherwise. The rest are described in [Events](prepare/events.md).

    Args:
        markers: One trial, on `marker, axis, time`.
        forward: The lab axis of the walkway or treadmill, such as `"x"` or `"-y"`. The person may
            face either way along it, and turn.
        method: The rule for the events, from the table above.
        heel: A name such as `"{side}HEE"`. Several names are averaged. `contact` finds the usual
            names by itself.
        toe: Likewise. For the other methods, one of `heel` and `toe` may serve for both.
        pelvis: One or several markers. Fore-aft motion is then taken relative to their mean,
            which `position` always needs, and the other methods need overground.
        up: The lab axis that points up, for `acceleration`.
        sides: What `{side}` stands for. The default is `{"left": "L", "right": "R"}`.
        facing: How to tell which way the person faces: `"auto"` (from the body, or else from
            travel), `"travel"`, `"backward"` (against travel), or always `"forward"`.

    Returns:
        `strike` and `off` on `side, contact`, in seconds, interpolated between samples. If the
        person turns, further coords tell `to_cycles` where. `contact` adds the coord `gait`:
        `"walk"`, `"run"`, or `"none"` for a trial without steps, which has no events.

    Examples:
        >>> time = np.arange(300) / 100
        >>> toes = xr.DataArray(
        ...     0.3 * np.sin(2 * np.pi * time) * np.array([[[1]], [[-1]]]),
        ...     {"marker": ["LTOE", "RTOE"], "axis": ["x"], "time": time},
        ... )
        >>> events = xb.marker_events(toes, method="furthest", toe="{side}TOE", forward="x")
        >>> events.strike.sel(side="left").dropna("contact").round(3).values.tolist()
        [0.25, 1.25, 2.25]
    """
    markers = lab.checked_markers(markers, "marker_events")
    check_only(markers, "marker_events", lab.MARKER_DIMS)
    check_choice("method", method, get_args(Method))
    check_choice("facing", facing, get_args(Facing))
    markers = on_even_clock(markers, "marker_events")
    options: dict[str, object] = {"forward": forward, "method": method, "heel": heel, "toe": toe}
    options |= {"pelvis": pelvis, "up": up, "sides": lab.side_letters(sides), "facing": facing}
    if method != "contact":
        events = _by_reach(markers, method, forward, heel, toe, pelvis, up, sides, facing)
        return record(events, markers, "marker_events", **options)
    feet = find_feet(markers, heel, toe, sides, "marker_events")
    events = contact_events(feet, facing)
    used = {side: foot._asdict() for side, foot in feet.names.items()}
    if events["gait"].item() == Gait.NONE:
        warn(
            "the feet take no steps, so there are no events.", code="no_steps", call="marker_events"
        )
    else:
        strikes = zip(feet.names, events["strike"].values, strict=True)
        warn_of_empty_sides({side: at[np.isfinite(at)] for side, at in strikes}, "marker_events")
    return record(events, markers, "marker_events", **options, feet=used)


def _by_reach(
    markers: xr.DataArray,
    method: str,
    forward: str | None,
    heel: lab.Names | None,
    toe: lab.Names | None,
    pelvis: lab.Names | None,
    up: str | None,
    sides: lab.Sides,
    facing: Facing,
) -> xr.Dataset:
    """Find events from the feet's motion along the way that the person faces."""
    if forward is None:
        raise UsageError(
            "The {method} method expects {forward} to name the lab's forward axis. "
            "{other} needs none.",
            code="forward_not_named",
            method=method,
            forward=Option("forward"),
            other=Option("method", "contact"),
        )
    letters = lab.side_letters(sides)
    back, front = heel or toe, toe or heel
    if back is None or front is None or (method == "position" and pelvis is None):
        needed = "{heel}, {toe} and {pelvis}" if method == "position" else "{heel} and {toe}"
        raise UsageError(
            "The {method} method expects " + needed + ", like {example}.",
            code="markers_not_named",
            method=method,
            heel=Option("heel"),
            toe=Option("toe"),
            pelvis=Option("pelvis"),
            example=Option("heel", f"{lab.SIDE}HEE"),
        )
    lab.check_sided(Option("heel"), back, letters)
    lab.check_sided(Option("toe"), front, letters)

    feet = {
        side: (_centre(markers, "heel", back, [letter]), _centre(markers, "toe", front, [letter]))
        for side, letter in letters.items()
    }
    hips = None if pelvis is None else _centre(markers, "pelvis", pelvis, list(letters.values()))
    floor = Floor(forward, up or upward(markers, forward), facing)
    body = (
        [floor.pointing(b - a) for a, b in feet.values()] if back != front else floor.feet(markers)
    )
    course = floor.heading(markers, body).compute()
    if back != front and course["heading"].isnull().all():
        _check_feet(body, forward)
    floor.describe("marker_events", course)
    strikes, offs = {}, {}
    for side, foot in feet.items():
        about = foot if hips is None else [part - hips for part in foot]
        ahead = [floor.ahead(part, course["heading"]).values for part in about]
        height = [lab.along(part, "up", up).values for part in foot if method == "acceleration"]
        found = _foot_events(method, ahead[0], ahead[1], height)
        strikes[side], offs[side] = (seconds(at, markers) for at in found)
    warn_of_empty_sides(strikes, "marker_events")
    warn_if_contradicted(markers, method, list(strikes.values()), back, front, sides)
    return with_turns(event_table(strikes, offs, EventSource.MARKERS), course)


def _centre(
    markers: xr.DataArray, option: str, names: lab.Names, letters: list[str]
) -> xr.DataArray:
    have = lab.names_of(markers)
    found = [
        name for letter in letters for name in lab.require(Option(option), names, letter, have)
    ]
    # One missing marker would move the mean, so it leaves a gap.
    return lab.positions(markers, list(dict.fromkeys(found))).mean("marker", skipna=False).compute()


def _check_feet(feet: list[xr.DataArray], forward: str) -> None:
    share = mean_of_known(np.concatenate([foot.values.real for foot in feet]), 0)
    if abs(share) < 0.3:
        raise UsageError(
            "Expected the feet to point along {forward}, found only {share:.0%} of their length "
            "along it. Name another axis.",
            code="feet_point_across",
            forward=Option("forward", forward),
            share=abs(share),
        )


def _foot_events(method: str, heel: Array, toe: Array, height: list[Array]) -> tuple[Array, Array]:
    lead = toe if method == "furthest" else heel
    reach = np.fmax.reduce(lead) - np.fmin.reduce(lead)
    if reach > _TREADMILL:
        raise UsageError(
            "Expected a foot that swings about one place, found one that covers {reach:.3g} m. "
            "Overground, pass {pelvis}; otherwise check the markers' units.",
            code="foot_travels",
            reach=reach,
            pelvis=Option("pelvis"),
        )
    if not reach > _STEP:
        return np.zeros(0), np.zeros(0)
    front, back = kernel.peaks(lead, _PROMINENCE), kernel.peaks(-toe, _PROMINENCE)
    if method == "velocity":
        return kernel.reversals(np.gradient(lead), front), kernel.reversals(-np.gradient(toe), back)
    if method != "acceleration":
        return kernel.between_samples(lead, front), kernel.between_samples(-toe, back)
    strides = np.concatenate([np.diff(front), np.diff(back)])
    if not strides.size:
        return np.zeros(0), np.zeros(0)
    stride = np.median(strides)

    def jolt(z: Array, turns: Array, window: tuple[float, float]) -> Array:
        acceleration = np.pad(np.diff(z, 2), 1, constant_values=np.nan)
        start, stop = (round(share * stride) for share in window)
        return kernel.highest_within(acceleration, turns + start, stop - start)

    strikes = np.minimum(*(jolt(z, front, _LANDING) for z in height))
    return strikes, jolt(height[1], back, _LEAVING)


def seconds(samples: Array, da: xr.DataArray) -> Array:
    """Turn fractional samples into times on the signal's clock."""
    time = da["time"].values
    seconds: Array = np.interp(samples[np.isfinite(samples)], np.arange(len(time)), time)
    return seconds


def warn_of_empty_sides(strikes: Mapping[str, Array], call: str) -> None:
    """Warn of each side that has no strike."""
    for side, times in strikes.items():
        if not times.size:
            text = "the {side} side has no events." if side else "the signal has no events."
            warn(text, code="no_events", call=call, side=side)
