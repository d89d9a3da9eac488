"""Whether the names' conditions and trials bear out what was done."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from functools import partial
from itertools import pairwise

from xbiomech.draft.contents.people import UNLIKE, follows_pace, posture_gap
from xbiomech.draft.names.labels import Labels, series_of, with_trials
from xbiomech.draft.names.words import Cells, follows, shown
from xbiomech.draft.survey import Found
from xbiomech.study.checks.paces import STEADY, difference, swapped
from xbiomech.study.checks.postures import misfiled

Readings = tuple[str, dict[str, Labels]]


def check_conditions(labels: Labels, files: Sequence[Found], are_long: bool) -> Readings:
    """Give the questions with each answer's labels, or one set of labels and any note on it."""
    remarks: list[str] = []
    answers = {"": labels}
    for doubt in (_rare, _swapped, _turning, _misfiled, partial(_pooled, is_long=are_long)):
        # Each doubt is put to every answer so far, so that one line answers them all.
        earlier, answers = answers, {}
        for first, own in earlier.items():
            found = doubt(own, own.get("participant", [""] * len(files)), files)
            remark, further = found or ("", {"": own})
            remarks.append(remark)
            answers |= {f"{first}. {second}".strip(". "): each for second, each in further.items()}
    return " ".join(dict.fromkeys(filter(None, remarks))), answers


def _rare(labels: Labels, people: Cells, files: Sequence[Found]) -> Readings | None:
    """Ask about conditions that few people have, in place of those that most have."""
    conditions = labels.get("condition", [""] * len(people))
    pairs = {*zip(conditions, people, strict=True)}
    counts = Counter(condition for condition, _ in pairs)
    usual = [name for name, count in counts.items() if 2 * count >= max(len({*people}), 3)]
    lacking = {p for p in people if not usual or any((name, p) not in pairs for name in usual)}
    rare = {name for name, person in pairs if name not in usual and person in lacking}
    if any(each.has_steps for each in files):
        rare &= {
            c for c, each in zip(conditions, files, strict=True) if each.has_steps is not False
        }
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
        answers[f"Read them as {shown([*meant.values()])}"] = with_trials(mended, people, [])
    return f"Few people have {shown([*rare])}. Are they conditions of their own?", answers


def _swapped(labels: Labels, people: Cells, files: Sequence[Found]) -> Readings | None:
    """Ask about the few who are much slower in a condition in which all others are much faster."""
    conditions = labels.get("condition", [""] * len(people))
    keys = series_of({n: cells for n, cells in labels.items() if n != "condition"}, people)
    if not (found := swapped(keys, conditions, [each.pace for each in files])):
        return None
    fast, slow, odd = found
    meant = [{fast: slow, slow: fast}[c] if i in odd else c for i, c in enumerate(conditions)]
    names = shown([files[place].name for place in odd])
    text = f"Others are faster in {fast!r} than in {slow!r}. Are {names} swapped?"
    return text, {"They are swapped": labels | {"condition": meant}, "No": labels}


def _turning(labels: Labels, people: Cells, files: Sequence[Found]) -> Readings | None:
    """Ask about passes with a turn that would be pooled with straight ones."""
    series = series_of(labels, people)
    paths = ["turning" if each.pace.turns else "straight" for each in files]
    if follows(paths, series):
        return None
    names = [each.name for each in files if each.pace.turns]
    apart = labels | {_free_name(labels): paths}
    answers = {"Turning is a condition": apart, "The trials are repeats": labels}
    return f"The path turns in {shown(names)}, but not in others. Is that a condition?", answers


def _misfiled(labels: Labels, people: Cells, files: Sequence[Found]) -> Readings | None:
    """Ask about the files without a body whose angles are those of another person."""
    others = {name: cells for name, cells in labels.items() if name not in ("group", "trial")}
    postures = [{} if each.body or each.has_steps is False else each.posture for each in files]
    if not (found := misfiled(people, series_of(others, [""] * len(files)), postures)):
        return None
    meant = [found[i].person if i in found else own for i, own in enumerate(people)]
    mended = others | {"participant": meant}
    if "group" in labels:
        groups = dict(zip(people, labels["group"], strict=True))
        mended["group"] = [groups[person] for person in meant]
    likes = ", ".join(f"{files[i].name!r} is like {meant[i]}" for i in sorted(found))
    answers = {"As the angles say": with_trials(mended, meant, []), "As the names say": labels}
    return f"By its angles, {likes}. Whose is it?", answers


def _free_name(labels: Labels) -> str:
    return next((name for name in ("condition", "condition2") if name not in labels), "speed")


def _pooled(
    labels: Labels, people: Cells, files: Sequence[Found], is_long: bool
) -> Readings | None:
    """Find numbered trials that differ in pace or posture, as speeds do and repeats do not."""
    series: dict[object, dict[str, Found]] = defaultdict(dict)
    for key, number, file in zip(
        series_of(labels, people), labels.get("trial", ()), files, strict=False
    ):
        series[key] |= {number: file} if file.has_steps is not False else {}
    pooled = [own for own in series.values() if len(own) > 1]
    unlike = [(own, text) for own in pooled if (text := _difference([*own.values()], is_long))]
    # The checks name the trials of a few.
    if not unlike or 2 * len(unlike) < len(pooled):
        return None
    apart = {_free_name(labels) if key == "trial" else key: cells for key, cells in labels.items()}
    text = f"The numbered trials differ in {unlike[0][1]}"
    are_speeds = is_long and all(follows_pace([*own], [*own.values()], STEADY) for own in pooled)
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
