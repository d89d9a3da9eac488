"""Reading a trial's file and its companions, which must share its clock."""

import json
from functools import cached_property, partial
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.archive.files import sha256
from xbiomech.model.errors import UsageError, collecting_warnings, warn
from xbiomech.model.messages import Message
from xbiomech.model.recording import Recording
from xbiomech.readers.reading import read
from xbiomech.study.gather.inputs import Input
from xbiomech.study.gather.trial.sensors import join_sensors
from xbiomech.study.gather.trial.wording import as_key, speaking_keys
from xbiomech.study.spec.schema import Study

# Exports of one trial may differ by this many samples, and at the end by this many seconds more.
_SAMPLES, _TAIL = 2.5, 0.1
_SPANS = "{file!r} runs from {first:g} to {last:g} s, and the trial from {start:g} to {end:g} s"
_MOST_STANDING_BYTES = 2**26
_standing: dict[tuple[str, str], xr.DataArray] = {}
_standing_lock = Lock()


class TrialFiles:
    """A trial's files. A companion is read once, and only if the study needs it."""

    def __init__(self, source: Input, study: Study, folder: Path) -> None:
        self.source, self.data, self.folder = source, study.data, folder
        self._has_kinetics = bool(study.signals.kinetics) or study.signals.source == "channels"
        if source.sensors:
            named = zip(source.sensors, source.files, strict=True)
            self.main = join_sensors({sensor: self._read(name, "read") for sensor, name in named})
        else:
            self.main = self._read(source.name, "read")

    @cached_property
    def markers(self) -> Recording:
        """The recording that holds the markers."""
        return self._companion("markers")

    @cached_property
    def forces(self) -> Recording:
        """The recording that holds the forces."""
        return self._companion("forces")

    @cached_property
    def events(self) -> Recording:
        """The recording that holds the events."""
        return self._companion("events")

    def optional_markers(self) -> xr.DataArray | None:
        """Give the markers for a purpose that can do without them."""
        if self.source.companions.get("markers", "") is None:
            warn(
                "It has no file of data.markers, so none showed its heading and turns.",
                code="no_marker_file",
            )
            return self.main.markers
        return self.markers.markers

    def standing(self) -> xr.DataArray | None:
        """Give the standing trial's markers, which are kept for the person's other trials."""
        if (name := self._name("standing")) is None:
            return None
        key = sha256(self.folder / name), json.dumps(self.data.read, default=str)
        with _standing_lock:
            if (markers := _standing.pop(key, None)) is None:
                with collecting_warnings():
                    # A copy holds on to nothing else of the file.
                    markers = part(self._read(name, "read"), "markers", "standing trial").copy()
            _standing[key] = markers
            while sum(kept.nbytes for kept in _standing.values()) > _MOST_STANDING_BYTES:
                del _standing[next(iter(_standing))]
        return markers

    def _name(self, role: str) -> str | None:
        if role in self.source.companions and self.source.companions[role] is None:
            raise UsageError(
                f"it has no {role} file. Check data.{role}, or the manifest.",
                code="companion_absent",
            )
        return self.source.companions.get(role)

    def _companion(self, role: str) -> Recording:
        if (name := self._name(role)) is None:
            return self.main
        recording = self._read(name, f"read_{role}")
        part(recording, role, f"file {name!r}", f"read_{role}")
        _check_clock(self.main, recording, name)
        return recording

    def _read(self, name: str, key: str) -> Recording:
        with speaking_keys(key, about="" if name == self.source.name else name):
            recording = read(self.folder / name, **getattr(self.data, key))
            for note in recording.notes:
                if self._has_kinetics or getattr(note, "code", "") != "kinetics_per_kilogram":
                    warn(note)
        return recording


def part(recording: Recording, name: str, what: str = "file", reader: str = "read") -> Any:
    """Take a part that the study needs. `reader` is the key of [data] with the file's options."""
    if (found := getattr(recording, name)) is not None:
        return found
    check = "events.source" if name == "events" else "signals.source"
    if name != "angles" and what == "file":
        check += f", or name another file with data.{name}"
    reasons = [
        note.for_study(partial(as_key, reader=reader))
        for note in recording.notes
        if isinstance(note, Message) and name in note.fields.get("explains", ())
    ]
    raise UsageError(
        "the {what} holds no {part}. Check {check}; `xbiomech inspect` shows a file. {reasons}",
        code="part_absent",
        what=what,
        part=name,
        check=check,
        reasons=" ".join(reasons),
    )


def _check_clock(trial: Recording, companion: Recording, name: str) -> None:
    own, other = (next(iter(r.signals.values()), None) for r in (trial, companion))
    if own is None or other is None or min(own.sizes["time"], other.sizes["time"]) < 2:
        return
    times = own["time"].values, other["time"].values
    (start, end), (first, last) = (time[[0, -1]] for time in times)
    slack = _SAMPLES * max(np.median(np.diff(time)) for time in times)
    late, over = first - start, last - end
    spans = {"file": name, "first": first, "last": last, "start": start, "end": end}
    shifted = abs(late) > slack and abs(over - late) <= max(slack, abs(late) / 4)
    if first >= end or last <= start or shifted:
        raise UsageError(
            _SPANS + ", so their clocks differ. Export both with the same times, or pair the trial "
            "with the file that it was computed from.",
            code="clocks_differ",
            **spans,
        )
    # A trial that starts within a longer file was cropped from it, and has kept its times.
    cropped = late < -slack and over > -slack - _TAIL
    if not cropped and (abs(late) > slack or abs(over) > slack + _TAIL):
        warn(
            _SPANS + ". Only the time that they share gives cycles, and these are wrong if either "
            "file was cropped and its clock restarted.",
            code="spans_differ",
            **spans,
        )
