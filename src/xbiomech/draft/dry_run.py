"""Trying plans on trials, as a run would read and check them, and keeping the best."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from pydantic import ValidationError

from xbiomech.draft.layout import Row, manifest_of
from xbiomech.draft.preparation import Plan
from xbiomech.draft.survey import workers_for
from xbiomech.draft.writing import is_blank
from xbiomech.model.errors import UsageError, collecting_warnings
from xbiomech.model.exclusions import CycleStatus
from xbiomech.model.messages import Message
from xbiomech.model.vocabulary.checks import WARNING
from xbiomech.study.checks.findings import Finding
from xbiomech.study.checks.running import check_study
from xbiomech.study.gather import cache
from xbiomech.study.gather.inputs import find_inputs
from xbiomech.study.gather.outcomes import Outcome, prepare_all
from xbiomech.study.scheduling import in_processes
from xbiomech.study.spec import patterns
from xbiomech.study.spec.schema import Study

# The least share of the most cycles that a source must find to be kept. The lab's own events
# and the user's own cuts are choices, while plates that miss most steps only lose strides.
_ENOUGH = {"force": 0.7, "markers": 0.5}
# Degrees. A knee seldom straightens beyond the first, and moves by more than the second in gait.
_STRAIGHTEST, _STIFFEST = -15, 20
_ODD = Message(
    "The knee bends backwards or hardly moves. The segments' markers may be wrong, or the angles "
    "may need a standing trial for their zero.",
    code="odd_knee",
)
_OF_EVENTS = ("wrong_pairing", "half_cycle", "double_cycle", "displaced_cycle")


@dataclass(frozen=True)
class Series:
    """The sound cycles that one file gives under one set of labels, side among them.

    They are None where nothing can be tried before the user's answers.
    """

    file: str
    labels: dict[str, str]
    cycles: int | None

    @property
    def person(self) -> str:
        return patterns.identity(self.labels.get("participant", ""))


@dataclass
class DryRun:
    """What a plan made of some trials.

    `signals` has the labels of their joints and axes, and `findings` what the checks say of the
    files that remain.
    """

    series: list[Series] = field(default_factory=list)
    faults: dict[tuple[str, str], str] = field(default_factory=dict)
    signals: dict[str, list[str]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    @property
    def miscut(self) -> dict[str, str]:
        """The files in which the checks doubt the events of most cycles, each with the evidence."""
        return {
            each.file: str(each.evidence)
            for each in self.findings
            if each.check in _OF_EVENTS
            and 2 * each.evidence.fields.get("count", 1) > each.evidence.fields.get("total", 1)
        }

    @property
    def files(self) -> int:
        return len({each.file for each in self.series if each.cycles})

    @property
    def sides(self) -> int:
        return len({each.labels.get("side") for each in self.series if each.cycles})

    @property
    def cycles(self) -> int:
        return sum(each.cycles or 0 for each in self.series)


def best_of(plans: Sequence[Plan], rows: Sequence[Row], folder: Path) -> tuple[Plan, list[str]]:
    """Take the first plan that does about as well as any, and say how those before it fared."""
    ready = [plan for plan in plans if not is_blank(plan.tables)]
    # Files of one stride have too few peaks to fall back on, so their question stands.
    if not ready or plans[0].events == "whole":
        return plans[0], []
    if len(ready) == 1:
        return ready[0], []
    results: list[tuple[Plan, DryRun]] = []
    for plan in ready:
        works = [result for _, result in results if 2 * result.files >= len(rows)]
        has_other_angles = plan.tables.get("angles") != ready[0].tables.get("angles")
        is_last_resort = plan.events in ("angles", "peaks") or "cycles" in plan.tables
        if works and (is_last_resort or has_other_angles):
            continue
        results.append((plan, result := try_plan(plan, rows, folder)))
        # A lab that marks the events of one leg alone has chosen so.
        has_sides = plan.events == "file" or all(each.cycles for each in result.series)
        is_complete = result.files >= len(rows) and has_sides
        if plan.events not in _ENOUGH and not (result.faults or result.miscut) and is_complete:
            break
    fewest_faults = min(len(result.faults) for _, result in results)
    files = max(result.files for _, result in results)
    cycles = max(result.cycles for _, result in results)
    plan, _ = max(
        results,
        key=lambda pair: (
            pair[1].files == files and pair[1].cycles >= _ENOUGH.get(pair[0].events, 0) * cycles,
            2 * len(pair[1].miscut) <= len(rows),
            pair[1].sides,
            len(pair[1].faults) == fewest_faults,
        ),
    )
    before = takewhile(lambda pair: pair[0] is not plan, results)
    return plan, [*dict.fromkeys(_failure(*pair, len(rows)) for pair in before)]


def _failure(plan: Plan, result: DryRun, count: int) -> str:
    signals, events = (plan.tables[name]["source"] for name in ("signals", "events"))
    causes = [f" {name}: {cause}" for (name, _), cause in result.faults.items()]
    causes += [f" {name}: {evidence}" for name, evidence in result.miscut.items()]
    return (
        f"Not used: signals.source = {signals!r} with events.source = {events!r}, which gave "
        f"{result.cycles} cycles in {result.files} of {count} sample trials.{''.join(causes[:1])}"
    )


def try_plan(plan: Plan, rows: Sequence[Row], folder: Path) -> DryRun:
    """Read and prepare the rows' files, leaving nothing behind."""
    result = DryRun()
    with TemporaryDirectory() as scratch, collecting_warnings():
        manifest = Path(scratch, "tried.csv")
        manifest.write_text(manifest_of(rows, plan.roles, has_people=True), encoding="utf-8")
        data = plan.tables.get("data", {}) | {"manifest": manifest.as_posix()}
        try:
            study = Study.model_validate(plan.tables | {"data": data})
            inputs = find_inputs(study, folder, Path(scratch))
        except (ValidationError, UsageError) as error:
            return DryRun(faults={(row.file.name, row.file.sheet): str(error) for row in rows})
        names = [name for source in inputs for name in source.all_files]
        outcomes = prepare_all(
            inputs,
            study,
            folder,
            Path(scratch),
            partial(in_processes, workers=workers_for(folder, names)),
        )
        # The scratch manifest need name no people, and a faulty design is the run's to report.
        unlisted = study.data.model_copy(update={"manifest": None})
        with suppress(UsageError):
            checked = check_study(outcomes, study.model_copy(update={"data": unlisted}))
            outcomes = checked.outcomes
            result.findings = [each for each in checked.findings if not each.spoils_file]
        for outcome in outcomes:
            _add(result, outcome)
            if "angles" in plan.tables and outcome.entry and _has_odd_knee(outcome.entry):
                result.findings.append(Finding("odd_knee", WARNING, outcome.source.name, "", _ODD))
    return result


def _has_odd_knee(entry: cache.Entry) -> bool:
    joints = entry.coords["joint"][1].tolist()
    if "knee" not in joints:
        return False
    knees = cache.values(entry.path).take(joints.index("knee"), entry.dims.index("joint"))
    curves = knees[np.isfinite(knees).all(axis=-1)]
    # A few shuffling steps are a patient's own.
    is_stiff = curves.size and np.median(np.ptp(curves, axis=-1)) < _STIFFEST
    return bool(is_stiff or np.any(curves < _STRAIGHTEST))


def _add(result: DryRun, outcome: Outcome) -> None:
    source, entry = outcome.source, outcome.entry
    if entry is None:
        result.faults[source.name, source.sheet] = str(outcome.fault)
        return
    dims = entry.dims[:-1]
    coords = {dim: entry.coords[dim][1] for dim in dims}
    sound = xr.DataArray(entry.held == CycleStatus.USED, coords, dims)
    signals = [dim for dim in dims if dim not in ("side", "cycle")]
    for dim in signals:
        known = [*result.signals.get(dim, ()), *map(str, sound[dim].values)]
        result.signals[dim] = list(dict.fromkeys(known))
    counts = sound.any(signals).sum("cycle")
    for count in counts if "side" in dims else [counts]:
        side = {"side": str(count["side"].item())} if "side" in dims else {}
        labels = source.labels | side
        result.series.append(Series(source.name + source.sheet, labels, int(count)))
