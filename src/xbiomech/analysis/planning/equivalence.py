"""Whether two conditions or groups are the same, to within a margin."""

from numbers import Real

import xarray as xr

from xbiomech.analysis.inference import curves
from xbiomech.analysis.inference.comparisons import quiet_ttest
from xbiomech.analysis.inference.curves import Scale
from xbiomech.analysis.inference.samples import COMPARED, Over
from xbiomech.analysis.inference.significance import Rule
from xbiomech.analysis.planning.common import curve_of, finished
from xbiomech.kernels.planning import equivalence as kernel
from xbiomech.kernels.series import MIN_CYCLES
from xbiomech.model.apply import Input, Output, apply_kernel
from xbiomech.model.dims import curve_dim
from xbiomech.model.errors import UsageError
from xbiomech.model.exclusions import NoResult
from xbiomech.model.history import record
from xbiomech.model.select import Between

# What the t test says of a difference from zero has no place beside this test's p.
_OF_THE_T_TEST = (
    *("statistic", "threshold", "significant", "cluster_p", "fwhm", "effect_size"),
    *("serial_p", "serial_significant", "variance_ratio", "variance_p"),
)
_ATTRS = ("scale", "over", "serial", "between", "comparison", "alpha")


def equivalence(
    da: xr.DataArray,
    *,
    between: Between,
    over: Over,
    margin: float | xr.DataArray,
    paired: bool | None = None,
    scale: Scale = "linear",
    alpha: float = 0.05,
    serial: bool = False,
) -> xr.Dataset:
    """Test whether two means differ by less than a margin, at every point of the curve.

    Each point has two one-sided tests (Schuirmann 1987, J Pharmacokinet Biopharm 15:657). All must
    pass, so none needs a correction (Berger and Hsu 1996, Stat Sci 11:283).

    Args:
        da: Cycles, curves such as those of `variability`, or single numbers.
        between: Two labels of a dim or of a coord, like `{"condition": ("flat", "curved")}`.
        over: The unit of analysis: `"cycle"`, or `"participant"`, whose cycles are averaged first.
        margin: The largest difference that does not matter, in the data's unit: a number, or an
            array along the curve or along dims such as `joint`. On the log scale, a ratio above 1.
        paired: By default, true over participants if the same people are under both labels.
        scale: `"log"` tests logarithms, as suits variability.
        alpha: The level of each one-sided test, under 0.5.
        serial: Over cycles, allow for their autocorrelation, which real strides have.

    Returns:
        Per curve: `equivalent`, its `p`, the `smallest_margin` that would pass, `n` and `df`.
        Per point: `difference` (first minus second), its 1 − 2α limits `lower` and `upper`, and
        `margin`. The log scale adds `ratio` with its limits. `untested` says why p is NaN.

    Examples:
        >>> study, sides = xb.synthetic.study(), {"side": ("left", "right")}
        >>> same = study.biomech.equivalence(between=sides, over="participant", margin=2)
        >>> bool(same.equivalent.all())
        True
    """
    rule, log = Rule(alpha, serial=serial), scale == "log"
    if alpha >= 0.5 or between is None:
        text = f"Expected two labels as between, and alpha under 0.5; found {between} and {alpha}."
        raise UsageError(text, code="bad_option")
    given = curves.as_curves(da, "equivalence", scale, curves.factors_in(between))
    test = quiet_ttest(given, between, 0.0, over, paired, False, rule, scale, "equivalence")
    along, units = curve_dim(given), test["difference"].attrs["units"]
    series = [dim for dim in test["p"].dims if dim in given.dims]
    limit = curve_of("margin", margin, given, series, log, above=1 if log else 0)
    inputs: list[Input] = [(test[name], (along,)) for name in ("difference", "standard_error")]
    inputs += [(test["df"], ()), (xr.ufuncs.log(limit) if log else limit, (along,))]
    outputs = {
        "p": Output((), "p value of equivalence at the worst point"),
        "equivalent": Output((), "Within the margin at every point", dtype=bool),
        "lower": Output((along,), "Lower limit of the difference", units),
        "upper": Output((along,), "Upper limit of the difference", units),
        "smallest_margin": Output((), "Smallest margin that would pass", units),
    }
    found = apply_kernel(kernel.equivalence, inputs, outputs, alpha=alpha)
    result = test.drop_vars(_OF_THE_T_TEST, errors="ignore").assign(found.data_vars.variables)
    spread_out = xr.zeros_like(found["lower"].variable) + limit.variable
    result["margin"] = spread_out.dims, spread_out.data, {"long_name": "Margin", "units": units}
    result.attrs = {name: test.attrs[name] for name in _ATTRS if name in test.attrs}
    if log:
        result = curves.with_ratios(result)
        result["smallest_margin"].data = xr.ufuncs.exp(found["smallest_margin"]).data
    stored = test.variables.get("untested", xr.Variable((), 0))
    reasons = [
        (found["p"].variable.notnull(), NoResult.NONE),
        (~test["has_data"].variable, NoResult.EMPTY),
        (stored == NoResult.NOT_POSITIVE.value, NoResult.NOT_POSITIVE),
        (test["n"].variable.min(COMPARED) < MIN_CYCLES, NoResult.TOO_FEW),
        # Only a series that the plain test can take has an autocorrelation.
        (test.get("autocorrelation", test["p"]).variable.notnull(), NoResult.SERIAL),
        (test["df"].variable.isnull(), NoResult.FEW_OR_NO_SPREAD),
    ]
    result = finished(result, da, reasons, kind="equivalence")
    options = {"between": between, "over": over, "paired": paired, "scale": scale, "alpha": alpha}
    noted = margin if isinstance(margin, Real) else "a curve"
    return record(result, da, "equivalence", margin=noted, **options, serial=serial)
