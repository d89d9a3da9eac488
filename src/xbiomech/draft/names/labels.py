"""Telling group, condition and trial apart in a study's names, once its people are known."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from xbiomech.draft.names.columns import Column, without_shared_start, words_in
from xbiomech.draft.names.words import (
    GROUP,
    LEVEL,
    SESSION,
    TASK,
    Cells,
    all_are,
    any_is,
    are_groups,
    are_round,
    cross,
    distinct,
    follows,
    one_spelling,
)
from xbiomech.model.vocabulary.sides import side_of
from xbiomech.study.spec import patterns

Labels = dict[str, Cells]
UNNAMED = "unnamed"
# What labs call a trial when they have nothing to say of it.
_PLAIN = re.compile(r"walk(ing)?|gait|dyn(amic)?|")


def labels_of(columns: Sequence[Column], ids: Cells, *, are_long: bool = False) -> Labels:
    """Label each file, so that no two are alike. `ids` are empty where no one is named.

    `are_long` says that each file has many cycles, so that it may be all that there is of a
    condition.
    """
    labels: Labels = {"participant": ids} if all(ids) else {}
    people = [patterns.identity(label) for label in ids]
    varying = [column for column in columns if column.varies]
    if group := _group(varying, people):
        labels["group"] = one_spelling(group)
    rest = [column for column in varying if not follows(column.texts, people) or _is_task(column)]
    undated = [column for column in rest if not column.is_date]
    counted = [c for c in undated if distinct(c.numbers) > 1 or _has_signs(c, people)]
    counters = []
    for column in rest:
        words = [re.sub(r"(?i)[\W_]*trial[\W_]*", "", word) for word in column.words]
        if column.is_date:
            # Conditions that were measured on different days need no session.
            if not follows(column.texts, series_of(labels, people)):
                _add_factor(labels, "session", ranks(column.texts, people), people)
        elif any_is(SESSION, column.words):
            _add_factor(labels, "session", column.texts, people)
        elif column in counted and not _counts(column, column is counted[-1], people, are_long):
            is_bare = distinct(words) == 1 and len(words[0]) != 1 and not column.is_folder
            is_bare = is_bare and not _has_signs(column, people)
            _add_factor(labels, "condition", column.numbers if is_bare else column.texts, people)
        else:
            words = [*_one_wording(words, people)]
            if not follows(words, people) or _is_task(column):
                name = "side" if all(map(side_of, words)) else "condition"
                _add_factor(labels, name, words, people)
            counters += [column.numbers] if column in counted else []
    if "condition" in labels:
        labels["condition"] = _without_own_start(labels["condition"], people)
    return with_trials(labels, people, counters)


def series_of(labels: Labels, people: Cells) -> list[tuple[str, ...]]:
    """Give each file what it shares with the trials that it is pooled with."""
    factors = (cells for name, cells in labels.items() if name not in ("participant", "trial"))
    return list(zip(people, *factors, strict=True))


def with_trials(labels: Labels, people: Cells, counters: Sequence[Cells]) -> Labels:
    """Add the numbers that tell a series' files apart, or else count the files."""
    series = series_of(labels, people)
    if not counters and distinct(series) == len(series):
        return labels
    joined = ["_".join(filter(None, numbers)) for numbers in zip(*counters, strict=True)]
    for cells in (*counters[-1:], joined):
        if cells and all(cells) and distinct(series, cells) == len(series):
            return labels | {"trial": cells}
    return labels | {"trial": ranks([*map(str, range(len(series)))], series)}


def _group(columns: Sequence[Column], people: Cells) -> Cells:
    """Find a part that several people share, or ids such as Old01 and PD02."""
    own = [column for column in columns if follows(column.texts, people) and all(column.texts)]
    for index, column in enumerate(own):
        if column.is_date or any_is(SESSION, column.words):
            continue
        # Numbers may start anew in each group.
        is_above = distinct(people) in (distinct(column.texts, c.texts) for c in own[index + 1 :])
        is_coarser = distinct(column.texts) < distinct(people)
        if (is_above and is_coarser) or (are_groups(column.texts) and (is_above or is_coarser)):
            return column.texts
        sizes = Counter(word for word, _ in {*zip(one_spelling(column.words), people, strict=True)})
        # Few people share their initials.
        is_shared = min(sizes.values()) >= (2 if any_is(GROUP, column.words) else 3)
        if len(sizes) > 1 and all(column.numbers) and (all_are(GROUP, column.words) or is_shared):
            return [] if _is_task(column) else column.words
    return []


def _is_task(column: Column) -> bool:
    """Tell whether people differ in what they did, and not only in what they called it."""
    tasks = {word.lower()[:3] for word in column.words} - {"gai"}
    return all_are(TASK, column.words) and len(tasks) > 1


def _without_own_start(cells: Cells, people: Cells) -> Cells:
    """Drop an id that starts all of one person's labels, if others have the rest."""
    own: dict[str, dict[str, str]] = defaultdict(dict)
    for cell, person in zip(cells, people, strict=True):
        own[person][cell] = cell
    owners = Counter(cell for theirs in own.values() for cell in theirs)
    for theirs in own.values():
        if len(theirs) > 1 and all(owners[cell] == 1 for cell in theirs):
            rests = dict(zip(theirs, without_shared_start([*theirs]), strict=True))
            # A start without a number may be a condition that the others did not write.
            theirs |= {c: r for c, r in rests.items() if re.search(r"\d", c.removesuffix(r))}
    mended = one_spelling([own[person][cell] for cell, person in zip(cells, people, strict=True)])
    return mended if distinct(mended) < distinct(cells) else cells


def _one_wording(words: Cells, people: Cells) -> Cells:
    """Write SlowWalk as "walk slow", and Dynamic as Walk, unless most people have both."""
    words = one_spelling(words)
    written: dict[str, str] = {}
    same = defaultdict(list)
    for word, person in zip(words, people, strict=True):
        key = "" if _PLAIN.fullmatch(word.lower()) else " ".join(sorted(words_in(word)))
        same[key, *re.findall(r"\d+", word)].append((word, person))
    for pairs in same.values():
        own = Counter(person for _, person in {*pairs})
        if 2 * sum(count > 1 for count in own.values()) <= len(own):
            usual = Counter(word for word, _ in pairs).most_common(1)[0][0]
            written |= {word: usual for word, _ in pairs}
    return [written.get(word, word) for word in words]


def _has_signs(column: Column, people: Cells) -> bool:
    """Tell whether signs count, as where one person has both incline-5 and incline5."""
    dashes = [
        (f"-{n}" in text, f"+{n}" in text)
        for text, n in zip(column.texts, column.numbers, strict=True)
    ]
    unsigned = people, column.words, column.numbers
    return any(column.numbers) and distinct(*unsigned, dashes) > distinct(*unsigned)


def _counts(column: Column, is_last: bool, people: Cells, are_long: bool) -> bool:
    """Tell trial numbers from settings such as a speed, which are round or the same for all."""
    numbers = [number for number in column.numbers if number]
    is_level = all_are(LEVEL, column.words) or _has_signs(column, people)
    if is_level or not all(number.isdecimal() for number in numbers):
        return False
    if all_are(re.compile(".*trial|rep"), column.words) or len(numbers[0]) > 5:
        return True
    values = sorted({int(number) for number in numbers})
    if len(numbers) < len(people) and not any(text[-1:].isdigit() for text in column.texts):
        # Beside Rest, 2MWT and 6MWT are names.
        return not cross(people, column.texts)
    is_shared = distinct(people, column.numbers) > 0.7 * distinct(people) * len(values)
    is_round = are_round(numbers) or not any((b - a) % 100 for a, b in pairwise(values))
    # Captures skip numbers too, but not the same ones for everyone.
    skips = are_long and values[-1] > len(values) + 1 and distinct(people) > 1
    return not (is_shared and ((len(values) > 1 and (is_round or skips)) or not is_last))


def ranks(cells: Cells, within: Sequence[object]) -> Cells:
    own = defaultdict(set)
    for cell, key in zip(cells, within, strict=True):
        own[key].add(cell)
    order = {key: sorted(found, key=patterns.natural) for key, found in own.items()}
    return [str(order[key].index(cell) + 1) for cell, key in zip(cells, within, strict=True)]


def _add_factor(labels: Labels, name: str, cells: Cells, people: Cells) -> None:
    """Give a factor a label of its own if it is crossed with the earlier ones, or else join it."""
    earlier, cells = labels.get(name), one_spelling(cells)
    if distinct(cells) == 1 or (earlier and follows(cells, [*zip(people, earlier, strict=True)])):
        return
    if earlier is not None:
        if cross(earlier, cells) and all(cells) and f"{name}2" not in labels:
            name += "2"
        else:
            pairs = zip(earlier, cells, strict=True)
            cells = one_spelling([f"{a.removesuffix(UNNAMED)}_{b}".strip("_") for a, b in pairs])
    labels[name] = [cell or UNNAMED for cell in cells]
