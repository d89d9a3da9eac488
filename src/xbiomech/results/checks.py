"""The findings of the checks, which a study of 0.2.0 or earlier does not have."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from xbiomech.model.vocabulary.checks import ADVICE, OF_STRIDES, SURE

_STORED = ("check", "level", "file", "participant", "cycles", "value", "evidence")


def checks_table(stored: xr.Dataset) -> pd.DataFrame:
    """List each finding, with what to do."""
    table = pd.DataFrame({name: stored[name].values if stored else [] for name in _STORED})
    return table.assign(advice=table["check"].map(ADVICE))


def by_kind(findings: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the findings of each check and level, under a heading that says what came of them."""
    for (check, level), own in findings.groupby(["check", "level"], sort=False):
        outcome = "the strides are excluded" if check in OF_STRIDES else "the file cannot be used"
        yield f"{check} ({f'sure: {outcome}' if level == SURE else 'warning'})", own


def subjects(findings: pd.DataFrame) -> list[str]:
    """Name each finding's file, or else its participant."""
    pairs = zip(findings["file"], findings["participant"], strict=True)
    return [file or f"participant {person}" for file, person in pairs]
