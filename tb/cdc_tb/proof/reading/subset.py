"""Refusing Verilog that Yosys and a simulator could read differently.

Yosys drops delays, ignores a sensitivity list, and sees one side of an `ifdef`. A proof of what it
read would then say nothing about the file. So the text must keep to a plain subset. Every function
here keeps the line numbers of the text that it returns.
"""

import re

from cdc_model.spec.identifiers import KEYWORDS
from cdc_tb.proof.findings import Fault

_ALLOWED = """module endmodule input output wire reg signed assign always posedge begin end if else
case default endcase function endfunction"""
_OTHER_KEYWORDS = {*KEYWORDS.split()} - {*_ALLOWED.split()}

MODULE = re.compile(r"\bmodule\s+([\w$]+).*?\bendmodule\b", re.S)
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.S)
# AMD's attributes only name a port's interface. They are found in one pass with the comments, and
# their text has nothing that could start or end one, so neither can hide code inside the other.
_ATTRIBUTE = r'\(\* *X_INTERFACE_(?:INFO|PARAMETER) *= *"[A-Za-z0-9_ .:,]*" *\*\)\s*'
_IGNORED = re.compile(rf"{_COMMENT.pattern}|(?:{_ATTRIBUTE})+(?=(?:input|output)\b)", re.S)
_PRAGMA = re.compile(
    r"^..\s*(?:synopsys|synthesis|pragma|cadence)\b"
    r"|(?i:(?:translate|synthesis)[_ ]off|(?:full|parallel)_case)"
)
# These set only the time unit, of a core without delays, and the type of undeclared nets.
_HARMLESS = re.compile(
    r"`ifdef __slang__ timeunit 1ns / 1ps; `endif|`timescale *\d+ *[munpf]?s */ *\d+ *[munpf]?s"
    r"|`default_nettype +(?:none|wire)\b|`resetall\b"
)
_OUTSIDE = re.compile(
    r"""[`\#"\\]\w*                                   # directives, delays, strings, escaped names
    | \(\s*\*                                         # attributes
    | \$(?<![\w$]\$)(?!signed\b|unsigned\b)\w+        # system tasks
    | [=!]==                                          # comparisons that see X
    | :\s*\d+\s*\]\s*\[                               # arrays of two dimensions
    | \balways\b(?!\s*@\s*\(\s*posedge\s+\w+\s*\))[^\n]*
    """,
    re.X,
)
_NAME = re.compile(r"(?<![\w'$])[A-Za-z_][\w$]*")
_UNKNOWN_DIGIT = re.compile(r"'\s*s?[bodh]?\s*[\da-f_]*[xz?]", re.I)
_FUNCTION = re.compile(r"\bfunction\b.*?\bendfunction\b", re.S)
# Yosys writes a wide multiplexer as a function with this default. The proof takes it as any value.
_UNKNOWN_DEFAULT = re.compile(r"\bdefault:\s*\w+ = \d+'bx;")
_BLOCKING = re.compile(r"(?<![<>=!])=(?!=)")
_FIXED_RANGE = r"\[\d+(?::\d+)?\]"
_ADDRESS = re.compile(rf"(?!{_FIXED_RANGE})\[(?:[^\[\]]|{_FIXED_RANGE})*.?", re.S)
_PLAIN_ADDRESS = re.compile(rf"\[(?:[\w\s{{}},]|'[bodh]|{_FIXED_RANGE})+\]")


def without_comments(file: str, text: str) -> str:
    """`text` without its comments, or the directives and attributes that change no logic."""
    text = text.replace("\r\n", "\n")
    if found := re.search("\r", text):  # which ends a comment in some tools, and not in others
        raise _outside(file, text, found.start(), "a carriage return without a line feed")
    for comment in _COMMENT.finditer(text):
        if pragma := _PRAGMA.search(comment[0]):
            raise _outside(file, text, comment.start(), f"{pragma[0]!r}, which some tools obey,")
    return _HARMLESS.sub(" ", _IGNORED.sub(blank, text))


def check_subset(file: str, text: str) -> None:
    """Raise `Fault` unless `text`, which has no comments, is within the subset."""
    if found := _OUTSIDE.search(text):
        raise _outside(file, text, found.start(), repr(found[0].strip()[:40]))
    if _OTHER_KEYWORDS.intersection(_NAME.findall(text)):
        found = next(name for name in _NAME.finditer(text) if name[0] in _OTHER_KEYWORDS)
        raise _outside(file, text, found.start(), repr(found[0]))
    if found := _UNKNOWN_DIGIT.search(rest := _UNKNOWN_DEFAULT.sub(blank, text)):
        raise _outside(file, rest, found.start(), "a constant with X or Z")
    _check_functions(file, text)
    _check_assignments(file, _FUNCTION.sub(blank, text))
    _check_addresses(file, text)


def _check_functions(file: str, text: str) -> None:
    """A simulator calls a function again only when one of its arguments changes."""
    for function in _FUNCTION.finditer(text):
        declarations = re.findall(r"\b(?:function|input)\b[^;]*", function[0])
        own = {*_ALLOWED.split(), *_NAME.findall(" ".join(declarations))}
        if "<=" in function[0] or not own.issuperset(_NAME.findall(function[0])):
            raise _outside(file, text, function.start(), "a function of more than its inputs")


def _check_assignments(file: str, text: str) -> None:
    """In a clocked block, `=` races with other blocks. After `reg`, it gives an initial value."""
    for found in _BLOCKING.finditer(text):
        statement = text[text.rfind(";", 0, found.start()) + 1 : found.start()]
        if not re.match(r"\s*(?:end\s+|endcase\s+)*(?:assign|wire)\b", statement):
            raise _outside(file, text, found.start(), "an initial value or a blocking assignment")


def _check_addresses(file: str, text: str) -> None:
    """Tools differ on the width of a sum in a RAM's address, and on whether -1 is the last word."""
    signed = {*_NAME.findall(" ".join(re.findall(r"(?<!\$)\bsigned\b[^;)=]*", text)))}
    for found in _ADDRESS.finditer(text):
        if not _PLAIN_ADDRESS.fullmatch(found[0]) or signed.intersection(_NAME.findall(found[0])):
            raise _outside(file, text, found.start(), "an index with an operator or a sign")


def _outside(file: str, text: str, place: int, what: str) -> Fault:
    line = text.count("\n", 0, place) + 1
    return Fault(f"{file}, line {line}: {what} is outside the Verilog that the proof covers")


def blank(found: re.Match[str]) -> str:
    """What takes the place of a match: a space, and as many lines."""
    return " " + "\n" * found[0].count("\n")
