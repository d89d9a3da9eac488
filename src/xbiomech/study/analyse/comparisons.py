"""The study file's comparisons: CI2 and the tests."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from xbiomech.analysis.coordination.ci2 import ci2
from xbiomech.analysis.coordination.scaling import remove_offset, rescale
from xbiomech.analysis.trends.effects import detrending_effect
from xbiomech.model.errors import collecting_warnings, warn
from xbiomech.model.select import split_between
from xbiomech.study.analyse.exclusions import compared_part, omissions_of
from xbiomech.study.analyse.matching import windows_for
from xbiomech.study.analyse.quantities import in_regions, quantity, select_for
from xbiomech.study.analyse.stages import Stages
from xbiomech.study.analyse.strides import with_stride_covariates
from xbiomech.study.spec import analyses as schema
from xbiomech.study.spec.inference import Test
from xbiomech.study.spec.section import Selection, as_list
from xbiomech.study.spec.selecting import between_of, selected, signal_of


def run_test(
    stages: Stages, measured: xr.Dataset | None, test: Test, run: Callable[..., xr.Dataset]
) -> tuple[xr.Dataset, dict[str, xr.Dataset]]:
    """Run one test. Beside it stand who is `omitted`, and the values from `matched` counts."""
    all_data = with_stride_covariates(quantity(stages, measured, test), stages, test)
    da, sizes = select_for(all_data, test), {}
    # Without people, the test itself says what is wrong.
    if test.matches_counts and "participant" in da.dims:
        windows = windows_for(stages, compared_part(da, test), test)
        sizes = {"matched_cycles": windows.size.variable, "matched_windows": windows.most.variable}
        # The choice has made its remarks already.
        with collecting_warnings():
            da = quantity(stages, measured, test, windows)
            da = select_for(with_stride_covariates(da, stages, test), test)
    da = in_regions(da, test.regions)
    options = _arguments(da, test)
    result = run(da, **options).assign(sizes).assign_attrs(of=test.of)
    # A result has lost the labels of its people, so it must say which of them it is about.
    if only := _named({k: v for k, v in test.where.items() if k not in result.coords}):
        result.attrs["only"] = only
    if test.norm is not None:
        result.attrs["comparison"] = f"against {_named(test.norm) or 'everyone else'}"
    if test.over == "cycle":
        return result, {}
    beside = {}
    if test.matches_counts:
        kept = ("n", "group", *da.dims)
        beside["matched"] = da.drop_vars([k for k in da.coords if k not in kept]).to_dataset(
            name="value"
        )
    signals = [*as_list(options.get("x", [])), *as_list(options.get("y", []))]
    everyone = selected(all_data, {k: v for k, v in test.where.items() if k != "side"})[
        "participant"
    ]
    # Those who are in neither of the groups compared were never meant to be in the test.
    if everyone.ndim:
        beside["omitted"] = omissions_of(da, signals, compared_part(everyone, test), test, result)
    return result, beside


def run_at_each_level(stages: Stages, test: Test) -> xr.Dataset:
    """Run a t test with no detrending and after each level of it."""
    with collecting_warnings():
        da = select_for(stages.trimmed if test.trims else stages.untrimmed, test)
    da = in_regions(da, test.regions)
    options = _arguments(da, test) | stages.study.detrend.options("model", "against")
    del options["scale"]
    return detrending_effect(da, **options)


def _arguments(da: xr.DataArray, test: Test) -> dict[str, Any]:
    """Turn the labels among a test's options into what the library takes."""

    def signals(named: Any) -> Any:
        return [*map(signals, named)] if isinstance(named, list) else signal_of(da, named)

    def reference(selection: Any) -> xr.DataArray:
        members = selected(da, selection)
        return members.drop_vars([name for name in selection if name not in members.dims])

    resolve = {"between": lambda b: between_of(da, b), "x": signals, "y": signals}
    resolve["norm"] = reference
    # A dim that `where` narrows to one label is gone, and needs no correction.
    resolve["correct"] = lambda dims: (
        [d for d in dims if d in da.dims or d not in test.where] or None
    )
    return {k: resolve[k](v) if k in resolve else v for k, v in test.arguments.items()}


def _named(selection: Selection) -> str:
    return ", ".join(f"{name} {' or '.join(as_list(labels))}" for name, labels in selection.items())


def run_ci2(stages: Stages, settings: schema.Ci2) -> xr.Dataset:
    """Run one CI2 comparison."""
    # A band for the mean, like a test over cycles, would lose its coverage on trimmed cycles.
    clean = stages.finished(trim=settings.region != "mean")["value"]
    da = select_for(clean, settings)
    between = between_of(da, settings.between)
    if settings.remove_offset:
        da = remove_offset(da)
    if settings.rescale:
        compared = da[split_between(da, between).name].dims
        da = rescale(da, by=settings.rescale, pool=() if "cycle" in compared else str(compared[0]))
    x, y = signal_of(da, settings.x), signal_of(da, settings.y)
    options = settings.options("coverage", "lag", "estimator", "region", "edge", "serial")
    result = ci2(da, x, y, between=between, **options)
    is_plain = settings.region == "mean" and "serial" not in settings.model_fields_set
    if is_plain and not result.attrs.get("of_groups"):
        warn(
            "The bands for the mean in {name!r} take cycles as independent. Real strides are not, "
            "which makes such bands too narrow: set serial = true, or false if yours are.",
            code="plain_mean_band",
            name=settings.name,
        )
    return result
