"""The option `serial`: where it applies, the order of cycles, and a test's second look."""

import pandas as pd
import xarray as xr

from xbiomech.kernels.inference.serial import LEAST_CYCLES
from xbiomech.kernels.series import Array
from xbiomech.model.apply import Input
from xbiomech.model.dims import labels_of
from xbiomech.model.errors import UsageError
from xbiomech.model.messages import Advice, Option
from xbiomech.model.validate import check_choice

# The chance that one check speaks up about sound data, however many series a call holds.
_FALSE_ALARM = 0.005
WAYS = {"plain": "taking cycles as independent", "serial": "allowing for correlated cycles"}
TRIAL_COORDS = ("trial", "trial_in_file")
TOO_FEW = (
    f"Allowing for autocorrelation needs {LEAST_CYCLES} whole cycles, and more with a curved "
    "trend. Joined trials that differ count as one cycle each."
)


def check_serial(serial: bool, obstacle: str | Advice | None) -> None:
    """Refuse `serial=True` where something stands in its way."""
    check_choice("serial", serial, (True, False))
    if serial and obstacle:
        raise UsageError(
            "{option} allows for correlated cycles, but not with {obstacle}.",
            code="serial_impossible",
            option=Option("serial", True),
            obstacle=obstacle,
        )


def unlikely(chance: Array) -> Array:
    """Flag the chances of a check that are too small for this many series."""
    flags: Array = chance * chance.size < _FALSE_ALARM
    return flags


def in_sequence(da: xr.DataArray) -> xr.DataArray:
    """Put numbered cycles in the order of their numbers."""
    shuffled = da["cycle"].dtype.kind in "fiu" and not da.indexes["cycle"].is_monotonic_increasing
    return da.sortby("cycle") if shuffled else da


def trials_of(da: xr.DataArray) -> Input:
    """Number the trial that each cycle came from, as a kernel's input."""
    numbers = xr.Variable("cycle", [0] * da.sizes["cycle"])
    for names in (da[k] for k in TRIAL_COORDS if k in da.coords and "cycle" in da[k].dims):
        own, distinct = pd.factorize(labels_of(names).ravel(), use_na_sentinel=False)
        numbers = numbers * len(distinct) + xr.Variable(names.dims, own.reshape(names.shape))
    return xr.DataArray(numbers), ("cycle",)


def with_second_look(result: xr.Dataset, other: xr.Dataset, way: str) -> xr.Dataset:
    """Keep the verdicts of the same test, made the other `way`."""
    kept = ("p", "trial_p", "significant") if way == "serial" else ("p", "trial_p")
    added = {}
    for name in (name for name in kept if name in other):
        variable = added[f"{way}_{name}"] = other[name].variable.copy(deep=False)
        variable.attrs["long_name"] += f", {WAYS[way]}"
    return result.assign(added)
