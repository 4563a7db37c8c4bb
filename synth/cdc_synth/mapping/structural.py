"""Structural Verilog in the plain form that every timing and layout tool reads."""

import re
from typing import TYPE_CHECKING

from cdc_synth.names import identifier

if TYPE_CHECKING:
    from .mapper import MappedModule


def structural_verilog(name: str, module: "MappedModule") -> str:
    """Net k is the wire _nk, followed by its signal's name if it has one. Cell k is _gk.

    Every assignment is of one bit, since older readers take no concatenation there.
    """
    lines = [f"module {name}({', '.join(map(identifier, module.ports))});"]
    names, assignments = {0: "1'b0", 1: "1'b1"}, []
    for port, nets in module.ports.items():
        is_output, wide = port in module.outputs, len(nets) > 1
        size = f"[{len(nets) - 1}:0] " * wide
        lines.append(f"  {'output' if is_output else 'input'} {size}{identifier(port)};")
        bits = [(net, identifier(port) + f"[{bit}]" * wide) for bit, net in enumerate(nets)]
        if is_output:
            assignments += bits
        else:
            names |= bits
    labels = {
        net: "_" + re.sub(r"\W", "_", signal) + f"_{bit}" * (len(nets) > 1)
        for signal, nets in module.signals.items()
        for bit, net in enumerate(nets)
    }

    def named(net: int) -> str:
        if net not in names:
            names[net] = f"_n{net}{labels.get(net, '')}"
            lines.append(f"  wire {names[net]};")
        return names[net]

    def joined(nets: list[int]) -> str:
        bits = ", ".join(map(named, reversed(nets)))
        return f"{{{bits}}}" if len(nets) > 1 else bits

    body = [f"  assign {bit} = {named(net)};" for net, bit in assignments]
    instances = [f"_g{k}" for k in range(len(module.cells))] + [c.name for c in module.children]
    for label, part in zip(instances, (*module.cells, *module.children), strict=True):
        pins = ", ".join(f".{identifier(pin)}({joined(nets)})" for pin, nets in part.pins.items())
        body.append(f"  {identifier(part.kind)} {identifier(label)} ({pins});")
    return "\n".join([*lines, *body, "endmodule\n"])
