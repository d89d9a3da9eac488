"""Joining the trials of one condition."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.kernels.prepare import durations
from xbiomech.kernels.wrapping import levelled
from xbiomech.model.apply import Output, apply_kernel
from xbiomech.model.bookkeeping import COUNTERS
from xbiomech.model.combine import combine
from xbiomech.model.dims import SERIES, in_order
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.exclusions import RejectionReason, describe_code
from xbiomech.model.history import record
from xbiomech.model.messages import Call
from xbiomech.model.validate import validate
from xbiomech.model.vocabulary.units import full_turn, units_of
from xbiomech.prepare.checks import limit
from xbiomech.prepare.timetable import UNWARPED, with_rejection

# Cycles that differ in these are not the same quantity.
_MUST_AGREE = ("sign", "scale")


def join_trials(
    trials: Mapping[Any, xr.DataArray] | Sequence[xr.DataArray], *, tolerance: float | None = 0.3
) -> xr.DataArray:
    """Join the cycles of several trials along `cycle`, numbering them on from 1.

    The coord `trial` names each cycle's trial, and `cycle_start` stays on that trial's clock. A
    side with fewer cycles in a trial than the other keeps its NaN padding there. Angles that lie
    whole turns apart are brought together by unwrapping. See [Cycles](prepare/cycles.md).

    Args:
        trials: Each trial's cycles under its name, in order. A list is named "1", "2" and so on.
        tolerance: The share by which a duration may differ from the usual, as in `to_cycles`.
            Trials that were too short to judge alone are set against all the trials.

    Returns:
        All the cycles in one array, with the coord `trial` along `cycle`.

    Examples:
        >>> cycles = xr.DataArray(np.ones((2, 101)), dims=("cycle", "phase"))
        >>> joined = xb.join_trials({"walk1": cycles, "walk2": cycles})
        >>> joined.cycle.values.tolist(), joined.trial.values.tolist()
        ([1, 2, 3, 4], ['walk1', 'walk1', 'walk2', 'walk2'])
    """
    most = limit("tolerance", tolerance, "a share of the usual duration")
    if isinstance(trials, list | tuple):
        trials = dict(enumerate(trials, 1))
    if not isinstance(trials, Mapping) or not trials:
        raise UsageError(
            "{step} expects a dict like {{'walk1': cycles, 'walk2': cycles}} or a list of "
            "cycles, found {found}.",
            code="not_trials",
            step=Call("join_trials"),
            found="nothing" if isinstance(trials, Mapping) else type(trials).__name__,
        )
    parts = {str(name): validate(da, "join_trials") for name, da in trials.items()}
    warped = [name for name, da in parts.items() if UNWARPED["toe_off"] in da.coords]
    if 0 < len(warped) < len(parts):
        warn(
            "only {trials:listed} had a fixed toe-off or were registered, so a phase does not "
            "mean the same in all cycles. Prepare the trials in the same way.",
            code="some_trials_warped",
            call="join_trials",
            trials=warped,
        )
    sizes = [da.sizes["cycle"] for da in parts.values()]
    stack = combine(
        {name: da.assign_coords(cycle=np.arange(da.sizes["cycle"])) for name, da in parts.items()},
        dims="trial",
    )
    for name in [k for k, v in stack.coords.items() if k != "trial" and "cycle" not in v.dims]:
        if "trial" in stack[name].dims:
            stack = _for_all_trials(stack, name, list(parts.values()))
    joined = stack.drop_vars("cycle").isel(
        trial=xr.Variable("cycle", np.repeat(np.arange(len(sizes)), sizes)),
        cycle=xr.Variable("cycle", np.concatenate([np.arange(size) for size in sizes])),
    )
    joined = joined.assign_coords(cycle=np.arange(1, sum(sizes) + 1))
    joined = reconcile_trials(joined.transpose(*in_order(joined.dims)), most)
    return record(
        joined, list(parts.values()), "join_trials", trials=list(parts), tolerance=tolerance
    )


def reconcile_trials(cycles: xr.DataArray, tolerance: float) -> xr.DataArray:
    """Make the trials of each series agree, lazily: in their cycles' durations, and in turn."""
    names = ["cycle_start", "cycle_duration", "toe_off", "doubt", "trial"]
    names = [UNWARPED[n] if UNWARPED.get(n) in cycles.coords else n for n in names]
    if np.isfinite(tolerance) and {*names} <= {*cycles.coords}:
        cycles = _without_odd_durations(cycles, names, tolerance)
    if (turn := full_turn(units_of(cycles))) is None:
        return cycles
    inputs = [(xr.DataArray(cycles.variable), SERIES)]
    moved = apply_kernel(levelled, inputs, {"_moved": Output(SERIES)}, turn=turn).variables[
        "_moved"
    ]
    return cycles.copy(data=moved.transpose(*cycles.dims).data)


def _without_odd_durations(
    cycles: xr.DataArray, names: list[str], tolerance: float
) -> xr.DataArray:
    table = xr.Dataset({name: cycles[name].variable for name in names}).compute()
    table = table if "participant" in table.dims else table.expand_dims("participant")
    table = table if "side" in table.dims else table.expand_dims("side")
    (table,) = xr.broadcast(table)
    table = table.transpose("participant", ..., "side", "cycle")
    shape = table["doubt"].shape
    start, duration, toe_off, reason, trial = (
        table[name].values.reshape(shape[0], -1, *shape[-2:]) for name in names
    )
    odd = np.zeros(reason.shape, dtype=bool)
    # The part of a split stride that has no off is what gives the other part away.
    timed = np.isfinite(duration) & np.isin(reason, [RejectionReason.NONE, RejectionReason.NO_OFF])
    for person, sound in enumerate(timed):
        series, side, _ = np.nonzero(sound)
        files = np.unique(trial[person][sound].astype(str), return_inverse=True)[1]
        runs = np.unique(np.array([series, side, files]), axis=1, return_inverse=True)[1]
        times = start[person][sound], duration[person][sound], toe_off[person][sound]
        odd[person][sound] = durations.across_trials(*times, runs.ravel(), series, tolerance)
    if not odd.any():
        return cycles
    warn(
        "{count} cycles differ by over {tolerance:.0%} from the usual duration in the same "
        "person's trials, so {reason}. They are NaN, and marked 'doubtful'. "
        "They are in {trials:listed}.",
        code="odd_durations_across_trials",
        count=int(odd.sum()),
        tolerance=tolerance,
        reason=describe_code(RejectionReason.DURATION),
        trials=list(dict.fromkeys(trial[odd].tolist())),
    )
    marked = xr.Variable(table["doubt"].dims, odd.reshape(shape))
    marked = marked.squeeze([dim for dim in marked.dims if dim not in cycles.dims])
    reasons = cycles["doubt"].variable.where(~marked, RejectionReason.DURATION)
    kept = cycles.copy(data=cycles.variable.where(~marked).transpose(*cycles.dims).data)
    return with_rejection(kept, reasons)


def _for_all_trials(
    stack: xr.DataArray, name: Hashable, parts: Sequence[xr.DataArray]
) -> xr.DataArray:
    """Give a per-series coord one value for the joined series. One that varies stays per cycle."""
    coord = stack[name].variable
    if name in COUNTERS:
        return stack.assign_coords({name: coord.sum("trial", keep_attrs=True)})
    own = [
        xr.Dataset({"value": da[name].reset_coords(drop=True)}) for da in parts if name in da.coords
    ]
    try:
        agreed = xr.merge(own, compat="no_conflicts", join="outer")["value"]
    except xr.MergeError:
        if name in _MUST_AGREE:
            raise UsageError(
                f"Expected the same {name!r} coord in every trial, found that it differs. "
                "Prepare the trials in the same way, and rescale after joining them.",
                code="trials_differ",
            ) from None
        return stack
    agreed = agreed.reindex({dim: stack[dim].values for dim in agreed.indexes})
    return stack.assign_coords({name: agreed.variable})
