"""Drafting a study file from the files in a folder."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from pathlib import Path
from typing import Any

from xbiomech.draft import layout, overview
from xbiomech.draft.comparisons import comparisons
from xbiomech.draft.dry_run import DryRun, Series, best_of, try_plan
from xbiomech.draft.layout import Row
from xbiomech.draft.preparation import Plan, Planner
from xbiomech.draft.survey import Found, spread
from xbiomech.draft.trials import Trials, find_trials, participants_table
from xbiomech.draft.writing import Tables, blank, is_blank, text_of
from xbiomech.model.errors import UsageError
from xbiomech.model.messages import as_toml, listed
from xbiomech.model.validate import ADVISED_CYCLES

_SAMPLES = 3
_ORDER = ("data", "lab", "markers", "forces", "signals", "angles", "events", "cycles")
# The run counts the cycles of all of a series' trials, so two keys are left to it.
_UNSET = f"Unless you say, this is true only if series have {ADVISED_CYCLES} cycles or more."
_UNCOMPARED = "Comparisons that depend on the answer are not drafted. `init --pattern` drafts them."
_NONE_FITS = "If none is right, correct a manifest's cells, or draft anew with `init --pattern`."
_FEWEST_WALKS = 1 / 5
_ANALYSES = Plan(
    {
        "outliers": {"alpha1": 0.0001, "alpha2": 0.01},
        "detrend": {"model": "linear", "serial": True},
    },
    comments={
        "outliers": [f"drop = true  # {_UNSET}"],
        "detrend": [f"remove = true  # {_UNSET}"],
        "ci2": ['Within a person, region = "mean" with serial = true gives bands for the mean.'],
    },
)


@dataclass(frozen=True)
class Draft:
    """A study file's text, the manifests that it names, and an account of its design."""

    text: str
    manifests: dict[Path, str]
    design: str


def draft(folder: Path, target: Path, pattern: str | None = None) -> Draft:
    """Draft a study file, to stand at `target`. A `pattern` is the user's reading of the names."""
    if not folder.is_dir():
        raise UsageError(
            f"Expected a folder of data files, found none at {folder}.", code="no_data_folder"
        )
    trials = find_trials(folder, pattern)
    rows = next(iter(trials.answers.values()))
    samples = _samples(rows)
    plan, failed = best_of(Planner(rows, samples, trials.found, folder).plans(), samples, folder)
    result = DryRun() if is_blank(plan.tables) else try_plan(plan, rows, folder)
    # If no file gives cycles, the fault is the draft's or the reader's, so all stay in view.
    trials = trials.without(result.faults if result.cycles else ())
    rows = next(iter(trials.answers.values()))
    series = result.series or [
        Series(row.file.name + row.file.sheet, row.labels, None)
        for row in {_trial_of(row): row for row in rows}.values()
    ]

    people = {each.person for each in series} - {""}
    used = {
        name
        for row in chain(*trials.answers.values())
        for name in (row.file.name, *map(row.companions.get, plan.roles))
    }
    table, groups = participants_table(
        [e for e in trials.found if e.name not in used], people, folder
    )
    used.add(table.get("participants"))
    if groups and 4 * len(groups) > 3 * len(people):
        # The lab's table says more than its names do.
        trials = trials.without((), label="group")
    else:
        groups = {s.person: s.labels["group"] for s in series if "group" in s.labels} or groups
    unused = [each for each in trials.found if each.name not in used]
    places, manifests = _places(trials, plan, folder, target, pattern)
    if exclude := layout.excluding([each.name for each in unused], [*filter(None, used)]):
        places["exclude"] = exclude
    plan = Plan({"data": places | table}) | plan

    remarks, warnings = _notes_on_files(rows, unused, result)
    warnings = [*trials.notes, *failed, *warnings]
    tables = {"title": folder.resolve().name}
    tables |= {name: plan.tables[name] for name in _ORDER if name in plan.tables} | _ANALYSES.tables
    if result.cycles or not result.faults:
        compared, left_out = _for_every_answer(trials, series, result.signals, groups)
        tables |= compared
        warnings += left_out
    text = text_of(tables, plan.comments | _ANALYSES.comments | {"data": remarks + warnings})
    lines = [overview.design_table(series, groups)]
    lines += [plan.comments[name][0] for name in _ORDER if name in plan.comments]
    return Draft(text, manifests, "\n".join([*lines, *warnings]))


def _for_every_answer(
    trials: Trials, series: Sequence[Series], signals: dict[str, list[str]], groups: dict[str, str]
) -> tuple[Tables, list[str]]:
    """Draft the comparisons that hold whichever way the question is answered."""
    first, *others = (
        {row.file.name + row.file.sheet: row.labels for row in rows}
        for rows in trials.answers.values()
    )
    tables, notes = comparisons(series, signals, groups)
    for labels in others:
        relabelled = [
            replace(
                s,
                labels={n: v for n, v in s.labels.items() if n not in first[s.file]}
                | labels[s.file],
            )
            for s in series
            if s.file in labels and s.file in first
        ]
        theirs = comparisons(relabelled, signals, groups)[0]
        if theirs != tables:
            tables = {k: [t for t in own if t in theirs.get(k, ())] for k, own in tables.items()}
            notes = [_UNCOMPARED]
    return {key: own for key, own in tables.items() if own}, notes


def _notes_on_files(
    rows: Sequence[Row], unused: Sequence[Found], result: DryRun
) -> tuple[list[str], list[str]]:
    """Give the remarks on files that are not needed, and the warnings on the trials."""
    lost = overview.strays(unused, [row.file for row in rows]) | result.faults
    lost |= {(row.file.name, row.file.sheet): row.file.refusal for row in rows if row.file.refusal}
    warnings = overview.faults(lost, "Left out" if result.cycles else "Cannot use")
    for check in dict.fromkeys(each.check for each in result.findings):
        own = [each for each in result.findings if each.check == check]
        where = listed(dict.fromkeys(each.file or each.participant for each in own))
        first = "The first: " if len(own) > 1 else ""
        warnings.append(f"Check: {check} in {where}. {first}{own[0].evidence}")
    remarks = overview.not_used([each for each in unused if (each.name, each.sheet) not in lost])
    return remarks, warnings


def _samples(rows: Sequence[Row]) -> list[Row]:
    """Choose the trials on which plans compete: one of each make, condition, group and person."""
    known = [row.file.has_steps for row in rows if row.file.has_steps is not None]
    # Squats and jumps may lie beside walks. A few steps make no study of gait.
    is_gait = sum(known) >= _FEWEST_WALKS * len(known)
    walks = [row for row in rows if row.file.has_steps in (None, is_gait)]
    usable = spread([row for row in walks if all(row.companions.values())])
    firsts: dict[object, Row] = {}
    for name in ("make", "condition", "group", "session", "condition2", "side", "participant"):
        for row in usable:
            firsts.setdefault((name, ({"make": row.file.make} | row.labels).get(name)), row)
    chosen = [*dict.fromkeys(map(_trial_of, [*firsts.values(), *usable, *walks]))][:_SAMPLES]
    return [row for trial in chosen for row in rows if _trial_of(row) == trial]


def _trial_of(row: Row) -> object:
    """Say what a file shares with the other sensors' files, or other cycles', of its trial."""
    if "sensor" in row.labels or "cycle" in row.labels:
        return tuple(text for name, text in row.labels.items() if name not in ("sensor", "cycle"))
    return row.file.name, row.file.sheet


def _places(
    trials: Trials, plan: Plan, folder: Path, target: Path, pattern: str | None
) -> tuple[dict[str, Any], dict[Path, str]]:
    """Give the keys that find the files, and the manifests. An answer takes a single line."""
    # A pattern would also find the files that only its own answer leaves out.
    most = max(map(len, trials.answers.values()))
    options = [
        layout.by_pattern(rows, plan.roles, folder, pattern) if len(rows) == most else None
        for rows in trials.answers.values()
    ]
    shared = next((keys | {"pattern": ""} for keys in options if keys), {})
    if not all(keys and keys | {"pattern": ""} == shared for keys in options):
        shared = {"pattern": ""}
    # A run looks for the manifest in the data folder first.
    names = (f"{target.stem}-files{n if n > 1 else ''}.csv" for n in count(1))
    free = (n for n in names if not any(os.path.lexists(p / n) for p in (folder, target.parent)))
    lines, manifests = [], {}
    for keys, rows in zip(options, trials.answers.values(), strict=True):
        if keys and keys | {"pattern": ""} == shared:
            lines.append(("pattern", keys["pattern"]))
        else:
            lines.append(("manifest", name := next(free)))
            has_people = "participant" in rows[0].file.sizes
            manifests[target.parent / name] = layout.manifest_of(rows, plan.roles, has_people)
    key, value = lines[0]
    if trials.question:
        answers = zip(trials.answers, lines, strict=True)
        offered = [f"{answer}: {k} = {as_toml(v)}" for answer, (k, v) in answers]
        value = blank(trials.question, *offered, _NONE_FITS)
    others = {role: text for role, text in shared.items() if role != "pattern"}
    return {"folder": _relative(folder, target.parent), key: value, **others}, manifests


def _relative(folder: Path, start: Path) -> str:
    """Give a folder nearby from `start`, so that the two can move together, and any other whole."""
    folder, start = folder.resolve(), start.resolve()
    nearby = any(folder.is_relative_to(above) for above in (start, *start.parents[:-1][:2]))
    return Path(os.path.relpath(folder, start) if nearby else folder).as_posix()
