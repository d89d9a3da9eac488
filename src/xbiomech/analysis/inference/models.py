"""A linear model over participants: mixed designs, covariates and regression."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from xbiomech.analysis.inference import curves, significance
from xbiomech.analysis.inference.assumptions import warn_if_eager
from xbiomech.analysis.inference.curves import Scale
from xbiomech.analysis.inference.omissions import has_data, untested
from xbiomech.analysis.inference.people import PERSON, People, people_of
from xbiomech.analysis.inference.samples import SIDES, warn_if_centred_apart
from xbiomech.analysis.inference.significance import Correct, Correction, Rule
from xbiomech.analysis.inference.terms import Design, design_of, parse
from xbiomech.kernels.inference import circular, designs
from xbiomech.kernels.inference import models as kernel
from xbiomech.kernels.inference.fields import Statistic
from xbiomech.kernels.series import Array
from xbiomech.model.apply import Input, Output, apply_kernel, count
from xbiomech.model.bookkeeping import without_bookkeeping
from xbiomech.model.dims import as_text
from xbiomech.model.errors import UsageError
from xbiomech.model.history import record
from xbiomech.model.validate import validate
from xbiomech.model.vocabulary.units import UNSTATED


def linear_model(
    da: xr.DataArray,
    model: str,
    *,
    over: Literal["participant"] = "participant",
    scale: Scale = "linear",
    alpha: float = 0.05,
    correct: Correct = None,
    correction: Correction = "holm",
    permutations: int = 10000,
    seed: int = 0,
) -> xr.Dataset:
    """Test each effect of a mixed design, a covariate or a score, along the whole curve.

    Neither equal variances nor sphericity is assumed. Whoever lacks a curve under any label of the
    model's dims, or a value of its coords, is excluded. This SPM test flips the signs of residuals;
    see [Linear models](analysis/models.md).

    Args:
        da: Cycles, which are averaged for each person; curves; or single numbers.
        model: Names joined by `+`, `*` and `:`. A dim is a factor within people. A coord on
            `participant` is a factor between people if it holds text or is a pandas Categorical,
            and otherwise a covariate. Dims that are not named are separate series.
        over: The unit of analysis, which is always the participant.
        scale: `"log"` models logarithms, and gives each `estimate` as a ratio.
        alpha: The chance of a false positive anywhere on a curve.
        correct: Dims whose tests share that chance, such as `"joint"`. By default none do.
        correction: `"holm"` or `"bonferroni"`, for the tests along `correct`.
        permutations: How many sets of random signs to draw, at most 1,000,000.
        seed: Seeds the random signs.

    Returns:
        Along `effect`, the test variables of `ttest`, with F as the `statistic` and partial η² as
        `effect_size`. Along `effect` and `contrast`, the `estimate` of what the coord `comparison`
        names, with its whole-curve band `estimate_lower` to `estimate_upper`. An effect with one
        contrast has it as `difference`, `lower` and `upper` too, on the scale of the test.
        `left_out` marks the excluded people, and `untested` says why a series is NaN.

    Examples:
        >>> knee = xb.synthetic.study().sel(joint="knee", side="left")
        >>> test = knee.biomech.linear_model("group * condition", over="participant")
        >>> test.effect.values.tolist(), bool(test.p.sel(effect="condition") < 0.05)
        (['group', 'condition', 'group:condition'], True)
    """
    rule = Rule(alpha, correct, correction, "permutation", permutations, seed)
    if not isinstance(over, str) or over != PERSON:
        raise UsageError(
            f"linear_model() expects over='participant', found {over!r}: one person's cycles are "
            "not independent samples.",
            code="cycles_as_samples",
        )
    da = validate(da, "linear_model", (PERSON,))
    curves.refuse_axis_as_factor(da, [name for term in parse(model) for name in term])
    # Sorted labels give each person the same random signs, in whatever order they came.
    order = np.argsort(as_text(da[PERSON]), kind="stable")
    design = design_of(without_bookkeeping(da).isel({PERSON: order}), model)
    for name in design.names:
        warn_if_centred_apart(da, name)
    people = people_of(da, "linear_model", scale, pool=(PERSON, *design.within), directions=True)
    result = _test(people, order, design, rule, scale == "log", curves.circular_turn(da))
    present = curves.any_value(da, (PERSON, *design.within, "cycle", people.dim))
    result["has_data"] = has_data(present, result["n"].variable)
    if people.behind is not None:
        result = result.assign(_count_ratios(people.behind.isel({PERSON: order}), design))
    result = curves.shaped_like(result.isel({PERSON: np.argsort(order)}), da).assign_attrs(
        kind="linear_model",
        test="linear model",
        model=model,
        over=over,
        scale=scale,
        quantity=people.quantity,
    )
    warn_if_eager(result, "linear_model")
    options = {k: v for k, v in rule.parameters().items() if k != "inference"}
    return record(result, da, "linear_model", model=model, over=over, scale=scale, **options)


def _test(
    people: People, order: Array, design: Design, rule: Rule, log: bool, turn: float | None
) -> xr.Dataset:
    dim, cells = people.dim, (PERSON, *design.within)
    not_positive = people.not_positive.any(cells)
    means = without_bookkeeping(curves.with_gaps(people.flattened(cells))).isel({PERSON: order})
    if turn:
        core = (*cells, dim)
        means = apply_kernel(_straightened, [(means, core)], {"_y": Output(core)}, turn=turn)["_y"]
    inputs: list[Input] = [(means, (*cells, dim)), (design.values, ("_variable", *cells))]
    curve, contrasts = ("effect", dim), ("effect", "contrast", dim)
    found = apply_kernel(
        _fit,
        inputs,
        {
            "statistic": Output(curve, "F statistic"),
            "effect_size": Output(curve, "Partial η²"),
            "df": Output(("effect",), significance.DF.long_name),
            "estimate": Output(contrasts),
            "standard_error": Output(contrasts),
            "left_out": Output((PERSON,), "Left out for want of a curve or a value", dtype=bool),
            "n": count("Participants"),
            "smallest_group": count("Participants in the smallest group"),
            "untested": Output(dtype=np.int8),
        },
        {"effect": design.effects, "contrast": np.arange(1, design.model.most_contrasts + 1)},
        model=design.model,
    )
    found["untested"] = untested(found["untested"].variable, not_positive)

    def at(level: xr.DataArray) -> xr.Dataset:
        level = level if "effect" in level.dims else level.expand_dims(effect=design.effects)
        outputs = {
            "p": significance.CURVE_P,
            "least_p": Output((), "Least p that the permutations can give"),
            "permutations": Output((), "Labellings compared, with the true one"),
            "threshold": significance.THRESHOLD,
            "cluster_p": significance.cluster_p(dim),
            "_reach": Output(),
        }
        return apply_kernel(
            _decide,
            [*inputs, (found["statistic"], curve), (level, ("effect",))],
            {k: Output(("effect", *out.dims), out.long_name) for k, out in outputs.items()},
            model=design.model,
            draws=int(rule.permutations),
            seed=int(rule.seed),
        )

    kind = Statistic("F", 1)
    result = significance.with_decision(
        found, at, lambda: at(xr.DataArray(np.nan))["p"], kind, rule
    )
    del result.attrs["effect_df"]
    return _with_bands(result, design, UNSTATED if log else people.units, log)


def _count_ratios(behind: xr.Variable, design: Design) -> dict[str, xr.Variable]:
    """Compare the cycles behind the levels of each factor, and the two ends of each covariate."""
    cells, comparisons = (PERSON, *design.within), []
    for index, levels in enumerate(design.levels):
        value = design.values.variable.isel(_variable=index)
        high = value - value.mean(cells)
        parts = [value == level for level in range(len(levels))] or [high < 0, high > 0]
        comparisons.append([curves.typical_count(behind.where(part), cells) for part in parts])
    return curves.count_ratios(*comparisons)


def _straightened(y: Array, turn: float) -> Array:
    return circular.straightened(y.reshape(*y.shape[:2], -1, y.shape[-1]), turn).reshape(y.shape)


def _with_bands(result: xr.Dataset, design: Design, units: str, log: bool) -> xr.Dataset:
    """Add the bands, and give an effect with one contrast the variables of a t test."""
    estimate, error = result["estimate"].variable, result["standard_error"].variable
    margin = error * result["_reach"].variable.where(error != 0, 0.0)
    levels = design.model.levels
    df = [np.prod([max(levels[v] - 1, 1) for v in term]) for term in design.model.terms]
    effect_df = xr.Variable("effect", df, {"long_name": "Degrees of freedom of the effect"})
    band = "limit of the whole-curve band"
    result = result.drop_vars("_reach").assign(effect_df=effect_df)
    result["effect_df"].attrs["units"] = "1"
    for name, every, long_name, values in (
        ("difference", "estimate", "Effect", estimate),
        ("lower", "estimate_lower", f"Lower {band}", estimate - margin),
        ("upper", "estimate_upper", f"Upper {band}", estimate + margin),
        ("standard_error", "", "Standard error of the effect", error),
    ):
        only = values.isel(contrast=0).where(effect_df == 1)
        attrs = {"long_name": f"{long_name}, in logarithms" if log else long_name, "units": units}
        result[name] = xr.Variable(only.dims, only.data, attrs)
        if every:
            attrs = {"long_name": f"{long_name}, as a ratio" if log else long_name, "units": units}
            data = (xr.ufuncs.exp(values) if log else values).data
            result[every] = xr.Variable(values.dims, data, attrs)
    return result.assign_coords(_contrast_labels(design, log))


def _contrast_labels(design: Design, log: bool) -> dict[str, tuple[Any, Any]]:
    """Say what each contrast is. An interaction or a slope has a sign, but no two sides."""
    dims, terms = ("effect", "contrast"), design.model.terms
    sides = np.full((2, len(terms), design.model.most_contrasts), "", object)
    for row, term in enumerate(terms):
        if len(term) == 1 and (levels := design.levels[term[0]]):
            for column, (pair,) in enumerate(design.model.pairs(term)):
                sides[:, row, column] = [str(levels[level]) for level in pair]
    return {
        "comparison": (dims, design.comparisons("÷" if log else "−")),
        **{name: (dims, side.astype(str)) for name, side in zip(SIDES, sides, strict=True)},
        "is_slope": ("effect", [not any(design.levels[v] for v in term) for term in terms]),
    }


def _cells(y: Array, values: Array) -> tuple[Array, Array]:
    """Lay the cells of all the factors within people along one axis."""
    return y.reshape(*y.shape[:2], -1, y.shape[-1]), values.reshape(*values.shape[:3], -1)


def _fit(y: Array, values: Array, model: designs.Model) -> tuple[Array, ...]:
    return kernel.fit(*_cells(y, values), model)


def _decide(
    y: Array, values: Array, statistic: Array, level: Array, **options: Any
) -> tuple[Array, ...]:
    return kernel.decide(*_cells(y, values), statistic, level, **options)
