"""Any block as an Amaranth module, to simulate or to embed in another design."""

from collections.abc import Mapping

from amaranth.hdl import Cat, Const, EnableInserter, Module, Signal, Value

from .blocks import Block, Logic
from .netlist import Gate, Instance, Lookup, Netlist, Register, Structure
from .words import Constant, Word, pieces


def pin_signals(block: Block) -> dict[str, Signal]:
    return {name: Signal(bits, name=name, reset_less=True) for name, _, bits in block.pins()}


def elaborate(block: Block, pins: Mapping[str, Signal]) -> Module:
    """The logic of `block`, between the signals `pins`."""
    m = Module()
    if isinstance(block, Logic):
        block.build(m, block.bind(lambda name, bits: pins[name] if bits else Signal(0)))
    else:
        assert isinstance(block, Structure)
        _add_cells(m, block.netlist, pins)
    return m


def _add_cells(m: Module, netlist: Netlist, pins: Mapping[str, Signal]) -> None:
    signals = {
        name: pins[name] if name in pins else Signal(bits, name=name, reset_less=True)
        for name, bits in netlist.nets.items()
    }

    def value(word: Word) -> Value:
        parts = []
        for piece in pieces(word):
            if isinstance(piece, Constant):
                parts.append(Const(piece.value, piece.bits))
            else:
                part = signals[piece.net][piece.low : piece.low + piece.bits]
                parts += [~part if piece.inverted else part] * piece.copies
        return parts[0] if len(parts) == 1 else Cat(parts)

    for cell in netlist.cells:
        match cell:
            case Gate(net, operator, operands):
                m.d.comb += signals[net].eq(operator.amaranth(*map(value, operands)))
            case Register(net, source, enable):
                with m.If(value(enable) if enable else 1):
                    m.d.sync += signals[net].eq(value(source))
            case Lookup(net, address, rows):
                with m.Switch(value(address)):
                    for number, row in enumerate(rows[:-1]):
                        with m.Case(number):
                            m.d.comb += signals[net].eq(row)
                    with m.Default():
                        m.d.comb += signals[net].eq(rows[-1])
            case Instance(name, block, connections, enable):
                inner = pin_signals(block)
                child = elaborate(block, inner)
                m.submodules[name] = EnableInserter(value(enable))(child) if enable else child
                for pin, direction, _ in block.pins():
                    outer = value(connections[pin])
                    m.d.comb += (
                        inner[pin].eq(outer) if direction == "input" else outer.eq(inner[pin])
                    )
