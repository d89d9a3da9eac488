"""The checks on what each trial's recordings showed: standing, pairing, and whose body it is."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from statistics import median

import numpy as np

from xbiomech.model.messages import Message
from xbiomech.model.vocabulary.checks import SURE, WARNING
from xbiomech.prepare import evidence
from xbiomech.prepare.evidence import OTHER_BODY, SAME_BODY, Body, body_difference
from xbiomech.study.checks.findings import Finding
from xbiomech.study.gather.design import Prepared
from xbiomech.study.gather.outcomes import Outcome
from xbiomech.study.gather.trial.evidence import Evidence
from xbiomech.study.spec.schema import Study

# Metres and degrees that any walk passes.
_WALK_TRAVEL, _WALK_RANGE = 0.3, 25.0
# These bound the work for each file and each person.
_MOST_OTHERS, _MOST_FILES, _NEIGHBOURS, _DISTANCES = 20, 3, 4, 16
# So few people are all compared, and no search is needed.
_FEW_PEOPLE = 12
MIRRORED = Message(
    "Its markers of the left lie on the right, unlike those of the other files.",
    code="mirrored",
    value=-1,
)


def check_trials(outcomes: Sequence[Outcome], study: Study) -> Iterator[Finding]:
    """Find the trials in which nobody moves, or whose angles and markers move apart."""
    measured = [o.entry.evidence if o.entry else o.uncut for o in outcomes]
    is_gait = study.events.source != "peaks"
    # In a study of small movements, a trial that hardly moves may be meant so.
    walks = [each.travel > _WALK_TRAVEL or each.leg_range > _WALK_RANGE for each in measured]
    of_walks = is_gait and 2 * sum(walks) >= len(walks)
    for outcome, found in zip(outcomes, measured, strict=True):
        where = outcome.source.name, outcome.source.labels.get("participant", "")
        if found.together < evidence.TOGETHER:
            text = "The knee does not bend as the markers of {markers!r} do: r = {value:.2f}."
            markers = outcome.source.companions["markers"]
            said = Message(text, code="moves_apart", markers=markers, value=found.together)
            yield Finding("wrong_pairing", SURE if is_gait else WARNING, *where, said)
        elif still := _stillness(found):
            yield Finding("standing", SURE if of_walks else WARNING, *where, still)
    for place in mirrored([each.handedness for each in measured]):
        source = outcomes[place].source
        yield Finding(
            "swapped_sides", WARNING, source.name, source.labels.get("participant", ""), MIRRORED
        )


def mirrored(handedness: Sequence[int]) -> list[int]:
    """List the few trials whose sides are the other way round. All are so in a left-handed lab."""
    counts = Counter(filter(None, handedness))
    return [i for i, sign in enumerate(handedness) if sign and 2 * counts[sign] <= counts[-sign]]


def _stillness(found: Evidence) -> Message | None:
    if found.travel < evidence.STANDING_TRAVEL and not found.leg_range > _WALK_RANGE:
        text = "The feet, and three quarters of all markers, stay within {value:.0f} mm."
        return Message(text, code="markers_still", value=1000 * found.travel)
    if np.isnan(found.travel) and found.leg_range <= evidence.STANDING_RANGE:
        text = "No angle moves by more than {value:.1f}°."
        return Message(text, code="angles_still", value=found.leg_range)
    return None


def check_bodies(prepared: Prepared) -> Iterator[Finding]:
    """Find the files that show another body than their person's, and people who share one."""
    visits: dict[tuple[str, ...], dict[str, Body]] = defaultdict(dict)
    people: dict[str, list[Body]] = defaultdict(list)
    for source, entry in prepared:
        if body := entry.evidence.body:
            # Markers are put on anew at each visit.
            visit = [source.labels.get(name, "") for name in ("participant", "session", "visit")]
            visits[tuple(visit)][source.name] = body
            people[visit[0]].append(body)
    for (person, *_), files in visits.items():
        yield from _strangers(person, files)
    yield from _doubles({person: own[:_MOST_FILES] for person, own in people.items()})


def _strangers(person: str, files: dict[str, Body]) -> Iterator[Finding]:
    names = list(files)
    for place, name in enumerate(names):
        nearest = np.nan
        for step in range(1, min(len(names), _MOST_OTHERS + 1)):
            other = files[names[place - step]]
            if (nearest := np.fmin(nearest, body_difference(files[name], other))) <= OTHER_BODY:
                break
        if nearest > OTHER_BODY:
            text = (
                "Its markers' distances are {value:.1f} mm from those of the person's other files."
            )
            said = Message(text, code="other_body", value=1000 * nearest)
            yield Finding("other_person", WARNING, name, person, said)


def _doubles(people: dict[str, list[Body]]) -> Iterator[Finding]:
    def difference(one: str, other: str) -> float:
        each = [body_difference(*pair) for pair in product(people[one], people[other])]
        return median([d for d in each if not np.isnan(d)] or [np.nan])

    alike: dict[str, dict[str, float]] = defaultdict(dict)
    for one, other in _candidates(people):
        if (apart := difference(one, other)) < SAME_BODY:
            alike[one][other] = alike[other][one] = 1000 * apart
    for person in filter(alike.get, people):
        text = "The markers' distances are those of {others:listed}, to {value:.1f} mm."
        mm = max(alike[person].values())
        said = Message(text, code="same_body", others=list(alike[person]), value=mm)
        yield Finding("same_person", WARNING, "", person, said)


def _candidates(people: dict[str, list[Body]]) -> list[tuple[str, str]]:
    """Pair each person with their nearest neighbours, among those who wear the same markers."""
    left, pairs = {person: _median_body(own) for person, own in people.items()}, set()
    while len(left) > _FEW_PEOPLE:
        from scipy.spatial import KDTree

        counts = Counter(pair for body in left.values() for pair in body)
        common = [pair for pair, _ in counts.most_common(_DISTANCES)]
        shared = {person: len(body.keys() & common) for person, body in left.items()}
        least = max(shared.values()) / 2
        names = [person for person, count in shared.items() if count >= least]
        sizes = np.array([[left[name].get(pair, np.nan) for pair in common] for name in names])
        sizes = sizes[:, np.isfinite(sizes).any(axis=0)]
        sizes = np.nan_to_num(sizes - np.nanmedian(sizes, axis=0))
        ranks = range(1, min(len(names), _NEIGHBOURS + 1) + 1)
        # An approximate search stays quick in so many dimensions.
        nearest = np.asarray(KDTree(sizes).query(sizes, ranks, eps=1)[1])
        for name, near in zip(names, nearest, strict=True):
            pairs |= {(min(name, names[i]), max(name, names[i])) for i in near if names[i] != name}
            del left[name]
    return sorted({*pairs, *combinations(left, 2)})


def _median_body(bodies: list[Body]) -> Body:
    pairs = dict.fromkeys(pair for body in bodies for pair in body)
    return {pair: median(body[pair] for body in bodies if pair in body) for pair in pairs}
