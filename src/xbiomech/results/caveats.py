"""Two ways to misread a sound test: as proof of equality, or timing as a change of shape."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.analysis.inference.curves import kind_of
from xbiomech.model.dims import in_this_thread
from xbiomech.model.messages import Message
from xbiomech.plot.canvas.style import label_text
from xbiomech.results.sizes import amount_of
from xbiomech.results.words import span_of

# In standard errors. A large sample's curve needs 3 to 4, and ten pairs need 5 to 6.
_OUT_OF_REACH = 8
# In percent of the cycle.
_APART, _NEAR = 3, 5


def out_of_reach(result: xr.Dataset) -> Iterator[Message]:
    """Say of a test that found nothing if its typical threshold left it no chance."""
    if kind_of(result) not in ("ttest", "hotelling", "anova", "linear_model"):
        return
    tested = result["p"].notnull()
    threshold = _median(result["threshold"].where(tested))
    # F and T² are squares of a t.
    if not (threshold if result.attrs["symbol"] == "t" else threshold**0.5) > _OUT_OF_REACH:
        return
    needed = "only a very large effect"
    if kind_of(result) in ("ttest", "hotelling") and "lower" in result:
        margin = _median(result["difference"] - result["lower"])
        if np.isfinite(margin):
            needed = f"only {amount_of(margin, result)} or more"
    n = result["n"].where(tested, 0).compute(scheduler=in_this_thread).values
    is_unpaired = "compared" in result["n"].dims and not result.get("paired", np.False_).any()
    yield Message(
        "With {n} {over}s{each}, {needed} could be significant at a typical point. So this is no "
        "evidence of equality: describe the data instead.",
        code="out_of_reach",
        n=span_of(map(int, n[n > 0]), " to "),
        over=result.attrs["over"],
        each=" in each sample" if is_unpaired else "",
        needed=needed,
    )


def shifted_toe_off(
    result: xr.Dataset, peak: Mapping[str, Any], toe_off: xr.DataArray, where: Mapping[str, Any]
) -> Iterator[Message]:
    """Say if a cluster's `peak` lies about the differing toe-offs of what was compared.

    `toe_off` has each series' own, and `where` the labels that the test was limited to.
    """
    if (between := result.attrs.get("between")) not in toe_off.coords:
        return
    table = toe_off.to_dataframe("_toe_off").reset_index()
    labels = {**where, **{dim: peak[dim] for dim in map(str, result["p"].dims)}}
    for name in labels.keys() & {*table}:
        table = table[table[name].astype(str).isin(np.ravel(labels[name]).astype(str))]
    means = table.groupby(table[between].astype(str))["_toe_off"].mean()
    means = means.reindex(result["compared"].values.astype(str))
    early, late = means.min(), means.max()
    if late - early >= _APART and early - _NEAR <= peak["peak_phase"] <= late + _NEAR:
        yield Message(
            "Toe-off is at {early:.0f}% for {first} and {late:.0f}% for {second}, and the "
            "strongest difference lies near it, at {phase:.0f}%. So that difference partly "
            "reflects timing: report it with both stance shares.",
            code="shifted_toe_off",
            early=early,
            late=late,
            first=label_text(between, means.idxmin()),
            second=label_text(between, means.idxmax()),
            phase=peak["peak_phase"],
            subject="the strongest cluster",
        )


def _median(values: xr.DataArray) -> float:
    known = values.compute(scheduler=in_this_thread).values
    return np.nan if np.isnan(known).all() else float(np.nanmedian(known))
