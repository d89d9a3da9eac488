"""Pairing each trial with its other files. Names propose a pair, and its values must agree."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from xbiomech.draft.names.columns import units_of
from xbiomech.draft.names.words import shown
from xbiomech.draft.select_trials import families_of
from xbiomech.draft.survey import Found
from xbiomech.prepare.evidence import OTHER_BODY, TOGETHER, Bodies, moves_together

# Seconds by which two exports of one trial may differ.
_SLACK = 0.1
# Right pairs seldom correlate by less. A pair that no name supports must lead by the margin.
_SURELY_TOGETHER, _MARGIN = 0.94, 0.05


def companions(trials: Sequence[Found], found: Sequence[Found], part: str) -> list[Found | None]:
    """Give each trial's file of markers, forces or events, from the family that serves most."""
    others = [each for each in _others(trials, found, part) if not each.is_still]
    # A file that was exported for this alone is likelier than the raw one to share the clock.
    families = sorted(families_of(others), key=lambda family: len(family[0].parts))
    options = [_paired(trials, family) for family in families]
    return max(options, key=lambda files: sum(map(bool, files)), default=[None] * len(trials))


def _others(trials: Sequence[Found], found: Sequence[Found], part: str) -> list[Found]:
    taken = {each.name for each in trials}
    return [each for each in found if part in each.parts and not (each.name in taken or each.sheet)]


def _paired(trials: Sequence[Found], family: Sequence[Found]) -> list[Found | None]:
    own, theirs = _varying(trials), _varying(family)
    words = {w for units in own for w, _ in units} & {w for units in theirs for w, _ in units}
    named = defaultdict(list)
    for each, units in zip(family, theirs, strict=True):
        named[_key(units, words)].append(each)
    fits = [
        (_fit(trial, other), _likeness(trial, other), index, other)
        for index, (trial, units) in enumerate(zip(trials, own, strict=True))
        for other in named[_key(units, words)]
    ]
    pairs: dict[int, Found] = {}
    clocks: dict[str, tuple[float, float]] = {}
    for fit, _, index, other in sorted(fits, key=lambda f: (f[0] < _SURELY_TOGETHER, -f[1], -f[0])):
        # Two models of one trial may share a file, but two trials may not.
        is_free = clocks.get(other.name, trials[index].clock) == trials[index].clock
        if fit >= TOGETHER and index not in pairs and is_free:
            pairs[index], clocks[other.name] = other, trials[index].clock
    spare = [each for each in family if each.name not in clocks]
    lacking = [index for index in range(len(trials)) if index not in pairs]
    values = np.array([[_fit(trials[i], other, False) for other in spare] for i in lacking])
    for row, index in enumerate(lacking if spare else ()):
        best = values[row].argmax()
        # The pair itself is in both its row and its column.
        rivals = np.sum(np.r_[values[row], values[:, best]] > values[row, best] - _MARGIN) - 2
        if values[row, best] >= TOGETHER and not rivals:
            pairs[index] = spare[best]
    return [pairs.get(index) for index in range(len(trials))]


def on_pairs(
    trials: Sequence[Found], role: str, files: Sequence[Found | None], found: Sequence[Found]
) -> Iterator[str]:
    """Name the trials that lack a companion, and those that do not take their namesake."""
    lacking = [a.name for a, b in zip(trials, files, strict=True) if not b]
    if lacking and (any(files) or any(e.kind == role and not e.is_still for e in found)):
        ending = ", so none is used." if 2 * len(lacking) > len(trials) else "."
        yield f"No {role} file fits {shown(lacking)} by its name and values{ending}"
    pairs = {a.name: (a, b) for a, b in zip(trials, files, strict=True) if b and role != "standing"}
    own, theirs = (_varying([pair[i] for pair in pairs.values()]) for i in (0, 1))
    if moved := [n for n, a, b in zip(pairs, own, theirs, strict=True) if a != b and a in theirs]:
        yield f"By their values, {shown(moved)} get the {role} of another name. Check the names."


def _fit(trial: Found, other: Found, is_named: bool = True) -> float:
    """Say how well two files move together. Where no knee shows it, their clocks must do."""
    late, over = np.subtract(other.clock, trial.clock)
    is_same = max(abs(late), abs(over)) < _SLACK
    is_shifted = abs(late) > _SLACK and abs(over - late) <= max(_SLACK, abs(late) / 4)
    if not (trial.seconds and other.seconds):
        return TOGETHER * float(is_named)
    is_within = (late < _SLACK and over > -_SLACK) or (is_named and abs(late) < trial.seconds)
    if is_shifted or not is_within or other.clock[1] <= trial.clock[0]:
        return 0.0
    if trial.kind == "angles" and trial.legs is not None and other.legs is not None:
        together = moves_together(trial.legs, other.legs) if "markers" in other.parts else np.nan
        if not np.isnan(together):
            return together if is_named or is_same or together >= _SURELY_TOGETHER else 0.0
    return _SURELY_TOGETHER if is_same else TOGETHER * float(is_named)


def standing_for(
    trials: Sequence[Found], people: Sequence[str], found: Sequence[Found]
) -> tuple[list[Found | None], list[str]]:
    """Give each trial's standing trial, and say where a body overruled a name."""
    standing = [each for each in _others(trials, found, "markers") if each.is_still]
    bodies = Bodies([each.body for each in (*standing, *trials)])
    # Metres by which the bodies differ, or 1 if they cannot be compared.
    rows = [bodies.differences(len(standing) + i, range(len(standing))) for i in range(len(trials))]
    gaps = pd.DataFrame(rows, [*people], [each.name for each in standing]).fillna(1)
    owners, notes = _owners(gaps, standing) if len({*people}) > 1 else ({people[0]: standing}, [])
    chosen = []
    for trial, (person, gap) in zip(trials, gaps.iterrows(), strict=True):
        own = owners[str(person)]
        limit = min((gap[each.name] for each in own), default=0) + OTHER_BODY / 2
        fitting = [each for each in own if gap[each.name] < limit]
        chosen.append(max(fitting, key=lambda each: _likeness(trial, each), default=None))
    return chosen, notes


def _owners(
    of_trials: pd.DataFrame, standing: Sequence[Found]
) -> tuple[dict[str, list[Found]], list[str]]:
    """Share out the standing trials. None serves two people, unless both are named in it."""
    from scipy.optimize import linear_sum_assignment

    gaps, notes = of_trials.groupby(level=0, sort=False).median(), []
    owners = {person: named_after(person, standing) for person in gaps.index}
    named = [(person, each) for person, own in owners.items() for each in own]
    for person, each in named:
        fits = gaps[each.name]
        # A body is not the same standing as moving, so only the far better of two fits counts.
        if OTHER_BODY < fits[person] < 1 and fits.min() < min(fits[person] / 2, 2 * OTHER_BODY):
            owners[person].remove(each)
            if each not in owners[best := str(fits.idxmin())]:
                owners[best].append(each)
                notes.append(f"The standing trial {each.name!r} has {best}'s body, not {person}'s.")
    lacking = [person for person, own in owners.items() if not own]
    claimed = {each.name for _, each in named}
    spare = [each for each in standing if each.name not in claimed]
    costs = gaps.loc[lacking, [each.name for each in spare]].to_numpy(float)
    for row, column in zip(*linear_sum_assignment(costs), strict=True):
        owners[lacking[row]] += [spare[column]] if costs[row, column] < 1 else []
    return owners, notes


def named_after(person: str, files: Sequence[Found]) -> list[Found]:
    """List the files that have a person's id in their path, or as their subject."""
    wanted = {*units_of(person)}
    return [each for each in files if wanted and wanted <= each.ids]


def _varying(family: Sequence[Found]) -> list[list[tuple[str, str]]]:
    """List the parts of each name that not all of the family have."""
    units = [list(dict.fromkeys(units_of(each.title))) for each in family]
    counts = Counter(unit for each in units for unit in each)
    return [[unit for unit in each if counts[unit] < len(family)] for each in units]


def _key(units: Sequence[tuple[str, str]], words: set[str]) -> object:
    return frozenset(w for w, _ in units if w in words), tuple(n for _, n in units if n)


def _likeness(trial: Found, other: Found) -> float:
    """Measure how alike two paths are: their words count most, and then their letters."""
    letters = SequenceMatcher(None, trial.name.lower(), other.name.lower()).ratio()
    return len({*units_of(trial.title)} & {*units_of(other.title)}) + letters
