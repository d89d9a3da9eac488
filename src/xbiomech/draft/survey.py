"""What each file in a folder holds, by its values."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

import xarray as xr
from dask.system import CPU_COUNT

from xbiomech.draft import motion
from xbiomech.draft.inspection import content_of, option_needed
from xbiomech.draft.names.columns import units_of
from xbiomech.draft.writing import blank, is_blank
from xbiomech.model.errors import ReadError, UsageError, collecting_warnings
from xbiomech.model.messages import Message
from xbiomech.model.recording import Recording
from xbiomech.model.vocabulary.missing import is_missing
from xbiomech.prepare.evidence import Body, Posture, body_of, handedness, posture_of
from xbiomech.readers.detection import Holds, identify
from xbiomech.study.checks.paces import Pace
from xbiomech.study.gather.files import DATA_SUFFIXES, walk
from xbiomech.study.scheduling import in_processes, opaque_task
from xbiomech.study.spec import patterns

PARTS = ("angles", "markers", "forces", "events")
_DEPTH = 8
_SAMPLED, _MOST_PAIRS = 3, 300
# Any rate will do to see which signals there are.
_STAND_IN_RATE = 100.0
_LEG = re.compile("hip|kne|ank|hee|toe", re.IGNORECASE)
# Seconds of reading, and bytes a second of the files that are no text.
_QUICK, _SPEEDS = 2.0, dict.fromkeys((".c3d", ".zoo", ".mat", ".npy", ".npz"), 100e6)
_WORD = re.compile(r"[^\W\d_]{2,}")


@dataclass(frozen=True)
class Found:
    """One file, or one sheet of a workbook.

    `kind` is the first of `PARTS` that it has, "cycles", "channels", "unclear" if the reader
    needs an answer first, or "other". `sizes` are those of cycles, and `markers` are those
    that most frames show. `has_steps` is None where the file does not settle it. `clock` has the
    first and last time, and `legs` what shows whether two files move together. The speed in
    `pace` is that of the feet.
    """

    name: str
    sheet: str = ""
    holds: Holds = "other"
    kind: str = "other"
    parts: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    sizes: Mapping[str, int] = field(default_factory=dict)
    markers: frozenset[str] = frozenset()
    clock: tuple[float, float] = (0.0, 0.0)
    subject: str = ""
    handedness: int = 0
    body: Body = field(default_factory=dict)
    posture: Posture = field(default_factory=dict)
    legs: xr.DataArray | None = field(default=None, compare=False)
    pace: Pace = field(default_factory=Pace)
    strikes: int = 0
    stride_of: str = ""
    has_steps: bool | None = None
    is_still: bool = False
    refusal: str = ""

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def full_name(self) -> str:
        """Its name and any sheet's, for messages."""
        return f"{self.name} {self.sheet}".strip()

    @property
    def title(self) -> str:
        """The text that its labels are sought in."""
        stem = patterns.composed(self.name[: len(self.name) - len(self.suffix)])
        return f"{stem}/{self.sheet}" if self.sheet else stem

    @property
    def words(self) -> list[str]:
        """The words of its own name and its folder's, which its sort of file shares."""
        return _words(self.name.split("/")[-2:])

    @cached_property
    def ids(self) -> set[tuple[str, str]]:
        """The parts of its path and its subject's name that may stand for a person."""
        units = units_of(f"{self.title}/{self.subject}")
        # A bare number is the first of the name, and any word may stand before it.
        first = next((number for _, number in units if number), "")
        return {*units, *((word, "") for word, _ in units), ("", first)}

    @property
    def seconds(self) -> float:
        return self.clock[1] - self.clock[0]

    @property
    def make(self) -> object:
        """What decides how the file can be used."""
        return self.parts, self.strikes > 1, self.has_steps, not self.pace.stride_time

    def content(self, folder: Path) -> Recording | xr.DataArray:
        options = {name: value for name, value in self.options.items() if not is_blank(value)}
        if "rate" in self.options:
            options["rate"] = _STAND_IN_RATE
        with collecting_warnings():
            return content_of(folder / self.name, self.holds, options | _sheet_option(self.sheet))


def survey(folder: Path) -> list[Found]:
    """Describe every file that may hold data, in natural order."""
    visible = list(walk(folder, _DEPTH))
    names = [name for name in visible if PurePosixPath(name).suffix.lower() in DATA_SUFFIXES]
    names = sorted(names or visible, key=patterns.natural)
    patterns.check_encoding(names)
    exports = defaultdict(list)
    for name in names:
        exports[_header(folder, name)].append(name)
    read = _examine_all(folder, [name for own in exports.values() for name in own[:_SAMPLED]])
    has_legs = any(each.parts or each.sizes for sheets in read.values() for each in sheets)
    for header, own in exports.items():
        seen = [read[name][0] for name in own[:_SAMPLED]]
        # Text exports of other signals, such as EMG, can be most of a folder's bytes.
        if has_legs and header and not any(e.parts or e.sizes or e.refusal for e in seen):
            read |= {name: [replace(seen[0], name=name)] for name in own[_SAMPLED:]}
    read |= _examine_all(folder, [name for name in names if name not in read])
    return [each for name in names for each in read[name]]


def _examine_all(folder: Path, names: Sequence[str]) -> dict[str, list[Found]]:
    tasks = [opaque_task(_examine_sheets, folder, name) for name in names]
    return dict(zip(names, in_processes(tasks, workers_for(folder, names)), strict=True))


def workers_for(folder: Path, names: Sequence[str]) -> int:
    """Use every core, unless the files are read before new processes would have started."""
    paths = [folder / name for name in names if (folder / name).exists()]
    seconds = sum(0.025 + p.stat().st_size / _SPEEDS.get(p.suffix.lower(), 6e6) for p in paths)
    return CPU_COUNT if seconds > _QUICK else 1


def spread(items: Sequence[Any]) -> list[Any]:
    """Order items so that any first few come from all over."""
    golden = (5**0.5 - 1) / 2
    return [items[i] for i in sorted(range(len(items)), key=lambda i: i * golden % 1)]


def opening(path: Path) -> str:
    """Return the start of a text file, or nothing for any other."""
    try:
        with path.open("rb") as file:
            start = file.read(2048)
    except OSError:
        return ""
    return "" if b"\0" in start else start.decode("latin-1")


def _words(texts: Sequence[str]) -> list[str]:
    return _WORD.findall(" ".join(texts).lower())


def _header(folder: Path, name: str) -> frozenset[str]:
    """Reduce a text file to its first words, which the files of one export share."""
    words = [word for word in _words([opening(folder / name)])[:40] if not is_missing(word)]
    return frozenset(words) - {*_words([name])}


def _sheet_option(sheet: str) -> dict[str, Any]:
    return {"sheet": sheet} if sheet else {}


def _examine_sheets(folder: Path, name: str) -> list[Found]:
    found = _examine(folder, Found(name))
    if "sheet" not in found.options:
        return [found]
    from openpyxl import load_workbook

    book = load_workbook(folder / name, read_only=True)
    sheets = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    book.close()
    return [_examine(folder, Found(name, sheet)) for sheet in sheets] or [found]


def _examine(folder: Path, found: Found) -> Found:
    try:
        kind = identify(folder / found.name, **_sheet_option(found.sheet))
        if (found := replace(found, holds=kind.holds)).holds in ("other", "archive"):
            return found
        content = found.content(folder)
    except (ReadError, UsageError) as error:
        option = option_needed(error) if isinstance(error, ReadError) else None
        if not isinstance(error, ReadError) or option is None or option in found.options:
            return replace(found, refusal=getattr(error, "cause", str(error)))
        if option == "units" and (stated := next(_with_units(folder, found), None)):
            return _described(*stated)
        what = "the sampling rate in Hz" if option == "rate" else f"{option}. {error.cause}"
        asked = {**found.options, option: blank(what.rstrip("."))}
        found = replace(found, kind="unclear", options=asked)
        return _examine(folder, found) if option == "rate" else found
    if isinstance(content, xr.DataArray):
        sizes = {str(dim): size for dim, size in content.sizes.items()}
        return replace(found, kind="cycles", sizes=sizes, posture=posture_of(content))
    for note in (note for note in content.notes if isinstance(note, Message)):
        if note.code == "legs_in_other_variable" and "variable" not in found.options:
            options = {**found.options, "variable": note.fields["variable"]}
            return _examine(folder, replace(found, options=options))
    if all(getattr(content, part) is None for part in PARTS) and _names_a_leg(content):
        found, content = next(_with_units(folder, found), (found, content))
    return _described(found, content)


def _described(found: Found, content: Recording) -> Found:
    parts = tuple(part for part in PARTS if getattr(content, part) is not None)
    times = [getattr(content, part)["time"].values for part in parts if part != "events"]
    # A standing trial may be a single frame.
    is_still = motion.is_still(content)
    has_steps, stride_time, speed = (False, 0.0, 0.0) if is_still else motion.steps_of(content)
    return replace(
        found,
        kind=parts[0] if parts else "channels",
        parts=parts,
        markers=motion.visible_markers(content.markers),
        clock=(float(times[0][0]), float(times[0][-1])) if times else found.clock,
        subject=content.subject,
        handedness=handedness(content.markers),
        body={} if content.markers is None else body_of(content.markers, _MOST_PAIRS),
        posture=posture_of(content.angles),
        legs=(legs := motion.leg_motion(content)),
        pace=Pace(stride_time, speed, bool(has_steps) and motion.turns(legs)),
        strikes=int(content.events["strike"].count("contact").max()) if content.events else 0,
        stride_of=motion.stride_of(content.angles),
        has_steps=has_steps,
        is_still=is_still,
    )


def _names_a_leg(recording: Recording) -> bool:
    """Tell whether a plain table's columns could be a leg's angles or points."""
    return recording.format != "opensim" and any(map(_LEG.search, recording.signals))


def _with_units(folder: Path, found: Found) -> Iterator[tuple[Found, Recording]]:
    """Yield a table that states no unit, read in each unit that its numbers allow."""
    for unit in ("px", "degree", "radian", "m", "mm"):
        stated = replace(found, options={**found.options, "units": unit})
        try:
            content = stated.content(folder)
        except (ReadError, UsageError):
            continue
        if isinstance(content, Recording) and motion.suits(content, unit):
            yield stated, content
