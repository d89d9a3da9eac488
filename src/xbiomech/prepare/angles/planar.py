"""Joint angles in one plane, from pairs of markers."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xbiomech.kernels.prepare.heading import Facing, snapped
from xbiomech.model.dims import in_order
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.history import describe, record
from xbiomech.model.messages import Option, listed
from xbiomech.prepare import lab
from xbiomech.prepare.angles.skeleton import LAB, Joints, Segments, checked_skeleton, flexion_signs
from xbiomech.prepare.heading import TURNS, Floor, passes

Lines = dict[tuple[str, str], xr.DataArray]

# The least level share of a line that shows which way a standing person faces, and metres apart.
_LEVEL, _APART = 0.3, 0.05


def planar_angles(
    markers: xr.DataArray,
    standing: xr.DataArray | None = None,
    *,
    segments: Segments,
    forward: str,
    up: str,
    joints: Joints | None = None,
    sides: lab.Sides = None,
    backward: lab.Names | None = None,
    facing: Facing = "auto",
) -> xr.DataArray:
    """Compute the angles between marker-to-marker lines, in the plane of each pass.

    On a path that is not straight, the plane is square to the pelvis in each frame.

    A joint's angle is zero where its two lines point the same way, and grows as the distal one
    swings forward and up from hanging (or back, for a knee). So flexion and dorsiflexion are
    positive, and without a standing trial a foot at right angles to its shank reads 90°. See
    [Angles](prepare/angles.md).

    Args:
        markers: The movement trial, on `marker, axis, time`. Two axes are enough.
        standing: A standing trial, whose angles become zero.
        segments: Each segment's two markers, the proximal first. `{side}` stands for either side.
        forward: The lab axis of the walkway or treadmill, such as `"x"` or `"-y"`.
        up: The lab axis that points up.
        joints: Each joint's proximal and distal segment; `"lab"` is a line straight down. The
            default is hip, knee and ankle, as far as `pelvis`, `thigh`, `shank` and `foot` exist.
        sides: What `{side}` stands for. The default is `{"left": "L", "right": "R"}`.
        backward: The joints whose flexion is opposite to the hip's. The default is any knee.
        facing: How to tell which way the person faces: `"auto"` (from the body, or else from
            travel), `"travel"`, `"backward"` (against travel), or always `"forward"`.

    Returns:
        Degrees from −180 to 180 on `side, joint, time`; without `side` if no name has `{side}`.
        The coord `turning` marks the turn-rounds, and `curving` the other turns.

    Examples:
        >>> leg = xr.DataArray(
        ...     np.dstack([[[0, 1], [0, 0.5], [0, 0.1]], [[0, 1], [0, 0.5], [-0.3, 0.2]]]),
        ...     {"marker": ["hip", "knee", "ankle"], "axis": ["x", "y"], "time": [0, 0.01]},
        ... )
        >>> lines = {"thigh": ["hip", "knee"], "shank": ["knee", "ankle"]}
        >>> xb.planar_angles(leg, segments=lines, forward="x", up="y").round(6).values.tolist()
        [[0.0, 45.0]]
    """
    markers = lab.checked_markers(markers, "planar_angles")
    patterns, pairs = checked_skeleton(segments, joints)
    floor = Floor(forward, up, facing)
    sided = any(lab.SIDE in name for names in patterns.values() for name in names)
    letters = lab.side_letters(sides) if sided or sides is not None else {"": ""}
    for segment in () if sided else patterns:
        lab.check_sided(f"segment {segment!r}", patterns[segment], letters)
    sign = xr.DataArray(flexion_signs(pairs, backward), {"joint": list(pairs)})
    lines = _lines(markers, patterns, letters)
    body = _body(floor, markers, lines, pairs)
    found = floor.heading(markers, body)
    heading = found["heading"]
    floor.describe("planar_angles", found)
    _warn_if_across(floor, body, heading)

    def tilt(line: xr.DataArray, towards: xr.DataArray) -> xr.DataArray:
        ahead, down = floor.ahead(line, towards), -lab.along(line, "up", up)
        angle: xr.DataArray = np.degrees(np.arctan2(ahead, down))  # type: ignore[assignment]
        return angle.where(np.isfinite(ahead) & np.isfinite(down) & ((ahead != 0) | (down != 0)))

    tilts = {key: tilt(line, heading) for key, line in lines.items()}
    if standing is not None:
        standing = lab.checked_standing(standing, "planar_angles")
        standing = lab.posture(standing, lab.names_of(standing))
        still = _lines(standing, patterns, letters)
        stood = _standing_heading(
            floor, standing, patterns, letters, heading
        ) * heading.notnull().any("time")
        tilts = {key: tilts[key] - tilt(line, stood) for key, line in still.items()}

    def one_side(letter: str) -> xr.DataArray:
        own = {LAB: xr.DataArray(0.0), **{segment: tilts[segment, letter] for segment in patterns}}
        return _stack([own[b] - own[a] for a, b in pairs.values()], "joint")

    angles = _stack([one_side(letter) for letter in letters.values()], "side")
    angles = (angles.assign_coords(side=list(letters), joint=list(pairs)) * sign + 180) % 360 - 180
    if "" in letters:
        angles = angles.isel(side=0, drop=True)
    about = {"long_name": "Flip from the hip's sense of rotation", "units": "1"}
    turns = {name: found[name] for name in TURNS}
    angles = angles.assign_coords({"sign": ("joint", sign.values, about), **turns})
    angles = angles.rename("angle")
    return record(
        describe(angles.transpose(*in_order(angles.dims)), "Planar joint angle", "degree"),
        markers,
        "planar_angles",
        standing=standing is not None,
        segments=patterns,
        forward=forward,
        up=up,
        joints=pairs,
        sides=sides,
        backward=backward,
        facing=facing,
    )


def _lines(
    source: xr.DataArray, patterns: Mapping[str, list[str]], letters: Mapping[str, str]
) -> Lines:
    lines = {}
    for letter in letters.values():
        for segment, pattern in patterns.items():
            names = lab.require(f"segment {segment!r}", pattern, letter, lab.names_of(source))
            if len(names) != 2:
                raise UsageError(
                    f"Expected two markers in segment {segment!r}, found {listed(names)}.",
                    code="segment_not_a_pair",
                )
            line = lines[segment, letter] = lab.line(source, *names)
            if "time" not in source.dims and line.isnull().any():
                raise UsageError(
                    "Expected {markers:listed} in the standing trial, found only gaps.",
                    code="standing_marker_unseen",
                    markers=names,
                )
    return lines


def _body(floor: Floor, markers: xr.DataArray, lines: Lines, pairs: Joints) -> list[xr.DataArray]:
    """List what points forward: the feet, or else the knees, which bend one way only."""
    feet = [floor.pointing(line) for (segment, _), line in lines.items() if segment == "foot"]
    knees = [pair for joint, pair in pairs.items() if "knee" in joint.lower() and LAB not in pair]
    return (
        floor.feet(markers)
        or feet
        or [
            floor.pointing(lines[thigh, letter]) - floor.pointing(lines[shank, letter])
            for thigh, shank in knees
            for letter in dict.fromkeys(letter for _, letter in lines)
        ]
    )


def _warn_if_across(floor: Floor, body: list[xr.DataArray], heading: xr.DataArray) -> None:
    if heading.chunks is not None or not body or heading.notnull().all():
        return
    if np.abs(np.nan_to_num([cue.values.imag for cue in body]).mean(axis=0)).mean() > _LEVEL / 2:
        warn(
            "the person faces across {forward}, so these are not sagittal angles. Name another "
            "axis, or state {facing} if that is meant.",
            code="faces_across",
            call="planar_angles",
            forward=Option("forward", floor.forward),
            facing=Option("facing", "forward"),
        )


def _standing_heading(
    floor: Floor,
    standing: xr.DataArray,
    patterns: Mapping[str, list[str]],
    letters: Mapping[str, str],
    heading: xr.DataArray,
) -> float:
    """Find the heading of the standing trial, from its feet or from its two sides."""
    if floor.facing == "forward":
        return 0.0
    feet = [cue.item() for cue in _body(floor, standing, _lines(standing, patterns, letters), {})]
    feet = [foot for foot in feet if abs(foot) > _LEVEL]
    if feet:
        # One foot may point well out, but two do so evenly.
        return snapped(float(np.angle(sum(feet))), np.radians(20 if len(feet) > 1 else 45))
    sided = [name for names in patterns.values() for name in names if lab.SIDE in name]
    centres = [
        floor.level(lab.positions(standing, names).mean("marker")).item()
        for letter in letters.values()
        if (names := lab.match(sided, letter, lab.names_of(standing))[0])
    ]
    if len(centres) == 2 and abs(centres[1] - centres[0]) > _APART:
        return snapped(float(np.angle(1j * (centres[1] - centres[0]))), np.radians(20))
    if heading.chunks is None and any(passes(heading.values)):
        warn(
            "no foot or second leg shows which way the standing trial faces, so it is taken to "
            "face {forward}, unlike this trial.",
            code="standing_heading_unknown",
            call="planar_angles",
            forward=Option("forward", floor.forward),
        )
    return 0.0


def _stack(parts: list[xr.DataArray], dim: str) -> xr.DataArray:
    return xr.concat(parts, dim, coords="minimal", compat="override", join="exact")
