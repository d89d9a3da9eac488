"""The report says what acted, and warns where a sound number is easily misread."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xbiomech as xb
from tests.study.labs import DATA, Lab
from xbiomech.datasets.demo import write_cycle_files
from xbiomech.model.exclusions import RejectionReason
from xbiomech.report import panels, preparation
from xbiomech.report.sections import attention, findings, measures, methods
from xbiomech.results.findings import Findings
from xbiomech.results.sizes import overall_ratio
from xbiomech.results.study import StudyResults
from xbiomech.study.outputs.summary import summary

PHASE = np.linspace(0, 100, 101)
AB = {"between": {"condition": ("a", "b")}, "over": "participant"}
FEW = f"""{DATA}
[variability]
couplings = [["hip", "knee"]]
[detrend]
serial = true
[[exclude]]
participant = "P01"
where = {{ condition = "flat" }}
cycles = [1, 2]
reason = "Tripped"
[[exclude]]
participant = "P01"
where = {{ condition = "curved", side = "left" }}
cycles = [1]
reason = "Looked round"
[[test]]
name = "Hip"
between = {{ condition = ["curved", "flat"] }}
over = "participant"
where = {{ joint = "hip" }}
"""


def pairs(people, peak=50, height=0.0):
    """Smooth noise in two conditions on both sides, with a bump in the first."""
    weights = np.random.default_rng(1).normal(size=(people, 2, 2, 12))
    values = weights @ np.cos(np.arange(12)[:, None] * PHASE * np.pi / 100) / 3
    values[:, 0, 0] += height * np.exp(-(((PHASE - peak) / 3) ** 2))
    coords = {"participant": [f"P{n}" for n in range(people)], "condition": ["a", "b"]}
    coords |= {"side": ["left", "right"], "phase": PHASE}
    return xr.DataArray(values, coords, attrs={"units": "degree"})


def cautions_of(result, toe_off=None):
    return {
        each.code: each for each in Findings("", 1, result, {"where": {}}, None, toe_off).cautions
    }


def test_three_people_are_told_how_large_a_difference_it_would_take():
    curves = pairs(3).sel(side="left")
    result = xb.ttest(curves, **AB)
    error = curves.diff("condition").std("participant", ddof=1) / np.sqrt(3)
    margin = float(result.threshold * error.median())
    said = cautions_of(result)["out_of_reach"]
    assert said.fields["needed"] == f"only a difference of {margin:.3g}° or more"
    assert said.fields["n"] == "3"
    assert "out_of_reach" in cautions_of(xb.anova(curves, "condition", over="participant"))


def test_ten_people_or_a_finding_raise_no_such_caution():
    result = xb.ttest(pairs(10), **AB)
    assert not result.significant.any()
    assert not cautions_of(result)
    assert not cautions_of(xb.ttest(pairs(3, height=1000), **AB))


@pytest.mark.parametrize(
    ("peak", "left", "is_told"),
    [(32, [29, 36], True), (70, [29, 36], False), (32, [32, 33], False)],
)
def test_a_difference_between_two_toe_offs_is_put_down_to_timing(peak, left, is_told):
    curves = pairs(10, peak, height=30)
    # The bump is on the left, so the right side's toe-offs must not count.
    toe_off = curves.isel(phase=0, drop=True).copy(data=[np.transpose([left, [20, 80]])] * 10)
    said = cautions_of(xb.ttest(curves, **AB), toe_off).get("shifted_toe_off")
    assert bool(said) == is_told
    if is_told:
        assert [said.fields[name] for name in ("early", "late")] == left


@pytest.mark.parametrize("order", [("a", "b"), ("b", "a")])
def test_the_whole_curves_ratio_is_the_same_way_up_as_the_peaks(order):
    logs = pairs(10, height=30).sel(side="left")
    result = xb.ttest(np.exp(logs), between={"condition": order}, over="participant", scale="log")
    ratio = float(np.exp(logs.sel(condition="a").mean() - logs.sel(condition="b").mean()))
    peak = Findings("", 1, result, {}).strongest
    assert overall_ratio(peak, result).startswith(f"{ratio:.3g} times")


@pytest.fixture(scope="module")
def few(tmp_path_factory):
    """Two cycles a series, but for one person's left leg. The hip peaks at 20, 50 or 80%."""
    folder = tmp_path_factory.mktemp("few")
    truth = xb.synthetic.study(3, cycles=12).sel(joint=["hip", "knee"])
    truth = truth.where(
        (truth.cycle <= 2) | ((truth.participant == "P01") & (truth.side == "left"))
    )
    for person, peak in zip(truth.participant.values, (20, 50, 80), strict=True):
        truth.loc[person, :, :, "hip"] += 70 * np.exp(-(((PHASE - peak) / 12) ** 2))
    truth = truth.assign_coords(group=("participant", ["control"] * 3))
    write_cycle_files(truth, folder / "data")
    return StudyResults(Lab(folder, truth).run(FEW))


def test_the_summary_and_the_report_both_say_that_nothing_could_be_found(few):
    assert "Caution: With 3 participants" in summary(few)
    assert any("no evidence of equality" in line.what for line in attention.section(few).blocks)
    assert findings.section(few).blocks[0].rows[0][6] == "not significant"


def test_the_methods_count_decided_cycles_and_own_up_to_few_results(few):
    text = " ".join(block.text for block in methods.section(few).blocks[:4])
    assert "chose to exclude 5 cycles (“Tripped” and “Looked round”)" in text
    assert "Trends could be tested in only 4 of the 24 series." in text
    assert "variability could be measured in only 2 of the 11 series." in text
    assert "Gaussian" not in text


def test_only_rules_that_excluded_a_cycle_are_described():
    settings = {"lab": {"facing": "auto"}, "cycles": {"turns": "auto"}}
    assert not [*preparation.rejections(settings, set(), True)]
    assert not [*preparation.rejections(settings, {RejectionReason.DURATION}, False)]
    met = {RejectionReason.DURATION, RejectionReason.TURN}
    short, others = preparation.rejections(settings, met, True)
    assert "under 8 cycles" in short
    assert "turn-round" in others
    assert "plate" not in others


def test_a_peak_whose_phase_is_scattered_is_marked(few):
    _, table, caution = measures.section(few).blocks
    joint, phase = table.header.index("Joint"), table.header.index("Its phase (%)")
    assert {row[joint] for row in table.rows if "†" in row[phase]} == {"hip"}
    assert caution.text.startswith("†")


def test_left_and_right_share_a_scale_and_other_signals_do_not():
    curves = pairs(3).rename(condition="joint") * xr.DataArray([1, 5], dims="side")
    series = pd.MultiIndex.from_product([["left", "right"], ["a", "b"]]).to_frame(False)
    series.columns = dims = ["side", "joint"]
    data = curves.to_dataset(name="value")
    (picture,) = panels.panels(xb.plot.cycles, data, series, dims, "", over="participant")
    with panels.detached():
        left_a, left_b, right_a, right_b = (ax.get_ylim() for ax in picture.draw().axes)
    assert left_a == right_a != left_b == right_b


def test_notes_on_kinetics_and_corners_fit_the_study(shared, tmp_path):
    folder = shared / "data" / "studies" / "vicon-turning"
    study = f"""
        data = {{ folder = '{folder}', pattern = "{{participant}}/Turn/HC002D25.c3d" }}
        events.source = "markers"
        events.method = "contact"
        events.heel = "{{side}}HEE"
        events.toe = "{{side}}TOE"
        signals.source = "angles"
    """
    lab = Lab(tmp_path, None)
    notes = StudyResults(lab.run(study)).notes.set_index("code").message
    assert "kinetics_per_kilogram" not in notes
    assert "heading_change of tables/strides.csv" in notes["curving_kept"]
    notes = StudyResults(lab.run(f'{study}signals.kinetics = "moment"')).notes
    assert "kinetics_per_kilogram" in notes.code.values
