"""How common trends are, and what removing them does to a comparison."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr

from xbiomech.analysis.inference.assumptions import warn_if_eager
from xbiomech.analysis.inference.comparisons import quiet_ttest
from xbiomech.analysis.inference.curves import refuse_circular
from xbiomech.analysis.inference.samples import Over
from xbiomech.analysis.inference.serial import WAYS
from xbiomech.analysis.inference.significance import Correct, Correction, Inference, Rule
from xbiomech.analysis.trends.fitting import detrend, is_exponential
from xbiomech.kernels.inference.clusters import agreement
from xbiomech.kernels.series import Array
from xbiomech.model.apply import Output, apply_kernel
from xbiomech.model.errors import UsageError, collecting_warnings, warn
from xbiomech.model.history import describe, record
from xbiomech.model.scales.spacing import on_even_phases
from xbiomech.model.select import Between
from xbiomech.model.validate import outer_dims, validate, validate_result


def prevalence(result: xr.Dataset, *, by: str | Sequence[str] = ()) -> xr.Dataset:
    """Count the series whose trend is significant, at trial level and at cycle level.

    The count is that of the paper behind `detrend1d`; see [Trends](analysis/trends.md).

    Args:
        result: From `trend`. A trial-level result gives that level alone.
        by: Dims to keep apart, such as `"joint"`. All others are counted over.

    Returns:
        Along `level`: `percent`, which is `n_significant` out of the `n` series tested.
        `plain_percent` and `serial_percent` count both ways, whichever `serial` the trend had.

    Examples:
        >>> shares = xb.synthetic.study(3).biomech.trend().biomech.prevalence(by="joint")
        >>> shares.n.sel(joint="knee", level="cycle").item()
        12
    """
    result = validate_result(result, "prevalence", "trend()", ("slope", "p"))
    if is_exponential(result):
        raise UsageError(
            "The exponential model has no test. Count a polynomial trend instead.",
            code="no_test_of_exponential",
        )
    if "alpha" not in result.attrs:
        raise UsageError(
            "Expected the attr 'alpha' that trend() sets, found none. Assign it again.",
            code="lost_attrs",
        )
    kept = outer_dims(result["p"], "by", by)
    levels = ["trial", "cycle"] if "trial_p" in result else ["trial"]
    counted = [dim for dim in result["p"].dims if dim not in kept]

    def counts(prefix: str) -> tuple[xr.Variable, xr.Variable, xr.Variable]:
        parts = [result[prefix + name].variable for name in ("trial_p", "p") if name in result]
        p = xr.Variable.concat(parts, "level").transpose(..., "level")
        n = p.notnull().astype(int).sum(counted)
        found = (p <= result.attrs["alpha"]).astype(int).sum(counted)
        return 100 * found / n.where(n > 0), found, n

    percent, found, n = counts("")
    variables = {
        "percent": (percent, "Series with a significant trend", "percent"),
        "n_significant": (found, "Series with a significant trend", "1"),
        "n": (n, "Series tested", "1"),
    }
    if any(f"{way}_p" in result for way in WAYS):
        for way, meaning in WAYS.items():
            share = counts(f"{way}_")[0] if f"{way}_p" in result else percent.copy()
            variables[f"{way}_percent"] = (share, f"Series with a trend, {meaning}", "percent")
    summary = xr.Dataset(
        {name: describe(xr.DataArray(v), *text) for name, (v, *text) in variables.items()},
        {**{dim: result[dim].variable for dim in kept if dim in result.coords}, "level": levels},
        {name: result.attrs[name] for name in ("alpha", "serial") if name in result.attrs},
    )
    return record(summary, result, "prevalence", by=by)


def detrending_effect(
    da: xr.DataArray,
    *,
    between: Between,
    over: Over = "cycle",
    model: Literal["linear", "quadratic", "cubic", "exponential"] = "linear",
    against: Literal["time", "cycle"] | None = None,
    paired: bool | None = None,
    equal_var: bool = False,
    alpha: float = 0.05,
    correct: Correct = None,
    correction: Correction = "holm",
    inference: Inference = "rft",
    permutations: int = 10000,
    seed: int = 0,
    classic: bool = False,
    serial: bool = False,
) -> xr.Dataset:
    """Make one `ttest` with no detrending, and again after each level of `detrend`.

    Mean curves are kept, so only a test over cycles can change. The comparison is that of the paper
    behind `detrend1d`; see [Trends](analysis/trends.md).

    Args:
        da: Cycles, not yet detrended.
        between: Two labels of a dim or of a coord, like `{"condition": ("flat", "curved")}`.
        over: The unit of analysis: `"cycle"`, or `"participant"`, whose cycles are averaged first.
        model: The shape of the trend, as in `detrend`.
        against: `"time"` or `"cycle"` (its number), with the default of `detrend`.
        paired: By default, true over participants if the same people are under both labels.
        equal_var: Pool the variances of two independent samples, instead of Welch's test.
        alpha: The chance of a false positive anywhere on a curve.
        correct: Dims whose tests share that chance, such as `"joint"`. By default none do.
        correction: `"holm"` or `"bonferroni"`, for the tests along `correct`.
        inference: `"rft"`, random field theory, or `"permutation"`.
        permutations: How many to draw, at most 1,000,000. If there are no more, all are used.
        seed: Seeds the permutations.
        classic: Leave out our corrections, as spm1d does. See `ttest`.
        serial: Over cycles, allow for their autocorrelation, which real strides have.

    Returns:
        The tests along `detrending` (`none`, `trial`, `cycle`), each set against the first:
        `decision_changed`, whether only one of the two is significant; `region_overlap`, the
        points significant in both ÷ those in either (Jaccard's index, 1 if there are none); and
        `regions_changed`, whether a cluster of one has no point in common with the other.

    Examples:
        >>> knee = xb.synthetic.study(participants=2).sel(participant="P02", joint="knee")
        >>> effect = knee.biomech.detrending_effect(between={"condition": ("flat", "curved")})
        >>> bool(effect.decision_changed.any()), bool(effect.region_overlap.min() > 0.9)
        (False, True)
    """
    rule = Rule(alpha, correct, correction, inference, permutations, seed, classic, serial)
    da = on_even_phases(validate(da, "detrending_effect"), "detrending_effect")
    refuse_circular(da, "detrending_effect")
    if "trend_terms" in da.coords:
        raise UsageError(
            "These cycles are already detrended. Pass them as they were before.",
            code="already_detrended",
        )
    with collecting_warnings() as doubts:
        trial = detrend(da, model=model, level="trial", against=against)
        cycle = detrend(da, model=model, level="cycle", against=against)
    # The test itself warns of short series.
    for doubt in sorted({doubt for doubt in doubts if doubt.code != "few_cycles"}):
        warn(doubt)
    tests = [
        quiet_ttest(v, between, 0.0, over, paired, equal_var, rule) for v in (da, trial, cycle)
    ]
    each = [name for name in tests[0].data_vars if name != "paired"]
    result = xr.concat(tests, "detrending", each, coords="minimal", compat="override", join="exact")
    result = result.assign_coords(detrending=["none", "trial", "cycle"])
    changes = apply_kernel(
        _changes,
        [(result["statistic"], ("detrending", "phase")), (result["threshold"], ("detrending",))],
        {
            "decision_changed": Output(("detrending",), "The decision changed", dtype=bool),
            "region_overlap": Output(("detrending",), "Overlap of the significant regions"),
            "regions_changed": Output(("detrending",), "A cluster came or went", dtype=bool),
        },
    )
    result = result.assign({name: changes.variables[name] for name in changes.data_vars})
    result = result.transpose(*tests[0]["p"].dims, "detrending", ...)
    warn_if_eager(result, "detrending_effect")
    options = {"between": between, "over": over, "paired": paired, "equal_var": equal_var}
    given = {"model": model, "against": against, **options, **rule.parameters()}
    return record(result, da, "detrending_effect", **given)


def _changes(statistic: Array, threshold: Array) -> tuple[Array, ...]:
    marks = np.where(np.abs(statistic) > threshold[..., None], np.sign(statistic), 0)
    pairs = [agreement(marks[:, 0], marks[:, i]) for i in range(marks.shape[1])]
    overlap, unmatched = np.stack(pairs, axis=-1)
    rejected, known = np.abs(marks).max(axis=2), ~np.isnan(threshold + threshold[:, :1])
    changed = known & (rejected != rejected[:, :1])
    return changed, np.where(known, overlap, np.nan), known & (unmatched > 0)
