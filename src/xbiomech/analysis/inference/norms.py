"""One person against a reference group, by a prediction band for the whole curve."""

import numpy as np
import xarray as xr

from xbiomech.analysis.inference import significance
from xbiomech.analysis.inference.assumptions import warn_if_eager
from xbiomech.analysis.inference.curves import (
    Scale,
    any_value,
    count_ratios,
    shaped_like,
    typical_count,
    with_gaps,
    with_ratios,
)
from xbiomech.analysis.inference.omissions import has_data, untested
from xbiomech.analysis.inference.people import PERSON, People, people_of
from xbiomech.analysis.inference.significance import Correct, Correction, Rule
from xbiomech.kernels.inference import norms as kernel
from xbiomech.kernels.inference.fields import Statistic
from xbiomech.model.apply import Input, Output, apply_kernel, count
from xbiomech.model.bookkeeping import without_bookkeeping
from xbiomech.model.dims import SIGNAL_DIMS, as_text
from xbiomech.model.errors import UsageError
from xbiomech.model.history import record
from xbiomech.model.messages import listed
from xbiomech.model.scales.spacing import on_even_phases
from xbiomech.model.unwrap import turn_of
from xbiomech.model.validate import validate
from xbiomech.model.vocabulary.units import UNSTATED, units_of

_MEMBER = "_reference"


def norm_test(
    da: xr.DataArray,
    norm: xr.DataArray | xr.Dataset,
    *,
    scale: Scale = "linear",
    alpha: float = 0.05,
    correct: Correct = None,
    correction: Correction = "holm",
) -> xr.Dataset:
    """Test whether each person's curve leaves the band that holds a new member of a group.

    Someone who is in the reference too, by label or by curve, is compared with the others in it.
    This is our addition; see [Reference groups](analysis/models.md).

    Args:
        da: The cycles, curves or single numbers of one person, or of several along `participant`.
        norm: The same for the reference group, along `participant`. If it has cycles, the band
            widens for a person whose mean rests on fewer.
        scale: `"log"` compares logarithms, as suits variability, and adds the `ratio`.
        alpha: The chance that a new member of the group leaves the band anywhere.
        correct: Dims whose tests share that chance, such as `"joint"`. By default none do.
        correction: `"holm"` or `"bonferroni"`, for the tests along `correct`.

    Returns:
        The test variables of `ttest` for each person, with `difference` as person minus reference,
        `effect_size` in the reference's SDs and `n` as its size. In the data's own unit: the
        person's `value`, and the `norm` with its prediction band `norm_lower` to `norm_upper`.
        `widening` is how much the reference's own extremes widened it, `in_norm` marks who was
        taken out of it, `few_cycles` whom it cannot allow for, and `untested` why a series is NaN.

    Examples:
        >>> knee = xb.synthetic.study(20).sel(joint="knee", side="left", condition="flat")
        >>> test = (knee.sel(participant="P01") + 40).biomech.norm_test(knee)
        >>> bool(test.p < 0.05), int(test.n)
        (True, 19)
    """
    rule = Rule(alpha, correct, correction)
    da = on_even_phases(validate(da, "norm_test", ()), "norm_test")
    norm = _select_same_labels(norm, da)
    alone = PERSON not in da.dims
    people = people_of(da.expand_dims(PERSON) if alone else da, "norm_test", scale)
    reference = people_of(norm, "norm_test", scale)
    found = _compared(people, reference, da, norm, scale == "log")
    found["has_data"] = has_data(any_value(da, ("cycle", people.dim)), found["n"].variable)
    if people.behind is not None and reference.behind is not None:
        # Only the cycles are compared, since either side may have no windows.
        own, others = people.behind.isel(_count=[0]), reference.behind.isel(_count=[0])
        ratio = count_ratios([own, typical_count(others, [PERSON])])["count_ratio"]
        found["count_ratio"] = ratio.transpose(*(d for d in found["n"].dims if d in ratio.dims))
    found = found.squeeze(PERSON) if alone else found
    result = _with_bands(_with_decision(found, people.dim, rule), scale)
    for name in ("value", "norm", "norm_lower", "norm_upper"):
        result[name].attrs["units"] = people.units
    result = shaped_like(result, da).assign_attrs(
        kind="norm_test",
        test="test against a reference group",
        over=PERSON,
        scale=scale,
        quantity=people.quantity,
    )
    warn_if_eager(result, "norm_test")
    options = {"norm": f"{norm.sizes[PERSON]} participants", "scale": scale, **rule.parameters()}
    del options["inference"]
    return record(result, da, "norm_test", **options)


def _select_same_labels(norm: object, da: xr.DataArray) -> xr.DataArray:
    """Take from the reference the labels that the people have, in their order."""
    if isinstance(norm, xr.Dataset) and da.name in norm:
        norm = norm[da.name]
    if not isinstance(norm, xr.DataArray) or PERSON not in norm.dims:
        found = f"the dims {listed(norm.dims)}" if hasattr(norm, "dims") else type(norm).__name__
        raise UsageError(
            f"Expected norm= to be the reference group's own data, a DataArray with a {PERSON!r} "
            f"dim; found {found}.",
            code="bad_norm",
        )
    matched = on_even_phases(validate(norm, "norm_test", (PERSON,)), "norm_test")
    if UNSTATED != units_of(matched) != units_of(da) != UNSTATED:
        raise UsageError(
            f"Expected norm= in {units_of(da)}, found {units_of(matched)}.", code="wrong_units"
        )
    for dim in sorted({*map(str, matched.dims), *SIGNAL_DIMS} - {PERSON, "cycle"}):
        if dim in da.coords and dim in matched.coords:
            wanted, held = (np.atleast_1d(array[dim].values).tolist() for array in (da, matched))
            if lacking := [label for label in wanted if label not in held]:
                raise UsageError(
                    f"Expected norm= to hold each {dim!r} that is tested, but it lacks "
                    f"{listed(lacking)}. Select or interpolate the same labels in both.",
                    code="misaligned",
                )
            matched = matched.sel({dim: da[dim].values}) if dim in matched.dims else matched
    along = {"phase", "interval"} & {*da.dims}
    if odd := ({*matched.dims} - {*da.dims, PERSON, "cycle"}) | (along - {*matched.dims}):
        raise UsageError(
            f"Only one of norm= and the data has the dim {listed(sorted(map(str, odd)))}. Select "
            "from it or average over it first.",
            code="misaligned",
        )
    return matched


def _counts(people: People, da: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the variance of each person's cycles and their number, NaN where unknown."""
    dim = people.dim
    if people.cycles is not None:
        outputs = {"_variance": Output((dim,)), "_n": Output()}
        found = apply_kernel(kernel.cycle_variance, [(people.cycles, ("cycle", dim))], outputs)
        return found["_variance"], found["_n"]
    # A curve of variability says how many cycles it is from, and a selected cycle is one.
    n = da["n"].variable if "n" in da.coords else 1.0 if "cycle" in da.coords else np.nan
    blank = xr.full_like(people.means, np.nan, float)
    return blank, xr.DataArray(xr.zeros_like(blank.variable.isel({dim: 0})) + n)


def _compared(
    people: People, reference: People, da: xr.DataArray, norm: xr.DataArray, log: bool
) -> xr.Dataset:
    dim = people.dim

    def members(array: xr.DataArray) -> xr.DataArray:
        return xr.DataArray(with_gaps(array).variable).rename({PERSON: _MEMBER})

    curves = without_bookkeeping(with_gaps(people.means))
    not_positive = people.not_positive | reference.not_positive.any(PERSON)
    curves = curves.copy(data=curves.variable.where(~not_positive).transpose(*curves.dims).data)
    namesake = np.zeros((curves.sizes[PERSON], norm.sizes[PERSON]), bool)
    if PERSON in curves.coords and PERSON in norm.coords:
        namesake = as_text(curves[PERSON])[:, None] == as_text(norm[PERSON])
    variance, counts = _counts(reference, norm)
    inputs: list[Input] = [
        (curves, (dim,)),
        (_counts(people, da)[1], ()),
        (xr.DataArray(namesake, dims=(PERSON, _MEMBER)), (_MEMBER,)),
        (members(reference.flattened([PERSON])), (_MEMBER, dim)),
        (members(counts), (_MEMBER,)),
        (members(variance), (_MEMBER, dim)),
    ]
    units, suffix = (UNSTATED, ", in logarithms") if log else (people.units, "")
    outputs = {
        "statistic": Output((dim,), "t statistic"),
        "df": significance.DF,
        "fwhm": significance.FWHM,
        "value": Output((dim,), people.quantity),
        "norm": Output((dim,), "Mean of the reference group"),
        "difference": Output((dim,), f"Difference from the reference{suffix}", units),
        "standard_error": Output((dim,), f"Standard error of the difference{suffix}", units),
        "effect_size": Output((dim,), "Difference in SDs of the reference"),
        "n": count("Participants in the reference"),
        "in_norm": Output((), "Taken out of the reference for their own test", dtype=bool),
        "few_cycles": Output((), "Far fewer cycles than the band allows for", dtype=bool),
        "untested": Output(dtype=np.int8),
        "_extremes": Output((_MEMBER,)),
    }
    found = apply_kernel(kernel.compare, inputs, outputs, turn=None if log else turn_of(da))
    return found.assign(untested=untested(found["untested"].variable, not_positive))


def _with_decision(found: xr.Dataset, dim: str, rule: Rule) -> xr.Dataset:
    inputs: list[Input] = [(found["statistic"], (dim,)), (found["df"], ()), (found["fwhm"], ())]
    inputs.append((found["_extremes"], (_MEMBER,)))
    outputs = {
        "p": significance.CURVE_P,
        "threshold": significance.THRESHOLD,
        "widening": Output((), "Width of the band over that for Gaussian curves"),
        "cluster_p": significance.cluster_p(dim),
    }

    def at(level: xr.DataArray) -> xr.Dataset:
        return apply_kernel(kernel.decide, [*inputs, (level, ())], outputs)

    kind, rest = Statistic("t", 1), found.drop_vars("_extremes")
    return significance.with_decision(rest, at, lambda: at(xr.DataArray(np.nan))["p"], kind, rule)


def _with_bands(result: xr.Dataset, scale: Scale) -> xr.Dataset:
    difference, norm = result["difference"].variable, result["norm"].variable
    margin = result["standard_error"].variable * result["threshold"].variable

    def put(name: str, values: xr.Variable, long_name: str, units: str = UNSTATED) -> None:
        result[name] = xr.Variable(
            values.dims, values.data, {"long_name": long_name, "units": units}
        )

    for name, sign in (("lower", -1), ("upper", 1)):
        limit, units = f"{name.title()} limit of the", difference.attrs["units"]
        put(name, difference + sign * margin, f"{limit} whole-curve band", units)
        put(f"norm_{name}", norm + sign * margin, f"{limit} prediction band")
    if scale == "log":
        result = with_ratios(result)
        for name in ("value", "norm", "norm_lower", "norm_upper"):
            put(name, xr.ufuncs.exp(result[name].variable), result[name].attrs["long_name"])
    return result
