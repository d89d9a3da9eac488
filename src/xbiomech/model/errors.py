"""The package's errors and warning. Each has the `code` and the `fields` of its message."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import Any

from xbiomech.model.messages import Level, Message, Option, listed

_PACKAGE = str(Path(__file__).parent.parent)
_collected: ContextVar[list[Message] | None] = ContextVar("collected", default=None)


def as_message(text: object, code: str, fields: dict[str, Any]) -> Message:
    """Make a `Message`. One that is given keeps all that the arguments do not change."""
    if isinstance(text, Message) and not code:
        return text.changed(**fields) if fields else text
    return Message(str(text), code=code, **fields)


class _Coded:
    message: Message

    @property
    def code(self) -> str:
        """A short name for the kind of fault, which stays when the words change."""
        return self.message.code

    @property
    def fields(self) -> dict[str, Any]:
        """The names and numbers that the words were made from."""
        return self.message.fields


class UsageError(_Coded, ValueError):
    """A call, an array or a study file is not what was expected.

    Attributes:
        message: The text, which `str()` gives too.
        code: A short name for the kind of fault, which stays when the words change.
        fields: The names and numbers that the words were made from.
    """

    def __init__(self, text: object = "", /, *more: object, code: str = "", **fields: Any) -> None:
        self.message = as_message(text, code, fields)
        super().__init__(self.message, *more)


class MisfitError(UsageError):
    """An array lacks the dims or the dtype that a method needs, so a Dataset passes it over."""


class ReadError(_Coded, ValueError):
    """A file cannot be read.

    Attributes:
        path: The file.
        cause: What is wrong with it, and what to do.
        line: The line at fault, or None where it is unknown.
        message: The same as `cause`. `str()` puts the path and the line before it.
        code: A short name for the kind of fault, which stays when the words change.
        fields: The names and numbers that the words were made from.
    """

    def __init__(
        self,
        path: str | Path,
        cause: str,
        line: int | None = None,
        *,
        code: str = "",
        **fields: Any,
    ) -> None:
        self.message = as_message(cause, code, fields)
        # Passing every field on lets the error travel between processes.
        super().__init__(str(path), self.message, line)
        self.path, self.cause, self.line = str(path), self.message, line

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}, line {self.line}"
        return f"{place}: {self.cause}"


class BiomechWarning(_Coded, UserWarning):
    """A result was computed, but there is a reason to doubt it.

    Attributes:
        message: The text, which `str()` gives too.
        code: A short name for the kind of fault, which stays when the words change.
        fields: The names and numbers that the words were made from.
    """

    def __init__(self, text: object = "", /, *more: object) -> None:
        self.message = as_message(text, "", {})
        super().__init__(self.message, *more)


def warn(text: str, /, *, code: str = "", **fields: Any) -> None:
    """Warn from the first line outside the package, so that users see their own call.

    `text` is a `Message`, or else the arguments are those of one. A study keeps it as a note.
    """
    message = as_message(text, code, fields)
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    if message.level == Level.REMARK:
        return
    frame: FrameType | None = sys._getframe()
    depth = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(BiomechWarning(message), stacklevel=depth)


def remark(text: str, /, *, code: str, **fields: Any) -> None:
    """Say what was done. It is kept among a study's notes, and is no warning anywhere else."""
    warn(text, code=code, level=Level.REMARK, **fields)


@contextmanager
def collecting_warnings() -> Iterator[list[Message]]:
    """Gather this thread's warnings in a list. `warnings.catch_warnings` is not thread-safe."""
    collected: list[Message] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def did_you_mean(word: object, options: Iterable[object]) -> str:
    """Return " Did you mean ...?" for the nearest option, or nothing if none is near."""
    by_text = {str(option).lower(): option for option in options}
    nearest = difflib.get_close_matches(str(word).lower(), by_text, n=1)
    return f" Did you mean {listed([by_text[nearest[0]]])}?" if nearest else ""


def for_option(what: str, option: str) -> Message:
    """Say what an option should name, for `unknown`."""
    return Message("{what} for {option}", code="unknown_name", what=what, option=Option(option))


def unknown(what: str | Message, found: object, options: Iterable[object]) -> UsageError:
    """Build the error for a name that is not among the options."""
    choices = list(options)
    return UsageError(
        "Unknown {what} {found:listed}: expected one of {options:listed}.{hint}",
        code="unknown_name",
        what=what,
        found=[found],
        options=choices,
        hint=did_you_mean(found, choices),
    )
