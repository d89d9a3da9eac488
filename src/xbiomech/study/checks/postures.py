"""Finding the files that are unlike the others under their label, and like those under another."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from xbiomech.kernels.checks.recordings import evenly
from xbiomech.kernels.series import Array
from xbiomech.kernels.signals import mean_of_known
from xbiomech.prepare.evidence import Posture

# A stray file is this many degrees, and twice as far as is usual, from its label's others.
_LEAST = 1.5
# In a crowd everyone has a near neighbour, so a match must be closer than this share of theirs.
_CLOSER = 2 / 3
# These bound the work.
_MOST_COMPARED, _MOST_FOUND = 50, 20


class Match(NamedTuple):
    """The place of the file that a stray one is like, and its distance from that and its own."""

    like: int
    near: float
    far: float


def misfiled(
    labels: Sequence[object], within: Sequence[object], postures: Sequence[Posture]
) -> dict[int, Match]:
    """Give the places of the files that are unlike their label's others, and like another's.

    What all files `within` one key share, as a condition does to everyone, is taken out first.
    The clearest is handed over first, since a stray file makes its true owner's look astray too.
    """
    owners, values = _numbered(labels), _centred(labels, within, postures)
    found: dict[int, Match] = {}
    while values.size and len(found) < _MOST_FOUND:
        matches = {i: match for i, match in _strays(owners, values) if i not in found}
        if not matches:
            break
        place = min(matches, key=lambda i: matches[i].near / matches[i].far)
        found[place], owners[place] = matches[place], owners[matches[place].like]
    return found


def are_recognised(
    people: Sequence[str], conditions: Sequence[str], postures: Sequence[Posture]
) -> bool:
    """Tell whether each id is far more like itself in other conditions than like other ids."""
    some = evenly(len(people), _MOST_COMPARED * 4)
    values = _centred(people, conditions, postures)[some]
    if len({*people}) < 3 or not values.size:
        return False
    same, together = (
        each[some, None] == each[some] for each in map(_numbered, (people, conditions))
    )
    gaps = mean_of_known(np.abs(values[:, None] - values), 2)
    own, others = (pd.Series(gaps[~together & pairs]).median() for pairs in (same, ~same))
    return bool(own < others / 2)


def _numbered(labels: Sequence[object]) -> Array:
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels])


def _centred(
    labels: Sequence[object], within: Sequence[object], postures: Sequence[Posture]
) -> Array:
    table, keys = pd.DataFrame(list(postures), dtype=float), _numbered(within)
    table = table.loc[:, table.std() > 0]
    is_shared = pd.Series(_numbered(labels)).groupby(keys).transform("nunique") > 1
    return (table - table.groupby(keys).transform("mean")).where(is_shared, axis=0).to_numpy()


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
            yield int(place), Match(int(best), float(gaps[best]), float(far[place]))


def _nearest(values: Array, some: Array, axis: int) -> Array:
    """Compare all rows with some. Give the least gap of each row (axis 1), or of each of those."""
    gaps = np.stack([mean_of_known(np.abs(values - values[row]), 1) for row in some], axis=1)
    gaps[some, np.arange(len(some))] = np.nan
    return np.asarray(np.fmin.reduce(gaps, axis=axis))
