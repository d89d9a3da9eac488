"""The data themselves: cycles, and the continuous signal they were cut from."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xbiomech.kernels.series import Array
from xbiomech.kernels.signals import runs
from xbiomech.model.dims import curve_dim
from xbiomech.model.errors import UsageError
from xbiomech.model.validate import check_choice, validate, validate_result
from xbiomech.plot.canvas import marks, style
from xbiomech.plot.canvas.facets import Facets, Panel
from xbiomech.plot.canvas.layout import Layout, Target
from xbiomech.plot.canvas.sources import Data, array_of, complete_only, grouped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EVENTS = {"strike": ("Foot strike", "v", "-"), "off": ("Foot off", "^", ":")}
# Lines for more events of one kind than this would hide the signal, so only their marks are drawn.
_MOST_RULES = 15


def cycles(
    data: Data,
    *,
    over: str = "cycle",
    lines: bool | None = None,
    hue: str | None = None,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
) -> Figure:
    """Draw whole cycles with their mean ± 1 SD, or coloured by their number.

    Args:
        data: Cycles, or any curves on `phase` or `interval`.
        over: The dim that the mean and SD run over. With `"participant"`, each participant's
            cycles are averaged first, and `hue`, `row` or `col` may name a coord such as `group`.
        lines: Whether to draw each curve too. The default is to do so unless there is a `hue`.
        hue: A dim to overlay in colours, or `"cycle"` to colour each cycle by its number.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.

    Returns:
        The matplotlib figure.

    Examples:
        >>> limb = xb.synthetic.study(participants=1).sel(side="left")
        >>> limb.biomech.plot.cycles(col="joint", hue="condition").savefig("cycles.pdf")
    """
    da = array_of(data, "cycles", ())
    along = curve_dim(da)
    if over == "cycle" and over not in da.dims:
        da = da.expand_dims(over)
    da = complete_only(validate(da, "plot.cycles", (over, along)))
    circular = bool(da.attrs.get("circular"))
    if over != "cycle" and "cycle" in da.dims:
        if circular:
            raise UsageError(
                "Directions have no plain mean. Draw mean_angle, or one participant.",
                code="circular",
            )
        da = da.mean("cycle", keep_attrs=True)
    by_number = hue == over == "cycle"
    layout = Layout(ax, row, col, col_wrap, None if by_number else hue)
    curves = grouped(da.to_dataset(name="value"), over, layout.dims)
    facets = Facets(curves, "cycles", (over, along), layout)
    for panel in facets.panels:
        panel.ylabel = style.axis_label(da)
    if by_number:
        draw_by_number(facets, ["value"], along)
        return facets.finish()
    lines = hue is None if lines is None else lines
    check_choice("lines", lines, (True, False))
    for panel in facets.panels:
        _draw_curves(facets, panel, over, lines, circular)
    return facets.finish()


def _draw_curves(facets: Facets, panel: Panel, over: str, lines: bool, circular: bool) -> None:
    along, counts = curve_dim(panel.data), []
    for series, pen in panel.by_hue():
        x, rows = series[along].values, marks.complete_rows(series["value"], along)
        counts.append(len(rows))
        if len(rows) and circular:
            # A line would cross the whole panel wherever the direction wraps.
            dots = marks.bundle(panel.ax, x, rows, color=pen.color, ls="", marker=".", ms=1.5)
            facets.key(pen.label, dots)
        elif len(rows):
            if lines and panel.hue:
                marks.bundle(panel.ax, x, rows, color=pen.color, alpha=0.3)
            elif lines:
                facets.key(f"Each {over}", marks.bundle(panel.ax, x, rows))
            facets.key(pen.label or "Mean ± SD", marks.mean_and_sd(panel.ax, x, rows, pen))
    panel.note = counted(counts, over)
    if panel.hue and not circular:
        panel.note = f"Mean ± SD of {panel.note}"
    if not any(counts):
        panel.say_empty()


def counted(counts: list[int], what: str) -> str:
    """Say how many curves stand behind the series of a panel."""
    return f"{count_range(counts)} {what}{'' if max(counts) == 1 else 's'}"


def count_range(counts: list[int]) -> str:
    """Give the one count, or the least and the most."""
    return "–".join(map(str, sorted({min(counts), max(counts)})))


def draw_by_number(facets: Facets, names: list[str], along: str) -> None:
    """Draw the cycles of each variable in `names` on its part of each panel, coloured by number."""
    numbers = facets.data["cycle"].values
    if numbers.dtype.kind not in "fiu":
        numbers = np.arange(1, len(numbers) + 1)
    present = facets.data[names[0]].notnull().transpose("cycle", ...).values
    scale = marks.number_scale(facets, numbers[present.reshape(len(numbers), -1).any(1)], "Cycle")
    for panel in facets.panels:
        for ax, name in zip(panel.axes, names, strict=True):
            rows = panel.data[name].transpose("cycle", along).values
            complete = np.isfinite(rows).all(axis=1)
            marks.numbered_curves(
                ax, panel.data[along].values, rows[complete], numbers[complete], scale
            )
        panel.note = counted([int(complete.sum())], "cycle")
        if not complete.any():
            panel.say_empty()


def signal(
    data: Data,
    events: xr.Dataset | None = None,
    *,
    hue: str | None = None,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
) -> Figure:
    """Draw a continuous signal with its gaps and its gait events.

    Args:
        data: A signal on `time`. Zoom in with `.sel(time=slice(10, 15))`.
        events: Heel strikes and toe-offs, as `strike` and `off` in seconds. A signal of one side
            shows that side's events alone.
        hue: A dim to overlay in colours.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.

    Returns:
        The matplotlib figure.

    Examples:
        >>> time = np.arange(0, 5, 0.01)
        >>> knee = xr.DataArray(30 - 30 * np.cos(2 * np.pi * time), {"time": time})
        >>> events = xr.Dataset({"strike": ("contact", [1.0, 2.0]), "off": ("contact", [1.6, 2.6])})
        >>> knee.biomech.plot.signal(events).savefig("signal.pdf")
    """
    da = array_of(data, "signal", ("time",))
    if events is not None:
        events = validate_result(events, "plot.signal", "an event finder", ("strike",)).compute()
    layout = Layout(ax, row, col, col_wrap, hue)
    curves = da.to_dataset(name="value")
    facets = Facets(curves, "signal", ("time",), layout, size=(6.5, 1.7), along_phase=False)
    time = da["time"].values
    for panel in facets.panels:
        panel.xlabel, panel.ylabel = "Time (s)", style.axis_label(da)
        for series, pen in panel.by_hue():
            look = {**pen.line, "linewidth": 1} if hue else {"color": style.INK, "linewidth": 0.9}
            facets.key(pen.label, panel.ax.plot(time, series["value"].values, **look)[0])
        values = panel.data["value"].transpose(..., "time").values.reshape(-1, len(time))
        missing = ~np.isfinite(values)
        gaps = np.column_stack(runs(missing[~missing.all(axis=1)].any(axis=0)[None])[1:])
        if len(gaps):
            # An outline keeps a gap of one sample visible in a long trial.
            bounds = marks.cell_edges(time)[gaps]
            facets.key("Gap", marks.spans(panel.ax, bounds, color=style.HIGHLIGHT, linewidths=0.8))
        if missing.all():
            panel.say_empty()
        if events is not None:
            _draw_events(facets, panel, events, time)
        panel.ax.set_xlim(time[0], time[-1])
        panel.ax.locator_params(axis="x", nbins=10)
        panel.ax.set_ymargin(0.12)
    return facets.finish()


def _draw_events(facets: Facets, panel: Panel, events: xr.Dataset, time: Array) -> None:
    sides = np.ravel(events["side"].values).tolist() if "side" in events.coords else [""]
    shown = np.ravel(panel.data["side"].values).tolist() if "side" in panel.data.coords else []
    for index, side in enumerate(sides):
        if side not in shown and set(shown) & set(sides):
            continue
        own = events.isel(side=index) if "side" in events.dims else events
        colour = style.pen(index).color
        for name, (label, marker, dashes) in _EVENTS.items():
            times = np.ravel(own[name].values) if name in own else np.empty(0)
            times = times[(times >= time[0]) & (times <= time[-1])]
            if len(times):
                ax, place = panel.ax, panel.ax.get_xaxis_transform()
                rules = np.repeat(times, 3), np.tile([0, 1, np.nan], len(times))
                if len(times) <= _MOST_RULES:
                    ax.plot(*rules, color=colour, ls=dashes, lw=0.6, zorder=1, transform=place)
                heights = np.full(len(times), 0.98 if name == "strike" else 0.02)
                fill = "white" if index % 2 else colour
                (heads,) = ax.plot(
                    times, heights, marker, ms=4.5, color=colour, mfc=fill, transform=place
                )
                facets.key(f"{label}, {side}" if side else label, heads)
