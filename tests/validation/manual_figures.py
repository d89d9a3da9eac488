"""Draw the manual's figures: python -m tests.validation.manual_figures [PAGE]...

A page's image is the last figure that the examples above it drew, so the two cannot disagree.
"""

import io
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

from tests.pages import DOCS, follow, parts_of


def save(figure: Figure, target: Path) -> None:
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=120)
    # A palette makes the file much smaller.
    Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        target, optimize=True
    )


def draw_page(page: Path) -> None:
    with TemporaryDirectory() as folder, chdir(folder):
        for kind, text, _ in follow(page, {}):
            if kind == "image":
                save(plt.figure(plt.get_fignums()[-1]), page.parent / text)
                plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.rglob("*.md")):
        if {"python", "image"} <= {kind for kind, _ in parts_of(page)}:
            draw_page(page)
