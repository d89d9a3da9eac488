"""How common trends are, and the strongest of them."""

from collections.abc import Iterator
from typing import Any

from xbiomech import plot
from xbiomech.analysis.inference.serial import WAYS
from xbiomech.model.dims import SIGNAL_DIMS
from xbiomech.model.history import steps_of
from xbiomech.report.blocks import (
    Block,
    Item,
    Link,
    Picture,
    Section,
    Text,
    labelled,
    p_value,
    participant_link,
    table,
)
from xbiomech.report.references import Cite
from xbiomech.report.sections.tests import AUTOCORRELATION, by_spm
from xbiomech.results.findings import Findings
from xbiomech.results.study import StudyResults
from xbiomech.results.words import only, share

LINK = Link("Trends", "trends")
_STRONGEST = 10


def findings(results: StudyResults) -> Iterator[Item]:
    """Sum up the trends."""
    if results.trend:
        yield LINK, _prevalence(results.trend)


def sentences(results: StudyResults, cite: Cite, later: str) -> Iterator[str]:
    """Describe the fit for the methods paragraph. `later` names the analyses that follow it."""
    if results.trend is None:
        return
    fit = steps_of(results.trend.result)["trend"]
    is_removed = results.settings["detrend"]["remove"]
    tested, total = len(results.trend.series), len(results.series)
    if fit["model"] != "exponential" and tested < total / 2:
        yield f"Trends could be tested in {only(tested, total)}."
        if not is_removed:
            yield "They were not removed."
            return
    model = "An exponential trend" if fit["model"] == "exponential" else f"A {fit['model']} trend"
    if not fit["intercept"]:
        model += " without an intercept"
    where = "at each point of the cycle" if fit["level"] == "cycle" else "over each whole series"
    against = "clock time" if fit["against"] == "time" else "cycle number"
    how = f"{where} ({fit['level']} level; {cite('detrend1d')})"
    if fit["model"] != "exponential":
        theory = f" {by_spm(cite)}" if fit["level"] == "cycle" else ""
        how += f" and tested{theory} at α = {fit['alpha']:g}"
    if fit.get("serial"):
        how += f", allowing for {AUTOCORRELATION}"
    yield f"{model} against {against} was fitted {how}, with flagged cycles included."
    if is_removed:
        yield (
            f"Before {later}, this model was fitted to the cycles in use and removed, keeping the "
            "mean."
        )
    else:
        yield "The trend was not removed."


def section(results: StudyResults) -> Section:
    """Count the significant trends by signal, and show the strongest."""
    trend = results.trend
    if trend is None:
        return Section("trends", "Trends")
    removed = trend.settings["remove"]
    outcome = (
        "Trends were removed from every series before the later analyses, significant or not."
        if removed
        else "Trends were fitted, but not removed."
    )
    blocks: list[Block] = [Text(f"{_prevalence(trend)} {outcome}")]
    blocks += [Text(sentence, "caution") for sentence in trend.cautions]
    signals = [dim for dim in trend.dims if dim in SIGNAL_DIMS]
    if signals and len(trend.series):
        levels = {f"{trend.result.attrs['level'].capitalize()}-level trend": "significant"}
        marked = trend.series.assign(tested=1)
        if "trial_p" in marked:
            levels["Trial-level trend"] = "trial"
            marked["trial"] = marked["trial_p"] < trend.result.attrs["alpha"]
        sums = marked.groupby(signals, sort=False)[["tested", *levels.values()]].sum().reset_index()
        columns = {**labelled(signals), "Series": "tested"}
        columns |= {k: lambda row, v=v: share(row[v], row["tested"]) for k, v in levels.items()}
        blocks += table("Series with a significant trend", sums, columns, "trend")
    strongest = trend.significant[:_STRONGEST]
    named = labelled(trend.dims) | {"Participant": participant_link(results)}
    named["p"] = lambda row: p_value(row["p"])
    if "serial_p" in strongest:
        named["p, allowing for autocorrelation"] = lambda row: p_value(row["serial_p"])
    blocks += table(
        "The trends with the lowest p, which the review draws", strongest, named, "trend"
    )
    if len(strongest) and removed:
        blocks.append(_before_and_after(results, trend, strongest.to_dict("records")[0]))
    return Section("trends", "Trends", blocks)


def _prevalence(trend: Findings) -> str:
    attrs, total = trend.result.attrs, len(trend.series)
    if trend.settings["model"] == "exponential":
        return "The exponential trend has no test."
    if not total:
        return "No series could be tested."
    # Trends are a check of the data, and have no share in the study's error rate.
    low = f"p ≤ {trend.alpha:g}"
    if each_way := trend.significant_each_way():
        plain, serial = (share(each_way[way][0], total) for way in WAYS)
        return (
            f"Of {total:,} series, the {attrs['test']} has {low} in {plain} taking cycles as "
            f"independent, and in {serial} allowing for autocorrelation. Chance gives about "
            f"{100 * attrs['alpha']:g}%. This study uses the "
            f"{'second' if attrs['serial'] else 'first'}."
        )
    return (
        f"The {attrs['test']} has {low} in {share(len(trend.significant), total)} of "
        f"{total:,} series. With independent cycles, chance gives about {100 * attrs['alpha']:g}%."
    )


def _before_and_after(results: StudyResults, trend: Findings, row: dict[Any, Any]) -> Block:
    labels = {dim: row[dim] for dim in trend.dims}
    series = results.group("cycles")["value"].sel(labels).compute()
    used = series.where(results.group("outliers")["used"].sel(labels).variable.compute())
    fitted = steps_of(trend.result)["trend"]
    options = {name: fitted[name] for name in ("model", "level", "intercept", "against")}
    caption = (
        "The first of these before and after detrending, with the cycles that were used. Drift "
        "shows as colours in order."
    )
    return Picture(lambda: plot.detrending(used, **options), caption, "detrending")
