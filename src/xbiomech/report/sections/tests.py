"""Each test: its finding, how it was made, and its section."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import xarray as xr

from xbiomech import plot
from xbiomech.analysis.inference.curves import is_single
from xbiomech.model.history import steps_of
from xbiomech.plot.canvas.facets import selected_labels
from xbiomech.plot.canvas.style import signal_name
from xbiomech.report.blocks import (
    Block,
    Link,
    Section,
    Text,
    heading,
    labelled,
    number,
    p_value,
    participant_link,
    table,
)
from xbiomech.report.panels import panels
from xbiomech.report.references import Cite
from xbiomech.results.findings import Findings
from xbiomech.results.sizes import DIRECTIONS, size_of
from xbiomech.results.study import StudyResults
from xbiomech.results.words import counted, joined

AUTOCORRELATION = (
    "autocorrelation, the likeness of neighbouring cycles (modelled as fractional Gaussian noise)"
)
_MOST_PANELS = 12
_MOST_CLUSTERS = 100

# A plot, its caption and its options.
Figure = tuple[Callable[..., Any], str, dict[str, Any]]


@dataclass(frozen=True)
class Kind:
    """How a kind of test is reported: its `verdict`, the words on its `method`, its `figures`."""

    verdict: Callable[[Findings], str]
    method: Callable[[Findings, Cite], str]
    figures: Callable[[Findings], list[Figure]]


def link_to(test: Findings) -> Link:
    """Name a test, and lead to its section."""
    return Link(f"{test.title} (test)", f"test-{test.number}")


def link_to_figure(test: Findings) -> Link:
    """Lead to the figure of a test's effect."""
    return Link("Figure", f"figure-{test.number}")


def caveats(test: Findings) -> str:
    """Say what a reader of the test's findings must know besides."""
    return " ".join(filter(None, [test.rest_sentence, _unconfirmed(test)]))


def how_tested(test: Findings, cite: Cite) -> str:
    """Describe a test in a few sentences, with its citations."""
    attrs, steps = test.result.attrs, steps_of(test.result)
    tails = ", two-tailed" if attrs["tails"] == 2 else ""
    how = f"{_scope(test)}{KINDS[test.kind].method(test, cite)}{_correction(test, cite)}"
    particulars = {
        "The statistic was F with cluster-robust (CR2) variances.": test.kind == "linear_model",
        "Logarithms were tested, so effects are ratios.": attrs.get("scale") == "log",
        "The angles were tested as directions, on a circle cut in their widest gap.": (
            attrs.get("of") in DIRECTIONS
        ),
        f"Standard errors allowed for {AUTOCORRELATION}.": attrs.get("serial"),
        "The corrections to degrees of freedom, smoothness and sphericity were not applied.": (
            test.settings.get("classic")
        ),
    }
    cycles = "excluded" if "drop_outliers" in steps else "included"
    trends = "removed" if "detrend" in steps else "not removed"
    sentences = [
        f"{_described(test)}{tails}, at α = {attrs['alpha']:g}{how}.",
        *(sentence for sentence, applies in particulars.items() if applies),
        sides_sentence(test.settings),
        test.matching_sentence,
        f"Flagged cycles were {cycles}, and trends {trends}.",
        test.omitted_sentence,
    ]
    return " ".join(filter(None, sentences))


def sides_sentence(settings: Mapping[str, Any]) -> str:
    """Say how a comparison told the injured limb, if it did."""
    column = settings.get("relabel_sides")
    return f"Each person's injured side was that in the column “{column}”." if column else ""


def section(results: StudyResults, test: Findings) -> Section:
    """Show a test's method, cautions, findings and figures."""
    blocks: list[Block] = [
        Text(how_tested(test, str)),
        Text(_verdict(test)),
        *(Text(sentence, "caution") for sentence in test.cautions),
        *_findings_table(results, test),
        *_figures(test),
    ]
    link = link_to(test)
    return Section(link.anchor, link.text, blocks)


def by_spm(cite: Cite) -> str:
    """Name the test of a whole curve."""
    return f"by statistical parametric mapping (SPM; random field theory; {cite('Pataky 2010')})"


def coupling_of(result: xr.Dataset) -> str:
    """Name the two signals of a result."""
    return "–".join(signal_name(result[key].item()) for key in ("x_signal", "y_signal"))


def measure_of(test: Findings) -> list[str]:
    """Name what was tested: its quantity, and the labels that all its series share."""
    result, attrs = test.result, test.result.attrs
    signals = joined(map(signal_name, result["xy"].values)) if test.kind == "hotelling" else ""
    if "x_signal" in result.coords:
        signals = "" if result["x_signal"].ndim else coupling_of(result)
    # Files that name no quantity give "Value", which tells a reader nothing.
    quantity = attrs["quantity"].removeprefix("value, ").removeprefix("Value, ")
    quantity = "" if quantity.lower() == "value" else quantity
    return [*filter(None, [quantity, signals, selected_labels(result), attrs.get("only")])]


def _described(test: Findings) -> str:
    attrs = test.result.attrs
    about = [*measure_of(test), attrs.get("comparison") or attrs.get("model")]
    name = f"{test.name}, over {attrs['over']}s"
    return f"{name} ({'; '.join(filter(None, about))})" if any(about) else name


def _scope(test: Findings) -> str:
    if is_single(test.result):
        return ""
    regions = joined(f"{start:g} to {end:g}%" for start, end in test.settings.get("regions") or ())
    return f" for {regions} of the cycle" if regions else " for the whole curve"


def _correction(test: Findings, cite: Cite) -> str:
    attrs = test.result.attrs
    if not attrs["correct"]:
        return ", not corrected across series" if len(test.series) > 1 else ""
    method = cite("Holm 1979") if attrs["correction"] == "holm" else "Bonferroni"
    return f", corrected across {joined(attrs['correct'].split(', '))} ({method})"


def _by_field_or_draws(test: Findings, cite: Cite, draws: str = "permutations") -> str:
    if test.result.attrs["inference"] == "permutation":
        if most := int(test.result["permutations"].fillna(0).max()):
            draws = f"up to {most:,} {draws}"
        mapping = "" if is_single(test.result) else "statistical non-parametric mapping with "
        return f" by {mapping}{draws} ({cite('Nichols and Holmes 2002')})"
    return "" if is_single(test.result) else f" {by_spm(cite)}"


def _by_prediction_band(test: Findings, cite: Cite) -> str:
    band = ", by a prediction band no narrower than that of the reference's own extremes"
    if is_single(test.result):
        return band
    return f"{band} or of random field theory ({cite('Pataky 2010')})"


def _verdict(test: Findings) -> str:
    sentences = [KINDS[test.kind].verdict(test), test.rest_sentence, _unconfirmed(test)]
    return " ".join(filter(None, sentences))


def _one_verdict(test: Findings) -> str:
    return f"Result: {test.verdict()}."


def _verdict_by_effect(test: Findings) -> str:
    return " ".join(f"For {effect}: {test.verdict(effect)}." for effect in test.effects)


def _people_outside(test: Findings) -> str:
    """Count people, and keep those who were compared with the reference apart from its members."""
    if test.series.empty:
        return _one_verdict(test)
    is_member = test.result["in_norm"].to_series().groupby("participant").any()
    flagged = test.series.groupby("participant", sort=False)["significant"].any()
    parts = []
    for members, noun in ((False, "participant"), (True, "member")):
        if len(own := flagged[is_member[flagged.index] == members]):
            part = f"{own.sum():,} of {counted(len(own), noun)}"
            if members:
                part += " of the reference, each against the rest"
            parts.append(f"{part} ({joined(own.index[own])})" if own.any() else part)
    several = " in at least one series" if len(test.dims) > 1 else ""
    return f"{_one_verdict(test)} Outside the test's own band{several} are {', and '.join(parts)}."


def _unconfirmed(test: Findings) -> str:
    if "survives_serial" not in test.clusters or test.clusters.empty:
        return ""
    lost, total = int((~test.clusters["survives_serial"]).sum()), len(test.clusters)
    found = counted(total, "finding" if is_single(test.result) else "cluster")
    return f"Of {found}, {lost or 'none'} would be lost if autocorrelation were allowed for."


def extent(cluster: dict[Any, Any]) -> str:
    """Say from where to where in the cycle a cluster runs."""
    return f"{cluster['start']:.1f} to {cluster['end']:.1f}"


def _findings_table(results: StudyResults, test: Findings) -> list[Block]:
    result, single = test.result, is_single(test.result)
    if test.clusters.empty:
        none = f"No {'number' if single else 'curve'} that was tested crosses its threshold."
        return [Text(none)] if len(test.series) else []
    columns, symbol = labelled(test.dims), result.attrs["symbol"]
    if "participant" in test.dims:
        columns["Participant"] = participant_link(results)
    if not single:
        columns["Extent (% of the cycle)"] = extent
    columns[symbol if single else f"Peak {symbol}"] = lambda row: number(row["peak"])
    columns["p" if single else "Cluster p"] = lambda row: p_value(row["p"])
    if not test.is_exploratory:
        columns["Study-wide p" if single else "Study-wide p of the curve"] = lambda row: p_value(
            row["p_study"]
        )
    if "survives_serial" in test.clusters:
        columns["Survives autocorrelation"] = lambda row: "yes" if row["survives_serial"] else "no"
    if "units" in test.clusters:
        columns["Size" if single else "At the peak"] = partial(size_of, result=result)
    caption = f"{'Results' if single else 'Clusters'} beyond the test's own threshold"
    columns |= _mean_columns(test)
    found = test.clusters_in(test.series).sort_index()
    return table(caption, found, columns, f"clusters_{test.key}", _MOST_CLUSTERS)


def _mean_columns(test: Findings) -> dict[str, str]:
    """Head the columns that hold each cluster's mean difference and effect size."""
    result, single, columns = test.result, is_single(test.result), {}
    if not single and result.attrs.get("scale") != "log" and test.kind != "linear_model":
        for name in (name for name in test.clusters.columns if name.startswith("mean_difference")):
            words = name.replace("_", " ").capitalize()
            columns[heading(words, result["difference"].attrs["units"])] = name
    if "mean_effect_size" in test.clusters:
        words = result["effect_size"].attrs["long_name"]
        # Hedges is a name.
        lowered = words if test.kind == "ttest" else words[0].lower() + words[1:]
        columns[words if single else f"Mean {lowered}"] = "mean_effect_size"
    return columns


def _figures(test: Findings) -> list[Block]:
    lowest, rest = test.ranked[:_MOST_PANELS].sort_index(), ""
    if len(test.series) > _MOST_PANELS:
        rest = f" These are the {_MOST_PANELS} series with the lowest p, of {len(test.series):,}."
    figures = KINDS[test.kind].figures(test)
    # The last shows the effect, if any does.
    figures[-1][2]["anchor"] = link_to_figure(test).anchor
    return [
        block
        for draw, caption, options in figures
        for block in panels(draw, test.result, lowest, test.dims, caption + rest, **options)
    ]


def _band(test: Findings) -> str:
    if is_single(test.result):
        return "confidence interval."
    return "band for the whole curve. Clusters are shaded."


def _statistic_figure(test: Findings) -> list[Figure]:
    caption = "The test statistic at each point. Clusters beyond the dashed threshold are shaded."
    if is_single(test.result):
        caption = "The statistic against its dashed threshold."
    return [(plot.test, caption, {})]


def _difference_figures(test: Findings) -> list[Figure]:
    # The T² test of 0.1.0 has no band.
    if "lower" not in test.result:
        return _statistic_figure(test)
    log = test.result.attrs.get("scale") == "log"
    effect, sign = ("ratio", "÷") if log else ("difference", "−")
    if test.settings["between"]:
        first, second = test.result["compared"].values
    else:
        first, second = "mean", f"{test.settings['value']:g}"
    caption = f"The {effect}, {first} {sign} {second}, with its {_band(test)}"
    difference: Figure = (plot.test, caption, {"show": "difference"})
    return [difference] if is_single(test.result) else [*_statistic_figure(test), difference]


def _estimates_figure(test: Findings) -> list[Figure]:
    return [(plot.linear_model, f"Each effect's estimate, with its {_band(test)}", {})]


def _reference_figure(test: Findings) -> list[Figure]:
    shaded = "" if is_single(test.result) else " Clusters are shaded."
    return [(plot.norm_test, f"Each person against the reference's band.{shaded}", {})]


KINDS = {
    "ttest": Kind(_one_verdict, _by_field_or_draws, _difference_figures),
    "hotelling": Kind(_one_verdict, _by_field_or_draws, _difference_figures),
    "anova": Kind(_one_verdict, _by_field_or_draws, _statistic_figure),
    "linear_model": Kind(
        _verdict_by_effect,
        partial(_by_field_or_draws, draws="sign flips of people's residuals"),
        _estimates_figure,
    ),
    "norm_test": Kind(_people_outside, _by_prediction_band, _reference_figure),
}
