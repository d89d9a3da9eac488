"""The outlier limits with each cycle that left them, and the representative cycle."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xbiomech.analysis.outliers import flags as analysis
from xbiomech.analysis.outliers import representative
from xbiomech.kernels.series import Array
from xbiomech.model.apply import check_aligned
from xbiomech.model.dims import SERIES
from xbiomech.model.errors import UsageError
from xbiomech.model.messages import listed
from xbiomech.model.select import position
from xbiomech.model.validate import check_choice
from xbiomech.plot.canvas import marks, style
from xbiomech.plot.canvas.facets import Facets, Panel
from xbiomech.plot.canvas.layout import Layout, Target
from xbiomech.plot.canvas.sources import Data, array_of, as_result, result_of

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.figure import Figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RESULT = ("stage", "worst_phase", "excess", "lower", "upper")
# The legend's entry, colour and marker for each fate but that of an ordinary cycle.
_STYLES = (
    ("Stage 1 outlier", style.VERMILION, "o"),
    ("Stage 2 outlier", style.BLUE, "s"),
    ("Flagged, kept by decision", style.GREEN, "^"),
    ("Excluded by decision", style.INK, "X"),
)
_ORDINARY, _MISSING, _WITH_ANOTHER = -1, -2, -3
_TAGS_PER_ROW = 10


def outliers(
    data: Data,
    cycles: Data | None = None,
    *,
    deviations: bool = False,
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
    **options: Any,
) -> Figure:
    """Draw the outlier limits, and each flagged cycle with its number, stage and worst point.

    Args:
        data: Cycles, or a result of `outliers`. A result holds no curves, so by itself it shows
            each cycle's worst point as a multiple of the limit.
        cycles: With a result, the cycles that it came from. The same series are selected in them.
        deviations: Subtract the median cycle, which magnifies the limits.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: On cycles, the options of `xb.outliers`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> limb = xb.synthetic.study(participants=1).sel(condition="flat", side="left")
        >>> limb.biomech.plot.outliers(col="joint", alpha2=0.005).savefig("outliers.pdf")
    """
    check_choice("deviations", deviations, (True, False))
    if as_result(data, _RESULT) is None:
        if cycles is not None:
            raise UsageError(
                "cycles= goes with a result of outliers(). Leave it out here.",
                code="option_without_effect",
            )
        data = cycles = array_of(data, "outliers")
    found = result_of(data, "outliers", _RESULT, analysis.outliers, {}, options)
    if cycles is not None:
        cycles = array_of(cycles, "outliers", pooled=False)
        found = found.assign(value=_same_series(cycles, found).variable)
    layout = Layout(ax, row, col, col_wrap)
    facets = Facets(found, "outliers", (*SERIES, "step"), layout, size=(2.5, 2.2))
    for panel in facets.panels:
        status = _statuses(panel.data)
        stage = panel.data["stage"].values
        panel.note = f"{(stage > 0).sum()} of {(stage >= 0).sum()} cycles flagged"
        if cycles is None:
            heights, above = _draw_excess(facets, panel, status)
        else:
            heights, above = _draw_cycles(facets, panel, status, deviations)
        if not (stage >= 0).any():
            panel.say_empty()
        elif panel.data["upper"].isnull().all():
            panel.note = "Too few cycles, or no spread, to judge"
        _mark_worst(panel, status, heights, above)
    for index in np.unique(_statuses(facets.data)):
        if index >= 0:
            facets.key(_STYLES[index][0], _points(facets.panels[0], [], [], index))
    return facets.finish()


def _same_series(cycles: xr.DataArray, found: xr.Dataset) -> xr.DataArray:
    for dim in map(str, cycles.dims):
        if dim in found.coords and dim not in SERIES:
            labels = found[dim].values
            places = [position(cycles, dim, label) for label in labels.ravel().tolist()]
            cycles = cycles.isel({dim: places if labels.ndim else places[0]})
    if set(cycles.dims) != {*found["stage"].dims, "phase"}:
        raise UsageError(
            f"Expected the cycles that this result came from, with {listed(found['stage'].dims)} "
            f"and 'phase'; found {listed(cycles.dims)}.",
            code="misaligned",
        )
    check_aligned([cycles, found["stage"], found["lower"]])
    return cycles


def _statuses(series: xr.Dataset) -> Array:
    """Index each cycle into `_STYLES`. A study's result also says what the researcher decided."""
    series = series.transpose(*series["stage"].dims, ...)
    stage = series["stage"].values
    status = np.where(stage < 0, _MISSING, stage - 1)
    if "used" in series and "decision" in series:
        used, decided = series["used"].values.astype(bool), series["decision"].values > 0
        cases = [stage < 0, decided & used & (stage > 0), decided & ~used, ~used & (stage == 0)]
        status = np.select(cases, [_MISSING, 2, 3, _WITH_ANOTHER], status)
    return status


def _draw_cycles(
    facets: Facets, panel: Panel, status: Array, deviations: bool
) -> tuple[Array, Array]:
    """Return each cycle's value at its worst point, and whether that is above the median."""
    series, ax = panel.data, panel.ax
    phase, rows = series["phase"].values, series["value"].transpose(*SERIES).values
    complete = status != _MISSING
    median = np.median(rows[complete], axis=0) if complete.any() else np.zeros(len(phase))
    origin = median if deviations else 0
    panel.ylabel = style.axis_label(series["value"], "Cycle − median" if deviations else None)
    facets.key("Not flagged", marks.bundle(ax, phase, rows[status == _ORDINARY] - origin))
    if (shared := status == _WITH_ANOTHER).any():
        line = marks.bundle(ax, phase, rows[shared] - origin, color=style.PURPLE)
        facets.key("Flagged in another signal", line)
    for step, dashes in enumerate(("--", ":")):
        limits = np.stack([series[name].isel(step=step).values for name in ("lower", "upper")])
        line = marks.bundle(ax, phase, limits - origin, color=style.INK, ls=dashes, linewidth=0.8)
        facets.key(f"Stage {step + 1} limits", line)
    for index, (_, colour, _) in enumerate(_STYLES):
        if (status == index).any():
            marks.bundle(ax, phase, rows[status == index] - origin, color=colour, linewidth=0.9)
    worst = np.abs(np.nan_to_num(series["worst_phase"].values)[:, None] - phase).argmin(axis=1)
    at_worst = np.arange(len(rows)), worst
    return (rows - origin)[at_worst], rows[at_worst] >= median[worst]


def _draw_excess(facets: Facets, panel: Panel, status: Array) -> tuple[Array, Array]:
    phase, excess = panel.data["worst_phase"].values, panel.data["excess"].values
    panel.xlabel, panel.ylabel = "Phase of the worst point (%)", "Deviation ÷ limit"
    plain = np.isin(status, (_ORDINARY, _WITH_ANOTHER))
    (dots,) = panel.ax.plot(phase[plain], excess[plain], ".", color=style.PALE, clip_on=False)
    facets.key("Not flagged", dots)
    facets.key("Limit", panel.ax.plot([0, 100], [1, 1], "--", color=style.INK, linewidth=0.8)[0])
    return excess, np.ones(len(excess), dtype=bool)


def _points(panel: Panel, x: Any, y: Any, status: int) -> Any:
    _, colour, marker = _STYLES[status]
    look: dict[str, Any] = {"color": colour, "mec": "white", "mew": 0.5, "ms": 5.5, "zorder": 5}
    return panel.ax.plot(x, y, marker, clip_on=False, in_layout=False, **look)[0]


def _mark_worst(panel: Panel, status: Array, heights: Array, above: Array) -> None:
    """Mark the worst points. Their numbers line the panel's edges, where they cannot collide."""
    ax, numbers = panel.ax, panel.data["cycle"].values
    phase = np.nan_to_num(panel.data["worst_phase"].values)
    for index in np.unique(status[status >= 0]):
        _points(panel, phase[status == index], heights[status == index], index)
    margin = 0.16
    for top in (True, False):
        tagged = np.flatnonzero((status >= 0) & (above == top))
        tagged = tagged[np.argsort(phase[tagged], kind="stable")]
        tiers = -(-len(tagged) // _TAGS_PER_ROW)
        margin = max(margin, 0.06 + 0.11 * tiers)
        for tier in range(tiers):
            own = tagged[tier::tiers]
            level = 0.045 + 0.075 * tier
            for cycle, x in zip(own, marks.spread_out(phase[own] / 100, 0.09), strict=True):
                colour = _STYLES[status[cycle]][1]
                point, place = (phase[cycle], heights[cycle]), (x, 1 - level if top else level)
                _number(panel, style.printable(numbers[cycle]), point, place, colour)
    ax.set_ymargin(margin)


def _number(panel: Panel, text: str, point: Any, place: Any, colour: str) -> None:
    from matplotlib.patches import ConnectionPatch

    ax = panel.ax
    leader = ConnectionPatch(place, point, ax.transAxes, ax.transData, color=colour, lw=0.4)
    ax.add_artist(leader).set(in_layout=False, zorder=4)
    ax.text(
        place[0],
        place[1],
        text,
        transform=ax.transAxes,
        size=style.SMALL_SIZE - 0.5,
        color=colour,
        ha="center",
        va="center",
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.4},
        zorder=6,
        in_layout=False,
        **style.AS_TEXT,
    )


def representative_cycle(
    data: Data,
    *,
    across: str | Sequence[str] = (),
    ax: Target = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
) -> Figure:
    """Draw the representative cycle over all the others.

    Args:
        data: Cycles.
        across: Dims that share one choice.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.

    Returns:
        The matplotlib figure.

    Examples:
        >>> limb = xb.synthetic.study(participants=1).sel(condition="flat", side="left")
        >>> limb.biomech.plot.representative_cycle(across="joint", col="joint").savefig("one.pdf")
    """
    da = array_of(data, "representative_cycle")
    number = representative.representative_cycle(da, across=across).variable
    both = xr.Dataset({"value": da, "number": number})
    facets = Facets(both, "representative_cycle", SERIES, Layout(ax, row, col, col_wrap))
    phase = da["phase"].values
    for panel in facets.panels:
        panel.ylabel = style.axis_label(da)
        rows, chosen = marks.complete_rows(panel.data["value"], "phase"), panel.data["number"]
        if not len(rows) or chosen.isnull():
            panel.say_empty("Too few cycles")
            continue
        facets.key("Each cycle", marks.bundle(panel.ax, phase, rows))
        curve = panel.data["value"].sel(cycle=chosen.item())
        facets.key("Representative cycle", panel.ax.plot(phase, curve, **style.pen(0).line)[0])
        panel.note = f"Cycle {chosen.item():g}, among {len(rows)}"
    return facets.finish()
