"""The parts of a study's names that may be its people, the likeliest first."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from xbiomech.draft.names.columns import PERSON, Column
from xbiomech.draft.names.words import (
    GROUP,
    LEVEL,
    SESSION,
    TASK,
    TRIAL,
    Cells,
    all_are,
    any_is,
    are_groups,
    are_round,
    distinct,
    follows,
    one_spelling,
)
from xbiomech.model.vocabulary.sides import side_of

_LETTER = re.compile("[ctv]")
_IDS, _CODES, _ONE_CODE, _NAMES, _NOBODY, _UNLIKELY, _VETOED = range(7)


@dataclass(frozen=True)
class People:
    """Each file's person, and the part of the names that says so, if any does."""

    ids: Cells
    column: Column | None = None

    @property
    def are_ids(self) -> bool:
        """Whether the names say that these are people, as P01 and Subject 2 do."""
        return bool(self.column and all(self.column.numbers) and all_are(PERSON, self.column.words))


def proposals(columns: Sequence[Column], are_long: bool) -> list[People]:
    """List the readings. Where no name has an id, one of them is a single person."""
    free: list[Column] = []
    for column in columns:
        if _could_be_people(column, is_first=not any(c.varies for c in free)):
            free.append(column)
    parts = [column for column in columns if not column.is_date]
    ranked = [(_NOBODY, People([""] * len(columns[0].texts)))]
    for index, column in enumerate(free):
        own = People(_ids_of(column), column)
        is_group = column.varies and any(_holds(column, inner) for inner in free[index + 1 :])
        rank = _UNLIKELY if is_group else _rank(own, column, parts, are_long)
        words = People(one_spelling(column.words), column)
        if distinct(words.ids) > 1 and all(words.ids):
            # In ann_1 and bob_1 the numbers count trials, and in ACL1 and CON1 people.
            is_whole = column.is_folder or column.is_code or any_is(GROUP, column.words)
            first, second = (own, words) if is_whole or rank < _NAMES else (words, own)
            ranked += [(rank, first), (_UNLIKELY, second)]
        elif column.varies or rank < _NOBODY:
            ranked.append((rank, own))
    # RUN01 reads like a task, but the bodies may show a person.
    ranked += [
        (_VETOED, People(c.texts, c)) for c in parts if c.varies and c not in free and all(c.texts)
    ]
    return [people for _, people in sorted(ranked, key=lambda pair: pair[0])]


def _rank(own: People, column: Column, columns: Sequence[Column], are_long: bool) -> int:
    if own.are_ids and column.words[0].lower() != "s":
        # S1 may be a session of AB01's.
        return _IDS
    if not column.varies:
        is_id = own.are_ids or (column.is_code and column is not columns[-1])
        return _ONE_CODE if is_id else _UNLIKELY
    is_last = not column.is_folder and column is [c for c in columns if c.varies][-1]
    is_count = all(column.numbers) and (column.is_code or not are_round(column.numbers))
    if own.are_ids or (is_count and (not is_last or (are_long and any(column.words)))):
        return _CODES
    is_code = column.is_code and not all_are(_LETTER, column.words)
    is_name = column.is_folder or distinct(one_spelling(column.words)) > 1
    return _NAMES if is_name or is_code or (is_count and are_long) else _UNLIKELY


def _could_be_people(column: Column, is_first: bool) -> bool:
    words = {word.lower() for word in column.words}
    # Among many names, one may be Barend.
    known = [w for w in words if any(kind.fullmatch(w) for kind in (TRIAL, SESSION, TASK))]
    if not all(column.texts) or column.is_date or 4 * len(known) >= len(words):
        return False
    if all_are(_LETTER, column.words):
        # C1 is a condition and T1 a trial, but C01 and T01 come first as people.
        return len(words) > 1 or (is_first and all(len(number) > 1 for number in column.numbers))
    is_cohort = are_groups(column.texts) and not (all(column.numbers) and any_is(GROUP, [*words]))
    is_cohort |= all_are(re.compile("g|group"), column.words)
    return not (is_cohort or all_are(LEVEL, column.words) or all(map(side_of, column.texts)))


def _holds(outer: Column, inner: Column) -> bool:
    """Tell a group: its own people are in it alone, while everyone has the same conditions."""
    is_within = follows(outer.texts, inner.texts) and distinct(inner.texts) > distinct(outer.texts)
    return is_within and (inner.is_folder or all_are(PERSON, inner.words))


def _ids_of(column: Column) -> Cells:
    """P01 is a name in its own right, while RBDS01 is number 01 of a study."""
    word, *others = {word.lower() for word in column.words}
    is_study = not others and len(word) > 2 and not PERSON.fullmatch(word)
    if is_study and not column.is_folder and all(column.numbers):
        return column.numbers
    return one_spelling(column.texts)
