"""What events tell `to_cycles` about the cycles that they start.

Each contact has the time of the first doubtful moment from its strike on, `doubt_time`, and its
kind, `doubt`. A stance or a stride that reaches that moment is excluded. Turns wait in
`turn_time` and `curve_time` until `turns=` says which of them are doubtful.
"""

from typing import Literal

import numpy as np
import xarray as xr

from xbiomech.model.errors import remark
from xbiomech.model.exclusions import RejectionReason
from xbiomech.model.messages import Advice, Option

Turns = Literal["auto", "keep", "drop"]

# The mask on a signal, the coord on events, and the words.
_KINDS = {
    "turning": ("turn_time", "turn-rounds"),
    "curving": ("curve_time", "corners and curves"),
}
_WHICH_TURN = Advice(
    "stride_measures() gives each stride's heading_change.",
    "The column heading_change of tables/strides.csv tells turning strides from straight ones.",
)
_DROPPED = {"auto": ["turning"], "keep": [], "drop": ["turning", "curving"]}


def with_rejections(
    events: xr.Dataset, moments: xr.DataArray, reason: RejectionReason
) -> xr.Dataset:
    """Add doubtful moments, given along their last dim for all sides or for each."""
    if np.isnan(moments.values).all():
        return events
    strike = events["strike"].variable
    times = moments.rename({moments.dims[-1]: "moment"}).variable.to_base_variable()
    first = times.where(times >= strike, np.inf).min("moment").transpose(*strike.dims)
    return _with_first(events, first, reason)


def _with_first(events: xr.Dataset, first: xr.Variable, reason: RejectionReason) -> xr.Dataset:
    before = events["doubt_time"].variable if "doubt_time" in events.coords else np.inf
    earlier = events["doubt"].variable if "doubt" in events.coords else RejectionReason.NONE
    kind = xr.where(first < before, reason, earlier).astype(np.int8)
    return events.assign_coords(doubt=kind, doubt_time=first.where(first < before, before))


def with_turns(events: xr.Dataset, course: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Add each contact's first moment in a turn, from the masks that `course` has against time."""
    strike = events["strike"].variable
    known = course.variables if isinstance(course, xr.Dataset) else course.coords.variables
    for mask, (name, _) in _KINDS.items():
        if mask in known:
            flags = known[mask].values.any(
                axis=tuple(i for i, dim in enumerate(known[mask].dims) if dim != "time")
            )
            if (moments := known["time"].values[flags]).size:
                first = np.append(moments, np.inf)[moments.searchsorted(strike.values)]
                before = events[name].variable if name in events.coords else np.inf
                earliest = np.fmin(xr.Variable(strike.dims, first), before)
                events = events.assign_coords({name: earliest})
    return events


def with_turns_settled(events: xr.Dataset, turns: Turns, tolerance: float) -> xr.Dataset:
    """Make doubtful the turns that are to be excluded. With no `tolerance`, nothing else is."""
    if np.isinf(tolerance):
        events = events.drop_vars(["doubt", "doubt_time"], errors="ignore")
    for mask, (name, _) in _KINDS.items():
        if name in events.coords and _is_dropped(mask, turns, tolerance):
            events = _with_first(events, events[name].variable, RejectionReason.TURN)
    return events


def describe_turns(events: xr.Dataset, turns: Turns, tolerance: float) -> None:
    """Say of each kind of turn that was found whether its cycles were kept."""
    for mask, (name, kind) in _KINDS.items():
        if name in events.coords and np.isfinite(events[name].values).any():
            dropped = _is_dropped(mask, turns, tolerance)
            remark(
                "the cycles in {kind} are {done}. {other} overrules that. {which}",
                code=f"{mask}_{'dropped' if dropped else 'kept'}",
                call="to_cycles",
                kind=kind,
                done="excluded" if dropped else "kept",
                other=Option("turns", "keep" if dropped else "drop"),
                which="" if dropped else _WHICH_TURN,
            )


def _is_dropped(mask: str, turns: Turns, tolerance: float) -> bool:
    return mask in _DROPPED[turns] and (turns == "drop" or bool(np.isfinite(tolerance)))
