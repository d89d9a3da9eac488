"""Joining a study's trials and checking them, which decides the files and strides that count."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import xarray as xr

from xbiomech.model.errors import collecting_warnings
from xbiomech.model.messages import Message
from xbiomech.model.vocabulary.checks import ADVICE, SURE
from xbiomech.study.analyse.exclusions import status_before_analysis
from xbiomech.study.checks.findings import Finding
from xbiomech.study.checks.labels import check_labels
from xbiomech.study.checks.paces import check_repeats
from xbiomech.study.checks.recordings import check_bodies, check_trials
from xbiomech.study.checks.strides import StrideChecks
from xbiomech.study.gather.assembly import assemble
from xbiomech.study.gather.design import Prepared
from xbiomech.study.gather.durations import reject_odd_durations
from xbiomech.study.gather.outcomes import Outcome
from xbiomech.study.gather.strides import split_strides
from xbiomech.study.gather.tables.columns import Table
from xbiomech.study.gather.tables.covariates import type_labels, with_covariates
from xbiomech.study.gather.unwrap import unwrapped
from xbiomech.study.spec.schema import Study

# The companion file that each source of events reads.
_EVENTS_IN = {"file": "events", "force": "forces", "markers": "markers"}


@dataclass(frozen=True)
class Joined:
    """The usable trials as one lazy array, and what joining them said.

    `held` is each curve's status as its file has it, and `study` follows any renamed label.
    """

    study: Study
    prepared: Prepared
    cycles: xr.DataArray
    strides: dict[str, xr.Variable]
    held: xr.Variable
    status: xr.DataArray
    remarks: list[Message]


@dataclass(frozen=True)
class Checked:
    """The findings, sure ones first, and the trials after them. None may be left to join."""

    findings: list[Finding]
    outcomes: list[Outcome]
    joined: Joined | None


def check_study(
    outcomes: Sequence[Outcome], study: Study, manifest: Table | None = None
) -> Checked:
    """Run every check that the study does not ignore. No file is read but those of the cache."""

    def heeded(finding: Finding) -> bool:
        return not study.checks.ignores(finding.check, finding.file, finding.participant)

    findings = list(filter(heeded, check_trials(outcomes, study)))
    role = _EVENTS_IN.get(study.events.source, "")
    cut_apart = {o.source.name for o in outcomes if o.source.companions.get(role)}
    left, joined = _without_spoilt(outcomes, findings, []), None
    while joined is None and any(outcome.entry for outcome in left):
        tried = _join(left, study, manifest)
        checks = StrideChecks(tried.cycles, tried.status, cut_apart, study.checks)
        found = list(checks.findings())
        if spoilt := [finding for finding in found if finding.spoils_file]:
            # The others' cycles are numbered, and judged, as if these files were not there.
            found, left = spoilt, _without_spoilt(left, spoilt, tried.prepared)
        else:
            joined = replace(tried, status=checks.status_after())
            are_strides = study.events.source != "peaks"
            labelled = [*check_bodies(tried.prepared), *check_labels(tried.prepared, are_strides)]
            if are_strides:
                labelled += check_repeats(tried.prepared)
            found += filter(heeded, labelled)
        findings += found
    findings.sort(key=lambda finding: (finding.level != SURE, list(ADVICE).index(finding.check)))
    return Checked(findings, left, joined)


def _without_spoilt(
    outcomes: Sequence[Outcome], findings: Sequence[Finding], prepared: Prepared
) -> list[Outcome]:
    faults = {(f.file, f.participant): f.fault for f in findings if f.spoils_file}
    # Joining gives each person one spelling, and a name to one who has none.
    spelt = {entry.path: source.labels["participant"] for source, entry in prepared}
    left = []
    for outcome in outcomes:
        person = outcome.source.labels.get("participant", "")
        if outcome.entry:
            person = spelt.get(outcome.entry.path, person)
        fault = faults.get((outcome.source.name, person))
        left.append(replace(outcome, entry=None, fault=fault) if fault else outcome)
    return left


def _join(outcomes: Sequence[Outcome], study: Study, manifest: Table | None) -> Joined:
    with collecting_warnings() as remarks:
        trials = [(o.source, o.entry) for o in outcomes if o.entry]
        prepared, numbers, study = type_labels(trials, study, manifest)
        cycles, held = assemble(prepared)
        cycles, strides = split_strides(cycles)
        cycles = with_covariates(cycles, prepared, numbers)
        cycles = reject_odd_durations(cycles, study)
        cycles = unwrapped(cycles, (entry for _, entry in prepared))
    status = status_before_analysis(cycles, held, study)
    return Joined(study, prepared, cycles, strides, held, status, remarks)
