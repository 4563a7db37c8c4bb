"""The Verilog's text as tokens, without the comments and directives that change no logic.

Every function here keeps the line numbers of the text that it returns.
"""

import re
from itertools import islice

from cdc_tb.proof.findings import Fault

MODULE = re.compile(r"\bmodule\s+([\w$]+).*?\bendmodule\b", re.S)
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.S)
# AMD's attributes only name a port's interface. They are found in one pass with the comments, and
# their text has nothing that could start or end one, so neither can hide code inside the other.
_ATTRIBUTE = r'\(\* *X_INTERFACE_(?:INFO|PARAMETER) *= *"[A-Za-z0-9_ .:,]*" *\*\)\s*'
# These set only the time unit, of a core without delays, and the type of undeclared nets. Yosys
# drops the rest of a `timescale's line, where a simulator reads on.
_DIRECTIVE = (
    r"`ifdef __slang__ timeunit 1ns / 1ps; `endif\b|`default_nettype +(?:none|wire)\b|`resetall\b"
    r"|`timescale *10{0,2} *[munpf]?s */ *10{0,2} *[munpf]?s(?=[ \t]*(?:\n|//|\Z))"
)
_IGNORED = re.compile(
    rf"{_COMMENT.pattern}|{_DIRECTIVE}|{_ATTRIBUTE}(?:{_ATTRIBUTE})*(?=(?:input|output)\b)", re.S
)
_PRAGMA = re.compile(
    r"^..\s*(?:synopsys|synthesis|pragma|cadence|altera|exemplar|verilator(?! lint_))\b"
    r"|(?i:(?:translate|synthesis)[_ ]off|(?:full|parallel)_case)"
)
# Each of these ends a comment, or the whole file, in some tools and not in others.
_CONTROLS = {"\r": "a carriage return without a line feed", "\0": "a NUL", "\x1a": "a Ctrl-Z"}
# Operators outside the subset are tokens too, so that none is taken for two that are inside it.
_TOKEN = re.compile(
    r"""[\w$]+(?:'[\w?]*)? | [][;,:{}).] | '[\w?]* | [`\#]\w* | \(\s*\* | [=!]== | [<>=!]=
    | <<<? | >>>? | \*\* | \+\+ | -- | [+-]: | &&&? | \|\| | ~[&|^] | \^~ | [^ \t\n\f]""",
    re.X | re.A,
)
END = "the end of the file"


def without_comments(file: str, text: str) -> str:
    """`text` without its comments, or the directives and attributes that change no logic."""
    text = text.replace("\r\n", "\n")
    for character, name in _CONTROLS.items():
        if character in text:
            raise _outside(file, text, text.index(character), name)
    for comment in _COMMENT.finditer(text):
        if pragma := _PRAGMA.search(comment[0]):
            raise _outside(file, text, comment.start(), f"{pragma[0]!r}, which some tools obey,")
    return _IGNORED.sub(blank, text)


def blank(found: re.Match[str]) -> str:
    """What takes the place of a match: a space, and as many lines."""
    return " " + "\n" * found[0].count("\n")


class Tokens:
    """A text without comments. `all[at]` is the token that comes next."""

    def __init__(self, file: str, text: str) -> None:
        self._file, self._text = file, text
        self.all: list[str] = [*_TOKEN.findall(text), END, ";"]  # so there is always a next ;
        self.at = 0

    def peek(self) -> str:
        return self.all[self.at]

    def take(self) -> str:
        self.at += 1
        return self.all[self.at - 1]

    def skip(self, token: str) -> bool:
        """Take `token` if it comes next."""
        if self.all[self.at] != token:
            return False
        self.at += 1
        return True

    def expect(self, *tokens: str) -> None:
        for token in tokens:
            if self.take() != token:
                raise self.refuse()

    def refuse(self, what: str | None = None) -> Fault:
        """The fault at the token that was taken last, which is named unless `what` is given."""
        token = self.all[self.at - 1]
        found = next(islice(_TOKEN.finditer(self._text), self.at - 1, None), None)
        what = what or ("an unfinished module" if token == END else repr(token[:40]))
        return _outside(self._file, self._text, found.start() if found else -1, what)


def _outside(file: str, text: str, place: int, what: str) -> Fault:
    line = text.count("\n", 0, place) + 1
    return Fault(f"{file}, line {line}: {what} is outside the Verilog that the proof covers")
