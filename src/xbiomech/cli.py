"""The `xbiomech` command. Each command imports the study code that it needs."""

import atexit
import gc
import io
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import dask
import typer
from dask.callbacks import Callback
from dask.system import CPU_COUNT

from xbiomech.model.errors import ReadError, UsageError
from xbiomech.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")]
StudyFile = Annotated[
    Path, typer.Argument(metavar="STUDY.toml", help="The study file, as drafted by init.")
]
DataFolder = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Read the data from here, not from where the study file says."
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="Cores to use. By default, all of this machine's."),
]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"xbiomech {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Outliers, detrending, CI2, coordination variability and SPM for gait and other cycles.

    To see a whole study, run 'xbiomech demo' and open xbiomech-demo/report.html.

    For your own data: 'init' drafts a study file, 'check' tries it, and 'run' analyses the study.
    """


@app.command()
def demo(
    context: typer.Context,
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="NAME",
            help="Public data to download into xbiomech-demo/NAME: bmc-ric (24 runners) or "
            "fukuchi-walking (one walker's forces). Without it, the data are synthetic.",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the data, study file and results.")
    ] = Path("xbiomech-demo"),
) -> None:
    """Write an example study, with its data and study file, and run it."""
    from xbiomech.datasets.demo import write_demo

    source = context.get_parameter_source("out")
    if name and source and source.name == "DEFAULT":
        out /= name
    study = write_demo(out, name)
    _say(f"Wrote {f'the study {name}' if name else 'a synthetic study'} to {study}\n")
    run(study, out=out)


@app.command()
def run(
    study: StudyFile,
    data: DataFolder = None,
    out: Out = Path("results"),
    workers: Workers = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Run on the dask cluster at this address, tcp://HOST:PORT."
        ),
    ] = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Skip report.html and figures/.")
    ] = False,
    keep_going: Annotated[
        bool,
        typer.Option(
            "--keep-going", help="Exclude unusable files and list them, rather than stop."
        ),
    ] = False,
) -> None:
    """Analyse a study, and write report.html, tables/, figures/ and the archive results.nc."""
    from xbiomech.study import pipeline

    if workers is None and scheduler is None and not dask.config.get("scheduler", None):
        workers = CPU_COUNT
    finished = pipeline.run(
        study,
        data=data,
        out=out,
        workers=workers,
        scheduler=scheduler,
        report=not no_report,
        keep_going=keep_going,
        stage=_progress,
        summarise=True,
    )
    beside = " and tables/" if no_report else ", tables/, figures/ and report.html"
    _say(f"{finished.summary}\n\nWrote results.nc{beside} in {out}")


@app.command()
def check(study: StudyFile, data: DataFolder = None, workers: Workers = None) -> None:
    """Read and check a study's files, and show its design. Nothing is analysed or written."""
    from xbiomech.study import pipeline

    if workers is None and not dask.config.get("scheduler", None):
        workers = CPU_COUNT
    said, can_run = pipeline.check(study, data=data, workers=workers, stage=_progress)
    _say(said)
    if not can_run:
        raise UsageError(
            "A run would stop at the skipped files. Mend them, add them to data.exclude, or pass "
            "--keep-going.",
            code="unusable_files",
        )


@app.command()
def init(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DATA_DIR", help="The folder of data files, with any subfolders."),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The study file to write.")] = Path(
        "study.toml"
    ),
    pattern: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT",
            help="What the files' paths mean, such as '{participant}/{condition}{trial}.c3d'. "
            "By default this is guessed.",
        ),
    ] = None,
) -> None:
    """Draft a study file from a folder of data, and show the participants and conditions."""
    from xbiomech.archive.files import replacing
    from xbiomech.draft.drafting import draft
    from xbiomech.study.spec.loading import load_study
    from xbiomech.study.spec.patterns import check_encoding

    if out.exists() or out.is_symlink():
        raise UsageError(
            f"{out} exists already, and is left alone. Name another file with --out.",
            code="study_file_exists",
        )
    # These names go into the study file.
    between = set(folder.resolve().parts) - set(out.resolve().parent.parts)
    check_encoding(sorted({folder.resolve().name, out.name, *between}))
    _say(f"Reading and trying the files in {folder} ...\n", err=True)
    drafted = draft(folder, out, pattern)
    for path, text in (drafted.manifests | {out: drafted.text}).items():
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
    _say(f"{drafted.text}\n{drafted.design}\n\nWrote this draft to {out}.")
    if paths := " or ".join(map(str, drafted.manifests)):
        _say(f"{paths} lists each file's labels.")
    try:
        load_study(out)
    except UsageError as unfinished:
        _say(str(unfinished))
    _say(f"Check it, then run: xbiomech run {out}")


@app.command()
def inspect(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A recording such as a C3D file, a table, or results.nc."
        ),
    ],
    options: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=VALUE]...",
            help="Options of xb.read or xb.read_cycles, such as rate=300 (Hz).",
        ),
    ] = None,
) -> None:
    """Show what one file holds: its markers, angles, forces, events, cycles or results."""
    from xbiomech.draft.inspection import described, parsed_options

    _say(described(file, parsed_options(options or [])))


@app.command()
def report(
    results: Annotated[
        Path, typer.Argument(metavar="RESULTS.nc", help="The results.nc that a run wrote.")
    ],
) -> None:
    """Rebuild report.html and figures/ beside results.nc. The data files are not needed."""
    from xbiomech.study.pipeline import rebuild_report

    _say(f"Wrote {rebuild_report(results, _progress)}")


def main() -> None:
    """Run the command, turning a user's mistake into a message and a non-zero exit."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # A polite kill, as batch systems send, should clean up as Ctrl-C does.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if sys.platform == "linux":
        # Forked readers start at once, with no imports to repeat. No thread runs at that point.
        dask.config.set(
            {"multiprocessing.context": dask.config.get("multiprocessing.context", "fork")}
        )
    # Libraries make many objects that live for good, and sweeping them slows a short run.
    gc.freeze()
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="xbiomech")
    except (UsageError, ReadError, OSError) as error:
        _say("\n".join([f"Error: {error}", *getattr(error, "__notes__", ())]), err=True)
        sys.exit(1)


def _say(text: str, err: bool = False) -> None:
    from xbiomech.study.outputs.summary import printable

    typer.echo(printable(text), err=err)


@contextmanager
def _progress(name: str) -> Iterator[None]:
    """Show a bar that follows the local scheduler's tasks. It draws without a thread of its own."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = ("{task.description:<26}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), auto_refresh=False) as bar:
        task = bar.add_task(name, total=None)
        tally = {"done": 0.0, "total": 0.0, "drawn": 0.0}

        def started(graph: Any, state: dict[str, Any]) -> None:
            tally["total"] += len(state["ready"]) + len(state["waiting"])

        def finished(*_: Any) -> None:
            tally["done"] += 1
            # One step is held back, as a stage may go on to start another graph.
            bar.update(task, completed=tally["done"], total=tally["total"] + 1)
            if time.monotonic() > tally["drawn"] + 0.1:
                tally["drawn"] = time.monotonic()
                bar.refresh()

        with Callback(start_state=started, posttask=finished):
            yield
        bar.update(task, completed=1, total=1)
