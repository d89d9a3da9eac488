"""The comparisons that a design suggests, kept to labels that are known to have cycles."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from statistics import median
from typing import Any

from xbiomech.draft.dry_run import Series
from xbiomech.draft.writing import Tables
from xbiomech.model.errors import collecting_warnings
from xbiomech.model.messages import listed
from xbiomech.model.vocabulary.sides import SIDES
from xbiomech.study.gather.design import split_labels
from xbiomech.study.spec import patterns

_WITHIN = ("side", "condition", "condition2", "session", "visit", "speed")
_LEG = ("hip", "knee", "ankle")
# People or cycles: for a t test or an ellipse, and for what also takes their spread or order.
_FEWEST, _SEVERAL = 3, 5
_MOST_PAIRS = 4
_EARLY = re.compile(r"(?<![a-z])(baseline|before|pre|slow)(?![a-z])", re.IGNORECASE)

Keys = dict[str, Any]
# The cycles of each series, under its labels.
Totals = Counter[frozenset[tuple[str, str]]]
Cycles = Mapping[tuple[str, str], int]


def comparisons(
    series: Sequence[Series], signals: Mapping[str, Sequence[str]], groups: Mapping[str, str]
) -> tuple[Tables, list[str]]:
    """Draft CI2 and tests: of neighbouring labels within people, and of the groups.

    Also say which were left out for want of cycles.
    """
    totals: Totals = Counter()
    for each in series:
        labels = {n: text for n, text in each.labels.items() if n not in ("trial", "cycle")}
        key = frozenset((labels | {"participant": each.person}).items())
        totals[key] += _SEVERAL if each.cycles is None else each.cycles
    totals = +totals
    drafted = _Drafted(_coupling(signals), median(totals.values() or [0]))
    for dim in _WITHIN:
        _compare_within_people(drafted, dim, totals)
    _compare_groups(drafted, groups, totals)
    dims = [dim for dim, labels in signals.items() if len(labels) > 1]
    dims += _dims_of_design(drafted, [*map(dict, totals)])
    tables = {"ci2": drafted.ci2, "test": [_corrected(keys, dims) for keys in drafted.tests]}
    notes = [
        f"No {what} is drafted for {listed(dict.fromkeys(names))}: {why}."
        for (what, why), names in drafted.left_out.items()
    ]
    return {key: _named_apart(found) for key, found in tables.items() if found}, notes


@dataclass
class _Drafted:
    """The comparisons so far. `left_out` has the names of others, by what they lack and why."""

    coupling: Keys
    typical_cycles: float
    ci2: list[Keys] = field(default_factory=list)
    tests: list[Keys] = field(default_factory=list)
    left_out: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    def has_enough(self, cycles: float, least: int, what: str, name: str) -> bool:
        if cycles < least:
            why = f"it needs {least} cycles in a series, and these have about {cycles:g}"
            self.left_out.setdefault((what, why), []).append(name)
        return cycles >= least

    def add_ci2(self, name: str, between: Keys, cycles: int = _FEWEST) -> None:
        if self.coupling and self.has_enough(cycles, _FEWEST, "CI2", name):
            self.ci2.append({"name": name, **self.coupling, "between": between})

    def add_test(self, name: str, **keys: object) -> None:
        self.tests.append({"name": name, **keys})

    def add_tests_over_people(self, name: str, between: Keys, **keys: object) -> None:
        keys = {"between": between, "over": "participant", **keys}
        self.add_test(name, **keys)
        what = "test of variability"
        if self.coupling and self.has_enough(self.typical_cycles, _SEVERAL, what, name):
            self.add_test(f"{name}, variability", of="ellipse", scale="log", **keys)


def _compare_within_people(drafted: _Drafted, dim: str, totals: Totals) -> None:
    people, cycles = _people(totals), _cycles(totals, dim)
    for pair in _pairs(cycles, dim):
        name, between = " v ".join(pair), {dim: list(pair)}
        most = max(min(cycles[p, v] for v in pair) for p in people)
        drafted.add_ci2(name, between, most)
        if len(_having(cycles, pair)) >= _FEWEST:
            drafted.add_tests_over_people(name, between, paired=True)
        elif len(people) < _FEWEST and drafted.has_enough(most, _SEVERAL, "test", name):
            drafted.add_test(name, between=between, over="cycle", paired=False, serial=True)


def _compare_groups(drafted: _Drafted, groups: Mapping[str, str], totals: Totals) -> None:
    sizes = Counter(groups[person] for person in _people(totals) if person in groups)
    large = sorted((g for g in sizes if sizes[g] >= _FEWEST), key=patterns.natural)
    for pair in list(combinations(large, 2))[:_MOST_PAIRS]:
        name, between = " v ".join(pair), {"group": list(pair)}
        drafted.add_ci2(name, between)
        drafted.add_tests_over_people(name, between)
    if not len(large) == len(sizes) > 1:
        return
    for dim in _WITHIN[1:]:
        cycles = _cycles(totals, dim)
        if any(_pairs(cycles, dim)) and _is_complete(cycles, groups):
            drafted.add_test(f"group by {dim}", kind="linear_model", model=f"group * {dim}")


def _people(totals: Totals) -> set[str]:
    return {dict(key)["participant"] for key in totals}


def _cycles(totals: Totals, dim: str) -> Counter[tuple[str, str]]:
    """Count the cycles of each person's fullest series under each label of a dim."""
    most: Counter[tuple[str, str]] = Counter()
    for items, count in totals.items():
        if dim in (labels := dict(items)):
            key = labels["participant"], labels[dim]
            most[key] = max(most[key], count)
    return most


def _having(cycles: Cycles, pair: Sequence[str]) -> list[str]:
    labels = defaultdict(set)
    for person, label in cycles:
        labels[person].add(label)
    return [person for person, own in labels.items() if own >= {*pair}]


def _pairs(cycles: Cycles, dim: str) -> Iterator[tuple[str, str]]:
    """Yield neighbours among the labels that most people have."""
    counts = Counter(label for _, label in cycles)
    usual = [label for label, count in counts.items() if 2 * count > max(counts.values())]
    people = {person for person, _ in cycles}
    # A run makes no dim of a label that few people share.
    is_shared = counts.total() > max(len(counts), len(counts) * len(people) / 2)
    if dim not in ("side", "condition") and len(people) > 1 and not is_shared:
        return
    labels = sorted(usual, key=lambda v: (not _EARLY.search(v), patterns.natural(v)))
    if dim == "side":
        labels = [side for side in SIDES if side in counts]
    # Words have no order, so three of them are all neighbours.
    are_few_words = len(labels) == 3 and all(map(str.isalpha, labels))
    pairs = combinations(labels, 2) if are_few_words else pairwise(labels)
    yield from [pair for pair in pairs if _having(cycles, pair)][:_MOST_PAIRS]


def _is_complete(cycles: Cycles, groups: Mapping[str, str]) -> bool:
    """Tell whether each group has enough people with every label, as a mixed model needs."""
    sizes = Counter(map(groups.get, _having(cycles, [label for _, label in cycles])))
    return all(sizes[group] >= _SEVERAL for group in groups.values())


def _coupling(signals: Mapping[str, Sequence[str]]) -> Keys:
    joints = signals.get("joint", [])
    leg = [joint for joint in _LEG if joint in joints]
    chosen = (leg if len(leg) > 1 else joints)[-2:]
    return dict(zip("xy", chosen, strict=True)) if len(chosen) == 2 else {}


def _dims_of_design(drafted: _Drafted, rows: Sequence[dict[str, str]]) -> list[str]:
    """List the dims of the design that a run will have with more than one label."""
    if not rows:
        return []
    shared = set.intersection(*map(set, rows))
    rows = [{name: row[name] for name in sorted(shared)} for row in rows]
    compared = {name for keys in (*drafted.ci2, *drafted.tests) for name in _factors(keys)}
    with collecting_warnings():
        dims = split_labels(rows, compared)[1]
    # The participants' table may take the place of the names' groups.
    return [dim for dim in dims if dim != "group" and len({row[dim] for row in rows}) > 1]


def _factors(keys: Keys) -> list[str]:
    return list(keys.get("between") or keys["model"].split(" * "))


def _corrected(keys: Keys, dims: Sequence[str]) -> Keys:
    """Let a test share its error rate among all its series."""
    tested_along = [keys.get("over", "participant"), *_factors(keys)]
    looped = [dim for dim in dims if dim not in tested_along]
    if "of" in keys:
        looped = ["coupling" if dim == "joint" else dim for dim in looped]
    if "model" in keys:
        looped.append("effect")
    return keys | {"correct": looped} if looped else keys


def _named_apart(tables: list[Keys]) -> list[Keys]:
    """Add the dim to the names that two factors share, such as "1 v 2"."""
    counts = Counter(keys["name"] for keys in tables)
    return [
        keys | {"name": f"{next(iter(keys['between']))} {keys['name']}"}
        if counts[keys["name"]] > 1
        else keys
        for keys in tables
    ]
