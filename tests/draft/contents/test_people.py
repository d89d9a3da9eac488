"""Who is who, and which trials are repeats, in folders whose names mislead."""

import re
import tomllib

import pandas as pd
import pytest

import xbiomech as xb
from tests.draft.test_drafting import drafted, init
from tests.draft.walkers import Walker, made
from tests.support import refused
from xbiomech.draft.drafting import draft
from xbiomech.draft.trials import find_trials

SIZES = {"Ann": 0.9, "Bo": 1.0, "Cy": 1.1, "Di": 1.2}


def write(folder, wearers, **options):
    """Write a pass of each file's wearer. Skin moves, so no two trials agree exactly."""
    for seed, (name, wearer) in enumerate(wearers.items()):
        walker = Walker(seconds=2.7, seed=seed, size=SIZES[wearer] + seed % 2 / 500)
        walker.c3d(folder / f"{name}.c3d", **options)


def readings(folder, label="participant"):
    trials = find_trials(folder, None)
    return [
        " ".join(row.labels.get(label, "-") for row in rows) for rows in trials.answers.values()
    ]


@pytest.mark.parametrize(
    ("wearers", "people"),
    [
        ({"W08_1": "Bo", "W10_1": "Bo", "W12_1": "Bo"}, "- - -"),
        ({"AB1/w": "Bo", "AB2/w": "Bo", "AB3/w": "Bo"}, "- - -"),
        ({"foam": "Bo", "grass": "Bo"}, "- -"),
        (
            {
                "RUN01/Easy 01": "Ann",
                "RUN01/Up 03": "Ann",
                "RUN02/Easy 02": "Bo",
                "RUN02/Up 03": "Bo",
            },
            "RUN01 RUN01 RUN02 RUN02",
        ),
        ({"CO01/w": "Ann", "CO02/w": "Bo", "PF01/w": "Cy", "PF02/w": "Di"}, "CO01 CO02 PF01 PF02"),
        ({"foam": "Ann", "grass": "Bo"}, "foam grass"),
        ({"a/x": "Ann", "a/y": "Bo", "b/x": "Ann", "b/y": "Bo"}, "x y x y"),
        ({"A/P1/w": "Ann", "A/P2/w": "Bo", "B/P1/w": "Ann", "B/P2/w": "Bo"}, "P1 P2 P1 P2"),
        ({"P1_post": "Ann", "P1_pre": "Bo", "P2_post": "Cy", "P2_pre": "Bo"}, None),
    ],
)
def test_bodies_choose_among_the_readings_of_the_names(tmp_path, wearers, people):
    write(tmp_path, wearers)
    found = readings(tmp_path)
    assert found == [people] if people else len(found) > 1


@pytest.mark.parametrize(
    ("wearers", "answers"),
    [
        ({"P1": "Ann", "P2": "Bo", "P3": "Ann"}, ["P1 P2 P1", "P1 P2 P3"]),
        (
            {"P1_1": "Ann", "P1_2": "Ann", "P1_3": "Bo", "P2_1": "Bo", "P2_2": "Bo"},
            ["P1 P1 P2 P2 P2"],
        ),
        (
            {"P1_1": "Ann", "P1_2": "Bo", "P2_1": "Bo", "P2_2": "Bo"},
            ["P1 P2 P2 P2", "P1 P1 P2 P2"],
        ),
        (
            {"Trial1": "Ann", "Trial2": "Ann", "Trial3": "Cy", "Trial4": "Cy"},
            ["person1 person1 person2 person2", "- - - -"],
        ),
    ],
)
def test_ids_that_the_bodies_contradict_are_asked_about_unless_the_files_fill_a_gap(
    tmp_path, wearers, answers
):
    write(tmp_path, wearers)
    assert readings(tmp_path) == answers


def test_capture_numbers_get_the_subjects_names(tmp_path):
    for number, name in enumerate(["Ann", "Ann", "Cy", "Ann"]):
        write(tmp_path / "markers", {f"{number:03}": name}, subject=name)
        Walker(seed=number).nexus(tmp_path / f"angles/{number}.csv", markers=False, subject=name)
    assert readings(tmp_path / "markers") == readings(tmp_path / "angles") == ["Ann Ann Cy Ann"]


def test_a_shared_name_joins_nobody_and_a_second_name_splits_nobody(tmp_path):
    for person, name in (("P1", "New Subject"), ("P2", "New Subject"), ("P3", "Cy")):
        Walker().nexus(tmp_path / f"shared/{person}.csv", markers=False, subject=name)
    assert readings(tmp_path / "shared") == ["P1 P2 P3"]
    for trial, name in (("walk1", "Bo"), ("walk2", "Robert")):
        write(tmp_path / "second", {trial: "Bo"}, subject=name)
    assert readings(tmp_path / "second") == ["- -"]


@pytest.mark.parametrize(
    ("seconds", "strides", "conditions"),
    [
        (21, (1.3, 1.2, 1.1), ["1 2 3"]),
        (21, (1.1, 1.3, 1.2), ["- - -", "1 2 3"]),
        (21, (1.1, 1.11, 1.12), ["- - -"]),
        # Fatigue, and a change that could be that or a speed.
        (21, (1.0, 1.025, 1.05), ["- - -"]),
        (21, (1.0, 1.04, 1.08), ["- - -", "1 2 3"]),
        (5, (1.1, 1.3, 1.2), ["- - -"]),
        (5, (1.4, 1.2, 0.9), ["- - -", "1 2 3"]),
    ],
)
def test_numbered_trials_are_pooled_only_at_one_pace(tmp_path, seconds, strides, conditions):
    for number, stride in enumerate(strides, 1):
        Walker(seconds=seconds, stride=stride).mot(tmp_path / f"P01_trial{number}.mot")
    assert readings(tmp_path, "condition") == conditions


@pytest.mark.parametrize(("order", "count"), [((1, 2, 3), 1), ((3, 1, 2), 2)])
def test_the_same_ids_in_two_folders_are_the_same_people_if_their_angles_say_so(
    tmp_path, order, count
):
    for seed, (person, other) in enumerate(zip((1, 2, 3), order, strict=True)):
        Walker(seed=seed, reach=0.6 + person / 5).mot(tmp_path / f"tape/P{person}.mot")
        Walker(seed=seed + 5, reach=0.7 + other / 5).mot(tmp_path / f"sleeve/P{person}.mot")
    assert len(readings(tmp_path)) == count


def test_a_run_stops_on_the_question_and_goes_on_with_either_answer(tmp_path):
    for seed, name in enumerate(("foam", "grass")):
        Walker(seed=seed).mot(tmp_path / f"data/{name}.mot")
    study = tmp_path / "study.toml"
    printed, text = init(tmp_path / "data", study), study.read_text()
    lines = ['pattern = "{participant}.mot"', 'pattern = "{condition}.mot"']
    with refused("study_unfinished") as error:
        xb.run_study(study, out=tmp_path / "out")
    assert all(line in printed and line in str(error.value) for line in lines)
    for line, people in zip(lines, (2, 1), strict=True):
        study.write_text(re.sub(r"(?m)^pattern = .FILL IN.*", line, text))
        with xb.run_study(study, out=tmp_path / "out", report=False, workers=1) as results:
            assert results["cycles"].sizes["participant"] == people


def test_a_users_pattern_is_obeyed_and_the_rest_is_drafted(tmp_path):
    for name in ("foam", "grass", "other/foam"):
        Walker().mot(tmp_path / f"{name}.mot")
        Walker().trc(tmp_path / f"{name}.trc")
    Walker(stands=True).mot(tmp_path / "quiet.mot")
    tables = tomllib.loads(draft(tmp_path, tmp_path / "study.toml", "{surface}.mot").text)
    assert tables["data"]["pattern"] == "{surface}.mot"
    assert tables["data"]["markers"] == "{surface}.trc"
    assert {*tables["data"]["exclude"]} == {"other", "*quiet*.mot"}
    with refused("no_trials_found"):
        draft(tmp_path, tmp_path / "study.toml", "{surface}.c3d")


def test_workbooks_are_people_and_their_sheets_are_trials(tmp_path):
    for person in (1, 2, 3):
        with pd.ExcelWriter(made(tmp_path / f"data/Subject{person}.xlsx")) as book:
            for capture, shoes in enumerate(["bare", "bare", "shod", "shod"], 10 * person + 1):
                Walker(seed=capture).table(tmp_path / "sheet.csv")
                sheet = pd.read_csv(tmp_path / "sheet.csv")
                sheet.to_excel(book, sheet_name=f"{shoes} {capture}", index=False)
    assert re.search("bare 3 6 .* shod 3 6 ", drafted(tmp_path / "data")[1])
    given = draft(tmp_path / "data", tmp_path / "study.toml", "Subject{participant}.xlsx")
    assert re.search("bare 3 6 .* shod 3 6 ", " ".join(given.design.split()))


def test_ids_are_spelt_as_the_labs_table_has_them(tmp_path):
    for seed in (1, 2, 3):
        Walker(seed=seed).mot(tmp_path / f"suj0{seed}_fast.mot")
        Walker(seed=seed + 3).mot(tmp_path / f"suj0{seed}_slow.mot")
    (tmp_path / "people.csv").write_text("id,age\nsuj01,20\nsuj02,30\nsuj03,40\n")
    data = drafted(tmp_path)[0]["data"]
    assert (data["pattern"], data["participants"]) == (
        "{participant}_{condition}.mot",
        "people.csv",
    )


def test_one_standing_trial_for_what_may_be_several_people_still_gets_a_draft(tmp_path):
    write(tmp_path, {"P1": "Bo", "P2": "Bo", "P3": "Bo"}, model=False)
    Walker(seconds=0.2, stands=True).c3d(tmp_path / "P0.c3d", model=False)
    data = drafted(tmp_path)[0]["data"]
    assert any(str(value).startswith("FILL IN: Who is in") for value in data.values())


def test_an_unknown_group_is_no_group(tmp_path):
    for person in "1234":
        Walker().mot(tmp_path / f"P{person}.mot")
    (tmp_path / "people.csv").write_text("id,group\nP1,a\nP2,a\nP3,b\nP4,n/a\n")
    assert "n/a" not in drafted(tmp_path)[1]
