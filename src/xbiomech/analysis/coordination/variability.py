"""Coupling vectors and the variability of coordination."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import xarray as xr

from xbiomech.analysis.coordination.ellipses import estimator_option, named
from xbiomech.analysis.coordination.velocity import angular_velocity
from xbiomech.analysis.spread import Windows, spread_curve, windows_of
from xbiomech.analysis.trends.pairs import Pair, pair_of
from xbiomech.kernels.coordination import variability as kernel
from xbiomech.kernels.coordination.ellipses import Estimator
from xbiomech.model.apply import Input, Output, apply_kernel, count
from xbiomech.model.bookkeeping import without_bookkeeping
from xbiomech.model.dims import curve_dim, interval_grid
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.history import record
from xbiomech.model.landmarks import SCALED
from xbiomech.model.messages import Option
from xbiomech.model.processing import Processing, processing_of
from xbiomech.model.scales.spacing import on_even_phases
from xbiomech.model.select import Signals, coupled, select_pair
from xbiomech.model.unwrap import checked_paths
from xbiomech.model.validate import (
    check_choice,
    check_probability,
    validate,
    warn_if_few,
)
from xbiomech.model.vocabulary.units import squared, units_of

Method = Literal["ellipse", "velocity_ellipse", "heiderscheit", "tepavac"]
METHODS = ("ellipse", "velocity_ellipse", "heiderscheit", "tepavac")
AREAS = ("ellipse", "velocity_ellipse")


@dataclass(frozen=True)
class Measure:
    """One method on one coupling: its signals, its kernel and options, and the curve it gives."""

    pair: Pair
    function: Callable[..., Any]
    options: Mapping[str, object]
    curve: Output
    labels: Mapping[str, Any] = field(default_factory=dict)
    coords: Mapping[str, xr.Variable] = field(default_factory=dict)

    def apply(
        self, outputs: Mapping[str, Output], labels: Mapping[str, Any], /, **options: Any
    ) -> xr.Dataset:
        """Run the kernel. `labels` and `options` are added to the measure's own."""
        labels, options = {**self.labels, **labels}, {**self.options, **options}
        result = self.pair.apply(self.function, outputs, labels, of_steps=True, **options)
        return result.assign_coords(self.coords)

    def of_series(self, windows: Windows | None) -> xr.DataArray:
        """Give the curve of each whole series, or its mean over `windows`."""
        options = {**self.options, "of_steps": True, "skip_padding": True}
        curve = spread_curve(
            self.pair, self.function, "variability", self.curve, windows, self.labels, **options
        )
        return curve.assign_coords(self.coords)


def variability(
    da: xr.DataArray,
    x: Signals,
    y: Signals,
    *,
    method: Method = "ellipse",
    coverage: float = 0.95,
    estimator: Estimator = "classic",
    cycles: int | None = None,
    windows: int | None = None,
) -> xr.DataArray:
    """Measure how much the coordination of two signals varies from cycle to cycle.

    The two circular methods overstate variability where the signals move slowly; the ellipse
    methods do not (Stock et al. 2018, Gait Posture 65:51). VEM is from Stock, Furlong et al.
    (2018), HCVM from Heiderscheit et al. (2002, J Appl Biomech 18:110), and TCVM after Tepavac &
    Field-Fote (2001, J Appl Biomech 17:259). [Variability](analysis/variability.md) gives the
    formulas.

    Args:
        da: Cycles.
        x: A joint, a dict of labels, or a list of either.
        y: The other signal.
        method: `"ellipse"`, the area of the ellipse of the coupling vectors (DEM);
            `"velocity_ellipse"`, that of `angular_velocity` (VEM); `"heiderscheit"`, the circular
            SD of the coupling angle (HCVM); or `"tepavac"`, 0 to 1, from angles and lengths (TCVM).
        coverage: The share of a bivariate normal that an ellipse holds.
        estimator: For the two ellipse methods, as in `ellipse`.
        cycles: Take the geometric mean over windows of this many consecutive whole cycles, so that
            series of unequal length can be compared. A series with fewer is NaN. By default all
            cycles make one measure.
        windows: Use at most this many windows, as in `cycle_sd`.

    Returns:
        A curve on `interval` (on `phase` for VEM), with the coord `n`: the whole cycles of the
        series, or of a window. With `cycles`, the coord `windows` says how many were averaged. DEM
        is in the data's unit squared, VEM in that of `angular_velocity` squared, and HCVM in
        degrees.

    Examples:
        >>> xb.synthetic.study(participants=1).biomech.variability("hip", "knee").dims
        ('participant', 'condition', 'side', 'interval')
    """
    da = checked_paths(da, "variability")
    measure = measure_of(da, x, y, method, coverage, estimator)
    matched = windows_of(cycles, windows)
    noted = {**estimator_option(estimator), **(matched.noted if matched else {})}
    curve = measure.of_series(matched)
    return record(curve, da, "variability", x=x, y=y, method=method, coverage=coverage, **noted)


def measure_of(
    da: xr.DataArray,
    x: Signals,
    y: Signals,
    method: Method,
    coverage: float,
    estimator: Estimator = "classic",
) -> Measure:
    """Check a method's options, and set it up."""
    check_choice("method", method, METHODS)
    check_probability("coverage", coverage)
    if estimator_option(estimator) and method not in AREAS:
        raise UsageError(
            "{estimator} expects {ellipse} or 'velocity_ellipse', found {found!r}, which fits no "
            "ellipse. Leave the estimator out.",
            code="option_without_effect",
            estimator=Option("estimator", estimator),
            ellipse=Option("method", "ellipse"),
            found=method,
        )
    options = {"coverage": coverage, "estimator": estimator} if method in AREAS else {}
    if method == "ellipse" and "toe_off" in da.coords and SCALED in da["toe_off"].attrs:
        warn(
            "Stance and swing were scaled apart, so an interval lasts a different time in each. "
            "The ellipse area then steps at toe-off, and differs wherever stance times do. "
            "The measure 'velocity_ellipse' uses the true times.",
            code="ellipse_after_scaling",
        )
    if method != "velocity_ellipse":
        measures: dict[str, tuple[Callable[..., object], str, str]] = {
            "ellipse": (kernel.difference_ellipse, "Ellipse area (DEM)", squared(units_of(da))),
            "heiderscheit": (kernel.heiderscheit, "Coupling angle variability (HCVM)", "degree"),
            "tepavac": (kernel.tepavac, "Vector coding variability (TCVM)", "1"),
        }
        function, long_name, units = measures[method]
        curve = Output(("interval",), named(long_name, estimator), units)
        labels = {"interval": interval_grid(da["phase"])}
        return Measure(pair_of(da, x, y), function, options, curve, labels)
    velocity = angular_velocity(da)
    plain = Processing.PLAIN_DERIVATIVE in processing_of(velocity)
    long_name = "Velocity ellipse area (VEM" + (", plain derivative)" if plain else ")")
    curve = Output(("phase",), named(long_name, estimator), squared(units_of(velocity)))
    coords = {}
    if "cardan" in velocity.coords:
        first, second = (signal["cardan"].variable for signal in select_pair(velocity, x, y))
        coords["cardan"] = (first & second).copy(deep=False)
    return Measure(pair_of(velocity, x, y), kernel.ellipse_area, options, curve, coords=coords)


def coupling_vectors(da: xr.DataArray, x: Signals, y: Signals) -> xr.Dataset:
    """Find the vectors (Δx, Δy) between neighbouring points of the angle–angle path.

    This is the first step of vector coding, as in Stock et al. (2018, Gait Posture 65:51).

    Args:
        da: Cycles.
        x: A joint, a dict of labels, or a list of either.
        y: The other signal.

    Returns:
        Along `interval`: each cycle's `angle` (0° to 360° from x towards y; NaN for a vector of no
        length) and `length` (in the data's unit), the circular `mean_angle`, and `mean_length`. Per
        series, `n`.

    Examples:
        >>> xb.synthetic.study(participants=1).biomech.coupling_vectors("hip", "knee").angle.units
        'degree'
    """
    return vectors_of(da, x, y, each=True)


def vectors_of(da: xr.DataArray, x: Signals, y: Signals, each: bool) -> xr.Dataset:
    """Give the means of `coupling_vectors`, and if it is wanted, `each` vector too."""
    da = checked_paths(da, "coupling_vectors")
    units = units_of(da)
    outputs = {
        "angle": Output(("cycle", "interval"), "Coupling angle", "degree"),
        "length": Output(("cycle", "interval"), "Coupling vector length", units),
        "mean_angle": Output(("interval",), "Mean coupling angle", "degree"),
        "mean_length": Output(("interval",), "Mean coupling vector length", units),
        "n": count(),
    }
    result = apply_kernel(
        kernel.coupling_vectors,
        coupled(da, x, y),
        {name: out for name, out in outputs.items() if each or "cycle" not in out.dims},
        {"interval": interval_grid(da["phase"])},
        skip_padding=True,
        each=each,
    )
    for name in {"angle", "mean_angle"} & {*result}:
        result[name].attrs["circular"] = 1
    warn_if_few(result["n"], "coupling_vectors")
    return record(result, da, "coupling_vectors", x=x, y=y)


def curve_correlation(a: xr.DataArray, b: xr.DataArray) -> xr.DataArray:
    """Give the peak normalised cross-correlation of two curves, as used to compare DEM and VEM.

    The curves are not centred first. If one is on `phase` and the other on `interval`, the one on
    `phase` is interpolated to the midpoints. A curve with a NaN gives NaN. The comparison is that
    of Stock, Furlong et al. (2018); see [Variability](analysis/variability.md).

    Args:
        a: Curves on `phase` or `interval`, such as those of `variability`.
        b: The curves to compare them with, in any unit.

    Returns:
        The largest correlation over all lags, at most 1, for each series.

    Examples:
        >>> study = xb.synthetic.study(participants=1)
        >>> dem = study.biomech.variability("hip", "knee")
        >>> vem = study.biomech.variability("hip", "knee", method="velocity_ellipse")
        >>> bool(xb.curve_correlation(dem, vem).min() > 0.95)
        True
    """
    call = "curve_correlation"
    curves = [on_even_phases(validate(curve, call, ()), call) for curve in (a, b)]
    dim = min(curve_dim(curve) for curve in curves)
    inputs: list[Input] = [(_on_dim(without_bookkeeping(curve), dim), (dim,)) for curve in curves]
    if inputs[0][0].sizes[dim] < 2:
        raise UsageError(
            "curve_correlation() needs curves of at least 2 points, found 1.", code="too_few_points"
        )
    output = Output((), "Peak normalised cross-correlation")
    result = apply_kernel(kernel.peak_correlation, inputs, {"correlation": output})
    return record(result["correlation"], curves[0], "curve_correlation")


def _on_dim(curve: xr.DataArray, dim: str) -> xr.DataArray:
    if dim in curve.dims:
        return curve
    ends = [curve.isel(phase=part) for part in (slice(None, -1), slice(1, None))]
    middle = ends[0].copy(data=(ends[0].data + ends[1].data) / 2)
    middle = middle.drop_vars([name for name, v in curve.coords.items() if "phase" in v.dims])
    return middle.rename(phase="interval").assign_coords(interval=interval_grid(curve["phase"]))
