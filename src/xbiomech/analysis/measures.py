"""A gait paper's basic numbers: peaks, range, values at the events, and times."""

from typing import Literal

import numpy as np
import xarray as xr

from xbiomech.analysis.inference.curves import NOT_CIRCULAR
from xbiomech.analysis.spread import Windows, warn_if_unfilled, windows_of
from xbiomech.analysis.trends.time_base import per_cycle
from xbiomech.kernels import measures as kernel
from xbiomech.model.apply import Output, apply_kernel, count
from xbiomech.model.dims import SERIES
from xbiomech.model.errors import MisfitError, UsageError, warn
from xbiomech.model.history import record
from xbiomech.model.landmarks import Part, landmark, part_bounds
from xbiomech.model.messages import Call, Option
from xbiomech.model.processing import Processing, is_stance, is_whole_cycle, processing_of
from xbiomech.model.unwrap import unwrap
from xbiomech.model.validate import check_choice, validate, warn_if_few
from xbiomech.model.vocabulary.units import UNSTATED, units_of

TIMES = {
    "stride_time": Output(("cycle",), "Stride time", "s"),
    "stance_time": Output(("cycle",), "Stance time", "s"),
    "swing_time": Output(("cycle",), "Swing time", "s"),
    "stance_percent": Output(("cycle",), "Stance as a share of the stride", "percent"),
    "cadence": Output(("cycle",), "Cadence in steps", "1/min"),
}
WITH_A_TRUE_ZERO = ("range", *TIMES)
_LEVELS = ("maximum", "minimum", "average", "at_strike", "at_toe_off")
PHASES = ("maximum_phase", "minimum_phase")


def cycle_measures(
    da: xr.DataArray,
    part: Part | None = None,
    *,
    statistic: Literal["mean", "sd", "cv"] | None = None,
    cycles: int | None = None,
    windows: int | None = None,
) -> xr.Dataset:
    """Measure each cycle's peaks, range and mean, its values at the events, and its times.

    Curves are taken as straight between their points. A cycle that is not whole is NaN throughout,
    as is whatever needs a `toe_off` or a `cycle_duration` that is unknown. Cycles that span a
    stance have no stride time, swing time or cadence, and those cut by `peak_events` have no value
    at heel strike and no cadence in steps. Registered cycles keep their true times. The definitions
    are in [Peaks, ranges and times](analysis/measures.md).

    Args:
        da: Cycles.
        part: Where to take the peaks, range and mean: by default the whole cycle; `"stance"` or
            `"swing"`, by each cycle's own toe-off; or a start and an end in percent of the cycle,
            as in `(0, 20)` or `(30, "toe_off")`.
        statistic: Give each measure's `"mean"`, `"sd"` or `"cv"` (percent) over the cycles instead.
            Only the range and the times have a true zero, and so a CV.
        cycles: For the SD or CV, take the geometric mean over windows of this many cycles, so
            that series of unequal length can be compared.
        windows: Use at most this many windows, as in `cycle_sd`.

    Returns:
        Per cycle, of the part: `maximum`, `minimum`, `range` and `average` in the data's unit, and
        `maximum_phase` and `minimum_phase` in percent of the whole cycle. Whatever the part:
        `at_strike` and `at_toe_off`; `stride_time`, `stance_time` and `swing_time` (s);
        `stance_percent`; `cadence`, in **steps** per minute, two to a stride; and `n`.

    Examples:
        >>> knee = xr.DataArray([[5, 20, 10, 60, 5]], dims=("cycle", "phase"))
        >>> knee = knee.assign_coords(toe_off=50, cycle_duration=1.2)
        >>> stance = knee.biomech.cycle_measures("stance")
        >>> stance.maximum.item(), stance.maximum_phase.item(), stance.cadence.item()
        (20.0, 25.0, 100.0)
    """
    da = unwrap(validate(da, "cycle_measures"))
    check_choice("statistic", statistic, (None, "mean", "sd", "cv"))
    matched = windows_of(cycles, windows)
    if matched and statistic not in ("sd", "cv"):
        raise UsageError(
            "{cycles} is for a spread, so it needs {statistic} or 'cv'.",
            code="option_without_effect",
            cycles=Option("cycles", cycles),
            statistic=Option("statistic", "sd"),
        )
    if da.attrs.get("circular"):
        raise MisfitError(
            "{function} cannot take {quantity!r}, which is circular: a direction has no greatest "
            "or least value. {remedy}",
            code="circular",
            function=Call("cycle_measures"),
            quantity=da.attrs.get("long_name", da.name),
            remedy=NOT_CIRCULAR,
        )
    shifted, at_peaks = (
        step in processing_of(da) for step in (Processing.SHIFTED, Processing.PEAKS)
    )
    timed = _with_toe_off(da)
    (start, end), (toe_off, true_toe_off) = _bounds(timed, part), _toe_offs(timed)
    per_cycles = (start, end, toe_off, true_toe_off, _duration(da))
    if shifted and isinstance(part, str):
        warn(
            "{register} may have shifted these cycles, so the {part} is bounded by the usual "
            "strike and not by each cycle's own. Measure before registering, or register with "
            "{option}.",
            code="part_of_shifted_cycles",
            call="cycle_measures",
            register=Call("register"),
            part=part,
            option=Option("periodic", False),
        )
    result = apply_kernel(
        kernel.measures,
        [(da, SERIES), *((xr.DataArray(values), ("cycle",)) for values in per_cycles)],
        {**_outputs(da, part), **_time_outputs(da), "n": count()},
        skip_padding=True,
        phase=da["phase"].values.astype(float),
        strike=np.nan if shifted or at_peaks else 0.0,
    ).set_coords("n")
    if at_peaks:
        result["cadence"] = result["cadence"].where(False)
    result["range"].attrs["wraps"] = 0
    for name in _LEVELS if "wraps" in da.attrs else ():
        result[name].attrs["wraps"] = da.attrs["wraps"]
    # Over a whole stride, 0 and 100% are one moment, so a peak's phase wraps as an angle does.
    if is_whole_cycle(da) and np.allclose(end - start, 100) and not (true_toe_off == 100).any():
        for name in PHASES:
            result[name].attrs["wraps"] = 1
    if statistic:
        result = _over_cycles(result, statistic, matched)
    noted = matched.noted if matched else {}
    return record(result, da, "cycle_measures", part=part, statistic=statistic, **noted)


def cycle_times(da: xr.DataArray) -> dict[str, xr.Variable]:
    """Give the `TIMES` from the coords alone, whichever curves are complete."""
    duration, toe_off = _duration(da), _toe_offs(_with_toe_off(da))[1]
    found = xr.apply_ufunc(kernel.times, duration, toe_off, output_core_dims=[()] * len(TIMES))
    times = dict(zip(TIMES, found, strict=True))
    if Processing.PEAKS in processing_of(da):
        times["cadence"] = times["cadence"] * np.nan
    for name, output in _time_outputs(da).items():
        times[name].attrs = {"long_name": output.long_name, "units": output.units}
    return times


def _time_outputs(da: xr.DataArray) -> dict[str, Output]:
    if Processing.PEAKS in processing_of(da):
        return TIMES | {"stride_time": Output(("cycle",), "Cycle time", "s")}
    return TIMES


def _with_toe_off(da: xr.DataArray) -> xr.DataArray:
    return da.assign_coords(toe_off=100.0) if is_stance(da) and "toe_off" not in da.coords else da


def part_in_words(part: Part | None) -> str:
    """Say where a measure was taken, to follow its name."""
    if part is None or isinstance(part, str):
        return f" in {part}" if part else ""
    return " from {} to {}".format(*(b if isinstance(b, str) else f"{b:g}%" for b in part))


def _bounds(da: xr.DataArray, part: Part | None) -> tuple[xr.Variable, xr.Variable]:
    first, last = da["phase"].values[[0, -1]]
    if part is None:
        return _constant(da, first), _constant(da, last)
    start, end = part_bounds(da, part, ())
    if not ((first - 1e-6 <= start) & (start < end) & (end <= last + 1e-6)).any():
        raise UsageError(
            "Expected {option} to rise within the cycles' {first:g} to {last:g} percent, found "
            "{found!r}, which does so in no cycle.",
            code="bad_part",
            option=Option("part"),
            first=first,
            last=last,
            found=part,
        )
    return start, end


def _toe_offs(da: xr.DataArray) -> tuple[xr.Variable, xr.Variable]:
    """Give the toe-off's place on the curves, and its share of the cycle's time."""
    if "toe_off" not in da.coords:
        return _constant(da, np.nan), _constant(da, np.nan)
    if "unwarped_toe_off" not in da.coords:
        return (toe_off := landmark(da, "toe_off", ())), toe_off
    # The moved one is as lazy as the registration, and reading it would run that.
    moved = da["toe_off"].variable
    moved = moved.set_dims({**moved.sizes, "cycle": da.sizes["cycle"]})
    return moved, landmark(da, "unwarped_toe_off", ())


def _duration(da: xr.DataArray) -> xr.Variable:
    for name in ("unwarped_duration", "cycle_duration"):
        if name in da.coords:
            if units_of(da[name]) not in ("s", UNSTATED):
                raise UsageError(
                    f"Expected {name!r} in seconds, found {units_of(da[name])!r}. Convert it.",
                    code="wrong_units",
                )
            return per_cycle(da, name).variable
    return _constant(da, np.nan)


def _constant(da: xr.DataArray, value: float) -> xr.Variable:
    return xr.Variable("cycle", np.full(da.sizes["cycle"], float(value)))


def _outputs(da: xr.DataArray, part: Part | None) -> dict[str, Output]:
    quantity, units = da.attrs.get("long_name", da.name or "Value"), units_of(da)
    where = part_in_words(part)
    described = {
        "maximum": (f"maximum{where}", units),
        "maximum_phase": (f"phase of the maximum{where}", "percent"),
        "minimum": (f"minimum{where}", units),
        "minimum_phase": (f"phase of the minimum{where}", "percent"),
        "range": (f"range{where}", units),
        "average": (f"average{where}", units),
        "at_strike": ("at strike", units),
        "at_toe_off": ("at toe-off", units),
    }
    return {
        name: Output(("cycle",), f"{quantity}, {text}", unit)
        for name, (text, unit) in described.items()
    }


def _over_cycles(measures: xr.Dataset, statistic: str, windows: Windows | None) -> xr.Dataset:
    result = measures.drop_dims("cycle")
    for name in WITH_A_TRUE_ZERO if statistic == "cv" else map(str, measures.data_vars):
        result[name] = _statistic_of(measures[name], statistic, windows)
    if statistic == "mean":
        # As a coord, `n` tells the tests that unequal counts bias the values.
        return result.reset_coords("n")
    if windows:
        result = result.assign_coords(windows.coords(result["n"].variable))
    if not warn_if_unfilled(result, "cycle_measures", windows):
        warn_if_few(result["n"], "cycle_measures")
    return result


def per_series(measure: xr.DataArray, statistic: str, windows: Windows | None) -> xr.DataArray:
    """Take one measure's mean, SD or CV. A spread has the counts of its own values as coords."""
    kept = {k: v for k, v in measure.coords.variables.items() if "cycle" not in v.dims and k != "n"}
    found = xr.DataArray(_statistic_of(measure, statistic, windows), kept, name=measure.name)
    if statistic == "mean":
        return found
    n = measure.variable.notnull().sum("cycle")
    found = found.assign_coords(windows.coords(n) if windows else {"n": n})
    warn_if_few(found["n"], "cycle_measures")
    return found


def _statistic_of(measure: xr.DataArray, statistic: str, windows: Windows | None) -> xr.Variable:
    values = measure.variable
    turn = 100.0 if measure.name in PHASES and values.attrs.get("wraps") else None
    found = apply_kernel(
        kernel.over_windows if windows else kernel.over_cycles,
        [(xr.DataArray(values), ("cycle",)), *(windows.inputs if windows else ())],
        {"_reduced": Output()},
        statistic=statistic,
        turn=turn,
    )
    reduced = found["_reduced"].variable
    if statistic == "mean":
        reduced.attrs = dict(values.attrs)
    else:
        reduced.attrs = {
            "long_name": f"{values.attrs['long_name']}, {statistic.upper()} over cycles",
            "units": "percent" if statistic == "cv" else values.attrs["units"],
            "wraps": 0,
        }
    return reduced
