"""A draft's design as a small table, for the user to check."""

from collections import Counter
from collections.abc import Mapping, Sequence
from textwrap import shorten

import pandas as pd

from xbiomech.draft.dry_run import Series
from xbiomech.draft.survey import Found
from xbiomech.model.messages import listed
from xbiomech.study.spec import patterns

_MOST_ROWS, _LONGEST_CAUSE = 24, 200
_SORTS = {
    "other": "no curves",
    "unclear": "tables that need options to be read",
    "channels": "other signals",
}
_NO_FACTORS = ("participant", "group", "side", "joint", "trial", "cycle", "sensor")


def design_table(series: Sequence[Series], groups: Mapping[str, str]) -> str:
    """Count the people, trials and cycles of each group and condition."""
    cells: dict[tuple[tuple[str, str], ...], list[Series]] = {}
    for each in series:
        factors = {name: text for name, text in each.labels.items() if name not in _NO_FACTORS}
        group = {"group": groups.get(each.person, "")} if groups else {}
        cells.setdefault(tuple((group | factors).items()), []).append(each)
    rows = []
    for key in sorted(cells, key=lambda key: [patterns.natural(text) for _, text in key]):
        people, files = {each.person for each in cells[key]}, {each.file for each in cells[key]}
        cycles: Counter[str] = Counter()
        for each in cells[key]:
            if each.cycles is not None:
                cycles[each.labels.get("side", "")] += each.cycles
        found = ", ".join(f"{count} {side}".strip() for side, count in sorted(cycles.items()))
        counts = {"people": len(people), "trials": len(files), "cycles found": found or "?"}
        rows.append(dict(key) | counts)
    lines = [pd.DataFrame(rows[:_MOST_ROWS]).fillna("").astype(str).to_string(index=False)]
    if len(rows) > _MOST_ROWS:
        lines.append(f"... and {len(rows) - _MOST_ROWS} more rows")
    names = {each.labels.get("participant", "") for each in series} - {""}
    if names:
        lines.append(f"Participants: {listed(sorted(names, key=patterns.natural))}")
    return "\n".join(lines)


def faults(causes: Mapping[tuple[str, str], str], verb: str) -> list[str]:
    """Name the files and sheets that give no cycles, a line for each cause."""
    names: dict[str, list[str]] = {}
    for (name, sheet), cause in causes.items():
        names.setdefault(shorten(cause, _LONGEST_CAUSE), []).append(f"{name} {sheet}".strip())
    return [f"{verb} {listed(each)}: {cause}" for cause, each in names.items()]


def strays(unused: Sequence[Found], trials: Sequence[Found]) -> dict[tuple[str, str], str]:
    """Say what is wrong with each unused file that is named or made like the trials."""
    usual = {(each.suffix, *each.words) for each in trials}
    sorts = {(each.suffix, each.kind) for each in trials}

    def cause(each: Found) -> str:
        if (each.suffix, each.kind) in sorts and (each.posture or each.body):
            return f"It holds {each.kind} too, but is no trial of this draft."
        is_unmodelled = each.kind == "markers" and (each.suffix, "angles") in sorts
        is_like = is_unmodelled or (each.suffix, *each.words) in usual
        if is_like and (each.refusal or (each.suffix, each.kind) not in sorts):
            return each.refusal or f"It holds {_sort(each)}, and no {trials[0].kind}."
        return ""

    return {(e.name, e.sheet): why for e in unused if not e.is_still and (why := cause(e))}


def not_used(unused: Sequence[Found]) -> list[str]:
    """Say which files the draft does not use, a line for each sort."""
    sorts: dict[str, list[str]] = {}
    for each in unused:
        sorts.setdefault(_sort(each), []).append(each.name)
    lines = []
    for what, (first, *rest) in sorts.items():
        more = f" and {len(rest)} more" if rest else ""
        lines.append(f"Not used ({what}): {listed([first])}{more}")
    return lines


def _sort(found: Found) -> str:
    if found.is_still or found.refusal:
        return "standing trials" if found.is_still else "unreadable"
    return _SORTS.get(found.kind, found.kind)
