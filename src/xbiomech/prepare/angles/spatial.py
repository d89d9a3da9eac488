"""3D joint angles from marker clusters and a standing trial."""

import numpy as np
import xarray as xr

from xbiomech.kernels.prepare import angles as kernel
from xbiomech.kernels.prepare.heading import Facing
from xbiomech.model.apply import Output, apply_kernel
from xbiomech.model.dims import AXES
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.history import record
from xbiomech.model.labels import with_coords
from xbiomech.model.messages import Advice, Option
from xbiomech.prepare import lab
from xbiomech.prepare.angles.clusters import clusters_of, in_xyz
from xbiomech.prepare.angles.landmarks import Landmarks, anatomy_of, segments_with_axes
from xbiomech.prepare.angles.skeleton import LAB, Joints, Segments, checked_skeleton, flexion_signs
from xbiomech.prepare.angles.standing import (
    axes_across,
    check_turned,
    standing_axes,
    warn_if_moving,
)
from xbiomech.prepare.checks import affected_series, limit
from xbiomech.prepare.heading import OUTPUTS, TURNS, Floor


def joint_angles(
    markers: xr.DataArray,
    standing: xr.DataArray,
    *,
    segments: Segments,
    forward: str,
    up: str,
    joints: Joints | None = None,
    sides: lab.Sides = None,
    across: lab.Names | None = None,
    backward: lab.Names | None = None,
    max_distortion: float | None = 0.25,
    facing: Facing = "auto",
    landmarks: Landmarks | None = None,
) -> xr.DataArray:
    """Compute x-y-z Cardan angles between segments that are tracked by marker clusters.

    Each cluster's rotation from standing is a least-squares fit to the markers that a frame shows.
    With fewer than three, or three in line, the frame is NaN, and a warning says so. `landmarks`
    give a segment anatomical axes. Without them its axes point to the standing person's right,
    forward and up, so angles are zero in the standing trial and the knee's y and z are unreliable.
    The anatomical axes follow the ISB (Wu et al. 2002, J Biomech 35:543), and the hip centre
    Harrington et al. (2007, J Biomech 40:595); see [Angles](prepare/angles.md).

    Args:
        markers: The movement trial, on `marker, axis, time`. Other markers are ignored.
        standing: The standing trial, or one posture on `marker, axis`.
        segments: Each segment's markers. `{side}` stands for either side and `*` for any text.
            `"hip"`, `"knee"` and `"ankle"` are joint centres from `landmarks`, each carried by
            the segment above it.
        forward: The lab axis of the walkway or treadmill, such as `"x"` or `"-y"`. The standing
            trial may face along another, where its markers show that.
        up: The lab axis that points up. The lab's axes must be right-handed.
        joints: Each joint's proximal and distal segment; `"lab"` is upright and faces along
            each pass. The default is hip, knee and ankle, as far as `pelvis`, `thigh`, `shank`
            and `foot` are defined.
        sides: What `{side}` stands for. The default is `{"left": "L", "right": "R"}`.
        across: Markers on both sides, such as `"{side}ASI"`. The line from left to right in the
            standing trial then gives the flexion axis, however the person was turned.
        backward: The joints whose flexion is opposite to the hip's. The default is any knee.
        max_distortion: A frame is NaN where a cluster's RMS misfit exceeds this share of its
            radius, as when markers are mislabelled. None or False sets no limit.
        facing: How to tell which way the person faces: `"auto"` (from the body, or else from
            travel), `"travel"`, `"backward"` (against travel), or always `"forward"`.
        landmarks: Markers of the standing trial. `asis` and `psis` give the axes of `pelvis`, and
            Harrington's hip centre unless `hip` names one. `knee` and `ankle`, each a lateral and
            then a medial marker, give those of `thigh` and `shank`; `heel` and `toe` those of
            `foot`. Several markers for one point stand for their midpoint.

    Returns:
        Degrees on `side, joint, axis, time`: x is flexion or dorsiflexion, y adduction and z
        internal rotation, on both sides. The coord `sign` is −1 where that flips a right-handed
        angle, `turning` marks the turn-rounds, and `curving` the other turns.

    Examples:
        >>> names = ["RT1", "RT2", "RT3", "RS1", "RS2", "RS3"]
        >>> thigh = np.array([[0, 0.1, 0.7], [0.1, 0.1, 0.7], [0, 0.1, 0.6]])
        >>> shank = np.array([[0, 0.1, 0.4], [0.1, 0.1, 0.4], [0, 0.1, 0.3]])
        >>> bent = np.array([[-0.1, 0.1, 0.5], [-0.1, 0.1, 0.4], [-0.2, 0.1, 0.5]])
        >>> trial = xr.DataArray(
        ...     np.dstack([np.vstack([thigh, shank]), np.vstack([thigh, bent])]),
        ...     {"marker": names, "axis": ["x", "y", "z"], "time": [0, 0.01]},
        ... )
        >>> angles = xb.joint_angles(
        ...     trial, trial.isel(time=0), forward="x", up="z", sides={"right": "R"},
        ...     segments={"thigh": "{side}T*", "shank": "{side}S*"},
        ... )
        >>> round(angles.sel(side="right", joint="knee", axis="x", time=0.01).item())
        90
    """
    markers = lab.checked_markers(markers, "joint_angles")
    standing = lab.checked_standing(standing, "joint_angles")
    patterns, pairs = checked_skeleton(segments, joints)
    letters, floor = lab.side_letters(sides), Floor(forward, up, facing)
    most = limit("max_distortion", max_distortion, "a share of the cluster's radius")
    flexion = flexion_signs(pairs, backward)
    mirrored = {"left": -1, "right": 1}
    sign = np.array([[[x, mirrored[side], mirrored[side]] for x in flexion] for side in letters])

    pose = in_xyz(lab.posture(standing, lab.names_of(standing)))
    places = dict(zip(lab.names_of(pose), pose.values, strict=True))
    stood = {name: place for name, place in places.items() if np.isfinite(place).all()}
    frame = lab.lab_frame(forward, up)
    anatomy = anatomy_of(landmarks, letters, places, frame[2])
    found = clusters_of(segments, list(patterns), letters, stood, lab.names_of(markers), anatomy)
    clusters, label = found.members, found.label
    frames = {label[key]: own for key, own in anatomy.frames.items() if key in label}
    warn_if_moving(standing, list(dict.fromkeys([*found.markers, *anatomy.markers])))
    shown = (
        anatomy.body(frame[2]) if across is None else axes_across(frame[2], across, letters, stood)
    )
    centres = {k: found.shape(clusters[n]).mean(axis=0) for k, n in label.items() if n != LAB}
    body = standing_axes(floor, pose, centres) if shown is None else shown
    anatomy.check_posture(body)
    if landmarks:
        _check_use(segments_with_axes(landmarks), pairs, bool(found.carried))
    turned = float(np.arctan2(body[0] @ frame[1], body[0] @ frame[0]))

    paths = found.paths(markers, most)
    order, used = list(clusters), lab.names_of(paths)
    # Against axes that followed it frame by frame, the pelvis would show no rotation.
    against_lab = any({*pair} == {LAB, "pelvis"} for pair in pairs.values())
    pelvis = None if against_lab else label.get((next(iter(letters)), "pelvis"))
    result = apply_kernel(
        kernel.joint_angles,
        [(paths, lab.MARKER_DIMS)],
        {
            "angle": Output(("side", "joint", "axis", "time"), "Joint angle", "degree"),
            "absent": Output(("segment",), dtype=int),
            "distorted": Output(("segment",), dtype=int),
            "strained": Output(("segment",), dtype=int),
            **OUTPUTS,
        },
        {"side": list(letters), "joint": list(pairs), "segment": order, "axis": list(AXES)},
        standing=found.shape(used),
        body=body,
        clusters=[[used.index(name) for name in cluster] for cluster in clusters.values()],
        frames=[frames.get(name) for name in order],
        joints=np.array(
            [[[order.index(label[side, s]) for s in p] for p in pairs.values()] for side in letters]
        ),
        sign=sign,
        max_distortion=most,
        time=markers["time"].values,
        stood=turned,
        facing=facing,
        pelvis=None if pelvis is None else order.index(pelvis),
    )
    floor.describe("joint_angles", result)
    _warn_of_lost_frames(result, markers.sizes["time"])
    _warn_of_lock(result["angle"])
    about = {"long_name": "Flip from the right-handed Cardan angle", "units": "1"}
    signs = xr.Variable(("side", "joint", "axis"), sign, about)
    angles = with_coords(
        result["angle"], {"sign": signs, **{n: result.variables[n] for n in TURNS}}
    )
    if shown is None and turned:
        check_turned(angles, turned)
    return record(
        angles,
        markers,
        "joint_angles",
        segments=patterns,
        forward=forward,
        up=up,
        joints=pairs,
        sides=letters,
        across=across,
        backward=backward,
        max_distortion=max_distortion,
        facing=facing,
        landmarks=landmarks,
    )


def _check_use(anatomical: list[str], pairs: Joints, carried: bool) -> None:
    """Refuse landmarks that change nothing, and warn of a joint between two kinds of axes."""
    ends = {joint: {s in anatomical for s in pair if s != LAB} for joint, pair in pairs.items()}
    if not carried and not any(True in kinds for kinds in ends.values()):
        raise UsageError(
            "{landmarks} has no effect: it gives axes to {segments:listed}, and the joints have "
            "no segment of that name. Name more landmarks, or rename the segments.",
            code="landmarks_unused",
            landmarks=Option("landmarks"),
            segments=anatomical,
        )
    if mixed := [joint for joint, kinds in ends.items() if len(kinds) > 1]:
        warn(
            "{landmarks} gives axes to {segments:listed} alone, so the angles of {joints:listed} "
            "are neither anatomical nor zero in the standing trial.",
            code="mixed_axes",
            call="joint_angles",
            landmarks=Option("landmarks"),
            segments=anatomical,
            joints=mixed,
        )


def _warn_of_lock(angles: xr.DataArray) -> None:
    if angles.chunks is not None or not (abs(angles.values[..., 1, :]) > kernel.NEAR_LOCK).any():
        return
    warn(
        "y passes {limit:g}°, near the gimbal lock at 90°, where x and z cannot be told apart and "
        "are unreliable. Frames of {frames}: {joints}.",
        code="gimbal_lock",
        call="joint_angles",
        limit=kernel.NEAR_LOCK,
        frames=angles.sizes["time"],
        joints=affected_series((abs(angles.sel(axis="y")) > kernel.NEAR_LOCK).sum("time")),
    )


def _warn_of_lost_frames(result: xr.Dataset, frames: int) -> None:
    option = Advice("max_distortion", "angles.max_distortion")
    if lost := affected_series(result["absent"]):
        warn(
            "frames with fewer than three markers, or three in line, are NaN. "
            "Of {frames}: {segments}.",
            code="frames_lack_markers",
            call="joint_angles",
            frames=frames,
            segments=lost,
        )
    if lost := affected_series(result["distorted"]):
        warn(
            "frames distorted beyond {option}, as by mislabelled markers, are NaN. "
            "Of {frames}: {segments}.",
            code="frames_distorted",
            call="joint_angles",
            option=option,
            frames=frames,
            segments=lost,
        )
    # Skin moves for part of a stride, but a wrong label lasts.
    if lasting := affected_series(result["strained"] > frames / 2):
        warn(
            "in most frames, {segments:listed} differs from its standing shape by over half of "
            "{option}. Check its markers' labels.",
            code="cluster_strained",
            call="joint_angles",
            segments=list(lasting),
            option=option,
        )
