"""What a test found: each series' verdict, the clusters, and the strongest of them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xbiomech.analysis.inference.assumptions import cautions, name_of
from xbiomech.analysis.inference.clusters import clusters
from xbiomech.analysis.inference.serial import WAYS
from xbiomech.kernels.inference.corrections import holm_adjusted
from xbiomech.model.dims import in_this_thread
from xbiomech.model.errors import collecting_warnings
from xbiomech.model.messages import Message
from xbiomech.plot.canvas.style import p_text
from xbiomech.results.caveats import out_of_reach, shifted_toe_off
from xbiomech.results.exclusions import omitted_names, omitted_people
from xbiomech.results.frames import batches, outer_dims, rows
from xbiomech.results.words import counted, joined

_VERDICT = ("p", "p_uncorrected", "least_p", "trial_p", "significant", "serial_p", "plain_p")


@dataclass(frozen=True)
class Share:
    """A test's study-wide `p`, the `rivals` that it shares alpha with, and all the `tests`.

    Both counts include the test itself.
    """

    p: float = math.nan
    rivals: int = 0
    tests: int = 0


@dataclass(frozen=True, eq=False)
class Findings:
    """A test: its group's name and number, its result, its keys, and its group in /omitted.

    `toe_off` is each series' median, in the cycles that were tested.
    """

    key: str
    number: int
    result: xr.Dataset
    settings: dict[str, Any]
    omissions: xr.Dataset | None = None
    toe_off: xr.DataArray | None = None
    share: Share = Share()

    @property
    def title(self) -> str:
        """The name that the researcher gave it."""
        return str(self.result.attrs["title"])

    @property
    def kind(self) -> str:
        """The function that made it, such as "ttest"."""
        return str(self.result.attrs["kind"])

    @cached_property
    def name(self) -> str:
        """Its statistical name, such as "Paired t test"."""
        return name_of(self.result)

    @property
    def alpha(self) -> float:
        """The level that it is judged at."""
        return float(self.result.attrs["alpha"])

    @property
    def is_exploratory(self) -> bool:
        """Whether the researcher took it out of the study's family of tests."""
        return bool(self.settings.get("exploratory"))

    @property
    def dims(self) -> list[str]:
        """The dims that tell its series apart."""
        return outer_dims(self.result["p"])

    @property
    def effects(self) -> list[str]:
        """The effects of a model, each of which has a verdict. Other tests have none."""
        return self.result["effect"].values.tolist() if "effect" in self.dims else []

    @cached_property
    def _verdicts(self) -> pd.DataFrame:
        wanted = self.result[[name for name in _VERDICT if name in self.result]]
        return pd.concat(batches(wanted, _verdict_table), ignore_index=True)

    @cached_property
    def _adjusted(self) -> "pd.Series[float]":
        """Each series' p by Holm's method over all of them, whatever the test's own correction."""
        p = self._verdicts.get("p_uncorrected", self._verdicts["p"]).to_numpy()
        return pd.Series(holm_adjusted(p))

    @property
    def p(self) -> float:
        """Its least uncorrected p, times the series that were tested."""
        return float(self._adjusted.min())

    @cached_property
    def series(self) -> pd.DataFrame:
        """A row for each series that was tested: its `p`, if that is `significant`, and `p_study`.

        The strongest has the test's own study-wide p. Outside a family that is NaN.
        """
        own = self._verdicts["p"]
        p_study = np.clip(
            self._adjusted.to_numpy() * self.share.rivals, np.maximum(own, self.share.p), 1
        )
        return self._verdicts.assign(p_study=p_study)[own.notna()]

    @property
    def untested(self) -> int:
        """How many series could not be tested."""
        return len(self._verdicts) - len(self.series)

    @property
    def ranked(self) -> pd.DataFrame:
        """The series, the strongest first."""
        return self.series.sort_values(["p_study", "p"], kind="stable")

    @property
    def significant(self) -> pd.DataFrame:
        """The series that crossed the test's own threshold, the strongest first."""
        ranked = self.ranked
        return ranked[ranked["significant"]]

    @cached_property
    def announced(self) -> pd.DataFrame:
        """Those of them that may be called significant, given all that the study tested."""
        return self.significant[self.significant["p_study"] <= self.alpha]

    @cached_property
    def clusters(self) -> pd.DataFrame:
        """A row for each cluster."""
        # The cautions are given once, and not for each batch.
        with collecting_warnings():
            return pd.concat(batches(self.result, clusters), ignore_index=True)

    @cached_property
    def cautions(self) -> list[Message]:
        """The reasons to doubt its error rate, or to misread it."""
        found = [message.for_study() for message in cautions(self.result)]
        if self.significant.empty:
            if "too_few_permutations" not in (message.code for message in found):
                found += out_of_reach(self.result)
        elif self.toe_off is not None:
            where = self.settings["where"]
            found += shifted_toe_off(self.result, self.strongest, self.toe_off, where)
        return found

    @cached_property
    def strongest(self) -> dict[Any, Any]:
        """The highest cluster of the series announced, or else of those that crossed."""
        series = self.announced if len(self.announced) else self.significant
        return self.clusters_in(series)[:1].to_dict("records")[0]

    @cached_property
    def omitted(self) -> pd.DataFrame:
        """Who was left out, from which `series` and for what `reason`."""
        return omitted_people(self.omissions)

    def verdict(self, effect: str | None = None) -> str:
        """Say what may be claimed, of one effect or of the whole test."""
        series, crossed, announced = (
            _of_effect(table, effect) for table in (self.series, self.significant, self.announced)
        )
        if series.empty:
            return "no series could be tested"
        tested, own = counted(len(series), "comparison"), p_text(series["p"].min())
        if dims := [dim for dim in self.dims if series[dim].nunique() > 1]:
            tested += f", one for each {joined(dims)}"
        if self.is_exploratory:
            return f"exploratory: p ≤ {self.alpha:g} in {len(crossed):,} of {tested} (lowest {own})"
        study = f"study-wide {p_text(series['p_study'].min())}"
        if self.share.tests > 1:
            study += f", corrected for the study's {self.share.tests} tests"
        if announced.empty and len(series) > 1:
            return f"not significant in any of {tested} (lowest {own}; {study})"
        if announced.empty:
            return f"not significant ({own}; {study})"
        return f"significant in {len(announced):,} of {tested} ({study})"

    def clusters_in(self, series: pd.DataFrame) -> pd.DataFrame:
        """Give the clusters of these rows of `series`, with their `p_study`, the highest first."""
        labels = series[[*self.dims, "p_study"]]
        found = self.clusters.merge(labels, "inner" if self.dims else "cross", self.dims or None)
        return found.sort_values("peak", key=abs, ascending=False, kind="stable")

    def peak_of(self, row: dict[Any, Any]) -> pd.DataFrame:
        """Give the point at which a row of `series` comes nearest its threshold, as a cluster."""
        own = self.result.sel({dim: [row[dim]] for dim in self.dims})
        own = own.compute(scheduler=in_this_thread)
        below_peak = np.nextafter(float(abs(own["statistic"]).max()), 0)
        with collecting_warnings():
            return clusters(own.assign(threshold=xr.full_like(own["threshold"], below_peak)))

    def significant_each_way(self) -> dict[str, tuple[int, int]]:
        """Count the series that are significant, and were tested, plainly and as serial."""
        if not any(f"{way}_p" in self.result for way in WAYS):
            return {}
        p = {way: self._verdicts.get(f"{way}_p", self._verdicts["p"]) for way in WAYS}
        return {way: (int((p[way] <= self.alpha).sum()), int(p[way].count())) for way in WAYS}

    @property
    def rest_sentence(self) -> str:
        """Count the series that stand in its tables, but have no place among the findings."""
        parts = []
        if (lost := len(self.significant) - len(self.announced)) and not self.is_exploratory:
            crossed = counted(lost, "comparison")
            parts.append(f"{crossed} crossed the test's own threshold but not the study's.")
            least = self.series["least_p"].min() if "least_p" in self.series else 0
            if least * len(self.series) * self.share.rivals > self.alpha:
                parts.append("With so few permutations none could, however large the effect.")
        if self.untested and len(self.series):
            parts.append(f"{counted(self.untested, 'comparison')} could not be made.")
        return " ".join(parts)

    @property
    def omitted_names(self) -> str:
        """Name those who were left out, with the reasons."""
        return omitted_names(self.omitted, self.omissions)

    @property
    def omitted_sentence(self) -> str:
        """Say who was left out, if anyone."""
        return f"Excluded: {self.omitted_names}." if len(self.omitted) else ""

    @property
    def matching_sentence(self) -> str:
        """Say how many cycles each value of variability rests on, if the counts were matched."""
        if "matched_cycles" not in self.result:
            return ""
        size, most = (
            int(self.result.get(name, xr.DataArray(0)).compute(scheduler=in_this_thread))
            for name in ("matched_cycles", "matched_windows")
        )
        windows = f"at most {counted(most, 'window')}" if most else "windows"
        return (
            f"Counts were matched: variability is the geometric mean over {windows} of {size} "
            "consecutive cycles."
        )


def _verdict_table(part: xr.Dataset) -> pd.DataFrame:
    along = [dim for dim in part["significant"].dims if dim not in part["p"].dims]
    return rows(part.assign(significant=part["significant"].any(along)).drop_dims(along))


def _of_effect(table: pd.DataFrame, effect: str | None) -> pd.DataFrame:
    return table if effect is None else table[table["effect"] == effect]
