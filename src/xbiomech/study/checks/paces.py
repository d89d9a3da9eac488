"""How fast each trial was, and whether the trials that are pooled agree in that."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from xbiomech.kernels.series import Array
from xbiomech.model.messages import Message
from xbiomech.model.vocabulary.checks import WARNING
from xbiomech.study.checks.findings import Finding
from xbiomech.study.gather import cache
from xbiomech.study.gather.design import Prepared
from xbiomech.study.gather.strides import SPEED

# The slowest stride time over the quickest: of a treadmill's repeats, and of passes on a walkway.
STEADY, _LOOSE = 1.04, 1.3
# One pace over another, where they are surely not the same.
FASTER = 1.15
# A trial of this many seconds is no pass along a walkway.
LONG = 20.0


@dataclass(frozen=True)
class Pace:
    """A trial's stride time, its speed, and whether its path turns. A number is 0 if unknown."""

    stride_time: float = 0.0
    speed: float = 0.0
    turns: bool = False


def difference(paces: Sequence[Pace], are_long: bool) -> Message | None:
    """Say in what some trials differ by more than repeats do."""
    limits = {"stride_time": STEADY if are_long else _LOOSE}
    if are_long:
        # A runner speeds up by longer strides more than by quicker ones.
        limits["speed"] = FASTER
    for name, limit in limits.items():
        values = sorted(filter(None, (getattr(each, name) for each in paces)))
        if values and values[-1] > limit * values[0]:
            what, share = name.replace("_", " "), values[-1] / values[0] - 1
            return Message("{what}, by {value:.0%}", code="unlike_pace", what=what, value=share)
    return None


def check_repeats(prepared: Prepared) -> Iterator[Finding]:
    """Name the least typical trial of each series whose trials are no repeats of each other."""
    series = defaultdict(list)
    for source, entry in prepared:
        if (pace := pace_of(entry)).stride_time:
            series[tuple(source.labels.values())].append((source, pace, _seconds(entry)))
    for trials in series.values():
        sources, paces, seconds = zip(*trials, strict=True)
        if how := difference(paces, min(seconds) >= LONG):
            times = np.array([each.stride_time for each in paces])
            odd = sources[np.abs(times - np.median(times)).argmax()]
            others, value = [s.name for s in sources if s is not odd], how.fields["value"]
            text = "It is pooled with {others:listed}, but they differ in {how}."
            said = Message(text, code="unlike_paces", others=others, how=how, value=value)
        elif len({each.turns for each in paces}) > 1:
            odd = next(source for source, pace, _ in trials if pace.turns)
            others = [source.name for source, pace, _ in trials if not pace.turns]
            text = "Its path turns, but it is pooled with {others:listed}, where it is straight."
            said = Message(text, code="unlike_paths", others=others, value=len(others))
        else:
            continue
        yield Finding("unlike_repeats", WARNING, odd.name, odd.labels["participant"], said)


def pace_of(entry: cache.Entry) -> Pace:
    """Take a trial's pace from its cycles."""
    turns = any(note.code == "curving_kept" for note in entry.notes)
    return Pace(_median(entry, "cycle_duration"), _median(entry, SPEED), turns)


def _median(entry: cache.Entry, name: str) -> float:
    values = _known(entry, name)
    return float(np.median(values)) if values.size else 0.0


def _seconds(entry: cache.Entry) -> float:
    starts = _known(entry, "cycle_start")
    return float(np.ptp(starts)) if starts.size else 0.0


def _known(entry: cache.Entry, name: str) -> Array:
    values = entry.coords[name][1] if name in entry.coords else np.empty(0)
    return np.asarray(values[np.isfinite(values)])
