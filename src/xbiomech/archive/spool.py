"""Computing lazy data into scratch files, one per chunk, before they are archived.

All groups are computed in one graph, so shared steps run once. Workers never touch the NetCDF
file, so any scheduler will do, and a worker that dies cannot damage it.
"""

import io
import os
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.archive.compression import Chunk, Place, Shape, has_whole_chunks, packed_chunks
from xbiomech.kernels.series import Array

_SMALL_BYTES = 500_000

# A lazy array's name, and the shape of its stored chunks if they are packed at once.
_Key = tuple[str, Shape | None]


def spool(
    groups: dict[str, xr.Dataset], folder: Path, to_pack: Mapping[Place, Shape]
) -> tuple[dict[str, xr.Dataset], dict[Place, Iterator[Chunk]]]:
    """Compute every lazy variable into `folder`, and return the groups reading from there.

    The workers compress what they can of `to_pack`. It is returned apart, as stored chunks.
    """
    import dask.array

    lazy = {
        (name, str(key)): variable
        for name, group in groups.items()
        for key, variable in group.variables.items()
        if variable.chunks is not None
    }
    shapes = {
        place: shape
        for place, shape in to_pack.items()
        if place in lazy and has_whole_chunks(lazy[place], shape)
    }
    # Many groups share a coord, which is stored once.
    distinct = {(v.data.name, shapes.get(place)): v for place, v in lazy.items()}
    stems = {key: str(folder / str(number)) for number, key in enumerate(distinct)}
    if lazy:
        # Fusing would copy the shared steps into each result that uses them.
        _storing(distinct, stems).compute(optimize_graph=False)

    def reading(variable: xr.Variable) -> xr.Variable:
        array, stem = variable.data, stems[variable.data.name, None]
        if array.nbytes <= _SMALL_BYTES:
            # Reading a small variable whole is much quicker than planning to.
            blocks = np.empty(array.numblocks, dtype=object)
            for block_id in np.ndindex(array.numblocks):
                blocks[block_id] = _load(stem, block_id)
            return variable.copy(deep=False, data=np.block(blocks.tolist()))
        meta = np.empty((0,) * array.ndim, array.dtype)
        data = dask.array.map_blocks(_load, stem, chunks=array.chunks, meta=meta)
        return variable.copy(deep=False, data=data)

    def reading_from_spool(name: str, group: xr.Dataset) -> xr.Dataset:
        read: dict[Hashable, Any] = {
            key: reading(variable)
            for key, variable in group.variables.items()
            if variable.chunks is not None and (name, key) not in shapes
        }
        coords = {key: read.pop(key) for key in group.coords if key in read}
        return group.assign_coords(coords).assign(read)

    ready = {
        place: _load_chunks(stems[lazy[place].data.name, shape], lazy[place].data.chunks)
        for place, shape in shapes.items()
    }
    return {name: reading_from_spool(name, group) for name, group in groups.items()}, ready


def _storing(lazy: dict[_Key, xr.Variable], stems: dict[_Key, str]) -> Any:
    """Build one task that needs every chunk stored, by way of a task per chunk of participants.

    Without those, dask finishes one variable before the next, and meanwhile holds every chunk of
    the cycles that they share.
    """
    from dask.delayed import Delayed
    from dask.highlevelgraph import HighLevelGraph

    name = f"saved-{os.urandom(16).hex()}"
    receipts, waiting = [], defaultdict(list)
    for (source, shape), variable in lazy.items():
        array = variable.data
        ones = tuple((1,) * blocks for blocks in array.numblocks)
        meta = np.empty((0,) * array.ndim, bool)
        stem = stems[source, shape]
        receipts.append(array.map_blocks(_store, stem, shape, chunks=ones, meta=meta))
        for block_id in np.ndindex(array.numblocks):
            chunk = dict(zip(variable.dims, block_id, strict=True)).get("participant", -1)
            waiting[name, chunk].append((receipts[-1].name, *block_id))
    tasks: dict[Any, Any] = {key: (len, keys) for key, keys in waiting.items()}
    tasks[name] = (len, list(waiting))
    return Delayed(name, HighLevelGraph.from_collections(name, tasks, dependencies=receipts))


def _path(stem: str, block_id: tuple[int, ...]) -> Path:
    return Path("-".join([stem, *map(str, block_id)]) + ".npy")


def _store(block: Array, stem: str, shape: Shape | None, block_id: tuple[int, ...] = ()) -> Array:
    path = _path(stem, block_id)
    # A task may run twice when a worker is lost, so its file too appears whole or not at all.
    partial = path.with_suffix(f".{os.urandom(8).hex()}")
    with partial.open("wb") as file:
        for part in _as_arrays(block, shape) if shape else [block]:
            # Given the file itself, NumPy would write around Python and lose a failure's cause.
            np.save(SimpleNamespace(write=file.write), part, allow_pickle=False)
    partial.replace(path)
    return np.ones((1,) * np.ndim(block), bool)


def _load(stem: str, block_id: tuple[int, ...] = ()) -> Array:
    block: Array = np.load(_path(stem, block_id), allow_pickle=False)
    return block


def _as_arrays(block: Array, shape: Shape) -> tuple[Array, Array]:
    """Pack a block. Give each stored chunk's corner and length, and the bytes of them all."""
    chunks = dict(packed_chunks(np.asarray(block, "<f8"), shape, (0,) * block.ndim))
    index = np.array([(*corner, len(chunk)) for corner, chunk in chunks.items()], int)
    return index, np.frombuffer(b"".join(chunks.values()), np.uint8)


def _load_chunks(stem: str, blocks: tuple[Shape, ...]) -> Iterator[Chunk]:
    edges = [np.cumsum([0, *sizes]).tolist() for sizes in blocks]
    for block_id in np.ndindex(*map(len, blocks)):
        with _path(stem, block_id).open("rb") as file:
            index, content = np.load(file), io.BytesIO(np.load(file).data)
        for *start, length in index.tolist():
            corner = (own[i] + at for own, i, at in zip(edges, block_id, start, strict=True))
            yield tuple(corner), content.read(length)
