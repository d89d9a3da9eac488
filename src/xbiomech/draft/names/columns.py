"""Lining up the paths of a study's files, part against part."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

_LETTERS, _GAP = r"[^\W\d_]", r"[\W_]"
_DECIMALS = r"(?:[.,]|p(?!0\d))\d{1,2}(?![\d.,])"
_NUMBER = rf"\d+(?:{_DECIMALS})?(?:[ _]?(?i:km_?h|kph|mph|mps|ms|bpm|deg|pct|%)(?![a-z]))?"
# What follows a trial's number when it is taken or saved again.
AGAIN = re.compile(
    rf"((?<=\d)|{_GAP}+)(redo|retake|copy|fixed|filled|final|edited|good)$|(?<=\d) ?\(\d\)$", re.I
)
_LETTERED = re.compile(rf"(?<=\d){_GAP}*(new|[a-c])$", re.I)
_RETAKE = re.compile(rf"{AGAIN.pattern}|{_LETTERED.pattern}|(?<=\d)[ _-]\d$", re.I)
_DATE = re.compile(
    r"(?<!\d)((19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d|[0-3]\d[-_.]?[0-3]\d[-_.]?20\d\d"
    r"|(1[2-9]|2\d)(0[1-9]|1[0-2])[0-3]\d)(T\d{6})?(?!\d)"
)
_HUMP = re.compile("(?<=[a-z])(?=[A-Z])")
# A word with the number that follows it, or either alone.
_UNIT = re.compile(rf"{_LETTERS}+(?:{_GAP}{{0,2}}{_NUMBER})?|(?:(?<![^_ ])[+-])?{_NUMBER}")
_ID = rf"{_LETTERS}+{_GAP}?\d[^\W_]*"
PERSON = re.compile(r"p|s|pp|pt|vp|id|sub[a-z]*|participant|patient|person|athlete|runner|walker")
_PERSON_ID = re.compile(rf"(?<![^\W_])({PERSON.pattern}){_GAP}?(\d+)(?![.,p]?\d)", re.I)


@dataclass(frozen=True, eq=False)
class Column:
    """One part of every path, such as "Walk 03": its word, and the number after the word."""

    texts: Sequence[str]
    words: Sequence[str]
    numbers: Sequence[str]
    is_folder: bool
    is_date: bool = False

    @property
    def varies(self) -> bool:
        return any(text.lower() != self.texts[0].lower() for text in self.texts)

    @property
    def is_code(self) -> bool:
        """Whether the texts look like P01, AB12 or Subject 3."""
        code = re.compile(
            rf"([A-Z]{{1,4}}|{_LETTERS}{{1,2}}|(?i:sub[a-z]*{_GAP}?))\d{{1,4}}(\D.*)?"
        )
        return all(code.fullmatch(text) for text in self.texts)


def columns_of(titles: Sequence[str]) -> list[Column]:
    """Split paths into the parts of their folders and of their names, and last their dates."""
    dates = [match[0] if (match := _DATE.search(title)) else "" for title in titles]
    steps = [[s.strip("_- ") for s in _DATE.sub("", title).split("/")] for title in titles]
    levels = zip_longest(*(each[:-1] for each in steps), fillvalue="")
    folders = [part for level in levels for part in _folder_parts(level)]
    stems: Sequence[str] = [each[-1] for each in steps]
    for cells in folders:
        stems = [_without(stem, cell) for stem, cell in zip(stems, cells, strict=True)]
    stems = _without_retakes(stems)
    return [
        *(_column(cells, is_folder=True) for cells in folders),
        *(_column(cells, is_folder=False) for cells in _name_parts(_person_first(stems))),
        *([Column(dates, [""] * len(dates), dates, False, is_date=True)] if all(dates) else []),
    ]


def _without_retakes(stems: Sequence[str]) -> list[str]:
    """Drop the ending of Walk1_2 or "Walk1 redo", if it is rare or if Walk3 stands beside it."""
    shapes = {re.sub(r"\d+", "#", stem) for stem in stems if not _RETAKE.search(stem)}
    is_rare = 3 * sum(bool(_LETTERED.search(stem)) for stem in stems) <= len(stems)
    is_seldom = 3 * sum(bool(AGAIN.search(stem)) for stem in stems) <= len(stems)

    def is_retake(stem: str) -> bool:
        if _LETTERED.search(stem):
            return is_rare
        is_beside = re.sub(r"\d+", "#", _RETAKE.sub("", stem)) in shapes
        return is_beside or (is_seldom and bool(AGAIN.search(stem)))

    return [_RETAKE.sub("", stem) if is_retake(stem) else stem for stem in stems]


def units_of(text: str) -> list[tuple[str, str]]:
    """List a text's words in lower case, each with its number, as 1 for 01."""
    found = _column(_UNIT.findall(_HUMP.sub(" ", text)), is_folder=False)
    pairs = zip(found.words, found.numbers, strict=True)
    return [(word.lower(), number.lstrip("0") or number[:1]) for word, number in pairs]


def words_in(text: str) -> list[str]:
    """List the words of SlowWalk_2 in lower case."""
    return re.findall(f"{_LETTERS}+", _HUMP.sub(" ", text).lower())


def standing_alone(label: str) -> str:
    """Make a regular expression that finds a label, but not inside a longer number or word."""
    # The p2 of "1p2" is not the person P2.
    joined = r"A-Za-z\d" if label[0].isupper() else "A-Za-z"
    word_start = rf"(?:(?<![{joined}])|(?<=[a-z\d])(?=[A-Z])|(?=[A-Z][a-z]))"
    before = r"(?<!\d)" if label[0].isdigit() else word_start
    after = r"(?!\d)" if label[-1].isdigit() else r"(?![a-z])"
    return f"{before}(?i:{re.escape(label)}){after}"


def _column(cells: Sequence[str], is_folder: bool) -> Column:
    # A folder is known by its first number, as HC002D is, and a name is counted by its last.
    rule = (
        rf"(\D*?){_GAP}*({_NUMBER})().*" if is_folder else rf"(.*?){_GAP}*({_NUMBER}){_GAP}*(\D*)"
    )
    found = [re.fullmatch(rule, cell) for cell in cells]
    words = [
        "_".join(filter(None, match.group(1, 3))) if match else cell
        for match, cell in zip(found, cells, strict=True)
    ]
    return Column(cells, words, [match[2] if match else "" for match in found], is_folder)


def _without(stem: str, folder: str) -> str:
    """Drop a folder's name from its file's, also where P02 is written as P2."""
    rule = standing_alone(folder) if len(folder) > 1 else "(?!)"
    if (own := _PERSON_ID.fullmatch(folder)) and not re.search(rule, stem):
        rule = rf"(?i)(?<![^\W_]){own[1]}{_GAP}?0*{int(own[2])}(?!\d)"
    return re.sub(rule, " ", stem, count=1)


def _person_first(stems: Sequence[str]) -> Sequence[str]:
    """Where each name has one id, put it first, and write S2 and Subj 02 as the commoner."""
    found = [list(_PERSON_ID.finditer(stem)) for stem in stems]
    if any(len(each) != 1 for each in found):
        return stems
    ids = [each[0] for each in found]
    longest = max((each[1].lower() for each in ids), key=len)
    if not all(longest.startswith(each[1].lower()) for each in ids):
        return stems
    words = Counter(each[0].removesuffix(each[2]) for each in ids)
    if len(words) == 1 and len({len(_UNIT.findall(m.string[: m.start()])) for m in ids}) == 1:
        return stems
    word = words.most_common(1)[0][0]
    return [f"{word}{m[2]} {m.string[: m.start()]} {m.string[m.end() :]}" for m in ids]


def _folder_parts(cells: Sequence[str]) -> list[Sequence[str]]:
    """Keep a folder's name whole, unless it has an id or crosses two things, as Ann_pre does."""
    sure = (rf"({_ID}){_GAP}+(.+)", rf"({_LETTERS}+){_GAP}+({_ID})")
    for rule in (*sure, rf"(.+?)(?:{_GAP}+|(?<=\d))({_LETTERS}.*)"):
        found = [match for cell in cells if (match := re.fullmatch(rule, cell))]
        parts = [[match[part] for match in found] for part in (1, 2)]
        is_crossed = all(len({*part}) < len({*cells}) for part in parts)
        if len(found) == len(cells) and (is_crossed or rule in sure):
            return [*map(without_shared_start, parts)]
    return [cells]


def without_shared_start(cells: Sequence[str]) -> Sequence[str]:
    """Drop the first words where all have the same, unless a number follows."""
    shared = re.match(rf".*{_GAP}", os.path.commonprefix(list(cells)))  # noqa: RUF071
    rests = [cell[shared.end() :] for cell in cells] if shared else cells
    return rests if all(rest[:1].isalpha() for rest in rests) else cells


def _name_parts(stems: Sequence[str]) -> list[Sequence[str]]:
    """Line up names from both ends. Where they differ in length, the middle is one part."""
    single = [stem for stem in stems if len(_UNIT.findall(stem)) == 1]
    if 2 * len(single) < len(stems):
        # TomFast2 stands among Tom walk 1 and Ann walk 1.
        stems = [_HUMP.sub(" ", stem, count=1) if stem in single else stem for stem in stems]
    rows = [list(_UNIT.finditer(stem)) for stem in stems]
    left: list[Sequence[str]] = []
    right: list[Sequence[str]] = []
    while all(len(row) > 1 for row in rows) and len({row[-1][0].lower() for row in rows}) == 1:
        right.insert(0, [row.pop()[0] for row in rows])
    while all(len(row) > 1 for row in rows):
        left.append([row.pop(0)[0] for row in rows])
    middle = [row[0].string[row[0].start() : row[-1].end()] if row else "" for row in rows]
    return [*left, middle, *right]
