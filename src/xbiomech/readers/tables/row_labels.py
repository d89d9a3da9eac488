"""The columns of a table that label its rows: participant, side, cycle and the like."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from xbiomech.kernels.series import Array
from xbiomech.model.errors import UsageError
from xbiomech.readers.common.curves import Labels
from xbiomech.readers.common.request import Request
from xbiomech.readers.tables.table import Table, as_ids
from xbiomech.readers.tables.tiers import DIMS

_IDS = ("participant", "trial", "session", "visit", "group")
_NOT_DIMS = ("unit", "units", "phase", "time", "value")


def label_columns(table: Table, skip: set[int]) -> dict[str, int]:
    """Map each dim to the column that labels the rows with it."""
    request = table.sheet.request
    if isinstance(request.columns, Mapping):
        mapped = {d: n for d, n in request.columns.items() if d not in ("phase", "value")}
        if not all(isinstance(name, str) for name in mapped.values()):
            raise UsageError(
                f"Expected one column's name for each dim, found {mapped!r}.", code="bad_option"
            )
        found = {dim: table.named(str(name)) for dim, name in mapped.items()}
    else:
        found = {}
    known = {dim: table.find(*keys) for dim, keys in DIMS.items() if dim not in found}
    found |= {d: i for d, i in known.items() if i is not None and i not in {*skip, *found.values()}}
    for i in (i for i, is_text in enumerate(table.is_text) if is_text):
        name = re.sub(r"\W+", "_", table.names[i].lower()).strip("_") or f"label_{i + 1}"
        if i not in {*skip, *found.values()} and name not in (*_NOT_DIMS, *found):
            found[name] = i
    return found


def needed(table: Table, dims: dict[str, int], ticks: Array | None) -> dict[str, int]:
    """Drop the columns of free text, such as remarks, that tell no two curves apart."""
    request = table.sheet.request
    asked = request.columns if isinstance(request.columns, Mapping) else ()
    extras = [dim for dim in dims if dim not in (*DIMS, *asked)]
    if not extras:
        return dims
    texts = dict(zip(dims, table.texts([*dims.values()]), strict=True))
    along = [0] * len(table.rows) if ticks is None else ticks.tolist()

    def distinct(dims: Iterable[str]) -> int:
        return len({*zip(along, *(texts[dim] for dim in dims), strict=True)})

    kept, everything = dict(dims), distinct(dims)
    for dim in reversed(extras):
        is_remark = ticks is None and "" in texts[dim]
        if is_remark or distinct(kept.keys() - {dim}) == everything:
            del kept[dim]
            request.remark(
                "The column {column!r} is no dim, and was skipped.",
                code="text_column_skipped",
                column=table.names[dims[dim]],
            )
    return kept


def labels_by_row(table: Table, dims: dict[str, int]) -> list[Labels]:
    columns = table.texts([*dims.values()]) if dims else []
    for dim, column in zip(dims, columns, strict=True):
        if "" in column and dim in (*DIMS, "label_1") and dim != "group":
            raise table.sheet.request.error(
                f"Expected a {dim} in every row, found an empty cell. Fill the label down.",
                table.lines[column.index("")],
                code="missing_label",
            )
    columns = [as_ids(c) if dim in _IDS else c for dim, c in zip(dims, columns, strict=True)]
    rows = zip(*columns, strict=True) if dims else [()] * len(table.rows)
    return [dict(zip(dims, row, strict=True)) for row in rows]


def with_cycles(request: Request, labels: list[Labels]) -> list[Labels]:
    """Let `trial` stand for the cycle where there is none; join the two where cycles restart."""
    if "trial" not in labels[0]:
        return labels
    if "cycle" not in labels[0]:
        return [{"cycle" if dim == "trial" else dim: v for dim, v in row.items()} for row in labels]
    series = [tuple(v for dim, v in row.items() if dim != "trial") for row in labels]
    if len({*series}) == len({tuple(row.values()) for row in labels}):
        return labels
    request.remark(
        "Cycle numbers start again in each trial, so they are counted through.",
        code="cycles_counted_through",
    )
    numbers: dict[object, dict[object, int]] = defaultdict(dict)
    for row in labels:
        own = numbers[row.get("participant"), row.get("condition"), row.get("side")]
        row["cycle"] = own.setdefault((row["trial"], row["cycle"]), len(own) + 1)
    return labels
