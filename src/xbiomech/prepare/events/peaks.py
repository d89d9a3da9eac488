"""Cycles that start at the peaks of any signal."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr

from xbiomech.kernels.prepare import events as kernel
from xbiomech.kernels.prepare.repetitions import bounds
from xbiomech.kernels.series import Array
from xbiomech.kernels.wrapping import wraps
from xbiomech.model.errors import UsageError, remark
from xbiomech.model.history import record
from xbiomech.model.messages import Call, Option
from xbiomech.model.recording import EventSource, event_table
from xbiomech.model.select import position
from xbiomech.model.validate import check_choice, check_probability, validate
from xbiomech.model.vocabulary.units import full_turn, units_of
from xbiomech.prepare.clock import on_even_clock
from xbiomech.prepare.events.motion import seconds, warn_of_empty_sides
from xbiomech.prepare.tracking import mend_tracking


def peak_events(
    da: xr.DataArray,
    *,
    signal: str | Mapping[str, Any] | None = None,
    peak: Literal["max", "min"] = "max",
    prominence: float = 0.5,
    repetitions: bool = False,
) -> xr.Dataset:
    """Start a cycle at each peak of one signal, as for squats, jumps or pedalling.

    The peaks are stored as `strike`, but they are not heel strikes: 0% of such a cycle is the peak,
    and `off` is NaN. Of two like humps in a cycle, as in a walker's force, the first counts. The
    rules are our own; see [Events](prepare/events.md).

    Args:
        da: A signal against `time`. Each `side` gets its own peaks.
        signal: Which signal, where `da` holds several: a `joint` label, or labels such as
            `{"joint": "knee", "axis": "x"}`.
        peak: Whether to take maxima or minima.
        prominence: How far the signal must fall on each side of a peak, as a share of its range.
            A peak within a cycle is also passed over if it is under 1.5 times this share (at
            most 0.75) of its neighbour's height.
        repetitions: Take the peak as a posture of rest, such as the straight knee between squats.
            A cycle then starts in the middle of each rest, and the first and last repetitions
            count too, even where a file holds only one.

    Returns:
        `strike`, the start of each cycle in seconds, and `off`, along `contact` and any `side`.

    Examples:
        >>> time = np.arange(300) / 100
        >>> knee = xr.DataArray(30 * np.sin(2 * np.pi * time), {"time": time})
        >>> xb.peak_events(knee).strike.round(3).values.tolist()
        [0.25, 1.25, 2.25]
    """
    da = mend_tracking(validate(da, "peak_events", ("time",)), "peak_events")
    da = on_even_clock(da, "peak_events")
    check_choice("peak", peak, ("max", "min"))
    check_probability("prominence", prominence)
    labels = {"joint": signal} if isinstance(signal, str) else dict(signal or {})
    chosen = da.isel({dim: position(da, dim, label) for dim, label in labels.items()})
    if "side" in labels:
        # One side's peaks then cut both sides, which keeps their timing relative to each other.
        chosen = chosen.drop_vars("side")
    others = [dim for dim in chosen.dims if dim not in ("side", "time")]
    if several := [dim for dim in others if chosen.sizes[dim] > 1]:
        example = {str(dim): chosen[dim].values.tolist()[0] for dim in several}
        raise UsageError(
            "{step} expects one signal, found several along {dims:listed}. "
            "Choose one, like {example}.",
            code="several_signals",
            step=Call("peak_events"),
            dims=several,
            example=Option("signal", labels | example),
        )
    chosen = chosen.squeeze(others).transpose(..., "time")
    sided = "side" in chosen.coords or "side" in chosen.dims
    names = np.atleast_1d(chosen["side"].values).tolist() if sided else [""]
    rows = np.atleast_2d(chosen.values).astype(float)
    rows = (rows - wraps(rows, full_turn(units_of(da)))) * (1.0 if peak == "max" else -1.0)
    strikes = {
        name: seconds(bounds(-row, prominence) if repetitions else _peaks(row, prominence), da)
        for name, row in zip(names, rows, strict=True)
    }
    warn_of_empty_sides(strikes, "peak_events")
    events = event_table(strikes, {}, EventSource.PEAKS)
    events = events if sided else events.isel(side=0, drop=True)
    options = {"signal": signal, "peak": peak, "prominence": prominence}
    return record(events, da, "peak_events", **options, repetitions=repetitions)


def _peaks(signal: Array, prominence: float) -> Array:
    at = kernel.main_peaks(signal, prominence)
    if (humps := kernel.first_humps(signal)) is not None and not np.isin(at, humps).all():
        at = humps
        remark(
            "the signal has two like humps in each cycle, and the first starts the cycle.",
            code="first_hump",
            call="peak_events",
        )
    return kernel.between_samples(signal, at)
