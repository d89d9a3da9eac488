"""Anatomical angles from a study file, on other labs' recordings."""

import tomllib

import pytest
from numpy.testing import assert_allclose

import xbiomech as xb
from tests.study.test_datasets import DATASETS
from xbiomech.report.preparation import sentences
from xbiomech.study.gather.inputs import Input
from xbiomech.study.gather.trial.cycles import cycles_of
from xbiomech.study.spec.schema import Study
from xbiomech.study.spec.selecting import signal_of

QUALISYS = """
data = { pattern = "Dynamic {trial}.tsv", standing = "Static 1.tsv" }
lab = { forward = "x", up = "z" }
markers = { max_gap = 0.1, lowpass = 6 }
signals = { source = "markers" }
events = { source = "markers", heel = "{side}_FCC", toe = "{side}_FM2", pelvis = "?_IPS" }
cycles = { toe_off = 60 }

[angles.segments]
pelvis = ["?_IAS", "?_IPS"]
thigh = ["{side}_FTC", "{side}_FLE", "hip"]
shank = ["{side}_FAX", "{side}_TTC", "{side}_FAL"]

[angles.landmarks]
asis = "{side}_IAS"
psis = "{side}_IPS"
knee = ["{side}_FLE", "{side}_FME"]
ankle = ["{side}_FAL", "{side}_TAM"]
"""
THEIA = """
data = { pattern = "*.c3d" }
lab = { forward = "y", up = "z", sides = { left = "l", right = "r" } }
signals = { source = "angles", lowpass = 8 }
events = { source = "markers", heel = "{side}_foot", toe = "{side}_toes", pelvis = "pelvis" }
"""


def run(text, data, folder):
    (folder / "study.toml").write_text(text, "utf-8")
    with xb.run_study(folder / "study.toml", data=data, out=folder / "out", report=False) as done:
        return done.compute()


def methods(text):
    return " ".join(sentences(Study(**tomllib.loads(text)).model_dump(), 101, "stride", str))


def test_a_thigh_with_two_markers_gives_a_walkers_curves(shared, tmp_path):
    cycles = run(QUALISYS, shared / "data/studies/qualisys-overground", tmp_path)["cycles"]["value"]
    assert cycles.sel(joint="knee", axis="x", phase=0).count("cycle").values.tolist() == [[6, 3]]
    knee = cycles.sel(joint="knee", axis="x").mean("cycle")
    assert_allclose(knee.max("phase"), 62, atol=3)
    # Each hip adducts as it takes the weight, and abducts as its foot leaves.
    hip = cycles.sel(joint="hip", axis="y").mean("cycle")
    assert_allclose(hip.idxmax("phase"), 15, atol=5)
    assert_allclose(hip.idxmin("phase"), 62, atol=5)
    assert_allclose(cycles.toe_off.mean("cycle"), 60)
    assert xb.angular_velocity(cycles).units == "degree/s"


def test_markerless_poses_give_a_walkers_curves(shared):
    trial, study = Input({}, ("C3DRotationExample.c3d",)), Study(**tomllib.loads(THEIA))
    cycles = cycles_of(trial, study, shared / "data/formats/c3d/theia")
    knee = cycles.sel(joint="knee", axis="x")
    assert (knee.sel(phase=0).count("cycle") >= 2).all()
    assert_allclose(knee.mean("cycle").max("phase"), 65, atol=6)
    assert_allclose(knee.mean("cycle").idxmax("phase"), 73, atol=5)


def test_the_runners_study_has_three_axes_and_the_velocity_ellipse(shared):
    study = Study(
        **tomllib.loads((DATASETS / "fukuchi-running/anatomical.toml").read_text("utf-8"))
    )
    trial = Input({}, ("RBDS05runT35.c3d",), companions={"standing": "RBDS05static.c3d"})
    cycles = cycles_of(trial, study, shared / "data/running-c3d")
    assert "velocity_ellipse" in study.variability.methods
    for coupling in study.variability.couplings:
        x, y = (signal_of(cycles, name) for name in coupling)
        area = xb.variability(cycles, x, y, method="velocity_ellipse")
        assert (area > 0).all()
        assert area["cardan"].all()


def test_the_methods_say_which_frames_were_used():
    text = methods(QUALISYS)
    for part in ("Wu et al.", "Harrington", "malleoli", "track the thigh", "toe-off at 60%"):
        assert part in text
    assert "foot, the floor" not in text
    assert "zero in the standing" not in text
    assert "axes of the thigh and shank were level" in methods(QUALISYS.partition("knee = ")[0])
    assert "Harrington" not in methods(QUALISYS + 'hip = "{side}_HJC"')
    assert "zero in the standing trial" in methods(QUALISYS.partition("[angles.landmarks]")[0])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("toe_off = 60", "toe_off = 0.6", "toe_off"),
        ("toe_off = 60", 'toe_off = 60, span = "stance"', "toe_off cannot be used with span"),
        ("psis =", "sacrum =", "sacrum"),
        ('psis = "{side}_IPS"', "", "'psis' too"),
        ('{ source = "markers" }', '{ source = "planar" }', "landmarks cannot be used"),
    ],
)
def test_faulty_keys_are_refused_before_any_file_is_read(tmp_path, old, new, message):
    with pytest.raises(xb.UsageError, match=message):
        run(QUALISYS.replace(old, new), tmp_path, tmp_path)
