"""What the rows of a header say of each column: side, condition, joint, axis and cycle."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress

from xbiomech.model.dims import AXES
from xbiomech.model.errors import ReadError
from xbiomech.model.messages import Option
from xbiomech.model.vocabulary.sides import side_of
from xbiomech.readers.common import names
from xbiomech.readers.common.curves import Labels, header_labels
from xbiomech.readers.common.request import Request
from xbiomech.readers.tables.table import Table
from xbiomech.readers.tables.tiers import Tier

_PLANES = ("sagittal", "frontal", "coronal", "transverse", "transversal")
_CONDITIONS = ("pre", "post", "before", "after", "baseline", "control", "slow", "fast")
_PERSON = re.compile(r"(p|pp|s|id|sub|subj|subject|participant)[ _#.-]*\d+", re.IGNORECASE)
_SPREADS = re.compile(r"sem?|ci\d*|cv|range|\d*sd")
_NAME_ORDER = ("side", "joint", "quantity", "axis", "cycle")


def column_labels(table: Table, columns: list[int], fallback: str | None) -> list[Labels | None]:
    """Label each of the columns; None for one that is a summary or does not fit the pattern."""
    request = table.sheet.request
    tiers = [Tier([tier.labels[i] for i in columns], tier.dim) for tier in table.tiers]
    headers = [table.names[i] for i in columns]
    skip = _summaries(tiers or [Tier(headers)])
    if all(skip) or (isinstance(request.columns, str) and not tiers):
        skip = [False] * len(columns)
    elif any(skip):
        found = list(dict.fromkeys(compress(headers, skip)))
        request.remark(
            "These columns are summaries, not cycles, and were skipped: {columns:listed}.",
            code="summary_columns_skipped",
            columns=found,
        )
    kept = [i for i, out in enumerate(skip) if not out]
    tiers = [Tier([tier.labels[i] for i in kept], tier.dim) for tier in tiers]
    labels = iter(
        _by_tiers(request, tiers)
        if tiers
        else header_labels(request, [headers[i] for i in kept], fallback)
    )
    return [None if out else next(labels) for out in skip]


def plain_name(table: Table, column: int) -> str:
    """Join a column's labels as they are usually written: side, joint, quantity, axis."""

    def rank(label: str) -> int:
        dims = [*_meaning(label)]
        return _NAME_ORDER.index(dims[0]) if len(dims) == 1 and dims[0] in _NAME_ORDER else 1

    return " ".join(sorted(filter(None, (tier.labels[column] for tier in table.tiers)), key=rank))


def _summaries(tiers: Sequence[Tier]) -> list[bool]:
    """Find "Mean" and "Mean + SD", and "Knee_SD" or "Glut_Max" beside curves of that name.

    "SEM" may be a muscle, and is a spread only beside numbered cycles or another summary.
    """
    found = [False] * len(tiers[0].labels)
    for tier in (tier for tier in tiers if tier.labels and tier.dim != "participant"):
        split, rests = zip(*map(_words, tier.labels), strict=True)
        if split == rests and not any(map(names.is_summary, tier.labels)):
            continue
        curves = [rest for rest, words in zip(rests, split, strict=True) if rest == words]
        stems = {_stem(curve) for curve in curves}
        are_summaries = [
            names.is_summary(label)
            or (rest != words and (not any(rest) or any(_stem(rest) <= stem for stem in stems)))
            for label, rest, words in zip(tier.labels, rests, split, strict=True)
        ]
        chosen = compress(zip(tier.labels, split, strict=True), are_summaries)
        is_plain = any(names.is_summary(w) for label, words in chosen for w in (label, *words))
        if is_plain or all(curve[-1][-1:].isdigit() for curve in curves):
            found = [a or b for a, b in zip(found, are_summaries, strict=True)]
    return found


@lru_cache(maxsize=4096)
def _words(label: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Give a label's words, and those of them that name no summary."""
    words = tuple(re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", label))
    rest = (w for w in words if not (names.is_summary(w) or _SPREADS.fullmatch(w.lower())))
    return words, tuple(rest)


def _stem(words: Sequence[str]) -> frozenset[tuple[str, str]]:
    """Say what a column is of, whichever cycle it is."""
    name = " ".join(words).strip()
    labels = names.signal_labels(name) or {"signal": names.key(name).rstrip("0123456789")}
    return frozenset((dim, text) for dim, text in labels.items() if dim != "cycle")


def _meaning(label: str) -> Labels:
    """Say what one cell of a header names; {} if its words do not tell."""
    if side := side_of(label):
        return {"side": side}
    if label.lower() in (*AXES, *_PLANES):
        return {"axis": label}
    if _PERSON.fullmatch(label):
        return {"participant": label}
    if re.fullmatch(names.CYCLE, re.sub(r"[.,]0+$", "", label), re.IGNORECASE):
        return {"cycle": label}
    beside_a_joint = names.signal_labels(f"hip {label}")
    if "quantity" in beside_a_joint:
        return {dim: text for dim, text in beside_a_joint.items() if dim != "joint"}
    return dict(names.signal_labels(label))


def _by_tiers(request: Request, tiers: list[Tier]) -> list[Labels | None]:
    """A pattern names as few of the lowest rows as it fits, and the others speak for themselves."""
    if not isinstance(request.columns, str):
        return _with_tiers(request, tiers, [{} for _ in tiers[0].labels])

    def from_row(top: int, request: Request) -> list[Labels | None]:
        cells = zip(*(tier.labels for tier in tiers[top:]), strict=True)
        joined = [" ".join(filter(None, column)) for column in cells]
        return _with_tiers(request, tiers[:top], header_labels(request, joined))

    for top in range(len(tiers) - 1, 0, -1):
        try:
            from_row(top, replace(request, notes=[]))
        except ReadError:
            continue
        return from_row(top, request)
    return from_row(0, request)


def _with_tiers(
    request: Request, tiers: list[Tier], labels: list[Labels | None]
) -> list[Labels | None]:
    kept = {i: label for i, label in enumerate(labels) if label is not None}
    has_joints = any(t.dim == "joint" or "joint" in _meaning(t.labels[0]) for t in tiers)
    for tier in reversed(tiers):
        cells = [tier.labels[i] for i in kept]
        below = {*next(iter(kept.values()))}
        found = _row_labels(request, Tier(cells, tier.dim), below, has_joints)
        for label, more in zip(kept.values(), found, strict=True):
            if "" in cells or any(label.setdefault(dim, v) != v for dim, v in more.items()):
                first = " ".join(tier.labels[min(kept)] for tier in tiers)
                raise request.error(
                    "The header's row of {labels:listed} does not say what it tells apart. Fill in "
                    "its labels, or name the rows from the top: the first column is {first!r}, in "
                    "a pattern such as {needs}.",
                    code="header_row_unclear",
                    labels=list(dict.fromkeys(cells)),
                    first=first,
                    needs=Option("columns", "{group} {condition} {joint}"),
                )
    return labels


def _row_labels(request: Request, tier: Tier, below: set[str], has_joints: bool) -> list[Labels]:
    cells = tier.labels
    if tier.dim:
        dim = "cycle" if tier.dim == "trial" and "cycle" not in below else tier.dim
        return [{dim: cell} for cell in cells]
    found = [_meaning(cell) for cell in cells]
    # Numbers that do not start at 1 may be speeds or sessions.
    are_counts = not all(map(str.isdecimal, cells)) or min(map(int, cells)) <= 1
    if found[0] and are_counts and all(labels.keys() == found[0].keys() for labels in found):
        if len({labels.get("quantity") for labels in found}) == 1:
            return [{k: v for k, v in labels.items() if k != "quantity"} for labels in found]
        return found
    if len({*cells}) == 1:
        request.remark(
            "{label!r} stands above every column, and is no dim.",
            code="common_label",
            label=cells[0],
        )
        return [{} for _ in cells]
    is_condition = below or has_joints or any(names.key(cell) in _CONDITIONS for cell in cells)
    dim = "condition" if is_condition else "signal"
    request.remark(
        "The header's {labels:listed} were read as `{dim}`.",
        code="header_dim_assumed",
        labels=list(dict.fromkeys(cells)),
        dim=dim,
    )
    return [{dim: cell} for cell in cells]
