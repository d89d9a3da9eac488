"""Each name in the API reference documents its parameters, their units, its result and source."""

import inspect
import re
from functools import reduce
from pathlib import Path

import griffe
import pytest

import xbiomech as xb

DOCS = Path(__file__).parent.parent / "docs"
# test_manual.py holds this list to the public names, and test_contract.py the accessor's methods
# to these functions. A figure that shares its module's name is listed twice over: plot.x.x.
NAMES = [
    re.sub(r"(\.\w+)\1$", r"\1", name)
    for name in re.findall(r"^::: xbiomech\.(\S+)", (DOCS / "api.md").read_text("utf-8"), re.M)
]
PUBLIC = {name: reduce(getattr, name.split("."), xb) for name in NAMES}
CLASSES = {name: item for name, item in PUBLIC.items() if inspect.isclass(item)}
FUNCTIONS = {name: item for name, item in PUBLIC.items() if name not in CLASSES} | {
    f"{owner}.{name}": method
    for owner, item in CLASSES.items()
    for name, method in inspect.getmembers(item, inspect.isfunction)
    if not name.startswith("_")
}
METHODS = [
    name
    for name, function in FUNCTIONS.items()
    if function.__module__.startswith(("xbiomech.analysis.", "xbiomech.prepare."))
]

# A parameter whose name ends in one of these words is a quantity, and its entry must match.
UNITS = {
    "rate": r"\bHz\b|\bshare of\b",
    "cutoff|lowpass|highpass": r"\bHz\b",
    "gap|pad|contact|duration": r"\bseconds\b",
    "threshold|value|effect|short|noise": r"\bunit\b|\bdegrees\b",
    "margin": r"\bunit\b|\bshare of\b",
    "tolerance|distortion|prominence|coverage": r"\bshare\b",
    "toe_off|part|phases": r"\bpercent",
    "lag|window|points": r"\bpoints\b",
}
CITATION = r"[A-Z][\w-]+(?: et al\.)? \(?(?:19|20)\d\d\b"
PAGE = r"\]\(([\w/-]+\.md)"


def section(item, kind):
    """Give the contents of a docstring's first section of this kind, as the manual reads it."""
    sections = griffe.Docstring(inspect.getdoc(item) or "").parse(
        "google", warnings=False, returns_multiple_items=False, returns_named_value=False
    )
    return next((found.value for found in sections if found.kind.value == kind), [])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_has_an_entry_in_the_order_of_the_signature(name):
    function = FUNCTIONS[name]
    documented = [entry.name for entry in section(function, "parameters") if entry.description]
    assert documented == [key for key in inspect.signature(function).parameters if key != "self"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_quantity_has_its_unit(name):
    without = [
        entry.name
        for entry in section(FUNCTIONS[name], "parameters")
        for kind, unit in UNITS.items()
        if re.search(rf"(^|_)({kind})$", entry.name)
        and not re.search(unit, " ".join(entry.description.split()), re.I)
        # This one is a switch.
        and entry.name != "correct_cutoff"
    ]
    assert without == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_result_is_described(name):
    function = FUNCTIONS[name]
    gives_one = inspect.signature(function).return_annotation not in (None, "None")
    assert any(entry.description for entry in section(function, "returns")) == gives_one


@pytest.mark.parametrize("name", METHODS)
def test_a_method_names_its_paper_or_its_page_of_the_manual(name):
    text = " ".join(section(FUNCTIONS[name], "text").split())
    pages = re.findall(PAGE, text)
    assert pages or re.search(CITATION, text)
    assert [page for page in pages if not (DOCS / page).is_file()] == []


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_documents_its_attributes(name):
    item = CLASSES[name]
    # Users catch the errors and do not make them, so what counts is what an instance offers.
    example = item("walk.csv", "It is empty.") if issubclass(item, Exception) else item()
    offered = {key for key in dir(example) if not key.startswith("_")} - {*dir(Exception)}
    attributes = {key for key in offered if not inspect.ismethod(getattr(example, key))}
    assert {entry.name for entry in section(item, "attributes")} == attributes
