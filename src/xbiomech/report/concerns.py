"""A line of "Needs attention", which says what, where and what to do."""

import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from string import Template

import pandas as pd

from xbiomech.model.messages import as_toml
from xbiomech.report.blocks import Concern, Link, series_name
from xbiomech.results.words import counted, first_of, joined

MOST_NAMED = 4
_MOST_PEOPLE = 10


@cache
def actions() -> dict[str, dict[str, str]]:
    """Give the `action` for each code, with its `line` of the study file if it has one."""
    text = (files(__package__) / "templates" / "actions.toml").read_text(encoding="utf-8")
    return {code: entry for entry in tomllib.loads(text)["entry"] for code in entry["codes"]}


def concern(
    code: str, what: str, where: str, link: Link | None = None, file: str = "", table: str = ""
) -> Concern:
    """Add what to do about `code`. The notes of 0.2.0 and earlier have none that is known."""
    entry = actions().get(code, actions()["unknown"])
    action, line = (
        Template(entry.get(part, "")).substitute(file=as_toml(file or "FILE"), table=table)
        for part in ("action", "line")
    )
    return Concern(what, where, action, line, link)


def name_series(series: pd.DataFrame, sizes: Mapping[str, int]) -> str:
    """Name some of the series along the dims of `sizes`, without a dim whose every label is hit."""
    dims, whole = list(sizes), []
    series = series[dims].drop_duplicates()
    total = len(series)
    for dim in reversed(dims.copy()):
        rest = [other for other in dims if other != dim]
        fewer = series[rest].drop_duplicates() if rest else series[:1]
        if len(series) == len(fewer) * sizes[dim]:
            series, dims = fewer, rest
            whole += [dim] if sizes[dim] > 1 else []
    if not dims:
        return "every series" if whole else "the only series"
    if len(series) > MOST_NAMED and "participant" in dims:
        people = [*map(str, series["participant"].unique())]
        of_whom = f"{counted(len(people), 'participant')} ({first_of(people, _MOST_PEOPLE)})"
        return f"{total:,} series of {of_whom}"
    names = [series_name(row, dims) for row in series[:MOST_NAMED].to_dict("records")]
    if more := len(series[MOST_NAMED:]):
        names.append(f"and {more:,} more")
    return "; ".join(names) + (f" (every {joined(reversed(whole))})" if whole else "")
