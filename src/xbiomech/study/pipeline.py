"""A whole run: files → cycles → results → archive → tables and report."""

import json
import multiprocessing
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr
from dask.system import CPU_COUNT
from filelock import FileLock, Timeout

from xbiomech.archive import storage
from xbiomech.archive.files import naming_a_full_disk
from xbiomech.archive.interrupts import interruptible
from xbiomech.model.errors import ReadError
from xbiomech.report import FIGURES
from xbiomech.results.frames import BATCH
from xbiomech.results.study import StudyResults, is_study
from xbiomech.study.contents import Sources, contents_of, find_sources
from xbiomech.study.gather import cache
from xbiomech.study.gather.outcomes import prepare_all
from xbiomech.study.gather.trial.recording import NO_STEPS
from xbiomech.study.outputs import ownership
from xbiomech.study.outputs.ownership import ARCHIVE, PRIVATE, REPORT
from xbiomech.study.outputs.publishing import (
    keeping_unpublished,
    publish,
    staging_for,
    write_tables,
)
from xbiomech.study.outputs.summary import check_summary, summary
from xbiomech.study.scheduling import MAIN_GUARD, Runner, scheduled, side_by_side

Stage = Callable[[str], AbstractContextManager[object]]

_CACHE_ENTRY = re.compile(r"[0-9a-f]{64}\.(cycles|npz|[0-9a-f]{16})")
# Reading a small archive once is quicker than reading a little for each table and figure.
_LOADED_BYTES = 50_000_000


@dataclass(frozen=True)
class Finished:
    """A run's archive, the participants in each of its chunks, and the summary if it was wanted."""

    archive: Path
    step: int
    summary: str

    def opened(self) -> xr.DataTree:
        """Open the archive lazily."""
        results: xr.DataTree = storage.open_in_chunks(self.archive, self.step)
        return results


def run(
    path: Path,
    *,
    data: Path | None,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    report: bool,
    keep_going: bool,
    stage: Stage = nullcontext,
    summarise: bool = False,
) -> Finished:
    """Run a study. `stage` wraps each step, under its name, for a progress display."""
    sources = find_sources(path, data)
    out = out.expanduser().resolve()
    store, trials = out / PRIVATE / "cache", _trial_files(sources)
    inputs = [path, *sources.sheets.values(), *trials]
    origin = ownership.origin_of(path, sources.text, data, out)
    with scheduled(workers, scheduler) as reading, _exclusive(out, stage) as staging:
        ledger = ownership.ledger_of(out)
        ownership.check_same_study(out, ledger, origin, trials)
        own = ownership.own_files(out, ledger, inputs)
        names = {*ledger.files, ARCHIVE, REPORT}
        expected = [name for name in names if report or not ownership.is_of_report(name)]
        ownership.check_free(out, expected, ledger, own)

        def finish() -> None:
            with keeping_unpublished(staging, out):
                # A file may have been edited while the study ran.
                unchanged = ownership.own_files(out, ledger, inputs)
                publish(staging, out, replace(ledger, origin=origin), unchanged)

        store.mkdir(exist_ok=True)
        with stage("Reading files"):
            outcomes = prepare_all(sources.inputs, sources.study, sources.folder, store, reading)
        earlier = out / ARCHIVE if ARCHIVE in own else None
        contents = contents_of(sources, outcomes, keep_going, earlier=earlier)
        origin.checksums = list(json.loads(contents.attrs["inputs"]).values())
        if (out / "tables").is_file() or {*out.glob("tables/*.csv")} - {out / name for name in own}:
            # Which tables there will be depends on the data.
            ownership.check_free(out, ownership.table_names(contents), ledger, own)
        step = contents["cycles"].to_dataset()["value"].chunksizes["participant"][0]
        with stage("Analysing"):
            storage.save(contents, staging / ARCHIVE)
        together = partial(side_by_side, workers=workers if workers and not scheduler else 1)
        with _to_read(staging / ARCHIVE) as tree:
            results = StudyResults(tree)
            with stage("Writing tables"):
                write_tables(results, staging, together)
            try:
                said = summary(results) if summarise else ""
                if report:
                    _write_report(results, staging, stage, together)
            except Exception as error:
                # A figure that cannot be drawn must not cost the results. A failing disk
                # changes nothing.
                if not isinstance(error, OSError):
                    tree.close()
                    (staging / REPORT).unlink(missing_ok=True)
                    shutil.rmtree(staging / FIGURES, ignore_errors=True)
                    finish()
                    error.add_note(f"The report failed, but {ARCHIVE} and the tables are in {out}.")
                raise
        finish()
        strangers = [file for file in store.iterdir() if not _CACHE_ENTRY.fullmatch(file.name)]
        cache.prune(store, [*strangers, *(o.entry.path for o in outcomes if o.entry)])
    return Finished(out / ARCHIVE, step, said)


def check(
    path: Path, *, data: Path | None, workers: int | None, stage: Stage = nullcontext
) -> tuple[str, bool]:
    """Read and check a study, leaving nothing behind. Describe it, and say whether it can run."""
    sources = find_sources(path, data)
    with scheduled(workers, None) as reading, TemporaryDirectory(prefix="xbiomech-") as store:
        with stage("Reading files"):
            outcomes = prepare_all(
                sources.inputs, sources.study, sources.folder, Path(store), reading
            )
        results = StudyResults(contents_of(sources, outcomes, keep_going=True, analysed=False))
        skipped = results.notes[results.notes["kind"] == "skipped"]
        return check_summary(results), bool((skipped["code"] == NO_STEPS).all())


def rebuild_report(archive: Path, stage: Stage = nullcontext) -> Path:
    """Write the report and its figures from an archive alone, and return the page's path."""
    with storage.open(archive) as results:
        if not is_study(results):
            raise ReadError(
                archive,
                "expected the results.nc of a study, found another kind of file.",
                code="not_a_study_archive",
            )
    source = archive.expanduser().resolve()
    out = source.parent
    with _exclusive(out, stage) as staging:
        ledger = ownership.ledger_of(out, source.name)

        def own_page() -> dict[str, str]:
            page = {k: v for k, v in ledger.files.items() if ownership.is_of_report(k)}
            return ownership.own_files(out, replace(ledger, files=page), ())

        ownership.check_free(out, [REPORT], ledger, own_page())
        with _to_read(source) as tree:
            together = partial(side_by_side, workers=CPU_COUNT)
            _write_report(StudyResults(tree), staging, stage, together)
        publish(staging, out, ledger, own_page())
    return out / REPORT


@contextmanager
def _exclusive(out: Path, stage: Stage) -> Iterator[Path]:
    """Hold the output folder, and yield an empty one to write into."""
    with interruptible(), naming_a_full_disk(out):
        (out / PRIVATE).mkdir(parents=True, exist_ok=True)
        # The system frees this lock when its process dies, so a killed run blocks no later one.
        lock = FileLock(out / PRIVATE / "lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            # A new worker that runs the script again would wait for the run that waits for it.
            if getattr(multiprocessing.current_process(), "_inheriting", False):
                raise SystemExit(MAIN_GUARD) from None
            with stage("Waiting for another run in this folder"):
                lock.acquire()
        try:
            with staging_for(out) as staging:
                yield staging
        finally:
            lock.release()


def _trial_files(sources: Sources) -> list[Path]:
    names = (
        name for trial in sources.inputs for name in (*trial.files, *trial.companions.values())
    )
    return [sources.folder / name for name in names if name]


def _to_read(archive: Path) -> xr.DataTree:
    results: xr.DataTree = storage.open_in_chunks(archive, BATCH, _LOADED_BYTES)
    return results


def _write_report(results: StudyResults, staging: Path, stage: Stage, run: Runner) -> None:
    with stage("Writing the report"):
        # Imported here because the figures are slow to load.
        from xbiomech.report.page import write_report

        write_report(results, staging / REPORT, run)
