"""What became of the cycles and files, a table of all participants, and their flagged cycles."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from xbiomech.model.messages import Level
from xbiomech.report.blocks import Block, Section, Table, Text, labelled, participant_link, table
from xbiomech.results.counts import cycles_by_participant
from xbiomech.results.frames import rows
from xbiomech.results.notes import group_notes
from xbiomech.results.study import StudyResults
from xbiomech.results.words import joined, percent, share

_MOST_LISTED = 500
_MOST_CI2_COLUMNS = 3


def section(results: StudyResults) -> Section:
    """Account for every cycle, and tabulate every participant."""
    people = results.people.rename_axis("participant").reset_index()
    blocks = [*_accounts(results)]
    cycles = cycles_by_participant(results.statuses)
    columns: dict[str, Any] = {"Participant": participant_link(results)}
    if "group" in results.judged_series and "group" not in results.dims:
        groups = results.judged_series.groupby("participant")["group"].first()
        columns["Group"] = lambda row: str(groups.get(row["participant"], ""))
    columns |= {
        f"{results.span.capitalize()}s": lambda row: f"{cycles[row['participant']]:,}",
        "Curves": "recorded",
        "Flagged": lambda row: share(row["flagged"], row["recorded"]),
        "Used": lambda row: share(row["used"], row["recorded"]),
        "Series with few cycles": "few",
        "Series with many outliers": "many",
        "Notes": lambda row: f"{row['skipped'] + row['notes']:,}",
    }
    compared = [ci2 for ci2 in results.agreements if ci2.is_within_people]
    for ci2 in compared[:_MOST_CI2_COLUMNS]:
        columns[f"Mean agreement, {ci2.title}"] = _looked_up(ci2.by_participant)
    if more := len(compared[_MOST_CI2_COLUMNS:]):
        blocks.append(Text(f"The agreement of {more} more CI2 comparisons is in tables/."))
    blocks += table(
        "All participants, those who need most attention first",
        people,
        columns,
        "cycles",
        _MOST_LISTED,
    )
    blocks += _flagged(results)
    return Section("participants", "Participants and exclusions", blocks)


def _accounts(results: StudyResults) -> Iterator[Block]:
    header, *cells = results.tally.cells(results.span, results.tally.paper_lines)
    footer = "tables/left_out.csv names each one that was excluded." if len(cells) > 2 else ""
    yield Table(
        "What became of the cycles. Each has a curve for every signal", header, cells, footer
    )
    if results.group("decisions").sizes.get("number"):
        cells = rows(results.group("decisions"))[["action", "applies_to", "reason"]].values.tolist()
        yield Table("The researcher's decisions", ["Decision", "Applies to", "Reason"], cells)
    notes = results.notes
    causes: dict[str, Any] = {"Participant": "participant", "File": "file", "Cause": "message"}
    yield from table(
        "Files skipped", notes[notes["kind"] == "skipped"], causes, "notes", _MOST_LISTED
    )
    remarks = pd.DataFrame(group_notes(notes[notes["level"] == Level.REMARK]))
    said: dict[str, Any] = {
        "Remark (as made on the first of its files)": "message",
        "Files": lambda r: joined(r["files"]) or "the whole study",
    }
    yield from table("How the files were read and prepared", remarks, said, "notes")


def _looked_up(means: "pd.Series[float]") -> Callable[[dict[Any, Any]], str]:
    return lambda row: percent(means.get(row["participant"], float("nan")))


def _flagged(results: StudyResults) -> list[Block]:
    series = results.judged_series[results.judged_series["flagged"] > 0]
    rank = results.people.index.get_indexer(pd.Index(series["participant"]))
    stages = results.statuses["stage"].transpose(*results.dims, "cycle")
    values, cycles, indexes = stages.values, stages["cycle"].values, dict(stages.indexes)

    def numbers(stage: int) -> Callable[[dict[Any, Any]], str]:
        def cell(row: dict[Any, Any]) -> str:
            own = values[tuple(indexes[dim].get_loc(row[dim]) for dim in results.dims)]
            return ", ".join(map(str, cycles[own == stage]))

        return cell

    columns = {"Participant": participant_link(results), **labelled(results.within)}
    columns |= {"Cycles": "recorded", "Used": "used"}
    columns |= {"Flagged at stage 1": numbers(1), "Flagged at stage 2": numbers(2)}
    worst = series.iloc[rank.argsort(kind="stable")]
    return table("Flagged cycles, by number", worst, columns, "outliers", _MOST_LISTED)
