"""Writing encoded groups into one NetCDF file."""

import math
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.backends import NetCDF4DataStore, netCDF4_
from xarray.backends.common import ArrayWriter

from xbiomech.archive.compression import (
    Chunk,
    Place,
    Shape,
    are_worth_packing,
    is_worth_packing,
    write_packed,
)
from xbiomech.archive.files import naming_a_full_disk, scratch_in
from xbiomech.archive.netcdf import small_chunk_cache

_STORED_CHUNK_VALUES = 4096
_STORED_CHUNK_CYCLES = 128
# The NetCDF library is not safe to share between threads or processes.
_ONE_WRITER = threading.Lock()


def write(
    groups: dict[str, xr.Dataset],
    ready: Mapping[Place, Iterable[Chunk]],
    draft: Path,
    chunk_bytes: int,
    check: Callable[[], None],
) -> None:
    """Write the groups, a chunk at a time. `check` is called between them, and may raise.

    `ready` has the chunks of the variables that were packed as they were computed.
    """
    import dask
    from dask.local import get_sync

    places = to_pack(groups, chunk_bytes)
    large = {
        f"{name.rstrip('/')}/{key}": ready.get((name, key), groups[name].variables[key])
        for name, key in places
    }
    with (
        _ONE_WRITER,
        dask.config.set(scheduler=get_sync),
        small_chunk_cache(),
        _within_reach(draft) as path,
    ):
        try:
            # to_netcdf() would open the file for each group, and read all the others again.
            with NetCDF4DataStore.open(path, "w", lock=netCDF4_.NETCDF4_PYTHON_LOCK) as root:
                for name, group in groups.items():
                    later = [key for owner, key in places if owner == name]
                    _write_group(group, root.get_child_store(name), chunk_bytes, later)
                    check()
            if large:
                write_packed(path, large, check)
        except (RuntimeError, OSError) as error:
            # NetCDF calls a full disk an "HDF error" or "Permission denied". Ask the system.
            with path.open("ab") as file:
                file.write(bytes(chunk_bytes))
            raise OSError(
                f"NetCDF could not write in {path.parent.parent}; is the disk full? {error}"
            ) from error


def to_pack(groups: dict[str, xr.Dataset], chunk_bytes: int) -> dict[Place, Shape]:
    """Give the large variables' stored chunks, but not of those that NetCDF may rename."""
    large = {
        (name, str(key)): variable
        for name, group in groups.items()
        for key, variable in group.data_vars.variables.items()
        if is_worth_packing(variable) and f"{name}{key}".isascii() and key not in group.dims
    }
    if not are_worth_packing(large.values()):
        return {}
    return {place: _storage(v, chunk_bytes)["chunksizes"] for place, v in large.items()}


class _WriterExcept(ArrayWriter):
    """Leaves some variables defined, but without values."""

    def __init__(self, names: list[str]) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.names = names
        self.waiting: list[tuple[Any, Any, Any]] = []

    def add(self, source: Any, target: Any, region: Any = None) -> None:
        if target.variable_name not in self.names:
            self.waiting.append((source, target, region))

    def write(self) -> None:
        """Write the values, now that all are defined. NetCDF is slow to change between the two."""
        for each in self.waiting:
            super().add(*each)  # type: ignore[no-untyped-call]
        self.sync()  # type: ignore[no-untyped-call]


def _write_group(
    group: xr.Dataset, store: NetCDF4DataStore, chunk_bytes: int, later: list[str]
) -> None:
    encoding = {key: _storage(v, chunk_bytes) for key, v in group.variables.items()}
    pieces = {
        key: _in_pieces(variable, encoding[key]["chunksizes"], chunk_bytes)
        for key, variable in group.data_vars.variables.items()
        if encoding[key] and variable.chunks is None and variable.nbytes > chunk_bytes
        if key not in later
    }
    writer = _WriterExcept(later)
    group.assign(pieces).dump_to_store(store, writer=writer, encoding=encoding)
    writer.write()


def _storage(variable: xr.Variable, chunk_bytes: int) -> dict[str, Any]:
    if variable.dtype.kind not in "fiub" or variable.ndim == 0 or variable.size == 0:
        return {}
    chunks = dict(variable.sizes)
    if "participant" in chunks:
        # Tiny chunks cost more than they hold, so small variables group their participants.
        each = variable.size // chunks["participant"]
        curves = bool({"phase", "interval", "time"} & {*chunks})
        several = min(chunks["participant"], math.ceil(_STORED_CHUNK_VALUES / each))
        chunks["participant"] = 1 if curves else several
    if "cycle" in chunks and is_worth_packing(variable):
        # Padding then fills chunks of its own, which need not be written.
        parts = max(1, chunks["cycle"] // _STORED_CHUNK_CYCLES)
        chunks["cycle"] = math.ceil(chunks["cycle"] / parts)
    for dim in chunks:
        excess = math.prod(chunks.values()) * variable.dtype.itemsize / chunk_bytes
        chunks[dim] = max(1, int(chunks[dim] / max(excess, 1)))
    return {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": tuple(chunks.values())}


def _in_pieces(variable: xr.Variable, stored: tuple[int, ...], chunk_bytes: int) -> xr.Variable:
    """Split a large array in memory into whole stored chunks: one write cannot be interrupted."""
    import dask.array
    from dask.array.core import normalize_chunks

    shape, dtype = variable.shape, variable.dtype
    several = max(1, chunk_bytes // (math.prod(stored) * dtype.itemsize))
    split = next((axis for axis, size in enumerate(stored) if size < shape[axis]), 0)
    sizes = tuple(size * several if axis == split else size for axis, size in enumerate(stored))
    chunks = normalize_chunks(sizes, shape)
    # These are views, where from_array would copy the whole.
    name, values = f"piece-{os.urandom(16).hex()}", variable.values
    views = (values[where] for where in dask.array.core.slices_from_chunks(chunks))
    keys = product([name], *(range(len(sizes)) for sizes in chunks))
    data: Any = dask.array.Array(dict(zip(keys, views, strict=True)), name, chunks, dtype)
    return variable.copy(deep=False, data=data)


@contextmanager
def _within_reach(draft: Path) -> Iterator[Path]:
    """Yield a path that NetCDF can write, which on Windows is one in ASCII; it becomes `draft`."""
    if str(draft).isascii() or _can_create(draft):
        yield draft
        return
    # The folder for temporary files is below the user's name, which may be the trouble.
    places = [tempfile.gettempdir(), os.environ.get("PROGRAMDATA"), os.environ.get("PUBLIC")]
    usable = [Path(p) for p in places if p and p.isascii() and os.access(p, os.W_OK)]
    if not usable:
        raise OSError(
            f"NetCDF cannot write in {draft.parent.parent}, whose path is not plain ASCII. Choose "
            "another folder, or set TMP to one with a plain path."
        )
    with scratch_in(usable[0]) as scratch:
        with naming_a_full_disk(usable[0]):
            yield scratch / draft.name
        shutil.copyfile(scratch / draft.name, draft)


def _can_create(path: Path) -> bool:
    try:
        xr.Dataset().to_netcdf(path, engine="netcdf4")
    except (OSError, UnicodeError):
        return False
    return True
