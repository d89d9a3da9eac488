"""Each stride's lengths and support times, which travel as coords from its trial to the study."""

from collections import Counter
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xbiomech.model.dims import one_per_stride
from xbiomech.model.errors import remark, warn
from xbiomech.model.labels import with_coords

# No label of a user's can start so.
_PREFIX = "_stride_"
_GAIT = "contact_gait"
SPEED = f"{_PREFIX}speed"


def with_strides(cycles: xr.DataArray, strides: xr.Dataset) -> xr.DataArray:
    """Give each cycle the measures of the stride that starts with it."""
    start = cycles["cycle_start"].variable
    has_sides = strides["side"].values.tolist() != [""] and "side" in cycles.coords
    if has_sides:
        strides = strides.reindex(side=np.atleast_1d(cycles["side"].values))
    if not (has_sides and "side" in cycles.dims):
        strides = strides.isel(side=0)
    strides = strides.rename(cycle="stride")
    same = start == strides["cycle_start"].variable
    if not same.any():
        return cycles
    place, found = same.argmax("stride"), same.any("stride")
    side = {"side": xr.Variable("side", range(len(start)))} if "side" in strides.dims else {}
    measures = strides.data_vars.variables
    # Picking from all the measures at once is several times quicker.
    table = xr.Variable.concat(measures.values(), "measure")
    picked = table.isel({"stride": place, **side}).where(found).transpose("measure", ...)
    coords: dict[Hashable, xr.Variable] = {
        f"{_PREFIX}{name}": xr.Variable(picked.dims[1:], values, measure.attrs)
        for (name, measure), values in zip(measures.items(), picked.values, strict=True)
    }
    return with_coords(cycles, coords)


def with_gait(cycles: xr.DataArray, gait: str) -> xr.DataArray:
    """Say of each cycle whether its trial is a walk or a run."""
    gaits = xr.Variable("cycle", [gait] * cycles.sizes["cycle"])
    return with_coords(cycles, {_PREFIX + _GAIT: gaits})


def split_strides(cycles: xr.DataArray) -> tuple[xr.DataArray, dict[str, xr.Variable]]:
    """Take the measures off a study's cycles."""
    names = [name for name in map(str, cycles.coords) if name.startswith(_PREFIX)]
    strides = {name.removeprefix(_PREFIX): cycles[name].variable for name in names}
    if _GAIT in strides:
        _describe_gaits(strides[_GAIT], cycles["trial"].variable)
        strides[_GAIT] = one_per_stride(strides[_GAIT])
    return cycles.drop_vars(names), strides


def _describe_gaits(gait: xr.Variable, trial: xr.Variable) -> None:
    files = trial.set_dims(gait.sizes).values
    gaits = dict(zip(files[gait.values != ""], gait.values[gait.values != ""], strict=True))
    counts = Counter(gaits.values())
    remark(
        "The foot contacts show a walk in {walks} of {trials} trials, and a run in {runs}.",
        code="gaits",
        walks=counts["walk"],
        runs=counts["run"],
        trials=len(gaits),
    )
    mixed = (gait == "walk").any("cycle") & (gait == "run").any("cycle")
    if mixed.any():
        names = dict.fromkeys(files[(mixed & (gait != "")).transpose(*gait.dims).values])
        warn(
            "Walks and runs are pooled in one series: {files}. Tell them apart with a condition.",
            code="walks_pooled_with_runs",
            files=", ".join(f"{name} ({gaits[name]})" for name in names),
        )
