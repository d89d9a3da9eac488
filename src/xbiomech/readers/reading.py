"""The two public readers."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from xbiomech.model.errors import ReadError, UsageError
from xbiomech.model.messages import Advice, Call, Level, Message, listed
from xbiomech.model.recording import Recording
from xbiomech.readers.common.curves import Curves, number_cycles, to_array
from xbiomech.readers.common.request import Columns, PathLike, Request, as_path
from xbiomech.readers.detection import ARRAYS, VENDORS, open_file
from xbiomech.readers.formats.arrays.contents import array_curves, read_arrays
from xbiomech.readers.formats.arrays.files import load_variables, numeric
from xbiomech.readers.formats.arrays.zoo import as_zoo, read_zoo, zoo_curves
from xbiomech.readers.formats.c3d.contents import read_c3d
from xbiomech.readers.formats.polygon import polygon_curves, polygon_table
from xbiomech.readers.formats.visual3d import visual3d_curves
from xbiomech.readers.tables.cycles import table_curves
from xbiomech.readers.tables.recordings import event_columns, read_events, read_signals
from xbiomech.readers.tables.table import find_table


def read(
    path: PathLike,
    rate: float | None = None,
    *,
    units: str | Mapping[str, str] | None = None,
    time: str | Literal[False] | None = None,
    subject: str | None = None,
    trial: str | None = None,
    variable: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Recording:
    """Read a continuous recording, or a table of events. The content decides the format.

    Reads C3D; OpenSim and OpenCap .mot, .sto and .trc; Cortex .trc and .forces; the text exports
    of Vicon Nexus, Qualisys and Visual3D; biomechZoo .zoo; CSV, TSV and xlsx tables, also of 2D
    keypoints; MATLAB and NumPy arrays.

    Args:
        path: The file.
        rate: The sampling rate in Hz, for a file with no time in seconds. A rate that the file
            contradicts is an error.
        units: The unit of the channels that state none: one for all, or a dict by channel name,
            in which `*` stands for anything, such as `{"F*": "N", "COP*": "mm"}`.
        time: The name of the time column where it is an unusual one, or False to use only `rate`.
        subject: Whose markers, angles and events to take, where a file holds several people.
        trial: Which trial to take from a Visual3D export or an events table that holds several.
        variable: Which arrays or structs of a MATLAB or NumPy file to take; all by default.
        sheet: The worksheet's name, or its number from 1, where several hold data.
        encoding: The code page of a text file that is neither Unicode nor Windows-1252.
        decimal: The decimal mark, where the numbers leave it open (1,234).

    Returns:
        The markers (m), angles (degrees), forces (N) and events (s) that the file holds, and all
        its channels as `signals`. Its `notes` say what was assumed or skipped.

    Raises:
        ReadError: The file is empty, truncated, foreign or ambiguous. The message says what to do.

    Examples:
        >>> with open("walk.csv", "w") as file:
        ...     _ = file.write("Time;Fz (N)\\n0,00;12,5\\n0,01;340,0\\n0,02;702,5\\n")
        >>> xb.read("walk.csv").forces.sel(plate=1, axis="z").values.tolist()
        [12.5, 340.0, 702.5]
    """
    request = Request(
        as_path(path),
        "read",
        rate,
        units=units,
        time=time,
        subject=subject,
        trial=trial,
        variable=variable,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    format, cells = open_file(request)
    if format == "c3d":
        contents = read_c3d(request)
    elif format in ARRAYS:
        variables = load_variables(request, format)
        if zoo := as_zoo(request, variables):
            return read_zoo(zoo).recording(request, "zoo")
        contents = read_arrays(request, numeric(request, variables))
    elif cells is None:
        raise _archive_error(request)
    elif format in VENDORS:
        contents = VENDORS[format][1](cells)
    else:
        table = find_table(cells)
        contents = read_events(table) if event_columns(table) else read_signals(table)
    return contents.recording(request, format)


def read_cycles(
    path: PathLike | Sequence[PathLike],
    columns: Columns | None = None,
    *,
    units: str | Mapping[str, str] | None = None,
    cycles_in: Literal["rows", "columns"] | None = None,
    points: int | None = None,
    time: str | Literal[False] | None = None,
    trial: str | None = None,
    variable: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> xr.DataArray:
    """Read time-normalised cycles from a table, a Visual3D or .zoo file, or a matrix.

    Args:
        path: The file, or a list of files whose cycles follow each other in that order.
        columns: What the columns are. A pattern such as `"{joint}_{axis}_{cycle}"` makes a dim of
            each field, and skips the columns that it does not fit. A dict such as
            `{"cycle": "Stride", "phase": "Pct", "value": "Angle"}` maps dims to the columns of a
            long table. A list names the columns of a file that has no header, or the layers of
            a three-dimensional array. Not needed for names such as `Knee_X_3` or `cycle`.
        units: The unit, where the file states none: one for all, or a dict by column name.
        cycles_in: Whether each row or each column is a cycle, where the file leaves it open.
        points: The number of points in a cycle. It is checked, and confirms that a file with an
            unusual number is whole.
        time: The name of the column that runs along the cycle, or False if there is none.
        trial: Which trial to take from a Visual3D export; all by default.
        variable: Which arrays of a MATLAB or NumPy file to take.
        sheet: The worksheet's name, or its number from 1, where several hold data.
        encoding: The code page of a text file that is neither Unicode nor Windows-1252.
        decimal: The decimal mark, where the numbers leave it open (1,234).

    Returns:
        Cycles on `cycle, phase` and any dims that the columns name, with the file's own axes and
        signs, NaN-padded where counts differ. Side, joint and axis labels are in lower case.
        `units` is "1" unless the file or the caller states it. The attribute `comment` says what
        was assumed or skipped, if anything.

    Raises:
        ReadError: The file is empty, truncated, foreign or ambiguous. The message says what to do.

    Examples:
        >>> names = "Hip_Z_1,Knee_Z_1,Hip_Z_2,Knee_Z_2"
        >>> np.savetxt("run.csv", np.ones((101, 4)), delimiter=",", header=names, comments="")
        >>> dict(xb.read_cycles("run.csv", columns="{joint}_{axis}_{cycle}", units="degree").sizes)
        {'joint': 2, 'axis': 1, 'cycle': 2, 'phase': 101}
    """
    cycles, notes = cycles_and_notes(
        path,
        columns=columns,
        units=units,
        cycles_in=cycles_in,
        points=points,
        time=time,
        trial=trial,
        variable=variable,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    return cycles.assign_attrs(comment="\n".join(map(str, notes))) if notes else cycles


def cycles_and_notes(
    path: PathLike | Sequence[PathLike], **options: Any
) -> tuple[xr.DataArray, list[Message]]:
    """Read as `read_cycles` does, and give the notes apart, with the doubts first."""
    is_one = isinstance(path, str | os.PathLike) or not hasattr(path, "__iter__")
    paths = [as_path(each) for each in ([path] if is_one else path)]  # type: ignore[union-attr]
    if not paths:
        raise UsageError(
            "{read_cycles} expects a file or a list of files, found an empty list.",
            code="no_files",
            read_cycles=Call("read_cycles"),
        )
    request = Request(paths[0], "read_cycles", **options)
    curves = _cycles(request) if is_one else _joined([replace(request, path=p) for p in paths])
    cycles = request.stamp(to_array(request, curves), () if is_one else paths)
    return cycles, sorted(request.notes, key=lambda note: note.level == Level.REMARK)


def _archive_error(request: Request) -> ReadError:
    return request.error(
        "The file is NetCDF or HDF5. {advice}",
        code="is_archive",
        advice=Advice("Open an archive of results with xb.open()."),
    )


def _cycles(request: Request) -> Curves:
    return _curves(request).without_summaries(request)


def _curves(request: Request) -> Curves:
    format, cells = open_file(request)
    if format in ARRAYS:
        variables = load_variables(request, format)
        zoo = as_zoo(request, variables)
        return zoo_curves(zoo) if zoo else array_curves(request, numeric(request, variables))
    if cells is not None and format == "visual3d":
        return visual3d_curves(cells)
    if cells is not None and format == "table":
        polygon = polygon_table(cells)
        return polygon_curves(polygon) if polygon else table_curves(find_table(cells))
    if format == "netcdf":
        raise _archive_error(request)
    raise request.error(
        "Expected time-normalised cycles, found a continuous recording ({format}). Read it with "
        "{read}, and cut it with {to_cycles}.",
        code="not_cycles",
        format=format,
        read=Call("read"),
        to_cycles=Call("to_cycles"),
    )


def _joined(requests: list[Request]) -> Curves:
    """Put several files' cycles after each other. `trial` says which file each came from."""
    parts = [_cycles(request) for request in requests]
    joined, cycles = Curves(parts[0].phase), 0
    for request, part in zip(requests, parts, strict=True):
        number_cycles(request, part.labels)
        kinds, expected = ({*p.labels[0]} - {"trial"} for p in (part, parts[0]))
        if not np.array_equal(part.phase, joined.phase) or kinds != expected:
            raise request.error(
                f"Expected {joined.phase.size} points and the dims {listed(sorted(expected))}, as "
                f"in {requests[0].path.name}; found {part.phase.size} and {listed(sorted(kinds))}.",
                code="files_differ",
            )
        for labels, values, units in zip(part.labels, part.values, part.units, strict=True):
            own = {"trial": request.path.name, **labels, "cycle": cycles + labels["cycle"]}
            joined.add(own, values, units)
        cycles += max(labels["cycle"] for labels in part.labels)
    return joined
