"""Power against the size of a study; reliability and equivalence along the curve."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from xbiomech.analysis.inference.curves import is_single, with_gaps
from xbiomech.kernels.series import Array
from xbiomech.model.dims import curve_dim
from xbiomech.model.validate import check_choice, validate_result
from xbiomech.plot.canvas import marks, style
from xbiomech.plot.canvas.facets import Facets, Panel
from xbiomech.plot.canvas.layout import Layout, Target
from xbiomech.plot.canvas.sources import Data
from xbiomech.plot.inference import log_scale

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIMIT: dict[str, Any] = {"color": style.VERMILION, "linestyle": "--", "linewidth": 0.9}


def power(
    data: Data,
    *,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
) -> Figure:
    """Draw power against the number of people, with a line for each count of cycles.

    The shade under a line reaches down to `power_lower`.

    Args:
        data: The result of `power`.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.

    Returns:
        The matplotlib figure.
    """
    result = validate_result(data, "plot.power", "power()", ("power", "power_lower"))
    hue = "cycles" if "cycles" in result.dims else None
    facets, panels = _panels(result, "power", Layout(ax, row, col, col_wrap, hue))
    for panel, x in panels:
        each = "" if panel.data["paired"] else " in each group"
        panel.xlabel, panel.ylabel = f"Participants{each}", "Power"
        panel.ax.set(ylim=(0, 1.03), yticks=np.linspace(0, 1, 6))
        panel.ax.locator_params(axis="x", integer=True)
        for series, pen in panel.by_hue():
            (line,) = panel.ax.plot(x, series["power"], marker="o", ms=3, zorder=3, **pen.line)
            limits = series["power_lower"], series["power"]
            band = panel.ax.fill_between(x, *limits, color=pen.color, **marks.BAND)
            facets.key(f"Cycles: {series['cycles'].item()}" if hue else "Power", line)
        facets.key("Shade: if the pilot understates the SD", band)
        target = panel.ax.axhline(result.attrs["target"], color=style.GREY, ls=":", lw=0.9)
        facets.key("Target", target)
    return facets.finish()


def reliability(
    data: Data,
    *,
    show: Literal["icc", "error"] = "icc",
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
) -> Figure:
    """Draw the ICC along the curve, within its pointwise interval.

    Args:
        data: The result of `reliability`.
        show: `"error"` draws the SEM and the MDC instead.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.

    Returns:
        The matplotlib figure.
    """
    check_choice("show", show, ("icc", "error"))
    result = validate_result(data, "plot.reliability", "reliability()", ("icc", "sem"))
    facets, panels = _panels(result, "reliability", Layout(ax, row, col, col_wrap))
    level = 100 * (1 - result.attrs["alpha"])
    for panel, x in panels:
        panel.note = f"{int(panel.data['n'])} participants"
        if show == "icc":
            panel.ylabel = "ICC"
            drawn = _band(panel, x, "icc", "icc_lower", "icc_upper")
            facets.key(f"ICC with its {level:g}% interval", drawn)
            panel.ax.plot(x[:1], [1], linestyle="")
        else:
            panel.ylabel = style.axis_label(panel.data["sem"], "Error")
            for index, name in enumerate(("sem", "mdc")):
                (line,) = panel.ax.plot(x, panel.data[name].values + 0 * x, **style.pen(index).line)
                facets.key(panel.data[name].attrs["long_name"], line)
        marks.zero_line(panel.ax)
    return facets.finish()


def equivalence(
    data: Data,
    *,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
) -> Figure:
    """Draw the difference with its limits, which must stay inside the margin all along the curve.

    Args:
        data: The result of `equivalence`.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.

    Returns:
        The matplotlib figure.
    """
    result = validate_result(data, "plot.equivalence", "equivalence()", ("equivalent", "margin"))
    facets, panels = _panels(result, "equivalence", Layout(ax, row, col, col_wrap))
    log, level = "ratio" in result, 100 * (1 - 2 * result.attrs["alpha"])
    names = ("ratio", "ratio_lower", "ratio_upper") if log else ("difference", "lower", "upper")
    for panel, x in panels:
        series = panel.data
        verdict = "Equivalent" if series["equivalent"] else "Not shown equivalent"
        panel.note = f"{verdict}, {style.p_text(float(series['p']))}"
        panel.ylabel = style.axis_label(series[names[0]])
        if log:
            log_scale(panel)
        panel.ax.axhline(1 if log else 0, color=style.GREY, linewidth=0.6, zorder=1)
        facets.key(f"{names[0].title()} with its {level:g}% limits", _band(panel, x, *names))
        margin = series["margin"].values + 0 * x
        edges = np.stack([margin, 1 / margin if log else -margin])
        facets.key("Margin", marks.bundle(panel.ax, x, edges, **_LIMIT))
    return facets.finish()


def _panels(
    result: xr.Dataset, call: str, layout: Layout
) -> tuple[Facets, Iterator[tuple[Panel, Array]]]:
    """Lay out the series, and give each panel that has a result with its x values."""
    inner = [str(dim) for dim in result.dims if dim not in (*result["untested"].dims, layout.hue)]
    single = is_single(result)
    facets = Facets(with_gaps(result), call, inner, layout, size=(2.7, 2.4), along_phase=not single)
    facets.subject = result.attrs.get("comparison") or f"between {result.attrs['between']}s"

    def each() -> Iterator[tuple[Panel, Array]]:
        for panel in facets.panels:
            panel.xlabel = "" if single else panel.xlabel
            if panel.data["untested"]:
                panel.say_empty("No result")
            elif "participants" in inner or not single:
                yield panel, panel.data["participants" if single else curve_dim(result)].values
            else:
                # A single number is drawn as a short level line.
                panel.ax.set(xticks=[], xlim=(0, 100))
                yield panel, np.array([30.0, 70.0])

    return facets, each()


def _band(panel: Panel, x: Array, *names: str) -> tuple[Any, Any]:
    middle, lower, upper = (panel.data[name].values + 0 * x for name in names)
    band = panel.ax.fill_between(x, lower, upper, color=style.BLUE, **marks.BAND)
    return band, panel.ax.plot(x, middle, zorder=3, **style.pen(0).line)[0]
