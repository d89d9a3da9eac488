"""CSV files that open safely in a spreadsheet."""

import csv
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from xbiomech.model.vocabulary.formulas import with_guard


def write_csv(parts: Iterable[pd.DataFrame], path: Path) -> None:
    """Write a table that comes in parts. The byte-order mark tells Excel that it is UTF-8."""
    with path.open("w", encoding="utf-8", newline="") as file:
        # The codec "utf-8-sig" would do this too, but is slow.
        file.write("\ufeff")
        writer = csv.writer(file, lineterminator=os.linesep)
        for index, part in enumerate(parts):
            if index == 0:
                writer.writerow(map(_as_text, part.columns))
            writer.writerows(zip(*(_cells(column) for _, column in part.items()), strict=True))


def _cells(column: "pd.Series[Any]") -> Sequence[object]:
    """Spell a column. This is several times quicker than `to_csv` with a format."""
    if column.dtype.kind == "f":
        values = column.to_numpy(float, na_value=math.nan).tolist()
        spelt = "%.8g," * len(values) % tuple(values)
        return spelt.replace("nan", "").split(",")[:-1]
    cells = column.astype(object).where(column.notna(), "").tolist()
    safe = {text: _as_text(text) for text in {*cells} if isinstance(text, str)}
    return [safe.get(cell, cell) for cell in cells]


def _as_text(cell: object) -> object:
    return with_guard(cell) if isinstance(cell, str) else cell
