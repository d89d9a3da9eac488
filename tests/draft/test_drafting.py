import shutil
import tomllib
from itertools import product

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import xbiomech as xb
from tests.draft.walkers import Walker, made
from tests.support import refused
from xbiomech.cli import app
from xbiomech.draft import survey
from xbiomech.draft.drafting import draft
from xbiomech.draft.trials import find_trials
from xbiomech.prepare.checks import sample_rate
from xbiomech.study.gather.files import left_out
from xbiomech.study.gather.inputs import find_inputs
from xbiomech.study.spec.schema import Study

STANDING = Walker(seconds=0.2, stands=True)
# Three left strikes and two right ones.
PASS = Walker(seconds=2.7)


def init(data, out):
    arguments = ["init", str(data), "--out", str(out)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).output


def drafted(folder):
    """Give the draft's tables, and its design with single spaces."""
    result = draft(folder, folder / "study.toml")
    return tomllib.loads(result.text), " ".join(result.design.split())


def drafted_and_run(data, folder):
    init(data, folder / "draft.toml")
    with xb.run_study(folder / "draft.toml", out=folder / "out", report=False) as results:
        return results.compute()


def test_a_draft_for_tables_of_cycles_runs_as_it_is(lab):
    results = drafted_and_run(lab.data, lab.folder)
    assert results["cycles"]["value"].variable.equals(lab.truth.variable)
    assert results["cycles"]["group"].values.tolist() == ["control", "patient"]
    assert list(results["ci2"].children) == ["left_v_right", "curved_v_flat"]


def test_bare_markers_give_the_planted_knee_on_both_passes(tmp_path):
    STANDING.c3d(tmp_path / "data/Trial01.c3d", model=False)
    for number, way in ((2, 1), (3, -1)):
        walker = Walker(seconds=2.7, way=way, seed=number)
        walker.c3d(tmp_path / f"data/Trial0{number}.c3d", model=False, events=False)
    knee = drafted_and_run(tmp_path / "data", tmp_path)["cycles"]["value"].sel(joint="knee")
    assert knee.max("phase").to_series().dropna().tolist() == pytest.approx([60] * 6, abs=1)
    assert '["{side}THI", "{side}KNE", "hip"]' in (tmp_path / "draft.toml").read_text()


def test_an_opensim_tree_pairs_angles_with_markers_and_excludes_the_rest(tmp_path):
    for person in ("S1", "S2"):
        STANDING.trc(tmp_path / person / "Markers/static.trc")
        PASS.trc(tmp_path / person / "Markers/walk.trc")
        PASS.mot(tmp_path / person / f"IK/{person}_walk_ik.mot")
        PASS.mot(tmp_path / person / "ID/walk.sto", "Inverse Dynamics", "_moment")
        PASS.storage(tmp_path / person / "IK/errors.sto", "Marker Errors", {"RMS": PASS.time})
    tables, design = drafted(tmp_path)
    assert tables["data"]["pattern"] == "{participant}/IK/{participant}_walk_ik.mot"
    assert tables["data"]["markers"] == "{participant}/Markers/walk.trc"
    assert (tables["events"]["source"], tables["events"]["method"]) == ("markers", "contact")
    assert "2 2 4 left, 2 right" in design
    study = Study.model_validate(tables)
    taken = [name for source in find_inputs(study, tmp_path, tmp_path) for name in source.all_files]
    fates = left_out(study.data, tmp_path, taken)
    assert [*map(str, fates.values())] == ["excluded by data.exclude"] * 6


def test_zoo_files_in_folders_of_group_person_and_condition(tmp_path):
    people = {"HC02D": "Old", "HC30A": "Old", "HC31A": "Young"}
    for (person, group), (task, n) in product(people.items(), (("Straight", 6), ("Turn", 25))):
        PASS.zoo(tmp_path / group / person / task / f"{person}{n + int(person[3]):02}.zoo")
    STANDING.zoo(tmp_path / "Old/HC02D/Static/HC02D01.zoo")
    tables, design = drafted(tmp_path)
    assert tables["data"]["pattern"] == "{group}/{participant}/{condition}/{participant}{trial}.zoo"
    assert tables["events"] == {"source": "file"}
    assert "Old Straight 2 2 4 left, 2 right Old Turn 2 2" in design


def test_irregular_names_get_a_manifest_and_no_file_is_overwritten(tmp_path):
    for name in ("Sub1 walk 1", "Sub1_Walk03", "Sub2-Walking-01_redo"):
        PASS.nexus(tmp_path / f"{name}.csv", markers=False)
    (tmp_path / "study-files.csv").write_text("mine")
    assert "study-files2.csv lists each file's labels" in init(tmp_path, tmp_path / "study.toml")
    assert (tmp_path / "study-files.csv").read_text() == "mine"
    manifest = pd.read_csv(tmp_path / "study-files2.csv")
    assert manifest[["participant", "trial"]].values.tolist() == [
        ["Sub1", 1],
        ["Sub1", 3],
        ["Sub2", 1],
    ]
    before = (tmp_path / "study.toml").read_text()
    with refused("study_file_exists"):
        init(tmp_path, tmp_path / "study.toml")
    assert (tmp_path / "study.toml").read_text() == before


def test_trials_that_would_stop_a_run_are_left_out_with_their_cause(tmp_path):
    for number in (1, 2, 3):
        PASS.c3d(tmp_path / f"walk{number}.c3d")
    Walker(seconds=1).c3d(tmp_path / "walk4.c3d")
    PASS.c3d(tmp_path / "walk5.c3d", model=False)
    (tmp_path / "walk6.c3d").touch()
    tables, design = drafted(tmp_path)
    assert tables["data"]["exclude"] == ["walk4.c3d", "walk5.c3d", "walk6.c3d"]
    for cause in (
        "4.c3d': A stride needs",
        "5.c3d': It holds markers, and no angles",
        "6.c3d': The file is empty",
    ):
        assert f"Left out 'walk{cause}" in design


def test_a_walk_in_radians_among_degrees_is_left_out_for_that_cause(tmp_path):
    for number in (1, 2, 3):
        walker = Walker(seed=number)
        if number == 2:
            walker.angles = {key: np.radians(angle) for key, angle in walker.angles.items()}
        walker.mot(tmp_path / f"walk{number}.mot")
    tables, design = drafted(tmp_path)
    assert tables["data"]["exclude"] == ["walk2.mot"]
    assert "fails the check 'radians'" in design


def test_a_joint_whose_columns_are_not_understood_is_named(tmp_path):
    columns = {f"{s}_{joint}_X (deg)": angle for (s, joint), angle in PASS.angles.items()}
    table = pd.DataFrame({"Time": PASS.time} | columns)
    table.to_csv(made(tmp_path / "known/walk.csv"), index=False)
    table.columns = table.columns.str.replace("Hip_X", "Hip_swing")
    table.to_csv(made(tmp_path / "unknown/walk.csv"), index=False)
    assert "not read as angles" not in drafted(tmp_path / "known")[1]
    assert "'R_Hip_swing (deg)' are not read as angles" in drafted(tmp_path / "unknown")[1]


def test_the_labs_groups_are_taken_and_a_backward_knee_is_pointed_out(tmp_path):
    for person, ahead in (("Old1", 60), ("Young1", -30)):
        # Without a standing trial, a wand ahead of the thigh's axis offsets the knee.
        walker = Walker(seconds=2)
        walker.markers["LTHI"] = walker.markers["LTHI"] + [[ahead], [0], [0]]
        walker.c3d(tmp_path / f"{person}/walk.c3d", model=False)
    (tmp_path / "people.csv").write_text("id,group\nOld1,faller\nYoung1,steady\n")
    tables, design = drafted(tmp_path)
    assert tables["data"]["pattern"] == "{participant}/walk.c3d"
    assert "faller 1 1" in design
    assert "Check: odd_knee in 'Old1/walk.c3d'. The knee bends backwards" in design


def test_a_file_shorter_than_a_stride_gives_its_stance(shared, tmp_path):
    for name in ("ik_output_run.mot", "grf_run.mot"):
        shutil.copy(shared / "data/formats/opensim/bmclab" / name, tmp_path)
    tables, design = drafted(tmp_path)
    assert tables["cycles"] == {"span": "stance"}
    assert "1 left, 1 right The trials hold no whole stride" in design


def test_files_that_cannot_be_read_still_get_a_draft(tmp_path):
    with refused("no_trials_found"):
        drafted(tmp_path)
    for person in ("P1", "P2"):
        (tmp_path / f"{person}.c3d").touch()
    tables, design = drafted(tmp_path)
    assert tables["data"]["pattern"] == "{participant}.c3d"
    assert "Cannot use 'P1.c3d', 'P2.c3d': The file is empty" in design


def test_standing_trials_with_plain_names_are_found_in_a_folder_read_in_parallel(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(survey, "_QUICK", 0.1)
    for person, (number, walker) in product(range(5), enumerate([STANDING, PASS])):
        walker.c3d(tmp_path / f"P{person}_{number}.c3d")
    standing = [each.name for each in find_trials(tmp_path, None).found if each.is_still]
    assert standing == [f"P{person}_0.c3d" for person in range(5)]


def test_every_trial_is_read_but_only_a_few_exports_of_other_signals(tmp_path, monkeypatch):
    read, examine = [], survey._examine_sheets
    monkeypatch.setattr(survey, "_examine_sheets", lambda f, n: read.append(n) or examine(f, n))
    for number in range(6):
        Walker(seed=number).mot(tmp_path / f"walk{number}.mot")
        emg = pd.DataFrame({"time": PASS.time, "soleus": np.sin(PASS.time + number)})
        emg.to_csv(tmp_path / f"emg{number}.csv", index=False)
    found = survey.survey(tmp_path)
    assert [each.kind for each in found] == ["channels"] * 6 + ["angles"] * 6
    assert sorted(name[:3] for name in read) == ["emg"] * 3 + ["wal"] * 6


def test_a_capture_of_one_frame_costs_only_itself(tmp_path):
    for name, walker in (("walk1", PASS), ("walk2", PASS), ("walk3", Walker(seconds=0.01))):
        columns = {"time": walker.time}
        for marker, (x, _, z) in walker.markers.items():
            columns |= {f"{marker}_x (px)": 100 + x / 8, f"{marker}_y (px)": 900 - z / 8}
        pd.DataFrame(columns).to_csv(tmp_path / f"{name}.csv", index=False)
    assert drafted(tmp_path)[0]["data"]["exclude"] == ["walk3.csv"]
    PASS.c3d(tmp_path / "walk.c3d")
    with refused("too_few_frames", count=1):
        sample_rate(xb.read(tmp_path / "walk.c3d").markers.isel(time=[0]), "marker_events")


def test_pixels_run_down_the_image(tmp_path):
    columns = {"time": PASS.time}
    for marker, name in (("ASI", "hip"), ("KNE", "knee"), ("ANK", "ankle")):
        x, _, z = PASS.markers[f"L{marker}"] / 8
        columns |= {f"left_{name}_x": 100 + x, f"left_{name}_y": 900 - z}
    pd.DataFrame(columns).to_csv(made(tmp_path / "video.csv"), index=False)
    lab = drafted(tmp_path)[0]["lab"]
    assert lab == {"forward": "x", "up": "-y", "sides": {"left": "left"}}


def test_visual3d_angles_are_taken_without_their_velocities(shared, tmp_path):
    results = drafted_and_run(shared / "data/studies/visual3d-walking", tmp_path)
    cycles = results["cycles"]["value"]
    assert (cycles.units, cycles.count()) == ("degree", 72 * 101)
    knee = cycles.sel(participant="F01", joint="knee").max("phase").mean()
    area = results["variability"]["ellipse"].sel(participant="F01").isel(coupling=0).mean()
    assert (knee, area) == (pytest.approx(67.3, abs=0.05), pytest.approx(0.323, abs=5e-4))
    assert "units differ" not in (tmp_path / "out/tables/notes.csv").read_text()


@pytest.mark.parametrize(
    ("folder", "source", "counts"),
    [
        ("studies/opensim-overground", "whole", "automatic 1 6 6 right manual 1 6 6 right"),
        ("studies/qualisys-overground", "markers", "1 3 6 left, 3 right"),
        ("formats/text/one-file-per-cycle", None, "1 1 9"),
    ],
)
def test_real_studies_give_their_strides(shared, folder, source, counts):
    tables, design = drafted(shared / "data" / folder)
    assert tables.get("events", {}).get("source") == source
    assert f"cycles found {counts}" in design


def test_a_knees_curve_shows_degrees_whatever_the_file_is_called(shared, tmp_path):
    shutil.copy(shared / "data/running-cycles/BMC01angs.txt", made(tmp_path / "real/Ana.txt"))
    assert drafted(tmp_path / "real")[0]["signals"]["units"] == "degree"
    phase = np.arange(101)
    moments = {f"knee_{n}": (80 + n) * np.exp(-(((phase - 15) / 8) ** 2)) for n in range(1, 6)}
    pd.DataFrame(moments).to_csv(made(tmp_path / "moments/Ana.csv"), index=False)
    assert "units" not in drafted(tmp_path / "moments")[0]["signals"]


def test_one_walkers_four_belt_speeds_are_conditions(shared):
    (rows,) = find_trials(shared / "data/walking-grf", None).answers.values()
    assert [row.labels["condition"] for row in rows] == ["05", "06", "07", "08"]


def test_a_runner_needs_no_answers(shared, tmp_path):
    for name in ("RBDS001runT25.c3d", "RBDS001static.c3d"):
        shutil.copy(shared / "data/running-c3d" / name, tmp_path)
    tables, _ = drafted(tmp_path)
    assert tables["lab"] == {"forward": "x", "up": "y"}
    assert tables["events"]["source"] == "force"
    assert tables["angles"]["landmarks"]["knee"] == ["{side}.Knee", "{side}.Knee.Medial"]


def test_sensors_ask_for_the_rate_and_their_places_alone(shared, tmp_path):
    printed = init(shared / "data/studies/xsens-treadmill", tmp_path / "draft.toml")
    asked = [line.split()[1] for line in printed.splitlines() if ": fill in" in line]
    assert asked == ["data.read.rate:", "signals.channels.foot:", "signals.channels.shank:"]
    # Impacts make the shank's Gyr_X the widest channel, until it is smoothed.
    assert "'00B47783:Gyr_Y', '00B47787:Gyr_Y'" in printed
    assert "lowpass = 6" in printed
