"""Continuous relative phase of two signals."""

import numpy as np
import xarray as xr

from xbiomech.analysis.trends.pairs import pair_of, warn_if_short
from xbiomech.kernels.coordination import relative_phase as hilbert
from xbiomech.model.apply import Output, count
from xbiomech.model.dims import SERIES
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.history import record
from xbiomech.model.messages import Advice, Call, Option
from xbiomech.model.processing import is_stance
from xbiomech.model.select import Signals
from xbiomech.model.unwrap import checked_paths
from xbiomech.model.validate import check_choice

# Percent of a signal's range. Strides that follow each other end, on average, where they start.
_WIDEST_GAP = 20
_LEAST_POINTS = 4


def relative_phase(
    da: xr.DataArray, x: Signals, y: Signals, *, periodic: bool | None = None
) -> xr.Dataset:
    """Find the continuous relative phase of two signals by the Hilbert transform.

    Each cycle is centred on the middle of its range, and its phase angle is the argument of its
    analytic signal (Lamb & Stöckl 2014, Clin Biomech 29:484). A cycle in which either signal does
    not move is excluded.

    Args:
        da: Cycles, at equal steps of phase.
        x: A joint, a dict of labels, or a list of either; by custom the proximal signal.
        y: The other signal.
        periodic: Whether a curve ends where it began, as a gait cycle does. Other curves are
            continued beyond their ends, and are less certain near them. The default is true, but
            for cycles from `to_cycles(span="stance")` and for a selected part of the cycle.

    Returns:
        `relative_phase` per cycle, x minus y from −180° to 180°, positive where x leads; its
        circular mean `mean_relative_phase`; `deviation`, its angular deviation √(2(1−R)) across
        cycles; `mean_absolute` and `mean_deviation`, the averages along the curve of the absolute
        mean and of the deviation; `end_gap`, how far the mean curves end from their start, in
        percent of their range; and `n`. Linear tests refuse the first two.

    Examples:
        >>> turn = np.linspace(0, 2 * np.pi, 101) * np.ones((10, 1))
        >>> waves = np.array([np.sin(turn), 3 * np.sin(turn - np.pi / 6)])
        >>> da = xr.DataArray(waves, {"joint": ["hip", "knee"]}, ("joint", "cycle", "phase"))
        >>> round(float(da.biomech.relative_phase("hip", "knee").mean_absolute))
        30
    """
    da = checked_paths(da, "relative_phase")
    period = _period(da, periodic)
    result = pair_of(da, x, y).apply(
        hilbert.relative_phase,
        {
            "relative_phase": Output(SERIES, "Relative phase", "degree"),
            "mean_relative_phase": Output(("phase",), "Mean relative phase", "degree"),
            "deviation": Output(("phase",), "Deviation of relative phase", "degree"),
            "mean_absolute": Output((), "Mean absolute relative phase", "degree"),
            "mean_deviation": Output((), "Mean deviation of relative phase", "degree"),
            "end_gap": Output((), "Gap between the ends, as a share of the range", "percent"),
            "n": count(),
        },
        period=period,
    )
    for name in ("relative_phase", "mean_relative_phase"):
        result[name].attrs["circular"] = 1
    warn_if_short(result, "deviation", "relative_phase")
    gap = result["end_gap"]
    if period and periodic is None and gap.chunks is None and (gap > _WIDEST_GAP).any():
        warn(
            "{series} of {total} series end up to {gap:.0f}% of their range from where they "
            "start, but were taken to be periodic. {give} {option} for a stance or any other part "
            "of a cycle.",
            code="not_periodic",
            call="relative_phase",
            series=int((gap > _WIDEST_GAP).sum()),
            total=gap.size,
            gap=float(gap.max()),
            give=Advice("Pass", "Set"),
            option=Option("periodic", False),
        )
    return record(result, da, "relative_phase", x=x, y=y, periodic=period is not None)


def _period(da: xr.DataArray, periodic: bool | None) -> int | None:
    """Count the steps in one cycle, or return None for curves that are not periodic."""
    check_choice("periodic", periodic, (None, True, False))
    phase = da["phase"].values
    step = np.diff(phase)
    # Labels read from a file may be rounded.
    if len(phase) < _LEAST_POINTS or np.ptp(step) > 0.05 * step.mean():
        raise UsageError(
            "{function} expects at least {least} points at equal steps of phase, found {found} at "
            "steps of {shortest:g} to {longest:g}. {remedy}",
            code="uneven_phases",
            function=Call("relative_phase"),
            least=_LEAST_POINTS,
            found=len(phase),
            shortest=step.min(),
            longest=step.max(),
            remedy=Advice("Resample them with .interp(phase=...)."),
        )
    period = round(100 / step.mean())
    complete = period <= len(phase)
    if periodic is None:
        periodic = complete and not is_stance(da)
    if not periodic:
        return None
    return int(period) if complete else len(phase) - 1
