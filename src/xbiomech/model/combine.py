"""Joining arrays of unequal size into one padded array."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.model.bookkeeping import COUNTERS
from xbiomech.model.dims import in_order, phase_grid, refuse_stacked
from xbiomech.model.errors import UsageError
from xbiomech.model.history import describe, record
from xbiomech.model.landmarks import SCALED
from xbiomech.model.messages import listed
from xbiomech.model.processing import Processing, done_to_all, mark
from xbiomech.model.validate import validate
from xbiomech.model.vocabulary.units import units_of

_MUST_MATCH = ("phase", "interval", "time")


def combine(
    arrays: Mapping[Any, xr.DataArray], dims: str | Sequence[str] = ("participant", "condition")
) -> xr.DataArray:
    """Join arrays into one, padding unequal cycle counts and absent labels with NaN.

    Args:
        arrays: Each array under its labels, one for each of `dims`. They must share their dims,
            their unit and their phase points.
        dims: The new dims. Labels keep the order in which they first appear.

    Returns:
        One array in the same unit, on `dims` as well as the arrays' own dims.

    Examples:
        >>> short = xr.DataArray(np.ones((3, 101)), dims=("cycle", "phase"))
        >>> long = xr.DataArray(np.ones((5, 101)), dims=("cycle", "phase"))
        >>> dict(xb.combine({("P01", "slow"): short, ("P01", "fast"): long}).sizes)
        {'participant': 1, 'condition': 2, 'cycle': 5, 'phase': 101}
    """
    dims = (dims,) if isinstance(dims, str) else tuple(dims)
    parts = _checked_parts(arrays, dims)
    # What was done to only some of the parts is stacked like any other coord.
    done = [step for step in Processing if all(done_to_all(part, step) for part in parts.values())]
    parts = {key: part.drop_vars(done) for key, part in parts.items()}
    first = next(iter(parts.values()))
    inner = {dim: _labels(dim, parts) for dim in first.dims if dim in first.indexes}
    outer = [list(dict.fromkeys(key[i] for key in parts)) for i in range(len(dims))]
    padded = {key: _pad(part, inner) for key, part in parts.items()}
    grid = [padded.get(key) for key in product(*outer)]
    shape = {dim: len(labels) for dim, labels in zip(dims, outer, strict=True)}

    coords: dict[Hashable, Any] = {**dict(zip(dims, outer, strict=True)), **inner}
    for name in dict.fromkeys(k for part in parts.values() for k in part.coords if k not in coords):
        pieces = [p.coords.variables.get(name) if p is not None else None for p in grid]
        coords[name] = _simplified(_stack(pieces, shape, name), pieces, dims, name)
    values = _stack([None if part is None else part.variable for part in grid], shape, None)
    # One part's name, such as a channel's, must not label the others.
    names = {part.name for part in parts.values()}
    titles = {part.attrs.get("long_name", "Value") for part in parts.values()}
    result = xr.DataArray(values, coords, name=first.name if len(names) == 1 else None)
    result = result.transpose(*in_order(values.dims))
    result = describe(result, titles.pop() if len(titles) == 1 else "Value", units_of(first))
    shared = {
        name: value
        for name, value in first.attrs.items()
        if all(np.array_equal(part.attrs.get(name, ()), value) for part in parts.values())
    }
    result.attrs = {**shared, **result.attrs}
    return record(mark(result, *done), list(parts.values()), "combine", dims=dims)


def fill_value(name: Hashable | None, dtype: np.dtype[Any]) -> object:
    """Say what stands for "absent" in a variable, so that padding keeps its type's meaning."""
    if dtype.kind in "OUT":
        return ""
    if dtype.kind == "b":
        return False
    if name == "sign":
        return 1
    return 0 if name in (*COUNTERS, "n", "doubt") else np.nan


def _checked_parts(
    arrays: Mapping[Any, xr.DataArray], dims: tuple[str, ...]
) -> dict[tuple[Any, ...], xr.DataArray]:
    if not isinstance(arrays, Mapping) or not arrays:
        raise UsageError(
            "combine() expects a dict like {('P01', 'slow'): cycles}, found none.",
            code="nothing_to_combine",
        )
    parts = {}
    for labels, array in arrays.items():
        key = labels if isinstance(labels, tuple) else (labels,)
        part = validate(array, "combine", ())
        refuse_stacked(part, part.dims)
        if len(key) != len(dims) or {*dims} & {*part.dims}:
            raise UsageError(
                f"Expected one label for each new dim of {listed(dims)}, found the key {labels!r} "
                f"on an array with the dims {listed(part.dims)}. Name the new dims with dims=.",
                code="bad_key",
            )
        parts[key] = part.drop_vars(dims, errors="ignore")
    first_key, first = next(iter(parts.items()))
    for key, part in parts.items():
        for what, expected, found in (
            ("dims", in_order(first.dims), in_order(part.dims)),
            ("labelled dims", in_order(first.indexes), in_order(part.indexes)),
            ("units", units_of(first), units_of(part)),
            ("sizes of unlabelled dims", _unlabelled(first), _unlabelled(part)),
        ):
            if expected != found:
                raise UsageError(
                    f"Expected the same {what} in every array, found {expected!r} in {first_key} "
                    f"and {found!r} in {key}. Convert one to match the other.",
                    code="unlike_arrays",
                )
    return parts


def _unlabelled(da: xr.DataArray) -> dict[Hashable, int]:
    return {dim: size for dim, size in da.sizes.items() if dim not in da.indexes}


def _labels(dim: Hashable, parts: Mapping[tuple[Any, ...], xr.DataArray]) -> xr.Variable:
    first_key, first = next(iter(parts.items()))
    labels = first[dim].variable
    if dim not in _MUST_MATCH:
        union = list(dict.fromkeys(v for part in parts.values() for v in part[dim].values.tolist()))
        return xr.Variable(dim, sorted(union) if dim == "cycle" else union, labels.attrs)
    for key, part in parts.items():
        found = part[dim].values
        if found.shape != labels.shape or not np.allclose(found, labels, rtol=0, atol=1e-5):
            raise UsageError(
                f"Expected the same {dim} points in every array, found {labels.size} in "
                f"{first_key} and {found.size} others in {key}. Resample with .interp({dim}=...).",
                code="unlike_points",
            )
    grid = phase_grid(labels.size)
    return grid if dim == "phase" and np.allclose(grid, labels, rtol=0, atol=1e-5) else labels


def _pad(part: xr.DataArray, labels: Mapping[Hashable, xr.Variable]) -> xr.DataArray:
    part = part.assign_coords({d: v for d, v in labels.items() if d in _MUST_MATCH})
    wanted = {d: v.values for d, v in labels.items() if not np.array_equal(v, part[d])}
    if not wanted:
        return part
    fills = {name: fill_value(name, coord.dtype) for name, coord in part.coords.items()}
    return part.reindex(wanted, fill_value={k: v for k, v in fills.items() if k not in labels})


def _stack(
    pieces: Sequence[xr.Variable | None], shape: Mapping[str, int], name: Hashable | None
) -> xr.Variable:
    present = [piece for piece in pieces if piece is not None]
    sizes = {dim: size for piece in present for dim, size in piece.sizes.items()}
    sizes = {dim: sizes[dim] for dim in in_order(sizes)}
    blank = np.broadcast_to(np.asarray(fill_value(name, present[0].dtype)), tuple(sizes.values()))
    stacked = np.stack([blank if p is None else p.set_dims(sizes).data for p in pieces])
    values = stacked.reshape((*shape.values(), *sizes.values()))
    attrs = dict(present[0].attrs)
    if not all(SCALED in variable.attrs for variable in present):
        attrs.pop(SCALED, None)
    return xr.Variable((*shape, *sizes), values, attrs)


def _simplified(
    coord: xr.Variable, pieces: Sequence[xr.Variable | None], dims: Sequence[str], name: Hashable
) -> xr.Variable:
    """Drop the new dims that a label does not vary along, so that `group` labels participants."""
    if coord.ndim > len(dims) or coord.chunks or name in (*COUNTERS, "n", "trial", "scale", "sign"):
        return coord
    known: Any = np.array([piece is not None for piece in pieces]).reshape(coord.shape)
    # The first dim stays: a label shared by all participants is still theirs.
    for dim in reversed(dims[1:]):
        axis = coord.get_axis_num(dim)
        chosen = np.take_along_axis(coord.values, known.argmax(axis, keepdims=True), axis)
        if ((coord.values == chosen) | ~known).all():
            rest = [d for d in coord.dims if d != dim]
            coord, known = xr.Variable(rest, chosen.squeeze(axis), coord.attrs), known.any(axis)
    return coord
