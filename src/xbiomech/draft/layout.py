"""Saying where a study's files are: with patterns if any fit, or else with a manifest."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path, PurePosixPath
from typing import Any

from xbiomech.draft.names.columns import standing_alone
from xbiomech.draft.survey import Found, spread
from xbiomech.model.errors import UsageError
from xbiomech.model.vocabulary.formulas import with_guard
from xbiomech.study.spec import patterns

_ATOM = re.compile(r"[^\W\d_]+|\d+")
_TRIES = 8
_MOST_COUNTED = 100


@dataclass(frozen=True)
class Row:
    """A trial's file, with its labels and the files that could go with it."""

    file: Found
    labels: dict[str, str]
    companions: dict[str, str]


def by_pattern(
    rows: Sequence[Row], roles: Sequence[str], folder: Path, given: str | None = None
) -> dict[str, Any] | None:
    """Give the keys of [data] that find these files under these labels, if there are any."""
    if any(row.file.sheet for row in rows):
        return None
    keys: dict[str, Any] = {}
    for role in roles:
        if (text := _companion_pattern(rows, role, folder)) is None:
            return None
        keys[role] = text
    wanted = {row.file.name: row.labels for row in rows}
    for text in chain(filter(None, [given]), _candidates(wanted)):
        found = _matches(text, folder)
        if all(found.get(name) == labels for name, labels in wanted.items()):
            return {"pattern": text, **keys}
    return None


def manifest_of(rows: Sequence[Row], roles: Sequence[str], has_people: bool) -> str:
    """Write a manifest. `has_people` says that the files name the participants themselves."""
    has_sheets = any(row.file.sheet for row in rows)
    records = [
        {
            "file": row.file.name,
            **({"sheet": row.file.sheet} if has_sheets else {}),
            **({} if has_people else {"participant": "1"}),
            **row.labels,
            **{role: row.companions[role] for role in roles},
        }
        for row in rows
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(records[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({k: with_guard(cell) for k, cell in record.items()} for record in records)
    return text.getvalue()


def excluding(unused: Sequence[str], used: Collection[str]) -> list[str]:
    """List a few patterns that leave out the unused files and no other.

    Of those that do as much, the narrowest is taken, so that it hides no file that comes later.
    """
    chosen: list[str] = []
    while unused:
        some = spread(unused)[:_MOST_COUNTED]
        options = sorted(
            _globs(unused[0]),
            key=lambda text: (-sum(patterns.excluded(name, [text]) for name in some), -len(text)),
        )
        safe = (text for text in options if not any(patterns.excluded(n, [text]) for n in used))
        chosen += islice(safe, 1)
        unused = [name for name in unused[1:] if not patterns.excluded(name, chosen[-1:])]
    return chosen


def _globs(name: str) -> list[str]:
    path = PurePosixPath(re.sub("[{}]", "*", patterns.composed(name)))
    starts = [atom.start() for atom in _ATOM.finditer(path.stem) if not atom[0].isdigit()]
    tails = [path.name, *(f"*{path.name[start:]}" for start in starts)]
    globs = [str(path), *path.parent.parts, path.name, f"*{path.suffix}"]
    globs += [re.sub(r"\d+", "*", tail.removesuffix(path.suffix)) + path.suffix for tail in tails]
    globs += [f"*{word}*{path.suffix}" for word in re.findall(r"[^\W\d_]{3,}", path.stem)]
    return list(dict.fromkeys(re.sub(r"\*+", "*", text) for text in globs))


def _matches(text: str, folder: Path) -> dict[str, dict[str, str]]:
    try:
        return dict(patterns.matches(text, folder))
    except UsageError:
        return {}


def _companion_pattern(rows: Sequence[Row], role: str, folder: Path) -> str | None:
    labelled: dict[str, dict[str, str]] = {}
    for row in (row for row in rows if row.companions[role]):
        # A file that several trials share has only the labels that they agree on.
        shared = labelled.setdefault(row.companions[role], dict(row.labels))
        for name in [name for name in shared if shared[name] != row.labels[name]]:
            del shared[name]
    for text in _candidates(labelled):
        found = _matches(text, folder)
        fields = patterns.fields_of(text) if found else []
        lookup = {patterns.key_of(labels, fields): name for name, labels in found.items()}
        if len(lookup) == len(found) and all(
            lookup.get(patterns.key_of(row.labels, fields), "") == row.companions[role]
            for row in rows
        ):
            return text
    return None


def _candidates(labelled: Mapping[str, Mapping[str, str]]) -> Iterator[str]:
    """Make a pattern from each of a few names: fields for its labels, * for what else varies."""
    atoms = [set(_ATOM.findall(patterns.composed(name).lower())) for name in labelled]
    common = set.intersection(*atoms or [set()])
    # In S01/walk01, nothing shows which 01 is the person.
    names = sorted(spread(list(labelled)), key=lambda name: -len({*labelled[name].values()}))
    texts = []
    for name in names[:_TRIES]:
        fields = {label.lower(): field for field, label in labelled[name].items()}
        labels = sorted(labelled[name].values(), key=len, reverse=True)
        finder = "|".join(map(standing_alone, labels)) or "(?!)"
        stem, dot, suffix = patterns.composed(name).rpartition(".")
        parts = re.split(f"({finder})", stem or suffix)
        for index, part in enumerate(parts):
            if index % 2:
                parts[index] = f"{{{fields[part.lower()]}}}"
            else:
                parts[index] = _ATOM.sub(lambda m: m[0] if m[0].lower() in common else "*", part)
        text = re.sub(r"\*([-_ .]*\*)+", "*", "".join(parts)) + (dot + suffix if stem else "")
        texts += [text, re.sub(r"[^/{}]*\*[^/{}]*(?=/)", "*", text)]
    yield from dict.fromkeys(texts)
