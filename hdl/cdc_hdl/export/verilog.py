"""A core as Verilog-2005 that an ASIC flow accepts."""

from collections.abc import Iterator
from typing import NamedTuple

from cdc_hdl.rtl.base.blocks import Block, Logic, Pin
from cdc_hdl.rtl.base.wiring import Wiring
from cdc_hdl.rtl.top import Top
from cdc_model.execute.fixed import FixedCore
from cdc_model.support.progress import Progress, silent

from .attributes import interface_attributes
from .batches import convert_all
from .convert import Job
from .layout import clock_gate_name, clock_gate_text, file_text
from .rams import RamModule, ram_name, ram_paths, ram_text
from .wiring import WiringWriter, control_pins


class Verilog(NamedTuple):
    files: dict[str, str]  # each one's text by its name, and first the one with the top module
    rams: list[RamModule]


def to_verilog(model: FixedCore, progress: Progress = silent) -> Verilog:
    """A module for each distinct block: the top first, each parent before its children, RAMs last.

    The clock gate has a file of its own, and with `core.ram_files` so has each RAM.
    """
    core, root = model.description, Top(model)
    top = core.name

    def module_name(block: Block) -> str:
        return f"{top}_{block.name}" if block.name else top

    gate = clock_gate_name(top) if core.techniques.clock_gating else None
    pins = {
        block: [*control_pins(block, stalls and not gate), *block.pins()]
        for block, stalls in _tree(root, False)
    }
    pins[root] = [Pin(name, direction, bits) for name, direction, bits, _ in core.ports]
    writer, attributes = WiringWriter(module_name, gate), interface_attributes(pins[root])
    texts: dict[Block, str] = {
        block: writer.module(block, pins[block], attributes if block is root else {})
        for block in pins
        if isinstance(block, Wiring)
    }
    pins |= {block: [*block.pins()] for block in writer.glue.values()}
    assert len({block.name for block in pins}) == len(pins), "two blocks have one name"

    jobs = [Job(block, pins[block], top) for block in pins if isinstance(block, Logic)]
    converted = dict(zip((job.block for job in jobs), convert_all(jobs, progress), strict=True))
    texts |= {block: f"module {module_name(block)}{x.text}" for block, x in converted.items()}

    files = {f"{top}.v": [_comment(block) + texts[block] for block in pins]}
    if gate:
        files[f"{gate}.v"] = [clock_gate_text(top)]
    rams = []
    for size, paths in ram_paths(root, {block: x.rams for block, x in converted.items()}).items():
        name = ram_name(top, size)
        file = f"{name if core.ram_files else top}.v"
        files.setdefault(file, []).append(ram_text(top, size, core.target == "fpga"))
        rams.append(RamModule(name, file, size, paths))
    return Verilog({name: file_text(top, texts) for name, texts in files.items()}, rams)


def _tree(block: Block, stalls: bool) -> Iterator[tuple[Block, bool]]:
    """`block` and all that it holds, each with whether it is under a clock enable."""
    yield block, stalls
    if isinstance(block, Wiring):
        children = ((each.block, bool(each.enable)) for each in block.netlist.instances)
        for child, enabled in dict.fromkeys(children):
            yield from _tree(child, stalls or enabled)


def _comment(block: Block) -> str:
    lines = [block.purpose]
    for name, (_, bits, meaning) in block.ports.items():
        if meaning and (bits if isinstance(bits, int) else any(bits)):
            lines.append(f"  {name}{'' if isinstance(bits, int) else '<n>'}: {meaning}")
    return "".join(f"// {line}\n" for line in lines)
