"""The grid of panels behind every figure: its axes, titles, labels and legend."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xbiomech.model.dims import SIGNAL_DIMS, in_order
from xbiomech.plot.canvas import style
from xbiomech.plot.canvas.layout import Layout, check_layout, given_axes
from xbiomech.plot.canvas.style import AS_TEXT, SMALL_SIZE, TEXT_SIZE, Pen, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A coord that numbers the panels' scales, where their dims do not tell.
SCALE = "_scale"
_TITLED = ("participant", "condition", "side", *SIGNAL_DIMS)
_LETTERS_PER_INCH = 13
_DETACHED = ContextVar("detached", default=False)


@dataclass
class Panel:
    """One cell of the grid, with its share of the data. Set its labels and note while drawing."""

    axes: list[Axes]
    data: xr.Dataset
    hue: str | None
    title: str
    scale: tuple[int, ...]
    xlabel: str
    note: str = ""
    ylabel: str = ""

    @property
    def ax(self) -> Axes:
        """The axes of a panel with one part."""
        return self.axes[0]

    def by_hue(self) -> Iterator[tuple[xr.Dataset, Pen]]:
        """Yield each series that shares this panel, with its pen."""
        if self.hue is None:
            yield self.data, style.pen(0)
            return
        for index, label in enumerate(self.data[self.hue].values.tolist()):
            yield self.data.isel({self.hue: index}), style.pen_of(self.hue, label, index)

    def say_empty(self, reason: str = "No data") -> None:
        """Say why nothing is drawn."""
        for ax in self.axes:
            place: dict[str, Any] = {"ha": "center", "va": "center", "transform": ax.transAxes}
            ax.text(0.5, 0.5, reason, color=style.GREY, size=TEXT_SIZE, **place)


@contextmanager
def detached() -> Iterator[None]:
    """Make figures that pyplot does not know of, so that no window opens and none is kept."""
    token = _DETACHED.set(True)
    try:
        yield
    finally:
        _DETACHED.reset(token)


class Facets:
    """Splits data into panels. Draw on each of `panels`, name artists with `key`, then `finish`.

    The heading names the selected labels, and then `subject` if it is set.

    Args:
        data: All that the figure needs. It is computed only once the layout is known to fit.
        call: The figure's name, for errors.
        drawn: The dims that one panel takes in.
        layout: The caller's choice of axes and dims.
        size: The width and height of one part of a panel in a grid, in inches.
        alone: How much wider and higher a figure's only axes are.
        parts: Axes side by side in each panel.
        along_phase: Whether x is the phase. Otherwise it shares its scale as y does.
    """

    def __init__(
        self,
        data: xr.Dataset,
        call: str,
        drawn: Collection[str],
        layout: Layout,
        *,
        size: tuple[float, float] = (2.5, 2.15),
        alone: tuple[float, float] = (1.7, 1.5),
        parts: int = 1,
        along_phase: bool = True,
    ) -> None:
        lone = [d for d in data.dims if data.sizes[d] == 1 and d not in (*drawn, *layout.dims)]
        data = data.squeeze(lone)
        check_layout(data, call, drawn, layout)
        data = data.compute()
        spread = [dim for dim in (layout.row, layout.col) if dim is not None]
        cells = [
            dict(zip(spread, cell, strict=True))
            for cell in product(*(range(data.sizes[dim]) for dim in spread))
        ]
        self._columns = min(layout.col_wrap or len(cells), data.sizes.get(layout.col, 1))
        self._own, self._along_phase = layout.ax is None, along_phase
        self._keys: dict[str, Any] = {}
        self._last: list[Callable[[], None]] = []
        if layout.ax is None:
            self._width, self._height = size
            if len(cells) * parts == 1:
                self._width, self._height = min(size[0] * alone[0], 7), size[1] * alone[1]
            axes = self._new_axes(len(cells), parts)
        else:
            axes = given_axes(layout.ax, call, len(cells), parts)
            self._width, self._height = np.divide(axes[0].bbox.size, axes[0].figure.dpi) + 0.5
        figure: Any = axes[0].figure.figure
        self.figure: Figure = figure
        self.data = data
        self._labels = selected_labels(data, lone)
        self.subject = ""
        self.panels = [
            Panel(
                axes[number * parts : (number + 1) * parts],
                part := data.isel(cell),
                layout.hue,
                _title(part, spread),
                # Each signal keeps its own scale.
                (int(part[SCALE]),)
                if SCALE in part.coords
                else tuple(index for dim, index in cell.items() if dim in SIGNAL_DIMS),
                style.phase_label(data),
            )
            for number, cell in enumerate(cells)
        ]

    def key(self, label: str, artist: Any) -> None:
        """Explain an artist, or a tuple of them, in the legend. Each label appears once."""
        if label:
            self._keys.setdefault(label, artist)

    def last(self, step: Callable[[], None]) -> None:
        """Put off a step that needs the final limits, until the panels share their scales."""
        self._last.append(step)

    def finish(self, is_full: bool = False) -> Figure:
        """Add the titles, labels and legend. A panel that `is_full` has no room for the legend."""
        letters = int(self._width * _LETTERS_PER_INCH)
        heading = " · ".join(filter(None, [self._labels, self.subject]))
        in_titles = not self._own or len(self.panels) == 1
        for panel in self.panels:
            title = " · ".join(filter(None, [heading if in_titles else "", panel.title]))
            _head(panel, title, letters * len(panel.axes))
            for ax in panel.axes:
                ax.set_xlabel(printable(panel.xlabel, letters + 2), **AS_TEXT)
                if self._along_phase:
                    ax.set(xlim=(0, 100), xticks=range(0, 101, 25))
            ylabel = printable(panel.ylabel, int(self._height * _LETTERS_PER_INCH) - 2)
            panel.ax.set_ylabel(ylabel, **AS_TEXT)
        if self._own:
            self._share_scales()
            if heading and not in_titles:
                heading = printable(heading, letters * self._columns)
                self.figure.suptitle(heading, size=TEXT_SIZE + 1, weight="bold", **AS_TEXT)
        for step in self._last:
            step()
        if self._keys:
            self._legend(is_full)
        return self.figure

    def _new_axes(self, count: int, parts: int) -> list[Axes]:
        rows, columns = math.ceil(count / self._columns), self._columns * parts
        size = (columns * self._width + 0.4, rows * self._height + 0.4)
        if _DETACHED.get():
            from matplotlib.figure import Figure

            figure = Figure(size)
        else:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=size)
        figure.set_layout_engine("constrained", h_pad=0.07, w_pad=0.06, hspace=0, wspace=0)
        grid = figure.add_gridspec(rows, columns)
        axes = [figure.add_subplot(grid[index]) for index in range(count * parts)]
        for ax in axes:
            ax.spines[["top", "right"]].set_visible(False)
            ax.tick_params(labelsize=SMALL_SIZE, length=3)
            ax.locator_params(nbins=5, steps=[1, 2, 5, 10])
            for axis in (ax.xaxis, ax.yaxis):
                axis.label.set_fontsize(TEXT_SIZE)
                axis.get_offset_text().set_fontsize(SMALL_SIZE)
        return axes

    def _share_scales(self) -> None:
        """Give panels of one quantity one scale, and label it once in each row or column."""
        leaders: dict[tuple[int, ...], Axes] = {}
        for number, panel in enumerate(self.panels):
            leader = leaders.setdefault(panel.scale, panel.ax)
            left = self.panels[number - 1] if number % self._columns else None
            below = self.panels[number + self._columns :][:1]
            for ax in panel.axes:
                if ax is not leader:
                    _join(ax, leader, x_too=not self._along_phase)
                if ax is not panel.ax or (left and left.scale == panel.scale):
                    ax.tick_params(labelleft=False)
                if left and left.ylabel == panel.ylabel:
                    ax.set_ylabel("")
                if below and below[0].xlabel == panel.xlabel:
                    ax.set_xlabel("")

    def _legend(self, is_full: bool) -> None:
        inches = self.figure.get_figwidth() if self._own else self._width
        labels = [printable(label, int(inches * _LETTERS_PER_INCH)) for label in self._keys]
        options: dict[str, Any] = {
            "handles": list(self._keys.values()),
            # Matplotlib drops labels that start with "_", so the real ones go in afterwards.
            "labels": ["x"] * len(labels),
            "fontsize": SMALL_SIZE,
            "columnspacing": 1.4,
            "handletextpad": 0.5,
        }
        if self._own:
            columns = _legend_columns(labels, inches)
            legend = self.figure.legend(
                loc="outside lower center", ncols=columns, frameon=False, **options
            )
            rows = math.ceil(len(labels) / columns)
            self.figure.set_figheight(self.figure.get_figheight() + 0.17 * rows)
        else:
            # Without a layout engine, a legend outside the axes could fall off the figure.
            if is_full and self.figure.get_layout_engine():
                options |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False}
                options |= {"borderaxespad": 4.5, "ncols": _legend_columns(labels, inches - 0.5)}
            legend = self.panels[0].ax.legend(**options)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, **AS_TEXT)


def _join(ax: Axes, leader: Axes, x_too: bool) -> None:
    """Share scales after drawing, so that the limits cover what both axes hold."""
    for name in "xy" if x_too else "y":
        automatic = getattr(leader, f"get_autoscale{name}_on")()
        getattr(ax, f"share{name}")(leader)
        if automatic:
            leader.autoscale(axis="x" if name == "x" else "y")


def selected_labels(data: xr.Dataset, also: Collection[Hashable] = ()) -> str:
    """Name the participant, joint and so on that were selected, and any dims in `also`."""
    return _title(
        data, in_order(d for d in {*_TITLED, *also} if d in data.coords and not data[d].ndim)
    )


def _title(data: xr.Dataset, dims: Collection[Hashable]) -> str:
    return " · ".join(style.label_text(d, data[d].item()) for d in dims if d in data.coords)


def _head(panel: Panel, title: str, letters: int) -> None:
    note = printable(panel.note, letters + 4)
    if note:
        place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        look = {"size": SMALL_SIZE, "color": style.GREY, "va": "bottom", **AS_TEXT}
        panel.ax.annotate(note, (0, 1), (0, 2), **place, **look)
    if title:
        pad = 5 + 10 * len(note.splitlines())
        look = {"fontsize": TEXT_SIZE, "weight": "bold", **AS_TEXT}
        # A fixed height spares matplotlib from measuring every artist to find one.
        panel.ax.set_title(printable(title, letters - 3), loc="left", pad=pad, y=1, **look)


def _legend_columns(labels: list[str], inches: float) -> int:
    """Find the fewest rows in which the legend is no wider than the figure."""
    for rows in range(1, len(labels)):
        columns = np.array_split([len(label) for label in labels], math.ceil(len(labels) / rows))
        if sum(0.45 + 0.063 * column.max() for column in columns) <= inches:
            return len(columns)
    return 1
