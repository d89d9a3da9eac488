"""Laying the inputs' cached cycles out as one lazy, padded array."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from xbiomech.archive.storage import participants_per_chunk
from xbiomech.kernels.series import Array
from xbiomech.model.combine import fill_value
from xbiomech.model.dims import in_order
from xbiomech.model.vocabulary.sides import SIDES
from xbiomech.study.gather import cache
from xbiomech.study.gather.inputs import Input
from xbiomech.study.scheduling import chunk_task

Positions = dict[str, Array]

# Padding takes memory but little time, so it may swell a chunk by this factor to save tasks.
_MOST_SWELLING = 4


@dataclass(frozen=True)
class _Piece:
    """An input's cycles, and their positions along each of the study's dims."""

    name: str
    entry: cache.Entry
    positions: Positions


def assemble(prepared: Sequence[tuple[Input, cache.Entry]]) -> tuple[xr.DataArray, xr.Variable]:
    """Join the entries, and what they say of each curve.

    Trials that share their labels follow one another along `cycle`.
    """
    first_input, first = prepared[0]
    outer = list(first_input.labels)
    dims = [str(dim) for dim in in_order([*outer, *first.dims])]
    labelled = _labels_by_piece(prepared)
    labels = {
        dim: _ordered(dim, list(dict.fromkeys(v for each in labelled for v in each[dim])))
        for dim in dims
    }
    lookup = {dim: {label: i for i, label in enumerate(found)} for dim, found in labels.items()}
    pieces = [
        _Piece(source.name, entry, {d: np.array([lookup[d][v] for v in each[d]]) for d in dims})
        for (source, entry), each in zip(prepared, labelled, strict=True)
    ]
    sizes = {dim: len(found) for dim, found in labels.items()}
    coords: dict[str, Any] = {
        dim: (dim, found, first.coords[dim][2] if dim in first.coords else {})
        for dim, found in labels.items()
    }
    for name in dict.fromkeys(name for p in pieces for name in p.entry.coords if name not in dims):
        coords[name] = _coord(name, pieces, outer, sizes)
    for name in first_input.traits:
        own = {source.labels["participant"]: source.traits[name] for source, _ in prepared}
        coords[name] = ("participant", [own[label] for label in labels["participant"]])
    coords["trial"] = _trial(pieces, outer, sizes)
    held = np.zeros([sizes[dim] for dim in dims[:-1]], np.int8)
    for piece in pieces:
        places = {dim: piece.positions[dim] for dim in dims[:-1]}
        _put(held, places, piece.entry.dims[:-1], piece.entry.held)
    cycles = xr.DataArray(_values(pieces, sizes), coords, dims, "value", first.attrs)
    return cycles, xr.Variable(dims[:-1], held)


def _labels_by_piece(prepared: Sequence[tuple[Input, cache.Entry]]) -> list[dict[str, list[Any]]]:
    last_cycle: dict[tuple[str, ...], int] = defaultdict(int)
    labelled = []
    for source, entry in prepared:
        labels: dict[str, list[Any]] = {dim: [label] for dim, label in source.labels.items()}
        labels |= {dim: entry.coords[dim][1].tolist() for dim in entry.dims}
        cell = tuple(source.labels.values())
        labels["cycle"] = [number + last_cycle[cell] for number in labels["cycle"]]
        last_cycle[cell] = max(labels["cycle"])
        labelled.append(labels)
    return labelled


def _ordered(dim: str, labels: list[Any]) -> list[Any]:
    if dim == "side":
        return sorted(labels, key=lambda side: SIDES.index(side) if side in SIDES else len(SIDES))
    return sorted(labels) if dim == "cycle" else labels


def _put(target: Array, positions: Positions, dims: Sequence[str], values: Array) -> None:
    """Write values on `dims` into an array whose dims are the keys of `positions`."""
    ordered = values.transpose([dims.index(dim) for dim in positions if dim in dims])
    lacking = [axis for axis, dim in enumerate(positions) if dim not in dims]
    target[np.ix_(*positions.values())] = np.expand_dims(ordered, lacking)


def _coord(name: str, pieces: list[_Piece], outer: list[str], sizes: dict[str, int]) -> xr.Variable:
    found = [(p.positions, *p.entry.coords[name]) for p in pieces if name in p.entry.coords]
    own_dims = {dim for _, dims, _, _ in found for dim in dims}
    _, _, sample, attrs = found[0]
    shared = "cycle" not in own_dims and all(np.array_equal(v, sample) for _, _, v, _ in found)
    shared = shared and len(found) == len(pieces)
    dims = [dim for dim in sizes if dim in own_dims or (dim in outer and not shared)]
    fill = np.asarray(fill_value(name, sample.dtype))
    dtype = np.result_type(fill, *{values.dtype for _, _, values, _ in found})
    coord = np.full([sizes[dim] for dim in dims], fill, dtype)
    for positions, own, values, _ in found:
        _put(coord, {dim: positions[dim] for dim in dims}, own, values)
    return xr.Variable(dims, coord, attrs)


def _trial(pieces: list[_Piece], outer: list[str], sizes: dict[str, int]) -> xr.Variable:
    cells = {tuple(int(p.positions[dim][0]) for dim in outer) for p in pieces}
    dims = [dim for dim in sizes if dim in outer or (dim == "cycle" and len(cells) < len(pieces))]
    names = np.full([sizes[dim] for dim in dims], "", dtype=object)
    for piece in pieces:
        names[np.ix_(*(piece.positions[dim] for dim in dims))] = piece.name
    return xr.Variable(dims, names, {"long_name": "File that the cycle came from"})


def _values(pieces: list[_Piece], sizes: dict[str, int]) -> Any:
    total, *rest = sizes.values()
    lengths = np.zeros(total)
    for piece in pieces:
        np.maximum.at(lengths, piece.positions["participant"], piece.positions["cycle"].max() + 1)
    filled = max(lengths.mean() / sizes["cycle"], 1 / _MOST_SWELLING)
    step = participants_per_chunk(8 * math.prod(rest) * filled)
    blocks = defaultdict(list)
    for piece in pieces:
        block, within = divmod(int(piece.positions["participant"][0]), step)
        place = {**piece.positions, "participant": np.array([within])}
        blocks[block].append((piece.entry.path, piece.entry.dims, place))
    arrays = []
    for block, members in sorted(blocks.items()):
        shape = (min(step, total - block * step), *rest)
        task = chunk_task(_load_block, members, shape)
        arrays.append(dask.array.from_delayed(task, shape, float))
    return dask.array.concatenate(arrays)


def _load_block(
    members: list[tuple[Path, tuple[str, ...], Positions]], shape: tuple[int, ...]
) -> Array:
    block = np.full(shape, np.nan)
    for path, dims, positions in members:
        _put(block, positions, dims, cache.values(path))
    return block
