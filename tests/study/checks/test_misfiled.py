"""Files under the wrong label, in studies that were written by hand."""

from itertools import product

import numpy as np
import pytest

import xbiomech as xb
from tests.draft.test_drafting import drafted
from tests.draft.walkers import Walker
from tests.study.checks.test_running import listed
from tests.study.labs import Lab
from xbiomech.prepare.evidence import posture_of
from xbiomech.study.checks.labels import Labelled, mislabelled
from xbiomech.study.checks.paces import Pace
from xbiomech.study.checks.postures import misfiled

STUDY = """
signals = { source = "angles", select = { axis = "x" } }
events = { source = "file" }
data = { folder = "data", pattern = "{participant}_{LABEL}.c3d" }
"""


def findings(tmp_path, walkers, label, study=STUDY, write="c3d"):
    lab = Lab(tmp_path, None)
    for seed, (name, options) in enumerate(walkers.items()):
        walker = Walker(seed=seed, size=0.8 + int(name[1]) / 10, **{"seconds": 5} | options)
        getattr(walker, write)(lab.data / f"{name}.{write}")
    lab.write(study.replace("LABEL", label).replace("c3d", write))
    lab.run()
    return listed(lab, "value")


def by_angles(tmp_path, walkers, label):
    return findings(tmp_path, walkers, label, STUDY.replace('"file"', '"angles"'), "mot")


@pytest.mark.parametrize("last", [1.3, 0.95, 0.8])
def test_one_persons_paces_in_the_opposite_order_are_named(tmp_path, last):
    strides = {"P1_slow": 1.3, "P2_slow": 1.3, "P3_slow": last}
    strides |= {f"P{person}_fast": 1 for person in (1, 2, 3)}
    found = by_angles(tmp_path, {n: {"stride": s} for n, s in strides.items()}, "condition")
    ratio = pytest.approx(0.8, abs=0.01)
    named = [["other_condition", "warning", f"P3_{c}.mot", ratio] for c in ("fast", "slow")]
    assert found == (named if last == 0.8 else [])


@pytest.mark.parametrize(
    ("seconds", "stride", "is_named"), [(5, 1.2, False), (5, 1.4, True), (24, 1.1, True)]
)
def test_a_trial_at_another_pace_is_no_repeat(tmp_path, seconds, stride, is_named):
    walkers = {f"P1_{n}": {"seconds": seconds, "stride": s} for n, s in enumerate((1, stride, 1))}
    named = [["unlike_repeats", "warning", "P1_1.mot", pytest.approx(stride - 1, abs=0.01)]]
    assert by_angles(tmp_path, walkers, "trial") == (named if is_named else [])


def test_where_all_repeats_vary_a_little_only_a_far_one_is_named(tmp_path):
    lasts = {1: 1.03, 2: 1.03, 3: 1.03, 4: 1.06, 5: 1.12}
    walkers = {
        f"P{person}_{n}": {"seconds": 24, "stride": stride}
        for person, last in lasts.items()
        for n, stride in enumerate((1, last))
    }
    found = by_angles(tmp_path, walkers, "trial")
    assert [row[2][:2] for row in found if row[0] == "unlike_repeats"] == ["P5"]


def test_of_repeats_at_one_cadence_the_one_at_another_speed_is_named(tmp_path):
    walkers = {"P1_1": {"stride": 1.02}, "P1_2": {"reach": 0.7}, "P1_3": {}}
    walkers = {name: options | {"seconds": 24} for name, options in walkers.items()}
    study = STUDY + 'lab = { forward = "x", up = "z" }'
    found = findings(tmp_path, walkers, "trial", study.replace('"file"', '"angles"'))
    assert [row[2] for row in found if row[0] == "unlike_repeats"] == ["P1_2.c3d"]


@pytest.mark.parametrize(("stride", "named"), [(1.15, []), (1.3, [2])])
def test_a_self_paced_trial_may_stray_towards_another_condition(stride, named):
    strides = {"free": (1, 1.01, stride), "slow": (stride, 1.01 * stride)}
    trials = [
        Labelled("", {"condition": condition}, Pace(each), {}, False)
        for condition, own in strides.items()
        for each in own
    ]
    assert [*mislabelled(trials)] == named


def test_a_pass_with_a_corner_is_no_repeat_of_straight_ones(tmp_path):
    walkers = {"P1_1": {}, "P1_2": {"corner": 90}, "P1_3": {}}
    assert findings(tmp_path / "a", walkers, "trial") == [
        ["unlike_repeats", "warning", "P1_2.c3d", 2]
    ]
    assert findings(tmp_path / "b", walkers, "condition") == []


def test_angles_alone_show_a_file_under_the_wrong_person(tmp_path):
    walkers = {f"P{p}_{t}": {"reach": 0.6 + p / 5} for p, t in product((1, 2, 3), (1, 2, 3))}
    assert by_angles(tmp_path / "a", walkers, "trial") == []
    found = by_angles(tmp_path / "b", walkers | {"P1_2": walkers["P3_1"]}, "trial")
    assert [row[:3] for row in found] == [["other_person", "warning", "P1_2.mot"]]


def test_in_a_crowd_a_chance_likeness_is_no_finding():
    rng = np.random.default_rng(0)
    # Some people repeat themselves far less well than others.
    scatter = rng.lognormal(0, 0.6, (500, 1, 1)) * rng.normal(size=(500, 2, 3))
    values = (rng.normal(0, 4, (500, 1, 3)) + scatter).reshape(1000, 3)
    postures = [dict(enumerate(np.repeat(row, 3) + rng.normal(0, 0.5, 9))) for row in values]
    assert len(misfiled([str(n // 2) for n in range(1000)], [0] * 1000, postures)) < 10


def test_real_runners_keep_their_strides_and_exchanged_ones_are_handed_back(shared):
    people, postures = [], []
    for path in sorted((shared / "data/running-cycles").glob("*angs.txt")):
        cycles = xb.read_cycles(path, columns="{joint}_{axis}_{cycle}").isel(axis=[-1])
        for part in np.array_split(range(cycles.sizes["cycle"]), 3):
            people.append(path.stem)
            postures.append(posture_of(cycles.isel(cycle=part)))
    assert len(people) == 72
    assert misfiled(people, [0] * 72, postures) == {}
    postures[1], postures[40] = postures[40], postures[1]
    found = misfiled(people, [0] * 72, postures)
    assert {place: people[match.like] for place, match in found.items()} == {
        1: people[40],
        40: people[1],
    }


@pytest.mark.parametrize(("exchanged", "named"), [("", ""), ("2", "2"), ("123", "")])
def test_a_trial_whose_sides_are_labelled_as_each_other_is_named(tmp_path, exchanged, named):
    lab = Lab(tmp_path, None)
    for number, way in zip("123", (1, 1, -1), strict=True):
        walker = Walker(seed=int(number), way=way)
        if number in exchanged:
            walker.markers = {
                {"L": "R", "R": "L"}[n[0]] + n[1:]: x for n, x in walker.markers.items()
            }
        walker.c3d(lab.data / f"P1_{number}.c3d")
    lab.write(STUDY.replace("LABEL", "trial"))
    lab.run()
    files = [f"P1_{number}.c3d" for number in named]
    assert [file for check, _, file in listed(lab) if check == "swapped_sides"] == files
    assert drafted(lab.data)[0]["data"].get("exclude", []) == files
