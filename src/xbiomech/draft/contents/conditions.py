"""Whether the names' conditions and trials bear out what was done."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from functools import partial
from itertools import pairwise

from xbiomech.draft.contents.people import UNLIKE, follows_pace, posture_gap
from xbiomech.draft.motion import is_same_motion
from xbiomech.draft.names.labels import UNNAMED, Labels, series_of, with_trials
from xbiomech.draft.names.words import Cells, cross, distinct, follows, shown
from xbiomech.draft.survey import Found
from xbiomech.results.words import first_of
from xbiomech.study.checks.labels import Labelled, mislabelled
from xbiomech.study.checks.paces import difference

# The label of the files that an answer leaves out.
LEFT_OUT = "left out"
_SEVERAL = 3
# Seconds. Two single strides of a person can be as alike as two versions of one.
_STRIDES = 3.0

Readings = tuple[str, dict[str, Labels]]


def check_conditions(labels: Labels, files: Sequence[Found], are_long: bool) -> Readings:
    """Give the questions with each answer's labels, or one set of labels and any note on it."""
    name, remarks, others = "", [], dict[str, Labels]()
    pooled = partial(_pooled, is_long=are_long)
    for doubt in (_lettered, _rare, _mislabelled, _turning, pooled, _copied):
        if found := doubt(labels, labels.get("participant", [""] * len(files)), files):
            remark, answers = found
            remarks.append(remark)
            # Later doubts are put to the likeliest answer. The run's checks watch the others.
            (name, labels), *rest = ((f"{name}. {a}".strip(". "), x) for a, x in answers.items())
            others = dict(rest) | others
    return " ".join(remarks), {name: labels} | others


def _rare(labels: Labels, people: Cells, files: Sequence[Found]) -> Readings | None:
    """Ask about conditions that few people have, in place of those that most have."""
    conditions = labels.get("condition", [""] * len(people))
    pairs = {*zip(conditions, people, strict=True)}
    counts = Counter(condition for condition, _ in pairs)
    usual = [name for name, count in counts.items() if 2 * count >= max(len({*people}), 3)]
    lacking = {p for p in people if not usual or any((name, p) not in pairs for name in usual)}
    rare = {name for name, person in pairs if name not in usual and person in lacking}
    if any(each.has_steps for each in files):
        rare &= {c for c, f in zip(conditions, files, strict=True) if f.has_steps is not False}
    if len({*people}) < 2 or not rare or len(pairs) == len({*people}) > len(counts) > len(rare):
        return None
    others = {name: cells for name, cells in labels.items() if name not in ("condition", "trial")}
    answers = {
        "Keep the conditions": labels,
        "Pool each person's trials": with_trials(others, people, []),
    }
    if usual:
        meant = {name: get_close_matches(name, usual, 1, 0)[0] for name in rare}
        mended = others | {"condition": [meant.get(name, name) for name in conditions]}
        read = {f"Read them as {shown([*meant.values()])}": with_trials(mended, people, [])}
        is_slip = all(get_close_matches(name, usual) for name in rare)
        answers = read | answers if is_slip else answers | read
    return f"Few people have {shown([*rare])}. Are they conditions of their own?", answers


def _mislabelled(labels: Labels, people: Cells, files: Sequence[Found]) -> Readings | None:
    """Ask about the trials that move like another person's, or like another condition's."""
    names = [name for name in labels if name not in ("group", "trial")]
    rows = [{name: labels[name][place] for name in names} for place in range(len(files))]
    trials = [
        Labelled(each.full_name, row, each.pace, each.posture, bool(each.body))
        for each, row in zip(files, rows, strict=True)
    ]
    if not (found := mislabelled(trials)):
        return None
    rows = [row | found[place].meant if place in found else row for place, row in enumerate(rows)]
    mended: Labels = {name: [row[name] for row in rows] for name in names}
    meant = mended.get("participant", people)
    if "group" in labels:
        groups = dict(zip(people, labels["group"], strict=True))
        mended["group"] = [groups[person] for person in meant]
    odd = [files[place].full_name for place in found]
    answers = {"Go by the contents": with_trials(mended, meant, []), "Go by the names": labels}
    return (
        f"{odd[0]}: {found[min(found)].evidence} Are the labels of {shown(odd)} wrong?",
        answers,
    )


def _lettered(labels: Labels, people: Cells, files: Sequence[Found]) -> Readings | None:
    """Ask whether a, b and c count trials. Conditions are the same for all tasks, or people."""
    name = next((n for n in ("condition2", "condition") if n in labels), "")
    found = [m for cell in labels.get(name, ()) if (m := re.fullmatch("(?:(.+)_)?([a-h])", cell))]
    is_last = all(each.title[-1] in "abcdefgh" for each in files)
    if "trial" in labels or len(found) < len(files) or not is_last:
        return None
    tasks, letters = [match[1] or UNNAMED for match in found], [match[2] for match in found]
    counted = {n: cells for n, cells in labels.items() if n != name} | {"trial": letters}
    counted |= {name: tasks} if distinct(tasks) > 1 else {}
    is_protocol = distinct(people) > 1 and cross(people, labels[name])
    if UNNAMED not in tasks and not (is_protocol or cross(tasks, letters)):
        return f"The letters {shown(letters)} are taken to count trials.", {"": counted}
    answers = {"They are conditions": labels, "They are repeats": counted}
    return f"Are {shown(letters)} conditions, or repeats of one?", answers


def _turning(labels: Labels, people: Cells, files: Sequence[Found]) -> Readings | None:
    """Ask about passes with a turn that would be pooled with straight ones."""
    series = series_of(labels, people)
    paths = ["turning" if each.pace.turns else "straight" for each in files]
    if follows(paths, series):
        return None
    names = [each.name for each in files if each.pace.turns]
    apart = labels | {_free_name(labels): paths}
    if distinct(series) > 1 and cross([*map(str, series)], paths):
        return "Everyone has passes with a turn and without, so these are conditions.", {"": apart}
    answers = {"Turning is a condition": apart, "The trials are repeats": labels}
    return f"The path turns in {shown(names)}, but not in others. Is that a condition?", answers


def _copied(labels: Labels, people: Cells, files: Sequence[Found]) -> Readings | None:
    """Count a recording once. If its copies have different labels, ask which are true."""
    exact = _copies(files, is_exact=True)
    near = [own for own in _copies(files, is_exact=False) if distinct(people[i] for i in own) == 1]
    # Where most files are copies, someone is trying out a layout, or has kept a backup.
    is_backup = len(exact) >= _SEVERAL and all(len(own) == 2 for own in exact)
    if is_backup or 0 < 2 * sum(map(len, exact)) <= len(files):
        copies = exact
    elif 0 < 3 * sum(map(len, near)) <= len(files):
        copies = near
    else:
        return None

    def keeping(kept: slice) -> Labels:
        gone = {place for own in copies for place in own if place not in own[kept]}
        return labels | {LEFT_OUT: ["yes" if i in gone else "" for i in range(len(files))]}

    series = series_of(labels, people)
    sets = [" = ".join(repr(files[i].full_name) for i in own) for own in copies]
    text = f"Some files hold one recording: {first_of(sets, _SEVERAL)}"
    if copies is exact and all(series[i] == series[own[0]] for own in copies for i in own):
        return f"{text}. It is counted once.", {"": keeping(slice(1))}
    ends = {shown([files[own[end]].full_name for own in copies]): end for end in (0, -1)}
    answers = {names: keeping(slice(end, end + 1 or None)) for names, end in ends.items()}
    return f"{text}. Which is to be used?", answers | {"Neither": keeping(slice(0)), "Both": labels}


def _copies(files: Sequence[Found], *, is_exact: bool) -> list[list[int]]:
    """Group the files that hold one recording, each group's shortest name first."""
    keys = [(f.clock, f.pace.stride_time, *f.posture.values(), *f.body.values()) for f in files]
    groups: list[list[int]] = []
    for i in sorted((i for i, f in enumerate(files) if f.posture or f.body), key=keys.__getitem__):
        last = groups[-1][-1] if groups else i
        is_near = (
            not is_exact and files[i].clock == files[last].clock and files[i].seconds > _STRIDES
        )
        if last != i and (
            keys[i] == keys[last] or (is_near and is_same_motion(files[i].legs, files[last].legs))
        ):
            groups[-1].append(i)
        else:
            groups.append([i])
    return sorted(sorted(own, key=lambda i: len(files[i].name)) for own in groups if own[1:])


def _free_name(labels: Labels) -> str:
    return next((name for name in ("condition", "condition2") if name not in labels), "speed")


def _pooled(
    labels: Labels, people: Cells, files: Sequence[Found], is_long: bool
) -> Readings | None:
    """Find numbered trials that differ in pace or posture, as speeds do and repeats do not."""
    series: dict[object, dict[str, Found]] = defaultdict(dict)
    keys, numbers = series_of(labels, people), labels.get("trial", ())
    for key, number, file in zip(keys, numbers, files, strict=False):
        series[key] |= {number: file} if file.has_steps is not False else {}
    pooled = [own for own in series.values() if len(own) > 1]
    unlike = [(own, text) for own in pooled if (text := _difference([*own.values()], is_long))]
    # The checks name the trials of a few.
    if not unlike or 2 * len(unlike) < len(pooled):
        return None
    apart = {_free_name(labels) if key == "trial" else key: cells for key, cells in labels.items()}
    first, how = unlike[0]
    names = shown([each.full_name for each in first.values()])
    text = f"Numbered trials such as {names} differ in {how}"
    are_speeds = is_long and all(follows_pace([*own], [*own.values()]) for own in pooled)
    if are_speeds and len({*labels["trial"]}) == max(map(len, pooled)):
        return f"{text}, in the order of their numbers, so they are conditions.", {"": apart}
    answers = {"The trials are repeats": labels, "Each number is a condition": apart}
    return f"{text}. Are they repeats of one condition?", answers


def _difference(files: Sequence[Found], is_long: bool) -> str:
    if how := difference([each.pace for each in files], is_long):
        return str(how)
    # Normalised cycles have lost their times. A recording's posture varies with where it is cut.
    is_cycles = files[0].kind == "cycles"
    pairs = (
        [(files[0], files[-1])] if is_cycles else pairwise(e for e in files if e.pace.stride_time)
    )
    gap = max(map(posture_gap, pairs), default=0)
    return f"their angles, by {gap:.0f}°" if gap > UNLIKE * (1 if is_cycles else 2) else ""
