"""How many cycles a measure of variability needs."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xbiomech.analysis.coordination.variability import AREAS, Method, measure_of
from xbiomech.analysis.trends.pairs import warn_if_short
from xbiomech.kernels.coordination.stability import as_cycles_add_up
from xbiomech.kernels.series import MIN_CYCLES
from xbiomech.model.apply import Output, count
from xbiomech.model.history import record
from xbiomech.model.select import Signals
from xbiomech.model.unwrap import checked_paths
from xbiomech.model.validate import check_probability


def stability(
    da: xr.DataArray,
    x: Signals,
    y: Signals,
    *,
    method: Method = "ellipse",
    coverage: float = 0.95,
    margin: float = 0.3,
    alpha: float = 0.05,
) -> xr.Dataset:
    """Follow `variability` as the cycles add up, and say how many it needs.

    This is our addition; see [Variability](analysis/variability.md).

    Args:
        da: Cycles.
        x: A joint, a dict of labels, or a list of either.
        y: The other signal.
        method: The measure, as in `variability`.
        coverage: The share of a bivariate normal that an ellipse holds.
        margin: The error that can be borne, as a share of the measure: 0.3 is ±30%.
        alpha: The chance that the interval, or the margin, misses the true area at a point.

    Returns:
        `variability`, the curve from the first 3, 4, … whole cycles, along `cycles`; `settled`,
        the count from which its mean stays within the margin of that from all the cycles; and
        `n`. The two ellipse methods add `lower` and `upper`, the confidence limits of the area,
        and `needed`, the cycles at which its error is within the margin. Those assume independent
        Gaussian cycles.

    Examples:
        >>> limb = xb.synthetic.study(participants=1).sel(condition="flat", side="left")
        >>> xb.stability(limb, "hip", "knee", margin=0.5).needed.item()
        18.0
    """
    da = checked_paths(da, "stability")
    check_probability("margin", margin)
    check_probability("alpha", alpha)
    measure = measure_of(da, x, y, method, coverage)
    counts = np.arange(MIN_CYCLES, max(da.sizes["cycle"], MIN_CYCLES) + 1)
    curves = replace(measure.curve, dims=("cycles", *measure.curve.dims))
    level, within = f"{100 * (1 - alpha):g}%", f"±{100 * margin:g}%"
    result = measure.apply(
        {
            "variability": curves,
            "settled": Output((), f"Cycles from which it stays within {within}"),
            "n": count(),
            "lower": replace(curves, long_name=f"Lower {level} confidence limit"),
            "upper": replace(curves, long_name=f"Upper {level} confidence limit"),
            "needed": Output((), f"Cycles needed for {within}"),
        },
        {"cycles": xr.Variable("cycles", counts, {"long_name": "Number of cycles", "units": "1"})},
        through=as_cycles_add_up,
        counts=counts,
        margin=margin,
        alpha=alpha,
    )
    if method not in AREAS:
        result = result.drop_vars(["lower", "upper", "needed"])
    warn_if_short(result, "variability", "stability")
    options = {"method": method, "coverage": coverage, "margin": margin, "alpha": alpha}
    return record(result, da, "stability", x=x, y=y, **options)
