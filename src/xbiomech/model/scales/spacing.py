"""Resampling along one dim, and the even steps of phase that most methods count on."""

import numpy as np
import xarray as xr

from xbiomech.kernels.series import Array
from xbiomech.kernels.signals import resample
from xbiomech.model.apply import Output, apply_kernel
from xbiomech.model.errors import warn
from xbiomech.model.messages import Advice
from xbiomech.model.vocabulary.units import full_turn, units_of

# A step this much longer than the usual one skips a stretch of the cycle.
_GAP = 1.5
# Percent of the cycle: the longest step that a spline can follow, and what rounding does to steps.
_COARSEST, _ROUNDING = 5.0, 0.101


def resampled(da: xr.DataArray, dim: str, to: Array, **options: object) -> xr.DataArray:
    """Interpolate at other labels of `dim`. Coords along it take their nearest value."""
    at, turn = da[dim].values.astype(float), full_turn(units_of(da))
    values = apply_kernel(
        resample,
        [(xr.DataArray(da.variable), (dim,))],
        {"_values": Output(("_new",))},
        {"_new": to},
        at=at,
        to=to,
        turn=turn if da.attrs.get("wraps", True) else None,
        **options,
    )["_values"].transpose(*("_new" if own == dim else own for own in da.dims))
    nearest = da.isel({dim: np.interp(to, at, np.arange(len(at))).round().astype(int)})
    labels = xr.Variable(dim, to, da[dim].attrs)
    return nearest.copy(deep=False, data=values.data).assign_coords({dim: labels})


def gaps_in(labels: Array) -> Array:
    """Index the points that follow a gap in the labels."""
    steps = np.diff(labels)
    return np.flatnonzero(steps > _GAP * np.median(steps) if steps.size else steps) + 1


def even_phases(labels: Array, for_steps: bool = False) -> Array:
    """Give whole percents in place of uneven phases, unless these are too few to interpolate."""
    steps, gaps = np.diff(labels), gaps_in(labels)
    if not _is_uneven(labels, for_steps) or np.delete(steps, gaps - 1).max() > _COARSEST:
        return labels
    parts = np.split(labels.round(6), gaps[steps[gaps - 1] > _COARSEST])
    grid = [np.arange(np.ceil(part[0]), np.floor(part[-1]) + 1) for part in parts]
    return np.concatenate(grid) if min(map(len, grid)) > 1 else labels


def on_even_phases(da: xr.DataArray, call: str, for_steps: bool = False) -> xr.DataArray:
    """Resample curves whose points are uneven, since a method weighs all of its points alike.

    A method that takes the curves `for_steps` from point to point has short gaps closed too.
    """
    dim = next((dim for dim in ("phase", "interval") if dim in da.indexes), None)
    if dim is None or not _is_uneven(labels := da[dim].values, for_steps):
        return da
    text = "the steps of phase are uneven, from {shortest:.3g} to {longest:.3g}%, "
    steps = {"shortest": np.diff(labels).min(), "longest": np.diff(labels).max()}
    if (grid := even_phases(labels, for_steps)) is labels:
        warn(
            text + "and too coarse to interpolate. Each point counts alike, whatever its step. "
            "{advice}",
            code="uneven_phases",
            call=call,
            advice=Advice("If they are whole curves, resample them with .interp(phase=...)."),
            **steps,
        )
        return da
    warn(
        text + "so the curves were interpolated at every 1%.",
        code="resampled_in_phase",
        call=call,
        **steps,
    )
    return resampled(da, dim, grid, reach=1e-6)


def _is_uneven(labels: Array, for_steps: bool) -> bool:
    """Regions that were selected from even phases have gaps between them, and are not uneven."""
    steps = np.diff(labels)
    if steps.size and steps[0] > 0 and (steps == steps[0]).all():
        return False
    gaps = gaps_in(labels) - 1
    usual = np.delete(steps, gaps)
    short = gaps[steps[gaps] <= _COARSEST]
    is_coarser = short.size > 0 if for_steps else (np.diff(short) == 1).any()
    return bool(is_coarser or (usual.size and np.ptp(usual) > max(_ROUNDING, usual.mean() / 20)))
