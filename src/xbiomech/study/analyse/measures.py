"""What a study measures in each series: peaks, ranges and times, and variability."""

from typing import Any

import xarray as xr

from xbiomech.analysis.coordination.variability import (
    Method,
    curve_correlation,
    variability,
    vectors_of,
)
from xbiomech.analysis.coordination.velocity import angular_velocity
from xbiomech.analysis.measures import cycle_measures, cycle_times
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.history import describe, record
from xbiomech.model.messages import listed
from xbiomech.model.vocabulary.reserved import MEASURE_NAMES
from xbiomech.study.analyse.stages import Stages
from xbiomech.study.analyse.strides import in_use
from xbiomech.study.spec import analyses as schema


def measure_cycles(stages: Stages) -> xr.Dataset | None:
    """Measure the cycles in use as they were recorded: detrending would take from their spread."""
    if stages.study.cycle_measures is False:
        return None
    try:
        if taken := {*MEASURE_NAMES} & {*stages.trimmed.dims}:
            text = f"The result needs the name {listed(taken)}. Rename that label."
            raise UsageError(text, code="name_taken")
        found = cycle_measures(stages.trimmed, stages.study.measured_part)
    except UsageError as error:
        # What nobody asked for must not stop a study.
        if "cycle_measures" in stages.study.model_fields_set:
            raise
        text = "Peaks, ranges and times were not measured. {cause}"
        warn(text, code="not_measured", cause=error.message)
        return None
    found = found.drop_vars(["n", *MEASURE_NAMES], errors="ignore")
    # A stride has one time, so every signal that was recorded takes it from the same strides.
    counted = in_use(stages.trimmed) & stages.trimmed.variable.isel(phase=0).notnull().any("cycle")
    for name, times in cycle_times(stages.trimmed).items():
        same = times.set_dims(counted.sizes).where(counted).transpose(*found[name].dims)
        found[name] = found[name].copy(data=same.data)
    # One variable is far quicker to save and to read than thirteen.
    value = describe(found.to_dataarray("measure"), "Measure of a cycle, in its unit", "1")
    about = {
        "unit": ("measure", [each.attrs["units"] for each in found.values()]),
        "turn": ("measure", [100.0 * _is_phase_in_stride(each) for each in found.values()]),
    }
    value = value.transpose(..., "measure").chunk(measure=-1)
    return value.to_dataset(name="value").assign(about).assign_attrs(found.attrs)


def _is_phase_in_stride(measure: xr.DataArray) -> bool:
    return str(measure.name).endswith("_phase") and bool(measure.attrs.get("wraps"))


def input_of(
    method: Method, clean: xr.DataArray, settings: schema.Variability
) -> tuple[xr.DataArray, dict[str, Any]]:
    """Give what a method of variability is measured on, and the options that it takes."""
    if method == "velocity_ellipse":
        clean = angular_velocity(clean, sequence=settings.sequence)
    return clean, settings.options("coverage", "estimator") if "ellipse" in method else {}


def measure_variability(stages: Stages) -> xr.Dataset | None:
    """Measure each coupling by each method, if there are any."""
    clean, (x, y), settings = stages.clean, stages.couplings, stages.study.variability
    if not x and settings.model_fields_set - {"couplings"}:
        raise UsageError(
            "There is no coupling to measure: that takes two joints.", code="no_coupling"
        )
    if not x or not settings.methods:
        return None
    curves = {}
    for method in settings.methods:
        source, options = input_of(method, clean, settings)
        curves[str(method)] = variability(source, x, y, method=method, **options)
    if {"ellipse", "velocity_ellipse"} <= set(curves):
        curves["dem_vem"] = curve_correlation(curves["ellipse"], curves["velocity_ellipse"])
    vectors = vectors_of(clean, x, y, each=False)
    curves |= {name: vectors[name] for name in ("mean_angle", "mean_length")}
    # Each method has its own count: a velocity needs whole cycles on all three axes.
    named = [
        c.rename({"n": f"{k}_n"} if "n" in c.coords else {}).rename(k) for k, c in curves.items()
    ]
    result = xr.merge(named, compat="override", join="exact")
    return record(
        result.drop_attrs(deep=False),
        clean,
        "variability",
        x=x,
        y=y,
        **settings.options("methods", "coverage", "estimator"),
    )
