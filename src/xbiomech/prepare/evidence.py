"""What a recording's values show, whatever its name says: whose body, and which movement."""

from collections.abc import Sequence
from itertools import product
from zlib import crc32

import numpy as np
import pandas as pd
import xarray as xr

from xbiomech.kernels.checks import recordings as kernel
from xbiomech.kernels.checks import strides
from xbiomech.kernels.series import Array
from xbiomech.model.vocabulary.markers import feet_of, hips_of, key_of
from xbiomech.model.vocabulary.units import units_of

# The median distance in metres of each steady pair of markers, under a key such as "lasi rasi".
Body = dict[str, float]
# The low, middle and high values of each angle of the legs, under a key such as "left knee 0.5".
Posture = dict[str, float]

# Two trials whose `body_difference` is below the first show one body, and above the second two.
SAME_BODY, OTHER_BODY = 0.0025, 0.005
# Angles belong to markers if `moves_together` reaches this.
TOGETHER = 0.8
# A standing person's markers and joints stay within these metres and degrees.
STANDING_TRAVEL, STANDING_RANGE = 0.1, strides.STANDING_RANGE
FEWEST_PAIRS = 5

_FRAMES, _MOST_FRAMES, _FEWEST_FRAMES = 100, 1000, 20
# Metres. A pair counts if it is further apart than the first, and steady to the second.
_APART, _STEADY = 0.1, 0.015
# A marker that travels less than this share of the body's travel is fixed to the room.
_FIXED = 0.01
# Degrees. A knee that bends less shortens the leg too little to show in the markers.
_STIFF = 30.0
_LEG, _SHARES = ("hip", "knee", "ankle"), (0.1, 0.5, 0.9)


def body_of(markers: xr.DataArray, most: int | None = None) -> Body:
    """Measure the distances that stay the same as a person moves. It needs no list of landmarks.

    Compare moving trials only: one body differs by centimetres between standing and moving.
    A model's virtual markers give thousands of pairs, of which all files keep the same `most`.
    """
    if not _in_space(markers):
        return {}
    paths = _sampled(markers.transpose("marker", "axis", "time"), _FRAMES)
    names = [key_of(str(name).rpartition(":")[2]) for name in markers["marker"].values]
    moved = kernel.travel(paths)
    on_body = moved >= _FIXED * kernel.quantiles(moved, 0.75)[0]
    # An unlabelled marker has only a number, which means another place in each file.
    kept = [i for i in np.argsort(names) if on_body[i] and not names[i].isdigit()]
    first, second, median, unsteady = kernel.pair_distances(paths[kept])
    body = {
        f"{names[kept[first[pair]]]} {names[kept[second[pair]]]}": round(float(median[pair]), 5)
        for pair in np.flatnonzero((median > _APART) & (unsteady <= _STEADY))
    }
    return {pair: body[pair] for pair in sorted(body, key=lambda p: crc32(p.encode()))[:most]}


def body_difference(a: Body, b: Body) -> float:
    """Give the upper quartile of the differences in metres, or NaN if few pairs are shared."""
    if not a:
        return np.nan
    other = np.array([b.get(pair, np.nan) for pair in a])
    return float(kernel.body_differences(np.array([*a.values()]), other, FEWEST_PAIRS))


class Bodies:
    """Many bodies as one table, in which they are far quicker to compare."""

    def __init__(self, bodies: Sequence[Body]) -> None:
        self._table = pd.DataFrame([body or {"": np.nan} for body in bodies]).to_numpy().copy()

    def differences(self, place: int, others: Sequence[int]) -> Array:
        """Give the `body_difference` between the body at one place and those at others."""
        return kernel.body_differences(self._table[place], self._table[[*others]], FEWEST_PAIRS)


def posture_of(angles: xr.DataArray | None) -> Posture:
    """Measure the legs' angles, in a recording or in cycles. A person repeats these closely."""
    if angles is None or "joint" not in angles.dims or angles.sizes.get("participant", 1) > 1:
        return {}
    dims = sorted({*map(str, angles.dims)} - {"time", "cycle", "phase", "participant"})
    labels = {dim: [*map(str, angles.get_index(dim))] for dim in dims}
    values = angles.variable.transpose(*dims, ...).values
    legs = [place for place, joint in enumerate(labels["joint"]) if joint in _LEG]
    if not (legs and values.size):
        return {}
    labels["joint"] = [labels["joint"][place] for place in legs]
    names = [" ".join(each) for each in product(*labels.values())]
    curves = values.take(legs, dims.index("joint")).reshape(len(names), -1)
    return {
        f"{name} {share}": round(float(value), 3)
        for share, found in zip(_SHARES, kernel.quantiles(curves, *_SHARES), strict=True)
        for name, value in zip(names, found, strict=True)
        if np.isfinite(value)
    }


def posture_difference(a: Posture, b: Posture) -> float:
    """Give the mean difference in degrees, without the axes that a model locks, or NaN."""
    if not (gaps := [abs(a[key] - b[key]) for key in a if key in b]):
        return np.nan
    return float(np.mean([*filter(None, gaps)] or 0))


def moves_together(angles: xr.DataArray, markers: xr.DataArray) -> float:
    """Correlate the knee's angle with the distance from pelvis to heel, on the shared clock.

    The result is the better side's absolute r. It is NaN without a knee that bends well, a pelvis
    and a foot, or time in common.
    """
    names = [str(name) for name in markers["marker"].values]
    hips = hips_of(names)
    if hips is None or "joint" not in angles.dims or "knee" not in angles["joint"].values:
        return np.nan
    paths = markers.transpose("marker", "axis", "time").values
    pelvis = paths[[names.index(name) for name in hips]].mean(axis=0)
    knees, found = angles.sel(joint="knee"), [np.nan]
    sides = knees["side"].values.tolist() if "side" in knees.dims else []
    for side, foot in feet_of(names).items():
        heel = paths[[names.index(name) for name in foot.heel]].mean(axis=0)
        length = np.linalg.norm(heel - pelvis, axis=0)
        length = np.interp(angles["time"].values, markers["time"].values, length, np.nan, np.nan)
        own = knees.sel(side=side) if side in sides else knees
        curves = _in_degrees(own.transpose(..., "time").values.reshape(-1, len(length)))
        # Any axis will do, as flexion is not the widest where a knee passes gimbal lock.
        found += [_follows(curve, length) for curve in curves]
    return float(np.fmax.reduce(found))


def _follows(knee: Array, length: Array) -> float:
    shared = np.isfinite(knee) & np.isfinite(length)
    if shared.sum() < _FEWEST_FRAMES:
        return np.nan
    knee, length = np.unwrap(knee[shared], period=360), length[shared]
    if kernel.spread(knee) < _STIFF:
        return np.nan
    return abs(float(np.corrcoef(knee, length)[0, 1])) if np.ptp(length) else 0.0


def handedness(markers: xr.DataArray | None) -> int:
    """Give 1 if the right hip is on the right in a right-handed lab, -1 if not, or else 0."""
    if markers is None or markers.sizes["axis"] < 3 or not _in_space(markers):
        return 0
    names = [str(name) for name in markers["marker"].values]
    if not (hips := hips_of(names)) or not (feet := feet_of(names).values()):
        return 0
    paths = _sampled(markers.transpose("marker", "axis", "time"), _FRAMES)
    heels, toes = ([name for foot in feet for name in foot[end]] for end in (0, 1))
    left, right, heel, toe = (
        paths[[names.index(name) for name in part]].mean(axis=0).T
        for part in (hips[:1], hips[1:], heels, toes)
    )
    rightward = np.cross(toe - heel, (left + right) / 2 - heel)
    signs = np.sign((rightward * (right - left)).sum(axis=1))
    known = signs[np.isfinite(signs)]
    return int(np.sign(known.sum())) if abs(known.sum()) > 0.8 * len(known) else 0


def marker_travel(markers: xr.DataArray | None) -> float:
    """Give the metres within which three quarters of the markers stay, or NaN if none tell."""
    if markers is None or not _in_space(markers):
        return np.nan
    moved = kernel.travel(_sampled(markers.transpose("marker", "axis", "time"), _MOST_FRAMES))
    return float(kernel.quantiles(moved, 0.75)[0])


def widest_range(angles: xr.DataArray | None) -> float:
    """Give the degrees through which the most mobile joint moves, or NaN if none tell."""
    if angles is None or not angles.size:
        return np.nan
    curves = _in_degrees(_sampled(angles.transpose(..., "time"), _MOST_FRAMES))
    return float(np.fmax.reduce(kernel.spread(curves), axis=None))


def is_standing(markers: xr.DataArray | None, angles: xr.DataArray | None) -> bool | None:
    """Tell whether the person keeps still: by the markers, or else by the angles.

    A walk in radians is a walk. The answer is None if neither can tell.
    """
    if not np.isnan(moved := marker_travel(markers)):
        return moved < STANDING_TRAVEL
    bent = widest_range(angles)
    return None if np.isnan(bent) else bent <= STANDING_RANGE


def _in_space(markers: xr.DataArray) -> bool:
    return bool(markers.size) and units_of(markers) == "m"


def _sampled(da: xr.DataArray, most: int) -> Array:
    return np.asarray(da.values[..., kernel.evenly(da.sizes["time"], most)], float)


def _in_degrees(angles: Array) -> Array:
    """Take angles that never pass π for radians, whatever their label says."""
    return angles if (np.abs(angles) > np.pi).any() else np.rad2deg(angles)
