"""The comparisons: CI2, and then the tests."""

from collections.abc import Iterator

from xbiomech import plot
from xbiomech.plot.canvas.facets import selected_labels
from xbiomech.plot.canvas.style import label_text
from xbiomech.report.blocks import Block, Link, Section, Table, Text, series_name
from xbiomech.report.panels import first_panels, median_participant, panels, series_with_data
from xbiomech.report.preparation import selection
from xbiomech.report.references import Cite
from xbiomech.report.sections import tests
from xbiomech.results.agreement import Agreement, mean_and_sd
from xbiomech.results.findings import Findings
from xbiomech.results.study import StudyResults
from xbiomech.results.words import counted, joined, percent

BANDS = (
    "The bands are shaded where they overlap, and filled at each 10% of the cycle. The dot is the "
    "start, and the arrow the direction of travel."
)
_MOST_PANELS = 12


def section(results: StudyResults) -> Section:
    """Give each comparison a section of its own."""
    blocks = [_ci2(ci2) for ci2 in results.agreements]
    blocks += [tests.section(results, test) for test in results.tests]
    return Section("comparisons", "Comparisons", blocks)


def findings(results: StudyResults) -> list[Block]:
    """Give the table of every CI2 comparison's agreement."""
    rows = [row for ci2 in results.agreements for row in _rows(ci2)]
    header = ["Comparison", "Coupling", "Agreement", "Group full overlap", "Group zero overlap"]
    header += [f"Zero overlap at (% of the {results.span})", "Figure"]
    footer = (
        "Agreement is the share of the cycle in which the two bands overlap, as mean ± SD across "
        "participants. In full overlap everyone's do, and in zero overlap nobody's. CI2 has no p."
    )
    return [Table("Angle–angle paths (CI2)", header, rows, footer)] if rows else []


def sentences(results: StudyResults, cite: Cite) -> Iterator[str]:
    """Describe the comparisons for the methods paragraph."""
    # Comparisons that share their options share a sentence.
    alike: dict[str, list[str]] = {}
    for ci2 in results.agreements:
        labels, where = joined(ci2.settings["between"][ci2.compared]), ci2.settings["where"]
        what = f"{tests.coupling_of(ci2.result)} between {ci2.compared} {labels}"
        if where:
            what += f" for {selection(where)}"
        alike.setdefault(_how(ci2, cite), []).append(what)
    for how, compared in alike.items():
        yield f"Angle–angle paths were compared by the overlap of {how}: {'; '.join(compared)}."
    sides = (tests.sides_sentence(ci2.settings) for ci2 in results.agreements)
    yield from dict.fromkeys(filter(None, sides))
    for test in results.tests:
        yield f"“{test.title}”: {tests.how_tested(test, cite)}"
    yield from _study_wide(results.tests, cite)


def _study_wide(all_tests: list[Findings], cite: Cite) -> Iterator[str]:
    family = [test for test in all_tests if test.share.rivals]
    if sum(len(test.series) for test in family) > 1:
        across = f" and then across the {len(family)} tests" if family[1:] else ""
        yield (
            f"To hold the study's error rate, p values were corrected across a test's comparisons"
            f"{across} ({cite('Holm 1979')}), and a result was called significant only if this "
            "study-wide p was at most α."
        )
    if names := [f"“{test.title}”" for test in all_tests if test.is_exploratory]:
        verb = "were" if names[1:] else "was"
        yield f"{joined(names, len(names))} {verb} exploratory, with no claim of significance."


def _link_to(ci2: Agreement) -> Link:
    return Link(ci2.title, f"ci2-{ci2.number}")


def _how(ci2: Agreement, cite: Cite) -> str:
    keys, source = ci2.settings, cite("Mullineaux 2017")
    additions = {
        "the robust estimator": keys["estimator"] == "robust",
        "bands for the mean path, flagged cycles included": keys["region"] == "mean",
        "tangent edges": keys["edge"] == "tangent" or keys["region"] == "mean",
        "an allowance for autocorrelation between cycles": keys.get("serial"),
    }
    if used := [words for words, is_used in additions.items() if is_used]:
        source += f"; with xbiomech's additions: {joined(used)}"
    lag = counted(ci2.lag, "interval")
    how = f"{100 * keys['coverage']:g}% CI2 bands ({source}), allowing a lag of {lag}"
    if keys["lag"] == "auto":
        how += " (found from the mean curves' correlation)"
    steps = ["subtracting each series' overall mean"] if keys["remove_offset"] else []
    if scale := {"range": "range", "sd": "SD"}.get(keys["rescale"]):
        steps.append(f"dividing each signal by its {scale}")
    return f"{how}, after {joined(steps)}" if steps else how


def _rows(ci2: Agreement) -> Iterator[list[str | Link]]:
    coupling, known = tests.coupling_of(ci2.result), ci2.summary.dropna(subset="agreement_mean")
    is_pooled = ci2.is_within_people and ci2.result.sizes.get("participant", 1) > 1
    for row in known[:_MOST_PANELS].to_dict("records"):
        yield [
            _link_to(ci2),
            "; ".join(filter(None, [coupling, series_name(row, ci2.dims)])),
            mean_and_sd(row) + (f" (n = {row['n']:,.0f})" if is_pooled else ""),
            *(
                percent(row[name]) if is_pooled else "-"
                for name in ("full_percent", "zero_percent")
            ),
            row["apart"] or "nowhere",
            Link("Figure", f"figure-ci2-{ci2.number}"),
        ]
    if known.empty or len(known) > _MOST_PANELS:
        rest = "too few cycles" if known.empty else "more in tables/agreement.csv"
        yield [_link_to(ci2), coupling, rest, "", "", "", ""]


def _ci2(ci2: Agreement) -> Section:
    return Section(_link_to(ci2).anchor, ci2.title, [Text(_described(ci2)), *_figures(ci2)])


def _described(ci2: Agreement) -> str:
    what, (first, second) = tests.coupling_of(ci2.result), ci2.result["series"].values
    if fixed := selected_labels(ci2.result):
        what += f" ({fixed})"
    what += f", {ci2.compared} {first} against {second}"
    if ci2.is_within_people:
        what += ", within each participant"
    elif ci2.result.attrs.get("of_groups"):
        what += ", each band spanning its members' mean cycles"
    return (
        f"CI2 of {what}, with a lag of {counted(ci2.lag, 'interval')}. Agreement is the share of "
        "the cycle in which the two bands overlap. It describes; it is not a test."
    )


def _figures(ci2: Agreement) -> Iterator[Block]:
    result, dims = ci2.result, ci2.dims
    series, rest = first_panels(series_with_data(result["agreement"], dims), _MOST_PANELS)
    if rest:
        rest += f" See tables/ci2_{ci2.key}.csv."
    people = result.sizes.get("participant", 1)
    if people > 1:
        caption = (
            "Where each participant's bands overlap. The bottom row shows where they do for "
            f"everyone, and where for nobody.{rest}"
        )
        maps, grid = result[["overlap", "agreement"]], (3 if people <= 12 else 1, 2)
        yield from panels(plot.overlap, maps, series, dims, caption, grid=grid)
    caption = f"The angle–angle paths. {BANDS}{rest}"
    if ci2.is_within_people and len(series):
        typical = median_participant(ci2.by_participant)
        result = result.sel(participant=typical)
        if people > 1:
            name = label_text("participant", typical)
            caption = f"The bands of {name}, of median agreement. {BANDS}{rest}"
    anchor = f"figure-ci2-{ci2.number}"
    yield from panels(plot.ci2, result, series, dims, caption, grid=(3, 3), anchor=anchor)
