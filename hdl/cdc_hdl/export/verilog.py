"""A core as Verilog-2005 that an ASIC flow accepts."""

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from amaranth.back import rtlil
from amaranth.hdl import ClockDomain, EnableInserter, Signal

from cdc_hdl.rtl.base.blocks import Block, Logic, Pin
from cdc_hdl.rtl.base.elaborate import elaborate, pin_signals
from cdc_hdl.rtl.base.netlist import Instance, Structure
from cdc_hdl.rtl.core import CdcCore
from cdc_hdl.rtl.memory.ram import Ram
from cdc_model.support.progress import Progress, silent

from .layout import clock_gate_name, clock_gate_text, file_text
from .netlist import control_pins, structure_to_verilog
from .rams import RamModule, RamPlatform, ram_name, ram_paths, ram_text
from .tidy import tidy
from .yosys import run_yosys

# Without initial values, nothing can rely on them. Amaranth gives one to every register.
_INITIAL_VALUES = re.compile(r"^ *attribute \\init .*\n", re.M)


class Verilog(NamedTuple):
    files: dict[str, str]  # each one's text by its name, and first the one with the top module
    rams: list[RamModule]


def ports(core: CdcCore) -> list[Pin]:
    """The top module's ports."""
    reset = "rst_n" if core.model.spec.core.reset == "low" else "rst"
    return [Pin("clk", "input", 1), Pin(reset, "input", 1), *core.top.pins()]


def to_verilog(core: CdcCore, progress: Progress = silent) -> Verilog:
    """A module for each distinct block: the top first, each parent before its children, RAMs last.

    The clock gate has a file of its own, and with `core.ram_files` so has each RAM.
    """
    options = core.model.spec.core
    top = options.name
    core._MustUse__used = True  # its blocks are converted, so Amaranth never elaborates it

    def module_name(block: Block) -> str:
        return f"{top}_{block.name}" if block.name else top

    progress("Converting modules", 0, None)
    gate = clock_gate_name(top) if options.clock_gating else None
    pins = {
        block: [*control_pins(block, stalls and not gate), *block.pins()]
        for block, stalls in _tree(core.top, False)
    }
    pins[core.top] = ports(core)
    assert len({block.name for block in pins}) == len(pins), "two blocks have one name"
    logic = [block for block in pins if isinstance(block, Logic)]
    design = ""
    held: dict[Block, list[Ram]] = {}
    for block in logic:
        text, held[block] = _to_rtlil(block, top, module_name(block), pins[block])
        design += text

    progress("Writing Verilog", 0, None)
    with ThreadPoolExecutor(1) as pool:  # Yosys has a process of its own, so both work at once
        converted = pool.submit(run_yosys, _script(design))
        modules = {
            module_name(block): structure_to_verilog(block, pins[block], module_name, gate)
            for block in pins
            if isinstance(block, Structure)
        }
    modules |= tidy(converted.result(), {module_name(block): pins[block] for block in logic})

    files = {f"{top}.v": [_comment(block) + modules[module_name(block)] for block in pins]}
    if gate:
        files[f"{gate}.v"] = [clock_gate_text(top)]
    rams = []
    for size, paths in ram_paths(core.top, held).items():
        name = ram_name(top, size)
        file = f"{name if options.ram_files else top}.v"
        files.setdefault(file, []).append(ram_text(top, size, options.target == "fpga"))
        rams.append(RamModule(name, file, size, paths))
    return Verilog({name: file_text(top, texts) for name, texts in files.items()}, rams)


def _tree(block: Block, stalls: bool) -> Iterator[tuple[Block, bool]]:
    """`block` and all that it holds, each with whether it is under a clock enable."""
    yield block, stalls
    if isinstance(block, Structure):
        instances = (cell for cell in block.netlist.cells if isinstance(cell, Instance))
        for child, enabled in dict.fromkeys((i.block, bool(i.enable)) for i in instances):
            yield from _tree(child, stalls or enabled)


def _comment(block: Block) -> str:
    lines = [block.purpose]
    for name, (_, bits, meaning) in block.ports.items():
        if meaning and (bits if isinstance(bits, int) else any(bits)):
            lines.append(f"  {name}{'' if isinstance(bits, int) else '<n>'}: {meaning}")
    return "".join(f"// {line}\n" for line in lines)


def _to_rtlil(block: Logic, top: str, name: str, pins: list[Pin]) -> tuple[str, list[Ram]]:
    """The block's module, and the RAMs of which it has instances."""
    signals = pin_signals(block)
    m = elaborate(block, signals)
    m.domains.sync = domain = ClockDomain(reset_less=not block.resets)
    signals |= {"clk": domain.clk, "rst": domain.rst, "en": Signal(name="en")}
    used = {pin.name: signals[pin.name] for pin in pins}
    design = EnableInserter(used["en"])(m) if "en" in used else m
    platform = RamPlatform(top, used.get("en"))
    text = rtlil.convert(design, name, platform, ports=[*used.values()], emit_src=False)
    return str(text), platform.rams


def _script(design: str) -> str:
    design = _INITIAL_VALUES.sub("", design)
    # `proc` turns each `always @*` block into continuous assignments, which settle in every
    # simulator, whatever its order of events at time zero.
    return (
        f"read_rtlil <<rtlil\n{design}\nrtlil\nproc -norom\nwrite_verilog -noattr -noparallelcase\n"
    )
