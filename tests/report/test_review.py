"""The review, used in a real browser as a researcher would."""

import csv
import json
import shutil
from importlib.resources import files

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect

import xbiomech as xb
from tests.study.labs import DATA, Lab
from xbiomech.datasets.demo import write_cycle_files
from xbiomech.report.packing import packed

ODD = "膝&'"
REASON = '=1+1; @A1, "tripped" </script><img src=x onerror=alert(1)> \'é'
# The planted spikes are to reach the outlier method.
STUDY = 'checks.ignore = "impossible_step"' + DATA.replace("{side}", "left")
WITH_TABLE = STUDY + 'decisions = "decisions.csv"\n'
REST = """
[outliers]
alpha1 = 1e-9
alpha2 = 1e-9

[[exclude]]
participant = "007"
cycles = [16]
reason = "Slowing down"

[[ci2]]
name = "Surface"
x = "knee"
y = "ankle"
between = { condition = ["flat", "2.50"] }
"""


@pytest.fixture
def spiked(tmp_path, no_figures):
    """A large spike in the knee of one person's cycle 7, and a small one in another's cycle 3."""
    truth = xb.synthetic.study(2, cycles=16).sel(side=["left"])
    truth = truth.assign_coords(participant=["007", ODD], condition=["flat", "2.50"])
    truth.loc[ODD, "flat", "left", "knee", 7, 30] += 900
    truth.loc["007", "2.50", "left", "hip", 3, 60] += 300
    truth.loc[ODD, "flat", "left", "hip", 2, 40:45] = 12345
    write_cycle_files(truth, tmp_path / "data")
    gappy = tmp_path / "data" / f"{ODD}_flat_left.csv"
    gappy.write_text(gappy.read_text().replace("12345.0000", ""))
    lab = Lab(tmp_path, truth)
    lab.run(STUDY + REST, report=True)
    return lab


def reviewing(browse, path):
    page = browse(path)
    expect(page.locator("#viewer")).to_be_visible()
    page.click('nav a[href="#review"]')
    return page


def decide(page, key, reason):
    page.keyboard.press(key)
    expect(page.locator("#reason")).to_be_focused()
    page.keyboard.insert_text(reason)
    page.keyboard.press("Enter")


def download(page, lab):
    with page.expect_download() as started:
        page.click("#download")
    started.value.save_as(lab.folder / started.value.suggested_filename)
    with (lab.folder / "decisions.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_cycle_excluded_in_the_page_is_gone_after_the_next_run(spiked, browse, tmp_path):
    page = reviewing(browse, spiked.out / "report.html")
    about, pending = page.locator("#about"), page.locator("#pending")

    # It opens on the worst cycle, with the data as they were planted.
    expect(about).to_contain_text(f"Cycle 7 · {ODD}_flat_left.csv")
    expect(about).to_contain_text("knee: stage 1 outlier")
    expect(about).to_contain_text("the limit at 30%")
    titles = page.locator("#results b").all_inner_texts()
    assert titles == [
        *("Trend · hip", "Trend · knee", "Trend · ankle"),
        *("Surface", "DEM · hip-knee", "DEM · knee-ankle"),
    ]
    drawn = page.locator("#signals .panel").nth(1).locator('.curve[data-cycle="5"]')
    heights = [float(p.split()[1]) for p in drawn.get_attribute("d")[1:].split("L")]
    knee = spiked.truth.loc[ODD, "flat", "left", "knee", 5]
    assert np.corrcoef(heights, knee)[0, 1] < -0.9999

    # Pointing at the spike names it, and lights it in every joint.
    page.locator("#strip button", has_text="12").click()
    expect(page.locator('.lit[data-cycle="12"]')).to_have_count(3)
    spike = page.locator('#signals .stage1[data-cycle="7"]').evaluate(
        """line => {
            const [x, y] = line.getAttribute("d").split("L")[30].split(" ").map(Number);
            return new DOMPoint(x, y).matrixTransform(line.getScreenCTM()).toJSON();
        }"""
    )
    page.mouse.move(spike["x"], spike["y"])
    expect(page.locator("#tip")).to_contain_text("Cycle 7")
    expect(page.locator('.lit[data-cycle="7"]')).to_have_count(3)
    page.locator("#strip button").nth(1).hover()
    expect(page.locator("#tip")).to_contain_text("hip: excluded (a gap)")

    # A key decides on the cycle that is lit, though another was clicked.
    page.locator("#strip button", has_text="11").click()
    page.locator("#strip button", has_text="12").hover()
    decide(page, "x", REASON)
    expect(pending).to_contain_text("1 not yet in the results")
    page.keyboard.press("ArrowRight")
    expect(about).to_contain_text("Cycle 7")
    page.keyboard.press("Shift+ArrowRight")
    expect(about).to_contain_text("Cycle 3 · 007_2.50_left.csv")
    page.select_option("#scope", label="in hip only")
    decide(page, "k", "1/2")
    expect(pending).to_contain_text("2 not yet")
    page.select_option("[name=participant]", "007")
    expect(page.locator("#shown")).to_contain_text("007")
    page.locator("#strip button", has_text="16").click()
    decide(page, "k", "Second thoughts")
    expect(page.locator("#hint")).to_contain_text("The study file decides")

    # Another study on the same disk has none of them, and a reload loses none.
    other = tmp_path / "other.html"
    shutil.copy(spiked.out / "report.html", other)
    expect(reviewing(browse, other).locator("#pending")).to_contain_text("None")
    reviewing(browse, spiked.out / "report.html")
    expect(pending).to_contain_text("2 not yet")
    rows = download(page, spiked)
    assert [(row["action"], row["condition"], row["joint"], row["cycle"]) for row in rows] == [
        ("exclude", "flat", "", "12"),
        ("keep", "'2.50", "hip", "3"),
    ]
    assert [row["reason"][:12] for row in rows] == ["'=1+1;' @A1,", "'1/2"]

    results = spiked.run(WITH_TABLE + REST, report=True)
    used = results["outliers/used"]
    assert not used.sel(participant=ODD, condition="flat", cycle=12).any()
    assert used.sel(participant="007", condition="2.50", joint="hip", cycle=3)
    assert results["decisions/reason"].values.tolist() == ["Slowing down", REASON, "1/2"]
    typed = f"""
    [[exclude]]
    participant = "{ODD}"
    where = {{ condition = "flat" }}
    cycles = [12]
    reason = {json.dumps(REASON)}
    [[keep]]
    participant = "007"
    where = {{ condition = "2.50", joint = "hip" }}
    cycles = [3]
    reason = "1/2"
    """
    by_hand = spiked.run(STUDY + REST + typed, out=tmp_path / "by_hand")
    for name in ("outliers/fate", "variability/ellipse"):
        xr.testing.assert_equal(results[name], by_hand[name])

    # The new page knows that they are in its results, and downloads them with the next one.
    reviewing(browse, spiked.out / "report.html")
    expect(pending).to_contain_text("None")
    expect(page.locator("#decisions")).to_contain_text(f"{REASON}In the results")
    assert download(page, spiked) == rows
    page.locator("#decisions tr", has_text="1/2").get_by_role("button").click()
    decide(page, "x", "A spike")
    expect(pending).to_contain_text("2 not yet")
    assert [row["cycle"] for row in download(page, spiked)] == ["12", "7"]

    # A decision that waits in the browser does not pass to the cycles of a changed file.
    changed = spiked.data / f"{ODD}_flat_left.csv"
    changed.write_bytes(changed.read_bytes() + b"\n")
    spiked.run(STUDY + REST, report=True)
    reviewing(browse, spiked.out / "report.html")
    expect(page.locator("#decisions")).to_contain_text("A spikeMade on other data")
    expect(page.locator("#download")).to_be_disabled()


def test_a_tab_from_before_the_last_run_can_neither_download_nor_erase(spiked, browse):
    old = reviewing(browse, spiked.out / "report.html")
    decide(old, "x", "First round")
    expect(old.locator("#pending")).to_contain_text("1 not yet")
    download(old, spiked)
    spiked.run(WITH_TABLE + REST, report=True)
    old.locator("#strip button", has_text="12").click()
    decide(old, "x", "Second round")
    expect(old.locator("#pending")).to_contain_text("2 not yet")

    new = old.context.new_page()
    new.goto(old.url)
    expect(new.locator("#pending")).to_contain_text("1 not yet")
    expect(old.locator("#fault")).to_contain_text("Reload this page")
    expect(old.locator("#download")).to_be_hidden()
    assert [row["reason"] for row in download(new, spiked)] == ["First round", "Second round"]
    # To the old page, this undoes a row that never was.
    new.locator("#decisions tr", has_text="First round").get_by_role("button").click()
    expect(new.locator("#pending")).to_contain_text("2 not yet")
    old.reload()
    expect(old.locator("#decisions")).to_contain_text("First roundUndone")
    assert [row["reason"] for row in download(old, spiked)] == ["Second round"]
    expect(new.locator("#fault")).to_be_hidden()


def test_smooth_noisy_and_gappy_curves_come_out_of_a_packet_as_they_went_in(browse, tmp_path):
    rng = np.random.default_rng(0)
    smooth = 60 * np.sin(np.linspace(0, 7, 101) + rng.normal(size=(40, 1)))
    # The greatest differences that there can be, among curves that ask for the highest order.
    smooth[0], smooth[1, 40:45], smooth[2] = np.arange(101) % 2, np.nan, np.nan
    smooth[3, 50] = np.nan
    curves = {"smooth": smooth, "noisy": rng.normal(size=(40, 101)).cumsum(axis=1)}
    script = (files("xbiomech.report") / "templates" / "unpacking.js").read_text()
    (path := tmp_path / "packet.html").write_text(
        f'<p id="packet-0">{packed({}, curves)}</p><script>{script}</script>'
    )
    page = browse(path)
    for name, rows in curves.items():
        read = page.evaluate(
            "async name => { const {curve} = await unpack(0);"
            "return Array.from({length: 40}, (_, row) => curve(name, row)) }",
            name,
        )
        np.testing.assert_allclose(read, rows, atol=120 / 8000 + 1e-4)
    # 200 runners with 750 curves each, and their other results, must fit in 25 MB.
    assert len(packed({}, {"smooth": smooth})) / len(smooth) < 100
