"""What the study holds, and its mean curves, where a wrong sign or axis is plain to see."""

from collections import Counter

from xbiomech import plot
from xbiomech.model.dims import SIGNAL_DIMS
from xbiomech.model.exclusions import CycleStatus
from xbiomech.plot.canvas.facets import selected_labels
from xbiomech.plot.canvas.sources import complete_only
from xbiomech.plot.canvas.style import axis_label
from xbiomech.report.blocks import Section, Table, Text
from xbiomech.report.panels import (
    MOST_COLOURS,
    first_panels,
    hue_of,
    panels,
    sample_of,
    series_with_data,
)
from xbiomech.report.preparation import events_sentence
from xbiomech.results.counts import PARTLY, files_sentence
from xbiomech.results.frames import outer_dims
from xbiomech.results.study import StudyResults
from xbiomech.results.words import counted, first_of, share, span_of

_MOST_LABELS = 12
_MOST_PANELS = 18


def section(results: StudyResults) -> Section:
    """Say who and what was measured, and how much of it is used."""
    labels, span = results.statuses, results.span
    factors: list[str] = []
    signals = [axis_label(results.group("cycles")["value"])]
    for dim in results.within:
        levels = f"{dim} ({first_of([*map(str, labels[dim].values)], _MOST_LABELS)})"
        (signals if dim in SIGNAL_DIMS else factors).append(levels)
    if shared := selected_labels(results.tree["cycles"].to_dataset()):
        signals[-1] += f"; only {shared}"
    people = f"{labels.sizes['participant']:,}"
    if groups := _groups(results):
        people += f": {first_of([f'{name} ({n:,})' for name, n in groups.items()], _MOST_LABELS)}"
    outcome = "excluded" if results.settings["outliers"]["drop"] else "kept"
    facts = {
        "Participants": people,
        "Factors": " × ".join(factors),
        "Signals": " by ".join(signals),
        span.capitalize(): _ends(results),
        "Cycles used": _used(results),
        "Outliers": f"{results.tally.flagged_sentence(span)} Those curves were {outcome}.",
        "Files": files_sentence(results.files),
    }
    return Section("design", "Design", [Table("", [], [row for row in facts.items() if row[1]])])


def mean_curves(results: StudyResults) -> Section:
    """Draw each signal, by condition and by group."""
    stored = results.group("cycles")["value"]
    sample, thinned = sample_of(stored.reset_coords(drop=True).to_dataset())
    sample["value"] = complete_only(sample["value"])
    alone = sample.sizes["participant"] == 1
    if not alone:
        sample = sample.mean("cycle", keep_attrs=True)
    sample = sample.compute()
    what = "The cycles" if alone else "The participants' mean cycles"
    caption = f"{what}, before any were excluded or detrended.{thinned}"
    over, blocks = "cycle" if alone else "participant", []
    hues = [hue_of(sample)]
    if 1 < len(_groups(results)) <= min(MOST_COLOURS, stored.sizes["participant"] / 2):
        groups = results.statuses["group"].sel(participant=sample["participant"]).variable
        sample, hues = sample.assign_coords(group=groups), [*filter(None, hues), "group"]
    for hue in hues:
        dims = outer_dims(sample["value"], "participant", hue)
        series, rest = first_panels(series_with_data(sample["value"], dims), _MOST_PANELS)
        blocks += panels(plot.cycles, sample, series, dims, caption + rest, over=over, hue=hue)
    return Section("cycles", "Mean curves", blocks or [Text("There is no whole cycle.")])


def _groups(results: StudyResults) -> Counter[str]:
    labels = results.statuses
    if "group" not in labels.coords or labels["group"].dims != ("participant",):
        return Counter()
    return Counter(str(label) or "no group" for label in labels["group"].values)


def _used(results: StudyResults) -> str:
    cycles, series = results.tally.cycles, results.series
    text = f"{share(cycles[CycleStatus.USED], cycles.total())} of {cycles.total():,}"
    if partly := cycles[PARTLY]:
        text += f", and {partly:,} more in some signals only"
    return (
        f"{text}. There are {span_of(series['used'], '–') or 0} in each of "
        f"{counted(len(series), 'series')} (one participant's cycles of one signal, at one level "
        "of each factor)."
    )


def _ends(results: StudyResults) -> str:
    """Say what 0% and 100% of the cycle are."""
    events, strike = results.settings["events"], results.strike_word
    if results.settings["signals"]["source"] == "cycles":
        return "The files came already cut into cycles, so check which event is at 0%."
    if events["source"] == "angles":
        return (
            f"0% is a {strike}, estimated from the hip and knee angles, and 100% the same foot's "
            "next. Angles do not show the toe-off, so there is no stance time."
        )
    if events["source"] in ("peaks", "whole"):
        return events_sentence(events, str, strike)
    end = "toe-off" if results.cycle_unit == "stance" else "next"
    return f"0% is a {strike} (initial contact), and 100% the same foot's {end}."
