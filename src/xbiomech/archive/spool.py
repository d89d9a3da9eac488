"""Computing lazy data into scratch files, one per chunk, before they are archived.

All groups are computed in one graph, so shared steps run once. Workers never touch the NetCDF
file, so any scheduler will do, and a worker that dies cannot damage it.
"""

import os
from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.kernels.series import Array

_SMALL_BYTES = 500_000


def spool(groups: dict[str, xr.Dataset], folder: Path) -> dict[str, xr.Dataset]:
    """Compute every lazy variable into `folder`, and return the groups reading from there."""
    import dask.array

    lazy = {
        variable.data.name: variable
        for group in groups.values()
        for variable in group.variables.values()
        if variable.chunks is not None
    }
    stems = {name: str(folder / str(number)) for number, name in enumerate(lazy)}
    if lazy:
        # Fusing would copy the shared steps into each result that uses them.
        _storing(lazy, stems).compute(optimize_graph=False)

    def reading(variable: xr.Variable) -> xr.Variable:
        array = variable.data
        if array.nbytes <= _SMALL_BYTES:
            # Reading a small variable whole is much quicker than planning to.
            blocks = np.empty(array.numblocks, dtype=object)
            for block_id in np.ndindex(array.numblocks):
                blocks[block_id] = _load(stems[array.name], block_id)
            return variable.copy(deep=False, data=np.block(blocks.tolist()))
        meta = np.empty((0,) * array.ndim, array.dtype)
        data = dask.array.map_blocks(_load, stems[array.name], chunks=array.chunks, meta=meta)
        return variable.copy(deep=False, data=data)

    def reading_from_spool(group: xr.Dataset) -> xr.Dataset:
        read: dict[Hashable, Any] = {
            name: reading(variable)
            for name, variable in group.variables.items()
            if variable.chunks is not None
        }
        coords = {name: read.pop(name) for name in group.coords if name in read}
        return group.assign_coords(coords).assign(read)

    return {name: reading_from_spool(group) for name, group in groups.items()}


def _storing(lazy: dict[str, xr.Variable], stems: dict[str, str]) -> Any:
    """Build one task that needs every chunk stored, by way of a task per chunk of participants.

    Without those, dask finishes one variable before the next, and meanwhile holds every chunk of
    the cycles that they share.
    """
    from dask.delayed import Delayed
    from dask.highlevelgraph import HighLevelGraph

    name = f"saved-{os.urandom(16).hex()}"
    receipts, waiting = [], defaultdict(list)
    for source, variable in lazy.items():
        array = variable.data
        ones = tuple((1,) * blocks for blocks in array.numblocks)
        meta = np.empty((0,) * array.ndim, bool)
        receipts.append(array.map_blocks(_store, stems[source], chunks=ones, meta=meta))
        for block_id in np.ndindex(array.numblocks):
            chunk = dict(zip(variable.dims, block_id, strict=True)).get("participant", -1)
            waiting[name, chunk].append((receipts[-1].name, *block_id))
    tasks: dict[Any, Any] = {key: (len, keys) for key, keys in waiting.items()}
    tasks[name] = (len, list(waiting))
    return Delayed(name, HighLevelGraph.from_collections(name, tasks, dependencies=receipts))


def _path(stem: str, block_id: tuple[int, ...]) -> Path:
    return Path("-".join([stem, *map(str, block_id)]) + ".npy")


def _store(block: Array, stem: str, block_id: tuple[int, ...] = ()) -> Array:
    path = _path(stem, block_id)
    # A task may run twice when a worker is lost, so its file too appears whole or not at all.
    partial = path.with_suffix(f".{os.urandom(8).hex()}")
    with partial.open("wb") as file:
        for part in _without_padding(block):
            # Given the file itself, NumPy would write around Python and lose a failure's cause.
            np.save(SimpleNamespace(write=file.write), part, allow_pickle=False)
    partial.replace(path)
    return np.ones((1,) * np.ndim(block), bool)


def _without_padding(block: Array) -> tuple[Array, ...]:
    """Give the block, or if most of its curves are empty, the others and a mask of them."""
    block = np.asarray(block)
    if block.dtype != float or block.ndim < 2 or block.nbytes <= _SMALL_BYTES:
        return (block,)
    present = (block.view(np.uint64) != np.float64(np.nan).view(np.uint64)).any(axis=-1)
    return (block[present], present) if present.mean() < 0.5 else (block,)


def _load(stem: str, block_id: tuple[int, ...] = ()) -> Array:
    with _path(stem, block_id).open("rb") as file:
        values: Array = np.load(file, allow_pickle=False)
        if not file.peek(1):
            return values
        present = np.load(file, allow_pickle=False)
    block = np.full((*present.shape, values.shape[-1]), np.nan)
    block[present] = values
    return block
