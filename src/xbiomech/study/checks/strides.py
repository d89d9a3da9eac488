"""The checks on a study's strides, gathered into a finding for each file."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xbiomech.analysis.checks import CHECKS, judge_cycles, reference_of, signals_of
from xbiomech.kernels.checks.strides import Rule
from xbiomech.model.exclusions import CycleStatus, RejectionReason
from xbiomech.model.messages import Message
from xbiomech.model.vocabulary.checks import SURE, WARNING
from xbiomech.study.analyse.exclusions import usable_cycles
from xbiomech.study.checks.findings import Example, Finding
from xbiomech.study.spec.checks import Checks

_CHECK_OF = {rule: check for check, (rules, _) in CHECKS.items() for rule in rules}
_CHECK_OF[Rule.SCATTER] = "wrong_pairing"
_SET_ASIDE = {Rule.LEAP: RejectionReason.LEAP, Rule.DOUBLE: RejectionReason.TWO_STRIDES}
_EVIDENCE = {
    Rule.LEAP: "{signal} changes by {value:.0f}° within 1% of the cycle",
    Rule.RADIANS: "no flexion angle passes {value:.2f}, as if in radians",
    Rule.STANDING: "no flexion angle moves by more than {value:.1f}°",
    Rule.DOUBLE: "the second half repeats the first (r = {value:.2f})",
    Rule.HALF: "the curves' ends are {value:.0%} of their range apart",
    Rule.SHIFT: "the curves are {value:+.0f}% out of phase with the study's usual ones",
    Rule.EARLY_KNEE: "the knee bends most at {value:.0f}%, and not in swing",
    Rule.DURATION: "the time from peak to peak is {value:+.0f}% off the usual",
    Rule.FLIPPED: "{signal} mirrors the study's usual curve (r = {value:.2f})",
    Rule.SCATTER: "and in the others, the start is astray by a median of {value:.0f}%",
}
# So many strides, whose delays scatter by more percent, were cut by another trial's events.
_FEWEST_STRIDES, _SCATTERED = 8, 5.0


class StrideChecks:
    """Judges the usable strides. The files that are `cut_apart` have their events in another."""

    def __init__(
        self, cycles: xr.DataArray, status: xr.DataArray, cut_apart: Collection[str], rules: Checks
    ) -> None:
        self.cycles, self.status, self.signals = cycles, status, signals_of(cycles)
        usable = usable_cycles(cycles, status)
        # Computed apart, or every chunk would be held until the reference is known.
        self.reference = reference_of(usable).compute()
        found = judge_cycles(usable, self.reference)
        found = found[["rule", "sure", "evidence", "shown_by", "delay"]].reset_coords(drop=True)
        self.dims = [str(dim) for dim in found["rule"].dims]
        table = _by_file(self._table(found.compute()), cut_apart)
        table = table[table["rule"] != Rule.NONE]
        kinds = table[["rule", "file", "participant"]].itertuples(index=False)
        self.failed = table.loc[[not rules.ignores(_CHECK_OF[r], f, p) for r, f, p in kinds]]

    def _table(self, found: xr.Dataset) -> pd.DataFrame:
        """List the usable strides, each by its place in the flattened `dims`."""
        is_used = (self.status == CycleStatus.USED).any(self.signals).transpose(*self.dims)
        places = np.flatnonzero(is_used.values)
        table = pd.DataFrame({name: found[name].values.ravel()[places] for name in found}, places)
        at = self._positions(places, table["shown_by"].to_numpy())
        files = self.cycles["trial"].variable
        return table.assign(
            participant=self.cycles["participant"].values.astype(object)[at["participant"]],
            file=files.values[tuple(at[str(dim)] for dim in files.dims)],
            series=places // self.cycles.sizes["cycle"],
        )

    def _positions(self, place: Any, signal: Any) -> dict[str, Any]:
        shape = [self.cycles.sizes[dim] for dim in self.signals]
        dims = [*self.dims, *self.signals]
        curve = place * int(np.prod(shape)) + signal
        return dict(
            zip(dims, np.unravel_index(curve, [self.cycles.sizes[d] for d in dims]), strict=True)
        )

    def findings(self) -> Iterator[Finding]:
        """Yield a finding for each file and rule, with its first stride as the example."""
        for _, own in self.failed.groupby(["participant", "file", "rule", "sure"], sort=False):
            first = own.iloc[0]
            rule, at = Rule(first["rule"]), self._positions(own.index[0], first["shown_by"])
            signal = self._named(at, self.signals) or "the signal"
            stride = f"{self._series(at)} cycle {self._named(at, ['cycle'])}".strip()
            opening = "{count} of {total} cycles. In {stride}, "
            said = Message(
                opening + _EVIDENCE[rule] + ".",
                code=f"stride_{rule.name.lower()}",
                count=len(own),
                total=int(first["total"]),
                stride=stride,
                signal=signal,
                value=float(first["evidence"]),
            )
            reference = self.reference.variable.isel(at, missing_dims="ignore")
            example = Example(f"{signal}, {stride}", self.cycles.variable.isel(at), reference)
            where = SURE if first["sure"] else WARNING, first["file"], first["participant"]
            yield Finding(_CHECK_OF[rule], *where, said, self._numbers(own), example)

    def _named(self, at: dict[str, Any], dims: list[str]) -> str:
        return " ".join(str(self.cycles.indexes[dim][at[dim]]) for dim in dims)

    def _series(self, at: dict[str, Any]) -> str:
        return self._named(at, [dim for dim in self.dims if dim not in ("participant", "cycle")])

    def _numbers(self, strides: pd.DataFrame) -> str:
        parts = []
        for _, own in strides.groupby("series"):
            numbers = self.cycles.indexes["cycle"][own.index % self.cycles.sizes["cycle"]]
            series = self._series(self._positions(own.index[0], 0))
            parts.append(f"{series} {', '.join(map(str, numbers))}".strip())
        return "; ".join(parts)

    def status_after(self) -> xr.DataArray:
        """Exclude the strides with a sure fault, in all their signals."""
        codes = np.zeros([self.cycles.sizes[dim] for dim in self.dims], np.int8)
        for rule, reason in _SET_ASIDE.items():
            places = self.failed.index[self.failed["sure"] & (self.failed["rule"] == rule)]
            codes.flat[places.to_numpy()] = CycleStatus.DOUBTFUL + reason
        lost = xr.Variable(self.dims, codes)
        status = self.status.where((self.status != CycleStatus.USED) | (lost == 0), lost)
        return status.transpose(*self.status.dims)


def _by_file(strides: pd.DataFrame, cut_apart: Collection[str]) -> pd.DataFrame:
    """Weigh each stride's verdict by the other strides of its file."""
    rule = strides["rule"].astype(int)
    file = strides.groupby(["participant", "file"], sort=False).ngroup()
    series = strides.groupby([file, "series"], sort=False).ngroup()

    def in_most(broken: Rule, group: "pd.Series[int]") -> "pd.Series[bool]":
        return (rule == broken).groupby(group).transform("mean") > 0.5

    # A unit, a posture and a sign belong to a recording, and not to one of its strides.
    sure = strides["sure"].copy()
    for broken in (Rule.RADIANS, Rule.STANDING):
        sure &= (rule != broken) | in_most(broken, file)
    rule = rule.mask((rule == Rule.FLIPPED) & ~in_most(Rule.FLIPPED, series), Rule.NONE)

    turn = strides["delay"] * 2 * np.pi / 100
    x, y = (turn.apply(part).groupby(series).transform("mean") for part in (np.cos, np.sin))
    off = ((strides["delay"] - np.arctan2(y, x) * 50 / np.pi + 50) % 100 - 50).abs().groupby(series)
    scatter = off.transform("median")
    scattered = (off.transform("count") >= _FEWEST_STRIDES) & (scatter > _SCATTERED) & ~sure
    scattered &= strides["file"].isin(cut_apart)
    return strides.assign(
        rule=rule.mask(scattered, Rule.SCATTER),
        sure=sure,
        evidence=strides["evidence"].mask(scattered, scatter),
        total=file.groupby(file).transform("size"),
    )
