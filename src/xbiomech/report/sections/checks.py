"""What the checks on the contents found: the evidence, a picture, and what to do."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from xbiomech.model.messages import as_toml
from xbiomech.model.vocabulary.checks import SURE
from xbiomech.plot.checks import against_reference
from xbiomech.report.blocks import (
    Block,
    Concern,
    Link,
    Picture,
    Section,
    Text,
    participant_link,
    table,
)
from xbiomech.report.concerns import MOST_NAMED
from xbiomech.results.checks import by_kind, subjects
from xbiomech.results.study import StudyResults
from xbiomech.results.words import counted, first_of, joined

_MOST_LISTED = 20
_SOUGHT = (
    "wrong units and signs, standing trials, wrongly paired or labelled files, leaps in the "
    "angles and wrongly cut cycles"
)


def section(results: StudyResults) -> Section:
    """Give each kind of finding its table and its picture."""
    if "checks" not in results:
        return Section("checks", "Checks")
    opening = f"The contents were checked for {_SOUGHT}, as far as the kind of data allows. "
    if results.checks.empty:
        return Section("checks", "Checks", [Text(opening + "Nothing was found.")])
    opening += (
        "A warning changes no result. To overrule a finding, list its check or its file in "
        "checks.ignore."
    )
    blocks: list[Block] = [Text(opening)]
    stored = results.group("checks").compute()
    columns: dict[str, Any] = {"Participant": participant_link(results), "File": "file"}
    for heading, own in by_kind(results.checks):
        blocks += table(heading, own, columns | {"Evidence": "evidence"}, "checks", _MOST_LISTED)
        if "example" in stored.dims and len(
            rows := own.index.intersection(stored.indexes["example"])
        ):
            draw = partial(against_reference, stored.sel(example=rows), subjects(own.loc[rows]))
            caption = "The first such cycle of a file, against the reference of the checks."
            blocks.append(Picture(draw, caption, f"check_{own['check'].iloc[0]}"))
        blocks.append(Text(f"What to do: {own['advice'].iloc[0]}"))
    return Section("checks", "Checks", blocks)


def concerns(results: StudyResults) -> Iterator[Concern]:
    """Give each kind of finding a line, with the first one's evidence."""
    for heading, own in by_kind(results.checks):
        first, names = own.iloc[0], [*dict.fromkeys(subjects(own))]
        subject = "file" if first["file"] else "participant"
        place = f"In {names[0]}: " if names[1:] else ""
        entry = f'check = "{first["check"]}", {subject} = {as_toml(first[subject])}'
        yield Concern(
            f"Check {heading}. {place}{first['evidence']}",
            first_of(names, MOST_NAMED),
            f"{first['advice']} If the data are right, overrule the finding:",
            f"[checks]\nignore = [{{ {entry} }}]",
            Link("Checks", "checks"),
        )


def sentences(results: StudyResults) -> Iterator[str]:
    """Say for the methods what was checked, found and overruled."""
    if "checks" not in results:
        return
    sure = int((results.checks["level"] == SURE).sum())
    found = f"{counted(sure, 'sure finding')} and {counted(len(results.checks) - sure, 'warning')}"
    outcome = f"which gave {found}" if len(results.checks) else "and none was found"
    yield f"The data were checked for {_SOUGHT}, {outcome}."
    if sure:
        yield "Files and cycles with a sure fault were excluded."
    if ignored := results.settings["checks"]["ignore"]:
        names = (" in ".join(filter(None, entry.values())) for entry in ignored)
        yield f"The researcher overruled the findings on {joined(names)}."
