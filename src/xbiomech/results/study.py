"""A study's archive, with what its tables, summary and report share worked out once."""

import json
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xbiomech.analysis.measures import TIMES
from xbiomech.model.dims import in_this_thread, signal_dims
from xbiomech.model.processing import Processing, processing_of
from xbiomech.model.validate import ADVISED_CYCLES
from xbiomech.results import counts, exclusions, notes
from xbiomech.results.agreement import Agreement
from xbiomech.results.checks import checks_table
from xbiomech.results.family import as_family
from xbiomech.results.findings import Findings
from xbiomech.results.frames import outer_dims
from xbiomech.results.planning import TABLES, Answer

MANY_OUTLIERS = 0.25


def is_study(stored: object) -> bool:
    """Tell a study's archive from anything else that `xb.open` returns."""
    return isinstance(stored, xr.DataTree) and "study_file" in stored.attrs


class StudyResults:
    """An opened archive. Each part is read when it is first asked for."""

    def __init__(self, tree: xr.DataTree) -> None:
        self.tree, self.attrs = tree, tree.attrs

    def __contains__(self, name: str) -> bool:
        return name in self.tree.children

    def group(self, name: str) -> xr.Dataset:
        """Return a group, or an empty Dataset if the archive lacks it."""
        return self._groups.get(name, xr.Dataset())

    def children(self, parent: str) -> dict[str, xr.Dataset]:
        """Return the groups under /ci2, /tests and the like by name; each has a `title` attr."""
        names = self.tree[parent].children if parent in self else ()
        return {name: self._groups[f"{parent}/{name}"] for name in names}

    @cached_property
    def _groups(self) -> dict[str, xr.Dataset]:
        # A label that the whole study shares, such as its one axis, would head every figure.
        coords = self.tree["cycles"].coords.items()
        shared = [name for name, v in coords if not v.ndim and name not in [*Processing]]
        return {
            node.relative_to(self.tree): node.to_dataset().drop_vars(shared, errors="ignore")
            for node in self.tree.descendants
        }

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The study file's keys, with the values that were used."""
        settings: dict[str, Any] = json.loads(self.attrs["settings"])
        return settings

    @cached_property
    def dims(self) -> list[str]:
        """The dims that tell the series apart."""
        return outer_dims(self.group("outliers")["stage"])

    @property
    def within(self) -> list[str]:
        """The dims that tell one participant's series apart."""
        return [dim for dim in self.dims if dim != "participant"]

    @property
    def cycle_word(self) -> str:
        """Name one cycle of one leg as a paper would."""
        is_gait = Processing.PEAKS not in processing_of(self.group("cycles"))
        return self.cycle_unit if is_gait else "cycle"

    @property
    def span(self) -> str:
        """Name what 0 to 100% covers. Only the feet's events show that a cycle is one of gait."""
        if self.cycle_unit == "stance":
            return "stance phase"
        is_cut = self.settings["signals"]["source"] == "cycles"
        is_unknown = is_cut or self.settings["events"]["source"] in ("peaks", "whole")
        return "cycle" if is_unknown else "gait cycle"

    @cached_property
    def strike_word(self) -> str:
        """Name the initial contact, which in a run need not be the heel's."""
        gaits = self.strides.get("contact_gait")
        seen = set() if gaits is None else {*gaits.compute(scheduler=in_this_thread).values.flat}
        return "heel strike" if "walk" in seen and "run" not in seen else "foot strike"

    @property
    def cycle_unit(self) -> str:
        """Name it as tables/counts.csv does, for any movement."""
        return "stance" if self.settings["cycles"]["span"] == "stance" else "stride"

    @cached_property
    def strides(self) -> xr.Dataset:
        """The measures that a stride has once. Releases up to 0.2.0 stored its times by signal."""
        if "strides" in self or not (measured := self.group("cycle_measures")):
            return self.group("strides")
        times = measured.sel(measure=list(TIMES))
        signals = signal_dims(times["value"].isel(measure=0))
        return (
            times.drop_vars("value")
            .drop_dims(signals, errors="ignore")
            .assign(value=times["value"].variable.max(signals))
        )

    @cached_property
    def statuses(self) -> xr.Dataset:
        """Each curve's `fate`, `stage`, `used` and `decision`, which take a byte each."""
        wanted = self.group("outliers")[["fate", "stage", "used", "decision"]]
        return wanted.compute(scheduler=in_this_thread)

    @cached_property
    def tally(self) -> counts.Tally:
        """The whole study's cycles and curves, by what became of them."""
        return counts.tally(self.statuses)

    @cached_property
    def series(self) -> pd.DataFrame:
        """A row for each series, with its counts of cycles."""
        return counts.series_table(self.statuses)

    @cached_property
    def judged_series(self) -> pd.DataFrame:
        """`series`, with how many cycles were `flagged`, and if too `few` or too `many`."""
        flagged = self.series["stage1"] + self.series["stage2"]
        # In short series the method flags that many by chance, and the study has kept them.
        is_kept = self.attrs.get("few_cycles") and not self.settings["outliers"]["drop"]
        many = (flagged > MANY_OUTLIERS * self.series["found"]) & (not is_kept)
        few = self.series["used"] < ADVISED_CYCLES
        return self.series.assign(flagged=flagged, few=few, many=many)

    @cached_property
    def people(self) -> pd.DataFrame:
        """A row for each participant, those who need most attention first."""
        labels = self.statuses.indexes["participant"]
        names = ["recorded", "found", "flagged", "used", "few", "many"]
        sums = self.judged_series.groupby("participant")[names].sum()
        people = sums.reindex(labels, fill_value=0).assign(place=np.arange(1, len(labels) + 1))
        skipped = self.notes["kind"] == "skipped"
        for name, own in (("skipped", self.notes[skipped]), ("notes", self.notes[~skipped])):
            people[name] = own["participant"].value_counts().reindex(labels, fill_value=0)
        people["share"] = people["flagged"] / people["found"].clip(lower=1)
        people["empty"] = people["found"] == 0
        order = ["empty", "skipped", "few", "many", "notes", "share"]
        return people.sort_values(order, ascending=False, kind="stable")

    @cached_property
    def notes(self) -> pd.DataFrame:
        """The notes, those that change a result first."""
        return notes.notes_table(self.group("notes"))

    @cached_property
    def checks(self) -> pd.DataFrame:
        """The findings of the checks, sure ones first."""
        return checks_table(self.group("checks"))

    @cached_property
    def files(self) -> pd.DataFrame:
        """Each file, with what became of it."""
        return counts.files_table(self.group("files"), json.loads(self.attrs["inputs"]), self.notes)

    @cached_property
    def missing(self) -> dict[str, exclusions.MissingResults]:
        """The series without a result, by the name of their analysis' table."""
        codes = self.children("no_result")
        if not codes:
            # Releases up to 0.2.0 stored no codes, but all that they follow from.
            for path, result in self._groups.items():
                codes |= exclusions.why_no_result(path, result, self.statuses["fate"])
        return exclusions.missing_results(codes)

    @cached_property
    def agreements(self) -> list[Agreement]:
        """The CI2 comparisons."""
        entries = {entry["name"]: entry for entry in self.settings["ci2"]}
        return [
            Agreement(key, number, result, entries[result.attrs["title"]])
            for number, (key, result) in enumerate(self.children("ci2").items(), 1)
        ]

    @cached_property
    def tests(self) -> list[Findings]:
        """The tests, each with its share of the study's error rate."""
        entries = {entry["name"]: entry for entry in self.settings["test"]}
        omitted, toe_off = self.children("omitted"), self.group("cycles").coords.get("toe_off")
        # Registration has moved the toe-offs, and aligned the curves.
        if toe_off is None or "cycle" not in toe_off.dims or self.settings["registration"]:
            toe_off = None
        else:
            toe_off = toe_off.compute(scheduler=in_this_thread).median("cycle")
        tests = [
            Findings(key, number, result, entries[result.attrs["title"]], omitted.get(key), toe_off)
            for number, (key, result) in enumerate(self.children("tests").items(), 1)
        ]
        return as_family(tests) if tests else []

    @cached_property
    def answers(self) -> list[Answer]:
        """The results of power, reliability and equivalence."""
        omitted = {group.attrs["title"]: group for group in self.children("omitted").values()}
        found = []
        for kind in TABLES:
            entries = {entry["name"]: entry for entry in self.settings.get(kind, ())}
            for number, (key, result) in enumerate(self.children(kind).items(), 1):
                name = result.attrs["title"]
                found.append(
                    Answer(key, number, result, entries[name], omitted.get(f"{kind} {name}"))
                )
        return found

    @cached_property
    def trend(self) -> Findings | None:
        """The test of trends."""
        if "trend" not in self:
            return None
        return Findings("trend", 0, self.group("trend"), self.settings["detrend"])
