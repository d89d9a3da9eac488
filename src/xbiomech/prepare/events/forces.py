"""Foot contacts from force plates."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, get_args

import numpy as np
import xarray as xr

from xbiomech.kernels.prepare import events as kernel
from xbiomech.kernels.prepare.heading import Facing
from xbiomech.kernels.prepare.plates import LONG, peak, shared
from xbiomech.kernels.series import Array
from xbiomech.kernels.signals import mean_of_known, runs
from xbiomech.model.errors import UsageError, unknown, warn
from xbiomech.model.exclusions import RejectionReason
from xbiomech.model.history import record
from xbiomech.model.messages import Call, Message, Option, listed
from xbiomech.model.recording import EventSource, event_table
from xbiomech.model.validate import check_choice, validate
from xbiomech.model.vocabulary.sides import SIDES
from xbiomech.prepare import lab
from xbiomech.prepare.checks import check_amount, check_only
from xbiomech.prepare.clock import on_even_clock
from xbiomech.prepare.events.plates import by_plate, likely_up, vertical_of, with_headings, zeros_of
from xbiomech.prepare.events.rejections import with_rejections

Plates = str | Sequence[str] | Mapping[Any, str] | None

# Metres by which the other foot must be higher, for a contact's side to be clear.
_CLEARANCE = 0.01
# The share of the peak force by which any plate's zero may be off, and for how many seconds.
_DRIFT, _LASTING = 0.01, 2.0
# Shares of a contact. The other foot is highest early on, in walking and in running. If the
# first foot is later the higher one, by half as much, both stood on this plate in turn.
_EARLY, _LATE = np.linspace(0.25, 0.45, 9), np.linspace(0.65, 0.8, 7)


class _Contact(NamedTuple):
    strike: float
    off: float
    plate: str


def force_events(
    forces: xr.DataArray,
    markers: xr.DataArray | None = None,
    *,
    up: str | None = None,
    threshold: float = 30.0,
    min_contact: float = 0.05,
    walk: bool = False,
    plates: Plates = None,
    foot: lab.Names | None = None,
    sides: lab.Sides = None,
    forward: str | None = None,
    facing: Facing = "auto",
    cop: xr.DataArray | None = None,
) -> xr.Dataset:
    """Find each foot's heel strikes and toe-offs from the vertical force.

    Heel strike is the first sample above the threshold, and toe-off the last. A contact cut by
    either end of the recording, or by a gap, is excluded. Its side comes from `plates`, or else
    from `markers`, or else from the forces' own `side` coord. See [Events](prepare/events.md).

    Args:
        forces: Ground reaction forces on `plate, axis, time`. Either of the first two dims may be
            absent, and `side` may stand for `plate`.
        markers: The same trial's markers. A contact belongs to the foot that is lower during it;
            where that is unclear it is excluded, with a warning.
        up: The lab axis that points up, such as `"y"` or `"-z"`. It is never guessed, so forces
            with several axes need it.
        threshold: The vertical force above which a foot is down, in the force's unit (N from
            `read`).
        min_contact: Shorter contacts are noise. In seconds.
        walk: Move each event outwards, to where the force reaches zero or stops falling.
        plates: Each plate's side: `["left", "right"]` in order, `{1: "left"}` by label (other
            plates are ignored), or one side for all.
        foot: With `markers`, the names of a foot's markers, such as `["{side}HEE", "{side}TOE"]`.
        sides: What `{side}` stands for. The default is `{"left": "L", "right": "R"}`.
        forward: The lab axis onto which `to_cycles` turns each pass's fore-aft force. The default
            is the positive sense of the walkway's own axis.
        facing: How to tell which way the person faces: `"auto"` (from the body, or else from
            travel), `"travel"`, `"backward"` (against travel), or always `"forward"`.
        cop: The plates' centres of pressure, which show the direction of travel where braking
            and propulsion do not.

    Returns:
        `strike` and `off` on `side, contact`, in seconds. The coord `plate` says where each
        contact was, so that `to_cycles` can give each foot its own force, and `heading`
        which way it went. Others mark turns, and steps that were partly on the other belt.

    Examples:
        >>> time = np.arange(300) / 100
        >>> force = xr.DataArray(np.maximum(-800 * np.cos(2 * np.pi * time), 0), {"time": time})
        >>> xb.force_events(force, plates="left").strike.values.tolist()
        [[0.26, 1.26, 2.26]]
    """
    forces = validate(forces, "force_events", ("time",))
    check_amount("threshold", threshold, "in the force's unit", zero=True)
    check_amount("min_contact", min_contact, "in seconds", zero=True)
    check_choice("walk", walk, (True, False))
    check_choice("facing", facing, get_args(Facing))
    # A spline would ring before an impact.
    forces = on_even_clock(forces, "force_events", cubic=False)
    loads, labelled = by_plate(forces, "force_events")
    vertical = _vertical(loads, up)
    time, names = vertical["time"].values, [str(name) for name in vertical["plate"].values]
    by_markers = plates is None and (markers is not None or foot is not None)
    stated = dict.fromkeys(names, "") if by_markers else _plate_sides(vertical, names, plates)

    _warn_of_drift(vertical.isel(plate=np.isin(names, list(stated))), threshold)
    least = min_contact / np.median(np.diff(time)) - 1e-6
    contacts = []
    for name, force in zip(names, vertical.values, strict=True):
        if name in stated:
            if gaps := int((~np.isfinite(force)).sum()):
                warn(
                    "plate {plate} lacks {samples} samples; contacts there are lost.",
                    code="gaps_in_force",
                    call="force_events",
                    plate=name,
                    samples=gaps,
                )
            first, last = kernel.contacts(force, threshold, least, walk)
            contacts += [_Contact(time[a], time[b], name) for a, b in zip(first, last, strict=True)]
    if not contacts:
        known = vertical.values[np.isfinite(vertical.values)]
        span = f"{known.min():.4g} to {known.max():.4g}" if known.size else "gaps alone"
        raise UsageError(
            "Expected the vertical force to rise above {threshold} and fall again, found no whole "
            "contact in a force of {found}. Check {up}, its sign, the threshold and the plate's "
            "zero. Walking on one shared plate never unloads it: use {markers}.",
            code="no_contacts",
            threshold=Option("threshold", float(threshold)),
            found=span,
            up=Option("up"),
            markers=Call("marker_events"),
        )
    contacts.sort()
    if by_markers:
        (owners, clear), expected = _lower_foot(contacts, markers, foot, sides, up), list(SIDES)
    else:
        owners, expected = np.array([stated[c.plate] for c in contacts]), list(stated.values())
        clear = np.ones(len(contacts), dtype=bool)
    own = {
        side: _merge_overlapping(
            [contacts[i] for i in np.flatnonzero(clear & (owners == side))], side
        )
        for side in SIDES
        if side in expected
    }
    strike, off = np.array([contact[:2] for contact in contacts]).T
    crossed, long = shared(strike, off, owners)
    if long.any() and not by_markers:
        warn(
            "in {count} of {total} contacts both plates are loaded for over {share:.0%} of the "
            "stance. That is usual for this person, so it is taken for slow or impaired gait. "
            "If a foot keeps landing on both, take the events from markers.",
            code="long_double_support",
            call="force_events",
            count=int(long.sum()),
            total=len(long),
            share=LONG,
        )
    unclean = np.where(~clear | crossed, strike, np.nan)
    moments = xr.DataArray(
        [np.where(owners == side, unclean, np.nan) for side in own], dims=("side", "moment")
    )
    events = with_rejections(_table(own), moments, RejectionReason.CONTACT)
    if markers is not None:
        markers = lab.checked_markers(markers, "force_events")
    events = with_headings(events, loads, markers, cop, forward=forward, up=up, facing=facing)
    return record(
        events if labelled else events.drop_vars("plate"),
        forces,
        "force_events",
        up=up,
        threshold=threshold,
        min_contact=min_contact,
        walk=walk,
        plates=plates,
        foot=foot,
        sides=sides,
        forward=forward,
        facing=facing,
    )


def _vertical(loads: xr.DataArray, up: str | None) -> xr.DataArray:
    likely = likely_up(loads)
    if likely and up is None:
        raise UsageError(
            "{step} expects {up} to name the vertical axis, found none. "
            "The mean force is largest along {likely!r}.",
            code="no_up",
            step=Call("force_events"),
            up=Option("up"),
            likely=likely,
        )
    vertical = vertical_of(loads, up)
    if likely and lab.direction("up", up) != (likely.lstrip("-"), -1 if "-" in likely else 1):
        warn(
            "{up}, but the mean force is largest along {likely!r}.",
            code="unlikely_up",
            call="force_events",
            up=Option("up", up),
            likely=likely,
        )
    return vertical


def _warn_of_drift(vertical: xr.DataArray, threshold: float) -> None:
    time, most = vertical["time"].values, max(0.75 * threshold, _DRIFT * peak(vertical.values))
    for name, zero in zip(vertical["plate"].values, zeros_of(vertical), strict=True):
        # One short swing may not reach zero, but a drift lasts.
        _, first, stop = runs(np.abs(zero)[None] > most)
        if (stop - first).sum() > len(time) / 10 or (time[stop - 1] - time[first] > _LASTING).any():
            warn(
                "unloaded, plate {plate} reads {least:.3g} to {most:.3g}, against a threshold of "
                "{threshold:g}. Contacts are lost or mistimed, and the forces are offset. "
                "Correct it with {remedy}.",
                code="plate_drifts",
                call="force_events",
                plate=str(name),
                least=zero.min(),
                most=zero.max(),
                threshold=threshold,
                remedy=Call("zero_forces"),
            )


def _plate_sides(vertical: xr.DataArray, names: Sequence[str], plates: Plates) -> dict[str, str]:
    if plates is None:
        coord = vertical["side"].values if "side" in vertical.coords else ""
        given = dict(zip(names, np.broadcast_to(coord, len(names)).tolist(), strict=True))
        stated = {name: side for name, side in given.items() if side in SIDES}
        if not stated:
            raise UsageError(
                "{step} expects to be told whose foot is on the plates {plates:listed}. "
                "Pass {example} for one foot a plate, or markers and {foot}.",
                code="plates_without_sides",
                step=Call("force_events"),
                plates=list(names),
                example=Option("plates", list(SIDES)),
                foot=Option("foot"),
            )
        if others := [name for name in names if name not in stated]:
            warn(
                "the plates {plates:listed} have no side, and are ignored.",
                code="plates_ignored",
                call="force_events",
                plates=others,
            )
        return stated
    option = Option("plates")
    if isinstance(plates, Mapping):
        stated = {str(name): side for name, side in plates.items()}
    else:
        each = [plates] * len(names) if isinstance(plates, str) else lab.as_names(option, plates)
        if len(each) != len(names):
            raise UsageError(
                f"Expected a side for each of {listed(names)}, found {listed(each)}.",
                code="side_for_each_plate",
            )
        stated = dict(zip(names, each, strict=True))
    for name, side in stated.items():
        if name not in names:
            raise unknown("plate", name, names)
        check_choice(Message("side in {option}", code="side", option=option), side, SIDES)
    return stated


def _lower_foot(
    contacts: Sequence[_Contact],
    markers: xr.DataArray | None,
    foot: lab.Names | None,
    sides: lab.Sides,
    up: str | None,
) -> tuple[Array, Array]:
    """Name the foot that starts each contact, or "" if unclear, and say if it stays alone."""
    letters = lab.side_letters(sides)
    if markers is None or foot is None or len(letters) < 2:
        raise UsageError(
            "To tell the feet apart, {step} expects the markers of both feet and their names, "
            "like {example}. Or pass {plates} for one foot a plate.",
            code="feet_not_named",
            step=Call("force_events"),
            example=Option("foot", ["{side}HEE", "{side}TOE"]),
            plates=Option("plates"),
        )
    markers = lab.checked_markers(markers, "force_events")
    check_only(markers, "force_events", lab.MARKER_DIMS)
    lab.check_sided(Option("foot"), foot, letters)
    left, right = (_lift(markers, foot, letter, up) for letter in letters.values())
    strike, off = np.array([contact[:2] for contact in contacts]).T[..., None]
    early, late = (
        mean_of_known(np.interp(at, markers["time"].values, right - left, np.nan, np.nan), 1)
        for at in (strike + (off - strike) * shares for shares in (_EARLY, _LATE))
    )
    seen = np.abs(early) > _CLEARANCE
    clear = seen & ~(late * np.sign(early) < -np.abs(early) / 2)
    if not clear.all():
        warn(
            "{count} of {total} contacts are dropped, since the markers do not show one foot "
            "alone on the ground. They start at {times:listed} s.",
            code="contacts_of_unclear_side",
            call="force_events",
            count=int((~clear).sum()),
            total=len(clear),
            times=strike[~clear, 0].round(2).tolist(),
        )
    return np.where(seen, np.where(early > 0, *SIDES), ""), clear


def _lift(markers: xr.DataArray, foot: lab.Names, letter: str, up: str | None) -> Array:
    """Average each foot marker's height above its own lowest level, which a gap does not bias."""
    names = lab.require(Option("foot"), foot, letter, lab.names_of(markers))
    height = (
        lab.along(lab.positions(markers, names), "up", up)
        .variable.transpose("marker", "time")
        .values
    )
    lowest = np.isfinite(height).sum(axis=1, keepdims=True) // 20
    return mean_of_known(height - np.take_along_axis(np.sort(height), lowest, axis=1), 0)


def _merge_overlapping(contacts: Sequence[_Contact], side: str) -> list[_Contact]:
    """Join the contacts of a foot that stood on two plates at once."""
    merged: list[_Contact] = []
    for contact in contacts:
        if merged and contact.strike < merged[-1].off:
            merged[-1] = _Contact(merged[-1].strike, max(merged[-1].off, contact.off), "")
        else:
            merged.append(contact)
    if straddling := [round(float(c.strike), 2) for c in merged if not c.plate]:
        warn(
            "the {side} foot is on two plates in the contacts at {times:listed} s. "
            "Each counts once, and has no plate of its own.",
            code="foot_on_two_plates",
            call="force_events",
            side=side,
            times=straddling,
        )
    if not merged:
        warn(
            "the {side} side has no contact.",
            code="side_without_contacts",
            call="force_events",
            side=side,
        )
    return merged


def _table(own: Mapping[str, Sequence[_Contact]]) -> xr.Dataset:
    events = event_table(
        {side: [c.strike for c in contacts] for side, contacts in own.items()},
        {side: [c.off for c in contacts] for side, contacts in own.items()},
        EventSource.FORCE,
    )
    where = [{c.strike: c.plate for c in own[side]} for side in events["side"].values]
    rows = zip(where, events["strike"].values, strict=True)
    plate = np.array(
        [[plates.get(time, "") for time in times] for plates, times in rows], dtype=str
    )
    return events.assign_coords(plate=(("side", "contact"), plate))
