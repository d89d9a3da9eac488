"""Preparing all of a study's trials in parallel, through the cache."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path

from xbiomech.archive.files import sha256
from xbiomech.model.errors import ReadError, UsageError, collecting_warnings
from xbiomech.model.messages import Message
from xbiomech.study.gather import cache
from xbiomech.study.gather.inputs import Input
from xbiomech.study.gather.parts import DESIGN, parts_of, wanted
from xbiomech.study.gather.trial.cycles import cycles_of
from xbiomech.study.gather.trial.evidence import Evidence
from xbiomech.study.scheduling import Runner, opaque_task
from xbiomech.study.spec.schema import PREPARATION, Study

# Handing a task to a process takes half as long as reading a small table.
_MOST_TASKS = 200


@dataclass
class Outcome:
    """What became of one trial: its cycles, or the reason why there are none.

    A file that holds several people or conditions has an outcome for each, and `inside` is then
    the labels that it has there. `uncut` is the evidence of a trial that has no entry to hold it.
    """

    source: Input
    hashes: dict[str, str] = field(default_factory=dict)
    entry: cache.Entry | None = None
    fault: Message | None = None
    inside: dict[str, str] = field(default_factory=dict)
    uncut: Evidence = field(default_factory=Evidence)


def prepare_all(
    inputs: Sequence[Input], study: Study, folder: Path, store: Path, run: Runner
) -> list[Outcome]:
    """Prepare every trial. A bad file spoils its own outcome and no other."""
    step = 1 + len(inputs) // _MOST_TASKS
    tasks = [
        opaque_task(_prepare_each, inputs[start : start + step], study, folder, store)
        for start in range(0, len(inputs), step)
    ]
    outcomes = [outcome for found in run(tasks) for outcome in found]
    _reject_misfits([outcome for outcome in outcomes if outcome.entry])
    return outcomes


def _prepare_each(
    inputs: Sequence[Input], study: Study, folder: Path, store: Path
) -> list[Outcome]:
    return [outcome for source in inputs for outcome in _prepare(source, study, folder, store)]


def _prepare(source: Input, study: Study, folder: Path, store: Path) -> list[Outcome]:
    hashes: dict[str, str] = {}
    evidence = Evidence()
    try:
        stamps, hashes = (_of_each_file(what, source, folder) for what in (_stamp, sha256))
        key = [repr(source), hashes, study.model_dump_json(include=PREPARATION)]
        entries = _cached(source, store, key) or _read(
            source, study, folder, store, key, stamps, evidence
        )
    except ReadError as error:
        place = [] if Path(error.path) == folder / source.name else [error.path]
        if error.line is not None:
            place.append(f"line {error.line}")
        fault = error.message.within(", ".join(place)) if place else error.message
        return [Outcome(source, hashes, fault=fault)]
    except UsageError as error:
        return [Outcome(source, hashes, fault=error.message, uncut=evidence)]
    parts = entries[0].parts
    chosen = compress(parts, wanted(parts, source.labels))
    return [
        Outcome(replace(source, labels=inside | source.labels), hashes, entry, inside=inside)
        for inside, entry in zip(chosen, entries, strict=True)
    ]


def _cached(source: Input, store: Path, key: object) -> list[cache.Entry]:
    """Fetch all of an input's entries, or none."""
    if (first := cache.fetch(cache.entry_path(store, [key, 0]))) is None:
        return []
    count = sum(wanted(first.parts, source.labels))
    rest = [cache.fetch(cache.entry_path(store, [key, index])) for index in range(1, count)]
    return [first, *filter(None, rest)] if all(rest) else []


def _read(
    source: Input,
    study: Study,
    folder: Path,
    store: Path,
    key: object,
    stamps: dict[str, str],
    evidence: Evidence,
) -> list[cache.Entry]:
    if source.sheet:
        data = study.data.model_copy(update={"read": study.data.read | {"sheet": source.sheet}})
        study = study.model_copy(update={"data": data})
    signal_labels = {name: label for name, label in source.labels.items() if name not in DESIGN}
    with collecting_warnings() as notes:
        cycles = cycles_of(replace(source, labels=signal_labels), study, folder, evidence)
    if _of_each_file(_stamp, source, folder) != stamps:
        raise UsageError(
            "it changed while it was being read. Run the study again.", code="file_changed"
        )
    repeated = [name for name in source.labels if name in cycles.coords and not cycles[name].ndim]
    parts = list(parts_of(cycles.drop_vars(repeated)))
    labels = [inside for inside, _ in parts]
    # What is said of the whole file stands once, in its first entry.
    whole_file = iter([(list(dict.fromkeys(notes)), labels, evidence)])
    return [
        cache.store(
            cache.entry_path(store, [key, index]), part, *next(whole_file, ([], [], Evidence()))
        )
        for index, (_, part) in enumerate(compress(parts, wanted(labels, source.labels)))
    ]


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def _of_each_file(what: Callable[[Path], str], source: Input, folder: Path) -> dict[str, str]:
    found = {}
    for name in source.all_files:
        try:
            found[name] = what(folder / name)
        except OSError as error:
            text = f"it cannot be opened ({error.strerror})."
            raise ReadError(folder / name, text, code="cannot_open") from None
    return found


def _reject_misfits(outcomes: list[Outcome]) -> None:
    """Fault the trials whose cycles cannot share an array with those of most others."""
    forms = [_form(outcome.source, outcome.entry) for outcome in outcomes if outcome.entry]
    for usual, _ in Counter(forms).most_common(1):
        for outcome, form in zip(outcomes, forms, strict=True):
            if form != usual:
                outcome.entry = None
                text = "it gives {form}, but most files give {usual}."
                outcome.fault = Message(text, code="unlike_others", form=form, usual=usual)


def _form(source: Input, entry: cache.Entry) -> str:
    phase, dims = entry.coords["phase"][1], sorted([*source.labels, *entry.dims])
    return (
        f"{', '.join(dims)} in the unit {entry.attrs.get('units', '1')!r}, "
        f"with {len(phase)} points from {phase[0]:g} to {phase[-1]:g}%"
    )
