"""The clock gate: the one module with a latch, which the proof knows by its text.

The proof takes it to pass each pulse of clk before which en was high.
"""

import re

from cdc_tb.proof.findings import Fault

from .text import MODULE, blank

_PORTS = ("input clk", "input en", "output gclk")
_LATCH_AND_GATE = """
    reg open;
    always @(clk or en) if (!clk) open = en;
    assign gclk = clk & open;
"""
_PIN = r"\. \w+ \( (?:clk|en|gclk|(?:1 ' [bdh])?[01]) \)"


def take_out_gate(text: str, gate: str) -> tuple[str, list[str]]:
    """`text` without the module called `gate`, and each definition of that module."""
    found = [module[0] for module in MODULE.finditer(text) if module[1] == gate]
    return MODULE.sub(lambda m: blank(m) if m[1] == gate else m[0], text), found


def library_cell(module: str, gate: str) -> str | None:
    """The cell that a user has put in the gate's module, or None if that is as generated."""
    found = re.fullmatch(rf"module {gate} \( (.*?) \) ; (.*) endmodule", _tokens(module))
    if found and sorted(found[1].replace("put wire ", "put ").split(" , ")) == sorted(_PORTS):
        if found[2] == _tokens(_LATCH_AND_GATE):
            return None
        cell = re.fullmatch(rf"(\w+) \w+ \( ({_PIN}(?: , {_PIN})*) \) ;", found[2])
        if cell and sorted(re.findall(r"\( ([a-z]+) \)", cell[2])) == ["clk", "en", "gclk"]:
            return cell[1]
    raise Fault(
        f"{gate} is neither the generated latch and gate, nor one library cell on clk, en and gclk"
        f", in a module whose ports are ({', '.join(_PORTS)})"
    )


def _tokens(text: str) -> str:
    return " ".join(re.findall(r"\w+|\S", text))
