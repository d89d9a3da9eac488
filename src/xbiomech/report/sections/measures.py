"""Peaks, ranges, values at the events and times."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xbiomech.analysis.measures import PHASES, part_in_words
from xbiomech.kernels.measures import over_cycles
from xbiomech.kernels.series import NEGLIGIBLE, Array
from xbiomech.report.blocks import Block, Section, Text, heading, labelled, table
from xbiomech.results.study import StudyResults
from xbiomech.results.tables.measures import each_series

_OF_SIGNALS = {
    "maximum": "Maximum",
    "maximum_phase": "Its phase",
    "minimum": "Minimum",
    "minimum_phase": "Its phase ",
    "range": "Range",
    "at_strike": "At 0%",
    "at_toe_off": "At toe-off",
}
# Those that a paper's first table has.
_CHIEF = {
    "speed": "Speed",
    "stride_length": "Stride length",
    "step_width": "Step width",
    "stride_time": "Stride time",
    "cadence": "Cadence",
    "stance_percent": "Stance",
    "double_support_percent": "Double support",
    "flight_time": "Flight time",
}
_OTHERS = {
    "step_length": "Step length",
    "stance_time": "Stance time",
    "swing_time": "Swing time",
    "heading_change": "Turn to the left",
}
# The SD of an extreme's phase, in percent, beyond which it is not one event.
_SCATTERED = 10
_SCATTER = (
    f"† The SD is over {_SCATTERED}%: this extreme falls in different parts of the cycle, or "
    "either side of 0%, so its mean phase says little. Set cycle_measures.part to look in one part."
)


def opening_section(results: StudyResults) -> Section:
    """Give the chief measures that a cycle has once."""
    title, headings = "Stride measures", _CHIEF
    if results.span == "cycle":
        # Release 0.2.0 gave a cadence also to cycles that start at peaks.
        others = _CHIEF if results.cycle_word != "cycle" else {}
        title, headings = "Cycle times", others | {"stride_time": "Cycle time"}
    return Section("times", title, _table(results, "", results.strides, headings))


def section(results: StudyResults) -> Section:
    """Give each other measure's mean and SD across the participants."""
    measured = results.group("cycle_measures")
    blocks = [
        *_table(results, f"Peaks and ranges{_within(results)}. ", measured, _OF_SIGNALS),
        *_table(results, "Further times and lengths. ", results.strides, _OTHERS),
    ]
    if blocks:
        blocks.insert(0, Text(" ".join([*sentences(results), *_tables_named(results)])))
    return Section("measures", "Peaks and ranges", blocks)


def _tables_named(results: StudyResults) -> Iterator[str]:
    if "cycle_measures" in results:
        yield "Each series is in tables/measures.csv, each cycle in tables/measures_by_cycle.csv."
    if "strides" in results and results.cycle_word == "stride":
        yield "Each stride's times and lengths are in tables/strides.csv."


def sentences(results: StudyResults) -> Iterator[str]:
    """Describe the measures for the methods paragraph."""
    if results.group("cycle_measures"):
        yield (
            f"Peaks and ranges{_within(results)} were taken from each cycle in use, before any "
            "detrending or registration, and then averaged for each series."
        )
    if "strides" in results and "stride_length" in results.strides["measure"].values:
        yield (
            "Stride length, step length and step width were measured between the toe's places at "
            f"the {results.strike_word}s, relative to the surface underfoot. Speed was stride "
            "length over stride time."
        )


def _within(results: StudyResults) -> str:
    options = results.settings.get("cycle_measures")
    return part_in_words(options["part"] if isinstance(options, dict) else None)


def _table(
    results: StudyResults, title: str, measured: xr.Dataset, headings: dict[str, str]
) -> list[Block]:
    if not measured:
        return []
    measured = measured.isel(measure=measured["measure"].isin(list(headings)).values)
    if not measured.sizes["measure"] or (found := pd.concat(each_series(measured))).empty:
        return []
    # A walk has no flight, and a run no double support.
    lacking = {"flight_time", "double_support_percent"} - {*found["measure"][found["mean"] != 0]}
    found = found[~found["measure"].isin(lacking)]
    groups = ["group"] if "group" in found and "group" not in results.within else []
    dims = [*groups, *(dim for dim in results.within if dim in measured.dims)]
    alone = measured.sizes["participant"] == 1
    found["series"] = (
        found.assign(_all=0).groupby([*dims, "_all"], dropna=False, sort=False).ngroup()
    )
    by_series = found.groupby("series")
    frame = by_series[dims].first().assign(n=by_series["participant"].nunique())
    columns: dict[str, Any] = {**labelled(dims), "n": "n"}
    is_scattered = False
    if alone:
        frame["n"] = by_series["n"].max()
    for name in (name for name in headings if name in {*found["measure"]}):
        own, about = found[found["measure"] == name], measured.sel(measure=name)
        # The design may have a label called speed.
        cells, sd = _means_and_sds(own, about["turn"].values.item(), alone)
        if name in PHASES and (sd > _SCATTERED).any():
            cells, is_scattered = cells.mask(sd > _SCATTERED, cells + "†"), True
        frame[f"of {name}"] = cells.reindex(frame.index, fill_value="-")
        unit = "steps/min" if name == "cadence" else about["unit"].values.item()
        columns[heading(headings[name], unit)] = f"of {name}"
        if name == "stride_time":
            cv = own.groupby("series")["cv_percent"].mean().dropna().map("{:.1f}".format)
            frame["of cv"] = cv.reindex(frame.index, fill_value="-")
            columns["Its CV (%)"] = "of cv"
    caption = f"{title}Mean ± SD of n {'cycles' if alone else 'participants’ means'}"
    blocks = table(caption, frame, columns, "measures")
    return [*blocks, Text(_SCATTER, "caution")] if is_scattered else blocks


def _means_and_sds(found: pd.DataFrame, turn: float, alone: bool) -> tuple["pd.Series[str]", Array]:
    """Write one measure for each series, most to three figures, and give the SDs too."""
    means = found.pivot(index="series", columns="participant", values="mean")
    with np.errstate(all="ignore"):
        mean, sd = (over_cycles(means.to_numpy(), name, turn) for name in ("mean", "sd"))
    if alone:
        sd = found.groupby("series")["sd"].first().to_numpy()
    typical = pd.Series(np.fmax(abs(mean), sd)).median()
    decimals = max(0, 2 - int(np.floor(np.log10(typical)))) if typical > NEGLIGIBLE else 0
    cells = [
        " ±\N{NO-BREAK SPACE}".join(f"{v:z,.{decimals}f}" for v in pair if np.isfinite(v))
        for pair in zip(mean, sd, strict=True)
    ]
    return pd.Series([cell.replace("-", "−") or "-" for cell in cells], means.index), sd
