"""Dims, their order, and the one place where phase labels are built."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xbiomech.kernels.series import Array
from xbiomech.model.errors import MisfitError, UsageError
from xbiomech.model.messages import listed

SERIES = ("cycle", "phase")
AXES = ("x", "y", "z")
# The dims along which one cycle has several curves, each of another quantity.
SIGNAL_DIMS = (
    *("joint", "segment", "muscle", "sensor", "marker", "plate", "channel", "axis"),
    *("signal", "quantity", "variable", "coupling", "measure"),
)

_OUTER = ("participant", "condition", "side", "joint", "coupling", "marker", "plate", "axis")
_INNER = ("contact", "cycle", "phase", "interval", "time")


def phase_grid(points: int) -> xr.Variable:
    """Build the `phase` labels: `points` equal steps from 0 to 100."""
    values = np.arange(points) * 100 / max(points - 1, 1)
    return xr.Variable("phase", values, {"units": "percent", "long_name": "Phase of the cycle"})


def interval_grid(phase: xr.DataArray) -> xr.Variable:
    """Build the `interval` labels: the midpoints between neighbouring phases."""
    values = phase.to_numpy()
    attrs = {"units": "percent", "long_name": "Phase of the cycle"}
    return xr.Variable("interval", (values[:-1] + values[1:]) / 2, attrs)


def curve_dim(data: xr.DataArray | xr.Dataset) -> str:
    """Name the dim that runs along the curve: `phase` or `interval`."""
    for dim in ("phase", "interval"):
        if dim in data.dims:
            return dim
    raise MisfitError(
        f"Expected curves with a 'phase' or 'interval' dim, found the dims {listed(data.dims)}. "
        "Rename the dim that runs along the cycle with .rename().",
        code="missing_dim",
    )


def signal_dims(data: xr.DataArray | xr.Dataset | xr.Variable) -> list[str]:
    """List the dims that tell the signals of one cycle apart, such as `joint` and `axis`."""
    return [str(dim) for dim in data.dims if dim in SIGNAL_DIMS]


def in_order(dims: Iterable[Hashable]) -> list[Hashable]:
    """Sort dims into the package's order, so that results do not depend on the input's."""

    def rank(dim: Hashable) -> tuple[int, int, str]:
        if dim in _OUTER:
            return 0, _OUTER.index(dim), ""
        return (2, _INNER.index(dim), "") if dim in _INNER else (1, 0, str(dim))

    return sorted(dims, key=rank)


def labels_of(labels: xr.DataArray | xr.Variable) -> Array:
    """Read a coord that decides a result's shape or unit.

    `.chunk()` makes coords lazy along with the data. They are small, so they are read here in
    the calling thread; the data are not touched.
    """
    variable: Any = labels.variable if isinstance(labels, xr.DataArray) else labels
    return np.asarray(variable.to_base_variable().compute(scheduler=in_this_thread).values)


def in_this_thread(graph: Any, keys: Any, **options: Any) -> Any:
    """Schedule as "synchronous" does. Given that name, dask would first import `distributed`."""
    from dask.local import get_sync

    return get_sync(graph, keys, **options)


def as_text(labels: xr.DataArray) -> Array:
    """Give a dim's labels as text, even the tuples of a stacked dim."""
    return np.array([str(label) for label in labels.values], str)


def refuse_stacked(da: xr.DataArray, dims: Iterable[Hashable]) -> None:
    """Refuse a stacked dim where a label must be one name. Elsewhere it is looped over."""
    for dim in dims:
        if dim in da.dims and isinstance(da.indexes.get(dim), pd.MultiIndex):
            raise UsageError(
                "The dim {dim!r} is stacked, but its labels must be single names here. Unstack "
                "it, or name them with .reset_index({dim!r}).assign_coords({dim}=[...]).",
                code="stacked_dim",
                dim=dim,
            )


def mean_of_known(values: xr.DataArray, dims: list[str]) -> xr.DataArray:
    """Average over `dims`: NaN, and no warning, where nothing is known."""
    known = values.variable.count(dims)
    total = values.sum(dims, keep_attrs=True)
    return total.copy(data=(total.variable / known.where(known > 0)).data)


def one_per_stride(values: xr.Variable) -> xr.Variable:
    """Drop the signal dims that a coord has where each joint has its own file."""
    if not (signals := signal_dims(values)):
        return values
    if values.dtype.kind in "UO":
        return values.astype(object).reduce(np.max, signals, keep_attrs=True)
    return values.reduce(np.fmin.reduce, signals, keep_attrs=True)
