"""Ellipses along an angle–angle path."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xbiomech.analysis.coordination.ellipses import ellipse
from xbiomech.kernels.series import Array
from xbiomech.model.dims import SERIES
from xbiomech.model.errors import UsageError
from xbiomech.model.select import Signals, coupled
from xbiomech.model.unwrap import unwrap_per_signal
from xbiomech.plot.canvas.facets import Facets
from xbiomech.plot.canvas.layout import Layout, Target
from xbiomech.plot.canvas.sources import Data, array_of, as_result, result_of
from xbiomech.plot.canvas.style import Pen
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

_ELLIPSE = ("center_x", "center_y", "semi_major", "semi_minor", "angle")


def ellipses(
    data: Data,
    x: Signals | None = None,
    y: Signals | None = None,
    *,
    phases: float | Sequence[float] = TENTHS,
    hue: str | None = None,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
    **options: Any,
) -> Figure:
    """Draw the mean angle–angle path, with the ellipse of the cycles at chosen phases.

    Args:
        data: Cycles, whose points are drawn too, or a result of `ellipse`.
        x: On cycles, the signal along the horizontal axis.
        y: On cycles, the other signal.
        phases: Percentages of the cycle. Each takes the nearest point. The default is every 10%.
        hue: A dim to overlay in colours.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: On cycles, the options of `xb.ellipse`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> limb = xb.synthetic.study(participants=1).sel(condition="flat", side="left")
        >>> limb.biomech.plot.ellipses("hip", "knee", phases=[0, 25, 60]).savefig("ellipses.pdf")
    """
    wanted = np.ravel(phases)
    if wanted.dtype.kind not in "fiu" or not wanted.size or not all(abs(wanted - 50) <= 50):
        raise UsageError(
            f"Expected phases to be percentages from 0 to 100, found {phases!r}.", code="bad_option"
        )
    result = result_of(data, "ellipses", _ELLIPSE, ellipse, {"x": x, "y": y}, options)
    if x is not None and y is not None and as_result(data, _ELLIPSE) is None:
        (first, _), (second, _) = coupled(array_of(data, "ellipses"), x, y)
        result = result.assign(points_x=first.variable, points_y=second.variable)
    else:
        centres = ("center_x", "center_y")
        result = result.assign({name: unwrap_per_signal(result[name]) for name in centres})
    layout = Layout(ax, row, col, col_wrap, hue)
    facets = Facets(result, "ellipses", SERIES, layout, size=SIZE, along_phase=False)
    phase = result["phase"].values
    chosen = np.unique(np.abs(wanted[:, None] - phase).argmin(axis=1))
    for panel in facets.panels:
        name_axes(panel, "center_x")
        drawn = [
            (_draw_ellipses(facets, panel.ax, series, chosen, pen), series)
            for series, pen in panel.by_hue()
            if series["center_x"].notnull().all()
        ]
        if not drawn:
            panel.say_empty(TOO_FEW)
            continue
        paths = [np.column_stack([s["center_x"], s["center_y"]]) for _, s in drawn]
        draw_arrow(panel.ax, paths[0])
        everything = np.concatenate([*paths, *(rims.reshape(-1, 2) for rims, _ in drawn)])
        facets.last(partial(tag_phases, panel.ax, drawn[0][0][:, :-1:6], phase[chosen], everything))
        panel.ax.margins(0.13, 0.09)
    return facets.finish()


def _draw_ellipses(facets: Facets, ax: Axes, series: xr.Dataset, chosen: Array, pen: Pen) -> Array:
    """Return the rims, shaped (phase, point, xy)."""
    x, y, major, minor, angle = (series[name].values[chosen, None] for name in _ELLIPSE)
    turn = np.linspace(0, 2 * np.pi, 73)
    rims = (major * np.cos(turn) + 1j * minor * np.sin(turn)) * np.exp(1j * np.radians(angle))
    outlines = np.stack([x + rims.real, y + rims.imag], axis=-1)
    path = np.column_stack([series["center_x"], series["center_y"]])
    (line,) = ax.plot(*path.T, **pen.line)
    line.set_linewidth(0.9)
    facets.key(pen.label or "Mean path", line)
    for outline in outlines:
        (patch,) = ax.fill(*outline.T, facecolor=(pen.color, 0.15), edgecolor=pen.color, lw=0.9)
    facets.key("" if pen.label else "Ellipse", patch)
    if "points_x" in series:
        points = np.stack([series[f"points_{name}"].transpose(*SERIES).values for name in "xy"])
        complete = points[:, np.isfinite(points).all(axis=(0, 2))][..., chosen]
        (dots,) = ax.plot(*complete.reshape(2, -1), ".", color=pen.color, ms=2.5, mew=0)
        facets.key("" if pen.label else "Cycles", dots)
    return outlines
