"""Aligning cycles in phase, so that timing and amplitude can be studied apart."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xbiomech.kernels.registration import warps
from xbiomech.kernels.registration.smooth import smooth_warps
from xbiomech.kernels.series import Array, complete_cycles
from xbiomech.model.apply import Input, Output, apply_kernel, check_aligned, count
from xbiomech.model.dims import SERIES, in_order, labels_of
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.history import like, record
from xbiomech.model.landmarks import landmark
from xbiomech.model.messages import Option, listed
from xbiomech.model.processing import Processing, is_stance, is_whole_cycle, mark
from xbiomech.model.select import Between, split_between
from xbiomech.model.unwrap import unwrap
from xbiomech.model.validate import check_choice, outer_dims, validate, warn_if_few

Names = str | Sequence[str]

_DEFAULT_ACROSS = ("joint", "marker", "axis")
_WARP = "Original phase"


@dataclass(frozen=True)
class _Pool:
    """The dims that share a target, and the number of each cycle's group among `groups`."""

    dims: list[Hashable]
    group: xr.Variable
    groups: int


def register(
    da: xr.DataArray,
    *,
    landmarks: Names = (),
    between: Between | None = None,
    pool: Names = (),
    across: Names | None = None,
    warp: xr.DataArray | None = None,
    periodic: bool | None = None,
) -> xr.Dataset:
    """Warp the phase of each cycle, with one warp for all its joints and axes.

    By default each series is registered smoothly to its own mean curves; a signal's gain and offset
    in a cycle are not taken for timing. The warps that share a target are centred: they average to
    no warp. So **timing can be compared only among cycles that share a target**: name the labels
    that you will compare in `between` or `pool`. This is our addition; see
    [Registration](analysis/registration.md).

    Args:
        da: Cycles.
        landmarks: One or several per-cycle coords in percent, such as `"toe_off"`. Each is brought
            to its mean, and the curves play no part.
        between: Two labels that share one target, like `{"condition": ("flat", "curved")}`. Other
            labels are excluded. Every cycle counts alike in the target.
        pool: Dims whose labels all share one target, such as `"condition"` or `"participant"`.
        across: The dims that share each warp. The default is `joint`, `marker` and `axis`.
        warp: The `warp` of an earlier result, to apply to other signals of the same cycles.
        periodic: Whether a cycle may also shift as a whole, across 0 and 100%. False fixes the
            ends, as landmarks do. By default, cycles that share a target shift if they end where
            they began and their ends are out of step; a stance or a part of a cycle never does.

    Returns:
        `value`, the registered cycles; `warp`, the original phase that each registered phase came
        from (in percent; above the phase means late); and `n`, the cycles behind each target. A
        cycle without a warp is NaN, as are all where `n` is under 3. `toe_off` and the landmarks
        move with the curves, and stay as they were in `unwarped_toe_off` and the like.
        `cycle_duration` becomes `unwarped_duration`, since phase no longer runs evenly in time.

    Examples:
        >>> conditions = {"condition": ("flat", "curved")}
        >>> aligned = xb.synthetic.study(participants=2).biomech.register(between=conditions)
        >>> aligned.warp.dims
        ('participant', 'condition', 'side', 'cycle', 'phase')
    """
    da = unwrap(validate(da, "register"))
    names = [landmarks] if isinstance(landmarks, str) else list(dict.fromkeys(landmarks or ()))
    options: dict[str, object] = {
        "landmarks": names,
        "between": between,
        "pool": pool,
        "across": across,
    }
    check_choice("periodic", periodic, (None, True, False))
    if periodic is not None:
        options["periodic"] = periodic
    if periodic and names:
        raise UsageError(
            "Landmarks keep the ends fixed, so leave out periodic or landmarks.",
            code="conflicting_options",
        )
    if warp is None:
        da, pooled = _pooled(da, between, pool)
        da = unwrap(da, pooled.dims)
        shifting = False if periodic is None and not is_whole_cycle(da) else periodic
        found = _estimated_warps(
            da, names, _dims_sharing_a_warp(da, across, pooled.dims), pooled, shifting
        )
    elif given := [name for name, value in options.items() if value not in (None, (), [])]:
        raise UsageError(
            f"warp= is applied as it is, so leave out {listed(given)}.", code="conflicting_options"
        )
    else:
        found, options = _given_warps(da, warp), {"warp": "given"}
    warps_in: Input = (xr.DataArray(found["warp"].variable), SERIES)
    phase = da["phase"].values.astype(float)
    value = apply_kernel(
        warps.sample,
        [(da, SERIES), warps_in],
        {"value": Output(SERIES)},
        phase=phase,
    )["value"]
    value = _with_true_coords(like(value, da, "registered"), warps_in, names)
    # Landmarks fix a cycle's ends, as do periodic=False and the ends of a stance.
    if not (names or periodic is False or is_stance(da)):
        value = mark(value, Processing.SHIFTED)
    variables = {name: found[name].variable for name in ("warp", "n")}
    result = xr.Dataset({"value": value.drop_vars(variables, errors="ignore"), **variables})
    return record(result, da, "register", **options)


def _pooled(da: xr.DataArray, between: Between | None, pool: Names) -> tuple[xr.DataArray, _Pool]:
    """Keep the labels of `between`, and say which cycles share a target."""
    dims = outer_dims(da, "pool", pool)
    half = xr.Variable((), 0)
    if between is not None:
        split = split_between(da, between)
        coord = da[split.name]
        first, second = (xr.Variable(coord.dims, labels_of(coord) == v) for v in split.labels)
        if split.members == "cycle":
            da = da.copy(deep=False, data=da.variable.where(first | second).data)
            half = second.astype(int)
        else:
            da = da.isel({coord.dims[0]: np.flatnonzero(first | second)})
            dims.append(coord.dims[0])
    dims = in_order(set(dims))
    shape = [da.sizes[dim] for dim in dims]
    number = xr.Variable(dims, np.arange(math.prod(shape)).reshape(shape))
    group = number + half * number.size
    return da, _Pool(dims, group, int(group.max()) + 1)


def _dims_sharing_a_warp(
    da: xr.DataArray, across: Names | None, pooled: list[Hashable]
) -> list[Hashable]:
    if across is None:
        across = [dim for dim in _DEFAULT_ACROSS if dim in da.dims and dim not in pooled]
    shared = in_order(outer_dims(da, "across", across))
    if both := [dim for dim in shared if dim in pooled]:
        raise UsageError(
            "Expected {dims:listed} to share either a warp ({across}) or a target ({between} or "
            "{pool}), found it named for both. Leave it out of one.",
            code="conflicting_options",
            dims=both,
            across=Option("across"),
            between=Option("between"),
            pool=Option("pool"),
        )
    return shared


def _estimated_warps(
    da: xr.DataArray, names: list[str], shared: list[Hashable], pool: _Pool, periodic: bool | None
) -> xr.Dataset:
    cycles = [*map(str, pool.dims), "cycle"]

    def per_cycle(values: xr.Variable, *more: str) -> Input:
        sizes = {dim: da.sizes[dim] for dim in da.dims if dim in cycles} | dict(values.sizes)
        return xr.DataArray(values.set_dims(sizes)), (*cycles, *more)

    # A label of cycles may repeat along the signals, or be blank for an absent one.
    group = pool.group.max([dim for dim in shared if dim in pool.group.dims])
    inputs = [(da, (*map(str, shared), *cycles, "phase")), per_cycle(group)]
    if names:
        inputs.append(per_cycle(_landmarks(da, names, shared), "_landmark"))
    found = apply_kernel(
        _warps,
        inputs,
        {
            "warp": Output((*cycles, "phase"), _WARP, "percent"),
            "n": count("Cycles behind the target"),
            "_lost": count(),
        },
        signals=math.prod(da.sizes[dim] for dim in shared),
        groups=pool.groups,
        periodic=periodic,
        phase=da["phase"].values.astype(float),
    )
    if found["_lost"].chunks is None and (lost := int(found["_lost"].sum())):
        warn(
            "{cycles} whole cycles lack {landmarks:listed}, or have them out of order or outside "
            "the cycle. These cycles are NaN.",
            code="lacks_landmarks",
            call="register",
            cycles=lost,
            landmarks=list(names),
        )
    warn_if_few(found["n"], "register")
    found["warp"].attrs["centred_over"] = ", ".join(cycles)
    return found.transpose(*in_order(found["warp"].dims))


def _landmarks(da: xr.DataArray, names: list[str], shared: list[Hashable]) -> xr.Variable:
    """Stack the landmarks in their usual order, with NaN for a cycle where they do not fit."""
    first, last = da["phase"].values[[0, -1]]
    marks = xr.Variable.concat([landmark(da, name, shared) for name in names], "_landmark")
    marks = marks.transpose(..., "_landmark")
    inside = ((marks > first) & (marks < last)).values.all(axis=-1)
    values = marks.values
    if inside.any():
        values = values[..., np.argsort(np.median(values[inside], axis=0))]
    fits = inside & (np.diff(values) > 0).all(axis=-1)
    if not fits.any():
        raise UsageError(
            f"Expected {listed(names)} to be distinct phases strictly between {first:g} and "
            f"{last:g}, found no such cycle. The ends are fixed already, so a stance needs a "
            "landmark other than its toe-off.",
            code="bad_landmark",
        )
    return xr.Variable(marks.dims, np.where(fits[..., None], values, np.nan))


def _warps(
    x: Array,
    group: Array,
    *marks: Array,
    signals: int,
    groups: int,
    phase: Array,
    periodic: bool | None,
) -> tuple[Array, Array, Array]:
    x = x.reshape(len(x), signals, -1, len(phase))
    used = complete = complete_cycles(x).sum(axis=1) > 0
    if marks:
        landmarks = marks[0].reshape(*complete.shape, -1)
        used = complete & np.isfinite(landmarks).all(axis=-1)
        warp = warps.through_landmarks(landmarks, used, phase)
    else:
        member = group.reshape(len(x), 1, -1) == np.arange(groups)[:, None]
        warp = smooth_warps(x, member, phase, periodic)
    return warp.reshape(*group.shape, -1), used.sum(axis=1), (complete & ~used).sum(axis=1)


def _given_warps(da: xr.DataArray, warp: xr.DataArray) -> xr.Dataset:
    warp = validate(warp, "register(warp=...)")
    if extra := [dim for dim in warp.dims if dim not in da.dims]:
        raise UsageError(
            f"Expected warps for these cycles alone, found the further dims {listed(extra)}. "
            "Select the same labels from both with .sel().",
            code="misaligned",
        )
    check_aligned([da, warp])
    outputs = {"warp": Output(SERIES, _WARP, "percent"), "n": count("Cycles with a warp")}
    return apply_kernel(_checked_warps, [(warp, SERIES)], outputs, phase=da["phase"].values)


def _checked_warps(warp: Array, phase: Array) -> tuple[Array, Array]:
    complete = complete_cycles(warp)
    first, last = (warp[complete][:, [0, -1]] - phase[[0, -1]]).T
    spans = np.allclose(first, last, rtol=0, atol=warps.END_TOLERANCE)
    if (
        not spans
        or (np.abs(first) > np.ptp(phase) / 2).any()
        or (np.diff(warp[complete]) <= 0).any()
    ):
        raise UsageError(
            f"Expected each warp to rise from {phase[0]:g} to {phase[-1]:g}, or to be such a warp "
            "shifted as a whole; found one that is not. "
            "Pass the variable 'warp' of a result of register().",
            code="bad_warp",
        )
    return np.where(complete[..., None], warp, np.nan), complete.sum(axis=1)


def _with_true_coords(value: xr.DataArray, warp: Input, names: list[str]) -> xr.DataArray:
    """Move the coords that are phases, and keep the duration from being read as an even clock."""
    if "cycle_duration" in value.coords:
        value = value.drop_vars("unwarped_duration", errors="ignore")
        value = value.rename(cycle_duration="unwarped_duration")
    for name in dict.fromkeys([*names, "toe_off"]):
        if name not in value.coords or name in value.dims or value[name].dtype.kind not in "fiu":
            continue
        original = value[name].variable
        moved = apply_kernel(
            warps.registered_phase,
            [(xr.DataArray(original), ()), (warp[0], ("phase",))],
            {
                "moved": Output(
                    (), f"{original.attrs.get('long_name', name)}, registered", "percent"
                )
            },
            phase=value["phase"].values.astype(float),
        )["moved"].variable
        # After a second registration, the first one's record is still the unwarped one.
        earliest = value.coords.variables.get(f"unwarped_{name}", original)
        value = value.assign_coords({name: moved, f"unwarped_{name}": earliest})
    return value
