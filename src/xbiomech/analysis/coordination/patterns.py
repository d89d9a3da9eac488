"""How often the coupling angle falls in each coordination pattern."""

from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import Any, Literal

import numpy as np
import xarray as xr

from xbiomech.kernels.coordination import patterns
from xbiomech.model.apply import Input, Output, apply_kernel, count
from xbiomech.model.dims import interval_grid
from xbiomech.model.errors import UsageError, unknown
from xbiomech.model.history import record
from xbiomech.model.landmarks import Part, part_bounds
from xbiomech.model.messages import Option
from xbiomech.model.select import Signals, coupled
from xbiomech.model.unwrap import checked_paths
from xbiomech.model.validate import warn_if_few

# In the order of their angles. The signs say whether x and y rise or fall.
PATTERNS = {
    4: ("proximal", "in-phase", "distal", "anti-phase"),
    8: (
        "in-phase proximal (+,+)",
        "in-phase distal (+,+)",
        "anti-phase distal (-,+)",
        "anti-phase proximal (-,+)",
        "in-phase proximal (-,-)",
        "in-phase distal (-,-)",
        "anti-phase distal (+,-)",
        "anti-phase proximal (+,-)",
    ),
}


def coordination_patterns(
    da: xr.DataArray,
    x: Signals,
    y: Signals,
    *,
    bins: Literal[4, 8] = 4,
    part: Part = (0, 100),
) -> xr.Dataset:
    """Count how often the coupling angle falls in each coordination pattern.

    Each bin is 45° wide and holds its lower edge. An interval where neither signal moves has no
    angle, and is excluded from the total. The bins are those of Chang et al. (2008, J Biomech
    41:3101) or of Needham et al. (2015, J Biomech 48:3506).

    Args:
        da: Cycles.
        x: The proximal signal: a joint, a dict of labels, or a list of either.
        y: The distal signal.
        bins: 4, modulo 180°: `proximal` around 0°, `in-phase` around 45°, `distal` around 90° and
            `anti-phase` around 135° (Chang). Or 8, from 0°: in-phase or anti-phase, with the
            dominant segment and the two directions (Needham).
        part: Where to count: `"stance"`, `"swing"`, or a start and an end, which are percentages of
            the cycle or per-cycle coords as in `(20, "toe_off")`. An interval counts if its
            midpoint is at or after the start and before the end.

    Returns:
        `frequency`, the percentage of the intervals of the **mean** coupling angle in each
        `pattern`; `cycle_frequency`, the same for each cycle's own angles; `mean_angle`, NaN
        outside the part; `n_intervals`, its number of angles; and `n`. With eight bins,
        `.groupby("dominance").sum(skipna=False)` joins opposite directions.

    Examples:
        >>> study = xb.synthetic.study(participants=1)
        >>> study.biomech.coordination_patterns("hip", "knee", part=(0, 60)).pattern.values.tolist()
        ['proximal', 'in-phase', 'distal', 'anti-phase']
    """
    da = checked_paths(da, "coordination_patterns")
    if not isinstance(bins, Integral) or bins not in PATTERNS:
        raise unknown("number of bins", bins, PATTERNS)
    signals, intervals = coupled(da, x, y), interval_grid(da["phase"])
    picked = [dim for dim in da.dims if dim not in signals[0][0].dims]
    result = apply_kernel(
        patterns.frequencies,
        [*signals, *_bounds(da, part, picked, intervals)],
        {
            "frequency": Output(("pattern",), "Pattern frequency", "percent"),
            "cycle_frequency": Output(("cycle", "pattern"), "Frequency in a cycle", "percent"),
            "mean_angle": Output(("interval",), "Mean coupling angle", "degree"),
            "n_intervals": count("Intervals classified"),
            "n": count(),
        },
        {"pattern": PATTERNS[bins], "interval": intervals},
        middle=intervals.values,
        bins=int(bins),
    )
    result["mean_angle"].attrs["circular"] = 1
    warn_if_few(result["n"], "coordination_patterns")
    result = result.assign_coords(_pattern_coords(bins))
    return record(result, da, "coordination_patterns", x=x, y=y, bins=bins, part=part)


def _bounds(
    da: xr.DataArray, part: Part, picked: list[Hashable], intervals: xr.Variable
) -> list[Input]:
    start, end = part_bounds(da, part, picked)
    if not ((intervals >= start) & (intervals < end)).any():
        raise UsageError(
            "Expected {option} to rise and to hold some of the intervals from {first:g} to "
            "{last:g}, found {found!r}.",
            code="bad_part",
            option=Option("part"),
            first=intervals.values[0],
            last=intervals.values[-1],
            found=part,
        )
    return [(xr.DataArray(bound), ("cycle",)) for bound in (start, end)]


def _pattern_coords(bins: int) -> Mapping[str, Any]:
    lower = patterns.FIRST_EDGE[bins] + patterns.WIDTH * np.arange(bins)
    coords: dict[str, Any] = {
        "lower_edge": ("pattern", lower, {"long_name": "Least angle", "units": "degree"}),
        "upper_edge": (
            "pattern",
            lower + patterns.WIDTH,
            {"long_name": "First angle beyond the bin", "units": "degree"},
        ),
    }
    if bins == 8:
        coords["dominance"] = ("pattern", [name.rsplit(" ", 1)[0] for name in PATTERNS[bins]])
    return coords
