"""Who is who: names propose, bodies and subjects' names decide, and the rest is asked."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

import numpy as np

from xbiomech.draft.contents.companions import named_after
from xbiomech.draft.names.columns import Column
from xbiomech.draft.names.labels import labels_of, series_of
from xbiomech.draft.names.people import People, proposals
from xbiomech.draft.names.words import (
    GROUP,
    Cells,
    any_is,
    are_groups,
    are_round,
    distinct,
    follows,
    is_known,
    shown,
)
from xbiomech.draft.survey import Found
from xbiomech.prepare.evidence import OTHER_BODY, SAME_BODY, Bodies, posture_difference
from xbiomech.results.words import first_of
from xbiomech.study.checks.paces import DRIFT, FASTER
from xbiomech.study.checks.postures import are_recognised
from xbiomech.study.spec import patterns

# Metres. Markers on skin never repeat so well, so these come from one model, whoever moved it.
_MODELLED = 0.0002
# Among this many people, some pair is as alike by chance as one person often is.
_CROWD, _SAME_IN_A_CROWD = 20, 0.0015
# Degrees between two trials' postures: one person's at one task, and two people's.
_REPEATED, UNLIKE = 2.0, 3.0
_MANY, _MORE_THAN_CONDITIONS, _MOST_COMPARED = 5, 8, 100


@dataclass(frozen=True)
class Verdict:
    """The likeliest people. A `remark` is a question if it has `answers`, and else a note.

    `mistaken` is the part of the names that holds ids, some of which the contents contradict.
    """

    ids: Cells
    remark: str = ""
    answers: dict[str, Cells] = field(default_factory=dict)
    mistaken: Column | None = None


@dataclass(frozen=True)
class Clues:
    """What is known of the trials. `are_listed` tells whether a table of the lab's has some ids."""

    columns: Sequence[Column]
    files: Sequence[Found]
    standing: Sequence[Found]
    are_long: bool
    are_listed: Callable[[Cells], bool]


def find_people(clues: Clues) -> Verdict:
    """Take the names' likeliest reading if the contents allow it, or the first that they do."""
    named, *others = proposals(clues.columns, clues.are_long)
    if named.column and named.ids != named.column.texts and clues.are_listed(named.column.texts):
        named = People(named.column.texts, named.column)
    is_clear = _is_clear(named, clues)
    if (seen := _wearers(clues.files, distinct(named.ids) if is_clear else 1)) is None:
        return _by_names(named, clues, is_clear)
    what, same, alike = seen
    is_split = not _agree(same, named.ids)
    is_spread = not is_clear and 3 * distinct(alike) < 2 * distinct(named.ids)
    if not (is_split or is_spread or _is_mixed(named, alike, clues, is_clear)):
        return _shared_ids(named, clues, alike) or _shared_start(named) or Verdict(named.ids)
    is_overruled = not named.are_ids and (is_split or not is_spread)
    for ids in [*(each.ids for each in others), *_subjects(clues.files)] if is_overruled else ():
        if _agree(same, ids) and _agree(ids, alike, blank_counts=True):
            return Verdict(ids, f"The {what} in the files show {_count(ids)}.")
    is_loose = is_spread and min(Counter(same).values()) == 1
    own = _by_contents(named.ids, alike if is_loose else same, alike)
    odd = {f.name: a for f, a, b in zip(clues.files, own, named.ids, strict=True) if a != b}
    whose = first_of([f"{name!r} is {person}'s" for name, person in odd.items()], _MANY)
    if what == "bodies" and _is_put_right(named.ids, own, same):
        return Verdict(own, f"By the bodies, {whose}.", {}, named.column)
    question = f"Who is in {shown([*odd])}? The files' names and {what} disagree."
    answers = {
        f"As the {what} say, {whose}": own,
        f"As the files' names say, {_count(named.ids)}": named.ids,
    }
    return Verdict(named.ids, question, answers, named.column)


def _count(ids: Cells) -> str:
    return f"the people {shown(ids)}" if distinct(ids) > 1 else "one person"


def _is_put_right(named: Cells, own: Cells, same: Cells) -> bool:
    """Tell whether each misfiled file surely has a known person's body, and fills a gap there."""
    before, after = Counter(named).values(), Counter(own).values()
    is_even = max(after) <= max(before) and min(after) >= min(before)
    kept = {(b, body) for a, b, body in zip(named, own, same, strict=True) if a == b and body}
    moved = [(b, body) for a, b, body in zip(named, own, same, strict=True) if a != b]
    return is_even and 0 < 4 * len(moved) <= len(named) and kept.issuperset(moved)


def _wearers(files: Sequence[Found], named: int) -> tuple[str, Cells, Cells] | None:
    """Say what shows who is who. Files with the same first key are surely of one person.

    Those with different second keys are not, or had their markers put on anew. `named` counts
    the people whom the files' names clearly tell apart.
    """
    bodies = Bodies([each.body for each in files])
    is_model = all(bodies.differences(0, range(len(files))) < _MODELLED)
    if 2 * sum(bool(each.body) for each in files) > len(files) and not (is_model and named > 1):
        limit = SAME_BODY if named < _CROWD else _SAME_IN_A_CROWD
        return "bodies", _whose(files, bodies, limit), _whose(files, bodies, OTHER_BODY)
    subjects = [patterns.loosely(each.subject) for each in files]
    if all(subjects) and distinct(subjects) > 1:
        # Several people may share a name such as "New Subject".
        return "subjects", [""] * len(files) if named > 1 else subjects, subjects
    return None


def _subjects(files: Sequence[Found]) -> list[Cells]:
    """Offer the subjects' names as ids, unless one is part of another, as Ann is of Ann2."""
    names = {each.subject for each in files}
    is_apart = len(names) > 1 and not any(a in b for a in names for b in names - {a})
    return [[each.subject for each in files]] if is_apart else []


def _whose(files: Sequence[Found], bodies: Bodies, limit: float) -> Cells:
    """Number the bodies, joining those that are within the limit of each other. Unknown is ""."""
    latest, numbers = dict[str, list[int]](), list[str]()
    for index, file in enumerate(files):
        known = [place for own in [*latest.values()][-_MOST_COMPARED:] for place in own]
        gaps = bodies.differences(index, known)
        near = [*dict.fromkeys(numbers[known[i]] for i in np.flatnonzero(gaps < limit))]
        is_unknown = not file.body or (bool(known) and np.isnan(gaps).all())
        own = "" if is_unknown else near[0] if near else str(index + 1)
        numbers = [own if number in near else number for number in numbers] + [own]
        if own:
            members = [each for number in near for each in latest.pop(number)]
            latest[own] = [*members[:1], *members[1:][-2:], index]
    return numbers


def _agree(known: Cells, cells: Cells, *, blank_counts: bool = False) -> bool:
    """Tell whether files that are alike in the first way are alike in the second."""
    pairs = {(a, b) for a, b in zip(known, cells, strict=True) if (b if blank_counts else a)}
    return len(pairs) == len({a for a, _ in pairs})


def _is_mixed(named: People, bodies: Cells, clues: Clues, is_clear: bool) -> bool:
    """Tell whether a person has two bodies, and not as most do when markers are put on anew."""
    own = Counter(person for person, body in {*zip(named.ids, bodies, strict=True)} if body)
    changed = sum(count > 1 for count in own.values())
    series = [*map(str, series_of(labels_of(clues.columns, named.ids), named.ids))]
    is_revisit = named.column is not None and _agree(series, bodies, blank_counts=True)
    # Points from video differ from trial to trial, for everyone.
    is_noise = is_clear and changed > 2
    return changed > 0 and not ((is_revisit or is_noise) and 2 * changed >= len(own))


def _by_contents(ids: Cells, same: Cells, alike: Cells) -> Cells:
    """Join the ids that share a body, and then part the bodies that share an id."""
    owners = Counter(body for body, _ in {*zip(same, ids, strict=True)})
    joined = _by_bodies(ids, [body if owners[body] > 1 else "" for body in same])
    return _by_bodies(joined, [b and f"{a} {b}" for a, b in zip(joined, alike, strict=True)])


def _by_bodies(ids: Cells, bodies: Cells) -> Cells:
    """Give each body the id that most of its files have, unless another body has taken it."""
    names: dict[str, str] = {}
    for (body, person), _ in Counter(zip(bodies, ids, strict=True)).most_common():
        if body and person and body not in names and person not in names.values():
            names[body] = person
    spare = {body: f"person{n}" for n, body in enumerate(dict.fromkeys(bodies), 1)} | names
    return [spare[b] if b or not own else own for b, own in zip(bodies, ids, strict=True)]


def _is_clear(named: People, clues: Clues) -> bool:
    """Tell whether the names and their layout leave no real doubt, though no body is seen."""
    column, people = named.column, {*named.ids}
    if column is None or len(people) == 1 or named.are_ids or clues.are_listed(named.ids):
        return True
    if len(clues.standing) == 1 and not named_after(min(people), clues.standing):
        return False
    if all(named_after(p, clues.standing) for p in people) or any_is(GROUP, column.words):
        return True
    if distinct(each.subject for each in clues.files) == 1 and clues.files[0].subject:
        return False
    rest = [c.words for c in clues.columns if not follows(c.words, named.ids)]
    if not all(column.numbers) or len(people) < distinct(column.texts):
        is_many = len(people) >= _MANY and (column.is_folder or _move_apart(column, clues))
        return is_many or any(map(is_known, rest))
    if _are_settings(column.numbers) or follows_pace(column.numbers, clues.files):
        return False
    return bool(rest) or (column.is_folder and column.is_code) or _move_apart(column, clues)


def _move_apart(column: Column, clues: Clues) -> bool:
    """Tell whether labels that each have many cycles differ in their postures as people do."""
    ids, files = column.texts, clues.files
    is_many = distinct(ids) >= _MORE_THAN_CONDITIONS
    gap, ends = posture_gap(files, ids), posture_gap([files[0], files[-1]])
    # Repeats are alike, and speeds lead ever further from the first.
    if gap < _REPEATED or (ends > 2 * gap and not is_many):
        return False
    return (column.is_code or is_many) and (clues.are_long or distinct(ids) < len(ids))


def _are_settings(numbers: Cells) -> bool:
    """People are counted in ones, while speeds and loads are round or go in larger steps."""
    if not all(map(str.isdecimal, numbers)) or are_round(numbers):
        return True
    values = sorted({*map(int, numbers)})
    steps = {b - a for a, b in pairwise(values)}
    return len(steps) == 1 and min(*steps, values[0]) > 1


def follows_pace(numbers: Cells, files: Sequence[Found]) -> bool:
    """Tell whether the pace rises or falls from each number to the next, by more than a drift."""
    rates = [f.pace.speed or 1 / (f.pace.stride_time or np.inf) for f in files]
    paces = [
        median(rate for rate, n in zip(rates, numbers, strict=True) if n == own)
        for own in sorted({*numbers}, key=patterns.natural)
    ]
    is_steady = paces in (sorted(paces), sorted(paces, reverse=True))
    # Cadence follows speed only in part.
    least = FASTER if all(f.pace.speed for f in files) else 1 + DRIFT
    return len(paces) > 2 and is_steady and 0 < least * min(paces) < max(paces)


def posture_gap(files: Sequence[Found], ids: Cells = "ab") -> float:
    """Give the usual degrees between the postures of one id and the next, or NaN."""
    postures = dict(zip(ids, (each.posture for each in files), strict=True)).values()
    gaps = [posture_difference(*pair) for pair in pairwise(postures)]
    return median([gap for gap in gaps if not np.isnan(gap)] or [np.nan])


def _by_names(named: People, clues: Clues, is_clear: bool) -> Verdict:
    """Ask about a reading that nothing supports, or about one person who moves like several."""
    ids, one = named.ids, [""] * len(named.ids)
    if named.column is None and (unnamed := _numbered_people(clues)):
        ids, is_clear = unnamed, False
    if is_clear:
        return _shared_ids(named, clues, one) or _shared_start(named) or Verdict(ids)
    question = f"Are {shown(ids)} different people? The files do not show it."
    answers = {"Different people": ids, "One person": one}
    if named.column and named.column.is_folder and clues.are_long and not named.column.is_code:
        # Many cycles may be all that there is of a person, in the folder of a site or a group.
        for inner in (c for c in clues.columns if all(c.numbers) and not follows(c.texts, ids)):
            apart = [f"{a}_{b}" for a, b in zip(ids, inner.texts, strict=True)]
            answers.setdefault("Groups of numbered people", apart)
    for column in (c for c in clues.columns if c.is_folder and c.is_code and c.varies):
        if not follows(column.texts, ids):
            answers[f"The people are {shown(column.texts)}"] = column.texts
    return _shared_start(named) or Verdict(named.ids, question, answers)


def _numbered_people(clues: Clues) -> Cells:
    """Find the numbers or dates that may stand for people, where no name has an id."""
    others = [c.words for c in clues.columns if distinct(c.words) > 1]
    for column in (c for c in clues.columns if c.varies and all(c.numbers)):
        is_bare = column.is_date or not is_known(column.words) or clues.are_long
        unlike = not others and posture_gap(clues.files, column.texts) > UNLIKE
        # A day may be a person's, unless each condition has its own.
        is_visit = column.is_date and not any(follows(column.texts, words) for words in others)
        if is_bare and (unlike or (is_visit and distinct(column.texts) < len(clues.files))):
            return column.texts
    return []


def _shared_ids(named: People, clues: Clues, bodies: Cells) -> Verdict | None:
    """Tell groups that each have a P01 from conditions of the same people."""
    above = clues.columns[: clues.columns.index(named.column)] if named.column else ()
    for column in (c for c in above if not follows(c.texts, named.ids) and distinct(named.ids) > 1):
        apart = [f"{a}_{b}" for a, b in zip(column.texts, named.ids, strict=True)]
        postures = [each.posture for each in clues.files]
        is_same = all(bodies) and _agree(named.ids, bodies)
        if is_same or are_recognised(named.ids, column.texts, postures):
            return None
        if are_groups(column.texts):
            return Verdict(apart)
        if column.is_folder and not is_known(column.texts):
            question = f"The folders {shown(column.texts)} have the same ids. Whose are they?"
            answers = {"The same people's, in conditions": named.ids, "Different groups'": apart}
            return Verdict(named.ids, question, answers)
    return None


def _shared_start(named: People) -> Verdict | None:
    """Ask about a few ids that start alike, as "AB 1" and "AB 2" do beside "CD 1"."""
    # Visits are not counted as CON01 and CON02 are.
    for rule in (r"[^\W_]+", r"[^\W\d_]++(?!\d\d)"):
        starts = [match[0] if (match := re.match(rule, each)) else each for each in named.ids]
        sizes = Counter(start for start, _ in {*zip(starts, named.ids, strict=True)})
        is_common = 2 * len(sizes) <= sizes.total() < (_MANY - 1) * len(sizes)
        if len(sizes) > 1 and is_common and not (named.are_ids or any_is(GROUP, starts)):
            answers = {"All differ": named.ids, f"The people are {shown(starts)}": starts}
            answers["One person"] = [""] * len(starts)
            return Verdict(named.ids, f"Are {shown(named.ids)} all different people?", answers)
    return None
