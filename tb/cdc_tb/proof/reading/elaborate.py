"""What a module's cells mean, as bits of a `Circuit`.

A step of the circuit is one rising edge of the core's clock. A clock net stands for whether it
pulses on that edge, so a gated clock and an enable come to the same thing. X is any value, chosen
afresh on each step.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from cdc_tb.proof.findings import Fault, Undecided
from cdc_tb.proof.logic.circuit import FALSE, TRUE, BitVector, Circuit, X

from .design import Design
from .operators import operate
from .rtlil import UNDEFINED, Bits, Cell, Module, Pin, name_of

Path = tuple[str, ...]
"""The names of the instances that lead to one, from the module that is being proved."""
Ports = Mapping[str, BitVector]

_MOST_RAM_BITS = 1 << 22


class Ram(NamedTuple):
    words: list[BitVector]
    written: BitVector  # the data at its write port


class Elaboration:
    """A module and all that it holds, except `boxes`: instances whose outputs are given.

    Logic is built when something reads it. `pulse` says whether the port clk pulses.
    """

    def __init__(
        self,
        design: Design,
        module: Module,
        circuit: Circuit,
        pulse: int,
        inputs: Ports,
        boxes: Mapping[Path, Ports],
    ) -> None:
        self.design, self.circuit, self.pulse, self.boxes = design, circuit, pulse, boxes
        self.rams: list[Ram] = []
        self.latches: set[int] = set()  # the nodes of all its registers and RAMs
        self.unfinished: list[Callable[[], None]] = []  # registers that lack their next values
        self._inputs = self.sized(module, module.inputs, inputs)
        self.root = Scope(self, module, (), None)

    def sized(self, module: Module, ports: Mapping[str, Bits], given: Ports) -> Ports:
        """A value for each of `ports`: the one given, or else any value."""
        for port, bits in ports.items():
            if len(given.get(port, bits)) != len(bits):
                raise Fault(f"{module.name}.{port} has {len(bits)} bits, not {len(given[port])}")
        return {
            port: given.get(port) or self.circuit.inputs(port, len(bits))
            for port, bits in ports.items()
        }

    def input(self, port: str) -> BitVector:
        return self._inputs[port]

    def port(self, path: Path, port: str) -> BitVector:
        """An output of the module itself, or an input of the instance at `path`."""
        scope = self._scope(path)
        ports = scope.module.inputs if path else scope.module.outputs
        if port not in ports:
            raise Fault(f"{scope.module.name} has no port {port}")
        return self._finished(scope.word(ports[port]))

    def wire(self, name: str, path: Path = ()) -> BitVector:
        """A net by its name. It has no bits if there is none."""
        scope = self._scope(path)
        return self._finished(scope.word(scope.module.wires.get(name, [])))

    def pulse_at(self, path: Path) -> int:
        scope = self._scope(path)
        return self._finished([scope.pulse(scope.module.inputs["clk"][0])])[0]

    def _scope(self, path: Path) -> "Scope":
        self.design.find(self.root.module, *path)
        scope = self.root
        for name in path:
            scope = scope.child(scope.module.cells[name])
        return scope

    def _finished(self, word: BitVector) -> BitVector:
        while self.unfinished:
            self.unfinished.pop()()
        return word


class Scope:
    """One instance of a module."""

    def __init__(
        self, whole: Elaboration, module: Module, path: Path, parent: "tuple[Scope, Cell] | None"
    ) -> None:
        self.whole, self.module, self.path, self.parent = whole, module, path, parent
        self.circuit = whole.circuit
        self._bits: dict[int, int] = {0: FALSE, 1: TRUE}
        self._cells: dict[Cell, BitVector] = {}
        self._children: dict[Cell, Scope] = {}
        self._rams: dict[str, list[BitVector]] = {}
        given = whole.boxes.get(path)
        self._box = None if given is None else whole.sized(module, module.outputs, given)

    def child(self, cell: Cell) -> "Scope":
        if cell not in self._children:
            module = self.whole.design.modules[cell.kind]
            self._children[cell] = Scope(self.whole, module, (*self.path, cell.name), (self, cell))
        return self._children[cell]

    def word(self, bits: Bits) -> BitVector:
        return [self.bit(bit) for bit in bits]

    def bit(self, bit: int) -> int:
        if bit in self._bits:
            return self._bits[bit]
        driver = self.module.drivers.get(bit, UNDEFINED)
        if bit == UNDEFINED:
            return self._undefined(1)[0]
        value = self._bits[bit] = self.bit(driver) if isinstance(driver, int) else self._pin(driver)
        return value

    def pulse(self, bit: int) -> int:
        """Whether a clock net pulses."""
        match self.module.drivers.get(bit):
            case int(source):
                return self.pulse(source)
            case (None, port, n) if self.parent:
                return self.parent[0].pulse(self.parent[1].pins[port][n])
            case (None, "clk", 0):
                return self.whole.pulse
            case (Cell() as gate, _, _) if gate.kind == self.whole.design.gate:
                return self.circuit.all(self.pulse(*gate.pins["clk"]), self.bit(*gate.pins["en"]))
        raise Fault(f"{name_of(self.module, bit)} clocks a register, but is not clk or a gated clk")

    def _undefined(self, bits: int) -> BitVector:
        return self.circuit.inputs(X, bits)

    def _pin(self, driver: Pin) -> int:
        cell, pin, n = driver
        if cell is None and self.parent:
            return self.parent[0].bit(self.parent[1].pins[pin][n])
        if pin == "clk" if cell is None else cell.kind == self.whole.design.gate:
            raise Fault(f"{self.module.name} uses a clock as data")
        if cell is None:
            return self.whole.input(pin)[n]
        if not cell.kind.startswith("$"):
            child = self.child(cell)
            return child._box[pin][n] if child._box else child.bit(child.module.outputs[pin][n])
        if cell not in self._cells:
            self._cells[cell] = self._cell(cell)
        return self._cells[cell][n]

    def _cell(self, cell: Cell) -> BitVector:
        if cell.kind == "$dff":
            word = self.circuit.latches(len(cell.pins["Q"]))
            self.whole.unfinished.append(lambda: self._clock(cell, word, self.word(cell.pins["D"])))
            return word
        if cell.kind == "$memrd":  # without a clock, as no pass has merged a register into it
            return self._read(cell)
        operands = {pin: self.word(bits) for pin, bits in cell.pins.items() if pin != "Y"}
        return operate(self.circuit, cell, operands)

    def _clock(self, cell: Cell, word: BitVector, values: BitVector) -> None:
        taken = self.circuit.choose(self.pulse(*cell.pins["CLK"]), values, word)
        self.whole.latches.update(bit >> 1 for bit in word)
        self.circuit.next |= {bit >> 1: value for bit, value in zip(word, taken, strict=True)}

    def _read(self, cell: Cell) -> BitVector:
        """A RAM is a register for each word. An address past its end reads as any value.

        So does the word that is being written, if a macro may take the RAM's place.
        """
        name, bits = cell.parameters["MEMID"], len(cell.pins["DATA"])
        rows, address = self.module.memories[name], self.word(cell.pins["ADDR"])
        if name not in self._rams:
            if rows.stop * bits > _MOST_RAM_BITS:
                raise Undecided(f"{self.module.name}.{name} has over {_MOST_RAM_BITS:,} bits")
            self._rams[name] = [self.circuit.latches(bits) for _ in rows]
            self.whole.unfinished.append(lambda: self._write(name))
        used = (rows.stop - 1).bit_length()
        words, beyond = dict(zip(rows, self._rams[name], strict=True)), self._undefined(bits)
        found = self.circuit.lookup(
            address[:used], [words.get(row, beyond) for row in range(1 << len(address[:used]))]
        )
        unknown = self.circuit.any(*address[used:])
        if self.whole.design.stands_for_macro(self.module):
            unknown = self.circuit.any(unknown, self._being_written(name, address))
        return self.circuit.choose(unknown, beyond, found)

    def _being_written(self, name: str, address: BitVector) -> int:
        pins, circuit = self.module.writers(name)[0].pins, self.circuit
        written = self.word(pins["ADDR"])
        bits = max(len(address), len(written))
        elsewhere = circuit.differ(*(x + [FALSE] * (bits - len(x)) for x in (address, written)))
        return circuit.all(circuit.any(*self.word(pins["EN"])), elsewhere ^ 1)

    def _write(self, name: str) -> None:
        """A simulator ignores a write past the end, but in silicon it may land on any word."""
        (cell,), rows, circuit = self.module.writers(name), self.module.memories[name], self.circuit
        address, data, enables = (self.word(cell.pins[pin]) for pin in ("ADDR", "DATA", "EN"))
        past = FALSE if rows.stop >> len(address) else circuit.within(address, 0, rows[-1]) ^ 1
        for row, word in zip(rows, self._rams[name], strict=True):
            here = circuit.equals(address, row)
            if past != FALSE:
                here = circuit.any(here, circuit.all(past, *self._undefined(1)))
            writes = [circuit.all(here, enable) for enable in enables]
            self._clock(cell, word, [*map(circuit.mux, writes, data, word)])
        self.whole.rams.append(Ram(self._rams[name], data))
