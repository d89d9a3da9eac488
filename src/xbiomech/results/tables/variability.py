"""The tables of variability."""

from typing import Any

import pandas as pd
import xarray as xr

from xbiomech.model.dims import curve_dim, in_order, mean_of_known
from xbiomech.results.frames import is_count, rows, with_units


def means_table(measured: xr.Dataset) -> pd.DataFrame:
    """Per series and coupling: each measure's mean over the cycle, with its count."""
    columns: dict[Any, xr.DataArray] = {}
    for name, values in measured.drop_vars("mean_angle").items():
        columns[with_units(str(name), values.attrs["units"])] = mean_along_cycle(values)
        if f"{name}_n" in measured.coords:
            columns[f"{name}_n"] = measured[f"{name}_n"]
    return rows(xr.Dataset({name: v.variable for name, v in columns.items()}, _labels(measured)))


def mean_along_cycle(curve: xr.DataArray) -> xr.DataArray:
    """Average the known points of each curve: NaN, and no warning, where there are none."""
    return mean_of_known(curve, [dim for dim in ("phase", "interval") if dim in curve.dims])


def curves_table(group: xr.Dataset) -> pd.DataFrame:
    """Give a curve a row per series and a column per point, headed by its phase."""
    (curve,) = group.values()
    along = curve_dim(curve)
    labels = rows(curve.count(along).to_dataset(name="known"))
    values = curve.transpose(*in_order(curve.dims)).values.reshape(len(labels), -1)
    points = pd.DataFrame(values, columns=[f"{phase:g}" for phase in curve[along].values])
    known = labels.pop("known") > 0
    return pd.concat([labels.assign(units=curve.attrs["units"]), points], axis=1)[known]


def matched_table(group: xr.Dataset) -> pd.DataFrame:
    """Give the curves or numbers that a test took from equal counts of cycles."""
    if {"phase", "interval"} & set(group.dims):
        return curves_table(group)
    return rows(group).assign(units=group["value"].attrs["units"]).dropna(subset="value")


def _labels(group: xr.Dataset) -> xr.Coordinates:
    return (
        group.drop_dims(["phase", "interval"], errors="ignore")
        .drop_vars([k for k in group.coords if is_count(k)])
        .coords
    )
