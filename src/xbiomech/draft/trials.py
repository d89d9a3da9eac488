"""A folder's trials, each with its labels and the files that could go with it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from xbiomech.draft.contents.companions import companions, on_pairs, standing_for
from xbiomech.draft.contents.conditions import LEFT_OUT, Readings, check_conditions
from xbiomech.draft.contents.people import Clues, Verdict, find_people
from xbiomech.draft.layout import Row
from xbiomech.draft.names.columns import columns_of
from xbiomech.draft.names.labels import Labels, labels_of
from xbiomech.draft.names.words import Cells, shown
from xbiomech.draft.preparation import is_one_stride
from xbiomech.draft.select_trials import sensors_of, trials_among
from xbiomech.draft.survey import Found, survey
from xbiomech.model.errors import ReadError, UsageError
from xbiomech.model.vocabulary.missing import missing_labels
from xbiomech.model.vocabulary.sides import SIDES
from xbiomech.study.checks.paces import LONG
from xbiomech.study.checks.recordings import MIRRORED, mirrored
from xbiomech.study.gather.tables.columns import read_small_table
from xbiomech.study.spec import patterns

# A file that is long, or has this many cycles, may be all that there is of a person or a condition.
_SEVERAL = 2
_MOST_TABLES = 10


@dataclass(frozen=True)
class Trials:
    """The trials under each likely answer to `question`, or under one reading if there is none."""

    found: list[Found]
    answers: dict[str, list[Row]]
    question: str
    notes: list[str]

    def without(self, files: Collection[tuple[str, str]], label: str = "") -> "Trials":
        """Leave out a label, and some files or sheets, but not where they gain a companion."""
        tried = {row.file.name: row.companions for row in next(iter(self.answers.values()))}

        def gains(row: Row) -> bool:
            return any(row.companions[r] and not name for r, name in tried[row.file.name].items())

        answers = {
            answer: [
                replace(row, labels={n: text for n, text in row.labels.items() if n != label})
                for row in rows
                if (row.file.name, row.file.sheet) not in files or gains(row)
            ]
            for answer, rows in self.answers.items()
        }
        return replace(self, answers={answer: rows for answer, rows in answers.items() if rows})


def find_trials(folder: Path, pattern: str | None) -> Trials:
    """Choose the trials, pair them with their companions, and label them."""
    given = dict(patterns.matches(pattern, folder)) if pattern else {}
    found = survey(folder)
    if not (trials := trials_among([each for each in found if each.name in given or not pattern])):
        where = f"that match {pattern!r} in {folder}" if pattern else f"in or below {folder}"
        raise UsageError(f"Found no recordings or cycles {where}.", code="no_trials_found")
    # They would pass for another body, and their legs for each other.
    odd = [trials[place].name for place in mirrored([each.handedness for each in trials])]
    trials = [each for each in trials if each.name not in odd]
    paired = {
        part: companions(trials, found, part)
        for part in ("markers", "forces", "events")
        if trials[0].kind in ("angles", "markers") and part not in trials[0].parts
    }
    seen = [*map(_with_markers, trials, paired.get("markers", trials))]
    if pattern:
        remark, readings = "", {"": _given_labels(trials, given)}
    else:
        remark, readings = readings_of(seen, found, folder)
    notes = [remark] if remark and len(readings) == 1 else []
    notes += [f"Left out {shown(odd)}: {MIRRORED}"] if odd else []
    answers = {}
    for answer, labels in reversed(readings.items()):
        overruled: list[str] = []
        if trials[0].kind == "markers":
            people = labels.get("participant", [""] * len(trials))
            paired["standing"], overruled = standing_for(trials, people, found)
        if rows := _rows(trials, labels, paired):
            answers[answer] = rows
    notes += overruled
    notes += [n for role, files in paired.items() for n in on_pairs(trials, role, files, found)]
    # The files that the likeliest answer uses are asked of the others too.
    roles = dict.fromkeys(answers[answer][0].companions, "")
    answers = {
        text: [replace(row, companions=roles | row.companions) for row in rows]
        for text, rows in answers.items()
    }
    question = remark if len(readings) > 1 else ""
    return Trials(found, dict(reversed(answers.items())), question, notes)


def _with_markers(trial: Found, markers: Found | None) -> Found:
    """Add to a trial what its markers show."""
    if markers is None:
        return trial
    pace = markers.pace if markers.pace.stride_time else trial.pace
    return replace(trial, body=markers.body, subject=trial.subject or markers.subject, pace=pace)


def _given_labels(trials: Sequence[Found], given: dict[str, dict[str, str]]) -> Labels:
    """Take the user's labels. The names of a workbook's sheets add the rest."""
    labels: Labels = {n: [given[each.name][n] for each in trials] for n in given[trials[0].name]}
    if any(sheets := [each.sheet for each in trials]):
        inner = labels_of(columns_of(sheets), [each.name for each in trials])
        for name in {*inner} - {"participant", "group"}:
            labels[f"{name}2" if name in labels else name] = inner[name]
    return labels


def readings_of(trials: Sequence[Found], found: Sequence[Found], folder: Path) -> Readings:
    """Read the names. The files of one trial's sensors count as one."""
    sensors = sensors_of(trials, folder)
    titles = [each.title.removesuffix(s) for each, s in zip(trials, sensors, strict=True)]
    if 2 * sum(bool(each.has_steps) for each in trials) > len(trials):
        # A few calibrations or squats among walks strain the markers in other ways.
        trials = [replace(each, body={}) if each.has_steps is False else each for each in trials]
    files = dict(zip(titles, trials, strict=True))
    long = [each.seconds >= LONG or each.sizes.get("cycle", 0) >= _SEVERAL for each in trials]
    clues = Clues(
        columns_of([*files]),
        [*files.values()],
        [each for each in found if each.is_still and each.kind == trials[0].kind]
        or [each for each in found if each.is_still and each.markers],
        2 * sum(long) > len(long),
        lambda ids: bool(participants_table(found, {*map(patterns.identity, ids)}, folder)[0]),
    )
    has_people = any(each.sizes.get("participant", 1) > 1 for each in trials)
    is_named = has_people or all("participant" in each.sizes for each in trials)
    verdict = find_people(clues) if not has_people else Verdict([""] * len(files))

    def under(ids: Cells) -> Readings:
        columns = [c for c in clues.columns if c is not verdict.mistaken or len({*ids}) == 1]
        labels = labels_of(columns, ids, are_long=clues.are_long)
        return check_conditions(labels, clues.files, clues.are_long)

    if verdict.answers and not is_named:
        remark = verdict.remark
        readings = {
            ". ".join(filter(None, (first, second))): labels
            for first, ids in verdict.answers.items()
            for second, labels in under(ids)[1].items()
        }
    else:
        remark, readings = under(verdict.ids)
        remark = remark if is_named else f"{verdict.remark} {remark}".strip()
    place = {title: index for index, title in enumerate(files)}
    return remark, {
        text: {name: [cells[place[title]] for title in titles] for name, cells in labels.items()}
        | ({"sensor": sensors} if all(sensors) else {})
        for text, labels in readings.items()
    }


def _rows(
    trials: Sequence[Found], labels: Labels, paired: dict[str, list[Found | None]]
) -> list[Row]:
    # What a file says of itself counts, and the name may spell it another way.
    labels = {
        n: cells
        for n, cells in labels.items()
        if n not in trials[0].sizes or n in ("side", "joint")
    }
    left_out = labels.pop(LEFT_OUT, [""] * len(trials))
    is_cycle = all(each.sizes.get("cycle") == 1 and "side" not in each.sizes for each in trials)
    if is_cycle and all(map(str.isdecimal, labels.get("trial", [""]))):
        labels["cycle"] = labels.pop("trial")
    if is_one_stride(trials) and {each.stride_of for each in trials} == {*SIDES}:
        labels.setdefault("side", [each.stride_of for each in trials])
    # Where most trials have a companion, one that lacks it costs only itself.
    roles = {role: files for role, files in paired.items() if 2 * files.count(None) <= len(files)}
    return [
        Row(
            trial,
            {name: cells[i] for name, cells in labels.items()},
            {role: file.name if (file := files[i]) else "" for role, files in roles.items()},
        )
        for i, trial in enumerate(trials)
        if not left_out[i]
    ]


def participants_table(
    found: Sequence[Found], people: set[str], folder: Path
) -> tuple[dict[str, str], dict[str, str]]:
    """Find a table with a row for most people. Gives the keys that name it, and their groups."""
    tables = [
        each.name
        for each in found
        if not (each.parts or each.posture) and each.suffix in (".csv", ".tsv", ".xlsx", ".txt")
    ]
    for name in sorted(tables, key=lambda n: n.count("/"))[:_MOST_TABLES] if people else ():
        try:
            table = read_small_table(folder / name, people.__contains__).cells
        except (ReadError, UsageError):
            continue
        # An earlier draft's manifest may have a row for each person too.
        for column, cells in () if "file" in table else table.items():
            ids = cells.map(patterns.identity)
            # Any column of counts has the numbers 1, 2 and 3.
            is_id = re.search("id|sub|part|name|code", str(column)) or not "".join(people).isdigit()
            if is_id and ids.is_unique and len(people & {*ids}) > 0.75 * len(people):
                groups = dict(zip(ids, table.get("group", []), strict=False))
                keys = {"participants": name, "participant_column": str(column)}
                marks = missing_labels(groups.values())
                return keys, {p: g for p, g in groups.items() if p in people and g not in marks}
    return {}, {}
