"""The page of references, the report's references and CITATION.cff agree."""

import re
from urllib.parse import unquote

import pytest
import yaml

import xbiomech as xb
from tests.pages import DOCS
from xbiomech.report.references import REFERENCES

PAGE = (DOCS / "references.md").read_text(encoding="utf-8")
CITATION = yaml.safe_load((DOCS.parent / "CITATION.cff").read_text(encoding="utf-8"))


def entries(text):
    """The listed works, each on one line and with its links as plain text."""
    listed = re.findall(r"^- (.*(?:\n  .*)*)", text, re.M)
    return [" ".join(re.sub(r"\[(.*?)\]\(.*?\)", r"\1", entry).split()) for entry in listed]


@pytest.mark.parametrize("key", REFERENCES)
def test_the_reports_references_are_on_the_page(key):
    assert any(entry.startswith(REFERENCES[key]) for entry in entries(PAGE))


def test_each_doi_links_to_itself():
    links = re.findall(r"\[doi:(.*?)\]\(https://doi\.org/(.*?)\)", PAGE)
    assert len(links) == PAGE.count("doi:")
    assert [shown for shown, target in links if shown != unquote(target)] == []


def test_the_citation_file_has_this_version():
    assert CITATION["version"] == xb.__version__


def test_the_citation_file_has_the_five_papers():
    five = entries(PAGE.split("\n## ")[1])
    assert len(five) == 5
    for paper, entry in zip(CITATION["references"], five, strict=True):
        assert paper["title"] in entry
        assert paper.get("doi", "") == entry.partition("doi:")[2]
