"""From an archive's groups to rows."""

from collections.abc import Callable, Iterator

import pandas as pd
import xarray as xr

from xbiomech.model.bookkeeping import COUNTERS
from xbiomech.model.dims import in_order, in_this_thread

Table = Callable[[xr.Dataset], pd.DataFrame]

# Tables are built this many participants at a time, to keep memory flat.
BATCH = 50


def batches(group: xr.Dataset, table: Table) -> Iterator[pd.DataFrame]:
    """Build a table from a group, a few participants at a time."""
    large = [k for k, v in group.coords.items() if v.ndim > 1 and "effect" not in v.dims]
    group = group.reset_coords([name for name in large if not is_count(name)], drop=True)
    for start in range(0, group.sizes.get("participant", 1), BATCH):
        part = group.isel(participant=slice(start, start + BATCH), missing_dims="ignore")
        yield table(part.compute(scheduler=in_this_thread))


def rows(values: xr.Dataset) -> pd.DataFrame:
    """Lay values out with a row per combination of labels, and `group` where there is one."""
    kept = values.reset_coords(drop=True).compute(scheduler=in_this_thread)
    if "group" in values.coords and values["group"].ndim == 1:
        kept = xr.Dataset({"group": values["group"].variable, **kept}, kept.coords)
    if not kept.dims:
        return pd.DataFrame({name: [value.item()] for name, value in kept.items()})
    return kept.to_dataframe(in_order(kept.dims)).reset_index()


def outer_dims(values: xr.DataArray, *without: str | None) -> list[str]:
    """List the dims that tell an array's series apart."""
    inner = ("cycle", "phase", "interval", *without)
    return [str(dim) for dim in in_order(values.dims) if dim not in inner]


def with_units(name: str, units: str) -> str:
    """Head a column with its unit, if it has one."""
    return name if units == "1" else f"{name} ({units})"


def is_count(name: object) -> bool:
    """Tell the coords that count a series' cycles."""
    return str(name).endswith("_n") or name in COUNTERS
