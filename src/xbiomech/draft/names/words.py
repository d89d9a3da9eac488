"""The few words that labs' names share, and ways to compare the parts of names."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from xbiomech.draft.names.columns import words_in
from xbiomech.model.messages import listed
from xbiomech.study.spec import patterns

Cells = Sequence[str]
TRIAL = re.compile(r"tr|.*trial|rep(eat|etition)?|take|pass|cycle|stride|step|dyn(amic)?")
SESSION = re.compile(r".*session|ses|visit|day|week")
LEVEL = re.compile(r"c|v|cond\w*|speed|level")
TASK = re.compile(
    r"(walk(?!er)|run(?!ner)|jog|gait|sprint|stair|tread|overground|slow|fast|normal|pref|comf"
    r"|bare|sho[de]|squat|jump).*|(pre|post)(op|test)?|before|after|baseline|afo|brace|cane"
)
GROUP = re.compile(
    r"(group|control|patient|healthy|old|young|elder|adult|child|(fe)?male|stroke|(un)?injured).*"
    r"|g|hc|pd|cp|td|aclr?"
)


def is_known(cells: Cells) -> bool:
    """Tell whether any of the labels is that of a usual task or session."""
    return mentions(TASK, cells) or mentions(SESSION, cells)


def are_groups(cells: Cells) -> bool:
    """Tell groups, such as 138_Healthy, from people, such as Healthy1."""
    letters = ["".join(words_in(cell)) for cell in cells]
    # Control alone is as often a condition.
    sure = [cell for cell, word in zip(cells, letters, strict=True) if word != "control"]
    return mentions(GROUP, sure) and distinct(letters) >= distinct(cells) > 1


def all_are(words: re.Pattern[str], cells: Cells) -> bool:
    return all(words.fullmatch(cell.lower()) for cell in cells)


def any_is(words: re.Pattern[str], cells: Cells) -> bool:
    return any(words.fullmatch(cell.lower()) for cell in cells)


def mentions(words: re.Pattern[str], cells: Cells) -> bool:
    return any_is(words, [word for cell in {*cells} for word in words_in(cell)])


def distinct(*cells: Iterable[object]) -> int:
    return len({*zip(*cells, strict=True)})


def cross(first: Cells, second: Cells) -> bool:
    """Tell whether each label of one part is found with each of the other's."""
    return distinct(first, second) == distinct(first) * distinct(second)


def follows(cells: Cells, known: Sequence[object]) -> bool:
    return distinct(map(patterns.loosely, cells), known) == distinct(known)


def are_round(numbers: Cells) -> bool:
    return all(number.endswith(("0", "5")) for number in numbers)


def one_spelling(cells: Cells) -> Cells:
    """Write Walk, walk and Walking as the commonest of them."""
    keys = [re.sub(r"(?<=walk)ing|(?<=run)ning", "", patterns.loosely(cell)) for cell in cells]
    usual: dict[str, str] = {}
    for (key, cell), _ in Counter(zip(keys, cells, strict=True)).most_common():
        usual.setdefault(key, cell)
    return [usual[key] for key in keys]


def shown(cells: Cells) -> str:
    """List the labels for a message, each once."""
    return listed(sorted({*cells}, key=patterns.natural))
