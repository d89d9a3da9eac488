"""Compressing large arrays of doubles quickly, into chunks that any NetCDF reader inflates.

Deflating noise is slow and gains nothing, and the low bytes of measured numbers are noise. They go
into the zlib stream as they are.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import accumulate, pairwise, product
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.kernels.series import Array

Shape = tuple[int, ...]
# The names of a group and of a variable in it.
Place = tuple[str, str]
# A stored chunk's first corner in its array, and its bytes.
Chunk = tuple[Shape, bytes]

# Less in all does not repay importing h5py and opening the file again.
_LEAST_BYTES = 4_000_000
_LEAST_CHUNK_VALUES = 8192
_PROBES, _PROBE_BYTES = 16, 256
# Each change between values and gaps costs a few bytes.
_VALUES_PER_RUN = 400
_MOST_REPEATS = 0.02
_FILL = np.float64(np.nan).view(np.uint64)
_ZLIB_HEADER = b"\x78\x01"


def is_worth_packing(variable: xr.Variable) -> bool:
    return variable.dtype == np.dtype("<f8") and variable.nbytes >= _LEAST_BYTES / 8


def are_worth_packing(variables: Iterable[xr.Variable]) -> bool:
    return sum(variable.nbytes for variable in variables) >= _LEAST_BYTES


def write_packed(
    path: Path, variables: Mapping[str, xr.Variable | Iterable[Chunk]], check: Callable[[], None]
) -> None:
    """Fill variables that the file defines, with shuffle and zlib, but has no values for.

    `variables` are by their paths in the file. `check` is called between chunks, and may raise.
    """
    import h5py

    with h5py.File(path, "r+") as file:
        for name, variable in variables.items():
            if isinstance(variable, xr.Variable):
                _write_variable(file[name], variable.data, check)
            else:
                _write_chunks(file[name], variable, check)


def _write_chunks(stored: Any, chunks: Iterable[Chunk], check: Callable[[], None]) -> None:
    for corner, chunk in chunks:
        stored.id.write_direct_chunk(corner, chunk)
        check()


def _write_variable(stored: Any, data: Any, check: Callable[[], None]) -> None:
    from dask.base import compute, is_dask_collection
    from dask.delayed import delayed

    def put(values: Array, corner: Shape) -> None:
        _write_chunks(stored, packed_chunks(values, stored.chunks, corner), check)

    if not is_dask_collection(data):
        put(data, (0,) * data.ndim)
        return
    data = data.rechunk(tuple(map(_in_whole_steps, data.chunks, stored.chunks)))
    corners = product(*(accumulate(sizes[:-1], initial=0) for sizes in data.chunks))
    putting = delayed(put, pure=False)
    compute([putting(*each) for each in zip(data.to_delayed().flat, corners, strict=True)])


def packed_chunks(values: Array, shape: Shape, corner: Shape) -> Iterator[Chunk]:
    """Pack the stored chunks of a block that starts at `corner`, but for those that are empty."""
    steps = zip(values.shape, shape, strict=True)
    for start in product(*(range(0, size, step) for size, step in steps)):
        found = values[tuple(map(slice, start, map(add, start, shape)))]
        # A chunk that is not written reads as the fill value.
        if (found.view(np.uint64) != _FILL).any():
            yield tuple(map(add, corner, start)), packed(_filled_to(shape, found))


def has_whole_chunks(variable: xr.Variable, shape: Shape) -> bool:
    """Tell whether a variable is lazy, and none of its stored chunks is split between blocks."""
    chunks = variable.chunks
    return chunks is not None and chunks == tuple(map(_in_whole_steps, chunks, shape))


def _in_whole_steps(sizes: tuple[int, ...], step: int) -> tuple[int, ...]:
    """Move the edges between chunks to multiples of `step`."""
    inner = np.cumsum(sizes[:-1], dtype=int) // step * step
    return tuple(np.diff(np.unique([0, *inner, sum(sizes)])).tolist())


def _filled_to(shape: tuple[int, ...], found: Array) -> Array:
    """Make a chunk. One that reaches beyond the array is stored whole, too."""
    chunk = np.full(shape, np.nan, "<f8")
    chunk[tuple(map(slice, found.shape))] = found
    return chunk.ravel()


def packed(values: Array) -> bytes:
    """Shuffle a row of doubles into a plane for each byte, and make a zlib stream of them."""
    planes = values.view(np.uint8).reshape(-1, 8).T.copy()
    absent = np.isnan(values)
    edges = [0, *(np.flatnonzero(np.diff(absent)) + 1).tolist(), len(values)]
    known = values[~absent]
    if (
        len(known) < _LEAST_CHUNK_VALUES
        or len(edges) > len(known) / _VALUES_PER_RUN
        or _repeats(known)
    ):
        return zlib.compress(planes.data, 1)
    storing, deflating = (zlib.compressobj(level, wbits=-zlib.MAX_WBITS) for level in (0, 1))
    parts = [_ZLIB_HEADER]
    for plane, is_noise in zip(planes, _noisy_planes(known), strict=True):
        for start, end in pairwise(edges if is_noise else (0, len(plane))):
            coder = storing if is_noise and not absent[start] else deflating
            # After a full flush a coder refers to nothing before it, so the two can take turns.
            parts += coder.compress(plane[start:end].data), coder.flush(zlib.Z_FULL_FLUSH)
    return b"".join([*parts, storing.flush(), zlib.adler32(planes.data).to_bytes(4, "big")])


def _repeats(values: Array) -> bool:
    """Tell whether stretches of values come again, as in copies and constants."""
    bits = values.view(np.uint64)
    pairs = np.sort(3 * bits[1:] + bits[:-1])
    return bool(np.mean(pairs[1:] == pairs[:-1]) > _MOST_REPEATS)


def _noisy_planes(values: Array) -> list[bool]:
    """Try each plane on stretches from all over: rounded numbers compress in the low ones too."""
    starts = np.linspace(0, len(values) - _PROBE_BYTES, _PROBES, dtype=int)
    sample = values[starts[:, None] + np.arange(_PROBE_BYTES)].view(np.uint8).reshape(-1, 8)
    return [len(zlib.compress(plane.tobytes(), 1)) >= len(plane) for plane in sample.T]
