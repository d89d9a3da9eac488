"""The size and direction of a test's cluster, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.analysis.inference.curves import kind_of
from xbiomech.analysis.measures import PHASES
from xbiomech.model.dims import in_this_thread
from xbiomech.model.history import steps_of
from xbiomech.plot.canvas.style import signal_name, unit_symbol

DIRECTIONS = ("coupling_angle", "relative_phase")


def size_of(cluster: Mapping[Any, Any], result: xr.Dataset) -> str:
    """Say which side is larger at a cluster's peak, and by how much."""
    if kind_of(result) != "hotelling":
        return _size(cluster, "", result)
    names = {
        k: result.coords.get(f"{k}_signal", xr.DataArray(k)).item() for k in result["xy"].values
    }
    sizes = [f"{signal_name(v)}: {_size(cluster, f'_{k}', result)}" for k, v in names.items()]
    return "; ".join(sizes)


def overall_ratio(cluster: Mapping[Any, Any], result: xr.Dataset) -> str:
    """Give a t test's ratio along a cluster's whole curve, the same way up as at its peak."""
    is_ratio = kind_of(result) == "ttest" and "ratio" in result and "compared" in result.coords
    if not is_ratio or np.isnan(cluster["peak_phase"]):
        return ""
    logs = result["difference"].sel({dim: cluster[dim] for dim in result["p"].dims})
    mean = float(logs.compute(scheduler=in_this_thread).mean())
    ratio = np.exp(mean if cluster["peak_ratio"] > 1 else -mean)
    return f"{_figure(ratio)} times over the whole curve (geometric mean; descriptive)"


def amount_of(size: float, result: xr.Dataset) -> str:
    """Write a size on the test's own scale: "a difference of 12°", or "a ratio of 1.5"."""
    if result.attrs.get("scale") == "log":
        with np.errstate(over="ignore"):
            return f"a ratio of {np.exp(size):.3g}"
    unit = _after_figure(unit_symbol(result["difference"].attrs["units"]))
    return f"a difference of {_figure(size)}{unit}"


def _size(cluster: Mapping[Any, Any], suffix: str, result: xr.Dataset) -> str:
    attrs = result.attrs
    log = attrs.get("scale") == "log"
    size = cluster.get(f"peak_{'ratio' if log else 'difference'}{suffix}")
    if size is None:
        return ""
    larger, smaller = cluster[f"larger{suffix}"], cluster[f"smaller{suffix}"]
    unit = _after_figure(unit_symbol(cluster["units"]))
    if not (larger and smaller):
        amount = f"×{_figure(size)}" if log else f"{'−' if size < 0 else '+'}{_figure(size)}{unit}"
        is_slope = result["is_slope"].sel(effect=cluster["effect"])
        return f"{amount}{'' if is_slope else ' for'} {cluster['comparison']}"
    # Against a reference, the sentence is about the person or the mean.
    is_lower = _has_reference(result) and larger == "reference"
    first, second = (smaller, larger) if is_lower else (larger, smaller)
    first, second = (_label(side, cluster, result) for side in (first, second))
    if log:
        return f"{first} is {_figure(size if is_lower else max(size, 1 / size))} times {second}"
    ways = ("above", "below")
    if attrs.get("of") in DIRECTIONS:
        ways = ("anticlockwise of", "clockwise of")
    elif attrs.get("of") in PHASES:
        ways = ("after", "before")
    return f"{first} is {_figure(size)}{unit} {ways[is_lower]} {second}"


def _has_reference(result: xr.Dataset) -> bool:
    return kind_of(result) in ("ttest", "norm_test") and "compared" not in result.coords


def _label(side: str, cluster: Mapping[Any, Any], result: xr.Dataset) -> str:
    """Name the value tested against; and a number's dim, or it would run into the amount."""
    if side == "reference" and _has_reference(result) and kind_of(result) == "ttest":
        value = steps_of(result)["ttest"]["value"]
        return value if isinstance(value, str) else f"{value:g}"
    dim = cluster.get("effect") or result.attrs.get("between")
    return f"{dim} {side}" if dim and side[0].isdigit() else side


def _after_figure(unit: str) -> str:
    if unit == "%":
        return " percentage points"
    return unit if unit in ("", "°") else f" {unit}"


def _figure(value: float) -> str:
    return f"{abs(value):,.0f}" if abs(value) >= 100 else f"{abs(value):.3g}"
