import pandas as pd
import xarray as xr

from xbiomech.archive.released import recover
from xbiomech.results.notes import group_notes, notes_table

TEXTS = ["2 of 9 in 'a': L.Toe (35).", "1 of 4 in 'b', 'c': left hip (2), x (1).", "No toe."]


def stored(**columns):
    table = pd.DataFrame({"kind": "file", "participant": "", "file": list("xyz"), **columns})
    return xr.Dataset({name: ("note", cells.to_numpy(str)) for name, cells in table.items()})


def files_by_group(notes):
    return [group.files for group in group_notes(notes_table(notes))]


def test_notes_are_grouped_by_their_code_whatever_their_words():
    notes = stored(message=TEXTS, level="doubt", code=["gap", "swap", "gap"], fields="{}")
    assert files_by_group(notes) == [["x", "z"], ["y"]]


def test_a_released_archives_notes_are_alike_but_for_names_and_numbers():
    groups = {"/": xr.Dataset(attrs={"study_file": ""}), "/notes": stored(message=TEXTS)}
    assert files_by_group(recover(groups, "0.1.0")["/notes"]) == [["x", "y"], ["z"]]
