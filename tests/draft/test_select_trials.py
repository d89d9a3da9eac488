import pytest

from xbiomech.draft.select_trials import sensors_of, trials_among
from xbiomech.draft.survey import Found


def chosen(names, seconds=None):
    lengths = seconds or [3] * len(names)
    found = [Found(n, kind="angles", clock=(0, s)) for n, s in zip(names, lengths, strict=True)]
    return [each.name for each in trials_among(found)]


@pytest.mark.parametrize(
    ("tops", "seconds", "count"),
    [
        (["1-c3d2zoo", "2-filter"], [3, 4, 3, 4], 2),
        (["1-soft", "2-hard"], [3, 4, 5, 3], 4),
        (["1-baseline", "2-tired"], [30, 30, 30, 30], 4),
    ],
)
def test_a_pipelines_copies_are_not_conditions(tops, seconds, count):
    names = [f"{top}/{person}/walk.zoo" for top in tops for person in ("P1", "P2")]
    assert chosen(names, seconds) == names[:count]


def test_numbered_folders_of_different_people_are_no_pipeline():
    names = [f"{person}/2-cameras/IK/walk{n}.mot" for person in ("P1", "P2") for n in (1, 2)]
    assert chosen(names) == names


def test_each_lab_keeps_the_first_stage_of_its_own_pipeline():
    names = [f"{a}/{b}/{p}/w.zoo" for b in ("1-input", "2-filter") for a in "AB" for p in "PQ"]
    assert chosen(names) == names[:4]


def test_a_sensors_place_may_have_its_side(tmp_path):
    found = [Found(f"p1_{place}.txt", kind="channels") for place in ("LeftFoot", "LShank")]
    assert sensors_of(found, tmp_path) == ["LeftFoot", "LShank"]


def test_measured_angles_are_taken_before_simulated_ones():
    later = ["CMC/walk_Kinematics_q.mot", "RRA/walk_RRA.mot", "Forward/walk_states_degrees.mot"]
    assert chosen(["walk_ik.mot", *later, *(f"old/{name}" for name in later)]) == ["walk_ik.mot"]
