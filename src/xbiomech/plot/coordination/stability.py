"""A measure of variability against the number of cycles behind it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xbiomech.analysis.coordination import stability as analysis
from xbiomech.model.dims import curve_dim
from xbiomech.model.history import steps_of
from xbiomech.model.select import Signals
from xbiomech.plot.canvas import marks, style
from xbiomech.plot.canvas.facets import Facets, Panel
from xbiomech.plot.canvas.layout import Layout, Target
from xbiomech.plot.canvas.sources import Data, result_of
from xbiomech.plot.cycles import count_range

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The scale's top over the measure's. The upper limit for 3 cycles is 79 times the area.
_HEADROOM = 2


def stability(
    data: Data,
    x: Signals | None = None,
    y: Signals | None = None,
    *,
    hue: str | None = None,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
    **options: Any,
) -> Figure:
    """Draw variability, averaged along the cycle, as the cycles add up.

    An area has its pointwise confidence limits, averaged likewise.

    Args:
        data: Cycles, or the result of `stability`.
        x: On cycles, one signal of the coupling.
        y: On cycles, the other signal.
        hue: A dim to overlay in colours.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: On cycles, the options of `xb.stability`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> limb = xb.synthetic.study(participants=1).sel(side="left")
        >>> limb.biomech.plot.stability("hip", "knee", col="condition").savefig("stability.pdf")
    """
    names, needed = ("variability", "settled"), {"x": x, "y": y}
    result = result_of(data, "stability", names, analysis.stability, needed, options)
    means = result.mean(curve_dim(result["variability"]), keep_attrs=True)
    layout = Layout(ax, row, col, col_wrap, hue)
    facets = Facets(means, "stability", ("cycles",), layout, size=(3.3, 2.4), along_phase=False)
    for panel in facets.panels:
        panel.xlabel = "Number of cycles"
        panel.ylabel = style.axis_label(result["variability"])
        panel.ax.locator_params(axis="x", integer=True)
        panel.ax.plot(means["cycles"][:1], [0], linestyle="")[0].sticky_edges.y.append(0)
        drawn = [(series, pen) for series, pen in panel.by_hue() if series["settled"].notnull()]
        for series, pen in drawn:
            _draw_series(facets, panel, series, pen)
        if not drawn:
            panel.say_empty("Too few cycles")
        elif "needed" in means:
            counts = count_range([int(series["needed"]) for series, _ in drawn])
            panel.note = f"{means['needed'].attrs['long_name']} at a point: {counts}"
    return facets.finish()


def _draw_series(facets: Facets, panel: Panel, series: xr.Dataset, pen: style.Pen) -> None:
    from matplotlib.collections import PolyCollection

    ax, known = panel.ax, series.isel(cycles=series["variability"].notnull().values)
    counts, values = known["cycles"].values, known["variability"].values
    facets.key(pen.label or "Mean along the cycle", ax.plot(counts, values, **pen.line)[0])
    if "upper" in known:
        limits = np.append(known["lower"].values, known["upper"].values[::-1])
        outline = np.column_stack([np.append(counts, counts[::-1]), limits])
        band = PolyCollection([outline], color=pen.color, **marks.BAND)
        ax.add_collection(band, autolim=False)
        ax.plot(counts[:1], [_HEADROOM * values.max()], linestyle="")
        alpha = steps_of(known["upper"]).get("stability", {}).get("alpha")
        level = "" if alpha is None else f"{100 * (1 - alpha):g}% "
        facets.key(f"Pointwise {level}confidence limits", band)
    settled = known.sel(cycles=int(series["settled"]))
    (dot,) = ax.plot(settled["cycles"], settled["variability"], "o", color=pen.color, ms=4.5)
    facets.key(known["settled"].attrs["long_name"], dot)
