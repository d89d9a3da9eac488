"""The report, read as a browser and a supervisor would."""

import base64
import json
import re
import shutil
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot as plt

import xbiomech as xb
from tests.study.labs import DATA, Lab
from tests.support import refused
from xbiomech.datasets.demo import write_cycle_files
from xbiomech.report import blocks, preparation
from xbiomech.report.page import write_report
from xbiomech.results.study import StudyResults
from xbiomech.study.spec.schema import Study

MARKUP = '<img src=x onerror="alert(1)"> $x^$'
ODD = "P&lt$^$膝"
FULL = f"""
title = '{MARKUP}'
{DATA.replace("{side}", "left")}
[signals]
select = {{ joint = ["knee", "ankle"] }}

[outliers]
alpha2 = 0.005

[[exclude]]
participant = "P01"
cycles = [2]
reason = 'stumbled {MARKUP}'

[[ci2]]
name = 'Surface {MARKUP}'
x = "knee"
y = "ankle"
between = {{ condition = ["flat", "curved"] }}
lag = 2

[[test]]
name = "Strides"
between = {{ condition = ["curved", "flat"] }}
over = "cycle"
where = {{ joint = "knee" }}
drop_outliers = true
"""
BARE = """
[data]
folder = "data"
pattern = "{participant}.csv"
"""


class Page(HTMLParser):
    """A report's tags, and the text of each section."""

    def __init__(self, path):
        super().__init__()
        self.path, self.tags, self.text, self._open = path, [], {"": ""}, [""]
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "section":
            self._open.append(dict(attrs)["id"])
            self.text[self._open[-1]] = ""
        elif tag in ("td", "th"):
            self.handle_data("|")

    def handle_endtag(self, tag):
        if tag == "section":
            self._open.pop()

    def handle_data(self, data):
        for anchor in self._open:
            self.text[anchor] += data

    def values(self, attribute):
        return [attrs[attribute] for _, attrs in self.tags if attribute in attrs]

    def images(self):
        return [base64.b64decode(source.split(",")[1]) for source in self.values("src")]

    def figure_words(self):
        return {word for svg in self.images() for word in ElementTree.fromstring(svg).itertext()}


def reported(lab, text, **options):
    lab.run(text, report=True, **options)
    return Page(lab.out / "report.html")


def matrices(folder, **people):
    """A study of one signal: a matrix for each participant, with a column per cycle."""
    (folder / "data").mkdir()
    for name, values in people.items():
        np.savetxt(folder / "data" / f"{name}.csv", values.T, delimiter=",")
    return Lab(folder, None)


def plain_cycles(count):
    return np.linspace(-1, 1, count)[:, None] * np.cos(np.arange(count))[:, None] + np.hanning(101)


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """Two participants, one with an odd name, a spike in cycle 7, a short trial and a bad file."""
    folder = tmp_path_factory.mktemp("full")
    truth = xb.synthetic.study(2, cycles=16).assign_coords(participant=["P01", ODD])
    truth.loc["P01", "flat", "left", "knee", 7, 30] += 25
    truth.loc[ODD, "flat", "left", :, 7:] = np.nan
    write_cycle_files(truth, folder / "data")
    (folder / "data" / "P03_flat_left.csv").write_text("")
    return reported(Lab(folder, truth), FULL, keep_going=True)


def test_the_sections_come_in_order_and_every_link_leads_somewhere(full):
    assert [anchor for anchor in full.text if anchor] == [
        *("design", "attention", "findings", "cycles", "checks", "review", "comparisons"),
        *("ci2-1", "test-1", "measures", "variability", "trends", "participants"),
        *("methods", "references", "study-file"),
    ]
    assert set(full.values("href")) <= {f"#{anchor}" for anchor in full.values("id")}
    assert not plt.get_fignums()


def test_the_findings_are_the_archives_numbers(full):
    with xr.open_datatree(full.path.with_name("results.nc")) as results:
        stage = results["outliers/stage"].values
        trends = [(results["trend"][name] <= 0.05).sum().item() for name in ("p", "serial_p")]
        (comparison,) = results["ci2"].children.values()
        agreement = comparison["agreement"].values
    findings = full.text["findings"]
    assert f"of {(stage >= 0).any(axis=2).sum()} cycles" in full.text["design"]
    assert "Factorscondition (curved, flat)" in full.text["design"]
    stages = f"{(stage == 1).sum()} came from stage 1 and {(stage == 2).sum()} from stage 2"
    assert stages in full.text["methods"]
    assert f"|{agreement.mean():.0f} ± {agreement.std(ddof=1):.0f}% (n = 2)|" in findings
    counts = re.search(r"in (\d+) \S+ taking cycles as independent, and in (\d+) ", findings)
    assert list(map(int, counts.groups())) == trends
    assert "significant in 2 of 2 comparisons" in findings
    clusters = re.findall(r"\|P01\|([\d.]+) to ([\d.]+)\|", full.text["test-1"])
    assert any(float(start) < 86 < float(end) for start, end in clusters)


def test_attention_names_each_planted_fault(full):
    attention, exclusions = full.text["attention"], full.text["participants"]
    assert "|P03_flat_left.csv|Mend the cause" in attention
    assert 'exclude = ["P03_flat_left.csv"]' in attention
    assert f"|{ODD} · flat (every joint)|Add trials" in attention
    assert "Outliers were dropped before this test" in attention
    assert 'name = "Strides"\ndrop_outliers = false' in attention
    assert "|P03|P03_flat_left.csv|" in exclusions
    assert f"|exclude|participant P01; cycle 2|stumbled {MARKUP}" in exclusions


def test_a_findings_link_has_the_number_of_its_figure(full):
    page = full.path.read_text(encoding="utf-8")
    links = re.findall(r'href="#(figure-[^"]+)">Figure&nbsp;(\d+)', page)
    assert {anchor for anchor, _ in links} == {"figure-1", "figure-ci2-1"}
    for anchor, number in links:
        assert re.search(r"Figure (\d+)", page.partition(f'id="{anchor}"')[2])[1] == number


def test_flagged_cycles_are_listed_for_a_reader_without_scripts(full):
    row = re.search(r"\|P01\|flat\|knee\|(.*)", full.text["participants"])[1].split("|")
    assert "7" in row[2].split(", ")
    assert "came already cut" in full.text["design"]


def test_the_figures_are_the_pages_own_at_a_journals_widths(full):
    files = {path.name: path.read_bytes() for path in (full.path.parent / "figures").iterdir()}
    assert sorted(files.values()) == sorted(full.images())
    assert all(f"figures/{name}" in full.text[""] for name in files)
    points = {ElementTree.fromstring(svg).get("width") for svg in files.values()}
    assert {round(float(width[:-2]) / 72 * 25.4, 2) for width in points} <= {90, 140, 190}


def test_a_label_has_one_colour_whatever_its_place_in_a_figure(full):
    def colours(name):
        (path,) = (full.path.parent / "figures").glob(name)
        legend = path.read_text(encoding="utf-8").split('id="legend_1"')[1]
        keys = re.findall(r"stroke: (#\w{6})[^<]*(?:<[^t][^<]*)*<text[^>]*>(flat|curved)<", legend)
        return [(label, colour) for colour, label in keys]

    in_page = json.loads(re.search(r'id="index">(.*?)</script>', full.path.read_text("utf-8"))[1])
    expected = [(label, c.lower()) for label, c in in_page["colours"]["condition"].items()]
    assert len({colour for _, colour in expected}) == 2
    assert colours("cycles.svg") == colours("variability.svg") == expected
    assert colours("ci2_*.svg") == expected[::-1]


def test_labels_stay_text_and_nothing_is_fetched(full):
    assert not full.values("onerror")
    assert not {"link", "iframe"} & {tag for tag, _ in full.tags}
    assert [a for tag, a in full.tags if tag == "script" and "id" not in a] == [{"type": "module"}]
    assert "unsafe" not in "".join(full.values("content"))
    assert all(source.startswith("data:image/svg+xml;base64,") for source in full.values("src"))
    assert f"Surface {MARKUP}" in full.text["ci2-1"]
    assert ODD in full.figure_words()


def test_the_methods_give_the_settings_used_and_cite_only_those(full):
    methods, references = full.text["methods"], full.text["references"]
    for words in ("α2 = 0.005", "lag of 2 intervals", "against cycle number", "Welch’s t test"):
        assert words in methods
    assert "Flagged cycles were excluded, and trends removed" in methods
    assert all(name in references for name in ("Irwin", "CI2 for", "Pataky", "circular", "Holm"))
    assert not any(name in references for name in ("Tepavac", "Zeni"))


def test_without_scripts_every_figure_is_drawn_and_every_link_followed(full, browse, tmp_path):
    # Alone in another folder, so that it can lean on no neighbour.
    page = browse(shutil.copy(full.path, tmp_path / "alone.html"), scripts=False)
    inked = page.evaluate(
        """() => [...document.images].map(image => {
            const canvas = new OffscreenCanvas(image.width, image.height).getContext("2d");
            canvas.drawImage(image, 0, 0, image.width, image.height);
            const {data} = canvas.getImageData(0, 0, image.width, image.height);
            return data.filter((v, i) => i % 4 == 2 && v - data[i - 2] > 50).length
                + data.filter((v, i) => i % 4 == 0 && v - data[i + 2] > 50).length;
        })"""
    )
    # Axes and text are grey, so coloured pixels are data.
    assert len(inked) == len(full.values("src")) >= 5
    assert min(inked) > 300
    for target in dict.fromkeys(full.values("href")):
        page.locator(f'a[href="{target}"]').first.click()
        assert 0 <= page.locator(":target").bounding_box()["y"] < 900
        assert f"#{page.locator(':target').get_attribute('id')}" == target
    assert page.locator("h1").inner_text() == MARKUP
    assert "needs scripts" in page.locator("#review").inner_text()


def test_the_printed_page_has_no_control_and_cuts_nothing_off(full, browse):
    page = browse(full.path)
    page.locator("#viewer").wait_for()
    page.emulate_media(media="print")
    # A4, within its margins.
    page.set_viewport_size({"width": 680, "height": 1009})
    assert page.locator("button, input, select, nav").filter(visible=True).count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
    boxes = page.locator("figure:visible, .rows:visible").evaluate_all(
        "all => all.map(box => [box.tagName, box.offsetHeight, box.scrollHeight])"
    )
    assert len(boxes) > 10
    assert all(shown >= whole for _, shown, whole in boxes)
    assert max(shown for tag, shown, _ in boxes if tag == "FIGURE") <= 1009


def test_one_participant_with_one_signal_gets_the_same_report_each_time(tmp_path):
    values = plain_cycles(30)
    values[3, 50] += 30
    lab = matrices(tmp_path, only=values)
    page = reported(lab, BARE)
    assert "comparisons" not in page.text
    assert "variability" not in page.text
    assert (
        "|The 30 columns were read as cycles of 101 points.|only.csv" in page.text["participants"]
    )
    assert "were read as cycles" not in page.text["attention"]
    assert 'ignore = [{ check = "impossible_step", file = "only.csv" }]' in page.text["attention"]
    assert "|only|30|29|4|" in page.text["participants"]
    with xb.open(lab.out / "results.nc") as results, plt.style.context("dark_background"):
        write_report(StudyResults(results), tmp_path / "again.html")
    assert (tmp_path / "again.html").read_bytes() == page.path.read_bytes()


def test_a_large_study_reviews_its_worst_and_says_who_is_left_out(
    tmp_path, no_figures, monkeypatch
):
    people = {f"S{number:02}": plain_cycles(12) for number in range(1, 31)}
    people["S29"] = plain_cycles(2)
    people["S30"][:4, 50] += 30
    monkeypatch.setattr("xbiomech.report.page.MOST_BYTES", 80_000)
    page = reported(matrices(tmp_path, **people), BARE + "[detrend]\nmodel = 'exponential'")
    packets = [name for name in page.values("id") if name.startswith("packet-")]
    assert packets[:2] == ["packet-29", "packet-28"]
    assert f"and leaves out {30 - len(packets)}: S" in page.text["review"]
    assert page.path.stat().st_size <= 80_000
    assert all(f"|{name}|" in page.text["participants"] for name in people)
    assert "|S30|12|12|4 (33%)|8 (67%)" in page.text["participants"]
    assert "as outliers in 1 of 30 series.|S30|" in page.text["attention"]
    assert "1 of them give no result" in page.text["attention"]
    assert "The exponential trend has no test" in page.text["trends"]


def test_absent_series_are_named_and_absent_groups_passed_over(lab, no_figures, tmp_path):
    (lab.data / "P02_flat_right.csv").unlink()
    results = lab.run().drop_nodes(["trend", "variability", "notes", "decisions"])
    write_report(StudyResults(results), tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert "3 of the design's 24 series.|P02 · flat · right (every joint)" in page.text["attention"]
    assert re.search(
        r"(?s)no usable cycles[^|]*\|[^|]*\(CI2\): P02 · flat\n", page.text["attention"]
    )
    assert not {"trends", "variability"} & set(page.text)

    write_report(StudyResults(results.isel(participant=[1])), tmp_path / "report.html")
    alone = Page(tmp_path / "report.html").text["attention"]
    assert "|flat · right (every joint)|" in alone

    sound = results.isel(participant=[0])
    write_report(StudyResults(sound), tmp_path / "report.html")
    assert "Nothing: no file was skipped" in Page(tmp_path / "report.html").text["attention"]


def test_a_study_too_short_for_any_result_still_has_a_report(tmp_path):
    truth = xb.synthetic.study(2, cycles=2).sel(side=["left"], joint=["knee", "ankle"])
    write_cycle_files(truth, tmp_path / "data")
    text = FULL.replace("drop_outliers = true", "inference = 'permutation'")
    page = reported(Lab(tmp_path, truth), text.replace("[[exclude]]", "[[keep]]"))
    assert "|knee–ankle|too few cycles|" in page.text["findings"]
    assert "no series has enough data" in page.text["findings"]
    assert "fewer than 10, so outliers were flagged but not dropped" in page.text["methods"]
    assert "Fewer than 3 cycles have whole curves" in page.text["test-1"]
    assert re.search(r"too few cycles[^|]*\|[^|]*Strides \(test\)", page.text["attention"])
    assert not re.search(r"\bnan\b", page.text[""])


def test_a_long_table_says_where_the_rest_is():
    frame = xr.Dataset({"n": ("row", np.arange(1500))}).to_dataframe()
    (table,) = blocks.table("Counts", frame, {"N": "n"}, "cycles", most=2)
    assert table.rows == [["0"], ["1"]]
    assert table.footer == "The first 2 of 1,500 rows. See tables/cycles.csv for the rest."


def test_preparation_is_described_from_its_settings():
    settings = {
        "data": {"pattern": "{participant}.c3d"},
        "lab": {"up": "z"},
        "signals": {"source": "forces"},
        "forces": {"lowpass": 20, "order": 5},
        "events": {"source": "force", "threshold": 25, "plates": "left"},
        "cycles": {"span": "stance", "points": 151, "method": "linear", "first": 10},
    }
    text = " ".join(preparation.sentences(Study(**settings).model_dump(), 151, "stance phase", str))
    for words in (
        "low-pass at 20 Hz",
        "order 5",
        "25 N",
        "Stance phases",
        "151 points linearly",
        "first 10",
    ):
        assert words in text
    assert "Marker" not in text


def test_another_kind_of_tree_is_refused(tmp_path):
    with refused("not_a_study"):
        write_report(StudyResults(xr.DataTree()), tmp_path / "report.html")


def test_a_name_that_looks_like_a_citation_cites_nothing(lab, no_figures):
    test = "[[test]]\nname = 'Zeni et al. 2008'\nvalue = 0.0\nover = 'cycle'\n"
    page = reported(lab, lab.study.read_text() + test)
    assert "“Zeni et al. 2008”" in page.text["methods"]
    assert "Zeni" not in page.text["references"]
