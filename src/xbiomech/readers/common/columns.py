"""Recognising forces, markers and joint angles among the named columns of a table."""

import re
from collections import defaultdict
from collections.abc import Container, Sequence

import numpy as np

from xbiomech.kernels.series import Array
from xbiomech.model.dims import AXES
from xbiomech.model.messages import Option
from xbiomech.model.vocabulary.sides import SIDE_PATTERN, side_of
from xbiomech.readers.common import names
from xbiomech.readers.common.channels import Angle, Channel, Contents, Plate
from xbiomech.readers.common.keypoints import PIXELS, confidences, with_keypoints
from xbiomech.readers.common.request import Request

_WHERE = rf"(?:{SIDE_PATTERN}|(?:fp|plate|forceplate|belt)?\d+)"
_LOADS = {
    "force": "f|force|grf|forcef|groundreactionforce",
    "cop": "cop|c|copc",
    "torque": "t|m|moment|momentm|torque",
}
_LOAD = {
    kind: re.compile(rf"({_WHERE})?(?:{words})({_WHERE})?([xyz])(?:vertical)?({_WHERE})?")
    for kind, words in _LOADS.items()
}
_COORDINATE = re.compile(r"(.+?)[ _.:-]*([XYZ])|(.+?)[ _.:-]+([xyz])")
# OpenSim's names, which its angles keep when they are saved as a spreadsheet.
_OPENSIM = {
    "hip_adduction": ("hip", "y"),
    "hip_rotation": ("hip", "z"),
    "knee_angle": ("knee", "x"),
    "ankle_angle": ("ankle", "x"),
    **{f"{j}_{word}": (j, "x") for j in ("hip", "knee", "ankle") for word in ("flexion", "flex")},
}
_SPELT_OUT = re.compile(
    r"(.+?)[ _.-]*(?:(?:dorsi)?flex(?:ion)?(?:[ _/-]?ext(?:ension)?)?|sagittal)(?:[ _.-]*angle)?"
    rf"((?:[ _.-]+(?:{SIDE_PATTERN}))?)(?:[ _.-]+(deg(?:rees?)?|rad))?",
    re.IGNORECASE,
)
_INERTIAL = re.compile(r"acc|gyr|mag|vel|quat", re.IGNORECASE)
# The same as whole words, as in "arm_acc_x" and "GyroX" but not "Navel_X".
_SENSOR = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))"
    r"(?i:acc(?:el[a-z]*)?|gyr(?:o[a-z]*)?|mag(?:net[a-z]*)?|vel(?:ocity)?|quat[a-z]*)"
    r"[XYZ]?(?![A-Za-z])"
)


def contents_of(request: Request, channels: Sequence[Channel]) -> Contents:
    """Keep each column as a signal, and gather those whose names and units say what they are."""
    channels = [c._replace(units=c.units or _given_unit(request, c.name)) for c in channels]
    loads: dict[tuple[str, str], dict[str, Channel]] = defaultdict(dict)
    points: dict[str, dict[str, Channel]] = defaultdict(dict)
    angles = []
    tracked = confidences(channels)
    for channel in channels:
        labels = names.signal_labels(channel.name)
        is_angle = labels.get("quantity", "ang").startswith("ang") and "cycle" not in labels
        match = _COORDINATE.fullmatch(channel.name)
        is_tracked = match is not None and (match[1] or match[3]) in tracked
        is_position = is_tracked or names.unit_of(channel.units) in (*names.METRES, *PIXELS)
        if not is_tracked and (load := _load(channel.name)):
            loads[load[:2]].setdefault(load[2], channel)
        elif not is_position and (angle := coordinate_angle(channel.name.lower(), channel)):
            angles.append(angle)
        elif "side" in labels and is_angle and not is_position:
            angles.append(Angle(labels["side"], labels["joint"], labels.get("axis", "x"), channel))
        elif not is_position and (angle := _spelt_out(channel)):
            angles.append(angle)
        elif match:
            points[match[1] or match[3]].setdefault((match[2] or match[4]).lower(), channel)

    markers = _markers(request, points, tracked)
    if any(not angle.channel.units for angle in angles):
        request.remark(
            "Some columns name joints but no unit. If they are angles, state it with {units} or "
            "'radian' to get them as `angles`; for keypoints, 'px' or 'm'.",
            code="angle_unit_needed",
            units=Option("units", "degree"),
            explains=["angles", "markers"],
        )
    plates = [
        _plate(request, where, parts, loads.get(("cop", where), {}))
        for (kind, where), parts in loads.items()
        if kind == "force"
        and {names.unit_of(c.units) for c in parts.values()} <= {"1", *names.NEWTONS}
    ]
    contents = Contents(list(channels), markers, angles, plates)
    return contents if markers else with_keypoints(request, contents, points)


def coordinate_angle(name: str, channel: Channel) -> Angle | None:
    """Take the name of a leg's coordinate in OpenSim's models, such as "hip_flexion_r"."""
    if name[-2:] not in ("_l", "_r") or name[:-2] not in _OPENSIM:
        return None
    joint, axis = _OPENSIM[name[:-2]]
    # On the left, the models turn adduction and rotation about the opposite axes.
    sign = -1 if name.endswith("_l") and axis != "x" else 1
    return Angle(side_of(name[-1]), joint, axis, channel, sign)


def _spelt_out(channel: Channel) -> Angle | None:
    """Take a name such as "R_Knee_FlexExt_deg". The signs of other planes differ between labs."""
    found = _SPELT_OUT.fullmatch(channel.name)
    if not found or {*(labels := names.signal_labels(found[1] + found[2]))} != {"side", "joint"}:
        return None
    unit = channel.units or names.unit_of(found[3] or "")
    if unit not in ("degree", "radian", "1"):
        return None
    return Angle(labels["side"], labels["joint"], "x", channel._replace(units=unit.strip("1")))


def _markers(
    request: Request, points: dict[str, dict[str, Channel]], tracked: Container[str]
) -> list[Channel]:
    """Take the points that have x, y and z in one unit of length."""
    markers = []
    for name, parts in points.items():
        units = {names.unit_of(part.units) for part in parts.values()}
        is_told = _INERTIAL.search(name) or (len(parts) == 2 and name in tracked)
        if len(parts) == 3 and len(units) == 1 and units <= {*names.METRES}:
            markers.append(Channel(name, _stacked(parts), parts["x"].time, parts["x"].units))
        elif {"x", "y"} <= {*parts} and units == {"1"} and not is_told:
            request.remark(
                "Some columns come in x and y without a unit. If they are markers, state it with "
                "{units} or 'm' (or 'px', in two dimensions) to get them as `markers`.",
                code="marker_unit_needed",
                units=Option("units", "mm"),
                explains=["markers"],
            )
    return markers


def _load(name: str) -> tuple[str, str, str] | None:
    """Take apart "Fy2" or "Left_COP_X" into its kind, its plate or side, and its axis."""
    for kind, pattern in _LOAD.items():
        if match := pattern.fullmatch(names.key(name)):
            where = match[1] or match[2] or match[4] or ""
            # C7, T10 and M1 are markers.
            if kind != "force" and match[2] and re.match(r"[lr]?[ctm]\d", names.key(name)):
                return None
            return kind, side_of(where) or re.sub(r"\D", "", where), match[3]
    return None


def _given_unit(request: Request, name: str) -> str:
    """One unit for the whole table makes no lengths of other quantities, nor positions newtons."""
    unit = request.unit_for(name)
    if not isinstance(request.units, str):
        return unit
    is_length = names.unit_of(unit) in names.METRES
    if load := _load(name):
        return unit if is_length == (load[0] == "cop") and load[0] != "torque" else ""
    if is_length and (_SENSOR.search(name) or "quantity" in names.signal_labels(name)):
        request.remark(
            "Columns named as accelerations, angles and the like were given no unit of length. If "
            "they are markers, name them, as in {units}.",
            code="not_lengths",
            units=Option("units", {"*": unit}),
            explains=["markers"],
        )
        return ""
    return unit


def _stacked(parts: dict[str, Channel], scales: dict[str, float] | None = None) -> Array:
    size = len(next(iter(parts.values())).time)
    values = np.full((3, size), np.nan)
    for axis, part in parts.items():
        values[AXES.index(axis)] = part.values * (scales or {}).get(names.unit_of(part.units), 1.0)
    return values


def _plate(
    request: Request, where: str, force: dict[str, Channel], cop: dict[str, Channel]
) -> Plate:
    has_unit = all(part.units for part in force.values())
    if not has_unit:
        request.note(
            "The forces state no unit, and keep the file's numbers. State it with {units}.",
            code="no_force_unit",
            units=Option("units", "N"),
        )
    centre = None
    if cop and all(names.unit_of(part.units) in names.METRES for part in cop.values()):
        centre = _stacked(cop, names.METRES)
    elif cop:
        request.remark(
            "The centres of pressure state no unit, and are only signals. To get them as `cop`, "
            "state it, as in {units}.",
            code="cop_unit_needed",
            units=Option("units", {"F*": "N", "COP*": "mm"}),
            explains=["cop"],
        )
    return Plate(
        _stacked(force, names.NEWTONS),
        next(iter(force.values())).time,
        centre,
        side=side_of(where),
        number=int(where) if where.isdigit() else None,
        units="N" if has_unit else "",
    )
