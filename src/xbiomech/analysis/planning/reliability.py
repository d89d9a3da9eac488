"""How well a measurement repeats: between visits, or between cycles."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from xbiomech.analysis.inference.curves import any_value
from xbiomech.analysis.inference.people import PERSON, people_of
from xbiomech.analysis.planning.common import cycles_and_terms, finished
from xbiomech.kernels.planning import reliability as kernel
from xbiomech.kernels.series import MIN_CYCLES, Array
from xbiomech.model.apply import Input, Output, apply_kernel, count
from xbiomech.model.bookkeeping import without_bookkeeping
from xbiomech.model.errors import MisfitError, for_option, unknown
from xbiomech.model.exclusions import NoResult
from xbiomech.model.history import record
from xbiomech.model.validate import check_probability, validate


def reliability(
    da: xr.DataArray, *, between: str = "visit", alpha: float = 0.05, target: float = 0.9
) -> xr.Dataset:
    """Give the ICC with its interval, the SEM and the MDC, at each point.

    Between visits this is ICC(A,1), absolute agreement, so a bias counts as error. Between cycles
    it is the one-way ICC (McGraw and Wong 1996, Psychol Methods 1:30).

    Args:
        da: Cycles, curves or single numbers, of several participants.
        between: The dim whose labels are the repeats, such as visits or raters. Cycles are averaged
            first, and whoever lacks a repeat is excluded. Or `"cycle"`.
        alpha: The intervals cover 1 − alpha, point by point.
        target: Between cycles, the ICC that the mean of `cycles_needed` should reach.

    Returns:
        Per point: `icc` of one repeat and `icc_average` of their mean, each with `_lower` and
        `_upper`; and `sem` and `mdc` (95%), in the data's unit. Per curve: `n` people, and
        `untested`, which says why a result is NaN. Between cycles there is also `cycles_needed`,
        and otherwise who was `left_out`.

    Examples:
        >>> hip = xb.synthetic.study().sel(side="left", joint="hip").rename(condition="visit")
        >>> bool((hip.biomech.reliability(between="visit").mdc < 2).all())
        True
    """
    check_probability("alpha", alpha)
    check_probability("target", target)
    da = validate(da, "reliability", (PERSON,))
    repeats = [dim for dim in da.dims if dim not in (PERSON, "phase", "interval")]
    if between not in repeats:
        raise MisfitError(unknown(for_option("dim", "between"), between, repeats).message)
    if da.sizes[between] < 2:
        text = "Reliability needs at least two {between!r} labels, found one."
        raise MisfitError(text, code="too_few_labels", between=between)
    people = people_of(da, "reliability", "linear", [PERSON, between])
    means, along = without_bookkeeping(people.means), people.dim
    outputs = {
        f"{name}{suffix}": Output((along,), words.format(what))
        for name, what in (("icc", "ICC"), ("icc_average", f"ICC of the mean over {between}s"))
        for suffix, words in (
            ("", "{}"),
            ("_lower", "{}, lower limit"),
            ("_upper", "{}, upper limit"),
        )
    }
    outputs |= {
        "sem": Output((along,), "Standard error of measurement", people.units),
        "mdc": Output((along,), "Minimal detectable change (95%)", people.units),
        "n": count("Participants"),
    }
    options: dict[str, Any] = {"alpha": alpha}
    inputs: list[Input]
    if between == "cycle" and people.cycles is not None:
        parts = {"_squares": Output((along,)), "_n": Output(), "_df": Output()}
        own = apply_kernel(kernel.squares_within, cycles_and_terms(people.cycles), parts)
        inputs = [
            (means, (PERSON, along)),
            *((own[k], (PERSON, *v.dims)) for k, v in parts.items()),
        ]
        outputs["cycles_needed"] = Output((along,), f"Cycles for an ICC of {target:g}")
        outputs["repeated"] = count("Participants with two cycles or more")
        step: Any = kernel.between_cycles
        options["target"] = target
    else:
        inputs, step = [(means, (between, PERSON, along))], kernel.between_visits
        outputs["left_out"] = Output((PERSON,), f"Lacks a {between}", dtype=bool)
    found = apply_kernel(_named, inputs, outputs, step=step, names=[*outputs], **options)
    present = any_value(means, (between, along))
    reasons = [
        (found["sem"].variable.notnull().any(along), NoResult.NONE),
        (~present.any(PERSON), NoResult.EMPTY),
        (present.sum(PERSON) < MIN_CYCLES, NoResult.TOO_FEW),
        (found.get("repeated", found["n"]).variable < MIN_CYCLES, NoResult.FEW_REPEATS),
    ]
    attrs = {"kind": "reliability", "over": PERSON, "between": between, "alpha": float(alpha)}
    result = finished(found.drop_vars("repeated", errors="ignore"), da, reasons, **attrs)
    return record(result, da, "reliability", between=between, **options)


def _named(
    *arrays: Array, step: Callable[..., dict[str, Array]], names: list[str], **options: float
) -> tuple[Array, ...]:
    found = step(*arrays, **options)
    return tuple(found[name] for name in names)
