"""Power, reliability and equivalence: each one's method, table and figures."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from xbiomech import plot
from xbiomech.analysis.inference.curves import is_single
from xbiomech.kernels.planning.power import STUDIES
from xbiomech.model.history import steps_of
from xbiomech.report.blocks import (
    Block,
    Item,
    Link,
    Section,
    Text,
    heading,
    labelled,
    p_value,
    table,
)
from xbiomech.report.panels import first_panels, panels
from xbiomech.report.preparation import selection
from xbiomech.report.references import Cite
from xbiomech.report.sections import tests
from xbiomech.results.planning import Answer, people_needed, unit_after
from xbiomech.results.study import StudyResults
from xbiomech.results.words import joined

_MOST_PANELS = 12

# A table's rows and its columns.
Shown = tuple[pd.DataFrame, dict[str, Any]]


@dataclass(frozen=True)
class Kind:
    """How one of the three is reported. Each of its `figures` is a caption and plot options."""

    method: Callable[[Answer, Cite], str]
    table: Callable[[Answer], Shown]
    figures: dict[str, dict[str, Any]]


def section(results: StudyResults) -> Section:
    """Give each a section of its own."""
    blocks = [_section(answer) for answer in results.answers]
    return Section("planning", "Power, reliability and equivalence", blocks)


def findings(results: StudyResults) -> list[Item]:
    """Sum up each in a sentence or two."""
    return [(link_to(answer), answer.sentence) for answer in results.answers]


def sentences(results: StudyResults, cite: Cite) -> Iterator[str]:
    """Describe each for the methods paragraph."""
    return (f"“{answer.title}”: {_how(answer, cite)}" for answer in results.answers)


def link_to(answer: Answer) -> Link:
    """Name a result, and lead to its section."""
    return Link(f"{answer.title} ({answer.kind})", f"{answer.kind}-{answer.number}")


def _section(answer: Answer) -> Section:
    kind, link = KINDS[answer.kind], link_to(answer)
    frame, columns = kind.table(answer)
    blocks: list[Block] = [
        Text(_how(answer, str)),
        *(Text(sentence, "caution") for sentence in answer.cautions),
        *table(answer.kind.title(), frame, labelled(answer.dims) | columns, answer.table_name),
    ]
    known = answer.table.drop_duplicates(answer.dims) if answer.dims else answer.table[:1]
    series, rest = first_panels(known, _MOST_PANELS)
    for caption, options in kind.figures.items():
        draw = getattr(plot, answer.kind)
        blocks += panels(draw, answer.result, series, answer.dims, caption + rest, **options)
    return Section(link.anchor, link.text, blocks)


def _how(answer: Answer, cite: Cite) -> str:
    keys, attrs = answer.settings, answer.result.attrs
    regions = joined(f"{start:g} to {end:g}%" for start, end in keys["regions"] or ())
    about = [attrs["quantity"], selection(keys["where"]), attrs.get("comparison"), regions]
    cycles = "excluded" if "drop_outliers" in steps_of(answer.result) else "included"
    trends = "removed" if "detrend" in steps_of(answer.result) else "not removed"
    parts = [
        KINDS[answer.kind].method(answer, cite),
        f"The data were: {'; '.join(filter(None, about))}.",
        f"Flagged cycles were {cycles}, and trends {trends}.",
        tests.sides_sentence(keys),
        answer.matching_sentence,
        answer.omitted_sentence,
    ]
    return " ".join(filter(None, parts))


def _t_test(answer: Answer) -> str:
    design = "paired" if answer.result["paired"] else "Welch’s"
    logs = " of logarithms" if answer.settings["scale"] == "log" else ""
    return f"{design} t tests{logs} over {answer.result.attrs['over']}s"


def _power_method(answer: Answer, cite: Cite) -> str:
    keys, along = answer.settings, "" if answer.result.attrs["single"] else " along the curve"
    effect = "the pilot's own difference"
    if keys["effect"] is not None:
        unit = answer.result.attrs["effect_units"]
        effect = f"{'a ratio' if keys['scale'] == 'log' else 'a difference'} of {keys['effect']:g}"
        effect += f"{'' if unit == '1' else f' {unit}'}{along and ' at every point'}"
    return (
        f"Power to detect {effect} was estimated from two-tailed {_t_test(answer)}{along}, at α = "
        f"{keys['alpha']:g}, in {STUDIES:,} simulated studies with the pilot's covariance (after "
        f"{cite('Pataky 2017')}); and again with the upper 80% limit of the pilot's SD "
        f"({cite('Browne 1995')})."
    )


def _reliability_method(answer: Answer, cite: Cite) -> str:
    between, level = answer.settings["between"], 100 * (1 - answer.settings["alpha"])
    model = "the one-way ICC(1)" if between == "cycle" else "ICC(A,1), for absolute agreement,"
    where = "" if is_single(answer.result) else ", point by point"
    return (
        f"Reliability between {between}s was {model} with its {level:g}% confidence interval "
        f"({cite('McGraw and Wong 1996')}){where}. "
        f"The SEM was the root of the variance between one person's {between}s, and the minimal "
        "detectable change (MDC) was 1.96·√2·SEM."
    )


def _equivalence_method(answer: Answer, cite: Cite) -> str:
    keys = answer.settings
    margin = f"{'a ratio of ' if keys['scale'] == 'log' else '±'}{keys['margin']:g}"
    how = (
        f"Equivalence within {margin}{unit_after(answer.result['margin'])} was tested by two "
        f"one-sided {_t_test(answer)} ({cite('Schuirmann 1987')}), at α = {keys['alpha']:g}"
    )
    if keys["serial"]:
        how += ", allowing for autocorrelation between cycles"
    if not is_single(answer.result):
        how += f", which had to pass at every point ({cite('Berger and Hsu 1996')})"
    return f"{how}."


def _power_table(answer: Answer) -> Shown:
    frame = answer.table[answer.table["participants"] == answer.table["participants"].max()]
    return frame, {
        **({"Cycles": "cycles"} if "cycles" in frame else {}),
        "Participants needed": lambda row: people_needed(row["participants_needed"], answer),
        "Participants, safe": lambda row: people_needed(row["participants_safe"], answer),
        "Safe takes the SD times": "sd_factor",
    }


def _reliability_table(answer: Answer) -> Shown:
    frame, units = answer.table, answer.result["sem"].attrs["units"]
    errors = {heading("SEM", units): "sem", heading("MDC", units): "mdc"}
    if "cycles_needed" in frame:
        errors[answer.result["cycles_needed"].attrs["long_name"]] = "cycles_needed"
    columns = {"ICC": "icc", "Lower limit": "icc_lower", "Upper limit": "icc_upper", **errors}
    if "phase" in frame:
        by_series = frame.assign(lowest=frame["icc"]).groupby([*answer.dims, "n"], sort=False)
        medians = dict.fromkeys(("icc", *errors.values()), "median")
        frame = by_series.agg({"lowest": "min", **medians}).reset_index()
        columns = {"Median ICC": "icc", "Lowest ICC": "lowest"}
        columns |= {f"{words}, median": name for words, name in errors.items()}
    return frame, {"Participants": "n", **columns}


def _equivalence_table(answer: Answer) -> Shown:
    return answer.table, {
        "Equivalent": lambda row: "yes" if row["equivalent"] else "not shown",
        "p": lambda row: p_value(row["p"]),
        heading("Smallest margin", answer.result["margin"].attrs["units"]): "smallest_margin",
    }


_RELIABILITY = {
    "The ICC with its interval.": {},
    "The error of one measurement, and the change that exceeds it.": {"show": "error"},
}
KINDS = {
    "power": Kind(_power_method, _power_table, {"Power against the size of the study.": {}}),
    "reliability": Kind(_reliability_method, _reliability_table, _RELIABILITY),
    "equivalence": Kind(
        _equivalence_method, _equivalence_table, {"The limits must lie inside the margin.": {}}
    ),
}
