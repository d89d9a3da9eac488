"""Judging cycles across a person's trials, which no one file can do."""

import xarray as xr

from xbiomech.prepare.checks import limit
from xbiomech.prepare.trials import reconcile_trials
from xbiomech.study.spec.schema import Study


def reject_odd_durations(cycles: xr.DataArray, study: Study) -> xr.DataArray:
    """Exclude the cycles of odd duration, and put each series' angles on one turn. It is lazy."""
    if study.signals.source == "cycles":
        return cycles
    return reconcile_trials(cycles, limit("cycles.tolerance", study.cycles.tolerance, "a share"))
