"""What a researcher should look at before trusting the findings."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from xbiomech.kernels.series import MIN_CYCLES
from xbiomech.model.exclusions import NoResult
from xbiomech.model.messages import Level, Message, as_toml
from xbiomech.model.validate import ADVISED_CYCLES
from xbiomech.model.vocabulary.checks import ADVICE
from xbiomech.report.blocks import Concern, Link, Section, Text
from xbiomech.report.concerns import MOST_NAMED, concern, name_series
from xbiomech.report.sections import checks, planning, tests, trends
from xbiomech.results.findings import Findings
from xbiomech.results.study import MANY_OUTLIERS, StudyResults
from xbiomech.results.words import counted, first_of, joined

# The fields in which a note on the whole study names what it is about.
_PLACES = ("where", "file", "files", "table", "people", "name", "names")


def section(results: StudyResults) -> Section:
    """List the concerns: those on the files, on the cycles, and then on the analyses."""
    concerns = [
        *checks.concerns(results),
        *_of_notes(results.notes),
        *_of_counts(results),
        *_of_missing_results(results),
        *_of_analyses(results),
    ]
    clear = Text(
        f"Nothing: no file was skipped or raised a doubt, and every series keeps {ADVISED_CYCLES} "
        f"cycles or more and had at most {MANY_OUTLIERS:.0%} flagged."
    )
    return Section("attention", "Needs attention", concerns or [clear])


def _of_notes(notes: pd.DataFrame) -> Iterator[Concern]:
    """Give the notes of each code a line. A remark asks for nothing, and a check has its own."""
    notes = notes[(notes["level"] != Level.REMARK) & ~notes["code"].isin(list(ADVICE))]
    for (kind, code), own in notes.groupby(["kind", "code"], sort=False):
        files = [*dict.fromkeys(filter(None, own["file"]))]
        said = [*dict.fromkeys(own["message"])]
        shown = said[: 1 if files else MOST_NAMED]
        if files[1:] and said[1:]:
            shown = [f"In {files[0]}: {said[0]}"]
        if more := len(said) - len(shown):
            shown.append(f"tables/notes.csv has {more:,} more like it.")
        what, where = "\n".join(shown), first_of(files or _places(own), MOST_NAMED)
        if files[MOST_NAMED:]:
            where = f"{counted(len(files), 'file')}: {where}"
        if kind == "skipped":
            code, what = kind, f"Skipped, and so in no result. {what}"
        yield concern(str(code), what, where or "the whole study", file=own["file"].iloc[0])


def _places(notes: pd.DataFrame) -> list[str]:
    fields = map(json.loads, notes["fields"])
    named = (np.ravel(own[key]) for own in fields for key in _PLACES if key in own)
    return [*dict.fromkeys(str(name) for names in named for name in names)]


def _of_counts(results: StudyResults) -> Iterator[Concern]:
    counts, labels, dims = results.judged_series, results.statuses, results.dims
    sizes = {dim: labels.sizes[dim] for dim in dims}
    if len(few := counts[counts["few"]].sort_values("used", kind="stable")):
        what = (
            f"Fewer than {ADVISED_CYCLES} cycles are left in {len(few):,} of {len(counts):,} "
            "series, whose results are unreliable."
        )
        if none := int((few["used"] < MIN_CYCLES).sum()):
            what += f" With fewer than {MIN_CYCLES}, {none:,} of them give no result."
        yield concern("few_cycles", what, name_series(few, sizes))
    if len(many := counts[counts["many"]]):
        what = (
            f"More than {MANY_OUTLIERS:.0%} of the cycles were flagged as outliers in "
            f"{len(many):,} of {len(counts):,} series."
        )
        review = Link("Review", "review", str(many["participant"].iloc[0]))
        yield concern("many_outliers", what, name_series(many, sizes), review)
    grid = pd.MultiIndex.from_product([labels.indexes[dim] for dim in dims], names=dims)
    absent = grid[~grid.isin(pd.MultiIndex.from_frame(counts[dims]))].to_frame(index=False)
    if len(absent):
        what = f"There is no cycle in {len(absent):,} of the design's {len(grid):,} series."
        yield concern("absent_series", what, name_series(absent, sizes))


def _of_missing_results(results: StudyResults) -> Iterator[Concern]:
    """Give each reason a line, whichever analyses it costs a result."""
    titles: dict[tuple[Any, Any], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for missing in results.missing.values():
        for (code, reason), series in missing.series.groupby(["_code", "_words"], sort=False):
            titles[code, reason][name_series(series, missing.sizes)].append(missing.title)
    for (code, reason), own in titles.items():
        what = f"Some series have no result: {reason}. tables/no_result.csv lists them."
        yield concern(f"no_result_{NoResult(code).name.lower()}", what, _by_analysis(own))


def _of_analyses(results: StudyResults) -> Iterator[Concern]:
    analyses = [(test, tests.link_to(test), "[[test]]") for test in results.tests]
    analyses += [(each, planning.link_to(each), f"[[{each.kind}]]") for each in results.answers]
    analyses += [(results.trend, trends.LINK, "[detrend]")] if results.trend else []
    omitted = defaultdict(list)
    for analysis, link, table in analyses:
        if analysis is not results.trend:
            table += f"\nname = {as_toml(analysis.title)}"
        # Series without a result, and people who were left out, have lines of their own.
        told = {"no_test"}
        if len(analysis.omitted):
            omitted[analysis.omitted_names].append(link.text)
            told.add("left_out_of_model")
        for caution in (each for each in analysis.cautions if each.code not in told):
            where = f"{link.text}: {_subjects(analysis, caution)}"
            yield concern(caution.code, caution, where, link, table=table)
    if omitted:
        what = "Participants were excluded from a comparison. tables/omitted.csv lists them."
        yield concern("omitted", what, _by_analysis(omitted))


def _by_analysis(titles: dict[str, list[str]]) -> str:
    return "\n".join(f"{joined(own)}: {names}" for names, own in titles.items())


def _subjects(analysis: Findings, caution: Message) -> str:
    """Name the people or the series that a caution is about."""
    fields, result = caution.fields, analysis.result
    if "subject" in fields:
        return str(fields["subject"])
    if "participants" in fields:
        return first_of([*map(str, fields["participants"])], MOST_NAMED)
    if fields.get("series") == fields.get("total"):
        return "every series with a result"
    dims = fields["dims"] or list(result["p"].dims)
    grid = pd.MultiIndex.from_product([result.indexes[dim] for dim in dims], names=dims)
    if not fields["dims"]:
        grid = grid[np.isfinite(result["p"].values).ravel()]
    sizes = {dim: result.sizes[dim] for dim in analysis.dims if dim in dims}
    return name_series(grid[fields["places"]].to_frame(index=False), sizes)
