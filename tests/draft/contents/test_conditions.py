"""Trials that their names would pool, or put in the wrong condition."""

import shutil
from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.draft.contents.test_people import readings
from tests.draft.folders import answers_for
from tests.draft.test_drafting import drafted, drafted_and_run
from tests.draft.walkers import Walker, made
from xbiomech import synthetic
from xbiomech.draft.trials import find_trials


@pytest.mark.parametrize(
    ("corners", "conditions"),
    [
        ((0, 90, 0), ["straight turning straight", "- - -"]),
        ((0, 0, 0), ["- - -"]),
        ((90, 90, -90), ["- - -"]),
    ],
)
def test_passes_with_and_without_a_turn_are_asked_about(tmp_path, corners, conditions):
    for number, (corner, way) in enumerate(zip(corners, (1, 1, -1), strict=True), 1):
        Walker(seconds=5, corner=corner, way=way).c3d(tmp_path / f"{number}.c3d")
    assert readings(tmp_path, "condition") == conditions


def test_longer_steps_at_one_cadence_are_no_repeat(tmp_path):
    for number, reach in enumerate((0.8, 1.1), 1):
        Walker(seconds=21, reach=reach).c3d(tmp_path / f"trial{number}.c3d", model=False)
    assert readings(tmp_path, "condition") == ["- -", "1 2"]


@pytest.mark.parametrize("export", ["mot", "trc"])
@pytest.mark.parametrize(
    ("second", "last", "answers"),
    [(1.3, 1.3, ["x y"]), (1.3, 0.95, ["x y"]), (1.3, 0.8, ["y x", "x y"]), (1, 0.8, ["x y"])],
)
def test_paces_in_the_order_opposite_to_all_others_are_asked_about(
    tmp_path, export, second, last, answers
):
    for person, size, strides in ((1, 0.9, (1, 1.3)), (2, 1, (1, second)), (3, 1.1, (1, last))):
        for condition, stride in zip("xy", strides, strict=True):
            write = getattr(
                Walker(seconds=4.5, size=size, stride=stride, seed=10 * person + ord(condition)),
                export,
            )
            write(tmp_path / f"P{person}/{condition}.{export}")
    assert readings(tmp_path, "condition") == [f"x y x y {answer}" for answer in answers]


def test_one_persons_unlike_repeats_are_named(tmp_path):
    for person, last in ((1, 1), (2, 1), (3, 1.4)):
        for number, stride in ((1, 1), (2, last)):
            Walker(seconds=5, stride=stride).mot(tmp_path / f"P{person}_walk{number}.mot")
    _, design = drafted(tmp_path)
    assert "unlike_repeats in 'P3_walk1.mot'. It is pooled with 'P3_walk2.mot'" in design
    assert design.count("Check:") == 1


def test_a_file_with_another_persons_angles_is_asked_about(tmp_path):
    for seed, (person, trial) in enumerate(product((1, 2, 3), (1, 2, 3))):
        wearer = 3 if (person, trial) == (1, 2) else person
        Walker(seed=seed, reach=0.6 + wearer / 5).mot(tmp_path / f"P{person}_{trial}.mot")
    assert readings(tmp_path) == ["P1 P3 P1 P2 P2 P2 P3 P3 P3", "P1 P1 P1 P2 P2 P2 P3 P3 P3"]


def test_a_turn_in_everyones_trials_is_a_condition(tmp_path):
    for person, (number, corner) in product((1, 2), enumerate((0, 90))):
        Walker(seconds=5, corner=corner, size=0.9 + person / 10).c3d(
            tmp_path / f"P{person}_{number}.c3d"
        )
    assert readings(tmp_path, "condition") == ["straight turning straight turning"]


def test_one_persons_turn_among_the_straight_passes_is_asked_about(tmp_path):
    for person, folder in product((1, 2, 3), ("bend", "line")):
        corner = 90 * ((folder == "bend") != (person == 2))
        Walker(seconds=5, corner=corner, size=0.8 + person / 10).c3d(
            tmp_path / f"P{person}/{folder}.c3d"
        )
    assert readings(tmp_path, "condition") == [
        "bend line line bend bend line",
        "bend line " * 2 + "bend line",
    ]


@pytest.mark.parametrize("other", [{"reach": 0.7}, {"stride": 1.25}])
def test_a_trial_that_is_like_those_of_another_condition_is_asked_about(tmp_path, other):
    for seed, name in enumerate(("post1", "post2", "pre1", "pre2", "pre3")):
        options = other if name in ("post1", "post2", "pre3") else {}
        Walker(seconds=5, seed=seed, **options).mot(tmp_path / f"{name}.mot")
    first, *_, last = readings(tmp_path, "condition")
    assert first == "post post pre pre post" != last


@pytest.mark.parametrize(
    ("names", "conditions"),
    [
        ("hop_a hop_b hop_c squat_a", ["hop hop hop squat"]),
        ("P1_a P1_b P2_a P2_b", ["a b a b", "- - - -"]),
        (
            "P1/a P1/fast_a P1/fast_b P2/a P2/fast_a P2/fast_b",
            ["a fast_a fast_b a fast_a fast_b", "unnamed fast fast unnamed fast fast"],
        ),
        (
            "P1_pad_a P1_shoe_a P1_shoe_b P2_pad_a P2_shoe_a P2_shoe_b",
            ["pad_a shoe_a shoe_b pad_a shoe_a shoe_b", "pad shoe shoe pad shoe shoe"],
        ),
        ("a/P1 a/P2 b/P1 b/P2", None),
    ],
)
def test_letters_count_trials_where_tasks_have_different_ones(names, conditions):
    _, answers = answers_for(names.split())
    found = [" ".join(labels.get("condition", "-") for labels in rows) for rows in answers]
    assert found == conditions if conditions else found[0] == "a a b b"


def test_a_recording_under_two_people_is_asked_about_and_under_one_counts_once(tmp_path):
    for seed, person in zip((1, 2, 3, 3), "1234", strict=True):
        Walker(seed=seed).mot(tmp_path / f"people/P{person}.mot")
        Walker(seed=seed).mot(tmp_path / f"trials/walk{person}.mot")
    assert readings(tmp_path / "people") == ["P1 P2 P3", "P1 P2 P4", "P1 P2", "P1 P2 P3 P4"]
    tables, design = drafted(tmp_path / "trials")
    assert tables["data"]["exclude"] == ["walk4.mot"]
    assert "one recording: 'walk3.mot' = 'walk4.mot'" in design


def test_a_second_copy_of_the_whole_study_is_no_condition(tmp_path):
    for person, folder in product((1, 2, 3), ("export", "old export")):
        Walker(seed=person).mot(tmp_path / f"{folder}/P{person}.mot")
    assert drafted(tmp_path)[0]["data"]["manifest"].startswith("FILL IN")
    first, *_ = find_trials(tmp_path, None).answers.values()
    assert [row.file.name for row in first] == [f"export/P{person}.mot" for person in (1, 2, 3)]


def test_either_of_two_equal_sheets_can_be_kept(tmp_path):
    knees = synthetic.study(3, cycles=6).sel(side="left", joint="knee").dropna("cycle")
    for person in ("P01", "P02", "P03"):
        with pd.ExcelWriter(tmp_path / f"{person}.xlsx") as book:
            for sheet in ("flat", "curved"):
                own = knees.sel(participant=person, condition="flat" if person == "P02" else sheet)
                table = own.transpose("phase", "cycle").to_pandas().add_prefix("knee_")
                table.to_excel(book, sheet_name=sheet, index=False)
    answers = find_trials(tmp_path, None).answers.values()
    kept = [[row.file.sheet for row in rows if row.file.name == "P02.xlsx"] for rows in answers]
    assert kept == [["flat"], ["curved"], [], ["flat", "curved"]]


def test_comparisons_that_every_answer_shares_are_drafted(tmp_path):
    for seed, person in zip((1, 2, 3, 4, 4), "12345", strict=True):
        Walker(seed=seed).mot(tmp_path / f"P{person}.mot")
    tables, _ = drafted(tmp_path)
    assert tables["data"]["manifest"].startswith("FILL IN")
    assert [keys["name"] for keys in tables["test"]] == ["left v right"]


def test_a_raw_and_a_cleaned_copy_of_one_pass_are_asked_about(tmp_path):
    for number, name in enumerate(("walk1", "walk2", "walk3", "walk4", "raw")):
        Walker(seconds=4, stride=1 + number / 30).trc(tmp_path / f"P1_{name}.trc")
    cleaned, rng = Walker(seconds=4, stride=1 + 4 / 30), np.random.default_rng(0)
    cleaned.markers = {n: x + rng.normal(0, 1, x.shape) for n, x in cleaned.markers.items()}
    cleaned.trc(tmp_path / "P1_cleaned.trc")
    assert "'P1_raw.trc' = 'P1_cleaned.trc'" in find_trials(tmp_path, None).question


def test_a_runners_speeds_are_conditions_though_the_cadence_hardly_changes(shared, tmp_path):
    for number, speed in enumerate((25, 35, 45), 1):
        shutil.copy(
            shared / f"data/running-c3d/RBDS001runT{speed}.c3d", tmp_path / f"Trial{number}.c3d"
        )
    assert readings(tmp_path, "condition") == ["1 2 3"]


def test_an_answer_that_leaves_no_trial_is_not_offered(tmp_path):
    for seed, person in zip((1, 1, 2, 3), "1234", strict=True):
        Walker(seed=seed).mot(tmp_path / f"P{person}.mot")
    left = find_trials(tmp_path, None).without({("P3.mot", ""), ("P4.mot", "")})
    assert [*left.answers] == ["'P1.mot'", "'P2.mot'", "Both"]


def write_cycles(path, seed, reach=1.0, joints=("hip", "knee", "ankle")):
    stride = {
        j.lower(): x[30:131]
        for (s, j), x in Walker(seed=seed, reach=reach).angles.items()
        if s == "L"
    }
    table = {f"{joint}_{n}": stride[joint] + n / 10 for joint in joints for n in (1, 2)}
    pd.DataFrame(table).to_csv(made(path), index=False)


@pytest.mark.parametrize(("step", "count"), [(0.0, 1), (0.05, 2)])
def test_numbers_along_which_everyones_cycles_change_are_asked_about(tmp_path, step, count):
    for seed, (person, number) in enumerate(product((1, 2, 3), (1, 2, 3))):
        write_cycles(
            tmp_path / f"P{person}_walk{number}.csv", seed, 0.7 + person / 10 + step * number
        )
    assert len(readings(tmp_path)) == count


def test_one_conditions_numbers_may_be_speeds_and_anothers_repeats(tmp_path):
    strides = {
        "belt1": 1.5,
        "belt2": 1.0,
        "floor1": 1.2,
        "floor2": 1.21,
        "ramp1": 1.1,
        "ramp2": 1.11,
    }
    for name, stride in strides.items():
        Walker(seconds=6, stride=stride).mot(tmp_path / f"P1_{name}.mot")
    assert "belt1 belt2 floor floor ramp ramp" in readings(tmp_path, "condition")


def test_a_file_for_each_joint_gives_joints_and_no_conditions(tmp_path):
    for person, joint in product((1, 2), ("Hip", "Knee")):
        write_cycles(
            tmp_path / f"data/P{person}/{joint} Angles.csv", person, joints=[joint.lower()]
        )
    cycles = drafted_and_run(tmp_path / "data", tmp_path)["cycles"]["value"]
    assert dict(cycles.sizes) == {"participant": 2, "joint": 2, "cycle": 2, "phase": 101}
    assert cycles.sel(joint="knee").max() == pytest.approx(60, abs=1)


def test_tables_with_the_values_of_angles_are_kept_and_others_are_named(tmp_path):
    for seed, name in enumerate(("slow_ang", "fast_ang", "midang", "slow_vel", "fast_vel")):
        write_cycles(tmp_path / f"P1_{name}.csv", seed, 5 if name.endswith("vel") else 1)
    tables, design = drafted(tmp_path)
    assert tables["data"]["exclude"] == ["*vel*.csv"]
    assert "Left out 'P1_fast_vel.csv', 'P1_slow_vel.csv'" in design


def test_an_ankles_moments_are_not_taken_for_its_angles(tmp_path):
    for person, (name, reach) in product(
        (1, 2), {"angles": 1, "moments": 0.1, "power": 0.2}.items()
    ):
        write_cycles(tmp_path / f"P{person}_{name}.csv", person, reach, ["ankle"])
    assert drafted(tmp_path)[0]["data"]["pattern"] == "{participant}_angles.csv"


def test_a_drift_in_one_condition_makes_no_conditions(tmp_path):
    for shoe, (number, drifting) in product(("bare", "shod", "sole"), enumerate((1.11, 1.04, 1.0))):
        stride = drifting if shoe == "bare" else 1.05 + number / 500
        Walker(seconds=22, stride=stride, seed=ord(shoe[1])).mot(
            tmp_path / f"P1_{shoe}_{number + 1}.mot"
        )
    assert readings(tmp_path, "condition") == ["bare bare bare shod shod shod sole sole sole"]


def test_two_peoples_different_slips_can_be_put_right(tmp_path):
    for seed, name in enumerate(
        map("_".join, product(("P1", "P2", "P3"), ("fast", "slow"), "123"))
    ):
        is_fast = "fast" in name or name in ("P1_slow_1", "P2_slow_2")
        Walker(seconds=6, seed=seed, stride=1 if is_fast else 1.4).mot(tmp_path / f"{name}.mot")
    assert readings(tmp_path, "condition")[0].count("fast") == 11
