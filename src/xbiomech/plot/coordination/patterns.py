"""Frequencies of coordination patterns, and continuous relative phase."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xbiomech.analysis.coordination import patterns
from xbiomech.analysis.coordination.relative_phase import relative_phase as find_relative_phase
from xbiomech.kernels.series import Array
from xbiomech.model.select import Signals
from xbiomech.model.validate import outer_dims
from xbiomech.plot.canvas import marks, style
from xbiomech.plot.canvas.facets import Facets
from xbiomech.plot.canvas.layout import Layout, Target
from xbiomech.plot.canvas.sources import Data, grouped, result_of
from xbiomech.plot.cycles import count_range, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HATCHES = ("", "////", "....", "xxxx")
_BAR: dict[str, Any] = {"edgecolor": "white", "linewidth": 0.5, "alpha": 0.75}


def coordination_patterns(
    data: Data,
    x: Signals | None = None,
    y: Signals | None = None,
    *,
    over: str | None = None,
    hue: str | None = None,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
    **options: Any,
) -> Figure:
    """Draw the frequency of each pattern of the mean coupling angle, as bars.

    Args:
        data: The result of `coordination_patterns`, or cycles.
        x: On cycles, the proximal signal.
        y: On cycles, the distal signal.
        over: A dim such as `"participant"`, to draw the mean of its frequencies, and each as a dot.
        hue: A dim to overlay in colours.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: On cycles, `bins` and `part`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> limb = xb.synthetic.study(participants=3).sel(side="left")
        >>> limb.biomech.plot.coordination_patterns(
        ...     "hip", "knee", over="participant", hue="condition"
        ... ).savefig("patterns.pdf")
    """
    call, layout = "coordination_patterns", Layout(ax, row, col, col_wrap, hue)
    analysis, needed = patterns.coordination_patterns, {"x": x, "y": y}
    result = result_of(data, call, ["frequency"], analysis, needed, options)[["frequency"]]
    if over is not None:
        outer_dims(result["frequency"], "over", over)
        result = grouped(result, over, layout.dims)
    names = [style.printable(name) for name in result["pattern"].values]
    drawn, size = ["pattern", *([over] if over else [])], (3.4, 1.2 + 0.24 * len(names))
    facets = Facets(result, call, drawn, layout, size=size, alone=(1.5, 1.2), along_phase=False)
    facets.subject = _coupling(result)
    height = 0.8 / result.sizes.get(hue, 1)
    for panel in facets.panels:
        counts = []
        for index, (series, pen) in enumerate(panel.by_hue()):
            rows = marks.complete_rows(series["frequency"], "pattern")
            counts.append(len(rows))
            if not len(rows):
                continue
            place = np.arange(len(names)) - 0.4 + height * (index + 0.5)
            look = {"color": pen.color, "hatch": _HATCHES[index % len(_HATCHES)], **_BAR}
            bars = panel.ax.barh(place, rows.mean(axis=0), height, **look)
            facets.key(pen.label, bars)
            if over:
                dots = rows.ravel(), np.tile(place, len(rows))
                panel.ax.plot(*dots, ".", ms=2.5, color=style.INK)
        if over and any(counts):
            facets.key(f"Each {over}", panel.ax.lines[-1])
        panel.ax.set_yticks(range(len(names)), names, **style.AS_TEXT)
        panel.ax.set_ylim(len(names) - 0.5, -0.5)
        panel.xlabel = "Frequency (%)"
        panel.note = f"Mean, n = {count_range(counts)}" if over else ""
        if not any(counts):
            panel.say_empty("Too few cycles")
    return facets.finish()


def relative_phase(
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
    """Draw the mean relative phase ± its angular deviation. It leaves at 180° to return at −180°.

    Args:
        data: The result of `relative_phase`, or cycles.
        x: On cycles, the signal that leads where the curve is positive.
        y: On cycles, the other signal.
        hue: A dim to overlay in colours.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: On cycles, `periodic`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> limb = xb.synthetic.study(participants=1).sel(side="left")
        >>> limb.biomech.plot.relative_phase("hip", "knee", hue="condition").savefig("crp.pdf")
    """
    names, needed = ["mean_relative_phase", "deviation", "n"], {"x": x, "y": y}
    result = result_of(data, "relative_phase", names, find_relative_phase, needed, options)
    layout = Layout(ax, row, col, col_wrap, hue)
    facets = Facets(result[names], "relative_phase", ["phase"], layout)
    facets.subject = _coupling(result)
    phase = result["phase"].values
    for panel in facets.panels:
        marks.zero_line(panel.ax)
        for series, pen in panel.by_hue():
            spread = series["deviation"].values
            for mean in _turns_in_view(series["mean_relative_phase"].values, spread):
                (line,) = panel.ax.plot(phase, mean, zorder=3, **pen.line)
                band = panel.ax.fill_between(
                    phase, mean - spread, mean + spread, color=pen.color, **marks.BAND
                )
                facets.key(pen.label or "Mean ± deviation", (band, line))
        panel.ax.set(ylim=(-185, 185), yticks=range(-180, 181, 90))
        panel.ylabel = style.axis_label(panel.data["mean_relative_phase"], "Relative phase")
        panel.note = counted(np.ravel(panel.data["n"]).tolist(), "cycle")
        if panel.data["mean_relative_phase"].isnull().all():
            panel.say_empty("Too few cycles")
    return facets.finish()


def _turns_in_view(angle: Array, spread: Array) -> list[Array]:
    """Unwrap a curve, and repeat it a turn apart wherever its band reaches within ±180°."""
    known = np.isfinite(angle)
    if not known.any():
        return []
    curve = angle.copy()
    curve[known] = np.unwrap(angle[known], period=360)
    first = np.ceil((-180 - np.nanmax(curve + spread)) / 360)
    last = np.floor((180 - np.nanmin(curve - spread)) / 360)
    return [curve + 360 * turns for turns in np.arange(first, last + 1)]


def _coupling(result: xr.Dataset) -> str:
    """Name the two signals, unless a `coupling` label does."""
    if "coupling" in result.coords or "x_signal" not in result.coords:
        return ""
    return "-".join(style.signal_name(result[f"{key}_signal"].item()) for key in "xy")
