"""Stance and swing scaled apart, and what the methods that need time make of it."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xbiomech as xb
from tests.prepare.planted import XYZ, events, signal
from tests.support import codes, nothing_computes, refused, warned
from xbiomech.model.errors import collecting_warnings

TIME = np.arange(1200) / 100
STRIKES = 0.3 + np.cumsum([0, *np.tile([1.0, 1.1], 5)])
OFFS = STRIKES[:-1] + np.linspace(0.55, 0.75, 10)
EVENTS = events({"left": OFFS}, left=STRIKES)
RAMP = signal(20 * TIME, units="degree")


def test_stance_and_swing_each_run_evenly():
    found = xb.to_cycles(RAMP, EVENTS, toe_off=60)[0]
    stance = np.linspace(STRIKES[:-1], OFFS, 61).T
    swing = np.linspace(OFFS, STRIKES[1:], 41).T
    assert_allclose(found, 20 * np.hstack([stance, swing[:, 1:]]))
    assert_allclose(found.toe_off, 60)
    assert_allclose(found.unwarped_duration, np.diff(STRIKES))
    assert_allclose(found.unwarped_toe_off, 100 * (OFFS - STRIKES[:-1]) / np.diff(STRIKES))
    assert "cycle_duration" not in found.coords


def test_the_ellipse_area_warns_of_a_fixed_toe_off_and_the_velocity_ellipse_does_not():
    noise = np.random.default_rng(0).normal(size=(2, len(TIME)))
    angles = xr.concat([RAMP + each for each in noise], "joint").assign_coords(
        joint=["hip", "knee"]
    )
    scaled = xb.to_cycles(angles, EVENTS, toe_off=60)
    with warned("ellipse_after_scaling"):
        xb.variability(scaled, "hip", "knee")
    with collecting_warnings() as said:
        xb.variability(scaled, "hip", "knee", method="velocity_ellipse")
        xb.variability(xb.to_cycles(angles, EVENTS), "hip", "knee")
    assert "ellipse_after_scaling" not in codes(said)


@pytest.mark.parametrize("third", [[], [OFFS[2], OFFS[2] + 0.1], [STRIKES[3]]])
def test_a_stride_without_one_off_is_set_aside_for_that_reason(third):
    faulty = events({"left": np.sort([*np.delete(OFFS, 2), *third])}, left=STRIKES)
    with warned("set_aside_no_off", count=1, total=10, span="stride"):
        found = xb.to_cycles(RAMP, faulty, toe_off=60, tolerance=False)[0]
    assert found.doubt.values.tolist() == [0, 0, 5, *[0] * 7]
    assert (found.isnull().all("phase") == found.doubtful).all()


@pytest.mark.filterwarnings("ignore::xbiomech.BiomechWarning")
def test_joined_trials_are_judged_by_their_true_durations():
    slow = events({"left": [1.5]}, left=[0.3, 2.3])
    trials = [xb.to_cycles(RAMP, table, toe_off=60) for table in (EVENTS, slow)]
    assert xb.join_trials(trials).doubt.values.tolist() == [[*[0] * 10, 1]]
    with warned("some_trials_warped", trials=["1"]):
        xb.join_trials([trials[0], xb.to_cycles(RAMP, EVENTS)])


@pytest.mark.parametrize(
    ("table", "options", "code", "fields"),
    [
        (EVENTS, {"toe_off": 0.6}, "bad_toe_off", {"span": "stride"}),
        (EVENTS, {"toe_off": 100}, "bad_toe_off", {"span": "stride"}),
        (EVENTS, {"toe_off": "60"}, "bad_amount", {"name": "toe_off"}),
        (EVENTS, {"toe_off": 60, "span": "stance"}, "bad_toe_off", {"span": "stance"}),
        (events(left=STRIKES), {"toe_off": 60}, "no_offs", {}),
    ],
)
def test_refusals(table, options, code, fields):
    with refused(code, **fields):
        xb.to_cycles(RAMP, table, **options)


@pytest.mark.parametrize("toe_off", [60, 62.5])
def test_velocity_is_in_true_time(toe_off):
    steady = xb.angular_velocity(xb.to_cycles(RAMP, EVENTS, toe_off=toe_off))
    assert steady.units == "degree/s"
    assert_allclose(steady, 20)
    angles = signal(30 * np.sin(5 * TIME + np.arange(3)[:, None]), units="degree", axis=XYZ)
    with nothing_computes():
        found = xb.angular_velocity(xb.to_cycles(angles.chunk(), EVENTS, toe_off=toe_off))
    expected = xb.to_cycles(xb.angular_velocity(angles), EVENTS, toe_off=toe_off)
    # The differences are one-sided at the ends, and uneven at the off. The peak is over 150.
    xr.testing.assert_allclose(found.variable, expected.variable, atol=6)


def test_registration_afterwards_leaves_no_clock():
    wave = signal(30 * np.sin(6 * TIME), units="degree")
    registered = xb.register(xb.to_cycles(wave, EVENTS, toe_off=60, points=21))["value"]
    assert xb.angular_velocity(registered).units == "degree/percent"


def test_the_clock_survives_joining_and_saving_without_the_history(tmp_path):
    scaled = xb.to_cycles(RAMP, EVENTS, toe_off=60, points=21)
    xb.save(
        xb.combine({"P1": xb.join_trials([scaled, scaled])}, dims="participant"), tmp_path / "a.nc"
    )
    with xb.open(tmp_path / "a.nc") as opened:
        assert_allclose(xb.angular_velocity(opened.assign_attrs(history="")), 20)
    mixed = xb.join_trials([scaled, xb.register(scaled)["value"]])
    assert xb.angular_velocity(mixed).units == "degree/percent"


def test_a_trend_is_per_cycle_and_never_per_second():
    even = events({"left": np.arange(10) + 0.7}, left=np.arange(11))
    cycles = xb.to_cycles(RAMP, even, toe_off=60)
    slope = xb.trend(cycles)["slope"]
    assert slope.units == "degree/cycle"
    assert_allclose(slope, 20)
    with pytest.raises(xb.UsageError, match="against='cycle'"):
        xb.trend(cycles, against="time")
