"""How the outlier settings change the spread and the normality of cycles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.analysis.inference.curves import refuse_circular
from xbiomech.kernels.outliers.sensitivity import over_settings
from xbiomech.model.apply import Output, apply_kernel
from xbiomech.model.bookkeeping import without_bookkeeping
from xbiomech.model.dims import SERIES
from xbiomech.model.errors import UsageError
from xbiomech.model.history import record
from xbiomech.model.unwrap import checked_cycles
from xbiomech.model.validate import MOST, check_count, check_probability, warn_if_few
from xbiomech.model.vocabulary.units import units_of


def outlier_sensitivity(
    da: xr.DataArray,
    *,
    alpha1: float | Sequence[float] = (0.01, 0.001, 0.0001),
    alpha2: float | Sequence[float] = (0.01, 0.001, 0.0001),
    window: int | Sequence[int] = (0, 1, 2, 3),
    alpha: float = 0.05,
) -> xr.Dataset:
    """Show what `outliers` does at each setting (Mullineaux & Irwin 2017, Int Biomech 4:28).

    Args:
        da: Cycles.
        alpha1: The probability behind the stage 1 limits. A list becomes a dim, here and below. The
            defaults are the paper's 36 settings.
        alpha2: The same for stage 2.
        window: Points on each side that share the stage 2 SD.
        alpha: A point is not normal where `normality` gives a p below this.

    Returns:
        For each series, setting and `stage` (`raw`, `stage 1`, `stage 2`): `n`, the cycles left;
        `removed`, in all so far; `sd`, across cycles and averaged along the curve; and
        `non_normal`, a count of points. Their means over the series are the paper's Table 1.

    Examples:
        >>> study = xb.synthetic.study(participants=2)
        >>> result = study.biomech.outlier_sensitivity(alpha1=[0.01, 1e-4], alpha2=0.01, window=1)
        >>> result.mean(["participant", "condition", "side", "joint"]).to_dataframe().index.names
        FrozenList(['alpha1', 'stage'])
    """
    da = checked_cycles(da, "outlier_sensitivity")
    refuse_circular(da, "outlier_sensitivity")
    check_probability("alpha", alpha)
    given = {"alpha1": alpha1, "alpha2": alpha2, "window": window}
    grid = {name: _settings(name, value) for name, value in given.items()}
    dims = (*grid, "stage")
    result = apply_kernel(
        over_settings,
        [(without_bookkeeping(da), SERIES)],
        {
            "n": Output(dims, "Cycles left", dtype=int),
            "removed": Output(dims, "Cycles removed", dtype=int),
            "sd": Output(dims, "SD across cycles", units_of(da)),
            "non_normal": Output(dims, "Points that are not normal"),
        },
        {**grid, "stage": ["raw", "stage 1", "stage 2"]},
        **grid,
        alpha=alpha,
    )
    warn_if_few(result["n"].isel(dict.fromkeys(dims, 0)), "outlier_sensitivity")
    single = [name for name, value in given.items() if np.isscalar(value)]
    return record(result.squeeze(single), da, "outlier_sensitivity", **given, alpha=alpha)


def _settings(name: str, given: Any) -> list[Any]:
    values = list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
    for value in values:
        if name == "window":
            check_count(name, value, maximum=MOST[name])
        else:
            check_probability(name, value)
    if not values or len(set(values)) < len(values):
        raise UsageError(
            f"Expected one or more different values for {name}, found {given!r}.", code="bad_option"
        )
    return values
