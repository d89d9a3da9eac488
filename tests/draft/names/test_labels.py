import random
from itertools import product

import pytest

from tests.draft.folders import answers_for, read_names

PEOPLE, TWO = ["P1", "P2", "P3"], ["1", "2"]


@pytest.mark.parametrize(
    ("form", "planted"),
    [
        ("Walking0{trial}", {}),
        ("{participant}/Dynamic {trial}", {}),
        ("{participant}/{participant}_{condition}{trial}", {"condition": ["fast", "slow"]}),
        ("{condition}/{participant}/trial{trial}", {"condition": ["Control", "Fatigue"]}),
        ("{participant}{condition}T{trial}", {"condition": ["C1", "C2"]}),
        ("{participant}/{condition}/gait{trial}", {"condition": ["T0", "T1", "T2"]}),
        ("{participant}/walk_{condition}_{trial}", {"condition": ["0p8", "1p2"]}),
        ("{participant}/{condition}_trial{trial}", {"condition": ["incline-5", "incline5"]}),
        ("{participant}_{condition}", {"condition": ["3kmh", "4kmh"]}),
        (
            "RBDS{participant}runT{condition}",
            {"participant": ["01", "02"], "condition": ["25", "35"]},
        ),
        ("{participant}_walk_{side}{trial}", {"side": ["L", "R"]}),
        ("{condition}{trial}", {"condition": ["barefoot", "shoes"]}),
        ("{participant}/W{trial}", {"participant": ["P01"]}),
        ("{condition} {trial}", {"condition": ["AFO", "Cane"]}),
        (
            "{participant}/{condition}0{trial}",
            {"participant": ["JD", "AL"], "condition": ["BF", "OG"]},
        ),
        ("{participant}/walk{trial}", {"participant": ["C01", "C02"]}),
        ("{participant}/T0{trial}/ik", {"participant": ["Ann", "Bo"]}),
        ("{participant}/slow {trial}", {"participant": ["Runner01", "Runner02"]}),
        ("{participant}/walk {trial}", {"participant": ["Barend", "Jo", "Di", "Cy", "Walker"]}),
        ("{participant}{condition}/walk{trial}", {"condition": ["pre", "post"]}),
        (
            "{participant}_{condition}/walk{trial}",
            {"participant": ["Ann", "Bo"], "condition": ["on", "off"]},
        ),
        ("{participant}_{condition}", {"condition": ["1Reg", "FBIC", "2Reg"]}),
        ("{condition}/{participant}/walk{trial}", {"condition": ["Tape", "Sleeve"]}),
        ("2021-03-01/{participant}/walk{trial}", {}),
        (
            "{participant}/{condition}{trial}",
            {"participant": ["JD", "AL"], "condition": ["normal", "brace"]},
        ),
        (
            "{participant}_{condition}_{trial}",
            {"participant": ["anna", "ben"], "condition": ["normal", "brace"]},
        ),
        (
            "{participant}_{condition}_{condition2}_{trial}",
            {"condition": ["pre", "post"], "condition2": ["slow", "fast"]},
        ),
        (
            "{participant}/{session}/{participant}_{session}_task-walk_run-{trial}_motion",
            {"participant": ["sub-01", "sub-02"], "session": ["ses-1", "ses-2"]},
        ),
    ],
)
def test_planted_labels_are_found_again(form, planted):
    values = {"participant": PEOPLE, "trial": TWO} | planted
    values = {name: labels for name, labels in values.items() if f"{{{name}}}" in form}
    truth = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
    found = read_names([form.format(**labels) for labels in truth])
    assert [{n: v.lstrip("0") if n == "trial" else v for n, v in f.items()} for f in found] == truth


@pytest.mark.parametrize(
    ("titles", "people", "groups"),
    [
        ("Old/Ann/w1 Old/Bo/w1 Young/Cy/w1 Young/Di/w1", "Ann Bo Cy Di", "Old Old Young Young"),
        ("A/AB1/w1 A/AB2/w1 B/AB3/w1 B/AB4/w1", "AB1 AB2 AB3 AB4", "A A B B"),
        ("PD/S1/w PD/S2/w HC/S1/w HC/S2/w", "PD_S1 PD_S2 HC_S1 HC_S2", "PD PD HC HC"),
        ("ACL1_w ACL2_w CON1_w CON2_w", "ACL1 ACL2 CON1 CON2", "ACL ACL CON CON"),
        ("5_OldPiG/AB1/w 5_OldPiG/AB2/w 9_Young/C1/w", "AB1 AB2 C1", "5_OldPiG 5_OldPiG 9_Young"),
        ("C1_w C2_w C3_w P1_w P2_w P3_w", "C1 C2 C3 P1 P2 P3", "C C C P P P"),
        ("PD1_w AB2_w CD3_w EF4_w", "PD1 AB2 CD3 EF4", ""),
    ],
)
def test_groups_hold_different_people(titles, people, groups):
    found = read_names(titles.split())
    assert [labels["participant"] for labels in found] == people.split()
    assert [labels["group"] for labels in found if "group" in labels] == groups.split()


@pytest.mark.parametrize(("names", "are_long"), [("1 2 3", True), ("P1/w P2/w P3/w", False)])
def test_an_answer_takes_folders_for_groups_whose_ids_start_anew(names, are_long):
    titles = [f"{site}/{name}" for site in ("Oslo", "Rome") for name in names.split()]
    rows = answers_for(titles, are_long)[1][-1]
    assert len({labels["participant"] for labels in rows}) == 6
    assert [labels["group"] for labels in rows] == ["Oslo"] * 3 + ["Rome"] * 3


def test_irregular_spellings_are_one_condition():
    titles = ["S1 walk 1", "S1_Walk03", "S2-Walking-01", "S2_walk_2 (1)", "S1 fast 1", "S2-fast01"]
    found = read_names(titles)
    assert [labels["condition"] for labels in found] == ["walk"] * 4 + ["fast"] * 2
    assert [int(labels["trial"]) for labels in found] == [1, 3, 1, 2, 1, 1]


@pytest.mark.parametrize(
    ("titles", "people", "conditions"),
    [
        ("Subject1_walk1,Subj 1 run 1,S02_walk_01,subject_2_run2", "1122", "abab"),
        ("P1_bare_1,P1_shod_1,bare_P2_1,20190302_shod_P2_1", "1122", "abab"),
        ("P01/walk 1,P01/P01 fast 1,P02/P2_Walk02,P02/fast_03 good", "1122", "abab"),
        ("P1_slow_walk_1,P1_fast_walk_1,P2 SlowWalk01,P2 walk fast 1", "1122", "abab"),
        ("P1 sit stand,P1 stand sit,P2 sit stand,P2 stand sit", "1122", "abab"),
        ("Ann/Walk01,Ann/Walk02,Bo/Trial 3,Bo/Dynamic 4", "1122", "aaaa"),
        ("V_03/V_pp03_FS01,V_03/V_pp03_SP01,A_04/A_04_FS01,A_04/A_04_SP02", "1122", "abab"),
        ("P1/+8_1,P1/8_1,P1/+8_2,P2/+8_1,P2/8_1", "11122", "abaab"),
        ("Tom walk 1,TomFast2,Ann_walk02,ann fast 1", "1122", "abab"),
        ("251112_KU_v_60_1,251112_KU_v_80_1,251113_JH_v_60_1,251114_JH_v_80_1", "1122", "abab"),
    ],
)
def test_irregular_names_keep_their_design(titles, people, conditions):
    found = read_names(titles.split(","))
    for name, truth in (("participant", people), ("condition", conditions)):
        labels = [each.get(name) for each in found]
        assert [*map(labels.index, labels)] == [*map(truth.index, truth)]


def test_any_names_get_labels_that_tell_them_apart():
    rng = random.Random(0)
    atoms = [*"PSLT12_-. {*²٣İ", "walk", "Old", "01", "/a", "/b", "(1)", "2020-01-02", "0.5"]
    for _ in range(300):
        slots = [rng.sample(atoms, rng.choice([1, 2, 3])) for _ in range(rng.randint(1, 6))]
        titles = sorted({"x" + "".join(map(rng.choice, slots)) for _ in range(8)})
        found = read_names(titles, are_long=rng.random() < 0.5)
        assert len({tuple(labels.items()) for labels in found}) == len(titles), titles
        assert all(all(labels.values()) for labels in found), titles


@pytest.mark.parametrize(
    ("titles", "count"),
    [
        ("Walk1_1 Walk1_2 Walk2 Jog1 Jog2", 2),
        ("walk1 walk1b walk2_redo", 0),
        ("P1_fixed P1_free P2_fixed P2_free", 2),
        ("P1_walk_1a P1_walk_1b P2_walk_1a P2_walk_1b", 2),
        ("P1_20200301_slow P1_20200308_fast P2_20200302_fast P2_20200309_slow", 2),
    ],
)
def test_retakes_and_dates_are_no_conditions(titles, count):
    found = read_names(titles.split())
    assert len({labels["condition"] for labels in found if "condition" in labels}) == count
    assert not any("session" in labels for labels in found)


@pytest.mark.parametrize(
    ("titles", "people"),
    [
        ("P1/a1 P1/a2 P2/a1 P2/a2", [2]),
        ("AB01_fast AB01_slow AB02_fast AB02_slow", [2]),
        ("Old/P1/w1 Old/P2/w1 Young/P1/w1 Young/P2/w1", [4]),
        ("pre/P1/w pre/P2/w post/P1/w post/P2/w", [2]),
        ("2020-03-01_Ann/fast 2020-03-09_Ann/slow 2020-03-02_Bo/fast 2020-03-05_Bo/slow", [2]),
        ("2020-03-01_preop/gait1 2020-03-01_preop/gait2 2021-03-09_postop/gait1", [1]),
        ("F01_1 F01_2 F07_1 F07_2", [2]),
        ("Foam_1 Foam_2 Grass_1 Grass_2", [2, 1]),
        ("W08_1 W10_1 W12_1 W14_1", [4, 1]),
        ("20200301/walk1 20200301/walk2 20200305/walk1", [2, 1]),
        ("A/P1/w A/P2/w B/P1/w B/P2/w", [2, 4]),
        ("AB_1/walk1 AB_2/walk1 CD_1/walk1 CD_2/walk1 EF_1/walk1 EF_2/walk1", [6, 3, 1]),
        ("P1/fast P1/slow P2/fast P2/slow P3/fsat P3/slow", [3, 3, 3]),
    ],
)
def test_names_alone_are_asked_about_only_where_they_leave_doubt(titles, people):
    _, answers = answers_for(titles.split())
    assert [len({labels.get("participant") for labels in rows}) for rows in answers] == people


def test_a_word_that_starts_one_persons_conditions_is_asked_about():
    starts = {"P1": "bare_", "P2": "shod_", "P3": ""}
    _, answers = answers_for([f"{p}/{s}{c}" for p, s in starts.items() for c in ("slow", "fast")])
    assert len(answers) > 1


def test_bare_numbers_keep_their_signs():
    found = read_names([f"{p}_{slope}" for p in PEOPLE for slope in ("0", "+5", "-5")], True)
    assert {labels["condition"] for labels in found} == {"0", "+5", "-5"}
