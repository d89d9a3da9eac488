"""Files that go together, and files that stand still, by what they hold."""

import numpy as np
import pandas as pd
import pytest

from tests.draft.test_drafting import drafted, drafted_and_run
from tests.draft.walkers import Walker, made
from xbiomech.draft.trials import find_trials

STRIDES = (0.8, 1.0, 1.25)


def paired(folder, role="markers"):
    (rows,) = find_trials(folder, None).answers.values()
    return [row.companions[role] for row in rows]


@pytest.mark.parametrize(
    "names",
    [
        ("FastWalk2", "NormalWalk2", "SlowWalk2"),
        ("fastwalk2", "normalwalk2", "slowwalk2"),
        ("capture 9", "capture 4", "capture 7"),
        ("slow walk02", "normal walk02", "fast walk02"),
    ],
)
def test_markers_go_with_the_angles_that_they_move_with(tmp_path, names):
    for speed, name, stride in zip(("fast", "normal", "slow"), names, STRIDES, strict=True):
        Walker(stride=stride).mot(tmp_path / f"{speed} walk02_ik.mot")
        Walker(stride=stride).trc(tmp_path / f"{name}.trc")
    assert paired(tmp_path) == [f"{name}.trc" for name in names]


@pytest.mark.parametrize(("numbers", "count"), [("123", 0), ("213", 1)])
def test_markers_that_were_swapped_are_put_right_and_named(tmp_path, numbers, count):
    for own, other, stride in zip("123", numbers, (0.9, 1.0, 1.12), strict=True):
        Walker(stride=stride).mot(tmp_path / f"ik/walk{own}_ik.mot")
        Walker(stride=stride).trc(tmp_path / f"trc/Walk0{other}.trc")
    assert paired(tmp_path) == [f"trc/Walk0{number}.trc" for number in numbers]
    notes = find_trials(tmp_path, None).notes
    assert len(notes) == count
    assert all("'ik/walk1_ik.mot', 'ik/walk2_ik.mot' get the markers of" in note for note in notes)


@pytest.mark.parametrize("fault", [None, Walker(stride=1.3), Walker(start=0.5)])
def test_a_trial_without_its_own_markers_costs_only_itself(tmp_path, fault):
    for number, markers in enumerate([Walker(), fault, Walker()], 1):
        Walker().mot(tmp_path / f"walk{number}.mot")
        if markers:
            markers.trc(tmp_path / f"walk{number}.trc")
    tables, design = drafted(tmp_path)
    assert tables["events"]["source"] == "markers"
    assert "1 2 6 left, 4 right No markers file fits 'walk2.mot'" in design
    assert "Left out 'walk2.mot'" in design


def test_a_fallback_says_what_it_replaces(tmp_path):
    for number in (1, 2, 3):
        Walker().mot(tmp_path / f"few/walk{number}.mot")
        Walker().c3d(tmp_path / f"some/walk{number}.c3d", events=number == 1)
    Walker().trc(tmp_path / "few/walk1.trc")
    tables, design = drafted(tmp_path / "few")
    assert tables["events"]["source"] == "angles"
    assert "'walk2.mot', 'walk3.mot' by its name and values, so none is used" in design
    tables, design = drafted(tmp_path / "some")
    assert tables["events"]["source"] == "markers"
    assert "events.source = 'file', which gave 5 cycles in 1 of 3 sample trials" in design


@pytest.mark.parametrize("names", [("P1_0", "P2_0"), ("P2_0", "P1_0"), ("pose b", "pose a")])
def test_a_standing_trial_goes_with_its_body(tmp_path, names):
    for person, size, name in zip(("P1", "P2"), (0.9, 1.1), names, strict=True):
        Walker(size=size).trc(tmp_path / f"{person}_1.trc")
        Walker(seconds=0.01, stands=True, size=size).trc(tmp_path / f"{name}.trc")
    assert paired(tmp_path, "standing") == [f"{name}.trc" for name in names]


@pytest.mark.parametrize(("copied", "last"), [("P3_0", ""), ("pose", "pose.trc")])
def test_nobody_gets_a_standing_trial_that_another_keeps(tmp_path, copied, last):
    for person, size in (("P1", 0.9), ("P2", 1.085), ("P3", 1.1)):
        Walker(size=size).trc(tmp_path / f"{person}_1.trc")
    for name, size in (("P1_0", 0.9), ("P2_0", 1.085), (copied, 1.1 if last else 0.9)):
        Walker(seconds=0.01, stands=True, size=size).trc(tmp_path / f"{name}.trc")
    assert paired(tmp_path, "standing") == ["P1_0.trc", "P2_0.trc", last]


def test_no_word_makes_a_trial_stand_or_move(tmp_path):
    for name, stands in (("standing", False), ("static", False), ("walk", True)):
        Walker(stands=stands).mot(tmp_path / f"P01_{name}.mot")
    assert drafted(tmp_path)[0]["data"]["exclude"] == ["P01_walk.mot"]


def test_a_trial_that_was_saved_again_counts_once(tmp_path):
    for name, seconds in (("walk1", 3), ("walk1_filled", 3), ("walk2", 4), ("walk2_redo", 5)):
        Walker(seconds=seconds).mot(tmp_path / f"{name}.mot")
    tables, design = drafted(tmp_path)
    assert tables["data"]["exclude"] == ["walk1.mot"]
    assert "cycles found 1 3 " in design


def test_a_walk_in_radians_is_a_walk(tmp_path):
    walker = Walker()
    columns = {f"{s}_{joint}_X": np.radians(angle) for (s, joint), angle in walker.angles.items()}
    pd.DataFrame({"Time": walker.time} | columns).to_csv(made(tmp_path / "data/a.csv"), index=False)
    knee = drafted_and_run(tmp_path / "data", tmp_path)["cycles"]["value"].sel(joint="knee")
    assert knee.max() == pytest.approx(60, abs=1)


def test_events_that_fail_the_checks_give_way_to_the_markers(tmp_path):
    for number in (1, 2, 3):
        # The file's events keep their times, so they stand at the other leg's strikes.
        Walker(start=0.5, seed=number).c3d(tmp_path / f"walk{number}.c3d")
    tables, design = drafted(tmp_path)
    assert tables["events"]["source"] == "markers"
    assert "Not used: signals.source = 'angles' with events.source = 'file'" in design
