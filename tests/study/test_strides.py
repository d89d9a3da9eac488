"""Strides in a study, from walkers whose times, lengths and speeds are planted."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import xbiomech as xb
from tests.prepare.stepping import RUN, Stepper
from tests.readers.samples import c3d_bytes
from tests.study.labs import DATA
from tests.support import refused
from xbiomech.study.spec.schema import Study

STUDY = """
[data]
pattern = "{participant}_{%s}.c3d"
[lab]
forward = "x"
up = "z"
[signals]
source = "planar"
[angles.segments]
thigh = ["{side}HIP", "{side}KNE"]
shank = ["{side}KNE", "{side}ANK"]
foot = ["{side}HEE", "{side}TOE"]
[events]
source = "markers"
method = "contact"
"""
TESTS = """
[[test]]
name = "speed"
of = "speed"
over = "participant"
between = { condition = ["slow", "fast"] }
where = { side = "left" }
[[test]]
name = "model"
kind = "linear_model"
of = "stride_time"
model = "speed"
where = { side = "left", condition = "slow" }
[[test]]
name = "steady"
of = "stride_length"
statistic = "cv"
over = "participant"
between = { condition = ["slow", "fast"] }
where = { side = "left" }
cycles = 3
windows = 1
[[reliability]]
name = "speed"
of = "speed"
between = "condition"
[[power]]
name = "speed"
of = "speed"
between = { condition = ["slow", "fast"] }
effect = 0.1
participants = 15
cycles = 10
[[equivalence]]
name = "time"
of = "stride_time"
over = "participant"
between = { condition = ["slow", "fast"] }
margin = 0.02
"""
SPEEDS = {"A": (0.9, 1.3), "B": (1.0, 1.5), "C": (1.15, 1.4), "D": (1.2, 1.7), "E": (0.8, 1.45)}
STRIDES = {"A": 1.25, "B": 1.12, "C": 1.1, "D": 1.0, "E": 1.2}


def save(path, markers, noise=2e-4):
    values = markers.values + np.random.default_rng(0).normal(0, noise, markers.shape)
    path.write_bytes(c3d_bytes(dict(zip(markers["marker"].values, 1000 * values, strict=True))))


def run(folder, text, **options):
    (folder / "study.toml").write_text(text)
    options = {"out": folder / "out", "report": False, "workers": 1} | options
    with xb.run_study(folder / "study.toml", **options) as results:
        return results.compute()


def table(folder, name):
    return pd.read_csv(folder / "out" / "tables" / f"{name}.csv")


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walked")
    for person, speeds in SPEEDS.items():
        for condition, speed in zip(("slow", "fast"), speeds, strict=True):
            walker = Stepper(STRIDES[person], speed=speed, belt=condition == "fast", seconds=6)
            save(folder / f"{person}_{condition}.c3d", walker.markers())
    return folder, run(folder, STUDY % "condition" + TESTS, report=True)


def test_each_stride_has_its_planted_measures_on_floor_and_belt(walked):
    strides = table(walked[0], "strides")
    assert list(strides)[:7] == [
        "participant",
        "condition",
        "side",
        "cycle",
        "file",
        "start",
        "gait",
    ]
    assert (strides["file"] == strides["participant"] + "_" + strides["condition"] + ".c3d").all()
    speed = [SPEEDS[p][c == "fast"] for p, c in strides[["participant", "condition"]].to_numpy()]
    time = strides["participant"].map(STRIDES)
    planted = {"speed": speed, "stride_time": time, "stride_length": speed * time}
    for name, values in (planted | {"step_length": speed * time / 2, "step_width": 0.14}).items():
        np.testing.assert_allclose(strides[name], values, rtol=0.02, err_msg=name)
    np.testing.assert_allclose(strides["stance_percent"], 62, atol=3)
    assert len(strides) == table(walked[0], "counts").query("unit == 'stride'")["count"].iloc[0]


def test_the_report_has_the_table_of_speeds_by_condition_and_side(walked):
    page = (walked[0] / "out" / "report.html").read_text(encoding="utf-8")
    lengths = page.partition("<h2>Stride measures")[2].partition("</table>")[0]
    slow = [speeds[0] for speeds in SPEEDS.values()]
    cell = f"{np.mean(slow):.2f} ±\N{NO-BREAK SPACE}{np.std(slow, ddof=1):.2f}"
    assert lengths.count(cell) == 2
    assert "Heel strikes and toe-offs were found from the times at which the heel" in page
    assert "Gait cycles were time-normalised" in page


def test_stride_measures_have_power_reliability_and_equivalence(walked):
    speeds = np.array(list(SPEEDS.values()))
    sem = np.sqrt(speeds.var(axis=1, ddof=1).mean())
    np.testing.assert_allclose(table(walked[0], "reliability_speed")["sem"], sem, rtol=0.02)
    shift, critical = 0.1 / stats.tstd(np.diff(speeds)[:, 0]) * 15**0.5, stats.t.isf(0.025, 14)
    power = stats.nct.sf(critical, 14, shift)
    np.testing.assert_allclose(table(walked[0], "power_speed")["power"], power, atol=0.04)
    assert table(walked[0], "equivalence_time")["equivalent"].tolist() == [True, True]


def test_speed_is_tested_and_serves_as_a_covariate(walked):
    folder, results = walked
    strides = table(folder, "strides")
    left = strides[strides["side"] == "left"].groupby(["participant", "condition"])
    speeds = left["speed"].mean().unstack()
    expected = stats.ttest_rel(speeds["slow"], speeds["fast"]).statistic
    assert results["tests/speed"]["statistic"].item() == pytest.approx(expected, rel=1e-5)
    slow = strides[strides["condition"] == "slow"].groupby("participant")["speed"].mean()
    people = pd.DataFrame({"speed": slow, "time": left["stride_time"].mean().unstack()["slow"]})
    slope = smf.ols("time ~ speed", people).fit().params["speed"]
    assert results["tests/model"]["estimate"].item() == pytest.approx(slope, rel=1e-5)


def test_a_stride_has_one_time_though_one_joint_drops_it(tmp_path):
    save(tmp_path / "A_walk.c3d", Stepper(seconds=9).markers(), noise=1e-3)
    rest = '[[exclude]]\nparticipant = "A"\nwhere = { joint = "knee" }\ncycles = [2, 3]\n'
    rest += 'reason = "A marker slipped"\n'
    run(tmp_path, STUDY % "condition" + rest)
    measures = table(tmp_path, "measures").query("side == 'left'").set_index(["measure", "joint"])
    assert measures.loc["range", "n"].to_dict() == {"knee": 5, "ankle": 7}
    times = table(tmp_path, "strides").query("side == 'left'")["stride_time"]
    cv = 100 * times.std() / times.mean()
    assert measures.loc["stride_time", "cv_percent"].tolist() == pytest.approx([cv] * 2, rel=1e-4)
    assert len(table(tmp_path, "measures_by_cycle").query("side == 'left'")) == 12


def test_walks_runs_and_a_trial_without_steps_may_share_a_folder(tmp_path):
    save(tmp_path / "A_1.c3d", Stepper(stride=0.8, seconds=4).markers())
    save(tmp_path / "A_2.c3d", Stepper(**RUN | {"rate": 100}, seconds=4).markers())
    still = Stepper(stride=1e9, speed=0, seconds=4).markers()
    jumps = 0.3 * np.sin(np.pi * still["time"]) ** 4 * (still["axis"] == "z")
    save(tmp_path / "A_3.c3d", still + jumps)
    notes = run(tmp_path, STUDY % "trial")["notes"]
    assert {"no_steps", "gaits", "walks_pooled_with_runs"} <= {*notes["code"].values}
    by_file = table(tmp_path, "strides").groupby(["file", "gait"])["speed"].median()
    planted = {("A_1.c3d", "walk"): 1.2, ("A_2.c3d", "run"): 3.5}
    assert by_file.to_dict() == pytest.approx(planted, rel=0.01)


@pytest.mark.parametrize(("turns", "code"), [("auto", "curving_kept"), ("drop", "curving_dropped")])
def test_a_corner_keeps_its_strides_and_its_knee_unless_the_key_says_not(tmp_path, turns, code):
    walker = Stepper(bend=1.0, bent=(4, 4 + np.pi / 2), seconds=9)
    save(tmp_path / "A_corner.c3d", walker.markers())
    results = run(tmp_path, STUDY % "condition" + f'[cycles]\nturns = "{turns}"\n')
    assert code in results["notes"]["code"].values
    turned = table(tmp_path, "strides").query("side == 'left'")["heading_change"].sum()
    assert turned == pytest.approx(90 if turns == "auto" else 0, abs=10)
    knees = table(tmp_path, "measures_by_cycle").query("joint == 'knee'")
    np.testing.assert_allclose(knees["maximum (degree)"], 65, atol=1)


def test_a_label_called_speed_stands_beside_the_measure(tmp_path):
    for label, speed in (("slow", 1.0), ("fast", 1.5)):
        save(tmp_path / f"A_{label}.c3d", Stepper(speed=speed, seconds=4).markers())
    run(tmp_path, STUDY % "speed", report=True)
    means = table(tmp_path, "strides").groupby("speed_label")["speed"].mean()
    assert means.to_dict() == pytest.approx({"slow": 1.0, "fast": 1.5}, rel=0.01)


def test_a_measure_that_no_stride_has_is_refused(lab):
    with refused("measure_unknown", name="speed"):
        lab.run(DATA + '[[test]]\nname = "a"\nof = "speed"\nover = "participant"\nvalue = 1.0\n')


def test_strikes_from_angles_give_no_stance_to_cut():
    keys = {"signals": {"source": "angles"}, "events": {"source": "angles"}}
    with pytest.raises(ValueError, match="gives no stance"):
        Study(data={"pattern": "{participant}.mot"}, cycles={"span": "stance"}, **keys)


def test_the_cv_of_a_stride_measure_is_from_matched_counts(walked):
    folder, results = walked
    strides = table(folder, "strides").query("side == 'left'").dropna(subset="stride_length")
    first = strides.groupby(["participant", "condition"]).head(3)
    assert len(first) < len(strides)
    lengths = first.groupby(["participant", "condition"])["stride_length"]
    cv = (100 * lengths.std() / lengths.mean()).where(lengths.count() == 3).unstack().dropna()
    expected = (cv["slow"] - cv["fast"]).mean()
    assert results["tests/steady"]["difference"].item() == pytest.approx(expected, abs=1e-3)
