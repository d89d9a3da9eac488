"""One trial's cycles, whether its files hold cycles or a recording."""

from pathlib import Path

import xarray as xr

from xbiomech.model.errors import UsageError, collecting_warnings, warn
from xbiomech.model.history import without_steps
from xbiomech.model.scales.spacing import on_even_phases
from xbiomech.model.select import position
from xbiomech.model.validate import validate
from xbiomech.prepare.evidence import posture_of
from xbiomech.readers.reading import cycles_and_notes
from xbiomech.study.gather.inputs import Input
from xbiomech.study.gather.trial.evidence import Evidence
from xbiomech.study.gather.trial.kinetics import quantity_for
from xbiomech.study.gather.trial.recording import Trial
from xbiomech.study.gather.trial.signals import adjust_signals, select_signals
from xbiomech.study.gather.trial.whole import check_whole
from xbiomech.study.gather.trial.wording import speaking_keys
from xbiomech.study.spec.schema import Study
from xbiomech.study.spec.section import as_list
from xbiomech.study.spec.selecting import under


def cycles_of(
    source: Input, study: Study, folder: Path, evidence: Evidence | None = None
) -> xr.DataArray:
    """Read and prepare one trial. `evidence` is filled in even if it cannot be cut."""
    if study.signals.source == "cycles":
        cycles = _normalised_cycles(source, study, folder)
    else:
        cycles = _cut_cycles(source, study, folder, evidence)
    # Where the file's name gives a label that its content has too, that part alone is kept.
    shared = {dim: label for dim, label in source.labels.items() if dim in cycles.dims}
    cycles = cycles.isel({dim: position(cycles, dim, label) for dim, label in shared.items()})
    if study.events.source == "whole":
        check_whole(cycles, source.labels.get("side"), study.cycles.span)
    if "trial" in cycles.coords and not source.cycle_numbers and _several(cycles["trial"]):
        # A study's `trial` names the file, so the trials within it need a coord of their own.
        cycles = cycles.rename(trial="trial_in_file")
    cycles = cycles.drop_vars([*source.labels, "trial"], errors="ignore")
    # The study shares one history, so the readers' lines, which name the file, go.
    cycles = on_even_phases(validate(cycles, "run"), "run")
    if evidence is not None:
        evidence.posture = posture_of(cycles)
    cycles = cycles if cycles.dtype == float else cycles.astype(float)
    return without_steps(cycles, "read", "read_cycles")


def _several(trials: xr.DataArray) -> bool:
    return "cycle" in trials.dims and len({*trials.values.flat} - {""}) > 1


def _cut_cycles(
    source: Input, study: Study, folder: Path, evidence: Evidence | None
) -> xr.DataArray:
    if source.cycle_numbers:
        raise UsageError(
            "{cycle} is for files of one cycle each: if these are, write events.source = 'whole'. "
            "For longer recordings, use {trial}.",
            code="cycle_field_misused",
        )
    with speaking_keys():
        with collecting_warnings() as notes:
            trial = Trial(source, study, folder)
            try:
                cycles = trial.cycles()
            finally:
                if evidence is not None:
                    evidence.take_from(trial.files)
        # A short trial's durations are judged later, with the person's other trials.
        for note in (note for note in notes if note.code != "too_few_to_judge"):
            warn(note)
    return cycles


def _normalised_cycles(source: Input, study: Study, folder: Path) -> xr.DataArray:
    paths = [folder / name for name in source.files]
    with speaking_keys("read"):
        path = paths if source.cycle_numbers else paths[0]
        cycles, notes = cycles_and_notes(path, **study.data.read)
        has_one_quantity = len(as_list(study.signals.select.get("quantity", []))) == 1
        for note in notes:
            if not (has_one_quantity and note.code == "mixed_units"):
                warn(note)
    if source.cycle_numbers:
        if cycles.sizes["cycle"] != len(paths):
            raise UsageError(
                "The pattern has {cycle}, but the files hold several cycles each.",
                code="several_cycles_in_file",
            )
        cycles = cycles.assign_coords(cycle=list(source.cycle_numbers))
    settings = quantity_for(cycles, study.signals)
    with under("[signals]"):
        return select_signals(adjust_signals(cycles, settings), settings)
