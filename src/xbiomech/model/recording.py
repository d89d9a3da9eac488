"""What one file of a lab holds, and the one layout of gait events."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xbiomech.kernels.series import Array
from xbiomech.model.messages import listed
from xbiomech.model.vocabulary.sides import SIDES


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """The contents of one file, as `xb.read` returns them. A part that it lacks is None.

    Every `time` is in seconds on the file's own clock, so markers, forces and events line up even
    where their rates differ.

    Attributes:
        markers: Positions on `marker, axis, time`, in metres. Gaps are NaN.
        angles: Joint angles on `side, joint, axis, time`, in degrees, with the file's own signs.
        forces: Ground reaction forces on `plate, axis, time`, in N, in the lab's frame. A `side`
            coord is present where the file says which foot a force belongs to.
        events: Heel strikes and toe-offs, as `strike` and `off` on `side, contact`, in seconds.
        signals: Each of the file's own channels under its own name, in its own unit.
        cop: Centres of pressure on `plate, axis, time`, in metres, in the lab's frame.
        format: A short name of the file's format, such as "c3d".
        notes: Anything that was doubtful, assumed or skipped.
        subject: The person's name, if the file gives one. Some labs put the marker set's there.
    """

    markers: xr.DataArray | None = None
    angles: xr.DataArray | None = None
    forces: xr.DataArray | None = None
    events: xr.Dataset | None = None
    signals: Mapping[str, xr.DataArray] = field(default_factory=dict)
    cop: xr.DataArray | None = None
    format: str = ""
    notes: tuple[str, ...] = ()
    subject: str = ""

    def __repr__(self) -> str:
        parts = {"markers": "marker", "angles": "joint", "forces": "plate", "cop": "plate"}
        rows = [
            (name, f"{listed(da[dim].values.tolist())}; {_span(da['time'].values)}")
            for name, dim in parts.items()
            if (da := getattr(self, name)) is not None
        ]
        if self.events is not None:
            counts = self.events.count("contact")
            sides = zip(*(counts[key].values for key in ("side", "strike", "off")), strict=True)
            rows.append(("events", "; ".join(f"{s}: {a} strikes, {b} offs" for s, a, b in sides)))
        if self.signals:
            rows.append(("signals", listed(self.signals)))
        rows += [("note", note) for note in self.notes]
        title = f"<Recording {self.format}".rstrip() + ">"
        return "\n".join([title, *(f"  {name:<8} {text}" for name, text in rows)])


def _span(time: Array) -> str:
    if len(time) < 2:
        return f"{len(time)} sample"
    rate = (len(time) - 1) / (time[-1] - time[0])
    return f"{len(time)} samples at {rate:.6g} Hz, {time[0]:.6g} to {time[-1]:.6g} s"


class EventSource(StrEnum):
    """What events were found from. `strike` has it as the attr `source`.

    Strikes from `ANGLES` are estimates, and `PEAKS` are no strikes at all.
    """

    FILE = "file"
    FORCE = "force"
    MARKERS = "markers"
    ANGLES = "angles"
    PEAKS = "peaks"


_STARTS = {
    EventSource.ANGLES: "Estimated foot strike",
    EventSource.PEAKS: "Peak that starts a cycle",
}


def source_of(events: xr.Dataset) -> str:
    """Give the `EventSource`. Events that name none count as a file's."""
    return str(events["strike"].attrs.get("source", EventSource.FILE))


def event_table(
    strikes: Mapping[str, ArrayLike],
    offs: Mapping[str, ArrayLike],
    source: EventSource = EventSource.FILE,
) -> xr.Dataset:
    """Lay out each side's strike and off times, given in any order, as contacts.

    A contact is a strike and the first off after it, before the next strike, so `off - strike` is
    always a stance time or NaN. No event is lost: an off without a strike (the recording starts
    in stance) gets a contact of its own with a NaN strike, and a strike without an off a NaN off.
    So the times of each variable increase along `contact`, but NaN can stand anywhere, not only
    in the padding at the end: `.dropna("contact")` gives one side's plain list.
    """
    named = dict.fromkeys([*strikes, *offs])
    sides = [side for side in SIDES if side in named] + [s for s in named if s not in SIDES]
    contacts = [_contacts(strikes.get(side, ()), offs.get(side, ())) for side in sides]
    times = np.full((2, len(sides), max((c.shape[1] for c in contacts), default=0)), np.nan)
    for row, found in enumerate(contacts):
        times[:, row, : found.shape[1]] = found
    dims = ("side", "contact")
    strike = _STARTS.get(source, "Foot strike")
    return xr.Dataset(
        {
            "strike": (dims, times[0], {"long_name": strike, "units": "s", "source": source.value}),
            "off": (dims, times[1], {"long_name": "Foot off", "units": "s"}),
        },
        {"side": sides, "contact": np.arange(1, times.shape[2] + 1)},
    )


def _contacts(strikes: ArrayLike, offs: ArrayLike) -> Array:
    on, off = (np.unique(np.asarray(times, dtype=float)) for times in (strikes, offs))
    # Offs come first, so that one at the very time of a strike ends the contact before.
    times = np.concatenate([off, on])
    order = np.argsort(times, kind="stable")
    order = order[np.isfinite(times[order])]
    is_off = order < len(off)
    opens = ~is_off | np.concatenate([[True], is_off])[:-1]
    contacts = np.full((2, opens.sum()), np.nan)
    contacts[is_off.astype(int), np.cumsum(opens) - 1] = times[order]
    return contacts
