"""The SD curve of cycles, and the windows that give unequal series the same bias."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from xbiomech.analysis.inference.curves import refuse_circular
from xbiomech.analysis.trends.pairs import Pair, paired_with_itself, warn_if_short
from xbiomech.kernels.coordination import windows as kernel
from xbiomech.kernels.coordination.detrended import standard_deviation
from xbiomech.kernels.series import MIN_CYCLES
from xbiomech.model.apply import Input, Output, apply_kernel, count
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.history import record
from xbiomech.model.messages import Option
from xbiomech.model.unwrap import checked_cycles
from xbiomech.model.validate import check_count
from xbiomech.model.vocabulary.units import units_of


@dataclass(frozen=True)
class Windows:
    """Up to `most` windows of `size` consecutive cycles; 0 sets no limit. Either may be lazy."""

    size: xr.DataArray
    most: xr.DataArray
    noted: dict[str, object]

    @property
    def inputs(self) -> list[Input]:
        """The two counts, for a kernel."""
        return [(self.size, ()), (self.most, ())]

    def coords(self, n: xr.Variable) -> dict[str, xr.Variable]:
        """Give the coords `n` and `windows` of series with `n` whole cycles."""
        outputs = {"n": count("Whole cycles in a window"), "windows": count("Windows averaged")}
        found = apply_kernel(kernel.counts, [(xr.DataArray(n), ()), *self.inputs], outputs)
        return {name: found.variables[name] for name in outputs}


def windows_of(cycles: int | None, windows: int | None) -> Windows | None:
    """Check the options `cycles` and `windows`."""
    if cycles is None:
        if windows is not None:
            raise UsageError(
                "{windows} needs {cycles}, the number of cycles in each window.",
                code="option_without_effect",
                windows=Option("windows", windows),
                cycles=Option("cycles"),
            )
        return None
    check_count("cycles", cycles, MIN_CYCLES)
    noted: dict[str, object] = {"cycles": cycles}
    if windows is not None:
        check_count("windows", windows, 1)
        noted["windows"] = windows
    return Windows(xr.DataArray(int(cycles)), xr.DataArray(int(windows or 0)), noted)


def cycle_sd(
    da: xr.DataArray, *, cycles: int | None = None, windows: int | None = None
) -> xr.DataArray:
    """Give the standard deviation across cycles at each phase.

    After `detrend` it is on the degrees of freedom that are left, n − 1 − `trend_terms`. This is
    the ordinary sample SD; the windows are described in [Variability](analysis/variability.md).

    Args:
        da: Cycles.
        cycles: Take the geometric mean over windows of this many consecutive whole cycles, so that
            series of unequal length can be compared. A series with fewer is NaN. By default all
            cycles make one SD.
        windows: Use at most this many windows, spread from the first cycle to the last. Pass 2
            where a window has 4 degrees of freedom or fewer.

    Returns:
        A curve in the data's unit, with the coord `n`, the whole cycles of the series or of a
        window, by which tests warn of unequal counts. With `cycles`, the coord `windows` says how
        many were averaged.

    Examples:
        >>> sd = xb.synthetic.study(participants=1).biomech.cycle_sd(cycles=10, windows=2)
        >>> sd.units, int(sd.n.max()), int(sd.windows.max())
        ('degree', 10, 2)
    """
    return sd_curve(da, windows_of(cycles, windows))


def sd_curve(da: xr.DataArray, windows: Windows | None) -> xr.DataArray:
    """Do as `cycle_sd` does, for windows that may not yet be computed."""
    da = checked_cycles(da, "cycle_sd")
    refuse_circular(da, "cycle_sd")
    quantity = da.attrs.get("long_name", da.name or "Value")
    curve = Output(("phase",), f"{quantity}, SD over cycles", units_of(da))
    sd = spread_curve(paired_with_itself(da), standard_deviation, "cycle_sd", curve, windows)
    return record(sd.assign_attrs(wraps=0), da, "cycle_sd", **(windows.noted if windows else {}))


def spread_curve(
    pair: Pair,
    measure: Callable[..., Any],
    name: str,
    curve: Output,
    windows: Windows | None,
    labels: Any = None,
    **options: Any,
) -> xr.DataArray:
    """Take a measure of spread, of whole series or in windows, with its counts as coords."""
    if windows:
        pair = replace(pair, signals=[*pair.signals, *windows.inputs])
        options["through"] = kernel.in_windows
    result = pair.apply(measure, {name: curve, "n": count()}, labels, **options).set_coords("n")
    if windows:
        result = result.assign_coords(windows.coords(result["n"].variable))
    if not warn_if_unfilled(result, name, windows):
        warn_if_short(result, name, name)
    return result[name]


def warn_if_unfilled(result: xr.Dataset, call: str, windows: Windows | None) -> bool:
    """Warn of series that fill no window, and say whether there were any."""
    n = result["n"]
    if windows is None or n.chunks is not None:
        return False
    if (short := n.values[(n.values > 0) & (result["windows"].values == 0)]).size:
        warn(
            "{series} of {total} series are NaN, because they have fewer than {option} whole "
            "cycles (the least is {least}).",
            code="fewer_cycles_than_window",
            call=call,
            series=short.size,
            total=n.size,
            option=Option("cycles", int(windows.size)),
            least=int(short.min()),
        )
    return bool(short.size)
