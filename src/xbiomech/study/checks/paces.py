"""The checks on how fast each trial was: against its repeats, and against other people's order."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from statistics import median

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
_FASTER = 1.15
# A trial of this many seconds is no pass along a walkway.
LONG = 20.0


@dataclass(frozen=True)
class Pace:
    """A trial's stride time, its speed, and whether its path turns. A number is 0 if unknown."""

    stride_time: float = 0.0
    speed: float = 0.0
    turns: bool = False


def swapped(
    series: Sequence[object], conditions: Sequence[str], paces: Sequence[Pace]
) -> tuple[str, str, dict[int, float]] | None:
    """Find the few who are much slower in a condition in which all others are much faster.

    `series` has each trial's other labels. Gives the fast and the slow condition, and the places
    of those people's trials, each with the first's pace over the second's.
    """
    has_speeds = any(each.speed for each in paces)
    found: dict[str, dict[object, list[float]]] = defaultdict(lambda: defaultdict(list))
    for condition, key, each in zip(conditions, series, paces, strict=True):
        if each.stride_time and (pace := each.speed if has_speeds else 1 / each.stride_time):
            found[condition][key].append(pace)
    for (fast, a), (slow, b) in permutations(found.items(), 2):
        ratios = {key: median(a[key]) / median(b[key]) for key in a if key in b}
        odd = {key for key, ratio in ratios.items() if ratio < 1 / _FASTER}
        usual = sum(ratio > _FASTER for ratio in ratios.values())
        if odd and usual >= max(2 * len(odd), 0.8 * (len(ratios) - len(odd))):
            trials = enumerate(zip(series, conditions, strict=True))
            return (
                fast,
                slow,
                {i: ratios[k] for i, (k, c) in trials if k in odd and c in (fast, slow)},
            )
    return None


def difference(paces: Sequence[Pace], are_long: bool) -> Message | None:
    """Say in what some trials differ by more than repeats do."""
    limits = {"stride_time": STEADY if are_long else _LOOSE}
    if are_long:
        # A runner speeds up by longer strides more than by quicker ones.
        limits["speed"] = _FASTER
    for name, limit in limits.items():
        values = sorted(filter(None, (getattr(each, name) for each in paces)))
        if values and values[-1] > limit * values[0]:
            what, share = name.replace("_", " "), values[-1] / values[0] - 1
            return Message("{what}, by {value:.0%}", code="unlike_pace", what=what, value=share)
    return None


def check_paces(prepared: Prepared) -> Iterator[Finding]:
    """Find the conditions that seem swapped, and the pooled trials that are no repeats."""
    paces = [_pace(entry) for _, entry in prepared]
    labels = [source.labels for source, _ in prepared]
    where = [(source.name, source.labels["participant"]) for source, _ in prepared]
    for factor in (name for name in labels[0] if name not in ("participant", "side")):
        others = [_key(each, factor) for each in labels]
        if found := swapped(others, [each[factor] for each in labels], paces):
            fast, slow, ratios = found
            text = (
                "The pace in {fast!r} is {value:.0%} of that in {slow!r}, where others are faster."
            )
            for place, ratio in ratios.items():
                said = Message(text, code="paces_reversed", fast=fast, slow=slow, value=ratio)
                yield Finding("swapped_conditions", WARNING, *where[place], said)
    series = defaultdict(list)
    for place, each in enumerate(labels):
        if paces[place].stride_time:
            series[_key(each)].append(place)
    for places in series.values():
        are_long = all(_seconds(prepared[place][1]) >= LONG for place in places)
        files = [where[place][0] for place in places]
        if odd := _unlike(files, [paces[place] for place in places], are_long):
            yield Finding("unlike_repeats", WARNING, *where[places[odd[0]]], odd[1])


def _unlike(files: list[str], paces: list[Pace], are_long: bool) -> tuple[int, Message] | None:
    """Give the place of the trial that is least like the others of its series, and the evidence."""
    if how := difference(paces, are_long):
        times = np.array([each.stride_time for each in paces])
        place = int(np.abs(times - np.median(times)).argmax())
        text, value = (
            "It is pooled with {others:listed}, but they differ in {how}.",
            how.fields["value"],
        )
        others = files[:place] + files[place + 1 :]
        return place, Message(text, code="unlike_paces", others=others, how=how, value=value)
    turns = [each.turns for each in paces]
    if any(turns) and not all(turns):
        straight = [file for file, turning in zip(files, turns, strict=True) if not turning]
        text = "Its path turns, but it is pooled with {others:listed}, in which it is straight."
        return turns.index(True), Message(
            text, code="unlike_paths", others=straight, value=sum(turns)
        )
    return None


def _key(labels: Mapping[str, str], without: str = "") -> object:
    return tuple(text for name, text in labels.items() if name != without)


def _pace(entry: cache.Entry) -> Pace:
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
