"""Every file and cycle is in the results, or listed with its reason."""

import shutil
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xbiomech as xb
from tests.study.labs import Lab, tidy_study
from tests.support import refused
from xbiomech.model.errors import remark, warn
from xbiomech.results.study import StudyResults
from xbiomech.study.gather import outcomes
from xbiomech.study.outputs.summary import summary

CI2 = '[[ci2]]\nname = "ab"\nx = "hip"\ny = "knee"\nbetween = { condition = ["a", "b"] }\n'
TEST = '[[test]]\nname = "ab"\nover = "cycle"\nbetween = { condition = ["a", "b"] }\n'


def written(folder, table, name):
    """Write a tidy table as one file for each set of the labels that `name` has."""
    fields = [column for column in table if f"{{{column}}}" in name]
    (folder / "data").mkdir(parents=True, exist_ok=True)
    for labels, part in table.groupby(fields) if fields else [((), table)]:
        path = folder / "data" / name.format(**dict(zip(fields, labels, strict=True)))
        part.drop(columns=fields).to_csv(path, index=False)
    return Lab(folder, None)


def data(pattern, more=""):
    return f'[data]\nfolder = "data"\npattern = "{pattern}"\n{more}\n'


def said(results):
    found = results["notes"]
    return [f"{f}: {m}" for f, m in zip(found["file"].values, found["message"].values, strict=True)]


def test_splitting_a_study_into_more_files_changes_nothing(tmp_path):
    rng = np.random.default_rng(11)
    people = rng.choice(40, 3, replace=False) + 1
    table = tidy_study(people, cycles=6, seed=11)
    table["trial"], table["cycle"] = np.divmod(table["cycle"] + 2, 3)
    table["cycle"] += 1
    table["group"] = np.where(table["participant"] == people[0], "old", "young")
    short = (table["participant"] == people[1]) & (table["trial"] == 2) & (table["cycle"] == 3)
    table, runs = table[~short], []
    names = ["all", "{participant}", "{condition}", "{group}_{participant}_{condition}_{trial}"]
    for number, name in enumerate(names):
        lab = written(tmp_path / str(number), table, f"{name}.csv")
        runs.append((lab.run(data(f"{name}.csv") + CI2), lab.table("cycles")))
    whole, counts = runs[0]
    assert whole["cycles"]["participant"].values.tolist() == [str(p) for p in sorted(people)]
    assert whole["cycles"]["group"].sel(participant=str(people[0])) == "old"
    assert whole["cycles"]["value"].sum() == pytest.approx(table["value"].sum())
    for results, own_counts in runs[1:]:
        pd.testing.assert_frame_equal(own_counts, counts)
        for group in ("outliers", "trend", "variability", "ci2/ab"):
            xr.testing.assert_allclose(results[group].to_dataset(), whole[group].to_dataset())


def test_several_tables_and_a_label_in_both_name_and_content(tmp_path):
    table = tidy_study([1, 2, 3])
    lab = written(tmp_path, table.assign(site=table["participant"] // 3), "site{site}.csv")
    assert lab.run(data("site*.csv"))["cycles"].sizes["participant"] == 3

    (lab.data / "site0.csv").rename(lab.data / "P01.csv")
    (lab.data / "site1.csv").rename(lab.data / "P03.csv")
    results = lab.run(data("P{participant}.csv"))
    assert results["cycles"]["participant"].values.tolist() == ["01", "03"]
    assert any(note.startswith("P01.csv: It also holds '2 a', '2 b'") for note in said(results))

    (lab.data / "P03.csv").rename(lab.data / "P04.csv")
    with pytest.raises(xb.UsageError, match="labelled participant '04', but holds '3'"):
        lab.run()


def test_files_that_nothing_tells_apart_are_refused(tmp_path):
    lab = written(tmp_path, tidy_study(["P1"], cycles=2), "{participant}_{condition}.csv")
    with refused("same_labels"):
        lab.run(data("{participant}_*.csv"))


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    """Four people with 12 cycles of hip and knee in two conditions, and a slip of each kind."""
    table = tidy_study(["P1", "P2", "P3", "P4"], cycles=12)

    def at(person, condition, **more):
        labels = {"participant": person, "condition": condition, **more}
        return (table[list(labels)] == pd.Series(labels)).all(axis=1)

    table.loc[at("P1", "a", joint="hip", cycle=2, phase=50), "value"] = np.nan
    table.loc[at("P1", "b", joint="knee", cycle=4, phase=50), "value"] += 500
    table.loc[at("P2", "a"), "value"] = 0
    table.loc[at("P3", "b", cycle=7), "value"] = table["value"][at("P3", "a", cycle=1)].to_numpy()
    lab = written(tmp_path_factory.mktemp("untidy"), table, "{participant}_{condition}.csv")
    (lab.data / "P4_b.csv").rename(lab.data / "P4-b.csv")
    shutil.copy(lab.data / "P4_a.csv", lab.data / "P04_a.csv")
    (lab.data / "pilot").mkdir()
    for name in ("pilot/old.c3d", "P9_a.csv", "README.txt", "photo.jpg"):
        (lab.data / name).touch()
    keys = """
        [cycles]
        first = 11
        [outliers]
        across = "joint"
        alpha1 = 1e-12
        alpha2 = 1e-12
        [[exclude]]
        participant = "P3"
        cycles = [3]
        reason = "A stumble"
        """
    text = data("{participant}_{condition}.csv", 'exclude = ["pilot", "P9_*", "typo*"]')
    return lab, lab.run(text + keys + CI2 + TEST)


@pytest.mark.parametrize(
    "words",
    [
        "P1_a.csv: Left out for a gap: cycle 2 of 'a hip'.",
        "P2_a.csv: Left out for a flat signal",
        "P4-b.csv: It looks like data but matches no pattern",
        "P4_a.csv: It has the same bytes as 'P04_a.csv'",
        "P3_b.csv: 2 of the curves of 'P3', 'b' repeat those of 'P3_a.csv'",
        "'P04' (in 'P04_a.csv') and 'P4' (in 'P4_a.csv') differ only in spelling",
        "No data file matches 'typo*'",
    ],
)
def test_each_slip_is_named(untidy, words):
    assert sum(words in note for note in said(untidy[1])) == 1
    assert words in summary(StudyResults(untidy[1]))


def test_the_counts_add_up(untidy):
    lab, results = untidy
    counts = lab.table("counts").set_index(["unit", "fate"])["count"]
    assert counts["file"].to_dict() == {
        "used": 8,
        "matching no pattern": 1,
        "excluded by data.exclude": 2,
    }
    assert counts["stride"].to_dict() == {
        "left out: beyond cycles.first": 8,
        "left out: a flat signal": 11,
        "left out: excluded by name": 2,
        "left out: an outlier": 1,
        "used in some signals only": 1,
        "used": 8 * 12 - 23,
    }
    assert counts["curve"].sum() == 8 * 12 * 2
    assert counts["curve", "left out: an outlier in another series (outliers.across)"] == 1
    series = lab.table("cycles")
    lost = series.filter(like="lost_").sum(axis=1)
    assert (series["used"] + lost == series["recorded"]).all()
    assert len(lab.table("left_out")) == lost.sum() == 192 - results["outliers"]["used"].sum()
    assert "11 found = 8 used + 1 matching no pattern + 2 excluded" in summary(
        StudyResults(results)
    )


def test_what_could_not_be_judged_has_its_reason(untidy):
    lab, results = untidy
    for name in ("ci2_ab", "test_ab"):
        reasons = lab.table(name).groupby("participant")["no_result"].first()
        assert reasons[["P1", "P2", "P4"]].tolist() == ["", "a flat signal", "no usable cycles"]
    said = summary(StudyResults(results))
    assert "of 4 comparisons" in said
    assert "6 comparisons could not be made" in said


def test_a_signal_that_is_flat_for_everyone_is_kept(tmp_path):
    table = tidy_study(["P1"])
    table.loc[table["joint"] == "hip", "value"] = 0
    results = written(tmp_path, table, "all.csv").run(data("all.csv"))
    assert results["outliers"]["used"].all()
    assert said(results)[1:] == [
        ": The signal 'hip' is flat in every file, so it has no variability."
    ]


def test_a_run_with_no_usable_cycle_fails_with_the_reasons(tmp_path):
    table = tidy_study(["P1"])
    table.loc[table["phase"] == 50, "value"] = np.nan
    lab = written(tmp_path, table, "all.csv")
    with refused("no_usable_cycle", curves={"a gap": 20}):
        lab.run(data("all.csv"))
    assert not lab.published()


def test_short_series_are_neither_trimmed_nor_detrended_unasked(tmp_path):
    table = tidy_study(["P1", "P2"], cycles=4)
    table.loc[5, "value"] += 500
    lab = written(tmp_path, table, "all.csv")
    results = lab.run(data("all.csv") + TEST + "drop_outliers = true")
    raw = results["cycles"]["value"].chunk()
    expected = xb.variability(raw, ["hip"], ["knee"])
    np.testing.assert_allclose(results["variability"]["ellipse"], expected)
    assert results["outliers"]["used"].all()
    assert results["tests/ab"]["n"].sum() == (results["outliers"]["stage"] == 0).sum() < 32
    assert '"drop":false' in results.attrs["settings"]
    assert "flagged but not dropped, and trends were fitted but not removed" in summary(
        StudyResults(results)
    )

    results = lab.run(data("all.csv") + "[outliers]\ndrop = true")
    assert not results["outliers"]["used"].all()
    assert "outliers.drop = true drops many sound cycles" in summary(StudyResults(results))
    assert '"remove":false' in results.attrs["settings"]


def test_a_manifests_date_makes_no_dim_and_its_sheets_are_read(tmp_path):
    table, rows = tidy_study([1, 2]), ["file,participant,condition,date,sheet"]
    (tmp_path / "data" / "raw").mkdir(parents=True)
    with pd.ExcelWriter(tmp_path / "data/raw" / unicodedata.normalize("NFD", "é.xlsx")) as book:
        for day, ((who, what), part) in enumerate(table.groupby(["participant", "condition"])):
            part.iloc[:, 2:].to_excel(book, sheet_name=f"{what}{who}", index=False)
            rows.append(f"raw\\é.xlsx,{who}{'.0' * (what == 'a')},{what},May {day},{what}{who}")
    (tmp_path / "data/raw/files.csv").write_text("\n".join(rows), encoding="utf-8")
    lab = Lab(tmp_path, None)
    value = lab.run("[data]\nfolder = 'data'\nmanifest = 'raw\\files.csv'")["cycles"]["value"]
    assert value.participant.values.tolist() == ["1", "2"]
    np.testing.assert_allclose(value.values.ravel(), table["value"])
    assert set(lab.table("files")["fate"]) == {"used"}

    without = [",".join(np.delete(row.split(","), 2)) for row in rows]
    (tmp_path / "data/raw/files.csv").write_text("\n".join(without), encoding="utf-8")
    with pytest.raises(xb.UsageError, match="differ in 'date'"):
        lab.run()


def test_remarks_stay_remarks_in_the_cache(tmp_path, monkeypatch):
    read = outcomes.cycles_of
    monkeypatch.setattr(
        outcomes,
        "cycles_of",
        lambda *a: remark("Did", code="did") or warn("Hm", code="hm") or read(*a),
    )
    lab = written(tmp_path, tidy_study([1, 2], cycles=10), "all.csv")
    lab.run(data("all.csv"))
    monkeypatch.setattr(outcomes, "cycles_of", None)
    lab.run()
    found = lab.table("notes")[["message", "level"]].to_numpy().tolist()
    assert found == [["Hm", "doubt"], ["Did", "remark"]]


def test_an_archive_of_the_first_release_is_counted_too():
    with xb.open(Path(__file__).parents[1] / "archive" / "format-1.nc") as results:
        lines = [" ".join(line.split()) for line in summary(StudyResults(results)).splitlines()]
        used = results["outliers"]["used"].values
    assert f"Cycles found {used.size // 2} {used.size}" in lines
    assert "left out: excluded by name 2 (2.8%) 4 (2.8%)" in lines
    assert f"used {used.all(axis=2).sum()} (95.8%) {used.sum()} (96.5%)" in lines


@pytest.mark.parametrize(
    "keys", ["[outliers]\nwindow = 1001", TEST + "permutations = 1000001"], ids=["window", "perm"]
)
def test_options_have_limits(tmp_path, keys):
    with pytest.raises(xb.UsageError, match="less than or equal to 1000"):
        Lab(tmp_path, None).run(data("all.csv") + keys)


def test_a_series_that_detrending_leaves_too_short_says_so_for_each_method(tmp_path):
    table = tidy_study([1, 2], cycles=12)
    lab = written(tmp_path, table[(table["participant"] == 1) | (table["cycle"] < 4)], "all.csv")
    text = data("all.csv") + "[outliers]\ndrop = false\n[detrend]\nremove = true\n"
    lab.run(text + '[variability]\nmethods = ["heiderscheit", "ellipse"]\n')
    found = lab.table("variability").groupby("participant")["no_result"].unique()
    assert found[1].tolist() == [""]
    (reason,) = found[2]
    assert reason.endswith("too few cycles after detrending")
    blank = lab.table("no_result").query("table == 'variability_ellipse'")
    assert blank["reason"].tolist() == ["too few cycles after detrending"] * 2


def test_a_missing_id_is_no_person(tmp_path):
    lab = written(tmp_path, tidy_study([1, 2]).query("condition == 'a'"), "{participant}.csv")
    text = '[data]\nfolder = "data"\nmanifest = "list.csv"\n'
    (tmp_path / "list.csv").write_text("file,participant\n1.csv,AB\n2.csv,n/a\n")
    with refused("id_missing", label="n/a", files=["2.csv"]):
        lab.run(text)
    (tmp_path / "list.csv").write_text("file,participant\n1.csv,AB\n2.csv,NA\n")
    assert any("'NA', taken as one person" in note for note in said(lab.run(text)))


def test_registration_takes_periodic(tmp_path):
    lab = written(tmp_path, tidy_study([1]), "all.csv")
    results = lab.run(data("all.csv") + "[registration]\nperiodic = false\n")
    assert "periodic=False" in results["registration"].attrs["history"]
