"""Where each participant's CI2 bands overlap, and where the whole group agrees."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from xbiomech.analysis.coordination.ci2 import ci2, group_overlap
from xbiomech.kernels.series import Array
from xbiomech.kernels.signals import runs
from xbiomech.model.select import Between, Signals
from xbiomech.plot.canvas import marks, style
from xbiomech.plot.canvas.facets import Facets, Panel
from xbiomech.plot.canvas.layout import Layout, Target
from xbiomech.plot.canvas.sources import Data, result_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED, _SOME_NAMED = 40, 20
_MOST_IMAGE_ROWS = 400
_STATES: tuple[tuple[str, dict[str, Any]], ...] = (
    ("Overlap", {"facecolor": "#B5DAF0"}),
    ("No overlap", {"facecolor": style.ORANGE}),
    ("No data", {"facecolor": "w", "edgecolor": style.PALE, "hatch": "////"}),
)


def overlap(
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
    """Map CI2 overlap by participant and phase (Mullineaux 2017, Gait Posture 52:367, Fig. 4).

    The bottom row shows where every participant with data overlaps, and where none does. Above 40
    participants, only some rows are named; above 400, neighbouring rows are blended.

    Args:
        data: Cycles, or a result of `ci2`.
        x: On cycles, one signal of the coupling.
        y: On cycles, the other signal.
        between: On cycles, the two series to compare.
        ax: The axes to draw on, or one for each panel, row by row. The default is a new figure.
        row: A dim to spread over rows of panels.
        col: A dim to spread over columns of panels.
        col_wrap: The most panels in a row, with `col` alone.
        options: On cycles, the options of `xb.ci2`.

    Returns:
        The matplotlib figure.

    Examples:
        >>> study = xb.synthetic.study(participants=4)
        >>> result = study.biomech.ci2("knee", "ankle", between={"condition": ("flat", "curved")})
        >>> result.biomech.plot.overlap(col="side").savefig("overlap.pdf")
    """
    needed = {"x": x, "y": y, "between": between}
    names = ["overlap", "agreement"]
    result = result_of(data, "overlap", names, ci2, needed, options)[names]
    if "participant" not in result.dims:
        named = "participant" in result.coords
        result = result.expand_dims("participant" if named else {"participant": [""]})
    people = result.sizes["participant"]
    size = (3.6, 1.15 + 0.15 * (people if people <= _MOST_NAMED else _SOME_NAMED))
    layout = Layout(ax, row, col, col_wrap)
    drawn = ("participant", "interval")
    facets = Facets(result, "overlap", drawn, layout, size=size, alone=(1.4, 1))
    for panel in facets.panels:
        _draw_map(facets, panel)
    return facets.finish()


def _draw_map(facets: Facets, panel: Panel) -> None:
    values = panel.data["overlap"].transpose("participant", "interval").values
    people, labels = len(values), panel.data["participant"].values
    edges = marks.cell_edges(panel.data["interval"].values)
    states = np.where(np.isnan(values), 2, values == 0)
    if people <= _MOST_NAMED:
        for state, (label, look) in enumerate(_STATES):
            rows = _bars(panel, edges, states == state, 0, 0.82, **look)
            if state < 2 or (states == state).any():
                facets.key(label, rows)
    else:
        _draw_image(facets, panel, edges, states)
    named = np.arange(0, people, 1 if people <= _MOST_NAMED else -(-people // _SOME_NAMED))
    ticks, names = named.astype(float).tolist(), [style.printable(labels[index]) for index in named]
    bottom = people - 0.4
    if people > 1:
        group = group_overlap(panel.data)
        thickness = max(1.0, people / 25)
        middle = people - 0.5 + thickness
        for name, label, colour in (
            ("full", "Full (all do)", style.BLUE),
            ("zero", "Zero (none does)", style.INK),
        ):
            marked = group[name].values[None]
            facets.key(label, _bars(panel, edges, marked, middle, thickness, facecolor=colour))
        ticks, names, bottom = [*ticks, middle], [*names, "Group"], middle + 0.7 * thickness
        if group["n"]:
            full, zero = float(group["full_percent"]), float(group["zero_percent"])
            panel.note = f"Full overlap {full:.0f}%, zero {zero:.0f}%, n = {int(group['n']):,}"
    elif np.isfinite(agreement := panel.data["agreement"].item()):
        panel.note = f"{agreement:.0f}% agreement"
    panel.ax.set_ylim(bottom, -0.6)
    panel.ax.set_yticks(ticks, names, **style.AS_TEXT)
    panel.ax.tick_params(axis="y", length=0)
    panel.ylabel = "Participant" if people > 4 else ""


def _bars(
    panel: Panel, edges: Array, marked: Array, first: float, thickness: float, **look: Any
) -> Any:
    """Draw each run of marked intervals as a bar, with the rows counted from `first`."""
    from matplotlib.collections import PolyCollection

    line, start, stop = runs(marked.astype(bool))
    x = edges[np.column_stack([start, stop, stop, start])]
    y = first + line[:, None] + thickness / 2 * np.array([-1, -1, 1, 1])
    boxes = PolyCollection(list(np.stack([x, y], axis=-1)), linewidths=0, snap=False, **look)
    return panel.ax.add_collection(boxes, autolim=False)


def _draw_image(facets: Facets, panel: Panel, edges: Array, states: Array) -> None:
    """Rows too thin for bars. They are blended, not dropped, where pixels would be too few."""
    from matplotlib.colors import to_rgba_array
    from matplotlib.patches import Patch

    colours = to_rgba_array([look["facecolor"] for _, look in _STATES])
    bounds = np.linspace(0, len(states), min(len(states), _MOST_IMAGE_ROWS) + 1).round().astype(int)
    image = np.add.reduceat(colours[states], bounds[:-1]) / np.diff(bounds)[:, None, None]
    panel.ax.pcolorfast(edges, bounds - 0.5, image.clip(0, 1))
    for state, (label, look) in enumerate(_STATES):
        if state < 2 or (states == state).any():
            facets.key(label, Patch(facecolor=look["facecolor"], edgecolor=look.get("edgecolor")))
