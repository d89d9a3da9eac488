"""The analyses of a study file, as the lazy groups of its archive."""

import xarray as xr

from xbiomech.archive.encoding import safe_name
from xbiomech.model.errors import UsageError
from xbiomech.model.exclusions import CycleStatus
from xbiomech.results.exclusions import why_no_result
from xbiomech.study.analyse.comparisons import run_at_each_level, run_ci2, run_test
from xbiomech.study.analyse.decisions import Listed, apply_decisions
from xbiomech.study.analyse.exclusions import check_usable, usable_cycles
from xbiomech.study.analyse.measures import measure_cycles, measure_variability
from xbiomech.study.analyse.planning import run_question
from xbiomech.study.analyse.stages import Stages, flag_outliers
from xbiomech.study.analyse.strides import measure_strides
from xbiomech.study.registry import ANALYSES, QUESTIONS, TESTS
from xbiomech.study.spec.schema import Study
from xbiomech.study.spec.selecting import under


class _Groups(dict[str, xr.Dataset]):
    """Results by their paths. Each is entered with the codes of the series that it lacks."""

    def __init__(self, status: xr.DataArray) -> None:
        self._status = status

    def add(self, path: str, result: xr.Dataset | None) -> None:
        if result is not None:
            self[path] = result
            for table, codes in why_no_result(path, result, self._status).items():
                self[f"no_result/{table}"] = codes

    def add_named(self, parent: str, name: str, result: xr.Dataset) -> None:
        path = f"{parent}/{safe_name(name)}"
        # Tables take these names too, and some file systems ignore case.
        if path.lower() in map(str.lower, self):
            raise UsageError(
                f"The name {name!r} is the same as another's, or too like it. Change it.",
                code="name_repeated",
            )
        self.add(path, result.assign_attrs(title=name))


def analyse(
    cycles: xr.DataArray,
    strides: dict[str, xr.Variable],
    status: xr.DataArray,
    study: Study,
    table: Listed,
) -> dict[str, xr.Dataset]:
    """Build every group of the archive but the root and the notes. Nothing is computed here."""
    groups, usable = _Groups(status), usable_cycles(cycles, status)
    number, groups["decisions"] = apply_decisions(usable, status, study, table)
    _check_some_are_left(status, number, groups["decisions"])
    with under("[outliers]"):
        groups["outliers"], stages = flag_outliers(
            usable, strides, status, number, groups["decisions"], study
        )
    _add_analyses(groups, stages)
    _add_comparisons(groups, stages)
    _add_questions(groups, stages)
    # Each cycle's times and file stand once, in /cycles.
    per_cycle = [k for k, v in cycles.coords.items() if v.ndim > 1 and "cycle" in v.dims]
    lean = {k: v.drop_vars(["trial", *per_cycle], errors="ignore") for k, v in groups.items()}
    return {"cycles": cycles.to_dataset(name="value"), **lean}


def _check_some_are_left(status: xr.DataArray, number: xr.DataArray, decisions: xr.Dataset) -> None:
    to_exclude = decisions["number"].values[decisions["action"].values == "exclude"]
    excluded = number.isin(to_exclude) & (status == CycleStatus.USED)
    check_usable(status.where(~excluded, CycleStatus.EXCLUDED))


def _add_analyses(groups: _Groups, stages: Stages) -> None:
    with under("[cycle_measures]"):
        groups.add("cycle_measures", measure_cycles(stages))
        groups.add("strides", measure_strides(stages))
    with under("[detrend]"):
        groups.add("trend", stages.trend)
    # Made here, so that a fault is not laid on the first analysis that takes the clean cycles.
    with under("[registration]" if stages.study.registration else "[detrend]"):
        stages.finished()
    with under("[variability]"):
        groups.add("variability", measure_variability(stages))
    for analysis in ANALYSES:
        if analysis.enabled(stages.study):
            with under(f"[{analysis.table}]"):
                groups.add(analysis.name, analysis.run(stages))


def _add_comparisons(groups: _Groups, stages: Stages) -> None:
    for place, comparison in enumerate(stages.study.ci2, 1):
        with under(f"ci2[{place}]"):
            groups.add_named("ci2", comparison.name, run_ci2(stages, comparison))
    for place, test in enumerate(stages.study.test, 1):
        with under(f"test[{place}]"):
            own = stages.without_flagged if test.drop_outliers else stages
            result, beside = run_test(own, groups.get("variability"), test, TESTS[test.kind])
            groups.add_named("tests", test.name, result)
            if test.detrending_effect:
                beside["detrending_effect"] = run_at_each_level(own, test)
            for parent, found in beside.items():
                groups.add_named(parent, test.name, found)


def _add_questions(groups: _Groups, stages: Stages) -> None:
    for kind, run in QUESTIONS.items():
        for place, question in enumerate(getattr(stages.study, kind), 1):
            with under(f"{kind}[{place}]"):
                own = stages.without_flagged if question.drop_outliers else stages
                result, beside = run_question(own, groups.get("variability"), question, run)
                groups.add_named(kind, question.name, result)
                for parent, found in beside.items():
                    groups.add_named(parent, f"{kind} {question.name}", found)
