"""The ellipse of two signals' spread at each point of the cycle."""

from typing import Literal

import xarray as xr

from xbiomech.analysis.trends.pairs import pair_of, warn_if_short
from xbiomech.kernels.coordination import ellipses as kernel
from xbiomech.kernels.coordination.ellipses import Estimator
from xbiomech.model.apply import Output, count
from xbiomech.model.errors import UsageError
from xbiomech.model.history import record
from xbiomech.model.messages import Option
from xbiomech.model.select import Signals
from xbiomech.model.unwrap import unwrap
from xbiomech.model.validate import check_choice, check_probability, validate
from xbiomech.model.vocabulary.units import squared, units_of


def ellipse(
    da: xr.DataArray,
    x: Signals,
    y: Signals,
    *,
    coverage: float = 0.95,
    estimator: Estimator = "classic",
    region: Literal["cycles", "prediction"] = "cycles",
) -> xr.Dataset:
    """Describe the spread of cycles at each phase by an ellipse of the sample covariance.

    It shows where cycles lie; it is not a confidence region for their mean. It is the ellipse of
    CI2 (Mullineaux 2017, Gait Posture 52:367) and of Stock et al. (2018, Gait Posture 65:51).

    Args:
        da: Cycles.
        x: A joint, a dict of labels such as `{"joint": "hip", "axis": "y"}`, or a list of either.
        y: The other signal. Two lists add a `coupling` dim.
        coverage: The share of a bivariate normal that the ellipse holds.
        estimator: `"robust"`, our addition, gives no weight to cycles that lie far from the rest
            at that point. On Gaussian cycles its mean area is that of `"classic"`.
        region: `"cycles"` is the papers' χ² ellipse, which takes the mean and covariance as known:
            from 10 cycles, the 95% ellipse holds 85% of further ones. `"prediction"` allows for
            their error, and holds a further Gaussian cycle with the chance `coverage` (Chew 1966,
            JASA 61:605). It needs the classic estimator.

    Returns:
        Along `phase`: `center_x`, `center_y`, `semi_major` and `semi_minor` in the data's unit,
        `area` in its square, and `angle` (of the major axis from x towards y, −90° to 90°). Per
        series, `n`.

    Examples:
        >>> xb.synthetic.study(participants=1).biomech.ellipse("hip", "knee").area.units
        'degree2'
    """
    da = unwrap(validate(da, "ellipse"))
    check_probability("coverage", coverage)
    check_choice("region", region, ("cycles", "prediction"))
    chosen: dict[str, str] = {**estimator_option(estimator)}
    area = named("Ellipse area", estimator)
    if region == "prediction":
        if chosen:
            raise UsageError(
                "{region} rests on the F distribution, which holds for the ordinary covariance "
                "alone. Leave the estimator out.",
                code="prediction_robust",
                region=Option("region", region),
            )
        chosen, area = {"region": region}, "Prediction ellipse area"
    units, along = units_of(da), ("phase",)
    result = pair_of(da, x, y).apply(
        kernel.ellipse,
        {
            "center_x": Output(along, "Centre along x", units),
            "center_y": Output(along, "Centre along y", units),
            "semi_major": Output(along, "Semi-major axis", units),
            "semi_minor": Output(along, "Semi-minor axis", units),
            "angle": Output(along, "Angle of the major axis", "degree"),
            "area": Output(along, area, squared(units)),
            "n": count(),
        },
        coverage=coverage,
        estimator=estimator,
        predict=region == "prediction",
    )
    warn_if_short(result, "area", "ellipse")
    return record(result, da, "ellipse", x=x, y=y, coverage=coverage, **chosen)


def estimator_option(estimator: Estimator) -> dict[str, Estimator]:
    """Check the estimator, and return it for the history unless it is the published one."""
    check_choice("estimator", estimator, ("classic", "robust"))
    return {} if estimator == "classic" else {"estimator": estimator}


def named(long_name: str, estimator: Estimator) -> str:
    """Mark a robust result in its long name, which figures and tables show."""
    return long_name if estimator == "classic" else f"{long_name}, robust"
