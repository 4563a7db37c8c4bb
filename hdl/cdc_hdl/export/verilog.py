"""A core as Verilog-2005 that an ASIC flow accepts."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

from cdc_hdl.rtl.base.blocks import Block, Logic, Pin
from cdc_hdl.rtl.base.wiring import Wiring
from cdc_hdl.rtl.top import top_module
from cdc_model.execute.fixed import FixedCore
from cdc_model.support.progress import Progress, silent

from .attributes import interface_attributes
from .batches import convert_all
from .convert import Job
from .layout import clock_gate_name, clock_gate_pins, clock_gate_text, file_text
from .rams import RamModule, ram_name, ram_text
from .wiring import WiringWriter, control_pins

T = TypeVar("T")


class Verilog(NamedTuple):
    files: dict[str, str]  # each one's text by its name, and first the one with the top module
    rams: list[RamModule]
    clock_gates: list[dict[str, Any]]  # as the manifest has them


def to_verilog(model: FixedCore, progress: Progress = silent) -> Verilog:
    """A module for each distinct block: the top first, each parent before its children, RAMs last.

    The clock gate has a file of its own, and with `core.ram_files` so has each RAM.
    """
    core, root = model.description, top_module(model)
    top = core.name

    def module_name(block: Block) -> str:
        return f"{top}_{block.name}" if block.name else top

    gate = clock_gate_name(top) if core.techniques.clock_gating else None
    test_pin = core.test_enable and bool(gate)
    pins = {
        block: [*control_pins(block, stalls and not gate, test_pin), *block.pins()]
        for block, stalls in _tree(root, False)
    }
    pins[root] = [Pin(name, direction, bits) for name, direction, bits, _ in core.ports]
    writer, attributes = WiringWriter(module_name, gate, test_pin), interface_attributes(pins[root])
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
    gates = []
    if gate:
        files[f"{gate}.v"] = [clock_gate_text(top, test_pin)]
        own = {block: [(name, gate) for name in names] for block, names in writer.gates.items()}
        gates = [_gate_entry(gate, _paths(root, own).get(gate, []), test_pin)]
    rams = []
    for size, paths in sorted(_paths(root, {b: x.rams for b, x in converted.items()}).items()):
        name = ram_name(top, size)
        file = f"{name if core.ram_files else top}.v"
        files.setdefault(file, []).append(ram_text(top, size, core.target == "fpga"))
        rams.append(RamModule(name, file, size, paths))
    return Verilog({name: file_text(top, texts) for name, texts in files.items()}, rams, gates)


def _gate_entry(module: str, paths: list[str], test_pin: bool) -> dict[str, Any]:
    return {
        "module": module,
        "file": f"{module}.v",
        "instances": len(paths),
        "paths": paths,
        "ports": [port._asdict() for port in clock_gate_pins(test_pin)],
    }


def _paths(top: Block, held: Mapping[Any, list[tuple[str, T]]]) -> dict[T, list[str]]:
    """Where the instances of each kind are. `held` has each block's own, with their kinds."""

    def below(block: Block, path: str) -> Iterator[tuple[T, str]]:
        yield from ((kind, path + name) for name, kind in held.get(block, ()))
        for instance in block.netlist.instances if isinstance(block, Wiring) else ():
            yield from below(instance.block, f"{path}{instance.name}.")

    paths: dict[T, list[str]] = {}
    for kind, path in below(top, ""):
        paths.setdefault(kind, []).append(path)
    return paths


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
