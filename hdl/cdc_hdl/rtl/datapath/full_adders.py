"""A kernel's sums as full adders of one bit, arranged for cells whose outputs are inverted.

The smallest full adder in CMOS gives ~sum and ~carry, so `a + b + c` costs it two inverters, and
these switch with every glitch. But inverting all of an adder's inputs inverts both of its outputs:
`~(~a + ~b + ~c)` is the same function. Written so, an adder takes the inverted outputs of the one
before as they come, and gives true ones. Along a carry chain the two forms alternate, and synthesis
finds that the inverters cancel. Where paths of odd and even length meet, some must stay.

The smallest flip-flop inverts too. So each bit of a register holds its value or the inverse,
whichever its adder gives, and any inverter comes after it, where there are no glitches.
"""

import heapq
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

from amaranth.hdl import Cat, Const, Module, Signal, Value, signed

from cdc_hdl.rtl.base.blocks import register

from .sums import Addend, unsigned_form

# Delays, in those of a full adder's carry. They only decide which bits are added first.
_CARRY_DELAY, _SUM_DELAY, _GATE_DELAY = 1.0, 1.4, 0.5
# An output is weak. To drive a port, or more adders than this, it needs the inverter's strength.
_MOST_DIRECT_READERS = 2

_PLAIN = ""  # stands for whatever cannot be inverted


class _Bit(NamedTuple):
    """A bit of the signal of that name, or its inverse. The signal "" is a constant 0."""

    signal: str
    position: int = 0
    inverted: bool = False

    def flipped(self, flip: bool | int = True) -> "_Bit":
        return _Bit(self.signal, self.position, self.inverted != bool(flip))


class _Reader(NamedTuple):
    """A full adder by the name of its output, a bit of a register, or a port."""

    name: str
    inputs: list[_Bit]
    is_adder: bool


class FullAdders:
    """Builds sums in `m`.

    The best form of an adder depends on those around it. So tell this of the kernel's other signals
    as they are made, and call `finish` at the end, which is when the adders get their logic.
    """

    def __init__(self, m: Module) -> None:
        self._m = m
        self._signals: dict[str, Value] = {"": Const(0, 1)}
        self._sums: dict[str, list[_Bit]] = {}  # the bits that each sum's signal is made of
        self._arrival: dict[tuple[str, int], float] = defaultdict(float)  # since a register
        self._readers: list[_Reader] = []
        self._registers: list[tuple[Signal, Signal]] = []  # each one's output and source
        self._carries_only: set[str] = set()  # adders that synthesis will make of gates

    def register(self, name: str, source: Signal) -> Signal:
        """`source`, a clock later."""
        self._signals[name] = output = Signal(source.shape(), name=name)
        self._registers.append((output, source))
        for n, bit in enumerate(self._bits(source)):
            self._readers.append(_Reader(f"{name}[{n}]", [bit], is_adder=False))
        return output

    def note_outputs(self, values: Sequence[Signal]) -> None:
        """Ports take true values. That decides the form of a register, and of nothing costlier."""
        registers = {output.name for output, _ in self._registers}
        held = (value for value in values if value.name in registers)
        self._readers += [_Reader(_PLAIN, self._bits(value), is_adder=False) for value in held]

    def note_gates(self, output: Signal, sources: Sequence[Signal], gates: int) -> None:
        """`output` is that many gates after the `sources`."""
        self._signals[output.name] = output
        start = max((self._when(bit) for x in sources for bit in self._bits(x)), default=0.0)
        for position in range(len(output)):
            self._arrival[output.name, position] = start + gates * _GATE_DELAY

    def add(
        self, name: str, addends: Sequence[Addend], offset: int, bits: int, drop: int
    ) -> Signal:
        """The addends plus `offset`, modulo 2^bits, without the lowest `drop` bits.

        The signals of column c are called `{name}_c{c}_…`.
        """
        flips, offset = unsigned_form(addends, offset, bits)
        heap = _Heap(bits, offset)
        for addend, (flip_others, flip_sign) in zip(addends, flips, strict=True):
            *others, sign = self._bits(addend.source)[addend.lowest :]
            word = [*(bit.flipped(flip_others) for bit in others), sign.flipped(flip_sign)]
            for column, bit in enumerate(word, addend.left):
                heap.put(column, bit)
        found = [self._column(f"{name}_c{column}", heap, column) for column in range(bits)]
        self._carries_only |= {bit.signal for bit in found[:drop]}
        self._sums[name], result = found[drop:], Signal(signed(bits - drop), name=name)
        self._m.d.comb += result.eq(Cat(map(self._value, found[drop:])))
        return result

    def finish(self) -> None:
        """Invert the adders so that the busiest wires, which are the latest, need no inverter."""
        forms = _Parities()
        for wish in sorted(self._wishes(), key=lambda wish: -wish.weight):
            forms.relate(wish.driver, wish.reader, wish.differ)
        for name, inputs, is_adder in self._readers:
            if is_adder:
                inverted = forms.odd(name)
                a, b, c = (self._value(bit.flipped(inverted)) for bit in inputs)
                self._m.d.comb += self._signals[name].eq(~(a + b + c) if inverted else a + b + c)
        for output, source in self._registers:
            mask = sum(forms.odd(f"{output.name}[{n}]") << n for n in range(len(output)))
            flips = Const(mask, len(output))
            held = register(self._m, f"{output.name}_held", source.as_unsigned() ^ flips)
            self._m.d.comb += output.eq(held ^ flips)

    def _column(self, name: str, heap: "_Heap", column: int) -> _Bit:
        """Reduce a column to one bit, the earliest bits first, so that few glitches pile up."""
        one, bits = heap.constant >> column & 1, sorted(heap.columns[column], key=self._when)
        if not bits:
            return _Bit("").flipped(one)
        if column == len(heap.columns) - 1:  # its carries would be dropped
            parity = self._gate(f"{name}_parity", operator.xor, bits) if bits[1:] else bits[0]
            return parity.flipped(one)
        if len(bits) % 2 == 0:  # a half adder, as gates. a + b + 1 is ~(~a + ~b).
            pair = [bit.flipped(one) for bit in bits[:2]]
            bits[:2] = [self._gate(f"{name}_half", operator.xor, pair).flipped(one)]
            heap.put(column + 1, self._gate(f"{name}_carry", operator.and_, pair).flipped(one))
        elif one:  # b + 1 is 2b + ~b
            heap.put(column + 1, bits[0])
            bits[0] = bits[0].flipped()
        queue = [(self._when(bit), bit) for bit in bits]
        heapq.heapify(queue)
        for number in range(len(bits) // 2):
            inputs = [heapq.heappop(queue)[1] for _ in range(3)]
            total, carry = self._output(f"{name}_add{number}", inputs, _SUM_DELAY, _CARRY_DELAY)
            self._readers.append(_Reader(total.signal, inputs, is_adder=True))
            heapq.heappush(queue, (self._when(total), total))
            heap.put(column + 1, carry)
        return queue[0][1]

    def _gate(self, name: str, function: Callable[[Value, Value], Value], bits: list[_Bit]) -> _Bit:
        (output,) = self._output(name, bits, _GATE_DELAY)
        self._m.d.comb += self._signals[name].eq(reduce(function, map(self._value, bits)))
        return output

    def _output(self, name: str, inputs: list[_Bit], *delays: float) -> list[_Bit]:
        """A new signal, with a bit for each of the `delays` from its `inputs`."""
        self._signals[name], start = Signal(len(delays), name=name), max(map(self._when, inputs))
        self._arrival |= {(name, n): start + delay for n, delay in enumerate(delays)}
        return [_Bit(name, n) for n in range(len(delays))]

    def _bits(self, signal: Signal) -> list[_Bit]:
        return self._sums.get(signal.name) or [_Bit(signal.name, n) for n in range(len(signal))]

    def _value(self, bit: _Bit) -> Value:
        value = self._signals[bit.signal][bit.position]
        return ~value if bit.inverted else value

    def _when(self, bit: _Bit) -> float:
        return self._arrival[bit[:2]]

    def _wishes(self) -> Iterator["_Wish"]:
        """For each wire into or out of an adder, the forms that would serve it best.

        Gates are left out, since each has a twin for the other polarity. Every driver here inverts:
        a flip-flop's own output is inverted too.
        """
        drivers: set[str] = set()
        readers: dict[tuple[str, int], list[tuple[_Reader, bool]]] = defaultdict(list)
        for reader in self._readers:
            if not (reader.is_adder and reader.name in self._carries_only):
                drivers.add(reader.name)
                for bit in reader.inputs:
                    readers[bit[:2]].append((reader, bit.inverted))
        for (signal, position), found in readers.items():
            driver = signal if signal in drivers else f"{signal}[{position}]"
            if signal and driver in drivers:
                buffered = sum(reader.is_adder for reader, _ in found) > _MOST_DIRECT_READERS
                buffered |= any(reader.name == _PLAIN for reader, _ in found)
                for reader, inverted in found:
                    weight = 1 + self._arrival[signal, position]
                    yield _Wish(driver, reader.name, inverted == buffered, weight)


class _Wish(NamedTuple):
    driver: str
    reader: str
    differ: bool
    weight: float


class _Heap:
    """The bits of a sum, by column, and its constant. No column holds one wire twice."""

    def __init__(self, bits: int, constant: int) -> None:
        self.columns: list[list[_Bit]] = [[] for _ in range(bits)]
        self.constant = constant

    def put(self, column: int, bit: _Bit) -> None:
        if column >= len(self.columns):
            return
        bits = self.columns[column]
        if not bit.signal:
            self.constant += bit.inverted << column
        elif bit in bits:
            bits.remove(bit)
            self.put(column + 1, bit)
        elif bit.flipped() in bits:
            bits.remove(bit.flipped())
            self.constant += 1 << column
        else:
            bits.append(bit)


class _Parities:
    """Which things are inverted, from statements that two are alike or differ. The first wins."""

    def __init__(self) -> None:
        self.parents: dict[str, tuple[str, bool]] = {}

    def _root(self, thing: str) -> tuple[str, bool]:
        root, odd = thing, False
        while root in self.parents:
            root, differs = self.parents[root]
            odd ^= differs
        if root != thing:
            self.parents[thing] = root, odd
        return root, odd

    def relate(self, a: str, b: str, differ: bool) -> None:
        (first, odd), (second, other) = sorted((self._root(a), self._root(b)))
        if first != second:  # `_PLAIN` sorts first, so it stays a root
            self.parents[second] = first, odd ^ other ^ differ

    def odd(self, thing: str) -> bool:
        return self._root(thing)[1]
