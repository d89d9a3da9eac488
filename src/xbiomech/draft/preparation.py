"""The ways in which a study's files could become cycles, the best first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.draft import motion
from xbiomech.draft.body import Body
from xbiomech.draft.layout import Row
from xbiomech.draft.names.columns import words_in
from xbiomech.draft.select_trials import names_angles
from xbiomech.draft.survey import Found
from xbiomech.draft.writing import Tables, blank
from xbiomech.model.errors import ReadError
from xbiomech.model.messages import listed
from xbiomech.model.recording import Recording
from xbiomech.model.vocabulary.units import UNSTATED, units_of
from xbiomech.prepare import lab
from xbiomech.study.analyse.couplings import main_joints
from xbiomech.study.gather.trial.kinetics import KINDS, is_kind, kinetics_of

# Newtons.
_LEAST_LOAD = 100
_SMOOTHING = {"max_gap": 0.1, "lowpass": 10, "order": 2}
_ZEROED = {"signals": ["Without landmarks for the legs, their angles are zero while standing."]}
_ESTIMATE = (
    "No events, plates or foot markers serve, so 0% of a cycle is a heel strike estimated from the "
    "hip and knee, and there is no stance."
)
_REPETITIONS = (
    "No steps were found, so a cycle is one repetition, from this peak of rest to the next."
)
_KINETICS = "The files also hold joint kinetics: uncomment a line in [signals], with another --out."
_UNREAD = "Check: {} are not read as angles. If they are, give them names such as R_Hip_X."
_PEAKS = "No foot strikes were found, so 0% of a cycle is this peak."


@dataclass(frozen=True)
class Plan:
    """Tables of a study file, with the companion files and the comments that go with them."""

    tables: Tables
    roles: tuple[str, ...] = ()
    comments: dict[str, list[str]] = field(default_factory=dict)

    def __or__(self, other: "Plan") -> "Plan":
        names = dict.fromkeys([*self.tables, *other.tables])
        tables = {name: self.tables.get(name, {}) | other.tables.get(name, {}) for name in names}
        roles = tuple(dict.fromkeys([*self.roles, *other.roles]))
        return Plan(tables, roles, self.comments | other.comments)

    @property
    def events(self) -> str:
        return str(self.tables.get("events", {}).get("source", ""))


_STANCE = Plan(
    {"cycles": {"span": "stance"}},
    comments={"cycles": ["The trials hold no whole stride, so a cycle is the stance phase."]},
)


class Planner:
    """Plans for a study, from a few of its trials."""

    def __init__(
        self, rows: Sequence[Row], samples: Sequence[Row], found: Sequence[Found], folder: Path
    ) -> None:
        self.rows, self.samples, self.folder = rows, samples, folder
        self.first = samples[0]
        self.files = {each.name: each for each in found}
        markers = self._parts("markers")
        self.body = Body(markers[0], self._markers_in_each()) if markers else None

    def plans(self) -> list[Plan]:
        file = self.first.file
        base = Plan({"data": {"read": dict(file.options)}} if file.options else {})
        if file.kind in ("unclear", "other"):
            return [base]
        if file.kind == "cycles":
            return [base | self._cycles()]
        if file.kind == "forces":
            return [base | self._forces()]
        if file.kind == "channels":
            return [base | self._channels()]
        signals = [self._angles()] if file.kind == "angles" else self._from_markers()
        return [base | plan | events for plan in signals for events in self._events(plan)]

    def _markers_in_each(self) -> list[frozenset[str]]:
        """List the markers that each trial shares with its standing trial, if it has one."""
        seen = []
        for row in self.rows:
            own = self.files[row.companions.get("markers") or row.file.name]
            standing = self.files[row.companions.get("standing") or own.name]
            if own.markers:
                seen.append(own.markers & standing.markers)
        return seen

    def _parts(self, part: str, role: str = "") -> list[Any]:
        """Read one part of each sample, from its own file or from its companion."""
        found = []
        for row in self.samples:
            name = row.companions.get(role or part)
            file = self.files[name] if name else None if role else row.file
            try:
                content = file.content(self.folder) if file and part in file.parts else None
            except ReadError:
                continue
            if content is not None and getattr(content, part) is not None:
                found.append(getattr(content, part))
        return found

    def _with(self, role: str) -> Plan:
        """Use the companion file for this part, if the trials have one."""
        if not (name := self.first.companions.get(role)):
            return Plan({})
        options = dict(self.files[name].options)
        return Plan({"data": {f"read_{role}": options}} if options else {}, (role,))

    def _cycles(self) -> Plan:
        cycles = self.first.file.content(self.folder)
        assert isinstance(cycles, xr.DataArray)
        select: dict[str, Any] = {}
        quantities = cycles["quantity"].values.tolist() if "quantity" in cycles.dims else []
        if quantities:
            select["quantity"] = next((q for q in quantities if q.startswith("ang")), quantities[0])
        if len(joints := main_joints(cycles)) < cycles.sizes.get("joint", 0) - 3:
            select["joint"] = joints
        keys: dict[str, Any] = {"select": select} if select else {}
        if units_of(cycles) != UNSTATED:
            return Plan({"signals": keys} if keys else {})
        are_angles = names_angles(select.get("quantity", self.first.file.title))
        are_angles |= not quantities and motion.knee_swings(cycles)
        if are_angles and motion.are_degrees(cycles.sel(select)):
            kinds = [kind for kind in KINDS if any(is_kind(q, kind) for q in quantities)]
            return Plan({"signals": {"units": "degree"} | keys}) | _kinetics(kinds)
        hint = 'The files state no unit. Add, say, units = "degree"'
        return Plan({"signals": keys}, comments={"signals": [hint]})

    def _angles(self) -> Plan:
        angles = self._parts("angles")[0]
        select = {"joint": main_joints(angles), "axis": motion.flexion_axis(angles)}
        plan = Plan({"signals": {"source": "angles", "select": select}})
        signals = self._recording(self.first.file).signals
        plan |= _kinetics([kind for kind in KINDS if kinetics_of(signals, kind) is not None])
        absent = {"hip", "knee", "ankle"} - {*angles["joint"].values}
        if unread := [name for name in signals if absent & {*words_in(name)}]:
            plan.comments.setdefault("signals", []).insert(0, _UNREAD.format(listed(unread)))
        return plan

    def _lab(self) -> Plan:
        assert self.body is not None
        forces = self._parts("forces")
        up = self.body.up() or (forces and _upward(forces[0]))
        keys: dict[str, Any] = {
            "forward": self.body.forward() or blank("the walkway's lab axis, such as 'x' or '-y'"),
            "up": up or blank("the lab axis that points up, such as 'z'"),
        }
        if self.body.sides != lab.side_letters(None):
            keys["sides"] = self.body.sides
        time = self.body.markers["time"].values
        # Video is slow, and a cutoff must stay well under half of the rate.
        is_slow = "rate" in self.first.file.options or np.median(np.diff(time)) > 1 / 45
        smoothing = _SMOOTHING | ({"lowpass": 6} if is_slow else {})
        return Plan({"lab": keys, "markers": smoothing}) | self._with("markers")

    def _from_markers(self) -> list[Plan]:
        assert self.body is not None
        standing = self._parts("markers", "standing")
        body = self.body
        base = self._lab() | Plan({}, ("standing",) if standing else ())
        plans: list[Plan] = []
        if standing and body.markers.sizes["axis"] == 3:
            plans += self._spatial(body, standing[0])
        if segments := body.lines(bool(standing)):
            zero = "zero while standing" if standing else "not zeroed: a neutral ankle reads 90°"
            comment = (
                f"Angles between lines of two markers, in the plane of travel. They are {zero}."
            )
            tables = {"signals": {"source": "planar"}, "angles": {"segments": segments}}
            plans.append(Plan(tables, comments={"signals": [comment]}))
        if not plans:
            count = "three or more markers" if standing else "two markers, the upper first,"
            asked = {name: blank(f"{count} of the {name}") for name in ("thigh", "shank", "foot")}
            signals = {"source": "markers" if standing else "planar"}
            comments = [
                "Write lists like ['{side}THI*']: {side} is either side, and * is any text.",
                f"The markers are {', '.join(lab.names_of(body.markers))}",
            ]
            tables = {"signals": signals, "angles": {"segments": asked}}
            plans.append(Plan(tables, comments={"signals": comments}))
        return [base | plan for plan in plans]

    def _spatial(self, body: Body, posture: xr.DataArray) -> Iterator[Plan]:
        """Offer 3D angles in anatomical frames, and then in those of the standing trial."""
        files = {row.companions["standing"] for row in self.rows}
        standing = Body(posture, [self.files[name].markers for name in files if name])
        landmarks = standing.landmarks() if standing.sides == body.sides else {}
        signals = {"source": "markers", "select": {"axis": "x"}}
        segments = body.clusters(has_hip=True)
        has_thigh = "knee" in landmarks or "hip" in segments.get("thigh", ())
        if landmarks and "pelvis" in segments and has_thigh:
            angles = {"segments": segments, "landmarks": landmarks}
            zero = {} if "knee" in landmarks else _ZEROED
            yield Plan({"signals": signals, "angles": angles}, comments=zero)
        if segments := body.clusters(has_hip=False):
            yield Plan({"signals": signals, "angles": {"segments": segments}}, comments=_ZEROED)

    def _events(self, signals: Plan) -> Iterator[Plan]:
        files = [row.file for row in self.rows]
        if "events" in self.first.companions or any(file.strikes > 1 for file in files):
            own = Plan({"events": {"source": "file"}}) | self._with("events")
            if "markers" in self.first.companions and "markers" not in signals.roles:
                # They give the strides' lengths, and show the turns.
                yield own | self._with("markers")
            yield own
        if all(row.file.has_steps is False for row in self.samples):
            yield from (self._peaks(signals, repetitions=True), self._peaks(signals))
            return
        if is_one_stride(files):
            sides = {file.stride_of for file in files} - {"", motion.EITHER}
            is_settled = "side" in self.first.labels or self._parts("angles")[0].sizes["side"] == 1
            side = [*sides] if len(sides) == 1 else blank("the side whose stride a file is")
            select = signals.tables["signals"]["select"] | ({} if is_settled else {"side": side})
            yield Plan({"signals": {"select": select}, "events": {"source": "whole"}})
        strikes = list(self._foot_strikes())
        yield from strikes
        keys = signals.tables["signals"]
        if {"hip", "knee"} <= {*keys.get("select", {}).get("joint", ("hip", "knee"))}:
            yield Plan({"events": {"source": "angles"}}, comments={"events": [_ESTIMATE]})
        yield self._peaks(signals)
        yield from (plan | _STANCE for plan in strikes if plan.events == "force")
        yield self._peaks(signals, repetitions=True)

    def _foot_strikes(self) -> Iterator[Plan]:
        body, forces = self.body, self._parts("forces")
        heel, toe = (body.one("heel", "ankle", "foot"), body.one("toe")) if body else (None, None)
        # Where a file lacks the vertical force, the largest that it has is far too small.
        if forces and abs(forces[0]).max() > _LEAST_LOAD:
            force = Plan({"events": {"source": "force"}}) | self._with("forces")
            upright = Plan({"lab": {"up": _upward(forces[0])}})
            if "side" in forces[0].coords:
                yield force | upright
            elif heel:
                yield self._lab() | force | Plan({"events": {"foot": [*filter(None, (heel, toe))]}})
            elif plates := self._belts(forces):
                yield force | upright | Plan({"events": {"plates": plates}})
        if body and heel and toe:
            events = {"source": "markers", "method": "contact", "heel": heel, "toe": toe}
            sides = {"lab": {"sides": body.sides}} if body.sides != lab.side_letters(None) else {}
            yield Plan({"events": events, **sides}) | self._with("markers")

    def _belts(self, forces: Sequence[xr.DataArray]) -> dict[str, str]:
        """Give each plate's side, if the angles of all the samples agree on it."""
        found = [motion.belts(*pair) for pair in zip(forces, self._parts("angles"), strict=False)]
        return found[0] if found and all(each == found[0] for each in found) else {}

    def _peaks(self, signals: Plan, *, repetitions: bool = False) -> Plan:
        """Cut at the knee's sharper peaks, or for repetitions where it is straightest."""
        keys = signals.tables["signals"]
        if keys["source"] == "angles":
            joints, axis = keys["select"]["joint"], keys["select"]["axis"]
            joint = "knee" if "knee" in joints else joints[0]
            choose = motion.straighter_peak if repetitions else motion.sharper_peak
            peak = choose(self._parts("angles")[0].sel(joint=joint, axis=axis).values)
            events: dict[str, Any] = {"signal": f"{joint}.{axis}", "peak": peak}
        else:
            joint = "knee" if "thigh" in signals.tables["angles"]["segments"] else "ankle"
            events = {"signal": f"{joint}.x" if keys["source"] == "markers" else joint}
        if repetitions:
            # Angles from markers have flexion positive.
            events |= {"peak": events.get("peak", "min"), "repetitions": True}
        comment = _REPETITIONS if repetitions else _PEAKS
        return Plan({"events": {"source": "peaks", **events}}, comments={"events": [comment]})

    def _forces(self) -> Plan:
        forces = self._parts("forces")[0]
        plates = listed(forces["plate"].values.tolist())
        hint = blank(f"the foot on each of the plates {plates}, such as ['left', 'right']")
        feet = {} if "side" in forces.coords else {"plates": hint}
        signals = Plan({"forces": {"lowpass": 20}, "signals": {"source": "forces"}})
        cuts = Plan({"events": {"source": "force", **feet}, "cycles": {"span": "stance"}})
        return Plan({"lab": {"up": _upward(forces)}}) | signals | cuts

    def _channels(self) -> Plan:
        sensors = {row.labels["sensor"]: row.file for row in self.rows if "sensor" in row.labels}
        # The spike at impact would count as a second peak.
        smoothing = {"max_gap": 0.1, "lowpass": 6} if sensors else {}
        if sensors:
            turning = [f"{name}:{self._turning(file)}" for name, file in sensors.items()]
            labels = ["foot", "shank", "thigh"][: len(sensors)]
            hint = f"the sensor on the {{}} and its channel, such as {listed(turning)}"
            channels: Any = {label: blank(hint.replace("{}", label)) for label in labels}
            if all(name.isalpha() for name in sensors):
                channels = dict(zip(map(str.lower, sensors), turning, strict=True))
            signal = next((label for label in channels if "foot" in label), next(iter(channels)))
        else:
            names = listed(self._recording(self.first.file).signals)
            channels = blank(f"labels for channels, such as {{ knee = '...' }}, from {names}")
            signal = blank("the label whose peaks start the cycles")
        tables = {
            "signals": {"source": "channels", "channels": channels, **smoothing},
            "events": {"source": "peaks", "signal": signal},
        }
        return Plan(tables, comments={"events": [_PEAKS]})

    def _recording(self, file: Found) -> Recording:
        content = file.content(self.folder)
        assert isinstance(content, Recording)
        return content

    def _turning(self, file: Found) -> str:
        """Name the gyroscope's channel that moves most, which is the one of flexion."""
        signals = self._recording(file).signals
        names = [name for name in signals if "gyr" in name.lower()] or list(signals)
        # Impacts shake a sensor about every axis.
        smooth = {name: signals[name].rolling(time=10, min_periods=1).mean() for name in names}
        return max(names, key=lambda name: np.nan_to_num(float(smooth[name].std())))


def is_one_stride(files: Sequence[Found]) -> bool:
    """Tell whether the files were cut to one stride each. One file may close by chance."""
    return len(files) > 1 and sum(bool(file.stride_of) for file in files) >= 0.8 * len(files)


def _kinetics(kinds: Sequence[str]) -> Plan:
    lines = [f'kinetics = "{kind}"' for kind in kinds]
    return Plan({}, comments={"signals": [_KINETICS, *lines]} if lines else {})


def _upward(forces: xr.DataArray) -> str:
    load = forces.fillna(0).sum(["plate", "time"])
    largest = load.isel(axis=int(np.abs(load.values).argmax()))
    return ("-" if largest < 0 else "") + str(largest["axis"].item())
