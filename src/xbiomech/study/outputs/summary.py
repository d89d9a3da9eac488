"""The few lines that a run prints."""

import math
import re
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.analysis.inference.serial import WAYS
from xbiomech.model.dims import signal_dims
from xbiomech.model.exclusions import CycleStatus
from xbiomech.model.messages import Level
from xbiomech.model.validate import ADVISED_CYCLES
from xbiomech.results.agreement import mean_and_sd
from xbiomech.results.checks import by_kind, subjects
from xbiomech.results.counts import files_sentence
from xbiomech.results.findings import Findings
from xbiomech.results.notes import NoteGroup, group_notes
from xbiomech.results.planning import Answer
from xbiomech.results.sizes import overall_ratio, size_of
from xbiomech.results.study import StudyResults
from xbiomech.results.tables.analyses import OUTPUTS
from xbiomech.results.words import first_of, percent, span_of

# Notes that change a result or are on the whole study all show. Others fill up to this.
_MOST_NOTES = 8
_MOST_FILES = 4
_MOST_LABELS, _MOST_ROWS = 12, 60


def summary(results: StudyResults) -> str:
    """Say what was found, what needs attention, and how well the compared series agree."""
    further = (
        outputs.summary(results.group(name))
        for name, outputs in OUTPUTS.items()
        if name in results and outputs.summary
    )
    missing = (each for each in results.missing.values() if len(each.series))
    parts = [
        "\n".join(filter(None, (results.attrs["title"], results.attrs["credit"]))),
        _counts(results),
        _checks(results),
        _attention(results),
        _trends(results.trend) if results.trend else "",
        *further,
        _agreement(results),
        "\n".join(line for test in results.tests for line in _test(test)),
        "\n".join(map(_answer, results.answers)),
        "\n".join(f"{each.title}: {each.sentence}" for each in missing),
    ]
    return printable("\n\n".join(filter(None, parts)))


def check_summary(results: StudyResults) -> str:
    """Show the design and the findings of a study that was read, and not analysed."""
    files = f"Files:   {files_sentence(results.files)}"
    parts = [files, _design(results.group("usable")["fate"]), _checks(results), _attention(results)]
    return printable("\n\n".join(filter(None, parts)))


def _design(status: xr.DataArray) -> str:
    """Count the usable cycles, with a row for each series and a column for each side."""
    counts = (status == CycleStatus.USED).any(signal_dims(status)).sum("cycle")
    labels = [
        f"{dim} ({n}): {first_of([*map(str, status[dim].values)], _MOST_LABELS)}"
        for dim, n in status.sizes.items()
        if dim != "cycle"
    ]
    counts = counts if "side" in counts.dims else counts.expand_dims(side=[""])
    table = counts.to_series().unstack("side", sort=False)
    table = table[table.sum(axis=1) > 0]
    cells = [["Usable cycles", *map(str, table.columns)]]
    cells += [
        [" ".join(map(str, np.ravel(row))), *map(str, n)]
        for row, *n in table[:_MOST_ROWS].itertuples()
    ]
    rest = [f"and {len(table) - _MOST_ROWS:,} more rows"] if len(table) > _MOST_ROWS else []
    return "\n".join([*labels, "", _aligned(cells), *rest])


def _checks(results: StudyResults) -> str:
    lines = []
    for heading, own in by_kind(results.checks):
        names = subjects(own)
        shown = zip(names[:_MOST_FILES], own["evidence"], strict=False)
        lines += [f"Check {heading}", *(f"  {name}: {evidence}" for name, evidence in shown)]
        if rest := names[_MOST_FILES:]:
            lines.append(f"  and {len(rest):,} like it: {first_of(rest, _MOST_LABELS)}")
        lines.append(f"  {own['advice'].iloc[0]}")
    return "\n".join(lines) or "Checks:  nothing found"


def printable(text: str) -> str:
    """Show control characters from labels and file names, rather than send them to a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def _counts(results: StudyResults) -> str:
    series, word = results.judged_series, results.cycle_word
    sizes = results.statuses["fate"].sizes.items()
    design = " × ".join(f"{n} {dim}" for dim, n in sizes if dim != "cycle")
    used = f"{span_of(series['used'], ' to ') or 0} cycles used in each"
    if few := int(series["few"].sum()):
        used += f"; fewer than {ADVISED_CYCLES} in {few:,}"
    head, found, *rest = results.tally.cells(word, results.tally.lines)
    lines = [
        f"Files:   {files_sentence(results.files)}",
        f"Series:  {len(series):,} with cycles, of {design}",
        f"         {used}",
        "",
        _aligned([head, found, *([f"  {name}", *cells] for name, *cells in rest)]),
        results.tally.flagged_sentence(word),
    ]
    if decided := int(series["decided"].sum()):
        lines.append(f"{decided:,} curves were kept or excluded by name.")
    return "\n".join(lines)


def _attention(results: StudyResults) -> str:
    lines: list[str] = []
    hidden = 0
    for group in group_notes(results.notes):
        if group.level == Level.RESULT or not group.files or len(lines) < _MOST_NOTES:
            lines.append(_note(group))
        else:
            hidden += group.count
    if hidden:
        lines.append(f"{hidden:,} more notes are in tables/notes.csv.")
    return "\n".join(lines)


def _note(group: NoteGroup) -> str:
    opening = "Skipped " if group.kind == "skipped" else "Note: "
    if not group.files:
        return opening + group.message
    first, *others = group.files
    text = f"{opening}{first}: {group.message}"
    if group.count > 1:
        text += f"\n  and {group.count - 1:,} like it"
    return f"{text}: {first_of(others, _MOST_FILES)}" if others else text


def _trends(trend: Findings) -> str:
    parts = [
        f"{significant:,} of {tested:,} series {WAYS[way]}"
        for way, (significant, tested) in trend.significant_each_way().items()
        if tested
    ]
    return f"Trends:  drift over time (p ≤ {trend.alpha:g}) in {'; '.join(parts)}" if parts else ""


def _agreement(results: StudyResults) -> str:
    cells = []
    for ci2 in results.agreements:
        if ci2.dims:
            cells.append([ci2.title, "", "", "", ""])
        for row in ci2.summary.to_dict("records"):
            cells.append([f"  {row['within']}" if ci2.dims else ci2.title, *_figures(row)])
    head = ["CI2 agreement", "n", "Intra-participant", "Group full overlap", "Group zero overlap"]
    return _aligned([head, *cells]) if cells else ""


def _figures(row: dict[Any, Any]) -> list[str]:
    if math.isnan(row["n"]):
        return ["-", f"{mean_and_sd(row)} (one pair)", "-", "-"]
    shares = [percent(row[name]) for name in ("full_percent", "zero_percent")]
    return [f"{row['n']:.0f}", mean_and_sd(row), *shares]


def _aligned(cells: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )


def _answer(answer: Answer) -> str:
    cautions = (f"Caution: {sentence}" for sentence in answer.cautions)
    lines = [f"{answer.title} ({answer.kind}): {answer.sentence}", answer.omitted_sentence]
    return "\n  ".join(filter(None, [*lines, *cautions]))


def _test(test: Findings) -> list[str]:
    heading = f"{test.title} ({test.name}, over {test.result.attrs['over']}s):"
    if not test.effects:
        heading += f" {test.verdict()}"
    remarks = [
        *(f"{effect}: {test.verdict(effect)}" for effect in test.effects),
        _strongest(test),
        test.rest_sentence,
        test.matching_sentence,
        test.omitted_sentence,
        *(f"Caution: {sentence}" for sentence in test.cautions),
    ]
    return [heading, *(f"  {remark}" for remark in remarks if remark)]


def _strongest(test: Findings) -> str:
    if test.announced.empty:
        return ""
    row = test.strongest
    if not (size := size_of(row, test.result)):
        return ""
    place = [str(row[dim]) for dim in test.dims]
    if not math.isnan(row["peak_phase"]):
        place.append(f"at {row['peak_phase']:.0f}%")
    if place:
        size += f" ({', '.join(place)})"
    return f"Strongest: {'; '.join(filter(None, [size, overall_ratio(row, test.result)]))}."
