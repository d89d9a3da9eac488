"""What CI2 found: the agreement of each pair of series, and of the group."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xbiomech.analysis.coordination.ci2 import group_overlap
from xbiomech.kernels.signals import runs
from xbiomech.model.dims import in_order, in_this_thread
from xbiomech.results.frames import outer_dims, rows
from xbiomech.results.words import percent

_FIGURES = ["n", "agreement_mean", "agreement_sd", "full_percent", "zero_percent"]


@dataclass(frozen=True, eq=False)
class Agreement:
    """A CI2 comparison: its group's name and number, its result and its keys."""

    key: str
    number: int
    result: xr.Dataset
    settings: dict[str, Any]

    @property
    def title(self) -> str:
        """The name that the researcher gave it."""
        return str(self.result.attrs["title"])

    @property
    def compared(self) -> str:
        """The dim or coord whose two labels are compared."""
        return str(next(iter(self.settings["between"])))

    @property
    def is_within_people(self) -> bool:
        """Whether each participant has their own pair of bands."""
        return "participant" in self.result.dims

    @property
    def dims(self) -> list[str]:
        """The dims that tell the rows of `summary` apart."""
        return outer_dims(self.result["agreement"], "participant")

    @cached_property
    def lag(self) -> int:
        """The lag that was allowed, in intervals."""
        return int(self.result["lag"].compute(scheduler=in_this_thread))

    @cached_property
    def by_participant(self) -> "pd.Series[float]":
        """Each participant's mean agreement."""
        return self.result["agreement"].to_series().groupby("participant").mean()

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The rows of the CI2 paper's Table 1, with the phases that are `apart` for everyone.

        A comparison between groups is one pair of bands, so it has an agreement and nothing else.
        """
        if self.is_within_people:
            group = group_overlap(self.result).compute(scheduler=in_this_thread)
            figures, apart = group[_FIGURES], group["zero"]
        else:
            figures = xr.Dataset({"agreement_mean": self.result["agreement"]})
            apart = self.result["overlap"] == 0
        table = rows(figures).reindex(columns=[*self.dims, *_FIGURES])
        within = [", ".join(map(str, labels)) for labels in table[self.dims].to_numpy()]
        return table.assign(within=within, apart=_spans(apart, self.result["phase"].values))


def agreement_table(agreements: Sequence[Agreement]) -> pd.DataFrame:
    """Join the summaries of every comparison."""
    parts = [each.summary.assign(comparison=each.title, lag=each.lag) for each in agreements]
    return pd.concat(parts, ignore_index=True)[["comparison", "within", *_FIGURES, "lag"]]


def pairs_table(result: xr.Dataset) -> pd.DataFrame:
    """Per pair of series: the agreement, the counts, and the intervals that do not overlap."""
    columns = {"agreement_percent": result["agreement"], "lag": result["lag"]}
    n = result["n"].drop_vars("trend_terms", errors="ignore")
    columns |= {f"n_{s}": n.sel(series=s, drop=True) for s in result["series"].values}
    columns |= {"offset": result["offset"]} if "offset" in result else {}
    apart = _spans(result["overlap"] == 0, result["phase"].values)
    return rows(xr.Dataset(columns)).assign(no_overlap=apart)


def mean_and_sd(row: Mapping[Any, Any]) -> str:
    """Write the agreement in a row of `summary`."""
    mean, sd = row["agreement_mean"], row["agreement_sd"]
    return percent(mean) if math.isnan(mean + sd) else f"{mean:.0f} ± {sd:.0f}%"


def _spans(marked: xr.DataArray, phase: Any) -> list[str]:
    """Name each series' runs of marked intervals by their phases: "0 to 4, 76 to 98"."""
    names = []
    for row in marked.transpose(*in_order(marked.dims)).values.reshape(-1, len(phase) - 1):
        _, starts, stops = runs(np.asarray(row, dtype=bool)[None])
        ends = zip(phase[starts], phase[stops], strict=True)
        names.append(", ".join(f"{start:.4g} to {stop:.4g}" for start, stop in ends))
    return names
