"""Where on their curves the cycles' measures were taken."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

from xbiomech.analysis import measures as analysis
from xbiomech.model.dims import SERIES
from xbiomech.model.landmarks import Part
from xbiomech.plot.canvas import marks, style
from xbiomech.plot.canvas.facets import Facets
from xbiomech.plot.canvas.layout import Layout, Target
from xbiomech.plot.canvas.sources import Data, array_of
from xbiomech.plot.cycles import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each value's phase, label, marker and colour.
_MARKS = {
    "at_toe_off": ("toe_off", "Toe-off", "o", style.INK),
    "maximum": ("maximum_phase", "Maximum{}", "^", style.ORANGE),
    "minimum": ("minimum_phase", "Minimum{}", "v", style.pen(0).color),
}
_DOTS: dict[str, Any] = {"ms": 4, "mew": 0, "alpha": 0.8, "clip_on": False, "zorder": 3}


def cycle_measures(
    data: Data,
    part: Part | None = None,
    *,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
) -> Figure:
    """Mark each cycle's maximum, minimum and toe-off on its curve.

    Marks in two heaps show that a peak hops between two humps, and needs a narrower `part`.

    Args:
        data: Cycles.
        part: `"stance"`, `"swing"`, or a start and an end in percent, as in `xb.cycle_measures`.
            The default is the whole cycle.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.

    Returns:
        The matplotlib figure.

    Examples:
        >>> limb = xb.synthetic.study(participants=1).sel(side="left", condition="flat")
        >>> limb.biomech.plot.cycle_measures((0, 40), col="joint").savefig("peaks.pdf")
    """
    da = array_of(data, "cycle_measures")
    found = analysis.cycle_measures(da, part)
    drawn = found.assign(value=xr.DataArray(da.variable)).assign_coords(phase=da["phase"].variable)
    facets = Facets(drawn, "cycle_measures", SERIES, Layout(ax, row, col, col_wrap, None))
    for panel in facets.panels:
        series = panel.data
        rows = marks.complete_rows(series["value"], "phase")
        panel.ylabel, panel.note = style.axis_label(da), counted([len(rows)], "cycle")
        if not len(rows):
            panel.say_empty()
            continue
        facets.key("Each cycle", marks.bundle(panel.ax, series["phase"].values, rows))
        for name, (phase, label, marker, colour) in _MARKS.items():
            if series[name].notnull().any():
                at = series[phase].broadcast_like(series[name]).values
                (dots,) = panel.ax.plot(at, series[name].values, marker, color=colour, **_DOTS)
                facets.key(label.format(analysis.part_in_words(part)), dots)
    return facets.finish()
