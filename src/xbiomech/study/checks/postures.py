"""Finding a file under the wrong person by its angles, where no markers show the body."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from xbiomech.kernels.checks.recordings import evenly
from xbiomech.kernels.series import Array
from xbiomech.kernels.signals import mean_of_known
from xbiomech.model.messages import Message
from xbiomech.model.vocabulary.checks import WARNING
from xbiomech.prepare.evidence import Posture
from xbiomech.study.checks.findings import Finding
from xbiomech.study.gather.design import Prepared

# A stray file is this many degrees, and twice as far as is usual, from its person's others.
_LEAST = 1.5
# In a crowd everyone has a near neighbour, so a match must be closer than this share of theirs.
_CLOSER = 2 / 3
# These bound the work.
_MOST_COMPARED, _MOST_FOUND = 50, 20


class Match(NamedTuple):
    """Whose files a file is like, and its degrees from those and from its own person's."""

    person: str
    near: float
    far: float


def misfiled(
    people: Sequence[str], conditions: Sequence[object], postures: Sequence[Posture]
) -> dict[int, Match]:
    """Give the places of the files that are unlike their person's others, and like another's.

    The clearest is handed over first, since a stray file makes its true owner's look astray too.
    """
    table = pd.DataFrame(list(postures), dtype=float)
    table = table.loc[:, table.std() > 0]
    condition = pd.factorize(pd.Series(list(conditions)))[0]
    owners = np.array(people, object)
    # What a condition does to everyone says nothing of who is who.
    is_shared = pd.Series(owners).groupby(condition).transform("nunique") > 1
    values = (
        (table - table.groupby(condition).transform("mean")).where(is_shared, axis=0).to_numpy()
    )
    found: dict[int, Match] = {}
    while values.size and len(found) < _MOST_FOUND:
        matches = {i: match for i, match in _strays(owners, values) if i not in found}
        if not matches:
            break
        place = min(matches, key=lambda i: matches[i].near / matches[i].far)
        found[place], owners[place] = matches[place], matches[place].person
    return found


def _strays(owners: Array, values: Array) -> Iterator[tuple[int, Match]]:
    files = pd.Series(owners).groupby(owners).indices.values()
    far = np.full(len(owners), np.nan)
    for own in (own for own in files if len(own) > 1):
        far[own] = _nearest(values[own], evenly(len(own), _MOST_COMPARED), axis=1)
    if np.isnan(far).all():
        return
    suspects = np.flatnonzero(far > max(_LEAST, 2 * np.nanmedian(far)))
    if not suspects.size:
        return
    usual = pd.DataFrame(values).groupby(owners).median().to_numpy()
    apart = pd.Series(_nearest(usual, evenly(len(usual), _MOST_COMPARED), axis=0)).median()
    for place in suspects[np.argsort(-far[suspects])][:_MOST_COMPARED]:
        gaps = np.nan_to_num(mean_of_known(np.abs(values - values[place]), 1), nan=np.inf)
        best = np.where(owners != owners[place], gaps, np.inf).argmin()
        if gaps[best] < min(far[place] / 2, _CLOSER * apart):
            yield int(place), Match(owners[best], float(gaps[best]), float(far[place]))


def _nearest(values: Array, some: Array, axis: int) -> Array:
    """Compare all rows with some. Give the least gap of each row (axis 1), or of each of those."""
    gaps = np.stack([mean_of_known(np.abs(values - values[row]), 1) for row in some], axis=1)
    gaps[some, np.arange(len(some))] = np.nan
    return np.asarray(np.fmin.reduce(gaps, axis=axis))


def check_postures(prepared: Prepared) -> Iterator[Finding]:
    """Name the files without a body that move like another person's."""
    sources = [source for source, _ in prepared]
    found = misfiled(
        [source.labels["participant"] for source in sources],
        [tuple((source.labels | {"participant": ""}).values()) for source in sources],
        [{} if entry.evidence.body else entry.evidence.posture for _, entry in prepared],
    )
    text = (
        "Its angles are {value:.1f}° from the person's other files, but {near:.1f}° from {other}'s."
    )
    for place, (other, near, far) in sorted(found.items()):
        said = Message(text, code="other_posture", value=far, near=near, other=other)
        where = sources[place].name, sources[place].labels["participant"]
        yield Finding("other_person", WARNING, *where, said)
