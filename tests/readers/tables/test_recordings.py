"""Plain tables of signals, events and text, and the ways in which people save them."""

import re

import numpy as np
import openpyxl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xbiomech as xb
from tests.readers import samples
from tests.readers.samples import table
from tests.support import refused
from xbiomech.model.messages import Option
from xbiomech.readers.common import request
from xbiomech.readers.detection import identify
from xbiomech.readers.tables.table import read_table
from xbiomech.readers.tables.text import read_text

NAN = np.nan
WITH_HOLE = np.delete(np.arange(100), 50) / 100


def with_mark(text, mark):
    return text.replace("\t" if "\t" in text else ",", mark)


SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", with_mark(text, ";")),
    "title": lambda text: "Gait lab, March\nMass,70\n\n" + text,
    "blank rows": lambda text: text.replace("\n", "\n\n"),
    "trailing separators": lambda text: with_mark(text, ";").replace("\n", ";;\n"),
    "spaces": lambda text: with_mark(text, " ; "),
    "quotes": lambda text: re.sub(r"[^;\n]+", r'"\g<0>"', with_mark(text, ";")),
    "no last line end": lambda text: text.rstrip("\n"),
}


def parts(path, name):
    if name in samples.CYCLES:
        return [xb.read_cycles(path)]
    found = xb.read(path, rate=100 if name == "visual3d" else None)
    fixed = (found.markers, found.angles, found.forces, found.cop, found.events)
    return [part for part in (*fixed, *found.signals.values()) if part is not None]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for line in with_mark(text, "|").splitlines():
            cells = line.split("|")
            sheet.append([float(c) if re.fullmatch(r"-?\d+\.\d+", c) else c or None for c in cells])
    book.save(path)
    return path


@pytest.mark.parametrize("name", [*samples.RECORDINGS, *samples.CYCLES])
def test_however_it_is_saved_a_table_gives_the_same_numbers(saved, tmp_path, name):
    text = {**samples.RECORDINGS, **samples.CYCLES}[name]
    expected = parts(saved(text), name)
    paths = [saved(save(text), way) for way, save in SAVINGS.items()]
    for path in [*paths, workbook(tmp_path / "book", Notes="Read me", Data=text)]:
        for found, clean in zip(parts(path, name), expected, strict=True):
            xr.testing.assert_equal(found, clean)


def test_signals_keep_their_names_and_units(saved):
    recording = xb.read(saved(samples.SIGNALS))
    assert_array_equal(recording.signals["Flexión genou"], [-3.25, NAN, 14.5, 15.75])
    assert [signal.units for signal in recording.signals.values()] == ["N", "1"]
    assert_array_equal(recording.forces.sel(plate=1, time=0.02), [NAN, NAN, 702.5])


@pytest.mark.parametrize(
    ("text", "options", "time"),
    [
        (" TIME ,a\n0,1\n0.007,2\n0.013,3\n0.02,4\n", {}, np.arange(4) / 150),
        ("Time (ms),a\n10,1\n20,2\n", {}, [0.01, 0.02]),
        ("Time,a\nms,V\n10,1\n20,2\n", {}, [0.01, 0.02]),
        ("Time,a\n-,-\n0.01,1\n0.02,2\n", {}, [0.01, 0.02]),
        ("Time,a\n10,1\n20,2\n", {"units": {"Time": "ms"}}, [0.01, 0.02]),
        ("Time,a\n1,1\n2,2\n", {"rate": 50}, [0, 0.02]),
        ("Frame,a\n11,1\n12,2\n", {"rate": 50}, [0.2, 0.22]),
        ("Uhr,a\n0.5,1\n0.6,2\n", {"time": "uhr"}, [0.5, 0.6]),
        ("Time,a\n0.5,1\n0.6,2\n", {"time": False, "rate": 50}, [0, 0.02]),
        ("# time a\n0.0 1\n0.1  2\n", {}, [0, 0.1]),
        (table(["Time", "a"], zip(WITH_HOLE, range(1, 100), strict=True)), {}, WITH_HOLE),
    ],
)
def test_clocks(saved, text, options, time):
    signal = xb.read(saved(text), **options).signals["a"]
    assert_allclose(signal.time, time, atol=1e-12)
    assert_array_equal(signal, np.arange(len(time)) + 1)


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("a\n1,5\n2,25\n", {}, [1.5, 2.25]),
        ("a\n1.5\nNaN\nn/a\n−2\n", {}, [1.5, NAN, NAN, -2]),
        ("a\tb\n1,234\t1\n2,000\t2\n", {"decimal": "."}, [1234, 2000]),
        ("a\tb\n1,234\t1\n2,000\t2\n", {"decimal": ","}, [1.234, 2]),
        ("a;b\n1.234,5;1\n2,0;2\n", {}, [1234.5, 2]),
        ('a,b\n"1,234.5",1\n2.5,2\n', {}, [1234.5, 2.5]),
        ("a,b\n,1\nNaN,NaN\n3,2\n", {}, [NAN, NAN, 3]),
        ('"a","b"\n"1",5.5,1\n"2",6.5,2\n', {}, [5.5, 6.5]),
    ],
)
def test_ways_of_writing_numbers(saved, text, options, values):
    assert_array_equal(xb.read(saved(text), rate=1, **options).signals["a"], values)


def test_units_turn_columns_into_markers_forces_and_angles(saved):
    names = "Time HeelX HeelY HeelZ Fx2 Fy2 Fz2 COPx2 COPy2 COPz2 R_knee_angle"
    path = saved(table(names.split(), [[t, *range(1, 11)] for t in (0, 0.1)]))
    bare = xb.read(path)
    assert (bare.markers, bare.angles, bare.cop, bare.forces.units) == (None, None, None, "1")
    found = xb.read(path, units={"Heel*": "cm", "F*": "kN", "COP*": "mm", "*angle": "rad"})
    assert_allclose(found.markers.sel(marker="Heel", time=0), [0.01, 0.02, 0.03])
    assert_allclose(found.forces.sel(plate=2, time=0), [4000, 5000, 6000])
    assert_allclose(found.cop.sel(plate=2, time=0), [0.007, 0.008, 0.009])
    assert_allclose(found.angles.sel(side="right", joint="knee", axis="x"), np.degrees(10))
    assert xb.read(path, units="N").signals["COPx2"].units == "1"


def test_names_above_a_row_of_axes(saved):
    text = ",Heel,,,Toe,,\nTime,X,Y,Z,X,Y,Z\ns,mm,mm,mm,mm,mm,mm\n0,1,2,3,4,5,6\n0.1,1,2,3,4,5,6\n"
    assert_allclose(xb.read(saved(text)).markers.sel(marker="Toe", time=0), [0.004, 0.005, 0.006])


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        (samples.EVENTS, None),
        ("Side,Strike,Off\nL,1.25,1.9\nR,1.75,\nR,,1.35\n", None),
        ("LHS,LTO,RHS,RTO,LON\n1.25,1.9,1.75,1.35,1.26\n", None),
        ("Event,Frame\nLHS,126\nRTO,136\nRHS,176\nLTO,191\n", 100),
    ],
)
def test_tables_of_events(saved, text, rate):
    events = xb.read(saved(text), rate=rate).events
    assert_allclose(events.strike, [[1.25, NAN], [NAN, 1.75]])
    assert_allclose(events.off, [[1.9, NAN], [1.35, NAN]])


@pytest.mark.parametrize(
    ("content", "code", "words", "line"),
    [
        ("", "empty_file", "empty", None),
        (" \n\n", "empty_file", "empty", None),
        ("Time,Fz\n", "no_numbers", "no rows of numbers", None),
        ("<html><body>Not found</body></html>", "no_numbers", "no rows of numbers", None),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "foreign_format", "binary", None),
        ("\ufeffHIERARCHY\r\nROOT Hips\r\nMOTION\r\n1 2\r\n", "foreign_format", "is BVH", None),
        ("# walk\n:FULLY-SPECIFIED\n:DEGREES\n1\nroot 1 2 3\n", "foreign_format", "is AMC", None),
        ("[Header]\n[SegmentNames&Hierarchy]\n1 2 3\n", "foreign_format", "is HTR", None),
        (b"\x80\x04K\x01.", "foreign_format", "pickle", None),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "foreign_format", "xlsx or CSV", None),
        (b"PK\x03\x04" + bytes(40), "damaged_file", "cut short", None),
        (samples.SIGNALS.encode("utf-16")[:-1], "wrong_encoding", "cut short", None),
        ("Time,Колено\n0,1\n0.1,2\n".encode("cp1251"), "code_page_needed", "encoding=", 1),
        ("1.5,2.5\n3.5,4.5\n", "rate_needed", "rate=", None),
        ("Time,a\n1,5\n2,6\n", "rate_needed", "counts samples.*rate=", None),
        ("Time,a\n0,5\n8.33,6\n", "time_unit_needed", "too long for seconds", None),
        ("1,5\n2,25\n", "decimal_unclear", "decimal=", None),
        ("Time\ta\n0\t1,234\n1\t2,345\n", "decimal_unclear", "decimal=", 2),
        ("Time;a\n0,1;1,5\n0,2;2.5\n", "mixed_decimal_marks", "decimal mark", 3),
        ("Time,a,b\n0.1,1,2\n0.2,1,2\n0.3,1", "wrong_cell_count", "truncated", 4),
        ("Time,a\n0.1,1\n0.2,1,2\n0.3,1\n", "wrong_cell_count", "found 3", 3),
        ("Time,a,b\n0.1,l2,2\n0.2,1,2\n0.3,1,2\n", "not_a_number", "'l2'", 2),
        ("Time,a\n0.1,1\n0.2,1\nTime,a\n0.1,1\n0.2,2\n0.3,3\n0.4,4\n", "not_a_number", "'Time'", 4),
        ("Time,a\n0.1,1\n0.2,1\n0.15,1\n", "time_not_rising", "increase", 4),
        ("Strike,Off\n1.5,2.1\n", "event_side_missing", "side", 2),
    ],
)
def test_refusals_name_the_file_the_line_and_the_cause(saved, content, code, words, line):
    with refused(code, xb.ReadError) as caught:
        xb.read(saved(content))
    caught.match(f"file.dat.*{words}")
    assert caught.value.line == line


def test_absent_and_oversized_files(saved, tmp_path, monkeypatch):
    path = saved(samples.SIGNALS, "walk.csv")
    with refused("no_such_file", xb.ReadError) as caught:
        xb.read(tmp_path / "wlak.csv")
    caught.match(r"Did you mean 'walk\.csv'")
    with refused("not_a_file", xb.ReadError):
        xb.read(tmp_path)
    monkeypatch.setattr(request, "MAX_VALUES", 5)
    with refused("too_many_values", xb.ReadError) as caught:
        xb.read(path)
    caught.match("at most 5 values")
    monkeypatch.setattr(request, "MAX_FILE_BYTES", 5)
    with refused("file_too_large", xb.ReadError):
        xb.read(path)


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Walk=samples.SIGNALS, Events=samples.EVENTS)
    with refused("several_sheets", xb.ReadError, sheets=["Walk", "Events"], needs=Option("sheet")):
        xb.read(path)
    assert xb.read(path, sheet="events").events.strike[0, 0] == 1.25
    assert xb.read(path, sheet=2).forces.max() == 1012.5


def test_text_tables_keep_ids_as_text(saved, tmp_path):
    text = 'Participants\n\n ID ;Mass;Remark;;\n007;61,5;"sore;\nknee";;\nNA;;Zoë;;\n'
    frame = read_table(saved(text.encode("cp1252")))
    assert frame.to_dict("list") == {
        "ID": ["007", "NA"],
        "Mass": ["61,5", ""],
        "Remark": ["sore;\nknee", "Zoë"],
    }
    assert frame.index.tolist() == [4, 6]
    assert read_table(workbook(tmp_path / "a", Data="id,file\n007,a b.c3d")).values.tolist() == [
        ["007", "a b.c3d"]
    ]
    assert read_text(saved("Колено\r\n".encode("cp1251")), encoding="cp1251") == "Колено\n"


def test_identify(saved):
    texts = {
        **samples.RECORDINGS,
        **samples.CYCLES,
        "matrix": table([], np.ones((30, 40)).tolist()),
    }
    assert {name: " ".join(identify(saved(text))) for name, text in texts.items()} == {
        "signals": "table recording",
        "events": "table events",
        "mot": "opensim recording",
        "trc": "trc recording",
        "forces": "cortex-forces recording",
        "qualisys": "qualisys recording",
        "nexus": "nexus recording",
        "visual3d": "visual3d recording",
        "matrix": "table ambiguous",
        **dict.fromkeys(samples.CYCLES, "table cycles"),
    }


def test_a_rare_remark_does_not_stop_the_numbers(saved):
    rows = [(i / 100, i, "stumble" if i == 333 else "") for i in range(1000)]
    recording = xb.read(saved(table(["Time", "a", "Remark"], rows)))
    assert_array_equal(recording.signals["a"], range(1000))
    assert (recording.notes[0].code, recording.notes[0].fields) == (
        "text_columns_skipped",
        {"columns": ["Remark"]},
    )


def test_opensims_names_are_angles_in_a_plain_table_too(saved):
    names = ["time", "hip_flexion_r", "hip_adduction_l", "knee_angle_r"]
    text = table(names, [[n / 100, 20 + n, 5, 40] for n in range(3)])
    angles = xb.read(saved(text), units="degree").angles
    assert angles.sel(side="right", joint="hip", axis="x").values.tolist() == [20, 21, 22]
    assert angles.sel(side="left", joint="hip", axis="y")["sign"] == -1


@pytest.mark.parametrize(
    ("name", "signal"),
    [
        ("R_Knee_FlexExt_deg", ("right", "knee", 1)),
        ("Left ankle dorsiflexion (deg)", ("left", "ankle", 1)),
        ("hip_sagittal_angle_L_rad", ("left", "hip", 180 / np.pi)),
        ("R_Knee_AbdAdd_deg", None),
        ("R_Hip_Flexor (deg)", None),
        ("R_Knee_Flexion (Nm)", None),
        ("R_Knee_Moment_Flexion_deg", None),
    ],
)
def test_flexion_that_is_spelt_out_is_an_angle(tmp_path, name, signal):
    (tmp_path / "a.csv").write_text(f"Time_s,{name}\n0,0.5\n0.01,1.0\n0.02,1.5\n")
    angles = xb.read(tmp_path / "a.csv").angles
    if signal is None:
        assert angles is None
    else:
        side, joint, scale = signal
        found = angles.sel(side=side, joint=joint, axis="x")
        np.testing.assert_allclose(found, np.array([0.5, 1.0, 1.5]) * scale)


def test_a_force_may_say_that_it_is_the_vertical_one(tmp_path):
    (tmp_path / "a.csv").write_text(
        "time,RForceX,RForceY_Vertical,RForceZ\n0,1,700,3\n0.01,1,710,3\n"
    )
    assert xb.read(tmp_path / "a.csv").forces.sel(axis="y").values.tolist() == [[700, 710]]
