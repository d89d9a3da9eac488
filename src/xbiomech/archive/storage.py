"""Saving to NetCDF-4 and opening again, without losing anything."""

import os
from pathlib import Path
from typing import Any

import xarray as xr

from xbiomech.archive.encoding import decode, encode
from xbiomech.archive.files import replacing
from xbiomech.archive.interrupts import interruptible
from xbiomech.archive.netcdf import open_groups
from xbiomech.archive.released import recover
from xbiomech.archive.spool import spool
from xbiomech.archive.writing import to_pack, write
from xbiomech.model.errors import ReadError, UsageError
from xbiomech.version import __version__

FORMAT = 1
# Few chunks keep dask's graph small, and small chunks keep memory flat.
CHUNK_BYTES = 4_000_000
LEAST_CHUNKS = 16

_SMALL_COORD = 100_000
_KINDS = {"DataArray": xr.DataArray, "Dataset": xr.Dataset, "DataTree": xr.DataTree}

Storable = xr.DataArray | xr.Dataset | xr.DataTree


def save(obj: Storable, path: str | os.PathLike[str]) -> None:
    """Write a DataArray, Dataset or DataTree to one compressed NetCDF-4 file.

    The file appears whole or not at all, so a failed save leaves an earlier file as it was, and a
    lazy result may be saved over its own source. Lazy data are computed once, chunk by chunk,
    under the current dask scheduler.

    Args:
        obj: Cycles, a signal or a result.
        path: The file to write, by custom ending in `.nc`. An existing one is replaced.

    Examples:
        >>> xb.save(xb.synthetic.study(participants=2), "study.nc")
        >>> xb.open("study.nc").sizes["participant"]
        2
    """
    kind = next((name for name, cls in _KINDS.items() if isinstance(obj, cls)), None)
    if kind is None:
        raise UsageError(
            f"save() expects a DataArray, Dataset or DataTree, then a path; found "
            f"{type(obj).__name__}.",
            code="not_savable",
        )
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise UsageError(
            f"Expected a file name to save to, found the folder {target}.", code="target_is_folder"
        )
    stamp = {"xbiomech_format": FORMAT, "xbiomech_version": __version__, "xbiomech_kind": kind}
    groups = {name: encode(g, stamp if name == "/" else {}) for name, g in _groups(obj).items()}
    with interruptible() as check, replacing(target) as draft:
        spooled, ready = spool(groups, draft.parent, to_pack(groups, CHUNK_BYTES))
        write(spooled, ready, draft, CHUNK_BYTES, check)


def open(path: str | os.PathLike[str]) -> Any:
    """Open a file from `save` as the type that was saved, lazily and chunked by participant.

    Small coords are loaded. Any other NetCDF-4 file opens as a Dataset, or as a DataTree if it has
    groups. Call `.close()` on the result to release the file.

    Args:
        path: The file, such as a study's `results.nc`.

    Returns:
        The DataArray, Dataset or DataTree, whose values are read when they are needed.

    Raises:
        ReadError: The file is missing, damaged, or in a newer format than this version reads.
    """
    return open_in_chunks(Path(path).expanduser(), None)


def open_in_chunks(source: Path, participants: int | None, load_bytes: int = 0) -> Any:
    """Open an archive with this many participants in each chunk, or as many as suit its size.

    One of under `load_bytes` is read whole instead.
    """
    if not source.is_file():
        raise ReadError(source, "there is no such file.", code="no_such_file")
    try:
        stored = open_groups(source)
    except (OSError, ValueError) as error:
        raise ReadError(
            source, f"it is not a whole NetCDF file ({error}).", code="not_netcdf"
        ) from error

    def close() -> None:
        for group in stored.values():
            group.close()

    try:
        small = sum(group.nbytes for group in stored.values()) < load_bytes
        opened = _assemble(source, stored, None if small else participants or _chunk_length(stored))
    except BaseException:
        close()
        raise
    opened.set_close(close)
    return opened


def participants_per_chunk(bytes_each: float) -> int:
    """Count the participants who fill a dask chunk."""
    return max(1, int(CHUNK_BYTES // max(bytes_each, 1)))


def _groups(obj: Storable) -> dict[str, xr.Dataset]:
    if isinstance(obj, xr.DataArray):
        name = obj.name if obj.name is not None and obj.name not in obj.coords else "value"
        name = "value_" if name in obj.coords else name
        return {"/": obj.to_dataset(name=name).assign_attrs(xbiomech_name=obj.name)}
    if isinstance(obj, xr.Dataset):
        return {"/": obj}
    return {
        "/" + node.relative_to(obj) if node is not obj else "/": node.to_dataset(
            inherit=node is obj
        )
        for node in obj.subtree
    }


def _assemble(source: Path, stored: dict[str, xr.Dataset], step: int | None) -> Storable:
    attrs = stored["/"].attrs
    version = attrs.get("xbiomech_format", FORMAT)
    if str(version) != str(FORMAT):
        raise ReadError(
            source,
            f"it is in archive format {version}, from xbiomech "
            f"{attrs.get('xbiomech_version', '(unknown)')}, which is newer than this version "
            f"({__version__}, format {FORMAT}) can read. Upgrade xbiomech to open it.",
            code="newer_archive",
        )
    kind = attrs.get("xbiomech_kind", "DataTree" if len(stored) > 1 else "Dataset")
    groups = {name: decode(_lazy(group, step)) for name, group in stored.items()}
    groups = recover(groups, attrs.get("xbiomech_version"))
    root = groups["/"]
    if kind == "DataArray":
        return next(iter(root.values())).rename(root.attrs["xbiomech_name"])
    return xr.DataTree.from_dict(groups) if kind == "DataTree" else root


def _chunk_length(groups: dict[str, xr.Dataset]) -> int:
    """Use one length in every group, so that their chunks line up."""
    variables = [
        v for g in groups.values() for v in g.variables.values() if "participant" in v.dims
    ]
    largest = max(variables, key=lambda variable: variable.size, default=None)
    if largest is None or largest.size == 0:
        return 1
    participants = largest.sizes["participant"]
    most = participants_per_chunk(8 * largest.size / participants)
    return max(1, min(participants // LEAST_CHUNKS, most))


def _lazy(group: xr.Dataset, step: int | None) -> xr.Dataset:
    if step is None:
        return group.compute().drop_encoding()
    small = {
        name: coord.compute()
        for name, coord in group.coords.variables.items()
        if name not in group.indexes and (coord.ndim <= 1 or coord.size <= _SMALL_COORD)
    }
    chunks = {dim: step if dim == "participant" else -1 for dim in group.dims}
    # A fresh token, since a file may be replaced within one tick of its clock.
    lazy = group.chunk(chunks, token=os.urandom(16).hex())
    return lazy.assign_coords(small).drop_encoding()
