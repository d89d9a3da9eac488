"""Each input's cycles on disk, so that a rerun reads only what changed.

An entry is named by a hash of all that its cycles depend on, so it cannot be stale. It holds a
checksum that reveals damage, a line of JSON, and the bytes of plain arrays; nothing is pickled.
"""

import hashlib
import json
import math
import os
import zlib
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xbiomech import version
from xbiomech.kernels.series import NEGLIGIBLE, Array
from xbiomech.model.dims import SIGNAL_DIMS
from xbiomech.model.exclusions import CycleStatus
from xbiomech.model.messages import Message
from xbiomech.study.gather.trial.evidence import Evidence

_ENDS = (np.fmin, np.fmax)
_CHECKSUM_BYTES = 4


@dataclass(frozen=True)
class Entry:
    """All of one part of an input but the values, which stay on disk until they are analysed.

    `held` is the `CycleStatus` of each curve as the file has it, and `fingerprints` stand for the
    values of the sound ones. `parts` has the labels of all the parts inside the file, and `extent`
    the least and the greatest value.
    """

    path: Path
    dims: tuple[str, ...]
    coords: dict[str, tuple[tuple[str, ...], Array, dict[str, Any]]]
    attrs: dict[str, Any]
    notes: list[Message]
    parts: list[dict[str, str]]
    held: Array
    fingerprints: Array
    extent: tuple[float, float]
    evidence: Evidence


def entry_path(folder: Path, depends_on: object) -> Path:
    """Name the entry for these inputs and settings under this version of the package."""
    text = json.dumps([version.__version__, depends_on])
    return folder / f"{hashlib.sha256(text.encode()).hexdigest()}.cycles"


def store(
    path: Path,
    cycles: xr.DataArray,
    notes: list[Message],
    parts: list[dict[str, str]],
    evidence: Evidence,
) -> Entry:
    """Write an entry, whole or not at all, and return it as a later run would find it."""
    curves = cycles.variable.transpose(..., "cycle", "phase")
    coords = {
        name: coord.transpose(*curves.dims, missing_dims="ignore") if coord.ndim > 1 else coord
        for name, coord in cycles.coords.variables.items()
    }
    held = _held(curves)
    labels = [c.values.astype(str) if c.dtype.kind in "OT" else c.values for c in coords.values()]
    arrays = [curves.values, held, _fingerprints(curves.values[held == CycleStatus.USED]), *labels]
    header = {
        "name": path.name,
        "dims": curves.dims,
        "attrs": cycles.attrs,
        "coords": [(name, coord.dims, coord.attrs) for name, coord in coords.items()],
        "notes": [note.as_json() for note in notes],
        "parts": parts,
        "evidence": asdict(evidence),
        "extent": [float(end.reduce(cycles.values, None, initial=np.nan)) for end in _ENDS],
        "arrays": [(array.dtype.str, array.shape) for array in arrays],
    }
    text = json.dumps(header, default=str).encode()
    content = b"".join([text, b"\n", *(array.tobytes() for array in arrays)])
    partial = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        partial.write_bytes(content + _checksum(content))
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
    return _entry(path, content)


def _held(cycles: xr.Variable) -> Array:
    values = cycles.values
    finite = np.isfinite(values)
    complete, exists = finite.all(axis=-1), finite.any(axis=-1)
    # An empty curve is a gap if its stride is there in another signal, or its column is there.
    signals = tuple(axis for axis, dim in enumerate(cycles.dims) if dim in SIGNAL_DIMS)
    strides = exists.any(axis=signals, keepdims=True)
    strides |= strides.size == cycles.sizes["cycle"]
    exists = strides & exists.any(axis=-1, keepdims=True)
    known = np.where(finite, values, 0)
    flat = np.ptp(known, axis=-1) <= NEGLIGIBLE * np.abs(known[..., 0])
    statuses = [CycleStatus.FLAT, CycleStatus.USED, CycleStatus.GAP]
    return np.select([complete & flat, complete, exists], statuses, CycleStatus.ABSENT).astype(
        np.int8
    )


def _fingerprints(curves: Array) -> Array:
    digests = (hashlib.blake2b(curve.tobytes(), digest_size=8).digest() for curve in curves + 0.0)
    return np.frombuffer(b"".join(digests), np.uint64)


def fetch(path: Path) -> Entry | None:
    """Return an entry, or None if it is absent or damaged."""
    try:
        return _entry(path, _content(path))
    # An entry that another build of this version wrote can fail as any of these.
    except (OSError, ValueError, LookupError, TypeError):
        return None


def values(path: Path) -> Array:
    """Load an entry's values, which are read-only."""
    return next(_parsed(path, _content(path))[1])


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def _content(path: Path) -> bytes:
    whole = path.read_bytes()
    if _checksum(content := whole[:-_CHECKSUM_BYTES]) != whole[-_CHECKSUM_BYTES:]:
        raise OSError(f"{path} was damaged after it was written. Run the study again.")
    return content


def _parsed(path: Path, content: bytes) -> tuple[dict[str, Any], Iterator[Array]]:
    text, _, rest = content.partition(b"\n")
    header = json.loads(text)
    if header["name"] != path.name:
        raise OSError(f"{path} was replaced after it was written. Run the study again.")

    def arrays() -> Iterator[Array]:
        start = 0
        for dtype, shape in header["arrays"]:
            yield (array := np.frombuffer(rest, dtype, math.prod(shape), start).reshape(shape))
            start += array.nbytes

    return header, arrays()


def _entry(path: Path, content: bytes) -> Entry:
    header, arrays = _parsed(path, content)
    # A view would keep the values in memory.
    held, prints, *labels = (array.copy() for array in islice(arrays, 1, None))
    coords = {
        name: (tuple(dims), array, attrs)
        for (name, dims, attrs), array in zip(header["coords"], labels, strict=True)
    }
    notes = [Message.from_json(note) for note in header["notes"]]
    found = (header["parts"], held, prints, tuple(header["extent"]), Evidence(**header["evidence"]))
    return Entry(path, tuple(header["dims"]), coords, header["attrs"], notes, *found)


def prune(folder: Path, keep: Collection[Path]) -> None:
    """Delete the entries that the last run did not use."""
    for path in set(folder.iterdir()) - set(keep):
        path.unlink()
