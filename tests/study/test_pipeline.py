import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xbiomech as xb
from tests.study.labs import CI2, DATA, Lab
from xbiomech.study.gather import cache


def test_a_run_gives_what_the_library_gives(lab):
    results = lab.run(
        DATA
        + """
        [outliers]
        alpha2 = 0.02
        across = "joint"
        [detrend]
        model = "quadratic"
        [variability]
        couplings = [["hip", "ankle"]]
        methods = ["ellipse", "tepavac"]
        coverage = 0.9
        [[ci2]]
        name = "Surfaces 1/2"
        x = "hip"
        y = "knee"
        between = { condition = ["flat", "curved"] }
        where = { side = "left" }
        lag = "auto"
        rescale = "range"
        """
    )
    trimmed = lab.truth.biomech.drop_outliers(alpha2=0.02, across="joint")
    np.testing.assert_array_equal(results["outliers"]["used"], trimmed.notnull().all("phase"))
    np.testing.assert_allclose(
        results["trend"]["slope"], xb.trend(lab.truth, model="quadratic").slope
    )
    clean = trimmed.chunk().biomech.detrend(model="quadratic")
    for method in ("ellipse", "tepavac"):
        expected = xb.variability(clean, ["hip"], ["ankle"], method=method, coverage=0.9)
        np.testing.assert_allclose(results["variability"][method], expected)
    scaled = clean.sel(side="left").biomech.remove_offset().biomech.rescale(pool="condition")
    expected = xb.ci2(scaled, "hip", "knee", between={"condition": ("flat", "curved")}, lag="auto")
    np.testing.assert_allclose(results["ci2/Surfaces_1_2"]["band"], expected.band)
    assert results["ci2/Surfaces_1_2"].attrs["title"] == "Surfaces 1/2"
    np.testing.assert_allclose(
        lab.table("ci2_Surfaces_1_2")["agreement_percent"], expected.agreement
    )
    assert lab.table("agreement")["agreement_mean"].item() == pytest.approx(
        expected.agreement.mean()
    )


def test_tables_hold_the_archives_numbers(lab):
    results = lab.run()
    counts = lab.table("cycles").set_index(["participant", "condition", "side", "joint"])
    stage = results["outliers"]["stage"]
    for column, marked in (("found", stage >= 0), ("stage1", stage == 1), ("stage2", stage == 2)):
        np.testing.assert_array_equal(counts[column], marked.sum("cycle").to_series())
    assert len(lab.table("outliers")) == (stage > 0).sum()
    area = results["variability"]["ellipse"]
    curves = lab.table("variability_ellipse")
    np.testing.assert_allclose(curves.loc[:, "0.5":], area.values.reshape(-1, 100), rtol=1e-7)
    means = lab.table("variability")["ellipse (degree2)"]
    np.testing.assert_allclose(means, area.mean("interval").values.ravel(), rtol=1e-7)
    slope = results["trend"]["slope"].values.reshape(-1, 101)
    np.testing.assert_allclose(abs(lab.table("trend")["peak_slope"]), abs(slope).max(1), rtol=1e-7)


def test_steps_can_be_switched_off(lab):
    results = lab.run(DATA + "[outliers]\ndrop = false\n[detrend]\nremove = false")
    expected = xb.variability(lab.truth, ["hip", "knee"], ["knee", "ankle"])
    np.testing.assert_allclose(results["variability"]["ellipse"], expected)
    assert (results["outliers"]["stage"] > 0).any()


def test_a_missing_file_leaves_a_hole_and_no_error(lab):
    (lab.data / "P02_flat_right.csv").unlink()
    agreement = lab.run()["ci2/Left_v_right"]["agreement"]
    assert agreement.isnull().values.tolist() == [[False, False], [False, True]]
    assert lab.table("agreement")["n"].tolist() == [2, 1]


def test_decisions_overrule_the_method_and_are_recorded(lab):
    flagged = lab.truth.biomech.outlier_mask().to_series()
    participant, condition, side, joint, cycle = flagged[flagged].index[0]
    results = lab.run(
        DATA
        + f"""
        [[keep]]
        participant = "{participant}"
        where = {{ condition = "{condition}", side = "{side}" }}
        cycles = {cycle}
        reason = "=a real stumble"
        [[exclude]]
        participant = "P02"
        where = {{ condition = "flat" }}
        cycles = [1, 2]
        reason = "Still speeding up"
        """
    )
    used = results["outliers"]["used"]
    assert used.sel(participant=participant, condition=condition, side=side, cycle=cycle).all()
    assert not used.sel(participant="P02", condition="flat", cycle=[1, 2]).any()
    fewer = lab.truth.count("cycle").isel(phase=0) - results["trend"]["n"]
    assert fewer.sum() == fewer.sel(participant="P02", condition="flat").sum() == 2 * 2 * 3
    assert results["decisions"]["reason"].values.tolist() == [
        "=a real stumble",
        "Still speeding up",
    ]
    np.testing.assert_array_equal(results["cycles"]["value"], lab.truth)
    listed = lab.table("outliers").query(f"decision == 'keep' and joint == {joint!r}")
    assert listed["reason"].tolist() == ["'=a real stumble"]
    assert listed["stage"].item() > 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[exclude]]\nparticipant='P2'\ncycles=1\nreason='x'", r"exclude\[1\].*mean 'P02'"),
        ("[[exclude]]\nparticipant='P01'\ncycles=99\nreason='x'", "cycle label '99'"),
        (
            "[[keep]]\nparticipant='P01'\ncycles=1\nreason='x'\n"
            "[[exclude]]\nparticipant='P01'\ncycles=1\nreason='y'",
            "both keep and exclude",
        ),
        (CI2.replace('"knee"', '"kne"'), r"ci2\[1\].*mean 'knee'"),
        (CI2 + CI2.replace("Left v", "left/v"), "too like it"),
    ],
)
def test_misuse_names_its_place_in_the_study_file(lab, text, words):
    with pytest.raises(xb.UsageError, match=words):
        lab.run(DATA + text)


def test_a_cycle_that_is_only_padding_cannot_be_excluded(lab):
    counts = lab.truth.count("cycle").isel(joint=0, phase=0).to_series()
    participant, condition, side = counts.idxmin()
    entry = f"participant='{participant}'\nwhere={{condition='{condition}', side='{side}'}}"
    with pytest.raises(xb.UsageError, match="no cycle 16"):
        lab.run(f"{DATA}[[exclude]]\n{entry}\ncycles=16\nreason='x'")


def test_trials_of_one_condition_follow_one_another(lab):
    results = lab.run(DATA.replace("{condition}", "{trial}"))
    joined = results["cycles"]["value"].sel(participant="P01", side="left").dropna("cycle")
    parts = [part.dropna("cycle") for part in lab.truth.sel(participant="P01", side="left")]
    np.testing.assert_array_equal(joined, np.concatenate(parts, axis=1))
    assert joined.cycle.values.tolist() == list(range(1, joined.sizes["cycle"] + 1))
    assert pd.unique(joined.trial.values).tolist() == ["P01_curved_left.csv", "P01_flat_left.csv"]


def test_many_participants_share_chunks_and_each_file_is_loaded_once_in_a_pass(
    tmp_path, monkeypatch
):
    lab = Lab.build(tmp_path, participants=33)
    monkeypatch.setattr("xbiomech.archive.storage.CHUNK_BYTES", 200_000)
    loads, load = [], cache.values
    monkeypatch.setattr(cache, "values", lambda path: loads.append(path) or load(path))
    results = lab.run(DATA.replace("{condition}_{side}", "flat_left"))
    # The checks' reference, the checks, and all the analyses.
    assert [loads.count(path) for path in set(loads)] == [3] * 33
    expected = lab.truth.sel(condition="flat", side="left")
    np.testing.assert_array_equal(results["cycles"]["value"], expected)
    assert results["cycles"]["group"].values.tolist() == lab.truth.group.values.tolist()


def test_one_long_series_costs_few_chunks_and_changes_nobody_elses_results(tmp_path, monkeypatch):
    monkeypatch.setattr("xbiomech.archive.storage.CHUNK_BYTES", 300_000)
    truth = xb.synthetic.study(8, cycles=120).isel(condition=0, side=0)
    (study := tmp_path / "study.toml").write_text(
        '[data]\nfolder = "."\npattern = "{participant}.txt"\n[outliers]\ndrop = false\n'
    )

    def run(longest):
        for number, own in enumerate(truth):
            own = own[:, : 12 if number else longest]
            names = [f"{j}_{c}" for j in own.joint.values for c in own.cycle.values]
            table = pd.DataFrame(own.values.reshape(len(names), -1).T, own.indexes["phase"], names)
            table.to_csv(tmp_path / f"P{number}.txt")
        with xb.run_study(study, out=tmp_path / "out", report=False, workers=1) as results:
            return results["cycles"]["value"].chunksizes["participant"], results.compute()

    (_, even), (chunks, uneven) = run(12), run(120)
    # One padded participant would fill a chunk.
    assert chunks == (4, 4)
    for group in ("trend", "variability"):
        others = (tree[group].to_dataset().drop_sel(participant="P0") for tree in (even, uneven))
        xr.testing.assert_allclose(*others, rtol=1e-9)
    table = pd.read_csv(tmp_path / "out" / "tables" / "measures.csv")
    peaks = table.query("joint == 'knee' and measure == 'maximum'")[["mean", "sd", "n"]]
    highest = truth.sel(joint="knee").max("phase").values
    series = [highest[0, np.isfinite(highest[0])], *highest[1:, :12]]
    np.testing.assert_allclose(peaks, [(x.mean(), x.std(ddof=1), len(x)) for x in series], 1e-6)


def test_an_earlier_runs_tables_go_and_the_users_own_stay(lab):
    lab.run()
    (lab.out / "tables" / "mine.csv").write_text("a")
    lab.run(DATA)
    assert "tables/mine.csv" in lab.published()
    assert "tables/ci2_Left_v_right.csv" not in lab.published()
