"""The first study, the tutorials and the recipes print what they show, and word what they found."""

import html
import re
import tomllib
from contextlib import chdir
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt

import xbiomech as xb
from tests.pages import DOCS, FIRST_STUDY, WORKED, follow, parts_of
from xbiomech.datasets.demo import write_cycle_files
from xbiomech.model.vocabulary.checks import ADVICE

TUTORIALS, RECIPES = DOCS / "tutorials", DOCS / "recipes"


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """Follow a page once, and give its variables, its `folder` and its `parts`."""

    @cache
    def result(page):
        folder, names = tmp_path_factory.mktemp(page.stem), {}
        with chdir(folder):
            parts = list(follow(page, names))
        plt.close("all")
        return SimpleNamespace(**names, folder=folder, parts=parts)

    return result


def one_line(text):
    return " ".join(text.split())


def quoted(page):
    return one_line(" ".join(re.findall(r"^> (.*)", page.read_text(encoding="utf-8"), re.M)))


@pytest.mark.parametrize("page", WORKED, ids=lambda page: page.relative_to(DOCS).as_posix())
def test_a_page_shows_its_true_output(page, followed):
    for kind, shown, printed in followed(page).parts:
        if kind == "text":
            pieces = [re.escape(one_line(piece)) for piece in shown.split("...\n")]
            assert re.search(rf"(?<!\S){' .*'.join(pieces)}(?!\S)", one_line(printed)), printed


def test_the_first_study_quotes_its_report_and_finds_the_planted_difference(followed):
    page = followed(FIRST_STUDY)
    results = page.folder / "results"
    report = one_line(html.unescape((results / "report.html").read_text(encoding="utf-8")))
    for piece in quoted(FIRST_STUDY).removesuffix(" …").split(" … "):
        assert len(piece) > 50
        assert piece in report
    clusters = pd.read_csv(results / "tables" / "clusters_curved_v_flat.csv")
    assert sorted(clusters.joint) == ["ankle", "ankle", "knee", "knee"]
    (knee,) = clusters.query("side == 'left' and joint == 'knee'").itertuples()
    assert f"from {knee.start:.0f}% to {knee.end:.0f}% of" in FIRST_STUDY.read_text("utf-8")


def test_the_first_studys_mean_curves_are_drawn_by_condition_and_by_group(followed):
    figures = followed(FIRST_STUDY).folder / "results" / "figures"
    for name, labels in (("cycles", ["curved", "flat"]), ("cycles_2", ["control", "patient"])):
        legend = (figures / f"{name}.svg").read_text(encoding="utf-8").split('id="legend_1"')[1]
        assert re.findall(r">(\w+)</text>", legend) == labels


def outliers_wording(page):
    n, first, second = page.found.n.sum().item(), *((page.stage == s).sum().item() for s in (1, 2))
    before, after = (page.means.sel(alpha1=0.0001, stage=stage) for stage in ("raw", "stage 2"))
    return [
        "α1 = 0.0001, α2 = 0.01, window ±1 point",
        f"Of {n:,} curves, {first} were excluded at the first stage and {second} at the second",
        f"({(first + second) / n:.1%} in all), which left a mean of {after.n:.1f} cycles",
        f"from {before.sd:.2f}° to {after.sd:.2f}°",
    ]


def detrending_wording(page):
    rise, fall = page.fit.biomech.clusters().itertuples()
    cycle, trial = page.shares.sel(level="cycle"), page.shares.sel(level="trial")
    return [
        "α = 0.05",
        f"cycle-level trend in {cycle.n_significant.item()} of {cycle.n.item()} series",
        f"trial-level trend in {trial.n_significant.item()}.",
        f"rose by a mean of {rise.mean_slope:.2f}°/s from {rise.start:.0f}% to {rise.end:.0f}%",
        f"fell by {-fall.mean_slope:.2f}°/s from {fall.start:.0f}% to {fall.end:.0f}%",
        f"in {page.changed.sum().item()} of {page.changed.size} comparisons",
    ]


def ci2_wording(page):
    legs = page.legs.biomech.group_overlap().sel(condition="flat")
    left = page.surfaces.biomech.group_overlap().sel(side="left")
    assert np.ptp(np.flatnonzero(left.zero)) + 1 == left.zero.sum(), "one unbroken stretch"
    return [
        f"95% ellipses, {page.study.sizes['phase']} points, lag ±1 point",
        f"bands overlapped for {legs.agreement_mean:.0f} ± {legs.agreement_sd:.0f}%",
        f"of {legs.n.item()} participants",
        f"left leg's overlapped for {left.agreement_mean:.0f} ± {left.agreement_sd:.0f}%",
        f"From {page.apart.min():.0f}% to {page.apart.max():.0f}%",
    ]


def ellipse_area_wording(page):
    return [
        "95% ellipse",
        f"from {page.area.n.item()} detrended gait cycles of {page.limb.sizes['phase']} points",
        f"averaged {page.area.mean():.2f} deg²",
        f"peaked at {page.hcvm.idxmax():.1f}%",
    ]


def velocity_ellipse_wording(page):
    assert page.vem.cardan.all()
    return [
        "95% ellipse",
        f"{page.vem.sizes['participant']} participants it averaged {page.vem.mean():,.0f} deg²/s²",
        f"cross-correlation {page.r.mean():.3f} ± {page.r.std(ddof=1):.3f}",
    ]


WORDING = {
    "outliers": outliers_wording,
    "detrending": detrending_wording,
    "ci2": ci2_wording,
    "ellipse-area": ellipse_area_wording,
    "velocity-ellipse": velocity_ellipse_wording,
}


@pytest.mark.parametrize("page", sorted(TUTORIALS.glob("*.md")), ids=lambda page: page.stem)
def test_every_number_in_a_tutorials_wording_is_accounted_for(page, followed):
    rest = quoted(page)
    for phrase in WORDING[page.stem](followed(page)):
        assert phrase in rest
        rest = rest.replace(phrase, "")
    assert set(re.findall(r"\b\d+", rest)) <= {"2017", "2018"}


def test_the_detrending_tutorial_finds_the_sixteen_planted_drifts(followed):
    knees = followed(TUTORIALS / "detrending.md").knees
    found = knees.biomech.trend(serial=True).significant.any("phase")
    assert found.where(knees.planted_drift > 0).sum() == 16


def test_the_ci2_tutorials_gaps_in_stance_come_from_the_offset(followed):
    page = followed(TUTORIALS / "ci2.md")
    clean = page.study.biomech.drop_outliers(alpha2=0.005, across="joint")
    plain = clean.biomech.ci2("knee", "ankle", between={"condition": ("flat", "curved")}, lag=1)
    stance = {"interval": slice(0, 60)}
    assert plain.overlap.sel(stance).all()
    assert not page.surfaces.overlap.sel(stance).all()


def test_arrays_and_both_data_frames_give_the_same_cycles(followed):
    page = followed(RECIPES / "arrays.md")
    for cycles in (page.knee, page.angles, page.melted):
        for (participant, condition), matrix in page.matrices.items():
            own = cycles.sel(participant=participant, condition=condition).dropna("cycle")
            np.testing.assert_array_equal(own.transpose("cycle", "phase"), matrix)
        assert cycles.biomech.outliers().n.sum() == 12 + 15 + 11 + 14
    assert page.angles.group.values.tolist() == ["control", "patient"]


def test_the_exported_table_has_the_columns_that_r_and_spss_are_given(followed):
    page = followed(RECIPES / "other-software.md")
    (syntax,) = (text for kind, text, _ in page.parts if kind == "spss")
    assert re.findall(r"(\w+) [AF]8", syntax) == list(pd.read_csv(page.folder / "wide.csv"))


def tables_of(cycles, recipe, folder, **participants):
    """Run a study of these cycles with the recipe's TOML, and give its folder of tables."""
    write_cycle_files(cycles, folder)
    people = cycles.group.to_series().to_frame().assign(**participants)
    people.to_csv(folder / "participants.csv")
    head = """
        signals.units = "degree"
        data.pattern = "{participant}_{condition}_{side}.csv"
        data.participants = "participants.csv"
    """
    (folder / "study.toml").write_text(head + recipe, encoding="utf-8")
    xb.run_study(folder / "study.toml", out=folder / "results", report=False).close()
    return folder / "results" / "tables"


def toml_of(page):
    (text,) = (text for kind, text in parts_of(page) if kind == "toml")
    return text


def test_the_injured_sides_study_file_finds_a_planted_loss(tmp_path):
    cycles = xb.synthetic.study(participants=8, cycles=12)
    sides = ["left", "left", "right", "right"] * 2
    for participant, side in zip(cycles.participant.values, sides, strict=True):
        cycles.loc[participant, :, side, "knee"] -= 5
    tables = tables_of(cycles, toml_of(RECIPES / "injured-side.md"), tmp_path, injured_side=sides)
    curves = pd.read_csv(tables / "curves_Injured_v_sound.csv")
    means = curves.groupby("joint").difference.mean()[["hip", "knee", "ankle"]]
    np.testing.assert_allclose(means, [0, -5, 0], atol=0.5)


def test_the_overruled_check_spares_one_participant_alone(tmp_path):
    recipe = toml_of(RECIPES / "checks.md")
    (spared,) = (entry["participant"] for entry in tomllib.loads(recipe)["checks"]["ignore"])
    cycles = xb.synthetic.study(participants=6, cycles=12)
    cycles.loc[[spared, "P05"], :, "left", "knee"] *= -1
    found = pd.read_csv(tables_of(cycles, recipe, tmp_path) / "checks.csv")
    assert set(found.query("check == 'flipped_sign'").participant) == {"P05"}


def test_each_check_has_its_row_of_advice():
    rows = re.findall(r"^\| `(\w+)` \|", (RECIPES / "checks.md").read_text("utf-8"), re.M)
    assert rows == list(ADVICE)
