"""Refusing Verilog that Yosys and a simulator would read differently.

Yosys drops delays, ignores a sensitivity list, and sees one side of an `ifdef`. A proof of what it
read would then say nothing about the file. So the text must keep to a plain subset.
"""

import re

from .findings import Fault

_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.S)
_PRAGMA = re.compile(r"(?://|/\*)\s*(?:synopsys|synthesis|pragma|cadence)\b")
# These two only set the time unit, of a core that has no delays.
_HARMLESS = re.compile(
    r"`ifdef __slang__ timeunit 1ns / 1ps; `endif|`timescale *\d+ *[munpf]?s */ *\d+ *[munpf]?s"
)
_OUTSIDE_SUBSET = re.compile(
    r"""[`#"\\]\w* | \(\s*\* | (?<![\w$])\$(?!signed\b|unsigned\b)\w+ | [=!]==
    | \balways\b(?!\s*@\s*\(\s*posedge\s+\w+\s*\))[^\n]*
    | \b(?:initial|force|release|deassign|defparam|specify|inout|tri\w?|triand|trior|trireg|wand|wor
      |supply[01]|pullup|pulldown|task|casex|generate|primitive|macromodule)\b""",
    re.X,
)
_FUNCTION = re.compile(r"\bfunction\b.*?\bendfunction\b", re.S)
_BLOCKING = re.compile(r"(?<![<>=!])=(?!=)")
_MODULE = re.compile(r"\bmodule\s+(\w+).*?\bendmodule\b", re.S)

_GATE_PORTS = "(input wire clk, input wire en, output wire gclk);"
_LATCH_AND_GATE = """
    reg open;
    always @(clk or en) if (!clk) open = en;
    assign gclk = clk & open;
"""


def plain_text(name: str, text: str) -> str:
    """A file without its comments, line for line."""
    for comment in _COMMENT.finditer(text):
        if pragma := _PRAGMA.match(text, comment.start()):
            raise _outside(name, text, pragma)
    return _HARMLESS.sub("", _COMMENT.sub(_blank, text))


def take_out_gate(text: str, gate: str) -> tuple[str, list[str]]:
    """`text` without the clock gate's module, and each definition of that module."""
    found = [module[0] for module in _MODULE.finditer(text) if module[1] == gate]
    return _MODULE.sub(lambda m: _blank(m) if m[1] == gate else m[0], text), found


def library_cell(module: str, gate: str) -> str | None:
    """The cell that a user has put in the clock gate's module, or None if it is as generated.

    That form passes each pulse of clk before which en was high, which is how the proof takes it.
    """
    tokens = _tokens(module)
    if tokens == _tokens(f"module {gate}{_GATE_PORTS}{_LATCH_AND_GATE}endmodule"):
        return None
    head = re.escape(_tokens(f"module {gate}{_GATE_PORTS}"))
    if cell := re.fullmatch(rf"{head} (\w+) \w+ \( \. [^;]* \) ; endmodule", tokens):
        return cell[1]
    raise Fault(f"{gate} is neither the generated latch and gate, nor one library cell")


def check_subset(name: str, text: str) -> None:
    if found := _OUTSIDE_SUBSET.search(text):
        raise _outside(name, text, found)
    # In a clocked block, `=` races with other blocks. In a declaration, it is an initial value.
    text = _FUNCTION.sub(_blank, text)
    for found in _BLOCKING.finditer(text):
        statement = text[text.rfind(";", 0, found.start()) + 1 : found.start()]
        if not re.match(r"\s*(?:end\s+|endcase\s+)*(?:assign|wire)\b", statement):
            raise _outside(name, text, found, "an initial value or a blocking assignment")


def _outside(name: str, text: str, found: re.Match[str], what: str = "") -> Fault:
    line = text.count("\n", 0, found.start()) + 1
    what = what or repr(found[0].strip()[:40])
    return Fault(f"{name}, line {line}: {what} is outside the Verilog that the proof covers")


def _blank(found: re.Match[str]) -> str:
    return " " + "\n" * found[0].count("\n")


def _tokens(text: str) -> str:
    return " ".join(re.findall(r"\w+|\S", text))
