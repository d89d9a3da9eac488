"""The checks on each trial's person and condition, by how it moved. `init` asks about the same."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations
from math import log
from statistics import median
from typing import NamedTuple

from xbiomech.model.messages import Message
from xbiomech.model.vocabulary.checks import WARNING
from xbiomech.prepare.evidence import Posture
from xbiomech.study.checks.findings import Finding
from xbiomech.study.checks.paces import FASTER, Pace, pace_of
from xbiomech.study.checks.postures import misfiled
from xbiomech.study.gather.design import Prepared

# With this factor on its logarithm, a fifth in pace counts as 1.5° in posture. People who choose
# their own pace are often a tenth off.
_AS_DEGREES = 1.5 / log(1.2)
# Two conditions, one of them with a stray beside two of its own.
_FEWEST_FILES = 4
# One series that contradicts two.
_FEWEST_SERIES = 3


@dataclass(frozen=True)
class Labelled:
    """A trial's person and factors, and what it shows. A body tells people apart far better."""

    name: str
    labels: dict[str, str]
    pace: Pace
    posture: Posture
    has_body: bool

    @property
    def person(self) -> str:
        return self.labels.get("participant", "")

    def without(self, name: str) -> tuple[str, ...]:
        return tuple(text for label, text in self.labels.items() if label != name)


class Mislabel(NamedTuple):
    """A check that a trial fails, and the labels that its contents suggest in place of its own."""

    check: str
    meant: dict[str, str]
    evidence: Message


Mislabels = Iterator[tuple[int, Mislabel]]


def check_labels(prepared: Prepared, are_strides: bool) -> Iterator[Finding]:
    """Name the trials that move like another person's, or like another condition's."""
    trials = [
        Labelled(
            source.name,
            source.labels,
            pace_of(entry) if are_strides else Pace(),
            entry.evidence.posture,
            bool(entry.evidence.body),
        )
        for source, entry in prepared
    ]
    for place, found in mislabelled(trials).items():
        yield Finding(
            found.check, WARNING, trials[place].name, trials[place].person, found.evidence
        )


def mislabelled(trials: Sequence[Labelled]) -> dict[int, Mislabel]:
    """Give the places of the trials whose labels their contents contradict."""
    found = dict([*_of_another_person(trials), *_of_another_condition(trials), *_swapped(trials)])
    return dict(sorted(found.items()))


def _of_another_person(trials: Sequence[Labelled]) -> Mislabels:
    people, conditions = [t.person for t in trials], [t.without("participant") for t in trials]
    postures = [{} if each.has_body else each.posture for each in trials]
    text = (
        "Its angles are {value:.1f}° from the person's other files, but {near:.1f}° from {like!r}."
    )
    for place, (like, near, far) in misfiled(people, conditions, postures).items():
        said = Message(text, code="other_posture", value=far, near=near, like=trials[like].name)
        yield place, Mislabel("other_person", {"participant": people[like]}, said)


def _of_another_condition(trials: Sequence[Labelled]) -> Mislabels:
    """Find a trial that is unlike its repeats, and like the person's in another condition."""
    people = defaultdict(list)
    for place, trial in enumerate(trials):
        people[trial.person, trial.labels.get("side")].append(place)
    text = "In {what} it is {value:.1f} times closer to {like!r} than to its own condition."
    for places in people.values():
        own = [trials[place] for place in places]
        series = [each.without("participant") for each in own]
        if len(own) < _FEWEST_FILES or not 1 < len({*series}) < len(own):
            continue
        shown = {
            "its pace": [_as_posture(t.pace) for t in own],
            "its angles": [t.posture for t in own],
        }
        for what, values in shown.items():
            for place, (like, near, far) in misfiled(series, [0] * len(own), values).items():
                ratio, name = far / max(near, 0.01), own[like].name
                said = Message(text, code="like_other_condition", what=what, value=ratio, like=name)
                yield places[place], Mislabel("other_condition", own[like].labels, said)


def _as_posture(pace: Pace) -> Posture:
    known = {"stride_time": pace.stride_time, "speed": pace.speed}
    return {name: _AS_DEGREES * log(value) for name, value in known.items() if value > 0}


def _swapped(trials: Sequence[Labelled]) -> Mislabels:
    """Find the few whose two conditions are the other way round, in pace or in turning."""
    has_speeds = any(each.pace.speed for each in trials)
    measures: dict[str, Callable[[Pace], float]] = {
        "are faster": lambda pace: pace.speed if has_speeds else 1 / pace.stride_time,
        "turn more": lambda pace: 1 + pace.turns,
    }
    text = "Others {how} in {more!r} than in {less!r}, but this person's are the other way round."
    for factor in (name for name in trials[0].labels if name not in ("participant", "side")):
        for how, measure in measures.items():
            for more, less, odd in _reversed(trials, factor, measure):
                for place, trial in enumerate(trials):
                    other = {more: less, less: more}.get(trial.labels[factor])
                    if other and (ratio := odd.get(trial.without(factor))):
                        said = Message(
                            text, code="reversed", how=how, more=more, less=less, value=ratio
                        )
                        yield place, Mislabel("other_condition", {factor: other}, said)


def _reversed(
    trials: Sequence[Labelled], factor: str, measure: Callable[[Pace], float]
) -> Iterator[tuple[str, str, dict[object, float]]]:
    """Yield two labels, the greater first, with the ratios of the series that contradict that."""
    found: dict[str, dict[object, list[float]]] = defaultdict(lambda: defaultdict(list))
    for trial in trials:
        if trial.pace.stride_time and (value := measure(trial.pace)):
            found[trial.labels[factor]][trial.without(factor)].append(value)
    shared = [(label, own) for label, own in found.items() if len(own) >= _FEWEST_SERIES]
    for (more, a), (less, b) in permutations(shared, 2):
        ratios = {key: median(a[key]) / median(b[key]) for key in a if key in b}
        odd = {key: ratio for key, ratio in ratios.items() if ratio < 1 / FASTER}
        usual = sum(ratio > FASTER for ratio in ratios.values())
        if odd and usual >= max(2 * len(odd), 0.8 * (len(ratios) - len(odd))):
            yield more, less, odd
