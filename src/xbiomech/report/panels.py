"""Figures of any choice of series, as vector images for the page and for figures/."""

import gc
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xbiomech.plot.canvas.facets import SCALE, detached
from xbiomech.plot.canvas.style import PHASE_LABELS, LabelColours, label_colours
from xbiomech.report.blocks import Block, Picture, series_name

# Three panels across and four down fill a printed page at their own size.
COLUMNS, ROWS = 3, 4
# One column of a journal, one and a half, and two.
WIDTHS_MM = (90, 140, 190)
# Figures of the whole group are drawn from at most this many participants.
MOST_DRAWN = 250
MOST_COLOURS = 6
_MM_PER_INCH = 25.4
_PIXELS_PER_INCH = 120
_SETTINGS: dict[Any, Any] = {
    # Text stays text, so the browser's fonts draw any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "xbiomech",
    "path.simplify_threshold": 0.25,
}
_LINE_STEPS = re.compile(r"(?:^L [-\d. ]+\n)+", re.MULTILINE)
_SPARE_DIGITS = re.compile(r"(?<=\.\d)\d+")


def draw_svg(draw: Callable[[], Any], colours: LabelColours, phase: str) -> tuple[str, int, int]:
    """Give a figure's SVG and size, in matplotlib's default style, whatever the user's own is.

    `phase` labels the axis from 0 to 100%, since a study knows what its cycles span.
    """
    import matplotlib.style

    from xbiomech.plot.canvas.fitting import fix_layout

    svg, style = io.StringIO(), matplotlib.style.context(["default", _SETTINGS])
    with style, detached(), label_colours(colours), _uncollected(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = draw()
        for ax in (ax for ax in figure.axes if ax.get_xlabel() in PHASE_LABELS):
            ax.xaxis.label.set_text(phase)
        natural = figure.get_figwidth() * _MM_PER_INCH
        figure.set_figwidth(min(WIDTHS_MM, key=lambda mm: abs(mm - natural)) / _MM_PER_INCH)
        fix_layout(figure)
        figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    text = _LINE_STEPS.sub(_shortened, svg.getvalue())
    width, height = np.rint(figure.get_size_inches() * _PIXELS_PER_INCH).astype(int).tolist()
    return text, width, height


def panels(
    plot: Callable[..., Any],
    data: xr.Dataset,
    series: pd.DataFrame,
    dims: Sequence[str],
    caption: str,
    *,
    grid: tuple[int, int] = (ROWS, COLUMNS),
    anchor: str = "",
    **options: Any,
) -> list[Block]:
    """Draw a panel for each row of `series`, whose columns `dims` hold its labels."""
    rows, columns = grid
    if len(series) == 4:
        columns = 2
    blocks: list[Block] = []
    for start in range(0, len(series), rows * columns):
        chosen = _side_by_side(data, series[start : start + rows * columns], dims)
        layout = {"col": "signal", "col_wrap": columns} if dims else {}
        text = "The figure above, continued." if start else caption
        draw = partial(plot, chosen, **layout, **options)
        blocks.append(Picture(draw, text, plot.__name__, anchor="" if start else anchor))
    return blocks


def series_with_data(values: xr.DataArray, dims: Sequence[str]) -> pd.DataFrame:
    """List the labels along `dims` that have any value."""
    known = values.notnull().any([dim for dim in values.dims if dim not in dims])
    if not dims:
        return pd.DataFrame(index=range(int(known)))
    frame = known.reset_coords(drop=True).to_dataset(name="_known").to_dataframe(list(dims))
    return frame[frame["_known"]].reset_index()


def sample_of(group: xr.Dataset) -> tuple[xr.Dataset, str]:
    """Thin a large study for a group figure, and give the caption's sentence on that."""
    total = group.sizes["participant"]
    if total <= MOST_DRAWN:
        return group, ""
    # At random, since every nth participant could all belong to one group.
    chosen = np.sort(np.random.default_rng(0).choice(total, MOST_DRAWN, replace=False))
    remark = f" Drawn from a random {MOST_DRAWN} of the {total:,} participants."
    return group.isel(participant=chosen), remark


def first_panels(series: pd.DataFrame, most: int) -> tuple[pd.DataFrame, str]:
    """Keep the first series, and give the caption's sentence on the rest."""
    if len(series) <= most:
        return series, ""
    return series[:most], f" These are the first {most} of {len(series):,} panels."


def median_participant(values: "pd.Series[float]") -> Any:
    """Name the participant who stands for the group in a figure."""
    ranked = values.dropna().sort_values(kind="stable")
    return ranked.index[(len(ranked) - 1) // 2]


def hue_of(group: xr.Dataset) -> str | None:
    """Choose the dim whose labels share a panel, in colours."""
    fitting = [d for d in ("condition", "side") if 1 < group.sizes.get(d, 0) <= MOST_COLOURS]
    return fitting[0] if fitting else None


@contextmanager
def _uncollected() -> Iterator[None]:
    """Pause the garbage collector, which would search a growing figure again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _shortened(steps: re.Match[str]) -> str:
    """Halve a polyline's text: one command serves all its points, each to a tenth of a point."""
    return _SPARE_DIGITS.sub("", steps[0]).replace("\nL ", "")


def _side_by_side(data: xr.Dataset, series: pd.DataFrame, dims: Sequence[str]) -> xr.Dataset:
    """Gather the series along one dim, `signal`, reading no more of the archive than they need."""
    if not dims:
        return data
    names = [series_name(row, dims) for row in series.to_dict("records")]
    block = data.sel({dim: series[dim].unique().tolist() for dim in dims}).compute()
    places = {dim: block.indexes[dim].get_indexer(pd.Index(series[dim])) for dim in dims}
    picked = block.isel({dim: xr.Variable("_panel", place) for dim, place in places.items()})
    # Left and right are read against each other, so they share a scale.
    others = [dim for dim in dims if dim != "side"]
    scales = series.assign(_all=0).groupby([*others, "_all"], sort=False).ngroup().to_numpy()
    labels = {"signal": names, SCALE: ("signal", scales)}
    return picked.drop_vars(dims).rename(_panel="signal").assign_coords(labels)
