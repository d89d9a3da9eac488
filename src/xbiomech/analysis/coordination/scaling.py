"""Bringing series to a common offset and scale."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from xbiomech.kernels.coordination import scaling as kernel
from xbiomech.kernels.series import NEGLIGIBLE
from xbiomech.model.apply import Output, apply_kernel
from xbiomech.model.dims import SERIES
from xbiomech.model.history import like, record
from xbiomech.model.processing import Processing, mark
from xbiomech.model.scales.spacing import on_even_phases
from xbiomech.model.unwrap import checked_cycles, unwrap
from xbiomech.model.validate import check_choice, outer_dims, validate
from xbiomech.model.vocabulary.units import units_of


def remove_offset(da: xr.DataArray, *, per: Literal["series", "cycle"] = "series") -> xr.DataArray:
    """Subtract the mean level, as is done before CI2 (Mullineaux 2017, Gait Posture 52:367).

    Args:
        da: Cycles.
        per: `"series"` subtracts each series' overall mean, as the paper does; `"cycle"`, each
            cycle's own.

    Returns:
        The centred cycles, on the same dims and in the same unit.

    Examples:
        >>> centred = xb.synthetic.study(participants=1).biomech.remove_offset()
        >>> bool(abs(centred.mean(["cycle", "phase"])).max() < 1e-9)
        True
    """
    da = checked_cycles(da, "remove_offset")
    check_choice("per", per, ("series", "cycle"))
    result = apply_kernel(
        kernel.remove_offset, [(da, SERIES)], {"values": Output(SERIES)}, per_cycle=per == "cycle"
    )
    centred = mark(like(result["values"], da, "offset removed"), Processing.OFFSET_REMOVED)
    return record(centred, da, "remove_offset", per=per)


def rescale(
    da: xr.DataArray, *, by: Literal["range", "sd"] = "range", pool: str | Sequence[str]
) -> xr.DataArray:
    """Divide by the range or the SD of all values in whole cycles, so that units no longer matter.

    This is ordinary scaling; [Ellipses](analysis/ellipses.md) says when it is needed.

    Args:
        da: Cycles.
        by: `"range"` (greatest minus least) or `"sd"`.
        pool: The dims that share one scale. Name every dim that you will compare along, or the
            difference in size is lost. `()` scales each series alone.

    Returns:
        Dimensionless cycles, with the divisor in the coord `scale`. A constant pool gives NaN.

    Examples:
        >>> study = xb.synthetic.study(participants=2)
        >>> study.biomech.rescale(pool=["condition", "side"]).scale.dims
        ('participant', 'joint')
    """
    da = on_even_phases(validate(da, "rescale"), "rescale")
    check_choice("by", by, ("range", "sd"))
    dims = outer_dims(da, "pool", pool)
    da = unwrap(da, dims)
    names = ("count", "mean", "squares", "least", "greatest")
    parts = apply_kernel(kernel.summary, [(da, SERIES)], dict.fromkeys(names, Output()))
    count, mean, squares, least, greatest = (parts[name].variable for name in names)
    total = count.sum(dims).where(count.sum(dims) > 1)
    pooled_mean = (count * mean).sum(dims) / total
    if by == "range":
        scale = greatest.max(dims, skipna=False) - least.min(dims, skipna=False)
    else:
        scatter = (squares + count * (mean - pooled_mean) ** 2).sum(dims, skipna=False)
        scale = (scatter / (total - 1)) ** 0.5
    scale = scale.where(scale > NEGLIGIBLE * abs(pooled_mean))
    scale.attrs = {"long_name": "Divisor of the cycles", "units": units_of(da)}
    result = like(da.copy(deep=False, data=(da.variable / scale).data), da, "rescaled")
    result = result.assign_coords(scale=scale).assign_attrs(units="1")
    return record(result, da, "rescale", by=by, pool=dims)
