"""Coordination variability, beside the length of the coupling vectors."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xbiomech.analysis.coordination import variability as analysis
from xbiomech.model.dims import curve_dim
from xbiomech.model.errors import UsageError
from xbiomech.model.messages import listed
from xbiomech.model.processing import Processing, processing_of
from xbiomech.model.select import Signals
from xbiomech.model.validate import check_choice, outer_dims
from xbiomech.plot.canvas import marks, style
from xbiomech.plot.canvas.facets import Facets, Panel
from xbiomech.plot.canvas.layout import Layout, Target
from xbiomech.plot.canvas.sources import Data, array_of, grouped, refuse_options, require
from xbiomech.plot.cycles import count_range

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LENGTH = "mean_length"
ABBREVIATIONS = {
    "ellipse": "DEM",
    "velocity_ellipse": "VEM",
    "heiderscheit": "HCVM",
    "tepavac": "TCVM",
}
_AXIS_NAMES = {
    "ellipse": "Ellipse area",
    "velocity_ellipse": "Velocity ellipse area",
    "heiderscheit": "Coupling angle SD",
    "tepavac": "Vector variability",
}


def variability(
    data: Data,
    x: Signals | None = None,
    y: Signals | None = None,
    *,
    method: str | Sequence[str] | None = None,
    over: str | None = None,
    hue: str | None = None,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
    **options: Any,
) -> Figure:
    """Draw coordination variability, with the mean coupling vector length on a second scale.

    A circular method's peak over short vectors may be an artefact (Stock et al. 2018, Gait
    Posture 65:51).

    Args:
        data: Cycles, a study's `variability` group, or a curve from `variability`. Such a curve
            holds no vector length, so none is drawn.
        x: On cycles, one signal of the coupling.
        y: On cycles, the other signal.
        method: One method or several, which take the rows, or else the columns. The default is
            `"ellipse"` on cycles, and all that a study's group holds.
        over: A dim such as `"participant"`, to draw the median and quartiles of its curves.
        hue: A dim to overlay in colours.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: On cycles, the options of `xb.variability`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> swings = xb.synthetic.pendula(points=200)
        >>> figure = swings.biomech.plot.variability(
        ...     "first", "second", method=["ellipse", "heiderscheit"]
        ... )
        >>> figure.savefig("variability.pdf")
    """
    curves, methods = _curves(data, x, y, method, options)
    curves, layout = _with_measures(curves, methods, Layout(ax, row, col, col_wrap, hue))
    if over is not None:
        outer_dims(curves[methods[0]], "over", over)
        curves = grouped(curves, over, layout.dims)
    drawn = ["phase", "interval", *([over] if over else [])]
    facets = Facets(curves, "variability", drawn, layout, size=(3.8, 2.3), alone=(1.4, 1.4))
    # Only the velocity ellipse has a value at each point, rather than between points.
    of_velocities = any("phase" in curves[name].dims for name in methods)
    if of_velocities and Processing.PLAIN_DERIVATIVE in processing_of(curves):
        facets.subject = "velocities as plain derivatives"
    twins: dict[str, list[Axes]] = {}
    for panel in facets.panels:
        name = methods[0]
        if "measure" in panel.data.coords:
            name = next(m for m in methods if ABBREVIATIONS[m] == panel.data["measure"].item())
        _draw_curves(facets, panel, name, over)
        if _LENGTH in curves:
            coupling = panel.data["coupling"].item() if "coupling" in curves.coords else ""
            twins.setdefault(coupling, []).append(_draw_length(facets, panel))
    for same_coupling in twins.values():
        longest = max(twin.dataLim.y1 for twin in same_coupling)
        for twin in same_coupling:
            twin.set_ylim(0, 1.05 * longest if longest > 0 else 1)
    return facets.finish(is_full=True)


def _curves(
    data: Data, x: Any, y: Any, method: str | Sequence[str] | None, options: dict[str, Any]
) -> tuple[xr.Dataset, list[str]]:
    """Gather the curves under their methods' names, with the vector length if there is one."""
    asked: list[Any] = [method] if isinstance(method, str) else list(dict.fromkeys(method or ()))
    held = [name for name in analysis.METHODS if name in getattr(data, "data_vars", ())]
    if held:
        refuse_options("variability", {"x": x, "y": y, **options})
        for name in asked:
            check_choice("method", name, held)
        names = [name for name in [*(asked or held), _LENGTH] if name in data]
        return xr.Dataset({name: data[name] for name in names}), asked or held
    da = array_of(data, "variability", ())
    if "cycle" not in da.dims:
        refuse_options("variability", {"x": x, "y": y, "method": method, **options})
        curve_dim(da)
        return da.to_dataset(name="curve"), ["curve"]
    require("variability", {"x": x, "y": y})
    asked = asked or ["ellipse"]
    curves = {name: analysis.variability(da, x, y, method=name, **options) for name in asked}
    curves[_LENGTH] = analysis.coupling_vectors(da, x, y)[_LENGTH]
    return xr.Dataset({k: c.drop_vars("n", errors="ignore") for k, c in curves.items()}), asked


def _with_measures(
    curves: xr.Dataset, methods: list[str], layout: Layout
) -> tuple[xr.Dataset, Layout]:
    """Label the methods as `measure`. Several take the rows, or else the columns."""
    names = [ABBREVIATIONS[name] for name in methods if name in ABBREVIATIONS]
    if len(methods) == 1:
        return curves.assign_coords(measure=names[0]) if names else curves, layout
    if layout.row is not None and layout.col is not None:
        raise UsageError(
            f"The methods {listed(methods)} need the rows or the columns. Choose one with "
            "method=, or leave out row= or col=.",
            code="conflicting_options",
        )
    in_rows = layout.row is None and not layout.col_wrap
    layout = replace(layout, row="measure") if in_rows else replace(layout, col="measure")
    return curves.assign_coords(measure=names), layout


def _draw_curves(facets: Facets, panel: Panel, name: str, over: str | None) -> None:
    curve, ax = panel.data[name], panel.ax
    along, counts = curve_dim(curve), []
    for series, pen in panel.by_hue():
        x, label = series[along].values, pen.label or "Variability"
        if over is None:
            # A lone curve keeps its gaps: a circular method has no value where nothing moves.
            counts.append(int(series[name].notnull().any()))
            facets.key(label, ax.plot(x, series[name].values, **pen.line)[0])
            continue
        rows = marks.complete_rows(series[name], along)
        counts.append(len(rows))
        if len(rows):
            facets.key(label, marks.median_and_quartiles(ax, x, rows, pen))
    if not any(counts):
        panel.say_empty("Too few cycles")
    ax.plot([0], [0], linestyle="")[0].sticky_edges.y.append(0)
    panel.ylabel = style.axis_label(curve, _AXIS_NAMES.get(name))
    notes = []
    if "x_signal" in curve.coords and "coupling" not in curve.coords:
        notes.append("-".join(style.signal_name(curve[f"{key}_signal"].item()) for key in "xy"))
    if over:
        notes.append(f"median and quartiles, n = {count_range(counts)}")
    panel.note = "; ".join(notes)


def _draw_length(facets: Facets, panel: Panel) -> Axes:
    twin: Any = panel.ax.twinx()
    panel.ax.set_zorder(twin.get_zorder() + 1)
    panel.ax.patch.set_visible(False)
    for series, pen in panel.by_hue():
        x, rows = series["interval"].values, marks.complete_rows(series[_LENGTH], "interval")
        if len(rows) and panel.hue:
            twin.plot(x, np.median(rows, axis=0), ":", color=pen.color, linewidth=0.8, alpha=0.7)
        elif len(rows):
            area = twin.fill_between(x, np.median(rows, axis=0), color="#E4E4E4", linewidth=0)
            facets.key("Vector length (right scale)", area)
    if panel.hue:
        (line,) = twin.plot([], [], ":", color=style.GREY, linewidth=0.9)
        facets.key("Vector length (right scale)", line)
    label = style.axis_label(panel.data[_LENGTH], "Vector length")
    twin.set_ylabel(label, color=style.GREY, size=style.SMALL_SIZE, **style.AS_TEXT)
    twin.tick_params(labelsize=style.SMALL_SIZE, colors=style.GREY, length=3)
    twin.locator_params(axis="y", nbins=4)
    twin.spines[["top", "left", "bottom"]].set_visible(False)
    twin.spines["right"].set_color(style.GREY)
    drawn: Axes = twin
    return drawn
