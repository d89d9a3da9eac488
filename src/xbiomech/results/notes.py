"""A study's notes, with repeated ones grouped and those that change a result first."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from xbiomech.model.messages import Level
from xbiomech.results.frames import rows

COLUMNS = ["kind", "participant", "file", "message", "level"]


@dataclass(frozen=True)
class NoteGroup:
    """Notes on files that have one code. `message` is that of the first of `files`."""

    kind: str
    level: str
    message: str
    files: list[str]
    count: int


def notes_table(stored: xr.Dataset) -> pd.DataFrame:
    """List the notes by level, and within a level those on single files last."""
    if not stored:
        return pd.DataFrame(columns=[*COLUMNS, "code", "fields"])
    notes = rows(stored[[*COLUMNS, "code", "fields"]]).drop(columns="note")
    rank = 2 * notes["level"].map(list(Level).index) + (notes["kind"] == "file")
    return notes.loc[rank.sort_values(kind="stable").index]


def group_notes(notes: pd.DataFrame) -> list[NoteGroup]:
    """Group the rows of `notes_table`. Notes on the whole study each stand alone."""
    groups: dict[tuple[str, str, str], list[tuple[str, str]]] = {}
    for kind, file, text, level, code in notes.drop(columns=["participant", "fields"]).to_numpy():
        groups.setdefault((kind, level, code if file else text), []).append((file, text))
    return [
        NoteGroup(kind, level, own[0][1], list(dict.fromkeys(f for f, _ in own if f)), len(own))
        for (kind, level, _), own in groups.items()
    ]
