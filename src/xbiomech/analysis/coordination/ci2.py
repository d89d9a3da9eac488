"""CI2: bands around angle–angle paths, their overlap, and the group's agreement."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Literal

import numpy as np
import xarray as xr

from xbiomech.analysis.coordination.ci2_options import (
    BAND,
    Region,
    band_of,
    band_options,
    refuse_trimmed,
    warn_if_correlated,
)
from xbiomech.analysis.inference.serial import TOO_FEW, check_serial, in_sequence, trials_of
from xbiomech.analysis.trends.pairs import Pair, pair_of, warn_if_short
from xbiomech.kernels.coordination import ci2 as kernel
from xbiomech.kernels.coordination.ci2 import Edge
from xbiomech.kernels.coordination.ellipses import Estimator
from xbiomech.kernels.coordination.scaling import mean_cycles
from xbiomech.kernels.series import MIN_CYCLES
from xbiomech.model.apply import Input, Output, apply_kernel, count
from xbiomech.model.dims import SERIES, interval_grid
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.history import describe, record
from xbiomech.model.messages import Advice, listed
from xbiomech.model.select import (
    Between,
    Signals,
    coupled,
    select_pair,
    split_between,
    without_coords_on,
)
from xbiomech.model.unwrap import checked_cycles, together, turn_of
from xbiomech.model.validate import (
    check_choice,
    check_count,
    validate_result,
    warn_if_few,
)
from xbiomech.model.vocabulary.units import units_of

__all__ = ["BAND", "ci2", "ci2_band", "group_overlap"]


def ci2_band(
    da: xr.DataArray,
    x: Signals,
    y: Signals,
    *,
    coverage: float = 0.95,
    estimator: Estimator = "classic",
    region: Region = "cycles",
    edge: Edge | None = None,
    serial: bool = False,
) -> xr.Dataset:
    """Build the CI2 band around the mean path of `x` against `y`.

    The defaults give the published band (Mullineaux 2017, Gait Posture 52:367). `estimator`,
    `region` and `edge` are our additions.

    Args:
        da: Cycles.
        x: A joint, a dict of labels, or a list of either.
        y: The other signal.
        coverage: The share of a bivariate normal that each ellipse holds. For the mean, the chance
            that the ellipses hold the true mean at every point at once.
        estimator: `"classic"`, the sample covariance, or `"robust"`, as in `ellipse`.
        region: `"cycles"` shows their spread, point by point. `"mean"` is a confidence band for
            the mean path. It needs the classic estimator, and cycles with no outliers dropped.
        edge: `"published"`, or `"tangent"`, which reaches each ellipse's full extent across the
            path. The default is `"published"` for cycles. The mean always has `"tangent"`.
        serial: Let the band for the mean allow for the autocorrelation of cycles, as `ttest` does.
            Real strides need it, and without it the band warns if it finds any.

    Returns:
        `band` (`edge`, `phase`, `xy`), with the edges to the left and right of travel; `width`, the
        distance between them (for tangent edges, measured across the path), both in the data's
        unit; and `n`.

    Examples:
        >>> xb.synthetic.study(participants=1).biomech.ci2_band("knee", "ankle").band.dims[-3:]
        ('edge', 'phase', 'xy')
    """
    da = checked_cycles(da, "ci2_band")
    options = band_options(coverage, estimator, region, edge, serial)
    da = in_sequence(da) if serial else da
    refuse_trimmed(da, options)
    pair = pair_of(da, x, y)
    result = band_of(pair, units_of(da), options, _trials(da, x, y, serial))
    warn_if_short(result, "width", "ci2_band")
    _warn_if_too_few_for_serial(result, "ci2_band", serial)
    warn_if_correlated([pair], options, "ci2_band")
    return record(result, da, "ci2_band", x=x, y=y, **options.noted)


def ci2(
    da: xr.DataArray,
    x: Signals,
    y: Signals,
    *,
    between: Between,
    coverage: float = 0.95,
    lag: int | Literal["auto"] = 1,
    estimator: Estimator = "classic",
    region: Region = "cycles",
    edge: Edge | None = None,
    serial: bool = False,
) -> xr.Dataset:
    """Find where the CI2 bands of two series overlap (Mullineaux 2017, Gait Posture 52:367).

    The paper calls `remove_offset` first; this function takes the cycles as they are.

    Args:
        da: Cycles.
        x: A joint, a dict of labels, or a list of either.
        y: The other signal.
        between: Two labels of a dim, like `{"side": ("left", "right")}`, or of a coord. Between
            groups of participants, each band is the spread of its members' mean cycles.
        coverage: The share of a bivariate normal that each ellipse holds.
        lag: How many intervals between points, on either side, may also overlap. `"auto"` takes the
            mean absolute offset at which the mean curves correlate best, rounded up.
        estimator: `"classic"`, the sample covariance, or `"robust"`, as in `ellipse`.
        region: `"cycles"` or `"mean"`, as in `ci2_band`. Whether two bands for the mean overlap is
            no test of the difference: `hotelling` is.
        edge: `"published"` or `"tangent"`, with the default of `ci2_band`.
        serial: Let the bands for the mean allow for the autocorrelation of cycles.

    Returns:
        `overlap` per `interval` (1, 0, or NaN where a series has too few cycles), `agreement`
        (%), `lag`, and `band` and `n` for each `series`. With `"auto"`, also each pair's `offset`
        in points, positive where the second series is later.

    Examples:
        >>> study = xb.synthetic.study()
        >>> result = study.biomech.ci2("knee", "ankle", between={"side": ("left", "right")})
        >>> result.agreement.dims
        ('participant', 'condition')
    """
    da = checked_cycles(da, "ci2")
    options = band_options(coverage, estimator, region, edge, serial)
    da = in_sequence(da) if serial else da
    if isinstance(lag, str):
        check_choice("lag", lag, ("auto",))
    else:
        check_count("lag", lag)
    comparison = split_between(da, between)
    dims = da[comparison.name].dims
    if comparison.members is None and "scale" in da.coords and dims[0] in da["scale"].dims:
        raise UsageError(
            "Both series must share one scale, but each {dim} was rescaled alone. {remedy}",
            code="rescaled_apart",
            dim=dims[0],
            remedy=Advice(f"Add {dims[0]!r} to pool= in rescale()."),
        )
    if comparison.members not in (None, "cycle"):
        check_serial(serial, f"groups of {comparison.members}s. Leave it out")
    differing = ["cycle"] if comparison.members == "cycle" else dims
    pairs = []
    for side in comparison.sides:
        bare = without_coords_on(side, differing, as_in=da)
        if comparison.members in (None, "cycle"):
            refuse_trimmed(side, options)
            pairs.append(pair_of(side, x, y, bare))
        else:
            # Neither detrending nor dropped cycles bear on the spread of participants' means.
            pairs.append(Pair(_members_as_cycles(coupled(bare, x, y), comparison.members)))
    xs, ys = (together([pair.signals[i] for pair in pairs], turn_of(da)) for i in (0, 1))
    bands = [
        band_of(replace(pair, signals=signals), units_of(da), options, _trials(side, x, y, serial))
        for side, pair, *signals in zip(comparison.sides, pairs, xs, ys, strict=True)
    ]
    terms = [pair.terms for pair in pairs if pair.terms is not None]
    bands = [band.drop_vars("trend_terms", errors="ignore") for band in bands]
    result = _overlap([(side["band"], BAND) for side in bands], lag)
    band, n = (xr.Variable.concat([b.variables[k] for b in bands], "series") for k in ("band", "n"))
    series = xr.Variable("series", list(comparison.labels), {"long_name": comparison.name})
    coords = {**result.coords.variables, **bands[0].coords.variables, "series": series}
    if terms:
        coords["trend_terms"] = xr.Variable.concat(terms, "series")
    both = {"band": band.transpose(..., "series", *BAND), "n": n.transpose(..., "series")}
    result = xr.Dataset({**result.data_vars.variables, **both}, coords)
    if comparison.members in (None, "cycle"):
        warn_if_short(result, "band", "ci2")
        _warn_if_too_few_for_serial(result, "ci2", serial)
        warn_if_correlated(pairs, options, "ci2")
    else:
        result["n"].attrs["long_name"] = "Mean cycles in the group"
        result.attrs["of_groups"] = 1
        warn_if_few(result["n"], "ci2", "mean cycles")
    return record(result, da, "ci2", x=x, y=y, between=between, **options.noted, lag=lag)


def group_overlap(result: xr.Dataset) -> xr.Dataset:
    """Summarise a `ci2` result over the participants who have data.

    These are the group's full and zero overlap of Mullineaux (2017, Gait Posture 52:367).

    Args:
        result: From `ci2`, with a `participant` dim.

    Returns:
        `full` (all overlap) and `zero` (none does) per `interval`; in percent, their shares
        `full_percent` and `zero_percent`, `agreement_mean` and `agreement_sd` (the sample SD); and
        `n`.

    Examples:
        >>> study = xb.synthetic.study()
        >>> result = study.biomech.ci2("knee", "ankle", between={"side": ("left", "right")})
        >>> result.biomech.group_overlap().n.values.tolist()
        [10, 10]
    """
    result = validate_result(result, "group_overlap", "ci2()", ("overlap", "agreement"))
    if "participant" not in result["overlap"].dims:
        raise UsageError(
            f"group_overlap() needs a 'participant' dim, found {listed(result['overlap'].dims)}. "
            "Compare within participants, after joining them with xb.combine().",
            code="missing_dim",
        )
    group = apply_kernel(
        kernel.group_overlap,
        [(result["overlap"], ("participant", "interval"))],
        {
            "full": Output(("interval",), "Every participant overlaps", dtype=bool),
            "zero": Output(("interval",), "No participant overlaps", dtype=bool),
            "full_percent": Output((), "Group full overlap", "percent"),
            "zero_percent": Output((), "Group zero overlap", "percent"),
            "agreement_mean": Output((), "Mean agreement", "percent"),
            "agreement_sd": Output((), "SD of agreement", "percent"),
            "n": count("Participants with data"),
        },
    )
    return record(group, result, "group_overlap")


def _trials(da: xr.DataArray, x: Signals, y: Signals, serial: bool) -> Input | None:
    # One point of each cycle has all the coords, and costs nothing to pick.
    return trials_of(select_pair(da.isel(phase=[0]), x, y)[0]) if serial else None


def _warn_if_too_few_for_serial(result: xr.Dataset, call: str, serial: bool) -> None:
    if serial and result["band"].chunks is None:
        blank = result["band"].isnull().all(BAND) & (result["n"] >= MIN_CYCLES)
        if blank.any():
            warn(
                "{series} of {total} bands are NaN. {needs}",
                code="no_serial_band",
                call=call,
                series=int(blank.sum()),
                total=blank.size,
                needs=TOO_FEW,
            )


def _members_as_cycles(signals: list[Input], members: Hashable) -> list[Input]:
    outputs = {"x": Output(("phase",)), "y": Output(("phase",)), "n": count()}
    means = apply_kernel(mean_cycles, signals, outputs)
    return [(means[name], (str(members), *SERIES[1:])) for name in "xy"]


def _overlap(bands: list[Input], lag: int | str) -> xr.Dataset:
    found = {}
    if lag == "auto":
        offset = Output((), "Points by which the second series trails the first")
        found["offset"] = apply_kernel(kernel.best_offset, bands, {"offset": offset})["offset"]
        sizes = abs(found["offset"].variable)
        # Whole-number arithmetic, so that rounding cannot lift a mean of exactly 1 to 2.
        used = xr.DataArray(-(-sizes.sum() // sizes.count().clip(min=1))).astype(int)
    else:
        used = xr.DataArray(np.int64(lag))
    result = apply_kernel(
        kernel.overlap,
        [*bands, (used, ())],
        {
            "overlap": Output(("interval",), "The bands overlap"),
            "agreement": Output((), "Intervals that overlap", "percent"),
        },
        {"interval": interval_grid(bands[0][0]["phase"])},
    )
    return result.assign({**found, "lag": describe(used, "Lag allowed, in intervals", "1")})
