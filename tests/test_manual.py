"""The manual's examples run, its study files load, and it builds without warnings."""

import re
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import pytest
from matplotlib import pyplot as plt

import xbiomech as xb
from tests.pages import WORKED
from xbiomech.study.spec import schema
from xbiomech.study.spec.section import Section

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def pages_with(language, but=()):
    pages = [page for page in PAGES if blocks(page, language) and page not in but]
    return pytest.mark.parametrize(
        "page", pages, ids=lambda page: page.relative_to(ROOT).as_posix()
    )


# test_worked_pages.py runs those pages, with their commands.
@pages_with("python", but=WORKED)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "More than 20 figures")
        for block in blocks(page, "python"):
            exec(compile(block, page.name, "exec"), namespace)
    plt.close("all")
    assert namespace["xb"] is xb


@pages_with("toml")
def test_study_file_examples_are_valid(page):
    for block in blocks(page, "toml"):
        content = {"data": {"pattern": "a.csv"}, **tomllib.loads(block)}
        assert schema.Study.model_validate(content).model_fields_set == set(content)


def test_the_study_pages_name_every_key_and_show_the_true_defaults():
    folder = ROOT / "docs" / "study"
    page = folder / "analyses.md"
    words = {w for p in folder.glob("*.md") for w in re.findall(r"\w+", p.read_text("utf-8"))}
    sections = [Section]
    for section in sections:
        sections += section.__subclasses__()
        assert set(section.model_fields) <= words
    (shown,) = (tomllib.loads(b) for b in blocks(page, "toml") if b.startswith("[outliers]"))
    data = {"data": {"pattern": "a.csv"}}
    assert schema.Study(**data, **shown).model_dump() == schema.Study(**data).model_dump()


def test_the_reference_lists_exactly_the_public_names():
    listed = re.findall(r"^::: xbiomech\.(\S+)", (ROOT / "docs" / "api.md").read_text(), re.M)
    # A figure that has the name of its module is reached through that module.
    listed = [re.sub(r"\.(\w+)\.\1$", r".\1", name) for name in listed]
    modules = ("datasets", "plot", "synthetic")
    public = {*xb.__all__, "open"} - {*modules, "__version__"}
    public |= {f"{part}.{name}" for part in modules for name in getattr(xb, part).__all__}
    assert sorted(listed) == sorted(public)


def test_the_readmes_links_lead_somewhere():
    targets = re.findall(r"\]\((?!http)([^)#]+)", PAGES[0].read_text(encoding="utf-8"))
    assert len(targets) > 20
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_the_site_builds_without_warnings(tmp_path):
    line = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, check=False)
    assert built.returncode == 0, built.stderr
    assert "Find outlier cycles" in (tmp_path / "api.html").read_text(encoding="utf-8")
