"""Whole studies: from a study file to an archive, tables and a report."""

import os
from pathlib import Path

import xarray as xr


def run_study(
    path: str | os.PathLike[str],
    *,
    data: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] = "results",
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    keep_going: bool = False,
) -> xr.DataTree:
    """Run a study file, as `xbiomech run` does.

    Args:
        path: The study file.
        data: The data folder, in place of the one that the study file names.
        out: The folder for `results.nc`, `tables/` and `report.html`.
        workers: How many cores to use on this machine. More than one starts processes, so a
            script must make this call under `if __name__ == "__main__":`.
        scheduler: The address of a dask scheduler, or `"synchronous"`, `"threads"` or
            `"processes"`. Without this and `workers`, a current Client or dask's default is used.
        report: Whether to write the report.
        keep_going: Leave out bad files and record them, rather than stop.

    Returns:
        The archive `results.nc`, opened lazily. [Results](study/results.md) describes it.

    Raises:
        UsageError: The study file is at fault, or some files are; the message lists them all.
            Or the run would overwrite a file that is not its own, or another study's results.
        OSError: The disk is full, or an earlier result is open in another program.
    """
    # Imported here to keep `import xbiomech` quick.
    from xbiomech.study.pipeline import run

    return run(
        Path(path).expanduser(),
        data=None if data is None else Path(data),
        out=Path(out),
        workers=workers,
        scheduler=scheduler,
        report=report,
        keep_going=keep_going,
    ).opened()
