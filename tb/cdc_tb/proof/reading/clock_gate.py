"""The clock gate: the one module with a latch, which the proof knows by its text.

The proof takes it to pass each pulse of clk before which en was high. Any test_en is low.
"""

import re

from cdc_tb.proof.findings import Fault

from .text import MODULE, blank

_LATCH_AND_GATE = """
    reg open;
    always @(clk or en {}) if (!clk) open = en {};
    assign gclk = clk & open;
"""
_PIN = r"\. \w+ \( (?:clk|en|test_en|gclk|(?:1 ' [bdh])?[01]) \)"


def take_out_gate(text: str, gate: str) -> tuple[str, list[str]]:
    """`text` without the module called `gate`, and each definition of that module."""
    found = [module[0] for module in MODULE.finditer(text) if module[1] == gate]
    return MODULE.sub(lambda m: blank(m) if m[1] == gate else m[0], text), found


def gate_inputs(module: str) -> list[str]:
    return ["clk", "en", *["test_en"] * ("test_en" in _tokens(module).split())]


def library_cell(module: str, gate: str) -> str | None:
    """The cell that a user has put in the gate's module, or None if that is as generated."""
    inputs = gate_inputs(module)
    ports = [*(f"input {name}" for name in inputs), "output gclk"]
    test = ("or test_en", "| test_en") if "test_en" in inputs else ("", "")
    found = re.fullmatch(rf"module {gate} \( (.*?) \) ; (.*) endmodule", _tokens(module))
    if found and sorted(found[1].replace("put wire ", "put ").split(" , ")) == sorted(ports):
        if found[2] == _tokens(_LATCH_AND_GATE.format(*test)):
            return None
        cell = re.fullmatch(rf"(\w+) \w+ \( ({_PIN}(?: , {_PIN})*) \) ;", found[2])
        if cell and sorted(re.findall(r"\( ([a-z_]+) \)", cell[2])) == sorted([*inputs, "gclk"]):
            return cell[1]
    raise Fault(
        f"{gate} is neither the generated latch and gate, nor one library cell on "
        f"{', '.join(inputs)} and gclk, in a module whose ports are ({', '.join(ports)})"
    )


def _tokens(text: str) -> str:
    return " ".join(re.findall(r"\w+|\S", text))
