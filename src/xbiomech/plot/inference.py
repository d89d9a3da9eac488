"""A test along the curve: its statistic, threshold and clusters."""

# The figure is named `test`, but is not one.
# ruff: noqa: PT028

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from xbiomech.analysis.inference.assumptions import name_of, warn_of_cautions
from xbiomech.analysis.inference.comparisons import ttest
from xbiomech.analysis.inference.curves import is_single, with_gaps
from xbiomech.kernels.inference import clusters
from xbiomech.kernels.series import Array
from xbiomech.model.dims import curve_dim
from xbiomech.model.errors import UsageError
from xbiomech.model.validate import check_choice
from xbiomech.plot.canvas import marks, style
from xbiomech.plot.canvas.facets import Facets, Panel
from xbiomech.plot.canvas.layout import Layout, Target
from xbiomech.plot.canvas.sources import Data, result_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RESULT = ("statistic", "threshold", "significant", "p", "cluster_p")
_MOST_LABELLED = 3
# Heights, as shares of the axes', of the clusters' bars and of their labels.
_BAR, _LABELS = 0.84, 0.92


def test(
    data: Data,
    *,
    over: Literal["cycle", "participant"] | None = None,
    show: Literal["statistic", "difference"] = "statistic",
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
    **options: Any,
) -> Figure:
    """Draw an SPM test's statistic with its threshold, and each cluster with its p.

    Above each panel stands the whole curve's p. Of many clusters, the three widest are labelled.

    Args:
        data: A result of `ttest`, `hotelling`, `anova` or a cycle-level `trend`; or cycles, on
            which `ttest` is run.
        over: On cycles, the unit of analysis.
        show: `"difference"` draws the mean difference, or ratio, with its whole-curve band instead.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: On cycles, the options of `xb.ttest`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> left = xb.synthetic.study().sel(side="left")
        >>> surfaces = {"condition": ("curved", "flat")}
        >>> result = left.biomech.ttest(between=surfaces, over="participant")
        >>> result.biomech.plot.test(col="joint").savefig("test.pdf")
    """
    check_choice("show", show, ("statistic", "difference"))
    if getattr(data, "attrs", {}).get("level") == "trial":
        raise UsageError(
            "A trial-level trend has no curve to draw. Use plot.trend(), or read p.",
            code="trial_level_trend",
        )
    result = result_of(data, "test", _RESULT, ttest, {"over": over}, options)
    if show == "difference" and "lower" not in result:
        raise UsageError(
            "Only a t test, a T² test or a model has a difference with a band. Leave out show=.",
            code="no_band",
        )
    result, single = with_gaps(result), is_single(result)
    inner = [str(dim) for dim in result.dims if dim not in result["p"].dims]
    layout = Layout(ax, row, col, col_wrap)
    facets = Facets(result, "test", inner, layout, size=(2.7, 2.4), along_phase=not single)
    if result["p"].chunks is not None:
        warn_of_cautions(facets.data, "plot.test")
    for panel in facets.panels:
        # A single number is drawn as a short level line.
        x = np.array([30.0, 70.0]) if single else panel.data[curve_dim(result)].values
        if single:
            panel.ax.set_xticks([])
            panel.ax.set_xlim(0, 100)
            panel.xlabel = ""
        (_draw_statistic if show == "statistic" else _draw_difference)(facets, panel, x)
        if np.isfinite(float(panel.data["p"])):
            panel.note = p_note(panel.data) + serial_note(panel.data)
            if not single:
                panel.note = f"Whole curve: {panel.note}"
                _draw_clusters(facets, panel, x)
        else:
            panel.say_empty("Not tested")
    compared = result.attrs.get("comparison")
    facets.subject = name_of(facets.data) + (f", {compared}" if compared else "")
    figure = facets.finish(is_full=True)
    marked = [panel.ax for panel in facets.panels if panel.data["significant"].any()]
    for axes, (low, high) in [(axes, axes.get_ylim()) for axes in marked]:
        log = axes.get_yscale() == "log"
        axes.set_ylim(low, low * (high / low) ** (1 / _BAR) if log else low + (high - low) / _BAR)
    return figure


def cluster_bounds(series: xr.Dataset, x: Array) -> tuple[Array, clusters.Runs]:
    """Return where one series' clusters start and end, one to a row, and their points."""
    statistic, threshold = series["statistic"].values[None], series["threshold"].values[None]
    found = clusters.beyond(statistic, threshold)
    crossings = np.column_stack(clusters.crossings(statistic, threshold, found))
    return np.interp(crossings, np.arange(len(x)), x), found


def p_note(series: xr.Dataset) -> str:
    """Give the p of one series, and say if it was corrected."""
    text = style.p_text(float(series["p"]))
    return f"{text}, corrected" if "p_uncorrected" in series else text


def serial_note(series: xr.Dataset) -> str:
    """Qualify the p of one series, if it is a finding that `serial=True` would not confirm."""
    alpha = series.attrs.get("alpha", np.nan)
    if "serial_p" not in series or not series["p"] <= alpha or series["serial_p"] <= alpha:
        return ""
    p = float(series["serial_p"])
    text = f"serial {style.p_text(p) if np.isfinite(p) else 'untested'}"
    return "; " + text.replace(" ", "\N{NO-BREAK SPACE}")


def log_scale(panel: Panel) -> None:
    """Give y a log scale whose ticks are plain numbers, however narrow its range."""
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

    class Ticks(LogLocator):
        def tick_values(self, vmin: float, vmax: float) -> Any:
            if vmax < 5 * vmin:
                return MaxNLocator(4).tick_values(vmin, vmax)
            steps = (1, 2, 5) if vmax < 100 * vmin else (1,)
            return LogLocator(subs=steps, numticks=7).tick_values(vmin, vmax)

    panel.ax.set_yscale("log")
    panel.ax.yaxis.set_major_locator(Ticks())
    panel.ax.yaxis.set_minor_locator(NullLocator())
    panel.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def _draw_statistic(facets: Facets, panel: Panel, x: Array) -> None:
    series = panel.data
    panel.ylabel = style.axis_label(series["statistic"])
    marks.zero_line(panel.ax)
    panel.ax.plot(x, series["statistic"].values + 0 * x, color=style.INK, linewidth=1.3, zorder=3)
    if np.isfinite(threshold := float(series["threshold"])):
        levels = np.array([1, -1][: int(series.attrs["tails"])])[:, None] * [threshold, threshold]
        look = {"color": style.VERMILION, "linestyle": "--", "linewidth": 0.9}
        line = marks.bundle(panel.ax, np.array([0, 100]), levels, **look)
        facets.key(f"Threshold, α = {series.attrs['alpha']:g}", line)


def _draw_difference(facets: Facets, panel: Panel, x: Array) -> None:
    series, log = panel.data, "ratio_lower" in panel.data
    names = ("ratio", "ratio_lower", "ratio_upper") if log else ("difference", "lower", "upper")
    if log:
        log_scale(panel)
        panel.ax.axhline(1, color=style.GREY, linewidth=0.6, zorder=1)
    else:
        marks.zero_line(panel.ax)
    panel.ylabel = style.axis_label(series[names[0]])
    key = f"{names[0].title()} with its {'' if is_single(series) else 'whole-curve '}band"
    signals = {f"{key}, α = {series.attrs['alpha']:g}": series}
    if "xy" in series.dims:
        signals = {
            style.signal_name(str(series.coords.get(f"{label}_signal", xr.DataArray(label)).item()))
            if "coupling" not in series.coords
            else label: series.sel(xy=label)
            for label in series["xy"].values.tolist()
        }
    for index, (name, signal) in enumerate(signals.items()):
        pen = style.pen(index)
        middle, *limits = (signal[part].values + 0 * x for part in names)
        band = panel.ax.fill_between(x, *limits, color=pen.color, **marks.BAND)
        facets.key(name, (band, panel.ax.plot(x, middle, zorder=3, **pen.line)[0]))


def _draw_clusters(facets: Facets, panel: Panel, x: Array) -> None:
    bounds, found = cluster_bounds(panel.data, x)
    if not len(bounds):
        return
    facets.key("Cluster", marks.significant_spans(panel.ax, bounds, _BAR))
    widest = np.sort(np.argsort(-np.diff(bounds)[:, 0], kind="stable")[:_MOST_LABELLED])
    centres = bounds[widest].mean(axis=1) / 100
    p = panel.data["cluster_p"].values[found.first[widest]]
    leader = {"arrowstyle": "-", "color": style.GREY, "linewidth": 0.5, "relpos": (0.5, 0)}
    look: dict[str, Any] = {"ha": "center", "va": "bottom", "size": style.SMALL_SIZE - 1}
    look |= {"xycoords": "axes fraction", "arrowprops": leader | {"shrinkA": 0, "patchA": None}}
    for centre, place, own in zip(centres, marks.spread_out(centres, 0.33), p, strict=True):
        # One artist, so that whoever removes a label removes its leader.
        panel.ax.annotate(style.p_text(own), (centre, _BAR), (place, _LABELS), **look)
