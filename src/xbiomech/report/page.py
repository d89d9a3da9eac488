"""Putting the report's sections on one page."""

import base64
import hashlib
from collections.abc import Callable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import dask
import jinja2
from dask.local import get_sync

from xbiomech.model.errors import UsageError, collecting_warnings
from xbiomech.model.messages import listed
from xbiomech.report.blocks import Block
from xbiomech.report.figures import Runner, pictures, write_figures
from xbiomech.report.sections import (
    attention,
    checks,
    comparisons,
    design,
    findings,
    further_analyses,
    measures,
    methods,
    participants,
    planning,
    review,
    trends,
    variability,
)
from xbiomech.results.study import StudyResults

# Most mail servers take no more.
MOST_BYTES = 25_000_000
_NEEDED = ("cycles", "outliers")
_BEFORE_REVIEW = (
    design.section,
    attention.section,
    measures.opening_section,
    findings.section,
    design.mean_curves,
    checks.section,
)
_AFTER_REVIEW = (
    comparisons.section,
    planning.section,
    measures.section,
    variability.section,
    trends.section,
    further_analyses.section,
    participants.section,
    methods.section,
)
_STYLES = ("report.css", "review.css")
_SCRIPTS = ("unpacking.js", "decisions.js", "charts.js", "panels.js", "review.js")


def write_report(results: StudyResults, path: Path, run: Runner | None = None) -> None:
    """Write the report of an opened `results.nc` to `path`, and its figures/ beside it.

    `run` makes the list of calls that draw the figures.
    """
    groups = list(results.tree.children)
    if not set(_NEEDED) <= set(groups) or "settings" not in results.attrs:
        raise UsageError(
            f"A report needs a study's archive, with settings and the groups {listed(_NEEDED)}; "
            f"found the groups {listed(groups)}. Give the results.nc that `xbiomech run` wrote.",
            code="not_a_study",
        )
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    inline = {"style": _inline(_STYLES), "script": _inline(_SCRIPTS)}

    def page(sections: list[Block]) -> bytes:
        text = environment.get_template("report.html").render(
            title=results.attrs.get("title") or "Study report",
            credit=results.attrs.get("credit", ""),
            sections=[section for section in sections if getattr(section, "blocks", ())],
            figures={each.anchor: each.number for each in pictures(sections) if each.anchor},
            **inline,
        )
        return text.encode(errors="replace")

    # The NetCDF library is not safe to share between threads. The page states its own cautions.
    with dask.config.set(scheduler=get_sync), collecting_warnings():
        built = [section(results) for section in (*_BEFORE_REVIEW, *_AFTER_REVIEW)]
        sections = write_figures(results, built, path.parent, run or _in_turn)
        room = MOST_BYTES - len(page(sections))
        sections.insert(len(_BEFORE_REVIEW), review.section(results, room))
    path.write_bytes(page(sections))


def _in_turn(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    return [call() for call in calls]


def _inline(names: tuple[str, ...]) -> dict[str, str]:
    """Join our own files, with the hash by which the page's security policy admits them alone."""
    folder = files(__package__) / "templates"
    text = "\n".join((folder / name).read_text(encoding="utf-8") for name in names)
    return {"text": text, "hash": base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}
