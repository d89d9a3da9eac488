"""Why data are in no result: every code, and the one table of their labels.

Three questions stay apart: which cycle was excluded (`CycleStatus`), which series has no result
(`NoResult`), and whom a test omitted (`Omission`). A code is written where the loss happens.
Archives store the codes, so they never change.
"""

from enum import IntEnum, StrEnum

from xbiomech.kernels.inference import designs


class RejectionReason(IntEnum):
    """Why a cycle was excluded as it was cut: the values of the per-cycle coord `doubt`.

    `LEAP` and `TWO_STRIDES` come from a study's checks, and are in its statuses alone.
    """

    NONE = 0
    DURATION = 1
    TURN = 2
    CONTACT = 3
    NO_PLATE = 4
    NO_OFF = 5
    LEAP = 6
    TWO_STRIDES = 7


class CycleStatus(IntEnum):
    """The values of `fate` in /outliers. A rejected cycle has `DOUBTFUL` plus its reason."""

    ABSENT = 0
    USED = 1
    SHARED = 2
    OUTLIER = 3
    EXCLUDED = 4
    FLAT = 5
    GAP = 6
    AFTER_FIRST = 7
    DOUBTFUL = 10


class NoResult(IntEnum):
    """The values of `reason` in /no_result. Those up to `NO_CURVE` are a test's `untested` too."""

    NONE = 0
    FEW_COMPLETE = designs.TOO_FEW
    ALIASED = designs.ALIASED
    NO_VARIANCE = designs.NO_VARIANCE
    NOT_POSITIVE = designs.NOT_POSITIVE
    NO_CURVE = designs.NO_CURVE
    FLAT = 6
    EMPTY = 7
    TOO_FEW = 8
    DETRENDED = 9
    SERIAL = 10
    FEW_OR_NO_SPREAD = 11
    NO_SPREAD = 12
    FEW_REPEATS = 13


class Omission(IntEnum):
    """Why a participant is not in a test."""

    TOO_FEW_CYCLES = 1
    NO_CYCLES = 2
    NO_VALUE = 3
    NO_SIDE = 4


class FileStatus(StrEnum):
    """The values of `fate` in /files, which are their own labels."""

    USED = "used"
    SKIPPED = "skipped for a fault"
    UNMATCHED = "matching no pattern"
    UNLISTED = "not in the manifest"
    UNPAIRED = "belonging to no trial"
    EXCLUDED = "excluded by data.exclude"


_REJECTIONS: dict[int, str] = {
    RejectionReason.DURATION: "an event seems missed or doubled",
    RejectionReason.TURN: "in a turn",
    RejectionReason.CONTACT: "the foot was not cleanly on one plate",
    RejectionReason.NO_PLATE: "on no force plate",
    RejectionReason.NO_OFF: "no single toe-off to scale stance and swing by",
    RejectionReason.LEAP: "an angle leaps (impossible_step)",
    RejectionReason.TWO_STRIDES: "two strides in one (double_cycle)",
}
# {over} is the unit of analysis, and {name} a column of the participants' table.
LABELS: dict[type[IntEnum], dict[int, str]] = {
    RejectionReason: _REJECTIONS,
    # In the order in which a run meets them.
    CycleStatus: {
        CycleStatus.AFTER_FIRST: "beyond cycles.first",
        **{CycleStatus.DOUBTFUL + reason: label for reason, label in _REJECTIONS.items()},
        CycleStatus.GAP: "a gap",
        CycleStatus.FLAT: "a flat signal",
        CycleStatus.EXCLUDED: "excluded by name",
        CycleStatus.OUTLIER: "an outlier",
        CycleStatus.SHARED: "an outlier in another series (outliers.across)",
    },
    NoResult: {
        NoResult.FEW_COMPLETE: "too few participants have whole curves",
        NoResult.ALIASED: "among those who have whole curves, a term follows from the others",
        NoResult.NO_VARIANCE: "nothing varies but what is fitted",
        NoResult.NOT_POSITIVE: "the log scale needs values above zero, and some are not",
        NoResult.NO_CURVE: "the person has no whole curve",
        NoResult.FLAT: "a flat signal",
        NoResult.EMPTY: "no usable {over}s",
        NoResult.TOO_FEW: "too few {over}s",
        NoResult.DETRENDED: "too few cycles after detrending",
        NoResult.SERIAL: "too few cycles or trials for the serial test",
        NoResult.FEW_OR_NO_SPREAD: "too few {over}s for this method, or no spread",
        NoResult.NO_SPREAD: "no spread, as in a flat signal",
        NoResult.FEW_REPEATS: "too few participants have every visit, or more than one cycle",
    },
    Omission: {
        Omission.TOO_FEW_CYCLES: "too few cycles",
        Omission.NO_CYCLES: "no usable cycles",
        Omission.NO_VALUE: "no {name}",
        Omission.NO_SIDE: "no one side in {name}",
    },
}


def describe_code(code: IntEnum, **words: str) -> str:
    """Put a code into words."""
    return LABELS[type(code)][code].format(**words)
