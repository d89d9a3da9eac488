"""The designs of a study file, on a trial with a missed visit, a short series and blank cells."""

import re

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xbiomech as xb
from tests.study.labs import DATA, Lab
from tests.support import refused
from xbiomech.datasets.demo import write_cycle_files
from xbiomech.model.errors import collecting_warnings
from xbiomech.report.sections import tests as reported
from xbiomech.results.study import StudyResults
from xbiomech.study.analyse import matching
from xbiomech.study.outputs.summary import summary
from xbiomech.study.spec.loading import load_study

PEOPLE = [f"P{n}" for n in range(1, 9)]
HURT = ["left", "R", "right", "L", "", "left", "both", "right"]
AGE = [31, 45, 28, 52, np.nan, 39, 61, 24]
VISITS = 'between = { condition = ["post", "pre"] }\n'
STUDY = f"""
[outliers]
drop = false
[detrend]
remove = false
[variability]
stability = 0.5
[cycle_measures]
part = [0, 50]
[[test]]
name = "spread"
of = "ellipse"
scale = "log"
where = {{ side = "left" }}
{VISITS}over = "participant"
[[test]]
name = "model"
kind = "linear_model"
model = "condition + age"
where = {{ side = "left", joint = "knee" }}
regions = [[0, 20], [80, 100]]
permutations = 199
[[test]]
name = "limbs"
of = "maximum"
relabel_sides = "hurt"
where = {{ condition = "pre", joint = "hip" }}
between = {{ side = ["injured", "sound"] }}
over = "participant"
[[test]]
name = "norm"
kind = "norm_test"
norm = {{ group = "control" }}
where = {{ condition = "post", side = "left", joint = "knee" }}
[[test]]
name = "angle"
of = "coupling_angle"
where = {{ side = "right" }}
{VISITS}over = "cycle"
serial = true
"""


def planted():
    """After: the knee is 6° higher, and steps vary twice as much. An injured hip is 3° lower."""
    labels = {"participant": PEOPLE, "condition": ["post", "pre"], "side": ["left", "right"]}
    labels |= {"joint": ["hip", "knee"], "cycle": range(1, 25), "phase": range(0, 101, 10)}
    noise = np.random.default_rng(0).normal(size=[len(v) for v in labels.values()])
    da = xr.DataArray(0.3 * noise, {k: list(v) for k, v in labels.items()}, list(labels))
    after, knee = da.condition == "post", da.joint == "knee"
    initial = xr.DataArray([side[:1].lower() for side in HURT], {"participant": PEOPLE})
    da = da * (1 + after) + 20 * np.sin(2 * np.pi * da.phase / 100 + knee) + 6 * (after & knee)
    da = da - 3 * ((da.side.str[0] == initial) & ~knee)
    counts = xr.where(after, 12, 24) + xr.zeros_like(initial, int)
    counts.loc[{"participant": "P2", "condition": "pre"}] = 3
    counts.loc[{"participant": "P3", "condition": "post"}] = 0
    groups = ("participant", ["control"] * 6 + ["patient"] * 2)
    da = da.where(da.cycle <= counts).round(4).assign_attrs(units="degree")
    return da.assign_coords(group=groups, age=("participant", AGE))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("designs"), planted())
    write_cycle_files(lab.truth, lab.data)
    for missed in lab.data.glob("P3_post_*"):
        missed.unlink()
    people = lab.truth[:, 0, 0, 0, 0, 0].to_dataframe("_")[["group", "age"]].assign(hurt=HURT)
    people.to_csv(lab.data / "participants.csv")
    results = lab.run(DATA + STUDY, workers=1)
    return lab, results, summary(StudyResults(results))


def test_variability_is_matched_without_the_one_short_series_setting_the_count(run):
    lab, results, said = run
    area = xb.variability(lab.truth.sel(side="left").chunk(), "hip", "knee", cycles=12)
    logs = np.log(area.compute()).drop_sel(participant=["P2", "P3"])
    expected = stats.ttest_rel(logs.sel(condition="post"), logs.sel(condition="pre"))
    curves = lab.table("curves_spread")
    np.testing.assert_allclose(curves["statistic"], expected.statistic, rtol=1e-6)
    assert np.exp(np.log(curves["ratio"]).mean()) == pytest.approx(4, rel=0.15)
    assert results["tests/spread"]["matched_cycles"] == 12
    assert "windows of 12 consecutive" in said
    assert re.search(r"Strongest: post is [345]\.\d+ times pre", said)
    assert "different counts" not in said


def test_the_matched_values_are_written_and_give_the_tests_statistic(run):
    lab, _, _ = run
    table = lab.table("matched_spread").set_index(["condition", "participant"])
    logs = np.log(table.filter(regex=r"^\d")).drop(["P2", "P3"], level="participant")
    expected = stats.ttest_rel(logs.loc["post"], logs.loc["pre"]).statistic
    np.testing.assert_allclose(lab.table("curves_spread")["statistic"], expected, atol=1e-4)


def test_a_dim_that_where_narrows_to_one_label_needs_no_correction(lab):
    test = '[[test]]\nname = "t"\nover = "cycle"\nbetween = { side = ["left", "right"] }\n'
    test += 'paired = false\nwhere = { joint = "knee" }\ncorrect = '
    found = [
        lab.run(DATA + test + dims)["tests/t"]["threshold"].load()
        for dims in ('["joint", "condition"]', '["condition"]')
    ]
    xr.testing.assert_equal(*found)


def test_variability_over_participants_is_refused_for_one_of_them(lab):
    test = '[[test]]\nname = "t"\nover = "participant"\nbetween = { side = ["left", "right"] }\n'
    test += 'paired = true\nof = "range"\nstatistic = "sd"\nwhere = { participant = "P01" }'
    with refused("missing_dim"):
        lab.run(DATA + test)


def test_a_large_study_finds_the_same_count_in_a_pass_of_its_own(run, monkeypatch, tmp_path):
    lab, results, _ = run
    monkeypatch.setattr(matching, "_MOST_WAITING", 0)
    study = lab.folder / "large.toml"
    study.write_text(DATA + STUDY[: STUDY.index('[[test]]\nname = "model"')])
    with xb.run_study(study, out=tmp_path, report=False, workers=1) as again:
        xr.testing.assert_equal(again["tests/spread"].compute(), results["tests/spread"])


@pytest.mark.parametrize(
    ("counts", "groups", "size"),
    [
        ([40, 38, 41, 4], [0, 0, 0, 0], 38),
        ([40, 38, 41, 10], [0, 0, 0, 0], 10),
        ([40, 38, 41, 5, 6], [0, 0, 0, 1, 1], 5),
        ([6, 7, 4, 3, 0], [0, 0, 0, 0, 0], 4),
        ([2, 3, 0], [0, 0, 0], 4),
    ],
)
def test_the_count_spares_a_short_group_but_not_a_short_person(counts, groups, size):
    assert matching._size(np.array([counts], float), np.array(groups), least=4) == size


def test_everyone_is_in_a_test_or_listed_with_the_reason(run):
    lab, results, said = run
    omitted = lab.table("omitted")
    assert set(map(tuple, omitted[["test", "participant", "reason"]].values)) == {
        ("spread", "P2", "too few cycles for condition pre"),
        ("spread", "P3", "no usable cycles for condition post"),
        ("model", "P3", "no usable cycles for condition post"),
        ("model", "P5", "no age"),
        ("limbs", "P5", "no one side in hurt"),
        ("limbs", "P7", "no one side in hurt"),
        ("norm", "P3", "no usable cycles"),
    }
    for name in ("spread", "model", "limbs"):
        assert (results["tests"][name]["n"] == 6).all()
    assert "Excluded: P3 (no usable cycles for condition post); P5 (no age)." in said


def test_a_model_gives_each_effect_in_its_regions(run):
    lab, _, said = run
    curves = lab.table("curves_model")
    assert sorted({*curves["phase"]}) == [0, 10, 20, 80, 90, 100]
    knee = lab.truth.sel(side="left", joint="knee", phase=curves["phase"].unique())
    knee = knee.drop_sel(participant=["P3", "P5"]).mean("cycle")
    change = (knee.sel(condition="post") - knee.sel(condition="pre")).mean("participant")
    slope = stats.linregress(knee.age, knee.mean("condition").isel(phase=0)).slope
    effects = curves.set_index("comparison")["estimate"]
    np.testing.assert_allclose(effects["post − pre"], change, rtol=1e-6)
    assert effects["per unit of age"].iloc[0] == pytest.approx(slope, rel=1e-6)
    # Six people give p = 2/64 at best, which two effects and several tests leave no room for.
    assert "condition: not significant (p = 0.031; study-wide" in said
    assert "With so few permutations none could" in said


def test_the_injured_limb_comes_from_the_participants_table(run):
    lab, _, said = run
    peaks = lab.truth.sel(condition="pre", joint="hip", phase=slice(0, 50)).max("phase")
    peaks = peaks.mean("cycle").drop_sel(participant=["P5", "P7"]).values
    is_left = np.array([True, False, False, True, True, False])
    expected = stats.ttest_1samp(np.where(is_left, 1, -1) * (peaks[:, 0] - peaks[:, 1]), 0)
    (row,) = lab.table("test_limbs").to_dict("records")
    assert row["p"] == pytest.approx(expected.pvalue, rel=1e-5)
    assert (row["lower"], row["upper"]) == pytest.approx(expected.confidence_interval())
    assert re.search(r"sound is (2\.9|3)[.\d]*° above injured", said)


def test_patients_are_set_against_the_controls_alone(run):
    lab = run[0]
    knee = lab.truth.sel(condition="post", side="left", joint="knee").mean("cycle")
    curves = lab.table("curves_norm").query("participant == 'P8'")
    np.testing.assert_allclose(curves["norm"], knee[:6].mean("participant"), rtol=1e-6)
    np.testing.assert_allclose(curves["value"], knee[7], rtol=1e-6)


def test_series_without_a_test_are_listed_with_its_own_reason(run):
    found = run[0].table("no_result").query("table.str.startswith('test')")
    assert set(map(tuple, found[["table", "series", "reason"]].values)) == {
        ("test_norm", "P3", "the person has no whole curve"),
        ("test_angle", "P2 hip-knee", "too few cycles or trials for the serial test"),
        ("test_angle", "P3 hip-knee", "no usable cycles"),
    }


def test_a_plain_trend_says_whether_it_survives_the_serial_test(run):
    lab, _, said = run
    table = lab.table("trend").query("serial_p != ''")
    serial = xb.trend(lab.truth.chunk(), serial=True).p.to_series().dropna()
    np.testing.assert_allclose(table["serial_p"].astype(float), serial, rtol=1e-6)
    found = table[table["p"].astype(float) <= 0.05]
    assert len(found)
    assert list(found["survives_serial"]) == [str(float(p) <= 0.05) for p in found["serial_p"]]
    assert f"{(serial <= 0.05).sum()} of {len(serial)} series allowing for correlated" in said


def test_each_cycle_and_each_series_has_its_peaks(run):
    lab = run[0]
    first_half = lab.truth.sel(phase=slice(0, 50))
    ranges = first_half.max("phase") - first_half.min("phase")
    each = lab.table("measures_by_cycle")
    np.testing.assert_allclose(each["range (degree)"], ranges.to_series().dropna(), rtol=1e-6)
    assert each["file"][0] == "P1_post_left.csv"
    series = lab.table("measures").query("measure == 'range'")
    expected = (
        ranges.to_series().dropna().groupby(list(ranges.dims[:-1])).agg(["mean", "std", "count"])
    )
    np.testing.assert_allclose(series[["mean", "sd", "n"]].astype(float), expected, rtol=1e-6)
    cv = 100 * expected["std"] / expected["mean"]
    np.testing.assert_allclose(series["cv_percent"].astype(float), cv, rtol=1e-6)


def test_stability_ends_at_the_variability_of_all_cycles(run):
    lab = run[0]
    last = lab.table("stability_by_count").groupby(["participant", "condition", "side"]).last()
    area = xb.variability(lab.truth.chunk(), "hip", "knee").mean("interval").to_series().dropna()
    np.testing.assert_allclose(last["variability"], area, rtol=1e-6)
    # 2 + (1.96 / 0.5)², rounded up.
    assert "needs 18 or more for ±50%" in run[2]


def test_the_report_says_which_side_is_larger_and_how_it_was_tested(run):
    with collecting_warnings():
        survey = StudyResults(run[1])
    shown = {test.key: reported.section(survey, test).blocks for test in survey.tests}
    methods = {test.key: reported.how_tested(test, str) for test in survey.tests}
    first = next(block for block in shown["model"] if block.kind == "table").rows[0]
    assert first[:2] == ["condition", "0.0 to 20.0"]
    assert re.search(r"post is [56]\.\d+° above pre", " ".join(first))
    assert "0 of 2 participants, and 0 of 5 members" in shown["norm"][1].text
    assert "windows of 12" in methods["spread"]
    assert "for 0 to 20% and 80 to 100% of the cycle" in methods["model"]
    assert "“hurt”" in methods["limbs"]
    assert "as directions" in methods["angle"]
    assert "allowed for autocorrelation" in methods["angle"]


def loaded(tmp_path, text):
    (tmp_path / "study.toml").write_text(DATA + text, encoding="utf-8")
    return load_study(tmp_path / "study.toml")[0]


@pytest.mark.parametrize(
    ("keys", "matches"),
    [("", True), ("cycles = false", False), ("classic = true", False), ("cycles = 8", True)],
)
def test_counts_are_matched_unless_the_study_says_not(tmp_path, keys, matches):
    text = f"[[test]]\nname = 'a'\nof = 'ellipse'\nover = 'participant'\n{VISITS}{keys}"
    assert loaded(tmp_path, text).test[0].matches_counts is matches


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("value = 0\nserial = true", 'serial = true needs over = "cycle"'),
        ("value = 0\ncycles = 10", "cycles is for variability"),
        ("value = 1\nof = 'ellipse'\ncycles = true", "false, or a count"),
        ("value = 1\nof = 'coupling_angle'\nscale = 'log'", "is circular"),
        ("value = 1\nof = 'patterns'", "needs patterns = 4 or 8"),
        ("value = 1\nof = 'maximum'\nstatistic = 'cv'", "no true zero"),
        ("value = 1\nof = 'cadence'\npart = 'stance'", "part needs of"),
        ("value = 1\nregions = [[90, 10]]", "must rise"),
        ("kind = 'linear_model'\nmodel = 'a:b'", "no meaning without"),
        ("kind = 'linear_model'\nmodel = 'a'\nclassic = true", "classic cannot be used"),
        ("kind = 'norm_test'", "needs norm"),
        (f"kind = 'hotelling'\nx = 'hip'\n{VISITS}", "needs y, or else a list"),
    ],
)
def test_keys_that_would_have_no_effect_are_refused(tmp_path, keys, words):
    with pytest.raises(xb.UsageError, match=words):
        loaded(tmp_path, f"[[test]]\nname = 'a'\nover = 'participant'\n{keys}")


def test_peaks_either_side_of_the_strike_are_close():
    late = np.array([[97, 99], [98, 1], [99, 0], [1, 4], [96, 98]], float)
    labels = {"participant": list("abcde"), "condition": ["pre", "post"]}
    phases = xr.DataArray(late, labels, list(labels), attrs={"units": "percent", "wraps": 1})
    test = xb.ttest(phases, between={"condition": ("post", "pre")}, over="participant")
    assert test.difference == pytest.approx(2.2)
    assert test.p == pytest.approx(stats.ttest_1samp([2, 3, 1, 3, 2], 0).pvalue)
