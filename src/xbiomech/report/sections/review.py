"""The data of the review, in which the browser draws every participant's cycles.

A view is one participant's cycles under one label of each dim that is no signal, such as a
condition and a side. The page's index holds what is the same for everyone, and each participant
has a packet, which is opened when they are shown.
"""

import json
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from jinja2.utils import htmlsafe_json_dumps

from xbiomech.analysis.coordination.variability import METHODS
from xbiomech.kernels.series import Array
from xbiomech.model.dims import SIGNAL_DIMS
from xbiomech.model.exclusions import LABELS, CycleStatus
from xbiomech.model.processing import Processing, processing_of
from xbiomech.plot.canvas.style import axis_label, signal_name
from xbiomech.plot.coordination.variability import ABBREVIATIONS
from xbiomech.report.blocks import Block, Review, Section, Text, series_name
from xbiomech.report.figures import deal_colours, phase_label
from xbiomech.report.packing import packed, rounded
from xbiomech.results.frames import outer_dims
from xbiomech.results.origins import SAME_TIME, column_of, origins, trial_checksums
from xbiomech.results.study import StudyResults
from xbiomech.results.words import joined

_BATCH_VALUES = 4_000_000
_CONTROLS_BYTES, _TAG_BYTES = 5_000, 60
_BAND = ("series", "edge", "xy")

# What the index says of a result, its variables, and the dims that tell its series apart.
_Result = tuple[dict[str, Any], xr.Dataset, list[str]]


def section(results: StudyResults, budget: int) -> Section:
    """Pack the participants who need most attention first, in up to `budget` bytes."""
    signals = [dim for dim in results.within if dim in SIGNAL_DIMS]
    views = [dim for dim in results.within if dim not in SIGNAL_DIMS]
    analyses = list(_results(results))
    cycles, settings = results.group("cycles"), results.settings
    decisions = results.group("decisions")
    index = {
        "study": [settings["title"], settings["data"]["pattern"], settings["data"]["manifest"]],
        "participants": [str(label) for label in cycles["participant"].values],
        "viewDims": list(map(column_of, views)),
        "signalDims": list(map(column_of, signals)),
        "views": _series(cycles, views),
        "signals": _series(cycles, signals),
        "cycles": cycles["cycle"].values.tolist(),
        "phase": rounded(cycles["phase"].values, 3),
        "phaseAxis": phase_label(results),
        "axis": axis_label(cycles["value"]),
        "deviationAxis": axis_label(cycles["value"], "Cycle − median"),
        "fates": {status.name: status.value for status in CycleStatus},
        "losses": {int(code): reason for code, reason in LABELS[CycleStatus].items()},
        "colours": {column_of(dim): own for dim, own in deal_colours(results).items()},
        "sameTime": SAME_TIME,
        "results": [described for described, _, _ in analyses],
        "decided": np.transpose([decisions[k].values for k in ("action", "reason")]).tolist()
        if decisions
        else [],
        "rows": json.loads(decisions.attrs.get("rows", "[]")),
        "table": settings["data"].get("decisions"),
    }
    budget -= _CONTROLS_BYTES + len(htmlsafe_json_dumps(index))
    packets: dict[int, str] = {}
    queue: list[tuple[float, int, int, int, int]] = []
    for place, packet, entries in _packets(results, views, signals, analyses):
        if (budget := budget - len(packet) - _TAG_BYTES - len(repr(entries))) < 0:
            break
        packets[place] = packet
        queue += entries
    index["queue"] = [entry[1:] for entry in sorted(queue)]
    blocks: list[Block] = []
    if absent := results.people.index[len(packets) :].tolist():
        text = (
            f"To keep the page small, the review holds the {len(packets):,} participants who need "
            f"most attention, and leaves out {len(absent):,}: {joined(absent)}. They are in all "
            "results. tables/outliers.csv lists their flagged cycles, and plot.outliers() draws "
            "them."
        )
        blocks.append(Text(text, "caution"))
    if queue:
        blocks.append(Review(index, packets))
    return Section("review", "Review", blocks)


def _series(data: xr.Dataset, dims: Sequence[str]) -> list[dict[str, Any]]:
    """Label and name the series along `dims`, in the order of a flattened array."""
    cells = product(*(data[dim].values.tolist() for dim in dims))
    rows = [dict(zip(dims, cell, strict=True)) for cell in cells]
    telling = [dim for dim in dims if data.sizes[dim] > 1] or dims
    return [{"labels": _as_columns(row), "name": series_name(row, telling)} for row in rows]


def _as_columns(labels: dict[str, Any]) -> dict[str, str]:
    return {column_of(dim): str(label) for dim, label in labels.items()}


def _results(results: StudyResults) -> Iterator[_Result]:
    """Yield the results that each participant has their own of."""

    def result(kind: str, data: xr.Dataset, along: str, **words: Any) -> _Result:
        dims = outer_dims(data["curve"], "participant", *_BAND)
        fixed = _as_columns(
            {d: data[d].item() for d in results.within if d in data and not data[d].ndim}
        )
        described = {"kind": kind, "series": _series(data, dims), "fixed": fixed, **words}
        described["x"] = rounded(data[along].values, 3)
        ordered = data.reset_coords(drop=True).transpose(
            "participant", *dims, *_BAND, ..., missing_dims="ignore"
        )
        return described, ordered, dims

    for agreement in results.agreements:
        if agreement.is_within_people:
            ci2 = agreement.result
            centred = ", offset removed" if Processing.OFFSET_REMOVED in processing_of(ci2) else ""
            names = [signal_name(ci2[key].item()) + centred for key in ("x_signal", "y_signal")]
            yield result(
                "ci2",
                ci2[["band", "overlap", "agreement"]].rename(band="curve"),
                "phase",
                title=agreement.title,
                axes=[axis_label(ci2["band"], name) for name in names],
                compared=column_of(agreement.compared),
                pair=[str(label) for label in ci2["series"].values],
            )
    if trend := results.group("trend"):
        slope = trend[["slope", "significant", "p"]].rename(slope="curve")
        if "phase" not in slope.dims:
            slope = slope.expand_dims(phase=[0.0, 100.0]).assign(p=slope["p"])
        curved = results.settings["detrend"]["model"] != "linear"
        name = axis_label(trend["slope"], "Slope at time zero" if curved else "Slope")
        yield result("trend", slope, "phase", title="Trend", axes=[name])
    measured = results.group("variability")
    for method in [name for name in METHODS if name in measured]:
        curve, title = measured[method], ABBREVIATIONS[method]
        along = "interval" if "interval" in curve.dims else "phase"
        data = curve.to_dataset(name="curve")
        yield result("variability", data, along, title=title, axes=[axis_label(curve, title)])


def _packets(
    results: StudyResults, views: list[str], signals: list[str], analyses: list[_Result]
) -> Iterator[tuple[int, str, list[tuple[float, int, int, int, int]]]]:
    """Yield each participant's place and packet, and their views' entries in the queue."""
    cycles, attrs = results.group("cycles")["value"], results.attrs
    hashes, parts = (json.loads(attrs.get(name, "{}")) for name in ("inputs", "trial_parts"))
    checksums = trial_checksums(hashes, parts, results.settings)
    found = results.group("outliers")[["excess", "worst_phase", "lower", "upper"]]
    found = (
        found.reset_coords(drop=True)
        .assign(results.statuses.reset_coords(drop=True))
        .assign(value=cycles.variable)
    )
    found = found.transpose("participant", *views, *signals, ..., "phase")
    count = int(np.prod([cycles.sizes[dim] for dim in views]))
    places = results.people["place"].to_numpy() - 1
    size = max(1, _BATCH_VALUES * len(places) // cycles.size)
    for start in range(0, len(places), size):
        batch = places[start : start + size]
        chosen = {"participant": np.sort(batch)}
        own = _loaded(found.isel(chosen))
        theirs = [
            _loaded(data.reindex(participant=cycles["participant"].values).isel(chosen))
            for _, data, _ in analyses
        ]
        where = origins(cycles.isel(chosen), checksums).transpose("participant", *views, "cycle")
        sources = _loaded(where)
        for place, row in zip(batch.tolist(), batch.argsort().argsort(), strict=True):
            curves = {name: own[name][row] for name in ("value", "lower", "upper")}
            facts = {
                name: own[name][row].ravel().tolist() for name in ("fate", "stage", "decision")
            }
            facts |= {
                name: rounded(own[name][row].ravel(), 2) for name in ("excess", "worst_phase")
            }
            facts |= {name: sources[name][row].ravel().tolist() for name in ("file", "check")}
            facts |= {k: rounded(sources[k][row].ravel(), 3) for k in ("start", "duration")}
            for number, variables in enumerate(theirs):
                for name, values in variables.items():
                    if name in ("p", "agreement"):
                        facts[f"{name}{number}"] = rounded(np.ravel(values[row]))
                    else:
                        curves[f"{name}{number}"] = values[row].astype(float)
            shape = (count, -1, cycles.sizes["cycle"])
            judged = [own[name][row].reshape(shape) for name in ("fate", "stage", "excess")]
            yield place, packed(facts, curves), list(_queued(place, *judged))


def _loaded(data: xr.Dataset) -> dict[str, Array]:
    return {str(name): variable.values for name, variable in data.compute().items()}


def _queued(
    place: int, status: Array, stage: Array, excess: Array
) -> Iterator[tuple[float, int, int, int, int]]:
    """Rank each view that has cycles by its furthest outlier, and count its flagged strides."""
    for view in np.flatnonzero((status != CycleStatus.ABSENT).any(axis=(1, 2))).tolist():
        flagged = stage[view] > 0
        worst = float(np.nan_to_num(excess[view][flagged]).max(initial=0))
        strides = (status[view] != CycleStatus.ABSENT).any(axis=0)
        yield -worst, place, view, int(flagged.any(axis=0).sum()), int(strides.sum())
