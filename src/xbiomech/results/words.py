"""Counts, shares and lists in words, as the summary and the report write them."""

import math
from collections.abc import Iterable, Sequence


def counted(count: int, noun: str) -> str:
    """Write "1 cycle" or "3 cycles"."""
    return f"{count:,} {noun}" if count == 1 or noun == "series" else f"{count:,} {noun}s"


def joined(words: Iterable[object], most: int = 8) -> str:
    """Write "a, b and c", cutting a long list short."""
    texts = [str(word) for word in words]
    if len(texts) > most:
        texts[most - 1 :] = [f"{len(texts) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def first_of(names: Sequence[str], most: int) -> str:
    """Write "a, b, c", or "a, b and 5 more"."""
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def percent(value: float) -> str:
    """Write a percentage in whole numbers."""
    return "-" if math.isnan(value) else f"{value:.0f}%"


def share(count: int, total: int, decimals: int = 0) -> str:
    """Write a count with its percentage of the total."""
    return f"{count:,} ({100 * count / max(total, 1):.{decimals}f}%)"


def only(count: int, total: int) -> str:
    """Write "only 3 of the 36 series", or "none of the 36 series"."""
    return f"{f'only {count:,}' if count else 'none'} of the {total:,} series"


def span_of(counts: Iterable[int], separator: str) -> str:
    """Write the least and the greatest, or the one count that all share."""
    distinct = sorted(set(counts))
    return separator.join(str(n) for n in dict.fromkeys(distinct[:1] + distinct[-1:]))
