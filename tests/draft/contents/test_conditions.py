"""Trials that their names would pool, or put in the wrong condition."""

from itertools import product

import pytest

from tests.draft.contents.test_people import readings
from tests.draft.test_drafting import drafted
from tests.draft.walkers import Walker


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
    [(1.3, 1.3, ["a b"]), (1.3, 0.95, ["a b"]), (1.3, 0.8, ["b a", "a b"]), (1, 0.8, ["a b"])],
)
def test_paces_in_the_order_opposite_to_all_others_are_asked_about(
    tmp_path, export, second, last, answers
):
    for person, size, strides in ((1, 0.9, (1, 1.3)), (2, 1, (1, second)), (3, 1.1, (1, last))):
        for condition, stride in zip("ab", strides, strict=True):
            write = getattr(Walker(seconds=4.5, size=size, stride=stride), export)
            write(tmp_path / f"P{person}/{condition}.{export}")
    assert readings(tmp_path, "condition") == [f"a b a b {answer}" for answer in answers]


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
