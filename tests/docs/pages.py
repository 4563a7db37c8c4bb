"""The commands and code in the manual, as steps in the order of each page."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}
CODE = ("python", "c", "toml")
PICTURES = ("text", "verilog", "json")  # which are there to be read


@dataclass(frozen=True)
class Step:
    """One command, whose `language` is "sh", or one block of code. `line` counts from 0.

    `shown` is what the page says that a command prints, from the line after `last_line`.
    """

    page: str
    line: int
    language: str
    text: str
    shown: tuple[str, ...] | None = None

    @property
    def last_line(self) -> int:
        return self.line + self.text.count("\n")

    @property
    def words(self) -> list[str]:
        return shlex.split(self.text.replace("\\\n", ""), comments=True)

    def __str__(self) -> str:
        return f"{self.page}:{self.line + 1}: {self.text.splitlines()[0]}"


def tokens_of(page: str) -> list:
    return MarkdownIt().enable("table").parse(PAGES[page].read_text())


def steps_of(page: str) -> list[Step]:
    steps: list[Step] = []
    for token in tokens_of(page):
        if token.type not in ("fence", "code_block"):
            continue
        language, first = token.info.strip(), token.map[0] + (token.type == "fence")
        indented = token.type == "code_block"  # a formula or a diagram, as a rule
        if token.content.startswith("$ "):
            steps += _session(page, first, token.content)
        elif language == "sh" or (indented and re.match(r"cdcgen [a-z]", token.content)):
            steps += _commands(page, first, token.content)
        elif language in CODE:
            steps.append(Step(page, first, language, token.content))
        else:
            assert indented or language in PICTURES, f"{page}:{first}: what runs {language!r}?"
    return steps


def _commands(page: str, first: int, text: str) -> Iterator[Step]:
    for found in re.finditer(r"^[^#\n](?:\\\n|.)*", text, re.MULTILINE):
        yield Step(page, first + text.count("\n", 0, found.start()), "sh", found[0])


def _session(page: str, first: int, text: str) -> Iterator[Step]:
    """A command with no lines after it has its output left out."""
    for found in re.finditer(r"^\$ ((?:\\\n|.)*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        line = first + text.count("\n", 0, found.start())
        yield Step(page, line, "sh", found[1], tuple(found[2].rstrip().splitlines()) or None)
