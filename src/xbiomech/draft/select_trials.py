"""Choosing a study's trials among the files."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from xbiomech.draft.names.columns import AGAIN, units_of
from xbiomech.draft.names.words import is_known
from xbiomech.draft.survey import Found, opening
from xbiomech.model.vocabulary.sides import SIDE_PATTERN
from xbiomech.prepare.evidence import posture_difference
from xbiomech.readers.common.names import is_summary

_PREFERRED = ("angles", "cycles", "markers", "forces", "unclear", "channels")
# A few files of a better kind, such as tables of means, do not outweigh the trials.
_FEWEST = 1 / 4
# Degrees between two people's angles, or two speeds'.
_ALIKE, _COMPARED = 8.0, 20
_ANGLES = ("ang", "angs", "angle", "angles", "kinematic", "kinematics")
# OpenSim's later tools write their own versions of the measured angles.
_SIMULATED = ("rra", "cmc", "states", "q")
_STAGE = re.compile(r"((?:[^/]+/)*?\d\d?-[a-z][^/]{3,})/(.+/.+)")
_WORN_ON = re.compile(f"({SIDE_PATTERN})?(foot|shank|thigh|pelvis|trunk|sacrum)", re.IGNORECASE)


def trials_among(found: Sequence[Found]) -> list[Found]:
    """Pick the family of files that is nearest to joint angles, without the standing trials."""
    usable = [each for each in found if each.kind in _PREFERRED]
    moving = [each for each in usable if not each.is_still and not _is_summary(each)]
    families = families_of(moving or [each for each in usable if not each.is_still] or usable)
    if not families:
        # The draft then says why they were refused, and is ready for when they are mended.
        return max(families_of([each for each in found if each.refusal]), key=len, default=[])
    known = [family for family in families if family[0].kind not in ("unclear", "channels")]
    most = max(map(len, known or families))
    best = min(
        (family for family in families if len(family) >= _FEWEST * most),
        key=lambda family: (
            _PREFERRED.index(family[0].kind),
            # OpenSim's later tools repeat the angles in .sto files.
            family[0].suffix == ".sto",
            -len({part for each in family for part in each.parts}),
            -len(family) * family[0].sizes.get("cycle", 1),
        ),
    )
    best = _saved_last(best)
    if any(names_angles(each.title, ("ik",)) for each in best):
        best = [each for each in best if not names_angles(each.title, _SIMULATED)] or best
    for words in (("ik",), _ANGLES):
        named = [each for each in best if names_angles(each.title, words)]
        if 1 / 5 <= len(named) / len(best) <= 1 / 2:
            # A table of other quantities has other values, whatever it is called.
            alike = [e for e in best if e.kind == "cycles" and _is_like(e, named[:_COMPARED])]
            kept = {each.full_name for each in (*named, *alike)}
            return _first_stage([each for each in best if each.full_name in kept])
    return _first_stage(best)


def _is_like(file: Found, others: Sequence[Found]) -> bool:
    same = (each.posture for each in others if each.posture.keys() == file.posture.keys())
    # An ankle's angles are small, and so near to any small quantity.
    limit = min(_ALIKE, fmean(map(abs, file.posture.values() or [0])) / 3)
    return any(posture_difference(file.posture, each) < limit for each in same)


def _saved_last(trials: list[Found]) -> list[Found]:
    """Leave out a trial that was saved again, as "walk1_filled", so that it counts once."""

    def key(title: str, found: Found) -> object:
        return title, found.clock, round(found.pace.stride_time, 2)

    again = {key(AGAIN.sub("", e.title), e) for e in trials if AGAIN.search(e.title) and e.seconds}
    return [each for each in trials if key(each.title, each) not in again]


def _first_stage(trials: list[Found]) -> list[Found]:
    """Keep the first of the numbered folders in which a pipeline saves the trials at each step."""
    parents: dict[str, dict[str, dict[str, Found]]] = defaultdict(lambda: defaultdict(dict))
    for each in trials:
        if match := _STAGE.fullmatch(each.name):
            parent, _, stage = match[1].rpartition("/")
            parents[parent][stage][match[2]] = each
    later: set[str] = set()
    for stages in (own for own in parents.values() if len(own) > 1 and not is_known([*own])):
        first, *rest = stages.values()
        pairs = [(each.seconds, rest[0][n].seconds) for n, each in first.items() if n in rest[0]]
        if 2 * len(pairs) > len(first) > 1 and all(a == b for a, b in pairs):
            later |= {each.name for stage in rest for each in stage.values()}
    return [each for each in trials if each.name not in later]


def names_angles(text: str, words: Sequence[str] = _ANGLES) -> bool:
    return any(word in words for word, _ in units_of(text))


def sensors_of(trials: Sequence[Found], folder: Path) -> list[str]:
    """Give each file's sensor, if names end in a body part or in an id that the header repeats."""
    ends = [re.split(r"[\W_]+", each.title)[-1] for each in trials]
    if trials[0].kind != "channels" or len({*ends}) < 2:
        return [""] * len(trials)
    are_sensors = all(
        _WORN_ON.fullmatch(end) or (len(end) > 5 and f": {end}" in opening(folder / each.name))
        for end, each in zip(ends, trials, strict=True)
    )
    return ends if are_sensors else [""] * len(trials)


def _is_summary(found: Found) -> bool:
    return any(is_summary(word) and len(word) > 3 for word, _ in units_of(found.title))


def families_of(found: Sequence[Found]) -> list[list[Found]]:
    """Sort files into those that one set of keys can read."""
    families = defaultdict(list)
    for each in found:
        form = (*each.sizes, each.sizes.get("phase"))
        families[each.kind, each.suffix, form, *each.options].append(each)
    return list(families.values())
