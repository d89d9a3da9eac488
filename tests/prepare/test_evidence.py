import json

import numpy as np
import pytest
import xarray as xr

from tests.draft.walkers import Walker
from tests.prepare import planted
from xbiomech.prepare import evidence
from xbiomech.prepare.evidence import body_difference, body_of, is_standing, moves_together


def markers_of(walker):
    return planted.markers({name: path / 1000 for name, path in walker.markers.items()})


def angles_of(walker):
    values = np.reshape([*walker.angles.values()], (2, 3, -1))
    labels = {"side": ["left", "right"], "joint": ["hip", "knee", "ankle"]}
    return planted.signal(values, units="degree", **labels)


def test_a_body_is_its_steady_distances():
    body = body_of(markers_of(Walker()))
    assert body["lasi rasi"] == pytest.approx(0.24)
    assert body["lhee ltoe"] == pytest.approx(0.19)
    # The feet pass each other, and the two markers behind the pelvis are too near.
    assert not {"lhee rhee", "lank lhee"} & {*body}
    assert json.loads(json.dumps(body)) == body


def test_markers_of_the_room_and_unlabelled_ones_are_no_part_of_a_body():
    markers = markers_of(Walker())
    room = xr.zeros_like(markers.isel(marker=[0, 1])).assign_coords(marker=["Rail1", "Rail2"])
    room[1] += 1
    unlabelled = markers.isel(marker=[0]).assign_coords(marker=["*31"])
    assert body_of(xr.concat([markers, room, unlabelled], "marker")) == body_of(markers)


def test_bodies_differ_by_their_size_and_not_by_the_trial():
    body, markers = body_of(markers_of(Walker())), markers_of(Walker(seed=1, way=-1, seconds=5))
    assert body_difference(body, body_of(markers)) < evidence.SAME_BODY
    larger = body_difference(body, body_of(markers * 1.03))
    assert larger == pytest.approx(0.03 * np.quantile([*body.values()], 0.75), rel=0.15)
    assert np.isnan(body_difference(body, {"lasi rasi": 0.24}))
    assert body_of(markers.assign_attrs(units="px")) == {}
    bodies = evidence.Bodies([body, body_of(markers * 1.03), {}])
    assert bodies.differences(0, [1, 2]) == pytest.approx([larger, np.nan], nan_ok=True)


def test_angles_move_with_their_own_markers_only():
    walker = Walker()
    angles, markers = angles_of(walker), markers_of(walker)
    assert moves_together(angles, markers) > 0.9
    assert moves_together(-np.deg2rad(angles), markers.isel(time=slice(50, None, 2))) > 0.9
    assert moves_together(angles, markers_of(Walker(start=0.3))) < evidence.TOGETHER
    assert moves_together(angles, markers_of(Walker(stands=True))) == 0


def test_a_pairing_is_not_judged_without_a_bending_knee_a_foot_or_shared_time():
    angles, markers = angles_of(Walker()), markers_of(Walker())
    assert np.isnan(moves_together(angles / 3, markers))
    assert np.isnan(moves_together(angles.sel(joint=["hip"]), markers))
    assert np.isnan(moves_together(angles, markers.drop_sel(marker=["LHEE", "RHEE"])))
    assert np.isnan(moves_together(angles, markers.assign_coords(time=markers["time"] + 60)))


def test_standing_is_told_from_the_values():
    walks, stands = Walker(), Walker(stands=True)
    assert is_standing(markers_of(stands), None) is True
    assert is_standing(markers_of(walks), angles_of(stands)) is False
    assert is_standing(None, angles_of(walks) / 20 + 8) is True
    assert is_standing(None, np.deg2rad(angles_of(walks))) is False
    assert is_standing(markers_of(walks) * np.nan, None) is None
