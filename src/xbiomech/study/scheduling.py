"""Choosing the dask scheduler that a run uses."""

import multiprocessing
import os
import signal
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from typing import Any
from uuid import uuid4

import dask
import dask.threaded
from dask.base import compute
from dask.core import flatten, literal, toposort
from dask.delayed import Delayed
from dask.local import get_sync
from dask.multiprocessing import RemoteException
from dask.optimization import cull
from dask.system import CPU_COUNT

from xbiomech.archive.netcdf import release_all
from xbiomech.model.errors import UsageError
from xbiomech.model.validate import check_count

LOCAL = ("synchronous", "threads", "processes")
MAIN_GUARD = 'In a script, call run_study() under `if __name__ == "__main__":`.'
_CONNECT_SECONDS = 10
# A pool on Windows takes no more.
_MOST_PROCESSES = 61
_CHUNK = "chunk"
# Fewer chunks are done before new processes have started.
_LEAST_CHUNKS = 3
_MANY_TASKS_EACH = 4

Runner = Callable[[Sequence[Any]], Sequence[Any]]
_inherited: dict[str, Sequence[Callable[[], Any]]] = {}


@contextmanager
def scheduled(workers: int | None, scheduler: str | None) -> Iterator[Runner]:
    """Set the scheduler, and yield the function that runs the tasks which read files.

    With neither argument, a current Client or dask's own configuration decides.
    """
    if workers is not None:
        check_count("workers", workers, 1)
    if scheduler is not None and scheduler not in LOCAL:
        if workers is not None:
            raise UsageError(
                "Give workers or a scheduler's address, not both.", code="workers_and_scheduler"
            )
        with _client(scheduler):
            yield _as_configured
    elif scheduler == "processes":
        count = min(workers or CPU_COUNT, _MOST_PROCESSES)
        starting = {"multiprocessing.initializer": _follow_parent}
        with dask.config.set(starting, scheduler=scheduler, num_workers=count):
            yield _as_configured
    elif scheduler is not None:
        with dask.config.set(scheduler=scheduler, num_workers=workers):
            yield _as_configured
    elif workers is not None:
        # Parsing and short NumPy calls hold the GIL, so only processes work in parallel.
        # With the method of rechunking given, dask need not import `distributed` to choose it.
        local = {"scheduler": partial(_chunk_by_chunk, workers), "array.rechunk.method": "tasks"}
        with dask.config.set(local):
            yield partial(_after_the_first, workers=workers)
    else:
        yield _as_configured


def opaque_task(function: Callable[..., object], *arguments: object, name: str = "") -> Any:
    """Delay a call whose arguments dask need neither hash nor search for tasks."""
    key = f"{name or function.__name__.strip('_')}-{uuid4().hex}"
    return Delayed(key, {key: (partial(function, *arguments),)})


def chunk_task(function: Callable[..., object], *arguments: object) -> Any:
    """Delay the loading of a chunk. All that follows from it alone can run in one process."""
    return opaque_task(function, *arguments, name=_CHUNK)


def in_processes(tasks: Sequence[Any], workers: int) -> Sequence[Any]:
    """Run tasks on this machine: one after another here, or else in a process for each worker."""
    options: dict[str, Any] = {"scheduler": get_sync}
    if (workers := min(workers, len(tasks), _MOST_PROCESSES)) > 1:
        options = {"num_workers": workers, "chunksize": 1, "initializer": _follow_parent}
        options["scheduler"] = dask.multiprocessing.get
    # One lost worker breaks the whole pool. Every task can be repeated, so go again.
    for _ in range(2):
        try:
            results: Sequence[Any] = compute(*tasks, **options)
            return results
        except RemoteException as remote:
            raise remote.exception from remote
        except BrokenProcessPool:
            continue
    raise UsageError(
        f"A worker process died twice. If memory is short, use fewer workers. {MAIN_GUARD}",
        code="worker_died",
    )


def side_by_side(calls: Sequence[Callable[[], Any]], workers: int) -> Sequence[Any]:
    """Make short calls in forked processes, which have their data already. Else make them here."""
    if workers == 1 or not _are_forked():
        return [call() for call in calls]
    # A NetCDF file that is open must not be shared. It opens again when it is read.
    release_all()
    _inherited[name := uuid4().hex] = calls
    try:
        return in_processes([opaque_task(_call, name, i) for i in range(len(calls))], workers)
    finally:
        del _inherited[name]


def _are_forked() -> bool:
    return bool(dask.multiprocessing.get_context().get_start_method() == "fork")


def _after_the_first(tasks: Sequence[Any], workers: int) -> Sequence[Any]:
    """Run the first of many tasks here, so that forked workers find its libraries imported."""
    if workers == 1 or len(tasks) <= _MANY_TASKS_EACH * workers or not _are_forked():
        return in_processes(tasks, workers)
    return [*in_processes(tasks[:1], 1), *in_processes(tasks[1:], workers)]


def _call(name: str, index: int) -> Any:
    return _inherited[name][index]()


def _as_configured(tasks: Sequence[Any]) -> Sequence[Any]:
    results: Sequence[Any] = compute(*tasks)
    return results


def _chunk_by_chunk(workers: int, tasks: Any, keys: Any, /, **_: object) -> Any:
    """Schedule each chunk's own tasks as one, so that its cycles never leave their process."""
    wanted = list(flatten([keys]))
    graph, needs = cull(dict(getattr(tasks, "__dask_graph__", lambda: tasks)()), wanted)
    if workers == 1:
        return get_sync(graph, keys)
    if len(handed_on := _handed_on(graph, needs, wanted)) >= _LEAST_CHUNKS:
        parts = [opaque_task(get_sync, cull(graph, own)[0], own) for own in handed_on]
        for own, values in zip(handed_on, in_processes(parts, workers), strict=True):
            graph |= {key: (literal(value),) for key, value in zip(own, values, strict=True)}
        graph = cull(graph, wanted)[0]
    # The threads end here, since a process that has any cannot be forked safely.
    with ThreadPoolExecutor(workers) as pool:
        return dask.threaded.get(graph, keys, pool=pool)


def _handed_on(graph: dict[Any, Any], needs: dict[Any, Any], wanted: list[Any]) -> list[list[Any]]:
    """List for each chunk its own results that are wanted, or that meet those of other chunks."""
    chunks: dict[Any, set[Any]] = {}
    for key in toposort(graph, needs):
        loads = isinstance(key, str) and key.startswith(f"{_CHUNK}-")
        # Two are enough to tell that a task is shared.
        chunks[key] = {key} if loads else {*[*{c for n in needs[key] for c in chunks[n]}][:2]}
    met = [need for key in graph if len(chunks[key]) > 1 for need in needs[key]]
    own = defaultdict(list)
    for key in dict.fromkeys(wanted + met):
        if len(chunks[key]) == 1:
            own[next(iter(chunks[key]))].append(key)
    return list(own.values())


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it: an orphan could keep the folder locked."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=wait, daemon=True).start()


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError(
            "A scheduler address needs dask.distributed: install the extra, with "
            "pip install '.[distributed]' in xbiomech's folder.",
            code="distributed_not_installed",
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise UsageError(
            f"Found no dask scheduler at {address!r} ({error}). Start one with `dask scheduler`, "
            f"or name one of {', '.join(LOCAL)}.",
            code="no_scheduler",
        ) from None
