"""How fast each trial was, and whether the trials that are pooled agree in that."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median_high

import numpy as np

from xbiomech.kernels.series import Array
from xbiomech.model.messages import Message
from xbiomech.model.vocabulary.checks import WARNING
from xbiomech.study.checks.findings import Finding
from xbiomech.study.gather import cache
from xbiomech.study.gather.design import Prepared
from xbiomech.study.gather.strides import SPEED

# The share by which the slowest stride time of repeats exceeds the quickest: of two long trials,
# of many, and of passes on a walkway.
_STEADY, DRIFT, _LOOSE = 0.04, 0.1, 0.3
# Where most series pass, one fails only at this many times their usual spread.
_UNUSUAL = 2.5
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


def difference(paces: Sequence[Pace], are_long: bool, usual: float = 0.0) -> Message | None:
    """Say in what some trials differ by more than repeats do.

    `usual` is the spread in stride time of the study's other repeats.
    """
    limits = {"stride_time": _LOOSE}
    if are_long:
        # More repeats span a wider range.
        steady = _STEADY * max(len(paces) - 1, 1) ** 0.5
        if usual <= steady:
            steady = max(steady, _UNUSUAL * usual)
        # A runner speeds up by longer strides more than by quicker ones.
        limits = {"stride_time": min(steady, DRIFT), "speed": FASTER - 1}
    for name, limit in limits.items():
        if (share := _spread(paces, name)) > limit:
            text, what = "{what}, by {value:.0%}", name.replace("_", " ")
            return Message(text, code="unlike_pace", measure=name, what=what, value=share)
    return None


def _spread(paces: Sequence[Pace], name: str) -> float:
    values = [value for each in paces if (value := getattr(each, name))]
    return float(max(values) / min(values) - 1) if values else 0.0


def check_repeats(prepared: Prepared) -> Iterator[Finding]:
    """Name the least typical trial of each series whose trials are no repeats of each other."""
    series = defaultdict(list)
    for source, entry in prepared:
        if (pace := pace_of(entry)).stride_time:
            series[tuple(source.labels.values())].append((source, pace, _seconds(entry)))
    pooled = [trials for trials in series.values() if len(trials) > 1]
    spreads = [_spread([pace for _, pace, _ in trials], "stride_time") for trials in pooled]
    usual = median_high(spreads or [0.0])
    for trials in pooled:
        sources, paces, seconds = zip(*trials, strict=True)
        if how := difference(paces, min(seconds) >= LONG, usual):
            values = np.array([getattr(each, how.fields["measure"]) or np.nan for each in paces])
            odd = sources[np.nanargmax(np.abs(values - np.nanmedian(values)))]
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
