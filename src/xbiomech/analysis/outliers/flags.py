"""Finding and dropping outlier cycles."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr

from xbiomech.kernels.outliers import calibrated
from xbiomech.kernels.outliers import flags as kernel
from xbiomech.model.apply import Output, apply_kernel, count
from xbiomech.model.bookkeeping import add_to_counter, without_bookkeeping
from xbiomech.model.dims import SERIES
from xbiomech.model.errors import UsageError
from xbiomech.model.history import describe, like, record
from xbiomech.model.messages import Option
from xbiomech.model.unwrap import checked_cycles
from xbiomech.model.validate import (
    MOST,
    check_choice,
    check_count,
    check_probability,
    outer_dims,
    warn_if_few,
)
from xbiomech.model.vocabulary.units import units_of

Method = Literal["published", "calibrated"]

_DEFAULTS = {"alpha1": 1e-4, "alpha2": 0.01, "window": 1, "rate": 0.01}
_OWN_OPTIONS = {"published": ("alpha1", "alpha2", "window"), "calibrated": ("rate",)}
_STAGE = Output(("cycle",), "Outlier stage (-1 missing, 0 kept)", dtype=np.int8)


def outliers(
    da: xr.DataArray,
    *,
    alpha1: float = 1e-4,
    alpha2: float = 0.01,
    window: int = 1,
    method: Method = "published",
    rate: float = 0.01,
) -> xr.Dataset:
    """Find outlier cycles in two stages (Mullineaux & Irwin 2017, Int Biomech 4:28).

    Stage 1 flags a cycle that leaves median ± t · 1.4826 · MAD at any point. Stage 2 flags one of
    the rest that leaves mean ± t · SD, with the SD pooled over neighbouring points. Points with no
    spread are passed over, and a stage with fewer than 3 cycles flags nothing.

    `method="calibrated"` is our addition. It tests each cycle against the mean and SD of the
    other kept cycles, with a limit that allows for their number and smoothness. Stage 1 is then
    the cycles that stay outside as the kept set grows from the most central three quarters, and
    stage 2 any of that set that fails the same test against the rest of it.

    Args:
        da: Cycles.
        alpha1: Two-tailed probability behind the stage 1 limits. Smaller flags fewer cycles.
        alpha2: The same for stage 2.
        window: Points on each side that share the stage 2 SD, at most 1,000.
        method: `"published"` takes the three options above, and `"calibrated"` takes `rate`.
        rate: The share of clean Gaussian cycles to flag, in each series.

    Returns:
        Per cycle, `stage` (−1 missing, 0 kept, 1, 2), `excess` (its largest deviation ÷ the limit)
        and `worst_phase` (where that was, in percent of the cycle); the limits `lower` and `upper`
        for each `step`, in the data's unit; and `n`.

    Examples:
        >>> study = xb.synthetic.study(participants=2)
        >>> found = study.biomech.outliers()
        >>> bool((found.stage > 0).where(study.planted_outlier, True).all())
        True
    """
    da, options = _checked(da, "outliers", method, alpha1, alpha2, window, rate)
    units = units_of(da)
    result = apply_kernel(
        calibrated.details if method == "calibrated" else kernel.details,
        [(without_bookkeeping(da), SERIES)],
        {
            "stage": _STAGE,
            "worst_phase": Output(("cycle",), "Phase of the largest excess", "percent"),
            "excess": Output(("cycle",), "Largest deviation over its limit"),
            "lower": Output(("step", "phase"), "Lower outlier limit", units),
            "upper": Output(("step", "phase"), "Upper outlier limit", units),
            "n": count(),
        },
        {"step": [1, 2]},
        skip_padding=True,
        phase=da["phase"].values,
        **options,
    )
    warn_if_few(result["n"], "outliers")
    return record(result, da, "outliers", **_noted(method, options))


def outlier_mask(
    da: xr.DataArray,
    *,
    alpha1: float = 1e-4,
    alpha2: float = 0.01,
    window: int = 1,
    method: Method = "published",
    rate: float = 0.01,
    across: str | Sequence[str] = (),
) -> xr.DataArray:
    """Mark each cycle that `outliers` flags (Mullineaux & Irwin 2017, Int Biomech 4:28).

    Args:
        da: Cycles.
        alpha1: Two-tailed probability behind the stage 1 limits. Smaller flags fewer cycles.
        alpha2: The same for stage 2.
        window: Points on each side that share the stage 2 SD, at most 1,000.
        method: `"published"` takes the three options above, and `"calibrated"` takes `rate`.
        rate: The share of clean Gaussian cycles to flag, in each series.
        across: Dims that share their cycles: with `"joint"`, a cycle that one joint flags is
            flagged in all. By default each signal is judged alone.

    Returns:
        True for each outlier cycle, on the dims of `da` without `phase`.

    Examples:
        >>> xb.synthetic.study(participants=1).biomech.outlier_mask(across="joint").dims
        ('participant', 'condition', 'side', 'joint', 'cycle')
    """
    da, options = _checked(da, "outlier_mask", method, alpha1, alpha2, window, rate)
    mask = shared_flags(_stages(da, "outlier_mask", method, options) > 0, across)
    mask = describe(mask.rename("outlier"), "Outlier cycle", "1")
    return record(mask, da, "outlier_mask", **_noted(method, options), across=across)


def drop_outliers(
    da: xr.DataArray,
    *,
    alpha1: float = 1e-4,
    alpha2: float = 0.01,
    window: int = 1,
    method: Method = "published",
    rate: float = 0.01,
    across: str | Sequence[str] = (),
) -> xr.DataArray:
    """Exclude the cycles that `outliers` flags (Mullineaux & Irwin 2017, Int Biomech 4:28).

    Args:
        da: Cycles.
        alpha1: Two-tailed probability behind the stage 1 limits. Smaller flags fewer cycles.
        alpha2: The same for stage 2.
        window: Points on each side that share the stage 2 SD, at most 1,000.
        method: `"published"` takes the three options above, and `"calibrated"` takes `rate`.
        rate: The share of clean Gaussian cycles to flag, in each series.
        across: Dims that share their cycles: with `"joint"`, a cycle that one joint flags is
            flagged in all. By default each signal is judged alone.

    Returns:
        The cycles, with their numbers kept and the excluded ones NaN. The coord `n_dropped` counts
        those that each series lost.

    Examples:
        >>> cleaned = xb.synthetic.study(participants=2).biomech.drop_outliers()
        >>> bool(cleaned.where(cleaned.planted_outlier).isnull().all())
        True
    """
    da, options = _checked(da, "drop_outliers", method, alpha1, alpha2, window, rate)
    stage = _stages(da, "drop_outliers", method, options)
    result = drop_cycles(da, shared_flags(stage > 0, across), stage != kernel.MISSING)
    return record(result, da, "drop_outliers", **_noted(method, options), across=across)


def shared_flags(flags: xr.DataArray, across: str | Sequence[str]) -> xr.DataArray:
    """Spread each flag over the dims in `across`."""
    dims = outer_dims(flags, "across", across)
    return flags.copy(data=(flags.variable | flags.variable.any(dims)).data) if dims else flags


def drop_cycles(da: xr.DataArray, flags: xr.DataArray, complete: xr.DataArray) -> xr.DataArray:
    """Blank the flagged cycles, and count in `n_dropped` those that were whole."""
    # A product is much quicker than where().
    values = da.variable.astype(float, copy=False) * xr.where(flags.variable, np.nan, 1.0)
    result = like(da.copy(deep=False, data=values.data), da)
    dropped = (flags.variable & complete.variable).sum("cycle")
    return add_to_counter(result, "n_dropped", xr.DataArray(dropped))


def _checked(
    da: xr.DataArray,
    call: str,
    method: Method,
    alpha1: float,
    alpha2: float,
    window: int,
    rate: float,
) -> tuple[xr.DataArray, dict[str, float]]:
    """Return the cycles and the method's own options. Refuse a change to the other's."""
    check_choice("method", method, tuple(_OWN_OPTIONS))
    check_probability("alpha1", alpha1)
    check_probability("alpha2", alpha2)
    check_count("window", window, maximum=MOST["window"])
    check_probability("rate", rate)
    given = {"alpha1": alpha1, "alpha2": alpha2, "window": window, "rate": rate}
    for owner, names in _OWN_OPTIONS.items():
        for name in names:
            if owner != method and given[name] != _DEFAULTS[name]:
                raise UsageError(
                    "{option} expects {method}, found {found!r}, on which it has no effect. Leave "
                    "{name} out, or change the method.",
                    code="option_without_effect",
                    option=Option(name, given[name]),
                    method=Option("method", owner),
                    found=method,
                    name=name,
                )
    return checked_cycles(da, call), {name: given[name] for name in _OWN_OPTIONS[method]}


def _noted(method: Method, options: dict[str, float]) -> dict[str, object]:
    """The options for the history, which names the method unless it is the published one."""
    return {**options} if method == "published" else {"method": method, **options}


def _stages(da: xr.DataArray, call: str, method: Method, options: dict[str, float]) -> xr.DataArray:
    inputs = [(without_bookkeeping(da), SERIES)]
    stages = calibrated.stages if method == "calibrated" else kernel.stages
    stage = apply_kernel(stages, inputs, {"stage": _STAGE}, **options)["stage"]
    warn_if_few((stage != kernel.MISSING).sum("cycle"), call)
    return stage
