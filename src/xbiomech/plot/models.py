"""A linear model's estimates, and a person against a reference group."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xbiomech.analysis.inference import models, norms
from xbiomech.analysis.inference.assumptions import warn_if_eager
from xbiomech.analysis.inference.curves import with_gaps
from xbiomech.plot.canvas import marks, style
from xbiomech.plot.canvas.facets import Facets, Panel
from xbiomech.plot.canvas.layout import Layout, Target
from xbiomech.plot.canvas.sources import Data, result_of
from xbiomech.plot.inference import cluster_bounds, log_scale, p_note

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ESTIMATE = ("estimate", "estimate_lower", "estimate_upper")
_NORM = ("norm", "norm_lower", "norm_upper")


def linear_model(
    data: Data,
    model: str | None = None,
    *,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
    **options: Any,
) -> Figure:
    """Draw each effect's estimates with their whole-curve bands, and shade its clusters.

    Args:
        data: A result of `linear_model`, or what it takes.
        model: On cycles, the model.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: On cycles, the options of `xb.linear_model`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> knee = xb.synthetic.study().sel(joint="knee", side="left")
        >>> knee.biomech.plot.linear_model("group * condition", col="effect").savefig("model.pdf")
    """
    needed = {"model": model}
    result = result_of(data, "linear_model", _ESTIMATE, models.linear_model, needed, options)
    facets = _facets(result, "linear_model", Layout(ax, row, col, col_wrap))
    log, pens = result.attrs["scale"] == "log", {"": style.pen(0)}
    for number, panel in enumerate(facets.panels):
        series = panel.data if "contrast" in panel.data.dims else panel.data.expand_dims("contrast")
        names = [name for name in np.ravel(series["comparison"].values) if name]
        for index, name in enumerate(names):
            # A lone contrast is named on its axis, and several in the legend.
            key = name if len(names) > 1 else ""
            pen = pens.setdefault(key, style.pen(len(pens)))
            drawn = _band(panel, series.isel(contrast=index), _ESTIMATE, pen, index)
            facets.key(key or "Estimate", drawn)
        panel.ax.axhline(int(log), color=style.GREY, linewidth=0.6, zorder=1)
        if log:
            log_scale(panel)
        lone = names[0] if len(names) == 1 else "Ratio" if log else "Difference"
        panel.ylabel = style.axis_label(series["estimate"], lone)
        # A slope and a difference are not in one unit.
        panel.scale = (number,)
        _verdict(facets, panel)
    bands = "Confidence intervals" if _along(result) is None else "Whole-curve bands"
    facets.subject = f"{bands}, α = {result.attrs['alpha']:g}"
    return facets.finish()


def norm_test(
    data: Data,
    norm: xr.DataArray | None = None,
    *,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
    **options: Any,
) -> Figure:
    """Draw a person's curve over the reference's prediction band, and shade where it leaves it.

    Args:
        data: A result of `norm_test`, or what it takes.
        norm: On cycles, the reference group.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: On cycles, the options of `xb.norm_test`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> knee = xb.synthetic.study(20).sel(joint="knee", side="left", condition="flat")
        >>> knee.sel(participant="P01").biomech.plot.norm_test(knee).savefig("norm.pdf")
    """
    result = result_of(data, "norm_test", _NORM, norms.norm_test, {"norm": norm}, options)
    facets = _facets(result, "norm_test", Layout(ax, row, col, col_wrap))
    for panel in facets.panels:
        band = _band(panel, panel.data, _NORM, style.pen(0))
        facets.key(
            f"Reference with its {100 * (1 - result.attrs['alpha']):g}% prediction band", band
        )
        x = _along(panel.data)
        look: dict[str, Any] = {"color": style.VERMILION, "zorder": 4}
        value = panel.data["value"].values
        drawn = (
            panel.ax.plot(0, value, "D", **look) if x is None else panel.ax.plot(x, value, **look)
        )
        facets.key("Person", drawn[0])
        if result.attrs["scale"] == "log" and panel.data["norm"].notnull().any():
            log_scale(panel)
        panel.ylabel = style.axis_label(panel.data["value"])
        _verdict(facets, panel)
    return facets.finish()


def _along(series: xr.Dataset) -> Any:
    """Return the phases, or None for single numbers."""
    return next((series[dim].values for dim in ("phase", "interval") if dim in series.dims), None)


def _facets(result: xr.Dataset, call: str, layout: Layout) -> Facets:
    inner = [str(dim) for dim in result.dims if dim not in result["p"].dims]
    facets = Facets(
        with_gaps(result),
        call,
        inner,
        layout,
        size=(2.7, 2.4),
        along_phase=_along(result) is not None,
    )
    if result["p"].chunks is not None:
        warn_if_eager(facets.data, f"plot.{call}")
    return facets


def _band(
    panel: Panel, series: xr.Dataset, names: tuple[str, ...], pen: style.Pen, place: int = 0
) -> tuple[Any, Any]:
    middle, low, high = (series[name].values for name in names)
    x = _along(series)
    if x is None:
        x = place + np.array([-0.3, 0.3])
        middle, low, high = (np.full(2, value) for value in (middle, low, high))
        panel.ax.set_xticks([])
        panel.xlabel = ""
    band = panel.ax.fill_between(x, low, high, color=pen.color, **marks.BAND)
    return band, panel.ax.plot(x, middle, zorder=3, **pen.line)[0]


def _verdict(facets: Facets, panel: Panel) -> None:
    series, x = panel.data, _along(panel.data)
    if np.isnan(float(series["p"])):
        panel.say_empty("Not tested")
        return
    panel.note = f"{p_note(series)}, n = {int(series['n'])}"
    if x is not None and len(bounds := cluster_bounds(series, x)[0]):
        facets.key("Cluster", marks.significant_spans(panel.ax, bounds))
