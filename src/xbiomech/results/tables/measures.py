"""The tables of peaks, ranges, values at the events and times."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from xbiomech.analysis.measures import TIMES, WITH_A_TRUE_ZERO
from xbiomech.kernels.measures import over_cycles
from xbiomech.kernels.series import Array
from xbiomech.model.apply import Output, apply_kernel
from xbiomech.model.dims import in_order, one_per_stride
from xbiomech.results.frames import batches, rows, with_units

_STATISTICS = ("mean", "sd", "cv")
_ORIGINS = {"trial": "file", "cycle_start": "start", "contact_gait": "gait"}
_STRIDE_COLUMNS = [
    *("stride_time", "stance_percent", "double_support_percent"),
    *("stride_length", "step_length", "step_width", "speed"),
    *("step_time", "stance_time", "swing_time", "flight_time", "cadence", "heading_change"),
]


def each_cycle(measured: xr.Dataset, files: xr.Variable) -> Iterator[pd.DataFrame]:
    """Give each cycle in use a row, with its file and a column for each measure."""

    def table(part: xr.Dataset) -> pd.DataFrame:
        value = part["value"]
        value = value.transpose(*(dim for dim in in_order(value.dims) if dim != "measure"), ...)
        # A stride's times stand under each of its signals, and also where one is not in use.
        known = value.drop_sel(measure=list(TIMES)).notnull().any("measure")
        labels = rows(part[["file"]].assign(known=known))
        names = map(with_units, part["measure"].values, part["unit"].values)
        return _known_rows(labels, value, list(names))

    yield from batches(measured.assign(file=files), table)


def each_stride(strides: xr.Dataset, cycles: xr.Dataset) -> Iterator[pd.DataFrame]:
    """Give each stride in use a row. A label with a column's name gains "_label"."""

    def table(part: xr.Dataset) -> pd.DataFrame:
        value = part["value"].reindex(measure=_STRIDE_COLUMNS)
        value = value.transpose(*(dim for dim in in_order(value.dims) if dim != "measure"), ...)
        own = part[[name for name in _ORIGINS if name in part]]
        labels = rows(own.assign(known=value.notnull().any("measure")))
        taken = {name: f"{name}_label" for name in (*_STRIDE_COLUMNS, *_ORIGINS.values())}
        labels = labels.rename(columns=taken | _ORIGINS)
        return _known_rows(labels, value, _STRIDE_COLUMNS)

    origins = {name: one_per_stride(cycles[name].variable) for name in _ORIGINS if name in cycles}
    yield from batches(strides.assign(origins), table)


def _known_rows(labels: pd.DataFrame, value: xr.DataArray, names: list[str]) -> pd.DataFrame:
    is_known = labels.pop("known").to_numpy()
    numbers = value.values.reshape(len(labels), -1)[is_known]
    kept = labels[is_known]
    return pd.concat([kept, pd.DataFrame(numbers, kept.index, names)], axis=1)


def each_series(measured: xr.Dataset) -> Iterator[pd.DataFrame]:
    """Give each measure of each series a row: its mean, SD, CV and count of cycles."""
    yield from batches(measured, _summary)


def _summary(measured: xr.Dataset) -> pd.DataFrame:
    value, turn = (xr.DataArray(measured[name].variable) for name in ("value", "turn"))
    outputs = {f"_{name}": Output() for name in _STATISTICS}
    found = apply_kernel(_statistics, [(value, ["cycle"]), (turn, ())], outputs, skip_padding=True)
    counts = measured["value"].count("cycle").to_dataset(name="n")
    table = rows(counts.assign(units=measured["unit"].variable))
    for name in _STATISTICS:
        table[name] = found[f"_{name}"].values.ravel()
    table["cv_percent"] = table.pop("cv").where(table["measure"].isin(WITH_A_TRUE_ZERO))
    last = ["measure", "units", "mean", "sd", "cv_percent", "n"]
    return table.loc[table["n"] > 0, [*table.columns.drop(last), *last]]


def _statistics(cycles: Array, turn: Array) -> tuple[Array, ...]:
    found = np.empty((len(_STATISTICS), len(cycles)))
    for full in set(turn):
        own = turn == full
        found[:, own] = [over_cycles(cycles[own], name, full or None) for name in _STATISTICS]
    return tuple(found)
