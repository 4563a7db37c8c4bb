"""A `Structure` as a Verilog module."""

from collections.abc import Callable, Iterable, Iterator

from cdc_hdl.rtl.base.blocks import Block, Pin
from cdc_hdl.rtl.base.netlist import Gate, Instance, Lookup, Register, Structure
from cdc_hdl.rtl.base.words import Constant, Word, pieces
from cdc_hdl.rtl.top import Top

from .attributes import interface_attributes
from .layout import module_text, span

_LONGEST_LIST = 8  # pieces of a concatenation on one line


def control_pins(block: Block, stalls: bool) -> list[Pin]:
    """The clock, reset and enable that `block` needs. `stalls` is for one under an enable."""
    needs = {"clk": block.clocked, "rst": block.resets, "en": block.clocked and stalls}
    return [Pin(name, "input", 1) for name, needed in needs.items() if needed]


def structure_to_verilog(
    block: Structure, pins: list[Pin], module_name: Callable[[Block], str], gate: str | None = None
) -> str:
    """`pins` are all the module's ports. If `rst_n` is among them, it stands for `rst`.

    With `gate`, the name of the clock gate's module, each enable stops a clock. Without it, each
    register has a multiplexer.
    """
    cells, ports = block.netlist.cells, {pin.name for pin in pins}
    writer = _Writer(block.netlist.nets, ports, module_name, gate)
    body = [line for cell in cells for line in writer.cell(cell)]
    registers = {cell.net for cell in cells if isinstance(cell, Register)}
    attributes = interface_attributes([pin.name for pin in pins]) if isinstance(block, Top) else {}
    header = [
        "\n  ".join([*attributes.get(name, ()), f"{direction} wire {span(bits)}{name}"])
        for name, direction, bits in pins
    ]
    declarations = [
        f"  {'reg' if name in registers else 'wire'} {span(bits)}{name};"
        for name, bits in writer.nets.items()
        if name not in ports
    ]
    declarations += [f"  wire {clock};" for clock in writer.clocks.values()]
    if "rst_n" in ports:
        declarations += ["  wire rst;", "  assign rst = ~rst_n;"]
    needed = writer.read | {pin.name for pin in pins if pin.direction == "output"}
    unread = [name for name in writer.nets if name not in needed]
    return module_text(module_name(block), header, declarations + writer.gates + body, unread)


class _Writer:
    def __init__(
        self,
        nets: dict[str, int],
        ports: set[str],
        module_name: Callable[[Block], str],
        gate: str | None,
    ) -> None:
        self.nets, self.module_name, self.stalls = nets, module_name, "en" in ports
        self.read: set[str] = set()
        self.gate = gate
        self.clocks: dict[str, str] = {}  # the gated ones, by their conditions
        self.gates: list[str] = []

    def cell(self, cell: Gate | Register | Lookup | Instance) -> Iterable[str]:
        match cell:
            case Gate(net, operator, operands):
                return [f"  assign {net} = {operator.verilog(*map(self.word, operands))};"]
            case Register(net, source, enable):
                clock, enabled = self._clocking(enable, resets=False)
                condition = f"if ({enabled}) " if enabled else ""
                return [f"  always @(posedge {clock}) {condition}{net} <= {self.word(source)};"]
            case Lookup():
                return self._lookup(cell)
        return self._instance(cell)

    def _clocking(self, enable: Word, resets: bool) -> tuple[str, str]:
        """The clock for registers under `enable`, and their own enable if they need one."""
        if not (enable and self.gate):
            return "clk", " & ".join(["en"] * self.stalls + ([self.word(enable)] if enable else []))
        condition = self.word(enable) + " | rst" * resets  # a synchronous reset needs its clock
        if condition not in self.clocks:
            self.clocks[condition] = clock = f"gclk{len(self.clocks)}"
            pins = f".clk(clk), .en({condition}), .gclk({clock})"
            self.gates.append(f"  {self.gate} {clock}_gate ({pins});")
        return self.clocks[condition], ""

    def _lookup(self, lookup: Lookup) -> Iterator[str]:
        # Not `always @*`, which waits for a change, so that a tied-off address may leave it X.
        net, address, rows = lookup
        bits, function = self.nets[net], f"{net}_at"
        labels = [f"{len(address)}'h{n:x}" for n in range(len(rows) - 1)] + ["default"]
        yield f"  function [{bits - 1}:0] {function};"
        yield f"    input [{len(address) - 1}:0] row;"
        yield "    case (row)"
        for label, row in zip(labels, rows, strict=True):
            yield f"      {label}: {function} = {bits}'h{row:x};"
        yield "    endcase\n  endfunction"
        yield f"  assign {net} = {function}({self.word(address)});"

    def _instance(self, instance: Instance) -> list[str]:
        name, block, connections, enable = instance
        clock, enabled = self._clocking(enable if block.clocked else (), block.resets)
        controls = {"clk": clock, "rst": "rst", "en": enabled}
        joined = {pin.name: controls[pin.name] for pin in control_pins(block, bool(enabled))}
        for pin, direction, _ in block.pins():
            joined[pin] = self.word(connections[pin], reads=direction == "input")
        lines = ",\n".join(f"    .{pin}({value})" for pin, value in joined.items())
        return [f"  {self.module_name(block)} {name} (", lines, "  );"]

    def word(self, word: Word, reads: bool = True) -> str:
        """An unsigned expression whose width does not depend on what surrounds it."""
        parts = []
        for piece in pieces(word):
            if isinstance(piece, Constant):
                parts.append(f"{piece.bits}'h{piece.value:x}")
                continue
            text, low, bits, inverted, copies = piece
            if reads:
                self.read.add(text)
            if bits < self.nets[text]:
                text += f"[{low}]" if bits == 1 else f"[{low + bits - 1}:{low}]"
            text = "~" * inverted + text
            parts.append(f"{{{copies}{{{text}}}}}" if copies > 1 else text)
        # A bare ~x would be widened first, and inverted then.
        if len(parts) == 1 and parts[0][0] != "~":
            return parts[0]
        parts.reverse()
        rows = (parts[n : n + _LONGEST_LIST] for n in range(0, len(parts), _LONGEST_LIST))
        return "{" + ",\n      ".join(map(", ".join, rows)) + "}"
