"""The events that a draft chooses, on planted movements and on labs' own folders."""

import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest

import xbiomech as xb
from tests.draft.walkers import Walker
from xbiomech.draft.drafting import draft

# A public folder is drafted once, however many tests run it.
DRAFTS = {}


def drafted_and_run(data, folder, edit=str, report=False):
    """Give the draft's events, and a reader of the run's tables."""
    if data not in DRAFTS:
        DRAFTS[data] = draft(data, folder / "study.toml")
    result = DRAFTS[data]
    (folder / "study.toml").write_text(edit(result.text), encoding="utf-8")
    for path, text in result.manifests.items():
        path.write_text(text, encoding="utf-8")
    xb.run_study(folder / "study.toml", out=folder / "out", report=report, workers=1).close()
    tables = {path.stem: path for path in folder.glob("out/tables/*.csv")}
    return tomllib.loads(result.text)["events"], lambda name: pd.read_csv(tables[name])


def squats(path, count, pause=0.6):
    """Write squats of 2 s to 100°, with the knee bending the negative way."""
    walker = Walker(seconds=count * (2 + pause) + pause)
    depth = np.sin(np.pi * np.minimum((walker.time - pause) % (2 + pause) / 2, 1)) ** 2
    noise = np.random.default_rng(count).normal(0, 0.1, (6, len(depth)))
    most = {"hip_flexion": 90, "knee_angle": -100, "ankle_angle": 30}
    names = [f"{joint}_{side}" for side in "lr" for joint in most]
    columns = {name: most[name[:-2]] * depth + n for name, n in zip(names, noise, strict=True)}
    walker.storage(path, "Coordinates", columns)


def test_angles_alone_start_at_the_planted_strike_and_the_report_calls_it_an_estimate(tmp_path):
    Walker(seconds=5).mot(tmp_path / "data/P01_walk.mot")
    events, table = drafted_and_run(tmp_path / "data", tmp_path, report=True)
    assert events == {"source": "angles"}
    left = table("strides").query("side == 'left'")
    np.testing.assert_allclose(left["start"], 0.3 + np.arange(4), atol=0.03)
    assert left["stance_percent"].isna().all()
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "Foot strikes were estimated from" in page
    assert "0% is a foot strike, estimated" in page


def test_every_squat_is_a_cycle_that_is_deepest_in_its_middle(tmp_path):
    squats(tmp_path / "data/P01_squat.mot", 4)
    events, table = drafted_and_run(tmp_path / "data", tmp_path, report=True)
    assert (events["peak"], events["repetitions"]) == ("max", True)
    knees = table("measures_by_cycle").query("joint == 'knee'")
    assert len(knees) == 8
    np.testing.assert_allclose(knees["minimum_phase (percent)"], 50, atol=2)
    np.testing.assert_allclose(knees["stride_time (s)"], 2.6, atol=0.03)
    assert knees.filter(regex="at_strike|stance|cadence").isna().all(axis=None)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    words = page.partition("<body")[2].partition("<script")[0].lower()
    assert not [word for word in ("stride", "gait cycle", "strike") if word in words]
    assert not (tmp_path / "out/tables/strides.csv").exists()


def test_a_whole_file_of_one_squat_has_both_legs_and_no_cadence(tmp_path):
    for trial in (1, 2, 3):
        squats(tmp_path / f"P01_{trial}.mot", 1)
    keys = '[signals]\nsource = "angles"\n[events]\nsource = "whole"\n'
    (tmp_path / "study.toml").write_text(
        f'[data]\npattern = "{{participant}}_{{trial}}.mot"\n{keys}'
    )
    xb.run_study(tmp_path / "study.toml", out=tmp_path / "out", report=False, workers=1).close()
    knees = pd.read_csv(tmp_path / "out/tables/measures_by_cycle.csv").query("joint == 'knee'")
    assert knees["side"].value_counts().to_dict() == {"left": 3, "right": 3}
    assert knees.filter(regex="at_strike|cadence").isna().all(axis=None)


def test_walks_are_told_from_squats_by_what_the_files_hold(tmp_path):
    Walker(seconds=5).mot(tmp_path / "data/P01_squat.mot")
    squats(tmp_path / "data/P01_walk.mot", 3)
    events, table = drafted_and_run(tmp_path / "data", tmp_path)
    assert events == {"source": "angles"}
    assert {*table("strides")["file"]} == {"P01_squat.mot"}


def test_the_turning_study_keeps_its_turns_and_the_stances_of_its_own_events(shared, tmp_path):
    _, table = drafted_and_run(shared / "data/studies/vicon-turning", tmp_path)
    strides = table("strides").assign(file=lambda t: t["file"].str[-12:-4]).groupby("file")
    assert strides.size()[["HC002D25", "HC033A22"]].tolist() == [4, 7]
    stances = {"HC002D06": 56.8, "HC033A10": 59, "HC036A10": 57.1, "HC002D25": 57, "HC033A22": 61.6}
    assert strides["stance_percent"].median()[[*stances]].to_dict() == pytest.approx(stances, abs=3)
    lengths = strides["stride_length"].median()[[*stances][:3]]
    assert lengths.tolist() == pytest.approx([1.179, 1.236, 1.243], abs=0.01)


@pytest.mark.parametrize(
    ("kind", "span", "units", "peaks", "count"),
    [("moment", "stride", "N mm/kg", (1000, 1700), 6), ("power", "stance", "W/kg", (2, 6), 11)],
)
def test_offered_kinetics_run_when_uncommented_and_only_on_plates(
    shared, tmp_path, kind, span, units, peaks, count
):
    def uncomment(text):
        # Four of the steps lack a frame or two just after their strike.
        text = text.replace(f'# kinetics = "{kind}"', f'kinetics = "{kind}"\nmax_gap = 0.03')
        return f'{text}\n[cycles]\nspan = "{span}"\n'

    _, table = drafted_and_run(shared / "data/studies/vicon-turning", tmp_path, uncomment)
    ankles = table("measures_by_cycle").query("joint == 'ankle'")
    # A healthy walker's push-off. Off the plates it would be a twentieth of that.
    assert ankles[f"maximum ({units})"].between(*peaks).all()
    # Eleven steps load a plate. The files blank the end of the stride after five of them.
    assert len(ankles) == count


def test_a_patients_own_events_give_the_published_strides(shared, tmp_path):
    events, table = drafted_and_run(shared / "data/studies/parkinson", tmp_path)
    strides = table("strides")
    assert (events["source"], len(strides)) == ("file", 10)
    medians = strides[["stance_percent", "stride_length"]].median()
    assert medians.tolist() == pytest.approx([67.8, 0.419], rel=0.002)


def test_sprints_are_runs_at_the_speed_of_the_pelvis(shared, tmp_path):
    _, table = drafted_and_run(shared / "data/studies/sprinting", tmp_path)
    strides = table("strides")
    assert {*strides["gait"]} == {"run"}
    speeds = strides.groupby("file")["speed"].median()
    assert speeds.tolist() == pytest.approx([3.53, 5.19, 6.97, 9.47], rel=0.02)


@pytest.mark.parametrize(("name", "files"), [("squats-and-jumps", 4), ("cycling", 1)])
def test_other_tasks_use_every_trial_and_have_no_stance(shared, tmp_path, name, files):
    _, table = drafted_and_run(shared / "data/studies" / name, tmp_path)
    cycles = table("measures_by_cycle")
    assert cycles["file"].nunique() == files
    assert cycles.filter(regex="at_strike|stance|cadence").isna().all(axis=None)


def test_a_labs_events_of_one_leg_come_first_and_give_what_nexus_stored(shared, tmp_path):
    (tmp_path / "data").mkdir()
    shutil.copy(
        shared / "data/formats/c3d/maartenskliniek/exampleOverground.c3d", tmp_path / "data"
    )
    events, table = drafted_and_run(tmp_path / "data", tmp_path)
    assert events == {"source": "file"}
    stride = table("strides")[["stride_length", "step_length", "speed"]].squeeze()
    assert stride.tolist() == pytest.approx([0.9625, 0.4597, 0.987], abs=0.003)
