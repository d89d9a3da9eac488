"""Follow a page of the manual as a reader would, from top to bottom, in the working folder."""

import io
import re
import shlex
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

import dask
from typer.testing import CliRunner

from xbiomech.cli import app

DOCS = Path(__file__).parents[1] / "docs"
FIRST_STUDY = DOCS / "study" / "first-study.md"
# On these pages the commands are run too, and each text block is output of the step above it.
WORKED = [FIRST_STUDY, *sorted(DOCS.glob("tutorials/*.md")), *sorted(DOCS.glob("recipes/*.md"))]

_BLOCK_OR_IMAGE = re.compile(r"^```(\w+)\n(.*?)^```|^!\[.*?\]\((.*?)\)", re.DOTALL | re.MULTILINE)


def parts_of(page: Path) -> list[tuple[str, str]]:
    """Each block's language and text, and ("image", its path), in the page's order."""
    found = _BLOCK_OR_IMAGE.findall(page.read_text(encoding="utf-8"))
    return [(language or "image", text or image) for language, text, image in found]


def follow(page: Path, namespace: dict) -> Iterator[tuple[str, str, str]]:
    """Carry out each part, and yield it with what the latest example or command printed."""
    printed = ""
    for kind, text in parts_of(page):
        if kind == "python":
            with redirect_stdout(io.StringIO()) as stream:
                exec(compile(text, page.name, "exec"), namespace)
            printed = stream.getvalue()
        elif kind == "console" and page in WORKED:
            printed = "".join(_output_of(line) for line in text.splitlines())
        elif kind == "toml" and text.startswith("# study.toml\n"):
            Path("study.toml").write_text(text, encoding="utf-8")
        yield kind, text, printed


def _output_of(command: str) -> str:
    program, *arguments = shlex.split(command)
    assert program == "xbiomech", command
    # Worker processes would take longer to start than these studies take.
    with dask.config.set(scheduler="synchronous"):
        finished = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert finished.exit_code == 0, finished.output
    return finished.stdout
