"""Coordination variability across the participants."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr

from xbiomech import plot
from xbiomech.analysis.coordination.variability import METHODS
from xbiomech.model.dims import in_this_thread
from xbiomech.model.processing import Processing, processing_of
from xbiomech.plot.canvas.style import signal_name, unit_symbol
from xbiomech.plot.coordination.variability import ABBREVIATIONS
from xbiomech.report.blocks import Item, Link, Section, Text, heading, labelled, number, table
from xbiomech.report.panels import first_panels, hue_of, panels, sample_of, series_with_data
from xbiomech.report.references import Cite
from xbiomech.results.frames import outer_dims
from xbiomech.results.study import StudyResults
from xbiomech.results.tables.variability import mean_along_cycle
from xbiomech.results.words import joined, only

_MOST_PANELS = 18
_MEASURES = {
    "ellipse": (
        "the area of the {coverage} ellipse of the coupling vectors (DEM; {source})",
        "Stock et al. 2018",
    ),
    "velocity_ellipse": (
        "the area of the {coverage} ellipse of {velocities} (VEM; {source})",
        "Stock, Furlong et al. 2018",
    ),
    "heiderscheit": (
        "the circular SD of the coupling angle (HCVM; {source})",
        "Heiderscheit et al. 2002",
    ),
    "tepavac": (
        "the spread of the coupling vectors' angles and lengths (TCVM; after {source})",
        "Tepavac and Field-Fote 2001",
    ),
}


def findings(results: StudyResults) -> Iterator[Item]:
    """Sum up the first method."""
    measured = results.group("variability")
    for method in [name for name in METHODS if name in measured][:1]:
        curve = measured[method]
        means = _cycle_means(curve).to_series().groupby("coupling", sort=False).median().dropna()
        unit = unit_symbol(curve.attrs["units"])
        parts = [f"{number(v)} {unit}".strip() + f" for {signal_name(k)}" for k, v in means.items()]
        sentence = (
            f"{curve.attrs['long_name']}, averaged over the cycle, has a median of {joined(parts)}."
        )
        yield Link("Variability", "variability"), sentence if parts else "Too few cycles."


def sentences(results: StudyResults, cite: Cite) -> Iterator[str]:
    """Describe the measures for the methods paragraph."""
    measured, options = results.group("variability"), results.settings["variability"]
    words = {"coverage": f"{100 * options['coverage']:g}%", "velocities": "the angular velocities"}
    if Processing.PLAIN_DERIVATIVE in processing_of(measured):
        words["velocities"] = "the signals' plain derivatives"
    measures = [
        text.format(**words, source=cite(source))
        for name, (text, source) in _MEASURES.items()
        if name in measured
    ]
    if not measures:
        return
    n = next(measured[f"{name}_n"] for name in _MEASURES if name in measured)
    total = int((n > 0).sum().compute(scheduler=in_this_thread))
    lacking = (each for name, each in results.missing.items() if name.startswith("variability_"))
    known = n.size - min(len(each.series) for each in lacking)
    if known < total / 2 or not known:
        yield f"Coordination variability could be measured in {only(known, total)}."
    if not known:
        return
    couplings = joined(map(signal_name, measured["coupling"].values))
    yield f"Coordination variability of {couplings} was measured as {joined(measures)}."
    if options["estimator"] == "robust":
        yield "The ellipses were estimated by xbiomech's robust estimator."


def section(results: StudyResults) -> Section:
    """Show each method's curves across participants, and tabulate their means."""
    measured = results.group("variability")
    methods = [name for name in METHODS if name in measured]
    if not methods:
        return Section("variability", "Variability")
    dims = outer_dims(measured[methods[0]], "participant")
    means = xr.Dataset({name: _cycle_means(measured[name]) for name in methods})
    summary = {name: means[name].to_series().groupby(dims, sort=False).median() for name in methods}
    summary["n"] = means[methods[0]].to_series().groupby(dims, sort=False).count()
    frame = pd.DataFrame(summary).reset_index()
    headings = {heading(ABBREVIATIONS[m], measured[m].attrs["units"]): m for m in methods}
    blocks = table(
        "Mean over the cycle: the median participant",
        frame[frame["n"] > 0],
        {**labelled(dims), "Participants": "n", **headings},
        "variability",
    )
    if {"heiderscheit", "tepavac"} & set(methods):
        caution = (
            "HCVM and TCVM rise wherever the coupling vectors are short, whatever the true "
            "variability. Read their peaks against the vector length (Stock et al. 2018)."
        )
        blocks.append(Text(caution))
    sample, thinned = sample_of(measured[[*methods, "mean_length"]])
    sample = sample.reset_coords(drop=True).compute()
    hue = hue_of(sample)
    dims = [dim for dim in dims if dim != hue]
    options: dict[str, Any] = {"hue": hue, "over": "participant", "grid": (4, 2)}
    if sample.sizes["participant"] == 1:
        del options["over"]
    for name in methods:
        series, rest = first_panels(series_with_data(sample[name], dims), _MOST_PANELS)
        caption = (
            f"{sample[name].attrs['long_name']}, with the coupling vectors' length.{thinned}{rest}"
        )
        blocks += panels(plot.variability, sample, series, dims, caption, method=name, **options)
    return Section("variability", "Variability", blocks or [Text("No series has enough cycles.")])


def _cycle_means(curve: xr.DataArray) -> xr.DataArray:
    return mean_along_cycle(curve).reset_coords(drop=True).compute()
