"""The exclusion log: excluded cycles, series without a result, and people omitted from a test.

Each is read from its stored codes, and put into words by the labels in model/exclusions.py. A run
takes the codes of its series from `why_no_result`, as does an archive that was stored without them.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xbiomech.analysis.coordination.variability import METHODS
from xbiomech.kernels.series import MIN_CYCLES, Array
from xbiomech.model.apply import Output, apply_kernel
from xbiomech.model.dims import curve_dim, in_order, signal_dims
from xbiomech.model.exclusions import LABELS, CycleStatus, NoResult, Omission, describe_code
from xbiomech.model.history import steps_of
from xbiomech.model.validate import ADVISED_CYCLES
from xbiomech.results.frames import batches, rows
from xbiomech.results.words import first_of

_MOST_SERIES, _MOST_PEOPLE = 4, 8
_TABLE_ORDER = ("variability", "ci2", "test", "power", "reliability", "equivalence", "trend")
_REASON = Output((), "Why the series has no result (0 if it has one)", dtype=np.int8)
# The tables keep the words that they were released with.
_SERIAL_IN_WORDS = "too few cycles or trials to allow for autocorrelation"
_OF_CYCLES = (Omission.TOO_FEW_CYCLES, Omission.NO_CYCLES)


def excluded_cycles(status: xr.DataArray, files: xr.Variable) -> Iterator[pd.DataFrame]:
    """List each curve that was not used, with its file and the reason."""

    def lost(part: xr.Dataset) -> pd.DataFrame:
        table = rows(part)
        table = table[table["fate"] > CycleStatus.USED]
        return table.assign(reason=table["fate"].map(LABELS[CycleStatus])).drop(columns="fate")

    yield from batches(status.to_dataset(name="fate").assign(file=files), lost)


def why_no_result(path: str, result: xr.Dataset, status: xr.DataArray) -> dict[str, xr.Dataset]:
    """Give the groups of /no_result for the result at `path`, named after their tables. It is lazy.

    `status` is each curve's `CycleStatus`.
    """
    parent, _, name = path.partition("/")
    title, found = result.attrs.get("title"), {}
    if path == "variability":
        for method in (name for name in result.data_vars if name in METHODS):
            known = result[method].notnull().any(curve_dim(result[method]))
            n = result[f"{method}_n"]
            found[f"variability_{method}"] = f"Variability ({method})", known, n
    elif parent == "ci2" and name:
        found[f"ci2_{name}"] = f"{title} (CI2)", result["agreement"].notnull(), result["n"]
    elif parent == "tests" and name:
        found[f"test_{name}"] = f"{title} (test)", result["p"].notnull(), result["n"]
    elif name and result.attrs.get("kind") == parent:
        found[f"{parent}_{name}"] = f"{title} ({parent})", result["untested"] == 0, result["n"]
    elif path == "trend" and steps_of(result)["trend"]["model"] != "exponential":
        # An axis that a joint never has is no series.
        others = [dim for dim in result["n"].dims if dim not in signal_dims(result)]
        unused = (result["n"].variable == 0).all(others)
        found["trend"] = "Trends", result["p"].notnull() | unused, result["n"]
    return {
        table: _coded(result, known, n, status).assign_attrs(title=heading)
        for table, (heading, known, n) in found.items()
    }


def _coded(
    result: xr.Dataset, known: xr.DataArray, n: xr.DataArray, status: xr.DataArray
) -> xr.Dataset:
    over = result.attrs.get("over", "cycle" if "participant" in known.dims else "participant")
    others = [d for d in status.dims if not status.indexes[d].equals(known.indexes.get(d))]
    flat = (status.variable == CycleStatus.FLAT).any(others) & (over == "cycle")
    own = result["untested"].variable if "untested" in result else xr.Variable((), 0)
    # Only a series that the plain test can take has an autocorrelation.
    is_serial = result.attrs.get("serial") and "autocorrelation" in result
    plain = result["autocorrelation"].variable if is_serial else xr.Variable((), np.nan)
    terms = 0
    if over == "cycle" and (detrend := steps_of(result).get("detrend")):
        terms = 1 if detrend["model"] == "linear" else 2
    fewest = n.variable.min([dim for dim in n.dims if dim not in known.dims])
    inputs = [known.reset_coords(drop=True), *map(xr.DataArray, (fewest, flat, own, plain))]
    coded = apply_kernel(_reason, [(da, ()) for da in inputs], {"reason": _REASON}, terms=terms)
    return coded.assign_attrs(over=over)


def _reason(known: Array, n: Array, flat: Array, own: Array, plain: Array, terms: int) -> Array:
    n = np.nan_to_num(n)
    rules: list[tuple[Array, Array | NoResult]] = [
        (known, NoResult.NONE),
        (own > 0, own),
        ((n < MIN_CYCLES) & flat, NoResult.FLAT),
        (n == 0, NoResult.EMPTY),
        (n < MIN_CYCLES, NoResult.TOO_FEW),
        (n < MIN_CYCLES + terms, NoResult.DETRENDED),
        (np.isfinite(plain), NoResult.SERIAL),
        (n < ADVISED_CYCLES, NoResult.FEW_OR_NO_SPREAD),
    ]
    return np.select([when for when, _ in rules], [code for _, code in rules], NoResult.NO_SPREAD)


@dataclass(frozen=True)
class MissingResults:
    """An analysis' series that have no result: their labels, a `reason`, `_code` and `_words`."""

    title: str
    dims: list[str]
    sizes: dict[str, int]  # Of all its series.
    series: pd.DataFrame

    @property
    def names(self) -> list[str]:
        """Each series by its labels."""
        return [" ".join(map(str, labels)) for labels in self.series[self.dims].to_numpy()]

    @property
    def sentence(self) -> str:
        """Count the series by reason, and name the first of them."""
        named = defaultdict(list)
        for name, reason in zip(self.names, self.series["_words"], strict=True):
            named[reason].append(name)
        parts = [
            f"{reason} ({first_of(names, _MOST_SERIES)})" if self.dims else reason
            for reason, names in named.items()
        ]
        total = math.prod(self.sizes.values())
        return f"No result for {len(self.series):,} of {total:,} series: {'; '.join(parts)}."


def missing_results(groups: Mapping[str, xr.Dataset]) -> dict[str, MissingResults]:
    """Read the groups of /no_result."""
    found = {}
    for name in sorted(groups, key=lambda name: _TABLE_ORDER.index(name.partition("_")[0])):
        group, dims = groups[name], [str(dim) for dim in in_order(groups[name].dims)]
        table = rows(group).query("reason > 0")
        over = group.attrs["over"]
        reasons = [describe_code(NoResult(code), over=over) for code in table["reason"]]
        series = table[dims].assign(reason=np.array(reasons, object), _code=table["reason"])
        series["_words"] = series["reason"].mask(
            series["_code"] == NoResult.SERIAL, _SERIAL_IN_WORDS
        )
        sizes = {dim: group.sizes[dim] for dim in dims}
        found[name] = MissingResults(group.attrs["title"], dims, sizes, series)
    return found


def no_result_table(found: Mapping[str, MissingResults]) -> pd.DataFrame:
    """List every series without a result."""
    lines = [
        (key, each.title, name, reason)
        for key, each in found.items()
        for name, reason in zip(each.names, each.series["reason"], strict=True)
    ]
    return pd.DataFrame(lines, columns=["table", "analysis", "series", "reason"])


def with_reasons(
    parts: Iterable[pd.DataFrame], found: Sequence[MissingResults]
) -> Iterator[pd.DataFrame]:
    """Add the column `no_result` to a table that has a row for each series.

    Where the table holds several analyses that fare differently, each reason names its own.
    """
    dims = found[0].dims if found else []
    lacking: dict[tuple[object, ...], dict[str, str]] = defaultdict(dict)
    for each in found:
        for *labels, reason in each.series[[*dims, "reason"]].to_numpy():
            lacking[tuple(labels)][each.title] = reason

    def said(reasons: dict[str, str]) -> str:
        if len(reasons) == len(found) and len(distinct := set(reasons.values())) == 1:
            return distinct.pop()
        return "; ".join(f"{title}: {reason}" for title, reason in reasons.items())

    for part in parts:
        labelled = part[dims].to_numpy()
        yield part.assign(no_result=[said(lacking.get(tuple(row), {})) for row in labelled])


def omitted_people(omitted: xr.Dataset | None) -> pd.DataFrame:
    """List who was left out of a test: from which `series`, and for what `reason`."""
    columns = ["participant", "series", "reason"]
    if omitted is None:
        return pd.DataFrame(columns=columns)
    attrs, (within, others) = omitted["reason"].attrs, _dims_of(omitted)
    labels, codes = attrs["reasons"].split("\n"), np.atleast_1d(attrs["codes"])
    table = pd.concat(batches(omitted, lambda part: rows(part).query("reason > 0")))
    lines = []
    for row in table.to_dict("records"):
        reason = labels[row["reason"] - 1]
        if within and codes[row["reason"] - 1] in _OF_CYCLES:
            reason += f" for {', '.join(f'{dim} {row[dim]}' for dim in within)}"
        lines.append((row["participant"], " ".join(str(row[dim]) for dim in others), reason))
    return pd.DataFrame(lines, columns=columns).drop_duplicates()


def omitted_names(people: pd.DataFrame, omitted: xr.Dataset | None) -> str:
    """Name the `omitted_people`, by reason. There are no words for nobody."""
    if omitted is None or people.empty:
        return ""
    total = np.prod([omitted.sizes[dim] for dim in _dims_of(omitted)[1]], dtype=int)
    parts = []
    for reason, lines in people.groupby("reason", sort=False):
        counts = lines["participant"].value_counts(sort=False).items()
        names = [f"{who} in {n} of {total} series" if n < total else str(who) for who, n in counts]
        parts.append(f"{first_of(names, _MOST_PEOPLE)} ({reason})")
    if len(parts) > _MOST_PEOPLE:
        parts[_MOST_PEOPLE:] = [f"and others, for {len(parts) - _MOST_PEOPLE} more reasons"]
    return "; ".join(parts)


def _dims_of(omitted: xr.Dataset) -> tuple[list[str], list[str]]:
    """Give the dims that the test compares within a person, and those of its series."""
    within = [dim for dim in omitted.attrs["within"].split(", ") if dim]
    others = [str(dim) for dim in in_order(omitted.dims) if dim not in ("participant", *within)]
    return within, others
