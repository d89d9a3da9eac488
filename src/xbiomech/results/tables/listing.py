"""The tables of a study, built from its archive alone."""

import json
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from xbiomech.results import counts, exclusions, notes
from xbiomech.results.agreement import agreement_table, pairs_table
from xbiomech.results.family import findings_table
from xbiomech.results.findings import Findings
from xbiomech.results.frames import Table, batches, rows
from xbiomech.results.planning import TABLES, equivalence_curves
from xbiomech.results.study import StudyResults
from xbiomech.results.tables import measures, variability
from xbiomech.results.tables.analyses import OUTPUTS
from xbiomech.results.tables.inference import CURVE_TABLES, per_series, trends_table

Tables = Iterator[tuple[str, Iterable[pd.DataFrame]]]


def all_tables(results: StudyResults) -> Tables:
    """Yield each table's name and its parts, which are computed only when they are read."""
    yield from _accounts(results)
    yield from _of_each_series(results)
    yield from _of_comparisons(results)
    for name, outputs in OUTPUTS.items():
        if name in results:
            yield from ((k, parts(results.group(name))) for k, parts in outputs.tables.items())


def _accounts(results: StudyResults) -> Tables:
    """The tables of what was found, used and left out."""
    outliers, decisions = results.group("outliers"), results.group("decisions")
    totals = counts.totals_table
    yield "counts", _later(lambda: totals(results.files, results.tally, results.cycle_unit))
    yield "files", _later(lambda: results.files)
    yield "cycles", _later(lambda: results.series)
    yield "left_out", exclusions.excluded_cycles(outliers["fate"], _trials(results))
    yield "no_result", _later(lambda: exclusions.no_result_table(results.missing))
    per_cycle = outliers[["stage", "worst_phase", "excess", "used", "decision"]]
    yield "outliers", batches(per_cycle, lambda part: _flagged_cycles(part, decisions))
    yield "checks", _later(lambda: results.checks)
    yield "notes", _later(lambda: results.notes[notes.COLUMNS])
    inputs = json.loads(results.attrs["inputs"])
    yield "inputs", [pd.DataFrame({"file": list(inputs), "sha256": list(inputs.values())})]


def _of_each_series(results: StudyResults) -> Tables:
    trend = results.group("trend").drop_dims("term")
    yield "trend", _explained(results, trend, trends_table, "trend")
    if measured := results.group("cycle_measures"):
        yield "measures", measures.each_series(measured)
        yield "measures_by_cycle", measures.each_cycle(measured, _trials(results))
    if "strides" in results and results.cycle_word == "stride":
        yield "strides", measures.each_stride(results.strides, results.group("cycles"))
    if measured := results.group("variability"):
        methods = [f"variability_{name}" for name in measured]
        yield "variability", _explained(results, measured, variability.means_table, *methods)
        for name, curve in measured.items():
            if {"phase", "interval"} & set(curve.dims):
                yield f"variability_{name}", batches(measured[[name]], variability.curves_table)


def _of_comparisons(results: StudyResults) -> Tables:
    for ci2 in results.agreements:
        name = f"ci2_{ci2.key}"
        yield name, _explained(results, ci2.result.drop_vars("band"), pairs_table, name)
    if results.agreements:
        yield "agreement", _later(lambda: agreement_table(results.agreements))
    if results.tests:
        yield "findings", _later(lambda: findings_table(results.tests))
    for test in results.tests:
        yield from _of_test(results, test)
    for answer in results.answers:
        name = answer.table_name
        yield name, _explained(results, answer.result, TABLES[answer.kind], name)
        if answer.has_curves:
            yield f"points_{name}", batches(answer.result, equivalence_curves)
    if "omitted" in results:
        yield "omitted", _later(lambda: _omitted_table([*results.tests, *results.answers]))
    for name, values in results.children("matched").items():
        yield f"matched_{name}", batches(values, variability.matched_table)
    for name, result in results.children("detrending_effect").items():
        yield f"detrending_effect_{name}", batches(result, per_series)


def _of_test(results: StudyResults, test: Findings) -> Tables:
    yield f"test_{test.key}", _explained(results, test.result, per_series, f"test_{test.key}")
    yield f"clusters_{test.key}", _later(lambda: test.clusters)
    yield f"curves_{test.key}", batches(test.result, CURVE_TABLES[test.kind])


def _later(table: Callable[[], pd.DataFrame]) -> Iterator[pd.DataFrame]:
    yield table()


def _explained(
    results: StudyResults, group: xr.Dataset, table: Table, *names: str
) -> Iterator[pd.DataFrame]:
    """Build a table of series, with the reason for each that lacks one of the named results."""
    missing = [results.missing[name] for name in names if name in results.missing]
    yield from exclusions.with_reasons(batches(group, table), missing)


def _trials(results: StudyResults) -> xr.Variable:
    return results.group("cycles")["trial"].variable


def _flagged_cycles(outliers: xr.Dataset, decisions: xr.Dataset) -> pd.DataFrame:
    """List each cycle that was flagged, left out with a flagged one, or decided on by name."""
    table = rows(outliers)
    noted = (table["stage"] > 0) | (table["decision"] > 0) | ~table["used"]
    table = table[noted & (table["stage"] >= 0)]
    action, reason = (np.array(["", *decisions[name].values]) for name in ("action", "reason"))
    number = table["decision"].to_numpy()
    return table.assign(decision=action[number], reason=reason[number])


def _omitted_table(tests: list[Findings]) -> pd.DataFrame:
    table = pd.concat(test.omitted.assign(test=test.title) for test in tests)
    return table[["test", "participant", "series", "reason"]]
