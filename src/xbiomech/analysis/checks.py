"""Checking that cycles are what they claim to be: one stride each, in the stated unit and sign."""

import math
from itertools import product

import numpy as np
import xarray as xr

from xbiomech.kernels.checks import shapes, strides
from xbiomech.kernels.checks.recordings import evenly
from xbiomech.kernels.checks.strides import Premise, Rule
from xbiomech.model.apply import Output, apply_kernel
from xbiomech.model.bookkeeping import without_bookkeeping
from xbiomech.model.dims import SERIES, in_order, labels_of, signal_dims
from xbiomech.model.history import describe, record, steps_of
from xbiomech.model.processing import Processing, is_whole_cycle, processing_of
from xbiomech.model.unwrap import checked_cycles
from xbiomech.model.vocabulary.units import units_of

# Each check's rules, and what it says of a stride.
CHECKS = {
    "impossible_step": ([Rule.LEAP], "An angle leaps"),
    "radians": ([Rule.RADIANS], "The angles look like radians"),
    "standing": ([Rule.STANDING], "The leg hardly moves"),
    "double_cycle": ([Rule.DOUBLE], "The cycle holds two strides"),
    "half_cycle": ([Rule.HALF], "The cycle does not end as it began"),
    "displaced_cycle": ([Rule.SHIFT, Rule.EARLY_KNEE, Rule.DURATION], "The cycle starts elsewhere"),
    "flipped_sign": ([Rule.FLIPPED], "A signal has the other sign"),
}
_EACH = ("cycle",)
_VERDICT = {
    "rule": Output(_EACH, dtype=np.int8),
    "sure": Output(_EACH, "The finding is sure, and no mere warning", dtype=bool),
    "evidence": Output(_EACH),
    "shown_by": Output(_EACH, dtype=np.int32),
}
_MEASURES = {
    "largest_angle": Output(_EACH, "Largest absolute flexion angle", "degree"),
    "widest_range": Output(_EACH, "Widest range of a flexion angle", "degree"),
    "repeat_r": Output(_EACH, "Least correlation of a signal with itself half a cycle on"),
    "end_gap": Output(_EACH, "Mean gap between a curve's ends, as a share of its range"),
    "delay": Output(_EACH, "Delay at which the cycle fits the reference best", "percent"),
    "knee_peak": Output(_EACH, "Phase at which the knee bends most", "percent"),
    "duration_change": Output(_EACH, "Duration beyond the series' median", "percent"),
}
# The reference is drawn from so many participants, so that a large study is not read twice.
_MOST_PEOPLE = 30
# Fewer points show no shape.
_FEWEST_POINTS = 20


def check_cycles(da: xr.DataArray) -> xr.Dataset:
    """Find the cycles that are wrongly cut, in the wrong unit or sign, or that leap.

    Each is set against a reference: the most central series' median curves, of its `condition` if
    that has six series. So pass the whole study. Shapes are judged by the flexion of the joints
    `hip`, `knee` and `ankle`. The thresholds come from gait, and a finding is `sure` only in whole
    strides of angles with a stated unit. Nothing is excluded. The checks are our own; see
    [Checks](study/checks.md).

    Args:
        da: Cycles.

    Returns:
        For each cycle, whether it fails `impossible_step`, `radians`, `standing`, `double_cycle`,
        `half_cycle`, `displaced_cycle` or `flipped_sign`, of which it fails one at most; whether
        that is `sure`; and the measures that the checks rest on.

    Examples:
        >>> study = xb.synthetic.study(participants=3)
        >>> study.loc["P02", "flat", "left", "knee", 5, 70] += 90
        >>> found = study.biomech.check_cycles()
        >>> int(found.impossible_step.sel(participant="P02").sum())
        1
        >>> sound = study.where(~found.sure)
    """
    da = checked_cycles(da, "check_cycles")
    found = judge_cycles(da, reference_of(da))
    failed = {
        check: describe(found["rule"].isin([int(rule) for rule in rules]), meaning, "1")
        for check, (rules, meaning) in CHECKS.items()
    }
    result = found.drop_vars(["rule", "evidence", "shown_by"]).assign(failed)
    return record(result, da, "check_cycles")


def signals_of(da: xr.DataArray) -> list[str]:
    """List the signal dims in the order in which `shown_by` counts them, with `axis` last."""
    return sorted(map(str, in_order(signal_dims(da))), key=lambda dim: dim == "axis")


def reference_of(da: xr.DataArray) -> xr.DataArray:
    """Give the curves that stand for each condition. It is lazy."""
    signals, sample = signals_of(da), xr.DataArray(da.variable)
    if sample.sizes.get("participant", 0) > _MOST_PEOPLE:
        sample = sample.isel(participant=evenly(da.sizes["participant"], _MOST_PEOPLE))
    if "condition" not in da.dims:
        sample = sample.expand_dims("condition")
    median = {"_c": Output(["phase"])}
    curves = apply_kernel(shapes.median_curves, [(sample, SERIES)], median, skip_padding=True)["_c"]
    members = [str(d) for d in in_order(curves.dims) if d not in ("condition", *signals, "phase")]
    reference = apply_kernel(
        shapes.references,
        [(curves, ["condition", *members, *signals, "phase"])],
        {"_r": Output(["condition", *signals, "phase"])},
        signals=tuple(da.sizes[dim] for dim in signals),
    )["_r"]
    return reference if "condition" in da.dims else reference.isel(condition=0)


def judge_cycles(da: xr.DataArray, reference: xr.DataArray) -> xr.Dataset:
    """Give each cycle's `Rule`, with its evidence and all the measures. It is lazy."""
    signals = signals_of(da)
    duration = xr.Variable("cycle", np.full(da.sizes["cycle"], np.nan))
    if "cycle_duration" in da.coords and "cycle" in da["cycle_duration"].dims:
        duration = da["cycle_duration"].variable
        duration = duration.max(signal_dims(duration))
    by_curve = {
        "step": Output([*signals, "cycle"], "Largest change within 1% of the cycle", "degree"),
        "reference_r": Output([*signals, "cycle"], "Correlation of flexion with the reference"),
    }
    inputs = [
        (without_bookkeeping(da), [*signals, *SERIES]),
        (reference, [*signals, "phase"]),
        (xr.DataArray(duration), ["cycle"]),
    ]
    return apply_kernel(
        strides.judge,
        inputs,
        _VERDICT | by_curve | _MEASURES,
        premise=_premise(da),
        skip_padding=True,
    )


def _premise(da: xr.DataArray) -> Premise:
    def labels(name: str) -> list[str]:
        is_one = name in da.coords and not da[name].ndim
        found = labels_of(da[name]).ravel() if name in da.dims or is_one else [""]
        return [str(label).lower() for label in found]

    dims = [dim for dim in signals_of(da) if dim != "axis"]
    joints = labels("joint")
    if "joint" in dims:
        rows = product(*(labels(dim) for dim in dims))
        joints = [row[dims.index("joint")] for row in rows]
    else:
        joints *= math.prod(da.sizes[dim] for dim in dims)
    done = processing_of(da)
    at_peaks = Processing.PEAKS in done
    are_strides = is_whole_cycle(da) and not at_peaks and da.sizes["phase"] >= _FEWEST_POINTS
    is_as_cut = "cycle_start" in da.coords and not {*done} - {Processing.PLAIN_DERIVATIVE}
    return Premise(
        joints=tuple(joints),
        axes=da.sizes.get("axis", 1),
        phase=da["phase"].values.astype(float),
        unit="" if da.attrs.get("circular") else units_of(da),
        may_be_flexion=labels("axis") not in (["y"], ["z"]),
        strides=are_strides,
        at_strikes=are_strides and is_as_cut,
        evenly_timed=at_peaks and not steps_of(da).get("peak_events", {}).get("repetitions"),
    )
