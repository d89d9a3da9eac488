"""Whether the names' conditions and trials bear out what was done."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from functools import partial
from itertools import pairwise
from operator import contains

import pandas as pd

from xbiomech.draft.contents.people import UNLIKE, follows_pace, posture_gap
from xbiomech.draft.motion import is_same_motion
from xbiomech.draft.names.labels import UNNAMED, Labels, ranks, series_of, with_trials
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
# A series' files under their trial numbers.
Numbered = dict[str, Found]


def check_conditions(labels: Labels, files: Sequence[Found], are_long: bool) -> Readings:
    """Give the questions with each answer's labels, or one set of labels and any note on it."""
    name, remarks, others = "", [], dict[str, Labels]()
    pooled = partial(_pooled, is_long=are_long)
    for doubt in (_joints, _lettered, _rare, _mislabelled, _turning, pooled, _copied):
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
    found = mislabelled(trials)
    # The same trial astray in most people is the design, and no slip.
    numbers = labels.get("trial", [""] * len(files))
    slips = Counter(
        (trials[place].without("participant"), numbers[place])
        for place, each in found.items()
        if each.check == "other_condition"
    )
    if not found or max(slips.values(), default=0) > max(distinct(people) / 2, 1):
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
    # Where most files are copies, someone is trying out a layout, or has kept a backup.
    is_backup = len(exact) >= _SEVERAL and all(len(own) == 2 for own in exact)
    if is_backup or 0 < 2 * sum(map(len, exact)) <= len(files):
        copies = exact
    else:
        near = _copies(files, is_exact=False)
        copies = [own for own in near if distinct(people[i] for i in own) == 1]
        if not 0 < 3 * sum(map(len, copies)) <= len(files):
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
    keys = series_of({name: cells for name, cells in labels.items() if name != "group"}, people)
    conditions = _pooled_series(keys, labels.get("trial", ()), files)
    found = {key: _unlike(own, is_long) for key, own in conditions.items()}
    unlike = [pair for pairs in found.values() for pair in pairs]
    if not unlike or _is_lone_drift(unlike, sum(map(len, conditions.values()))):
        return None
    pooled = [own for key, each in conditions.items() if found[key] for own in each]
    numbers = _outer_numbers(labels["trial"], keys)
    parted = [n if found.get(key[1:]) else "" for n, key in zip(numbers, keys, strict=True)]
    apart = with_trials(_as_conditions(labels, parted), people, [])
    first, how = unlike[0]
    names = shown([each.full_name for each in first.values()])
    text = f"Numbered trials such as {names} differ in {how}"
    is_ordered = all(follows_pace([*own], [*own.values()]) for own in pooled)
    are_speeds = is_long and is_ordered and all(parted)
    if are_speeds and len({n for own in pooled for n in own}) == max(map(len, pooled)):
        return f"{text}, in the order of their numbers, so they are conditions.", {"": apart}
    answers = {"The trials are repeats": labels, "Each number is a condition": apart}
    return f"{text}. Are they repeats of one condition?", answers


def _pooled_series(
    keys: Sequence[tuple[str, ...]], numbers: Cells, files: Sequence[Found]
) -> dict[object, list[Numbered]]:
    """List each condition's series of several trials. A key starts with its person."""
    series: dict[tuple[str, ...], Numbered] = defaultdict(dict)
    for key, number, file in zip(keys, numbers, files, strict=False):
        series[key] |= {number: file} if file.has_steps is not False else {}
    conditions: dict[object, list[Numbered]] = defaultdict(list)
    for key, own in series.items():
        conditions[key[1:]] += [own] if len(own) > 1 else []
    return conditions


def _is_lone_drift(unlike: Sequence[tuple[Numbered, str]], total: int) -> bool:
    """Tell whether one among many series differs, and by no more than passes on a walkway do."""
    if len(unlike) > 1 or total <= 2:
        return False
    files = [*unlike[0][0].values()]
    return all(each.pace.stride_time for each in files) and not _difference(files, is_long=False)


def _outer_numbers(numbers: Cells, keys: Sequence[object]) -> Cells:
    """Give the first of each trial's numbers."""
    outer = [number.partition("_")[0] for number in numbers]
    # A number with a take in it, as 30002 has, differs between people, but its rank does not.
    return ranks(outer, keys) if "_" in numbers[0] else outer


def _as_conditions(labels: Labels, numbers: Cells) -> Labels:
    """Put the numbers among the factors in place of the trials. Repeats have none."""
    apart = {name: cells for name, cells in labels.items() if name != "trial"}
    if all(numbers) or "condition" not in labels:
        return apart | {_free_name(labels): [number or UNNAMED for number in numbers]}
    return apart | {"condition": [*map("".join, zip(labels["condition"], numbers, strict=True))]}


def _unlike(series: Sequence[Numbered], is_long: bool) -> list[tuple[Numbered, str]]:
    """List one condition's series whose trials differ, if most do. The checks name a few."""
    unlike = [(own, text) for own in series if (text := _difference([*own.values()], is_long))]
    if 2 * len(unlike) >= len(series):
        return unlike
    # Single strides show no pace, but repeats would not all change in the same way.
    ends = [(next(iter(own.values())), [*own.values()][-1]) for own in series]
    if len(ends) < _SEVERAL or any(last.pace.stride_time for _, last in ends):
        return []
    changes = pd.DataFrame([b.posture for _, b in ends]) - pd.DataFrame(
        [a.posture for a, _ in ends]
    )
    shared = changes.mean().abs().mean()
    is_shared = shared > max(UNLIKE / 2, 0.8 * changes.abs().mean().mean())
    return [(series[0], f"their angles, by {shared:.0f}° in everyone")] if is_shared else []


def _joints(labels: Labels, people: Cells, files: Sequence[Found]) -> Readings | None:
    """Take the names of the joints that the files hold, one each, for no condition."""
    if any(each.sizes.get("joint") != 1 for each in files):
        return None
    held = [{word for key in each.posture for word in key.split()} for each in files]
    for name in (name for name in ("condition", "condition2") if name in labels):
        joints = [cell.lower() for cell in labels[name]]
        if all(map(contains, held, joints)):
            others = {n: cells for n, cells in labels.items() if n != name}
            return "Each file holds one joint.", {"": others | {"joint": joints}}
    return None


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
