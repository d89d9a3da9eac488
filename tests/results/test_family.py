"""A study's findings hold one error rate, and its spreads come from matched counts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from statsmodels.stats.multitest import multipletests

import xbiomech as xb
from tests.study.labs import DATA, Lab
from xbiomech.datasets.demo import write_cycle_files
from xbiomech.model.errors import collecting_warnings
from xbiomech.report.sections import comparisons, findings, tests
from xbiomech.results.study import StudyResults
from xbiomech.study.outputs.summary import summary

PEOPLE, JOINTS = [f"P{n}" for n in range(1, 9)], ["ankle", "hip", "knee"]
# The t of the mean difference in each joint: p is 0.03, 0.6 and under 1e-6.
T = xr.DataArray([2.715, 0.55, 20], {"joint": JOINTS})
KEYS = {
    "all": "of = 'average'",
    "marginal": "of = 'average'\nwhere = { joint = 'ankle' }",
    "corrected": "of = 'average'\ncorrect = 'joint'",
    "curves": "where = { joint = 'knee' }",
    "look": "of = 'average'\nexploratory = true",
    "sd": "statistic = 'sd'\nscale = 'log'",
    "cv": "of = 'range'\nstatistic = 'cv'\nscale = 'log'",
}
VISITS = "over = 'participant'\nbetween = { condition = ['a', 'b'] }"
BAND = "[[ci2]]\nx = 'hip'\ny = 'knee'\nregion = 'mean'\nbetween = { condition = ['a', 'b'] }\n"
STUDY = f"{BAND}name = 'plain'\n{BAND}name = 'known'\nserial = false\n" + "".join(
    f"[[test]]\nname = '{name}'\n{VISITS}\n{keys}\n" for name, keys in KEYS.items()
)


def planted():
    """4 cycles against 14, whose means differ by exactly `T`."""
    rng = np.random.default_rng(0)
    labels = {"participant": PEOPLE, "condition": ["a", "b"], "side": ["left"], "joint": JOINTS}
    labels |= {"cycle": list(range(1, 15)), "phase": list(range(0, 101, 10))}
    da = xr.DataArray(rng.normal(size=[len(v) for v in labels.values()]), labels)
    da = da.where((da.condition == "b") | (da.cycle <= 4))
    own = xr.DataArray(stats.zscore(rng.normal(size=8), ddof=1), {"participant": PEOPLE})
    da = da - da.mean("cycle") + (da.condition == "a") * (own + T / np.sqrt(8))
    da = (da + 20 * np.sin(da.phase / 16)).assign_attrs(units="degree")
    return da.round(4).assign_coords(group=("participant", ["all"] * 8))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("family"), planted())
    write_cycle_files(lab.truth, lab.data)
    return lab, StudyResults(lab.run(DATA + STUDY, workers=1))


def test_the_table_has_bonferroni_within_a_test_and_holm_across_them(run):
    lab, results = run
    table = pd.read_csv(lab.out / "tables" / "findings.csv").set_index("test")
    assert [*table.index] == [*KEYS]
    for name in ("all", "corrected", "look"):
        assert table["p"][name] == pytest.approx(3 * 2 * stats.t.sf(20, 7), rel=0.01)
    assert table["p"]["marginal"] == pytest.approx(0.03, rel=0.01)
    assert table["p"]["sd"] == pytest.approx(min(1, 3 * results.tree["tests/sd/p"].min().item()))
    family = table.drop(index="look")
    np.testing.assert_allclose(family["p_study"], multipletests(family["p"], method="holm")[1])
    assert np.isnan(table["p_study"]["look"])
    assert table["exploratory"]["look"]


def test_the_summary_calls_significant_only_what_the_study_allows(run):
    lines = summary(run[1]).splitlines()
    said = {name: next(line for line in lines if line.startswith(f"{name} (")) for name in KEYS}
    assert "significant in 1 of 3 comparisons" in said["all"]
    assert (
        "not significant (p = 0.030; study-wide p = 0.090, corrected for the study's 6 t"
        in said["marginal"]
    )
    assert "exploratory: p ≤ 0.05 in 2 of 3" in said["look"]
    assert "significant" not in said["look"]
    assert run[0].table("test_all")["significant"].tolist() == [True, False, True]
    assert "  1 comparison crossed the test's own threshold but not the study's." in lines


def test_the_report_has_a_row_for_each_finding_that_leads_to_its_figure(run):
    results = run[1]
    table = next(block for block in findings.section(results).blocks if block.kind == "table")
    rows = {row[0].text: row[1:] for row in reversed(table.rows)}
    assert rows["all"][0].endswith("; left · knee")
    assert rows["all"][1:5] == ["a is 7.07° above b", "-", "< 0.001", "< 0.001"]
    assert rows["all"][5] == "significant in 1 of 3 comparisons"
    assert rows["curves"][2].startswith("0.0 to 100.0; peak at ")
    assert rows["marginal"][3:6] == ["0.030", "0.090", "not significant"]
    # The exploratory test has two rows, and no study-wide p.
    assert len(table.rows) == len(KEYS) + 1
    assert rows["look"][4] == "-"
    for test in results.tests:
        assert tests.section(results, test).blocks[-1].anchor == rows[test.title][-1].anchor


def test_the_methods_say_how_the_rate_was_held(run):
    text = " ".join(comparisons.sentences(run[1], str))
    assert "across the 6 tests (Holm 1979)" in text
    assert "“look” was exploratory" in text
    assert "at most 2 windows of 4 consecutive" in text


def test_spreads_are_matched_with_two_windows_where_cycles_are_few(run):
    lab, results = run
    windows = [lab.truth.dropna("cycle"), lab.truth.isel(cycle=slice(10, None))]
    ranges = [each.max("phase") - each.min("phase") for each in windows]
    spreads = {
        "sd": [each.std("cycle", ddof=1) for each in windows],
        "cv": [each.std("cycle", ddof=1) / each.mean("cycle") for each in ranges],
    }
    for name, (first, last) in spreads.items():
        long = np.sqrt(first * last).sel(condition="b")
        expected = np.log(first.sel(condition="a") / long).mean("participant").squeeze()
        found = results.tree["tests"][name]["difference"].squeeze()
        np.testing.assert_allclose(found.sortby("joint"), expected, atol=1e-5)
    assert not [caution for test in results.tests for caution in test.cautions]


def test_a_plain_band_for_the_mean_is_noted_unless_the_study_chose_it(run):
    notes = run[1].notes
    (message,) = notes["message"][notes["code"] == "plain_mean_band"]
    assert "'plain'" in message


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("windows = 2", "windows is for"),
        ("of = 'ellipse'\ncycles = false\nwindows = 2", "windows is for"),
        ("of = 'range'\ncycles = 4", "cycles is for variability"),
        ("statistic = 'cv'", "statistic is for"),
    ],
)
def test_keys_without_effect_are_refused(run, keys, words):
    with pytest.raises(xb.UsageError, match=words), collecting_warnings():
        run[0].run(f"{DATA}[[test]]\nname = 'a'\n{VISITS}\n{keys}")
