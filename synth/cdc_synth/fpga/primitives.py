"""Simulation models of the FPGA primitives that a netlist uses.

Most are the installed Yosys's own. It has only the ports and parameters of the multipliers and
block RAMs, and a simulator would take such an empty module without complaint. So each of those gets
a body from templates/, which stops the simulation in any configuration that it does not model.
"""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import NamedTuple

from cdc_hdl.directory.deliverables.render import templates_of
from cdc_hdl.export.tools import yosys_folder, yosys_name
from cdc_synth.mapping.modules import module_bodies, without_comments

# Under Yosys's share/. A primitive is taken from the first file that has it.
_FILES = {
    "xilinx": ("xilinx/cells_sim.v", "xilinx/cells_xtra.v"),
    "ecp5": (
        "lattice/common_sim.vh",
        "lattice/ccu2c_sim.vh",
        "lattice/cells_sim_ecp5.v",
        "lattice/cells_bb_ecp5.v",
    ),
}
_TEMPLATES = templates_of(__package__)
_MARK = "// Yosys has only the declarations above. The rest of this module is cdcgen's."
_DELAYS = re.compile(r"\bspecify\b.*?\bendspecify\b", re.S)
_PARAMETER = re.compile(r"\bparameter\b[^=;]*?(\w+)\s*=\s*([^;]+);")
_INSTANCE = re.compile(r"^\s*(\w+)\s+#\(", re.M)


class _Body(NamedTuple):
    """A parameter must have its value in `needs`, or else its default, unless it matches `free`."""

    template: str
    needs: Mapping[str, str] = {}
    free: str = ""


_DSP_REGISTERS = "A AD ACASC ALUMODE B BCASC C CARRYIN CARRYINSEL D INMODE M OPMODE P"
_RAMB = _Body(
    "ramb_e2",
    {"DOA_REG": "0", "DOB_REG": "0"},
    r"INITP?_[0-9A-F]{1,2}|SRVAL_.|(READ|WRITE)_WIDTH_.|WRITE_MODE_.",
)
_BODIES = {
    "DSP48E2": _Body("dsp48e2", {f"{name}REG": "0" for name in _DSP_REGISTERS.split()}),
    "RAMB18E2": _RAMB,
    "RAMB36E2": _RAMB,
    "MULT18X18D": _Body("mult18x18d"),
    "DP16KD": _Body("dp16kd", free=r"INITVAL_..|DATA_WIDTH_.|WRITEMODE_.|GSR|.*RESET.*"),
}


def primitive_models(family: str, kinds: Iterable[str]) -> str:
    """Verilog without delays for `kinds`, and for all that those are made of."""
    known, models, waiting = _yosys_modules(family), {}, sorted(kinds)
    while waiting:
        kind = waiting.pop(0)
        if kind in models or kind not in known:  # no simulator compiles a module that is missing
            continue
        text = known[kind]
        if not re.search(r"\b(assign|always)\b", text):
            text = f"{text.removesuffix('endmodule').rstrip()}\n{_body(kind, text)}endmodule"
        models[kind] = f"module {kind}{text}\n"
        waiting += _INSTANCE.findall(text)
    text = "\n".join(models.values())
    if "cdcgen$block_ram" in text:
        text += "\n" + _TEMPLATES.get_template("block_ram.v.j2").render()
    return (
        f"// From the files of {yosys_name()}, under its ISC licence, except where marked.\n{text}"
    )


def own_models(models: str) -> tuple[str, ...]:
    """The primitives among `models` whose behaviour is not from Yosys."""
    return tuple(kind for kind, text in module_bodies(models).items() if _MARK in text)


def _body(kind: str, declaration: str) -> str:
    """What goes inside a module that Yosys leaves empty."""
    if kind not in _BODIES:
        return f'  initial $fatal(1, "neither Yosys nor cdcgen has a model of {kind}");\n'
    body = _BODIES[kind]
    needs = {
        name: body.needs.get(name, default)
        for name, default in _PARAMETER.findall(declaration)
        if not re.fullmatch(body.free, name)
    }
    return _TEMPLATES.get_template(f"{body.template}.v.j2").render(
        kind=kind, needs=needs, mark=_MARK
    )


@cache
def _yosys_modules(family: str) -> dict[str, str]:
    modules: dict[str, str] = {}
    for name in _FILES[family]:
        text = (yosys_folder() / "share" / name).read_text("utf-8")
        modules = module_bodies(_DELAYS.sub("", without_comments(text))) | modules
    return modules
