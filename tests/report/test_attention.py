"""Every line of "Needs attention" says what, where and what to do."""

import ast
import re
import tomllib
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel

import xbiomech as xb
from tests.study.labs import DATA, Lab
from xbiomech.datasets.demo import write_cycle_files
from xbiomech.model.exclusions import NoResult
from xbiomech.report.blocks import Concern
from xbiomech.report.concerns import actions, concern, name_series
from xbiomech.report.sections import attention, findings
from xbiomech.results.study import StudyResults
from xbiomech.study.spec.schema import Study

SOURCE = Path(xb.__file__).parent
# These give no note of a study, or have the line of another code.
UNSEEN = {"no_test", "no_result", "missing_repeat"}
STUDY = f"""{DATA.replace("{side}", "left")}
[outliers]
drop = true
[[test]]
name = "Trimmed"
between = {{ condition = ["curved", "flat"] }}
over = "cycle"
drop_outliers = true
[[test]]
name = "Level"
of = "average"
value = 12.0
where = {{ condition = "flat", joint = "hip" }}
over = "participant"
"""


def warning_codes():
    """The codes of the source's warnings, notes and cautions. A remark asks for nothing."""
    for path in SOURCE.rglob("*.py"):
        if path.relative_to(SOURCE).parts[0] in ("draft", "datasets", "plot"):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call):
                name = getattr(node.func, "attr", getattr(node.func, "id", ""))
                keys = {key.arg: key.value for key in node.keywords}
                is_result = "level" in keys and ast.unparse(keys["level"]) == "Level.RESULT"
                is_said = name in ("warn", "note", "about_series") or is_result
                if is_said and isinstance(keys.get("code"), ast.Constant):
                    yield keys["code"].value


def keys_of(table):
    (model,) = (
        kind
        for outer in [Study.model_fields[table].annotation]
        for kind in (outer, *get_args(outer))
        if isinstance(kind, type) and issubclass(kind, BaseModel)
    )
    return model.model_fields


@pytest.mark.parametrize("part", ["what", "where", "action"])
def test_a_line_cannot_lack_one_of_the_three(part):
    with pytest.raises(ValueError, match="what, where and what to do"):
        Concern(**{"what": "A gap.", "where": "a.c3d", "action": "Fill it.", part: " "})


def test_every_warning_and_every_reason_for_no_result_has_its_own_action():
    codes = {*warning_codes()}
    assert len(codes) > 100
    codes |= {f"no_result_{reason.name.lower()}" for reason in NoResult if reason}
    assert not codes - UNSEEN - {*actions()}, "Say what to do in report/templates/actions.toml"


def test_every_key_that_an_action_names_is_one_of_the_study_file():
    named = set()
    for code in actions():
        said = concern(code, "What.", "Where.", file='a "b" $c.csv', table="[test]")
        named |= {(table, key) for table, keys in tomllib.loads(said.line).items() for key in keys}
        dotted = re.findall(r"(?<![/\w])(\w+)\.(\w+)", said.action)
        named |= {(table, key) for table, key in dotted if key != "csv"}
    assert {("data", "exclude"), ("cycles", "tolerance")} <= named
    assert not [(table, key) for table, key in named if key not in keys_of(table)]


@pytest.mark.parametrize(
    ("series", "words"),
    [
        (["P1 hip"], "P1 · hip"),
        (["P1 hip", "P1 knee", "P3 hip", "P3 knee"], "P1; P3 (every joint)"),
        ([f"P{n} knee" for n in range(6)], "knee (every participant)"),
        ([f"P{n} hip" for n in range(5)], "5 series of 5 participants (P0, P1, P2, P3, P4)"),
        ([f"P{n} {joint}" for n in range(6) for joint in ("hip", "knee")], "every series"),
    ],
)
def test_series_are_named_as_briefly_as_is_true(series, words):
    table = pd.DataFrame(map(str.split, series), columns=["participant", "joint"])
    assert name_series(table, {"participant": 6, "joint": 2}) == words


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """Cycles too regular to be flagged, but for one spike; with a stray file and flat cycles."""
    folder = tmp_path_factory.mktemp("faulty")
    truth = xb.synthetic.study(3, cycles=14).sel(side=["left"], joint=["hip", "knee"])
    regular = np.linspace(-1, 1, 14)[np.random.default_rng(0).permutation(14), None]
    truth = truth.copy(data=truth.mean("cycle").values[..., None, :] + regular)
    truth.loc["P02", "flat", "left", "knee", 7, 30] += 25
    truth.loc[["P01", "P03"], "curved", "left", "hip", 2] = 1.0
    # A series without a test stands before the one with the spike.
    truth.loc["P01", "flat", "left", "knee", 2:] = 1.0
    write_cycle_files(truth, folder / "data")
    (folder / "data" / "pilot.csv").write_text("1,2\n3,4\n")
    lab = Lab(folder, truth)
    return lab, StudyResults(lab.run(STUDY))


def lines_of(results):
    return {line.where: line for line in attention.section(results).blocks}


def test_each_fault_is_found_where_it_was_planted(faulty):
    lines = lines_of(faulty[1])
    flat = lines["P01_curved_left.csv, P01_flat_left.csv, P03_curved_left.csv"]
    assert flat.what.startswith("In P01_curved_left.csv: ")
    assert "dead channel" in flat.action
    assert "Outliers were dropped" in lines["Trimmed (test): P02 · knee"].what
    assert "Fewer than 10 cycles are left in 1 of 12" in lines["P01 · flat · knee"].what


def test_a_test_that_finds_nothing_still_gives_its_size(faulty):
    lab, results = faulty
    row = findings.section(results).blocks[0].rows[-1]
    curves = lab.truth.sel(condition="flat", joint="hip")
    size = curves.integrate("phase").mean().item() / 100 - 12
    assert (row[2], row[6]) == (f"mean is {size:.3g}° above 12", "not significant")


def test_writing_the_line_that_it_gives_ends_a_concern(faulty):
    lab, results = faulty
    line = lines_of(results)["pilot.csv"].line
    assert "pilot.csv" not in lines_of(StudyResults(lab.run(STUDY.replace("[data]", line))))
