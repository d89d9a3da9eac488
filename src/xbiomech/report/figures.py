"""The group figures as files: their names, and one colour for each label."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any
from unicodedata import normalize

from xbiomech.model.dims import SIGNAL_DIMS
from xbiomech.plot.canvas.style import pen
from xbiomech.report import FIGURES
from xbiomech.report.blocks import Block, Picture, Section
from xbiomech.report.panels import draw_svg
from xbiomech.results.study import StudyResults

Runner = Callable[[Sequence[Callable[[], Any]]], Sequence[Any]]


def deal_colours(results: StudyResults) -> dict[str, dict[str, str]]:
    """Deal the palette out over the labels of each dim that is overlaid or compared."""
    cycles = results.group("cycles")
    labels = {
        dim: [str(label) for label in cycles[dim].values]
        for dim in results.within
        if dim not in SIGNAL_DIMS and cycles.sizes[dim] > 1
    }
    if "group" in cycles.coords:
        labels["group"] = [*dict.fromkeys(map(str, cycles["group"].values.flat))]
    for ci2 in results.agreements:
        compared, pair = labels.setdefault(ci2.compared, []), map(str, ci2.result["series"].values)
        compared += [label for label in pair if label not in compared]
    colours: dict[str, dict[str, str]] = {}
    for dim, own in labels.items():
        dealt = sum(map(len, colours.values()))
        colours[dim] = {label: pen(dealt + index).color for index, label in enumerate(own)}
    return colours


def phase_label(results: StudyResults) -> str:
    """Label the axis from 0 to 100%."""
    return f"{results.span.capitalize()} (%)"


def write_figures(
    results: StudyResults, sections: Sequence[Section], folder: Path, run: Runner
) -> list[Block]:
    """Draw every picture into `folder`/figures, and return the sections with those very files."""
    # Loaded before any process is forked to draw.
    import_module("matplotlib.figure")
    colours, taken = deal_colours(results), set[str]()
    calls = [partial(draw_svg, p.draw, colours, phase_label(results)) for p in pictures(sections)]
    drawings = enumerate(run(calls), 1)

    def finished(blocks: Sequence[Block], title: str, depth: int) -> Iterator[Block]:
        for block in blocks:
            if isinstance(block, Section):
                # A section within another is a comparison, which has the researcher's own name.
                own = finished(block.blocks, block.title if depth else "", depth + 1)
                block = replace(block, blocks=list(own))
            elif isinstance(block, Picture):
                file = f"{FIGURES}/{_free_name(title, block.subject, taken)}.svg"
                n, (svg, width, height) = next(drawings)
                block = replace(block, number=n, svg=svg, width=width, height=height, file=file)
                (folder / FIGURES).mkdir(exist_ok=True)
                (folder / file).write_bytes(block.svg.encode())
            yield block

    return list(finished(sections, "", 0))


def pictures(blocks: Sequence[Block]) -> Iterator[Picture]:
    """Yield the figures in the order of the page."""
    for block in blocks:
        if isinstance(block, Section):
            yield from pictures(block.blocks)
        elif isinstance(block, Picture):
            yield block


def _free_name(title: str, subject: str, taken: set[str]) -> str:
    """Name a file in letters that every disk and every journal's upload form takes."""
    plain = normalize("NFKD", title).encode("ascii", "ignore").decode().lower()
    heading = "-".join(re.findall(r"[a-z0-9]+", plain))[:40]
    stem = f"{subject}_{heading}" if heading else subject
    names = (f"{stem}_{n}" if n > 1 else stem for n in range(1, len(taken) + 2))
    taken.add(name := next(name for name in names if name not in taken))
    return name
