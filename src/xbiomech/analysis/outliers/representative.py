"""Choosing one recorded cycle to stand for a series."""

from collections.abc import Sequence

import xarray as xr

from xbiomech.kernels.outliers.representative import nearest_to_median
from xbiomech.model.apply import Output, apply_kernel, count
from xbiomech.model.bookkeeping import without_bookkeeping
from xbiomech.model.dims import SERIES, in_order
from xbiomech.model.errors import UsageError
from xbiomech.model.history import record
from xbiomech.model.messages import listed
from xbiomech.model.unwrap import checked_cycles
from xbiomech.model.validate import outer_dims, warn_if_few


def representative_cycle(da: xr.DataArray, *, across: str | Sequence[str] = ()) -> xr.DataArray:
    """Find the whole cycle with the least mean absolute distance from the pointwise median.

    After Sangeux & Polak (2015, Gait Posture 41:726). The lowest number wins a tie.

    Args:
        da: Cycles.
        across: Dims that share one choice, such as `"joint"`. Their distances are averaged in the
            data's unit, and the cycle must be whole in every signal that has any whole cycle. By
            default each signal has its own.

    Returns:
        The cycle's number (its label, not its position), with the coord `n`. It is a float, and
        NaN for a series with fewer than 3 whole cycles.

    Examples:
        >>> limb = xb.synthetic.study(participants=1).sel(condition="flat", side="left")
        >>> limb.sel(cycle=limb.biomech.representative_cycle(across="joint")).dims
        ('participant', 'joint', 'phase')
    """
    da = checked_cycles(da, "representative_cycle")
    if da.attrs.get("circular"):
        raise UsageError(
            "representative_cycle() found circular values, which have no median on a line. "
            "Choose the cycle from the signals that they were computed from.",
            code="circular",
        )
    shared = [str(dim) for dim in in_order(outer_dims(da, "across", across))]
    if da["cycle"].dtype.kind not in "fiu":
        raise UsageError(
            f"representative_cycle() returns a cycle's number, but found the labels "
            f"{listed(da['cycle'].values)}. Number them with .assign_coords(cycle=...).",
            code="unnumbered_cycles",
        )
    result = apply_kernel(
        nearest_to_median,
        [(without_bookkeeping(da), (*shared, *SERIES))],
        {"representative_cycle": Output((), "Number of the representative cycle"), "n": count()},
        numbers=da["cycle"].values,
    )
    warn_if_few(result["n"], "representative_cycle")
    number = result.set_coords("n")["representative_cycle"]
    return record(number, da, "representative_cycle", across=shared)
