"""The CI2 bands of two series, in the angle–angle plane."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from xbiomech.analysis.coordination import ci2 as bands
from xbiomech.kernels.series import Array
from xbiomech.model.select import Between, Signals
from xbiomech.model.unwrap import unwrap_per_signal
from xbiomech.plot.canvas import style
from xbiomech.plot.canvas.facets import Facets, Panel
from xbiomech.plot.canvas.layout import Layout, Target
from xbiomech.plot.canvas.sources import Data, result_of
from xbiomech.plot.coordination.plane import (
    SIZE,
    TENTHS,
    TOO_FEW,
    draw_arrow,
    name_axes,
    tag_phases,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHADE = "#D9D9D9"


def ci2(
    data: Data,
    x: Signals | None = None,
    y: Signals | None = None,
    *,
    between: Between | None = None,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
    **options: Any,
) -> Figure:
    """Draw two CI2 bands, shaded where they overlap (Mullineaux 2017, Gait Posture 52:367, Fig. 3).

    The interval at each 10% of the cycle is filled, to show how the series line up in time. A dot
    marks the start of each mean path, and an arrow the direction of travel.

    Args:
        data: Cycles, or a result of `ci2` or `ci2_band`.
        x: On cycles, the signal along the horizontal axis.
        y: On cycles, the other signal.
        between: On cycles, the two series. Without it, one band is drawn.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: On cycles, the options of `xb.ci2`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> limb = xb.synthetic.study(participants=1).sel(side="left").biomech.remove_offset()
        >>> surfaces = {"condition": ("flat", "curved")}
        >>> limb.biomech.plot.ci2("knee", "ankle", between=surfaces).savefig("ci2.pdf")
    """
    needed: dict[str, Any] = {"x": x, "y": y} | ({} if between is None else {"between": between})
    analysis: Any = bands.ci2_band if between is None else bands.ci2
    result = result_of(data, "ci2", ("band", "n"), analysis, needed, options)
    # The edges of a wide band may leap, so it is their middle that comes onto one turn.
    middle = result["band"].mean("edge", keep_attrs=True)
    turns = (unwrap_per_signal(middle) - middle).variable.fillna(0)
    result = result.assign(band=result["band"].copy(data=(result["band"].variable + turns).data))
    drawn = (*bands.BAND, "series", "interval")
    layout = Layout(ax, row, col, col_wrap)
    facets = Facets(result, "ci2", drawn, layout, size=SIZE, along_phase=False)
    for panel in facets.panels:
        name_axes(panel, "band")
        _draw_bands(facets, panel)
    return facets.finish()


def _draw_bands(facets: Facets, panel: Panel) -> None:
    series, ax = panel.data, panel.ax
    phase = series["phase"].values
    edges = series["band"].transpose(..., *bands.BAND).values.reshape(-1, 2, len(phase), 2)
    known = np.isfinite(edges).all(axis=(1, 2, 3))
    pens = [style.pen(0, str(series["band"].attrs.get("long_name", "CI2 band")))]
    if "series" in series.dims:
        compared = series["series"].attrs.get("long_name", "series")
        labels = enumerate(series["series"].values.tolist())
        pens = [style.pen_of(compared, label, index) for index, label in labels]
    panel.note = "n = " + " and ".join(f"{n:g}" for n in np.ravel(series["n"].values))
    if not known.any():
        panel.say_empty(TOO_FEW)
        return
    tenths = np.unique(np.searchsorted(phase, np.add(TENTHS, 1e-9)).clip(1, len(phase) - 1) - 1)
    for index in np.flatnonzero(known).tolist():
        pen, hulls = pens[index], interval_hulls(edges[index])
        outline = np.concatenate([edges[index, 0], [[np.nan, np.nan]], edges[index, 1]])
        (line,) = ax.plot(*outline.T, **pen.line)
        line.set_linewidth(0.9)
        facets.key(pen.label, line)
        _fill(ax, hulls[tenths], facecolor=pen.color, edgecolor=pen.color, alpha=0.6, lw=0.6)
        look: dict[str, Any] = {"color": style.INK, "mec": "white", "mew": 0.8, "zorder": 5}
        (start,) = ax.plot(*edges[index, :, 0].mean(axis=0), "o", **look)
    first = edges[known.argmax()]
    draw_arrow(ax, first.mean(axis=0))
    across = np.linspace(edges[known, 0], edges[known, 1], 5)
    options = first[:, tenths].transpose(1, 0, 2)
    facets.last(partial(tag_phases, ax, options, phase[tenths], across, least_room=0.03))
    if "overlap" in series and known.all():
        overlaps = series["overlap"].values == 1
        both = np.concatenate([interval_hulls(band)[overlaps] for band in edges])
        facets.key("Overlap", _fill(ax, both, facecolor=_SHADE, lw=0, zorder=0.5))
        panel.note = f"{float(series['agreement']):.0f}% agreement, {panel.note}"
    elif "overlap" in series:
        panel.note = f"{TOO_FEW} to compare, {panel.note}"
    facets.key("Start", start)
    ax.margins(0.13, 0.09)


def interval_hulls(edges: Array) -> Array:
    """Return each interval's convex hull, anticlockwise, from a band shaped (edge, point, xy).

    A hull of three corners repeats one, so that all have four.
    """
    corners = np.concatenate([edges[:, :-1], edges[:, 1:]]).transpose(1, 0, 2)
    offsets = corners - corners.mean(axis=1, keepdims=True)
    order = np.arctan2(offsets[..., 1], offsets[..., 0]).argsort(axis=1)
    corners = np.take_along_axis(corners, order[..., None], axis=1)
    before = np.roll(corners, 1, axis=1)
    into, out = corners - before, np.roll(corners, -1, axis=1) - corners
    dented = into[..., 0] * out[..., 1] < into[..., 1] * out[..., 0]
    return np.where(dented[..., None], before, corners)


def _fill(ax: Axes, hulls: Array, **look: Any) -> Any:
    """Fill hulls as one shape, which leaves no seams between neighbours."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    return ax.add_artist(PathPatch(Path.make_compound_path_from_polys(hulls), **look))
