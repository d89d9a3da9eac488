"""The methods paragraph, from the settings and results of the run itself, and its references."""

import json
from collections.abc import Iterator

from xbiomech.kernels.prepare.durations import ENOUGH
from xbiomech.model.dims import signal_dims
from xbiomech.model.exclusions import CycleStatus
from xbiomech.model.unwrap import turn_of
from xbiomech.report import preparation
from xbiomech.report.blocks import Block, Bullets, Section, Text
from xbiomech.report.references import REFERENCES, Cite
from xbiomech.report.sections import (
    checks,
    comparisons,
    further_analyses,
    measures,
    planning,
    trends,
    variability,
)
from xbiomech.results.frames import rows
from xbiomech.results.study import StudyResults
from xbiomech.results.words import counted, joined


def section(results: StudyResults) -> Section:
    """Write the methods, list what they cite, and reprint the study file."""
    cited = set()

    def cite(key: str) -> str:
        cited.add(key)
        return key

    versions = json.loads(results.attrs["versions"])
    cycles = results.group("cycles")["value"]
    rejected = {status - CycleStatus.DOUBTFUL for status in results.tally.curves}
    is_joined = "trial" in cycles.coords and "cycle" in cycles["trial"].dims
    has_short_trials = is_joined or bool((results.series["recorded"] < ENOUGH).any())
    prepared = [
        f"The data were analysed with xbiomech {versions['xbiomech']}.",
        *preparation.sentences(
            results.settings, cycles.sizes["phase"], results.span, cite, results.strike_word
        ),
        *preparation.rejections(results.settings, rejected, has_short_trials),
    ]
    # Release 0.1.0 left the cycles that it read as they were.
    if turn_of(cycles) and versions["xbiomech"] != "0.1.0":
        prepared.append("Any jump of a full turn in an angle was removed by unwrapping.")
    measured = [
        *measures.sentences(results),
        *trends.sentences(results, cite, _later(results)),
        *_registration(results),
        *variability.sentences(results, cite),
        *further_analyses.sentences(results),
    ]
    cleaned = [*checks.sentences(results), *_outliers(results, cite)]
    compared = [*comparisons.sentences(results, cite), *planning.sentences(results, cite)]
    references = Bullets([(None, REFERENCES[key]) for key in sorted(cited, key=str.lower)])
    software = ", ".join(f"{name} {version}" for name, version in versions.items())
    inputs = counted(len(json.loads(results.attrs["inputs"])), "input file")
    provenance = f"Run with {software}. tables/inputs.csv holds the SHA-256 of the {inputs}."
    study_file = [Text(provenance), Text(results.attrs["study_file"], "code")]
    blocks: list[Block] = [
        *(Text(" ".join(said)) for said in (prepared, cleaned, measured, compared) if said),
        Section("references", "References", [references]),
        Section("study-file", "The study file", study_file),
    ]
    return Section("methods", "Methods", blocks)


def _later(results: StudyResults) -> str:
    names = {"variability": "variability", "ci2": "CI2"}
    return joined(name for group, name in names.items() if group in results) or "later analyses"


def _outliers(results: StudyResults, cite: Cite) -> Iterator[str]:
    options, tally = results.settings["outliers"], results.tally
    if options["method"] == "calibrated":
        rate = 100 * options["rate"]
        how = f"by xbiomech's calibrated method, set to flag {rate:g}% of clean ones"
    else:
        how = (
            f"in two stages ({cite('Mullineaux and Irwin 2017')}), with α1 = "
            f"{options['alpha1']:g}, α2 = {options['alpha2']:g} and a window of "
            f"{counted(options['window'], 'point')} on each side"
        )
    yield f"Outlier cycles were flagged {how}. {tally.flagged_sentence(results.span)}"
    if options["method"] != "calibrated":
        first, second = results.series[["stage1", "stage2"]].sum()
        yield f"Of the flagged curves, {first:,} came from stage 1 and {second:,} from stage 2."
    if few := results.attrs.get("few_cycles"):
        yield few
    if not options["drop"]:
        yield "Flagged cycles were not excluded."
    elif across := joined(options["across"]):
        later = _later(results)
        yield f"Flagged cycles were excluded from {later}, in every {across} if flagged in one."
    else:
        yield f"Flagged cycles were excluded from {_later(results)}."
    yield from _decisions(results)
    yield from _accounts(results)


def _decisions(results: StudyResults) -> Iterator[str]:
    if not results.group("decisions").sizes.get("number"):
        return
    number = results.statuses["decision"].where(results.statuses["stage"] >= 0, 0)
    for action, own in rows(results.group("decisions")).groupby("action"):
        curves = number.isin(own["number"].to_numpy())
        if count := int(curves.any(signal_dims(curves)).sum()):
            chosen = counted(count, results.span)
            if curves.all(signal_dims(curves)).sum() < count:
                chosen += " in at least one signal"
            if reasons := joined(f"“{reason}”" for reason in own["reason"].unique() if reason):
                chosen += f" ({reasons})"
            yield f"The researcher chose to {action} {chosen}, flagged or not."


def _accounts(results: StudyResults) -> Iterator[str]:
    outcomes = []
    for line in reversed(results.tally.paper_lines):
        if line.cycles:
            outcome = f"{line.cycles:,} {'was' if line.cycles == 1 else 'were'} {line.outcome}"
            outcomes.append(f"{outcome} ({line.reason})" if line.reason else outcome)
    found = counted(results.tally.cycles.total(), results.span)
    yield f"Of the {found} found, {joined(outcomes, len(outcomes))}."


def _registration(results: StudyResults) -> Iterator[str]:
    if (options := results.settings["registration"]) is None:
        return
    centred = results.group("registration")["warp"].attrs["centred_over"].split(", ")
    how = f"at {joined(options['landmarks'])}" if options["landmarks"] else "to the mean curves"
    pooled = f", and one target for every {joined(centred[:-1])}" if len(centred) > 1 else ""
    yield (
        f"For {_later(results)} and the tests, cycles were then registered {how} by xbiomech's "
        f"own method, with one warp per cycle for all signals{pooled}."
    )
