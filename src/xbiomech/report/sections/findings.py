"""A row for each finding of the tests and of CI2, and a line on each other analysis."""

from collections.abc import Iterator
from typing import Any

from xbiomech.analysis.inference.curves import is_single
from xbiomech.report.blocks import Block, Bullets, Item, Link, Section, Table, p_value, series_name
from xbiomech.report.sections import comparisons, planning, tests, trends, variability
from xbiomech.results.findings import Findings
from xbiomech.results.sizes import overall_ratio, size_of
from xbiomech.results.study import StudyResults
from xbiomech.results.tables.analyses import OUTPUTS
from xbiomech.results.words import counted, joined

_MOST_LISTED = 20
# Of one test. Its figure has a panel for each of them.
_MOST_ROWS = 6
_MOST_SPANS = 4


def section(results: StudyResults) -> Section:
    """List the findings."""
    items = [
        *((tests.link_to(test), said) for test in results.tests if (said := tests.caveats(test))),
        *planning.findings(results),
        *variability.findings(results),
        *trends.findings(results),
        *_further(results),
    ]
    blocks = [*_of_tests(results.tests, results.span), *comparisons.findings(results)]
    return Section("findings", "Findings", [*blocks, Bullets(items)] if items else blocks)


def _of_tests(all_tests: list[Findings], span: str) -> list[Block]:
    if not all_tests:
        return []
    header = ["Test", "Measure", "Direction and size", f"Where (% of the {span})"]
    header += ["p", "Study-wide p", "Verdict", "Figure"]
    footer = (
        "A test makes a comparison for each joint, side and so on. p is that comparison's own. "
        "The study-wide p is corrected for all the study's comparisons, and only it makes a "
        f"result significant. A test shows up to {_MOST_ROWS} findings, or else its lowest p. "
        "Sizes are at the peak of the test statistic."
    )
    rows = [row for test in all_tests for row in _rows(test)]
    return [Table("Tests", header, rows, footer)]


def _rows(test: Findings) -> Iterator[list[str | Link]]:
    """Give a row for each finding. The first has the verdict on the whole test."""
    found = test.significant if test.is_exploratory else test.announced
    title, measure = Link(test.title, tests.link_to(test).anchor), tests.measure_of(test)
    if test.series.empty:
        yield [title, "; ".join(measure), "", "", "", "", _verdict(test), ""]
    shown = found[:_MOST_ROWS] if len(found) else test.ranked[:1]
    likewise = "exploratory" if test.is_exploratory else "significant"
    for place, row in enumerate(shown.to_dict("records")):
        clusters = test.clusters_in(shown[place : place + 1]).to_dict("records")
        peaks = clusters or test.peak_of(row).to_dict("records")
        sizes = [size(peak, test.result) for peak in peaks[:1] for size in (size_of, overall_ratio)]
        yield [
            title,
            "; ".join(filter(None, [*measure, series_name(row, test.dims)])),
            "; ".join(filter(None, sizes)),
            "-" if is_single(test.result) or not peaks else _where(clusters, peaks[0]),
            p_value(row["p"]),
            p_value(row["p_study"]),
            likewise if place else _verdict(test),
            tests.link_to_figure(test),
        ]


def _where(clusters: list[dict[Any, Any]], peak: dict[Any, Any]) -> str:
    spans = map(tests.extent, sorted(clusters, key=lambda cluster: cluster["start"]))
    return f"{joined(spans, _MOST_SPANS) or 'no cluster'}; peak at {peak['peak_phase']:.0f}"


def _verdict(test: Findings) -> str:
    if test.series.empty:
        return "no series has enough data"
    of_all = f"of {counted(len(test.series), 'comparison')}"
    if test.is_exploratory:
        return f"exploratory: p ≤ {test.alpha:g} in {len(test.significant):,} {of_all}"
    found = len(test.announced)
    return f"significant in {found:,} {of_all}" if found else "not significant"


def _further(results: StudyResults) -> Iterator[Item]:
    """Point to the tables of the optional analyses."""
    names = [table for name in OUTPUTS if name in results for table in OUTPUTS[name].tables]
    names += [f"detrending_effect_{name}" for name in results.children("detrending_effect")]
    if names:
        files = joined((f"tables/{name}.csv" for name in names), _MOST_LISTED)
        yield None, f"Further analyses are in {files}."
