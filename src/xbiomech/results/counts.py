"""Counts that add up: the files and cycles that were found, lost by each reason, and used."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xbiomech.model.dims import signal_dims
from xbiomech.model.exclusions import LABELS, CycleStatus, FileStatus
from xbiomech.results.frames import batches, rows
from xbiomech.results.words import share

PARTLY = -1


class Line(NamedTuple):
    """The cycles and curves that were used, or left out for a `reason`."""

    outcome: str
    reason: str
    cycles: int
    curves: int

    @property
    def name(self) -> str:
        """The outcome with its reason."""
        return f"{self.outcome}: {self.reason}" if self.reason else self.outcome


@dataclass(frozen=True)
class Tally:
    """How many cycles and curves have each status, and were flagged.

    A cycle has a curve for each joint and axis. It is lost when all its curves are, and is then
    counted under the reason that comes earliest in a run.
    """

    cycles: Counter[int]
    curves: Counter[int]
    flagged_cycles: int
    flagged_curves: int

    @property
    def lines(self) -> list[Line]:
        """Each status that occurs, in the words of tables/counts.csv."""
        return self._lines("left out", LABELS[CycleStatus])

    @property
    def paper_lines(self) -> list[Line]:
        """The same in the words of a paper."""
        decided: dict[int, str] = {CycleStatus.EXCLUDED: "the researcher's decision"}
        return self._lines("excluded", LABELS[CycleStatus] | decided)

    def _lines(self, lost: str, reasons: dict[int, str]) -> list[Line]:
        words = {code: (lost, reason) for code, reason in reasons.items()}
        words |= {PARTLY: ("used in some signals only", ""), CycleStatus.USED: ("used", "")}
        return [
            Line(outcome, reason, self.cycles[code], self.curves[code])
            for code, (outcome, reason) in words.items()
            if self.cycles[code] or self.curves[code] or code == CycleStatus.USED
        ]

    @property
    def has_several_signals(self) -> bool:
        """Whether curves and cycles are different things."""
        return self.curves.total() != self.cycles.total()

    def cells(self, word: str, lines: list[Line]) -> list[list[str]]:
        """Lay the counts out under their headings. `word` names a cycle."""
        cycles, curves = self.cycles.total(), self.curves.total()
        cells = [
            ["", f"{word.capitalize()}s", "Curves"],
            ["Cycles found", f"{cycles:,}", f"{curves:,}"],
        ]
        for line in lines:
            of_cycles = share(line.cycles, cycles, 1) if line.cycles or not line.curves else "-"
            of_curves = share(line.curves, curves, 1) if line.curves or not line.cycles else "-"
            cells.append([line.name, of_cycles, of_curves])
        return cells if self.has_several_signals else [row[:2] for row in cells]

    def flagged_sentence(self, word: str) -> str:
        """Say how many were flagged, as shares of those found."""
        cycles, curves = self.cycles.total(), self.curves.total()
        flagged = f"{share(self.flagged_cycles, cycles, 1)} of {cycles:,} {word}s"
        if self.has_several_signals:
            flagged += " in at least one signal, or "
            flagged += f"{share(self.flagged_curves, curves, 1)} of {curves:,} curves"
        return f"The outlier method flagged {flagged}."


def tally(statuses: xr.Dataset) -> Tally:
    """Count the cycles and curves by their `fate` and `stage`."""
    status, flagged = statuses["fate"].variable, statuses["stage"].variable > 0
    signals = signal_dims(status)
    worst, any_used = status.max(signals), (status == CycleStatus.USED).any(signals)
    of_cycle = worst.where((worst == CycleStatus.USED) | ~any_used, PARTLY)

    def counted(codes: xr.Variable) -> Counter[int]:
        present = codes.values[codes.values != CycleStatus.ABSENT]
        found, counts = np.unique(present, return_counts=True)
        return Counter(dict(zip(found.tolist(), counts.tolist(), strict=True)))

    return Tally(
        counted(of_cycle), counted(status), int(flagged.any(signals).sum()), int(flagged.sum())
    )


def cycles_by_participant(statuses: xr.Dataset) -> dict[str, int]:
    """Count the cycles that were found for each participant."""
    found = (statuses["fate"] != CycleStatus.ABSENT).any(signal_dims(statuses))
    counts = found.sum([dim for dim in found.dims if dim != "participant"])
    return dict(zip(statuses.indexes["participant"], counts.values.tolist(), strict=True))


def files_table(files: xr.Dataset, inputs: Iterable[str], notes: pd.DataFrame) -> pd.DataFrame:
    """List each file with its status. An archive of 0.1.0 has only its inputs and its notes."""
    if files:
        return rows(files).drop(columns="entry")
    statuses = dict.fromkeys(inputs, FileStatus.USED.value)
    statuses |= dict.fromkeys(notes["file"][notes["kind"] == "skipped"], FileStatus.SKIPPED.value)
    return pd.DataFrame({"file": list(statuses), "fate": list(statuses.values())})


def files_sentence(files: pd.DataFrame) -> str:
    """Write "12 found = 9 used + 3 matching no pattern"."""
    counts = Counter(files["fate"])
    parts = [f"{counts[status]:,} {status}" for status in FileStatus if counts[status]]
    return f"{counts.total():,} found" + (f" = {' + '.join(parts)}" if parts[1:] else ", all used")


def totals_table(files: pd.DataFrame, counts: Tally, word: str) -> pd.DataFrame:
    """Per status: the files, cycles and curves that have it."""
    found = [("file", status, n) for status, n in Counter(files["fate"]).items()]
    found += [(word, line.name, line.cycles) for line in counts.lines if line.cycles]
    found += [("curve", line.name, line.curves) for line in counts.lines if line.curves]
    table = pd.DataFrame(found, columns=["unit", "fate", "count"])
    total = table.groupby("unit")["count"].transform("sum")
    return table.assign(found=total, percent=100 * table["count"] / total)


def series_table(statuses: xr.Dataset) -> pd.DataFrame:
    """Per series: complete cycles, flags and those used; then all recorded, and each loss."""
    return pd.concat(batches(statuses, _per_series), ignore_index=True)


def _per_series(statuses: xr.Dataset) -> pd.DataFrame:
    stage, status = statuses["stage"], statuses["fate"]
    marks = {
        "found": stage >= 0,
        "stage1": stage == 1,
        "stage2": stage == 2,
        "decided": (statuses["decision"] > 0) & (stage >= 0),
        "used": statuses["used"],
        "recorded": status != CycleStatus.ABSENT,
    }
    for loss in (loss for loss in reversed(CycleStatus) if loss > CycleStatus.USED):
        marks[f"lost_{loss.name.lower()}"] = status.clip(max=CycleStatus.DOUBTFUL.value) == loss
    table = rows(xr.Dataset(marks).sum("cycle"))
    return table[table["recorded"] > 0]
