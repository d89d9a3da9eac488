"""Trends: the slope along the cycle, and the data before and after detrending."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xbiomech.analysis.trends import fitting
from xbiomech.model.dims import SERIES
from xbiomech.model.validate import check_choice
from xbiomech.plot.canvas import marks, style
from xbiomech.plot.canvas.facets import Facets
from xbiomech.plot.canvas.layout import Layout, Target
from xbiomech.plot.canvas.sources import Data, array_of, complete_only, result_of
from xbiomech.plot.cycles import draw_by_number
from xbiomech.plot.inference import cluster_bounds, serial_note

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STATES = ("Before", "After")


def trend(
    data: Data,
    *,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
    **options: Any,
) -> Figure:
    """Draw the trend's slope along the cycle, shaded where the trend is significant.

    A trial-level trend has one slope, which is drawn as a level line. For a curved model, the
    slope is that at time zero, while the test covers all terms.

    Args:
        data: Cycles, or a result of `trend`.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: On cycles, the options of `xb.trend`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> limb = xb.synthetic.study(participants=1).sel(condition="flat", side="left")
        >>> limb.biomech.plot.trend(col="joint").savefig("trend.pdf")
    """
    result = result_of(data, "trend", ("slope", "coefficients"), fitting.trend, {}, options)
    curved = bool({*np.ravel(result["term"].values)} - {"intercept", "linear"})
    shown = ("slope", "statistic", "threshold", "significant", "p", "serial_p")
    result = result[[name for name in shown if name in result]]
    whole_trial = "phase" not in result.dims
    if whole_trial:
        result = result.expand_dims(phase=[0.0, 100.0]).assign(result.drop_vars("slope").data_vars)
    facets = Facets(result, "trend", ("phase",), Layout(ax, row, col, col_wrap))
    name = "Trial-level slope" if whole_trial else "Slope"
    if curved:
        name += " at time zero"
    for panel in facets.panels:
        series = panel.data
        phase, slope = series["phase"].values, series["slope"].values
        panel.ylabel = style.axis_label(series["slope"], name)
        marks.zero_line(panel.ax)
        panel.ax.set_ymargin(0.09)
        if not np.isfinite(slope).any():
            panel.say_empty("Too few cycles")
            continue
        panel.ax.plot(phase, slope, **style.pen(0).line)
        if series["significant"].any():
            bounds = phase[None] if whole_trial else cluster_bounds(series, phase)[0]
            facets.key("Significant trend", marks.significant_spans(panel.ax, bounds, 0.98))
        panel.note = style.p_text(p) if np.isfinite(p := float(series["p"])) else "Not tested"
        panel.note += serial_note(series)
    return facets.finish(is_full=True)


def detrending(
    data: Data,
    *,
    deviations: bool = True,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
    **options: Any,
) -> Figure:
    """Draw cycles before and after `detrend`, side by side and coloured by their number.

    Drift shows as colours in order, which detrending mixes. A continuous signal is drawn before
    and after in one panel.

    Args:
        data: Cycles or a continuous signal, not yet detrended.
        deviations: Subtract the mean cycle, beside which most drift is too small to see.
        ax: Two axes for each panel, or one, which is split.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: The options of `xb.detrend`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> knee = xb.synthetic.study(participants=1).sel(condition="flat", joint="knee")
        >>> knee.biomech.plot.detrending(row="side").savefig("detrending.pdf")
    """
    check_choice("deviations", deviations, (True, False))
    da = array_of(data, "detrending", ())
    layout = Layout(ax, row, col, col_wrap)
    both = dict(zip(_STATES, (da, fitting.detrend(da, **options)), strict=True))
    if "cycle" not in da.dims:
        return _signal(both, layout)
    both = {name: complete_only(cycles) for name, cycles in both.items()}
    if deviations:
        both = {name: cycles - cycles.mean("cycle") for name, cycles in both.items()}
    states = xr.Dataset({name: cycles.variable for name, cycles in both.items()}, da.coords)
    facets = Facets(states, "detrending", SERIES, layout, size=(2.9, 2.3), parts=2)
    draw_by_number(facets, list(_STATES), "phase")
    for panel in facets.panels:
        panel.ylabel = style.axis_label(da, "Cycle − mean" if deviations else None)
        for part, name in zip(panel.axes, _STATES, strict=True):
            part.set_ymargin(0.12)
            place: dict[str, Any] = {"ha": "center", "va": "top", "transform": part.transAxes}
            part.text(0.5, 1, name, size=style.TEXT_SIZE, **place)
    return facets.finish()


def _signal(both: dict[str, xr.DataArray], layout: Layout) -> Figure:
    before = both["Before"]
    states = xr.Dataset({name: da.variable for name, da in both.items()}, before.coords)
    facets = Facets(states, "detrending", ("time",), layout, size=(6.5, 1.7), along_phase=False)
    for panel in facets.panels:
        panel.xlabel, panel.ylabel = "Time (s)", style.axis_label(before)
        for name, colour in zip(_STATES, (style.PALE, style.BLUE), strict=True):
            (line,) = panel.ax.plot(before["time"], panel.data[name], color=colour, linewidth=0.9)
            facets.key(name, line)
        panel.ax.set_xmargin(0)
    return facets.finish()
