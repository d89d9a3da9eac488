"""Cycles before and after registration, and their warps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

from xbiomech.analysis.registration import register
from xbiomech.model.dims import SERIES
from xbiomech.model.errors import UsageError
from xbiomech.model.history import describe
from xbiomech.plot.canvas import marks, style
from xbiomech.plot.canvas.facets import Facets
from xbiomech.plot.canvas.layout import Layout, Target
from xbiomech.plot.canvas.sources import Data, array_of, as_result, result_of
from xbiomech.plot.cycles import counted, cycles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RESULT = ("value", "warp")
_CAPTION: dict[str, Any] = {"size": style.TEXT_SIZE, "ha": "center", "va": "top"}


def registration(
    data: Data,
    *,
    hue: str | None = None,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
    **options: Any,
) -> Figure:
    """Draw cycles before and after `register`, side by side.

    The warps come from the signals that are passed, so spread `joint` over rows rather than
    select one, or pass `warp=`.

    Args:
        data: Cycles, not yet registered.
        hue: A dim to overlay in colours.
        ax: Two axes for each panel, or one, which is split.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: The options of `xb.register`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> limb = xb.synthetic.study(participants=1).sel(condition="flat", side="left")
        >>> limb.biomech.plot.registration(row="joint").savefig("registration.pdf")
    """
    if as_result(data, _RESULT) is not None:
        raise UsageError(
            "plot.registration() expects the cycles before registration, found its result. Draw "
            "that with plot.warps(), or its 'value' with plot.cycles().",
            code="wrong_result",
        )
    da = array_of(data, "registration")
    after = register(da, **options)["value"]
    # between= leaves out the other labels, and so must the first half of the figure.
    before = da.sel(dict(after.indexes)).variable.where(after.variable.notnull())
    states = xr.Dataset({"Before": before, "After": after})
    layout = Layout(ax, row, col, col_wrap, hue)
    facets = Facets(states, "registration", SERIES, layout, size=(2.9, 2.3), parts=2)
    phase = da["phase"].values
    for panel in facets.panels:
        counts = []
        for part, name in zip(panel.axes, ("Before", "After"), strict=True):
            for series, pen in panel.by_hue():
                rows = marks.complete_rows(series[name], "phase")
                counts.append(len(rows))
                if len(rows):
                    marks.bundle(part, phase, rows, color=pen.color, alpha=0.3)
                    (mean,) = part.plot(phase, rows.mean(axis=0), zorder=3, **pen.line)
                    facets.key(pen.label or "Mean", mean)
            part.set_ymargin(0.14)
            part.annotate(name, (0.5, 1), xycoords="axes fraction", **_CAPTION)
        panel.ylabel, panel.note = style.axis_label(da), counted(counts, "cycle")
        if not any(counts):
            panel.say_empty("Too few cycles")
    return facets.finish()


def warps(
    data: Data,
    *,
    over: str = "cycle",
    hue: str | None = None,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
    **options: Any,
) -> Figure:
    """Draw how late each cycle is at each registered phase: its warp minus that phase, in percent.

    Args:
        data: The result of `register`, or cycles.
        over: The dim that the mean and SD run over: `"cycle"` or `"participant"`.
        hue: A dim to overlay in colours.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: On cycles, the options of `xb.register`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> limb = xb.synthetic.study(participants=1).sel(side="left")
        >>> limb.biomech.plot.warps(pool="condition", hue="condition").savefig("warps.pdf")
    """
    warp = result_of(data, "warps", ("warp",), register, {}, options)["warp"]
    delay = describe(warp - warp["phase"], "Delay", "percent")
    return cycles(delay, over=over, lines=True, hue=hue, ax=ax, row=row, col=col, col_wrap=col_wrap)
