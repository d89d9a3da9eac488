"""The lengths of coupling vectors, on which the circular measures of variability depend."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import xarray as xr

from xbiomech.analysis.trends.pairs import pair_of, warn_if_short
from xbiomech.kernels.coordination.vector_lengths import summary
from xbiomech.model.apply import Output, count
from xbiomech.model.dims import interval_grid
from xbiomech.model.errors import UsageError
from xbiomech.model.history import record
from xbiomech.model.select import Signals
from xbiomech.model.unwrap import checked_paths
from xbiomech.model.validate import check_probability
from xbiomech.model.vocabulary.units import units_of

_EDGES = np.arange(0, 7.25, 0.25)


def vector_lengths(
    da: xr.DataArray,
    x: Signals,
    y: Signals,
    *,
    short: float | None = None,
    bins: Sequence[float] | None = None,
    coverage: float = 0.95,
) -> xr.Dataset:
    """Describe the coupling vectors' lengths, and find where circular measures are at risk.

    Short vectors inflate the `heiderscheit` and `tepavac` measures, and how short is too short
    depends on the spread of cycles (Stock et al. 2018, Gait Posture 65:51). So an interval is at
    risk where the ellipse of its vectors holds the origin: there they point in every direction.

    Args:
        da: Cycles.
        x: A joint, a dict of labels, or a list of either.
        y: The other signal.
        short: The length under which a vector counts as short, in the data's unit. The default is
            the paper's 1°.
        bins: The histogram's lower edges in that unit, from 0. The last bin has no upper edge. The
            default is 0° to 7° in steps of 0.25°.
        coverage: The share of a bivariate normal that the ellipse holds.

    Returns:
        `histogram`, the percent of vectors in each `length` bin; `short_percent`, `shortest` and
        `longest`; `mean_length` and `at_risk` (1, 0, or NaN where unknown) per `interval`;
        `at_risk_percent`; and `n`.

    Examples:
        >>> lengths = xb.synthetic.pendula().biomech.vector_lengths("first", "second")
        >>> bool(lengths.mean_length.where(lengths.at_risk == 1).max() < 1.5)
        True
    """
    da = checked_paths(da, "vector_lengths")
    check_probability("coverage", coverage)
    units = units_of(da)
    degree = np.pi / 180 if units == "radian" else 1.0
    limit = degree if short is None else short
    if not isinstance(limit, Real) or not float(limit) > 0:
        raise UsageError(
            f"Expected short to be a length above 0, found {short!r}.", code="bad_option"
        )
    edges = _EDGES * degree if bins is None else np.asarray(bins)
    listed = edges.ndim == 1 and edges.size and edges.dtype.kind in "fiu"
    if not (listed and edges[0] == 0 and (edges[1:] > edges[:-1]).all()):
        raise UsageError(
            f"Expected bins to be edges that rise from 0, found {bins!r}.", code="bad_option"
        )
    lower_edge = {"long_name": "Lower edge of the bin", "units": units}
    result = pair_of(da, x, y).apply(
        summary,
        {
            "histogram": Output(("length",), "Coupling vectors in the bin", "percent"),
            "short_percent": Output((), f"Coupling vectors shorter than {limit:g}", "percent"),
            "shortest": Output((), "Shortest coupling vector", units),
            "longest": Output((), "Longest coupling vector", units),
            "mean_length": Output(("interval",), "Mean coupling vector length", units),
            "at_risk": Output(("interval",), "Circular measures are at risk"),
            "at_risk_percent": Output((), "Intervals at risk", "percent"),
            "n": count(),
        },
        {
            "length": xr.Variable("length", edges, lower_edge),
            "interval": interval_grid(da["phase"]),
        },
        of_steps=True,
        edges=edges,
        short=limit,
        coverage=coverage,
    )
    warn_if_short(result, "at_risk", "vector_lengths")
    return record(result, da, "vector_lengths", x=x, y=y, short=limit, bins=bins, coverage=coverage)
