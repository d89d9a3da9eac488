"""Fitting and removing drift, at each point of the cycle or over the whole trial."""

from itertools import chain
from typing import Literal

import xarray as xr

from xbiomech.analysis.inference import significance
from xbiomech.analysis.inference.assumptions import warn_if_eager
from xbiomech.analysis.inference.curves import refuse_circular
from xbiomech.analysis.inference.serial import (
    check_serial,
    in_sequence,
    trials_of,
    with_second_look,
)
from xbiomech.analysis.trends.pairs import note_model
from xbiomech.analysis.trends.time_base import choose_clock, timed
from xbiomech.kernels import trends as kernel
from xbiomech.kernels.inference.fields import curve_p
from xbiomech.kernels.series import Array
from xbiomech.model.apply import Output, apply_kernel, count
from xbiomech.model.bookkeeping import add_to_counter
from xbiomech.model.dims import SERIES
from xbiomech.model.errors import UsageError
from xbiomech.model.history import like, record
from xbiomech.model.messages import Advice
from xbiomech.model.processing import Processing, mark
from xbiomech.model.scales.spacing import gaps_in
from xbiomech.model.unwrap import checked_cycles
from xbiomech.model.validate import check_choice, warn_if_few
from xbiomech.model.vocabulary.units import units_of

Shape = Literal["linear", "quadratic", "cubic", "exponential"]
Level = Literal["cycle", "trial"]
Against = Literal["time", "cycle"] | None

_TERMS = Output((), dtype=int)


def detrend(
    da: xr.DataArray,
    *,
    model: Shape = "linear",
    level: Level = "cycle",
    intercept: bool = True,
    keep_mean: bool = True,
    against: Against = None,
) -> xr.DataArray:
    """Remove a least-squares trend.

    A series with too few cycles for the model comes back as it is. The coord `trend_terms` holds
    the degrees of freedom that each series gave up, which later tests honour. The method is that of
    the paper behind `detrend1d`; see [Trends](analysis/trends.md).

    Args:
        da: Cycles, or a continuous signal, which is always detrended at trial level.
        model: A polynomial, or `"exponential"`: a + b·exp(−t/τ) with one τ per series.
        level: `"cycle"` fits each phase point across cycles; `"trial"` fits the whole series once.
        intercept: Whether the model has a constant term.
        keep_mean: Keep the mean curve exactly. Otherwise the residuals are returned.
        against: `"time"` or `"cycle"` (its number). The default is time where the cycles have
            `cycle_start` and `cycle_duration` and each series is one trial.

    Returns:
        The data without their trend, on the same dims and in the same unit.

    Examples:
        >>> study = xb.synthetic.study(participants=2)
        >>> steady = study.biomech.detrend()
        >>> bool(abs(steady.mean("cycle") - study.mean("cycle")).max() < 1e-9)
        True
    """
    da, fitted = checked_model(da, "detrend", model, level, intercept, against)
    check_choice("keep_mean", keep_mean, (True, False))
    if "cycle" in da.dims:
        clock = choose_clock(da, against, level)
        result = apply_kernel(
            _detrend_cycles,
            [(da, SERIES), *clock.inputs],
            {"values": Output(SERIES), "terms": _TERMS, "n": count()},
            skip_padding=True,
            fraction=clock.fraction,
            model=fitted,
            keep_mean=keep_mean,
        )
        warn_if_few(result["n"], "detrend")
        used = clock.against
    else:
        result = apply_kernel(
            kernel.detrend_signal,
            [(da, ("time",))],
            {"values": Output(("time",)), "terms": _TERMS},
            time=da["time"].values,
            model=fitted,
            keep_mean=keep_mean,
        )
        used = "time"
    detrended = add_to_counter(like(result["values"], da), "trend_terms", result["terms"])
    note_model(detrended, da, fitted, used)
    if not keep_mean:
        detrended = mark(detrended, Processing.OFFSET_REMOVED)
    return record(
        detrended,
        da,
        "detrend",
        model=model,
        level=fitted.level,
        intercept=intercept,
        keep_mean=keep_mean,
        against=used,
    )


def trend(
    da: xr.DataArray,
    *,
    model: Shape = "linear",
    level: Level = "cycle",
    intercept: bool = True,
    against: Against = None,
    alpha: float = 0.05,
    serial: bool = False,
) -> xr.Dataset:
    """Fit and test the trend that `detrend` removes.

    Time counts from the start of each series' first whole cycle. The test is t on the slope, or F
    for a model with several terms. At cycle level it has a random-field threshold. At trial level
    it is made on each cycle's mean. Both assume independent cycles, unless `serial=True` allows for
    their autocorrelation, which leaves the fit as it is. For a continuous signal the test assumes
    independent samples, which is seldom true. The exponential model is not tested. The method is
    that of the paper behind `detrend1d`; see [Trends](analysis/trends.md).

    Args:
        da: Cycles, or a continuous signal, which is always fitted at trial level.
        model: A polynomial, or `"exponential"`: a + b·exp(−t/τ) with one τ per series.
        level: `"cycle"` fits each phase point across cycles; `"trial"` fits the whole series once.
        intercept: Whether the model has a constant term.
        against: `"time"` or `"cycle"` (its number), with the default of `detrend`.
        alpha: The chance of finding a trend in a series that has none.
        serial: Allow for the autocorrelation of cycles, which real strides have.

    Returns:
        `coefficients` along `term`; `intercept`, the constant term; `slope`, the trend's gradient
        at time zero, in the data's unit per second or per cycle; `tau` for the exponential model,
        in seconds or cycles; `n`; and the test variables of `ttest`. At cycle level they run along
        `phase`, and `trial_p` is the p of the trial-level test. Cycles are tested both ways:
        `serial_p` and `serial_trial_p` are those of `serial=True`, whose own result has `plain_p`
        and `plain_trial_p`.

    Examples:
        >>> fit = xb.synthetic.study(participants=1).biomech.trend()
        >>> fit.slope.units, bool((fit.p.sel(joint="knee") < 0.05).all())
        ('degree/s', True)
    """
    rule = significance.Rule(alpha)
    da, fitted = checked_model(da, "trend", model, level, intercept, against)
    refuse_circular(da, "trend")
    cyclic = "cycle" in da.dims
    obstacle = _serial_obstacle(cyclic, fitted)
    check_serial(serial, obstacle)
    da = in_sequence(da) if cyclic else da
    clock = choose_clock(da, against, level) if cyclic else None
    units, time_units = units_of(da), clock.units if clock else "s"
    along = ("phase",) if fitted.level == "cycle" else ()
    names = ["exponential"] if model == "exponential" else list(kernel.DEGREES)[: fitted.terms]
    field = {
        "statistic": Output(along, f"{fitted.statistic.symbol} statistic"),
        "df": significance.DF,
        "fwhm": significance.FWHM,
    }
    trial_p = {"trial_p": Output((), "p value of the trial-level trend")} if along else {}
    second = {} if obstacle else {f"_{name}": out for name, out in (field | trial_p).items()}
    inputs = [(da, SERIES), *clock.inputs] if clock else [(da, ("time",))]
    result = apply_kernel(
        _fit_cycles if clock else _fit_signal,
        [*inputs, trials_of(da)] if second else inputs,
        {
            "slope": Output(along, "Slope of the trend", f"{units}/{time_units}"),
            "intercept": Output(along, "Constant term of the trend", units),
            "coefficients": Output(("term", *along), f"Coefficients, time in {time_units}", units),
            "tau": Output((), "Time constant", time_units),
            "n": count("Whole cycles" if cyclic else "Samples"),
            **field,
            **significance.INDEPENDENCE,
            **trial_p,
            **second,
        },
        {"term": ["intercept", *names] if intercept else names},
        skip_padding=True,
        position=clock.fraction if clock else da["time"].values,
        model=fitted,
        **({"gaps": gaps_in(da["phase"].values).tolist()} if cyclic else {}),
    )
    result = result if model == "exponential" else result.drop_vars("tau")
    plain = result.drop_vars(second)
    allowing = plain.assign({name[1:]: result[name].variable for name in second})
    result = _tested(allowing if serial else plain, fitted, rule)
    if second:
        other = _tested(plain if serial else allowing, fitted, rule)
        result = with_second_look(result, other, "plain" if serial else "serial")
    result = result.assign_attrs(
        kind="trend",
        test=f"{fitted.level}-level {model} trend",
        level=fitted.level,
        serial=int(serial),
        over="cycle" if cyclic else "time",
        quantity=str(da.attrs.get("long_name", da.name or "Value")),
    )
    result["p"].attrs["comment"] = (
        "The exponential model is not tested."
        if model == "exponential"
        else "Allows for correlated cycles."
        if serial
        else f"Assumes that the {'cycles' if cyclic else 'samples'} are independent."
    )
    warn_if_eager(result, "trend")
    return record(
        result,
        da,
        "trend",
        model=model,
        level=fitted.level,
        intercept=intercept,
        against=clock.against if clock else "time",
        alpha=alpha,
        **({"serial": True} if serial else {}),
    )


def is_exponential(result: xr.Dataset) -> bool:
    """Say whether a trend is the exponential one, which has no test."""
    return "term" in result.coords and "exponential" in result["term"].values


def _serial_obstacle(cyclic: bool, model: kernel.Model) -> str | Advice | None:
    if not cyclic:
        return "a continuous signal. Cut it into cycles first"
    if model.shape == "exponential":
        return "the exponential model, which has no test. Fit a polynomial"
    if model.intercept:
        return None
    through_zero = "a trend with no intercept"
    return Advice(f"{through_zero}. Leave intercept= out", f"{through_zero}. Leave intercept out")


def _tested(fit: xr.Dataset, model: kernel.Model, rule: significance.Rule) -> xr.Dataset:
    if model.level == "cycle":
        return significance.by_random_field(fit, model.statistic, rule)
    # A single test is a field of one point.
    field = fit.drop_vars("phase", errors="ignore")
    field["statistic"] = field["statistic"].variable.set_dims({**fit["df"].sizes, "phase": 1})
    tested = significance.by_random_field(field, model.statistic, rule)
    return tested.squeeze("phase").drop_vars("cluster_p")


def checked_model(
    da: xr.DataArray, call: str, model: str, level: str, intercept: bool, against: Against
) -> tuple[xr.DataArray, kernel.Model]:
    """Validate cycles or a continuous signal, and the options that describe a trend."""
    check_choice("model", model, (*kernel.DEGREES, "exponential"))
    check_choice("level", level, ("cycle", "trial"))
    check_choice("intercept", intercept, (True, False))
    dims = getattr(da, "dims", ())
    if "time" not in dims or "cycle" in dims:
        return checked_cycles(da, call), kernel.Model(model, intercept, level)
    if against not in (None, "time"):
        raise UsageError(
            f"A continuous signal is fitted against 'time', found {against!r}.", code="bad_option"
        )
    return checked_cycles(da, call, ("time",)), kernel.Model(model, intercept, "trial")


def _detrend_cycles(
    x: Array, start: Array, duration: Array, fraction: Array, model: kernel.Model, keep_mean: bool
) -> tuple[Array, ...]:
    time, complete = timed(x, start, duration, fraction)
    return *kernel.detrend_cycles(x, time, complete, model, keep_mean), complete.sum(axis=1)


def _fit_cycles(
    x: Array,
    start: Array,
    duration: Array,
    trial: Array | None = None,
    *,
    position: Array,
    model: kernel.Model,
    gaps: list[int],
) -> tuple[Array, ...]:
    time, complete = timed(x, start, duration, position)
    fit = kernel.fit_cycles(x, time, complete, model)
    of_means = kernel.trial_significance(x, time, complete, model, trial)
    if model.level == "trial":
        return _reported(fit, of_means, model, complete)
    tests = kernel.significance(x, time, complete, model, fit, trial, gaps)
    with_p = [
        (*test, curve_p(statistic, df, fwhm, model.statistic))
        for test, (statistic, df, fwhm, *_) in zip(tests, of_means, strict=True)
    ]
    return _reported(fit, with_p, model, complete)


def _fit_signal(x: Array, position: Array, model: kernel.Model) -> tuple[Array, ...]:
    y, time, used = kernel.as_samples(x, position)
    fit = kernel.fit(y, time, used, model)
    return _reported(fit, kernel.significance(y, time, used, model, fit), model, used)


def _reported(
    fit: kernel.Fit, tests: list[tuple[Array, ...]], model: kernel.Model, used: Array
) -> tuple[Array, ...]:
    n = used.sum(axis=1)
    terms, slope, tau = kernel.coefficients(fit, model, n)
    if model.level == "trial":
        terms, slope = terms[..., 0], slope[..., 0]
        tests = [(statistic[..., 0], *rest) for statistic, *rest in tests]
    return slope, terms[:, 0], terms if model.intercept else terms[:, 1:], tau, n, *chain(*tests)
