"""Colours and wording that all figures share. Nothing here touches matplotlib's settings."""

import re
import textwrap
import unicodedata
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from xbiomech.model.history import steps_of
from xbiomech.model.processing import Processing, processing_of
from xbiomech.model.vocabulary.units import UNSTATED, units_of

# Okabe and Ito's palette, whose colours stay apart under every common colour blindness.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY = "#E69F00", "#56B4E9"
INK, GREY, PALE = "#1A1A1A", "#6B6B6B", "#BDBDBD"
HIGHLIGHT = "#F8E2B0"
SEQUENCE = "viridis"

TEXT_SIZE, SMALL_SIZE = 9, 8
# Labels come from users' files, so "$" and "_" are characters, not maths.
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
PHASE_LABELS = ("Phase of the cycle (%)", "Gait cycle (%)", "Stance phase (%)")

_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SYMBOLS = {"degree2": "deg2", "degree": "°", "radian": "rad", "percent": "%"}
MOST_PENS = len(_COLOURS) * len(_DASHES)

# Each label's colour, by dim.
LabelColours = Mapping[str, Mapping[str, str]]
_label_colours: ContextVar[LabelColours] = ContextVar("label_colours")


@dataclass(frozen=True)
class Pen:
    """How one of several overlaid series is drawn, and its name in the legend."""

    color: str
    linestyle: Any
    label: str = ""

    @property
    def line(self) -> dict[str, Any]:
        """The keywords for `Axes.plot`."""
        return {"color": self.color, "linestyle": self.linestyle, "linewidth": 1.5}


def pen(index: int, label: str = "") -> Pen:
    """Give each series its own colour and dashes, so that a grey print still tells them apart."""
    return Pen(_COLOURS[index % len(_COLOURS)], _DASHES[index % len(_DASHES)], label)


def pen_of(dim: Hashable, label: object, index: int) -> Pen:
    """Give the pen of a dim's label: by its place, unless `label_colours` has set its colour."""
    own = pen(index, label_text(dim, label))
    return replace(own, color=_label_colours.get({}).get(str(dim), {}).get(str(label), own.color))


@contextmanager
def label_colours(colours: LabelColours) -> Iterator[None]:
    """Give each of these labels one colour, in all the figures that are drawn meanwhile."""
    token = _label_colours.set(colours)
    try:
        yield
    finally:
        _label_colours.reset(token)


def printable(text: object, width: int | None = None) -> str:
    """Replace control characters, which no font or SVG file takes, and wrap to `width`."""
    clean = "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in str(text))
    if not width:
        return clean
    if " · " in clean:
        # A title breaks between its labels, not inside a short one.
        labels = clean.split(" · ")
        clean = " · ".join(s.replace(" ", "\0") if len(s) < width / 2 else s for s in labels)
    return textwrap.fill(clean, width, max_lines=4, placeholder="…").replace("\0", " ")


def label_text(dim: Hashable, label: object) -> str:
    """Name one label, adding its dim where it says little alone: "left", but "axis x"."""
    text = f"{label:g}" if isinstance(label, float) else str(label)
    if dim == "coupling":
        return signal_name(text)
    has_unit = text[:1].isdigit() and sum(map(str.isalpha, text)) > 1
    return text if has_unit or (len(text) > 1 and text[0].isalpha()) else f"{dim} {text}"


def phase_label(data: xr.Dataset) -> str:
    """Name the axis from 0 to 100%. Only cycles that were cut at strikes are known to be gait."""
    (unknown, gait, stance), done = PHASE_LABELS, processing_of(data)
    if Processing.STANCE in done:
        return stance
    was_cut = any("to_cycles" in steps_of(values) for values in data.data_vars.values())
    return gait if was_cut and Processing.PEAKS not in done else unknown


def unit_symbol(units: str) -> str:
    """Typeset a UDUNITS string: "degree2/s2" becomes "deg²/s²", and "1" nothing."""
    if units == UNSTATED:
        return ""
    short = re.sub("|".join(_SYMBOLS), lambda word: _SYMBOLS[word[0]], units)
    return re.sub(r"(?<=[A-Za-z)%])-?\d\b", lambda power: power[0].translate(_SUPERSCRIPTS), short)


def axis_label(da: xr.DataArray, name: str | None = None) -> str:
    """Name a quantity with its unit."""
    name = name or str(da.attrs.get("long_name") or da.name or "Value")
    unit = unit_symbol(units_of(da))
    if unit:
        name = re.sub(r" \(([A-Z]+)\)$", r", \1", name)
    # The no-break space keeps the unit from landing on a line of its own.
    return f"{name}\N{NO-BREAK SPACE}({unit})" if unit else name


def signal_name(name: object) -> str:
    """Spell a signal of a coupling for a reader: "hip_x" becomes "hip x"."""
    return re.sub(r"_([xyz])\b", r" \1", str(name))


def p_text(p: float) -> str:
    """Write a p value as journals ask, with a digit more where it would round to 0.050."""
    digits = 4 if round(p, 3) == 0.05 else 3
    return "p < 0.001" if p < 0.001 else f"p = {p:.{digits}f}"
