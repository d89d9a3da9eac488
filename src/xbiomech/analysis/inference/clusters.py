"""The significant stretches of a test, as a table."""

import numpy as np
import pandas as pd
import xarray as xr

from xbiomech.analysis.inference.assumptions import name_of, warn_of_cautions
from xbiomech.analysis.inference.curves import is_single, kind_of, with_gaps
from xbiomech.analysis.inference.samples import SIDES
from xbiomech.kernels.inference import clusters as kernel
from xbiomech.kernels.series import Array
from xbiomech.model.dims import curve_dim
from xbiomech.model.errors import UsageError
from xbiomech.model.validate import validate_result


def clusters(result: xr.Dataset) -> pd.DataFrame:
    """List each stretch of a curve where a test is significant.

    This computes a lazy result, and warns of whatever puts its error rate in doubt. These are the
    supra-threshold clusters of SPM (Pataky 2010, J Biomech 43:1976).

    Args:
        result: From `ttest`, `hotelling`, `anova`, `linear_model`, `norm_test`,
            `detrending_effect` or a cycle-level `trend`.

    Returns:
        A row for each cluster: its labels; `start` and `end`, where the statistic crosses the
        threshold, in percent of the cycle; the `peak` statistic and its `peak_phase`; the cluster's
        `p`, corrected if the test was; and the cluster's `mean_difference`, `mean_effect_size` or
        `mean_slope`, as far as the test has them. At the peak: which label is `larger` and which
        `smaller`, and the `peak_difference` in `units`, or the `peak_ratio`. A significant single
        number is a row without phases. After a plain test over cycles, `survives_serial` says
        whether `serial=True` finds any of its points. The table's `attrs` describe the test.

    Examples:
        >>> knee = xb.synthetic.study().sel(joint="knee", side="left")
        >>> test = knee.biomech.ttest(between={"condition": ("curved", "flat")}, over="participant")
        >>> test.biomech.clusters()[["start", "end"]].round().values.tolist()
        [[75.0, 97.0]]
    """
    needed = ("statistic", "threshold", "p", "cluster_p")
    if getattr(result, "attrs", {}).get("level") == "trial":
        raise UsageError(
            "A trial-level trend has one test per series and no clusters: read its p.",
            code="trial_level_trend",
        )
    result = validate_result(result, "clusters", "a test such as ttest()", needed)
    if kind_of(result) == "linear_model" and "scale" not in result.attrs:
        raise UsageError(
            "Expected the attr 'scale' that linear_model() sets, found none, so its estimates may "
            "be differences or ratios. Assign it again.",
            code="lost_attrs",
        )
    result = result.drop_vars(["coefficients", "lower", "upper"], errors="ignore").compute()
    warn_of_cautions(result, "clusters")
    single = is_single(result)
    result = (
        result.drop_vars("phase", errors="ignore").expand_dims(phase=[np.nan])
        if single
        else with_gaps(result)
    )
    dim = curve_dim(result["statistic"])
    outer = {name: size for name, size in result["statistic"].sizes.items() if name != dim}

    def curves(da: xr.DataArray) -> Array:
        sizes = {**outer, dim: result.sizes[dim]}
        return np.reshape(da.variable.set_dims(sizes).values, (-1, result.sizes[dim]))

    statistic, threshold = curves(result["statistic"]), curves(result["threshold"])[:, 0]
    runs = kernel.beyond(statistic, threshold)
    start, end = kernel.crossings(statistic, threshold, runs)
    height = runs.spread(runs.reduce(np.maximum, np.abs(statistic)), statistic)
    points = np.arange(result.sizes[dim])
    top = runs.reduce(np.maximum, np.where(np.abs(statistic) == height, points, 0))
    phase = result[dim].values
    where = np.unravel_index(runs.series, tuple(outer.values())) if outer else ()
    columns = {str(name): result[name].values[i] for name, i in zip(outer, where, strict=True)}
    columns |= {
        "start": np.interp(start, points, phase),
        "end": np.interp(end, points, phase),
        "peak": statistic[runs.series, top],
        "peak_phase": phase[top],
        "p": curves(result["cluster_p"])[runs.series, runs.first],
    }
    if "serial_significant" in result:
        columns["survives_serial"] = runs.reduce(
            np.logical_or, curves(result["serial_significant"])
        )
    for name, effect in _effects(result).items():
        columns[f"mean_{name}"] = runs.reduce(np.add, curves(effect)) / runs.sizes
    if "difference" in result:
        at = {
            name: xr.Variable("_row", i)
            for name, i in zip((*outer, dim), (*where, top), strict=True)
        }
        columns |= _sizes(result.isel(at))
    table = pd.DataFrame(columns)
    table.attrs = {**result.attrs, "test": name_of(result)}
    return table


def _effects(result: xr.Dataset) -> dict[str, xr.DataArray]:
    if _has_signals(result):
        return {f"difference_{s}": result["difference"].sel(xy=s) for s in result["xy"].values}
    names = (
        ("effect_size",) if kind_of(result) == "anova" else ("difference", "effect_size", "slope")
    )
    return {name: result[name] for name in names if name in result}


def _has_signals(result: xr.Dataset) -> bool:
    """Say whether the differences run along `xy`, unless one signal was selected."""
    return kind_of(result) == "hotelling" and "xy" in result.dims


def _sizes(peaks: xr.Dataset) -> dict[str, Array]:
    """Say which side is larger at each cluster's peak, and by how much."""
    log, rows = peaks.attrs.get("scale") == "log" or "ratio" in peaks, peaks.sizes["_row"]
    kind, columns = kind_of(peaks), {}
    difference = peaks["difference"].transpose("_row", ...).values
    if kind == "anova":
        labels = peaks["compared"].values.astype(str)
        first, second = labels[difference.argmax(1)], labels[difference.argmin(1)]
        difference = np.ptp(difference, axis=1)
    elif kind == "linear_model":
        largest = _largest_contrast(peaks, log)
        difference, (first, second) = largest["estimate"].values, _sides(largest)
        columns["comparison"] = largest["comparison"].values
    else:
        first, second = _sides(peaks)
    suffixes = [f"_{name}" for name in peaks["xy"].values] if _has_signals(peaks) else [""]
    for suffix, size in zip(suffixes, difference.reshape(rows, len(suffixes)).T, strict=True):
        columns[f"larger{suffix}"] = np.where(size > 0, first, second)
        columns[f"smaller{suffix}"] = np.where(size > 0, second, first)
        columns[f"peak_{'ratio' if log else 'difference'}{suffix}"] = np.exp(size) if log else size
    return {**columns, "units": np.full(rows, peaks["difference"].attrs.get("units", "1"))}


def _largest_contrast(peaks: xr.Dataset, log: bool) -> xr.Dataset:
    """Take each row's largest estimate, on the scale of the test, with its labels."""
    estimate = peaks["estimate"].variable
    if "contrast" not in estimate.dims:
        estimate = estimate.set_dims({**estimate.sizes, "contrast": 1})
    each = {"estimate": xr.ufuncs.log(estimate) if log else estimate}
    for name in ("comparison", *SIDES):
        each[name] = peaks.variables.get(name, xr.Variable((), "")).set_dims(dict(estimate.sizes))
    largest = abs(each["estimate"]).fillna(-1).argmax("contrast")
    return xr.Dataset(each, attrs=peaks.attrs).isel(contrast=largest)


def _sides(peaks: xr.Dataset) -> tuple[Array, ...]:
    """Name what the difference is of: first and second, for all rows or for each."""
    if SIDES[0] in peaks.variables:
        return tuple(peaks[side].values.astype(str) for side in SIDES)
    if "compared" in peaks.coords:
        return tuple(peaks["compared"].values.astype(str))
    return tuple(np.array(["person" if kind_of(peaks) == "norm_test" else "mean", "reference"]))
