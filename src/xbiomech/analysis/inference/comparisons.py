"""Tests that compare whole curves: t, Hotelling's T² and one-way ANOVA."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.analysis.inference import curves
from xbiomech.analysis.inference.assumptions import warn_if_eager
from xbiomech.analysis.inference.curves import Scale
from xbiomech.analysis.inference.samples import (
    COMPARED,
    Over,
    checked_curves,
    many_samples,
    one_sample,
    two_samples,
)
from xbiomech.analysis.inference.significance import Correct, Correction, Inference, Rule
from xbiomech.analysis.inference.testing import compare_samples
from xbiomech.kernels.inference.fields import Statistic
from xbiomech.model.apply import Output, check_aligned
from xbiomech.model.errors import UsageError
from xbiomech.model.history import record
from xbiomech.model.messages import Advice, Call, Option, listed
from xbiomech.model.select import Between, Signal, Signals, select_pair
from xbiomech.model.unwrap import unwrap
from xbiomech.model.validate import check_choice, with_units_as_attrs
from xbiomech.model.vocabulary.units import UNSTATED, units_of


def ttest(
    da: xr.DataArray,
    *,
    between: Between | None = None,
    value: float | xr.DataArray = 0.0,
    over: Over,
    paired: bool | None = None,
    equal_var: bool = False,
    scale: Scale = "linear",
    alpha: float = 0.05,
    correct: Correct = None,
    correction: Correction = "holm",
    inference: Inference = "rft",
    permutations: int = 10000,
    seed: int = 0,
    classic: bool = False,
    serial: bool = False,
) -> xr.Dataset:
    """Make a two-tailed t test along the whole curve, by statistical parametric mapping (SPM).

    The test is that of Pataky (2010, J Biomech 43:1976), and its permutation form that of Nichols &
    Holmes (2002, Hum Brain Mapp 15:1).

    Args:
        da: Cycles, curves such as those of `variability`, or single numbers. Coupling angles and
            relative phase are tested as directions.
        between: Two labels of a dim or of a coord, like `{"condition": ("flat", "curved")}`.
            A list of such pairs adds the dim `contrast`.
        value: Without `between`, the number or the curve that the mean is tested against, in the
            data's unit.
        over: The unit of analysis: `"cycle"`, or `"participant"`, whose cycles are averaged first.
        paired: By default, true over participants if the same people are under both labels. Whoever
            lacks one label is then excluded. Cycles are paired by their numbers.
        equal_var: Pool the variances of two independent samples, instead of Welch's test.
        scale: `"log"` tests logarithms, and adds the `ratio` with `ratio_lower` and `ratio_upper`.
        alpha: The chance of a false positive anywhere on a curve.
        correct: Dims whose tests share that chance, such as `"joint"`. By default none do.
        correction: `"holm"` or `"bonferroni"`, for the tests along `correct`.
        inference: `"rft"`, random field theory, or `"permutation"`.
        permutations: How many to draw, at most 1,000,000. If there are no more, all are used.
        seed: Seeds the permutations.
        classic: Leave out the corrections to Welch's df, to Hotelling's smoothness, for sphericity
            and to a permutation test's band, as spm1d does. Error rates can then be too high.
        serial: Over cycles, allow for their autocorrelation, which real strides have. The estimate
            stays as it is.

    Returns:
        Per point: `statistic` (NaN without variance), `significant`, `cluster_p`, `difference`
        (first minus second, in the data's unit or its logarithm) with its whole-curve band `lower`
        to `upper`, and `effect_size` (Hedges' g). Per curve: `p`, `threshold`, `df`, `fwhm` (in
        points), `n` and, over cycles, `autocorrelation`. `paired` says which test was made. Where a
        test over cycles is significant without `serial`, `serial_p` and `serial_significant` say
        what it finds with that allowance.

    Examples:
        >>> study, conditions = xb.synthetic.study(), {"condition": ("flat", "curved")}
        >>> test = study.biomech.ttest(between=conditions, over="participant")
        >>> bool(test.paired), bool(test.significant.sel(joint="knee", phase=86).all())
        (True, True)
    """
    rule = Rule(alpha, correct, correction, inference, permutations, seed, classic, serial)
    result = quiet_ttest(da, between, value, over, paired, equal_var, rule, scale)
    warn_if_eager(result, "ttest")
    options: dict[str, object] = {"between": between, "paired": paired, "equal_var": equal_var}
    if between is None:
        options = {"value": value if isinstance(value, Real) else "a curve"}
    return record(
        result, da, "ttest", **options, over=over, **_scale_option(scale), **rule.parameters()
    )


def hotelling(
    da: xr.DataArray,
    x: Signals,
    y: Signals | None = None,
    *more: Signal,
    between: Between,
    over: Over,
    paired: bool | None = None,
    equal_var: bool = True,
    scale: Scale = "linear",
    alpha: float = 0.05,
    correct: Correct = None,
    correction: Correction = "holm",
    inference: Inference = "rft",
    permutations: int = 10000,
    seed: int = 0,
    classic: bool = False,
    serial: bool = False,
) -> xr.Dataset:
    """Test whether the mean paths of two or more signals differ, with Hotelling's T².

    This SPM test gives the p value that `ci2` lacks (Pataky et al. 2013, J Biomech 46:2394).

    Args:
        da: Cycles, curves or single numbers.
        x: The first signal; or, without `y`, a list of all the signals.
        y: The second signal. Two lists are couplings, each of which has its own test.
        more: Further signals.
        between: Two labels of a dim or of a coord, like `{"condition": ("flat", "curved")}`.
        over: The unit of analysis: `"cycle"`, or `"participant"`, whose cycles are averaged first.
        paired: By default, true over participants if the same people are under both labels.
        equal_var: Take independent samples to share one covariance. False needs `inference="rft"`.
        scale: `"log"` tests logarithms, as suits variability.
        alpha: The chance of a false positive anywhere on a curve.
        correct: Dims whose tests share that chance, such as `"joint"`. By default none do.
        correction: `"holm"` or `"bonferroni"`, for the tests along `correct`.
        inference: `"rft"`, random field theory, or `"permutation"`.
        permutations: How many to draw, at most 1,000,000. If there are no more, all are used.
        seed: Seeds the permutations.
        classic: Leave out our corrections, as spm1d does. See `ttest`.
        serial: Over cycles, allow for their autocorrelation, which real strides have.

    Returns:
        The test variables of `ttest`, with `difference` and its band along `xy`. Its labels are
        "x" and "y", or the names of three or more signals.

    Examples:
        >>> study, conditions = xb.synthetic.study(), {"condition": ("flat", "curved")}
        >>> test = study.biomech.hotelling("knee", "ankle", between=conditions, over="participant")
        >>> bool((test.p < 0.001).all())
        True
    """
    rule = Rule(alpha, correct, correction, inference, permutations, seed, classic, serial)
    check_choice("equal_var", equal_var, (True, False))
    if not equal_var and inference != "rft":
        raise UsageError(
            "{unpooled} has no permutation test. Use {inference}.",
            code="conflicting_options",
            unpooled=Advice(
                "hotelling(equal_var=False)", "Hotelling’s test with equal_var = false"
            ),
            inference=Option("inference", "rft"),
        )
    given, dim = checked_curves(
        curves.as_curves(da, "hotelling", scale, curves.factors_in(between)), "hotelling", over
    )
    picked, names = _signals(given, x, y, more)
    samples = two_samples(given, between, over, paired, scale == "log", picked)
    effect = _difference(("xy", dim), given, scale)
    result = compare_samples(
        given, samples, Statistic("T²", len(picked)), over, equal_var, effect, rule, names
    )
    result = result.drop_vars(["x_signal", "y_signal"] if picked[2:] else [])
    result = curves.shaped_like(result, da).assign_attrs(
        kind="hotelling", test="Hotelling’s T² test"
    )
    warn_if_eager(result, "hotelling")
    options: dict[str, object] = {
        "x": x,
        "y": y,
        **({"more": more} if more else {}),
        "between": between,
        "over": over,
    }
    options |= {
        "paired": paired,
        **({} if equal_var else {"equal_var": False}),
        **_scale_option(scale),
    }
    return record(result, da, "hotelling", **options, **rule.parameters())


def anova(
    da: xr.DataArray,
    dim: str,
    *,
    over: Over,
    repeated: bool | None = None,
    scale: Scale = "linear",
    alpha: float = 0.05,
    correct: Correct = None,
    correction: Correction = "holm",
    inference: Inference = "rft",
    permutations: int = 10000,
    seed: int = 0,
    classic: bool = False,
    serial: bool = False,
) -> xr.Dataset:
    """Test whether the mean curves of all labels of a factor are equal: one-way ANOVA.

    Groups are taken to have equal variances. Repeated measures need not be spherical. It is an SPM
    test (Pataky 2010, J Biomech 43:1976); see [Tests](analysis/inference.md).

    Args:
        da: Cycles, curves or single numbers.
        dim: The factor: a dim or a coord, such as `"condition"` or `"group"`.
        over: The unit of analysis: `"cycle"`, or `"participant"`, whose cycles are averaged first.
        repeated: Whether the measures are repeated. The default is that of `paired` in `ttest`.
        scale: `"log"` tests logarithms, as suits variability.
        alpha: The chance of a false positive anywhere on a curve.
        correct: Dims whose tests share that chance, such as `"joint"`. By default none do.
        correction: `"holm"` or `"bonferroni"`, for the tests along `correct`.
        inference: `"rft"`, random field theory, or `"permutation"`.
        permutations: How many to draw, at most 1,000,000. If there are no more, all are used.
        seed: Seeds the permutations.
        classic: Leave out our corrections, as spm1d does. See `ttest`.
        serial: Over cycles, allow for their autocorrelation, which real strides have.

    Returns:
        The test variables of `ttest`, with partial η² as `effect_size`, and as `difference` each
        `compared` label's mean minus that of all. `df` is the error's degrees of freedom, and the
        attr `effect_df` the effect's. A random field has both times Greenhouse–Geisser's `epsilon`.

    Examples:
        >>> test = xb.synthetic.study().biomech.anova("condition", over="participant")
        >>> bool(test.repeated), test.effect_df, float(test.df.max())
        (True, 1, 9.0)
    """
    rule = Rule(alpha, correct, correction, inference, permutations, seed, classic, serial)
    given, along = checked_curves(curves.as_curves(da, "anova", scale, [dim]), "anova", over, True)
    samples = many_samples(given, dim, over, repeated, scale == "log")
    kind = Statistic("F", samples.inputs[-2][0].sizes["_group"] - 1)
    effect = {
        "effect_size": Output((along,), "Partial η²"),
        "difference": _difference((COMPARED, along), given, scale)["difference"],
        "epsilon": Output((), "Sphericity (Greenhouse–Geisser ε)"),
    }
    result = compare_samples(given, samples, kind, over, True, effect, rule).rename(
        paired="repeated"
    )
    result["repeated"].attrs["long_name"] = "The measures were taken as repeated"
    result = curves.shaped_like(result, da).assign_attrs(kind="anova", test="ANOVA")
    warn_if_eager(result, "anova")
    options = {"dim": dim, "over": over, "repeated": repeated, **_scale_option(scale)}
    return record(result, da, "anova", **options, **rule.parameters())


def quiet_ttest(
    da: xr.DataArray,
    between: Between | None,
    value: float | xr.DataArray,
    over: str,
    paired: bool | None,
    equal_var: bool,
    rule: Rule,
    scale: Scale = "linear",
    call: str = "ttest",
) -> xr.Dataset:
    """Make the test of `ttest`, without its warnings and history."""
    check_choice("equal_var", equal_var, (True, False))
    given, dim = checked_curves(
        curves.as_curves(da, call, scale, curves.factors_in(between)), call, over, True
    )
    if between is None and paired:
        raise UsageError(
            "A paired test needs {option} to name the two labels, found none.",
            code="missing_option",
            option=Option("between"),
        )
    if between is None:
        samples = one_sample(_relative_to(given, value, over, scale == "log"), over, scale == "log")
    elif isinstance(value, Real) and value == 0:
        samples = two_samples(given, between, over, paired, scale == "log")
    else:
        raise UsageError(
            "Expected {between} for two samples or {value} for one, found both.",
            code="conflicting_options",
            between=Option("between"),
            value=Option("value"),
        )
    effect = {**_difference((dim,), given, scale), "effect_size": Output((dim,), "Hedges’ g")}
    result = compare_samples(given, samples, Statistic("t", 1), over, equal_var, effect, rule)
    result = curves.shaped_like(result, da).assign_attrs(kind="ttest")
    if between is None:
        against = f"{value:g}" if isinstance(value, Real) else "a curve"
        return result.assign_attrs(test="one-sample t test", comparison=f"mean vs {against}")
    return result.assign_attrs(test="t test")


def _scale_option(scale: Scale) -> dict[str, str]:
    return {"scale": scale} if scale == "log" else {}


def _difference(dims: Sequence[str], da: xr.DataArray, scale: Scale) -> dict[str, Output]:
    units, suffix = (UNSTATED, ", in logarithms") if scale == "log" else (units_of(da), "")
    return {
        "difference": Output(dims, f"Mean difference{suffix}", units),
        "standard_error": Output(dims, f"Standard error of the difference{suffix}", units),
    }


def _signals(
    da: xr.DataArray, x: Signals, y: Signals | None, more: Sequence[Signal]
) -> tuple[list[Any], list[str]]:
    """List the signals of Hotelling's test, and their labels along `xy`."""
    picked: list[Any] = list(x) if y is None and isinstance(x, list | tuple) else [x, y]
    picked += more
    if len(picked) == 2 and picked[1] is not None:
        return picked, ["x", "y"]
    if len(picked) > 2 and not any(
        s is None or isinstance(s, list | tuple | np.ndarray) for s in picked
    ):
        names = [str(select_pair(da, s, s)[0]["x_signal"].item()) for s in picked]
        if len({*names}) == len(names):
            return picked, names
    raise UsageError(
        "{function} expects two or more different signals, like 'hip', 'knee', 'ankle', or two "
        "lists of couplings; found {found!r}.",
        code="bad_signals",
        function=Call("hotelling"),
        found=[signal for signal in picked if signal is not None],
    )


def _relative_to(da: xr.DataArray, value: object, over: str, log: bool) -> xr.DataArray:
    """Subtract the reference, or on the log scale divide by it."""
    if isinstance(value, xr.DataArray) and {*value.dims} <= {*da.dims} - {"cycle", over}:
        value = with_units_as_attrs(value)
        if UNSTATED != units_of(value) != units_of(da) != UNSTATED:
            raise UsageError(
                f"Expected value= in {units_of(da)}, found {units_of(value)}.", code="wrong_units"
            )
        check_aligned([da, value])
        value = unwrap(value.assign_attrs(units=units_of(da))).variable
    elif not isinstance(value, Real) or not np.isfinite(float(value)):
        found = f"the dims {listed(value.dims)}" if isinstance(value, xr.DataArray) else repr(value)
        raise UsageError(
            "Expected value= to be a finite number, or a DataArray with one curve for all "
            f"{over}s; found {found}.",
            code="bad_value",
        )
    reference: Any = value
    values = da.variable.astype(float, copy=False)
    if not log:
        return da.copy(deep=False, data=(values - reference).data)
    if isinstance(value, Real) and reference <= 0:
        raise UsageError(
            "{scale} expects {between}, or a {value} above zero; found {found}.",
            code="bad_value",
            scale=Option("scale", "log"),
            between=Option("between"),
            value=Option("value"),
            found=value,
        )
    # A reference curve without a logarithm gives a ratio of zero, which has none either.
    ratio = values / xr.where(reference <= 0, np.inf, reference)
    return da.copy(deep=False, data=ratio.data)
