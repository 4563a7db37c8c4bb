"""A kernel's sums as full adders of one bit, arranged for cells whose outputs are inverted.

The smallest full adder in CMOS gives ~sum and ~carry, so `a + b + c` costs it two inverters, and
these switch with every glitch. But inverting all of an adder's inputs inverts both of its outputs:
`~(~a + ~b + ~c)` is the same function. Written so, an adder takes the inverted outputs of the one
before as they come, and gives true ones. Along a carry chain the two forms alternate, and synthesis
finds that the inverters cancel. Where paths of odd and even length meet, some must stay.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeGuard

from cdc_hdl.rtl.base.netlist import (
    AND,
    COPY,
    FULL_ADD,
    INVERTED_FULL_ADD,
    XOR,
    Cell,
    Gate,
    Netlist,
    Register,
)
from cdc_hdl.rtl.base.words import Bit, Word, constant, invert, join

# Delays, in those of a full adder's carry. They only decide which bits are added first.
_CARRY_DELAY, _SUM_DELAY, _GATE_DELAY = 1.0, 1.4, 0.5
# An adder's output is weak. With more adders than this to drive, it needs the inverter's strength.
_MOST_DIRECT_READERS = 2

_PLAIN = ""  # stands for whatever cannot be inverted

_Wire = tuple[str, int]  # a net, and the index of a bit in it


class FullAdders:
    """Adds up words in `netlist`. Call `choose_forms` when the netlist is complete."""

    def __init__(self, netlist: Netlist) -> None:
        self.netlist = netlist
        self.arrival: dict[_Wire, float] = defaultdict(float)  # since the last register or port
        self.timed = 0  # the cells whose outputs are in `arrival`
        self.carries_only: set[str] = set()  # adders that synthesis will make of gates

    def add(self, name: str, terms: Iterable[Word], bits: int, drop: int) -> Word:
        """The sum of unsigned words modulo 2^bits, without its lowest `drop` bits.

        The nets of column c are called `{name}_c{c}_…`.
        """
        heap = _Heap(bits)
        for term in terms:
            for column, bit in enumerate(term):
                heap.put(column, bit)
        result = join(self._column(f"{name}_c{column}", heap, column) for column in range(bits))
        self.carries_only |= {net for net, _, _ in result[:drop]}
        return result[drop:]

    def _column(self, name: str, heap: "_Heap", column: int) -> Word:
        """Reduce a column to one bit, the earliest bits first, so that few glitches pile up."""
        one, bits = heap.constant >> column & 1, sorted(heap.columns[column], key=self._when)
        if not bits:
            return constant(one, 1)
        if column == len(heap.columns) - 1:  # its carries would be dropped
            if len(bits) > 1:
                bits = [*self.netlist.gate(f"{name}_parity", 1, XOR, *((bit,) for bit in bits))]
            return invert((bits[0],)) if one else (bits[0],)
        if len(bits) % 2 == 0:
            bits[:2], carry = self._half_adder(name, (bits[0],), (bits[1],), one)
            heap.put(column + 1, *carry)
        elif one:  # b + 1 is 2b + ~b
            heap.put(column + 1, bits[0])
            bits[:1] = invert((bits[0],))
        queue = [(self._when(bit), bit) for bit in bits]
        heapq.heapify(queue)
        for number in range(len(bits) // 2):
            operands = [(heapq.heappop(queue)[1],) for _ in range(3)]
            total, carry_bit = self.netlist.gate(f"{name}_add{number}", 2, FULL_ADD, *operands)
            heapq.heappush(queue, (self._when(total), total))
            heap.put(column + 1, carry_bit)
        return (queue[0][1],)

    def _half_adder(self, name: str, a: Word, b: Word, one: int) -> tuple[Word, Word]:
        """The sum and carry of a + b + `one`, as gates. a + b + 1 is ~(~a + ~b)."""
        operands = (invert(a), invert(b)) if one else (a, b)
        total = self.netlist.gate(f"{name}_half", 1, XOR, *operands)
        carry = self.netlist.gate(f"{name}_carry", 1, AND, *operands)
        return (invert(total), invert(carry)) if one else (total, carry)

    def _when(self, bit: Bit) -> float:
        for cell in self.netlist.cells[self.timed :]:
            if isinstance(cell, Gate):
                start = max(self.arrival[bit[:2]] for bit in join(cell.operands))
                delays = [_GATE_DELAY * (cell.operator is not COPY)] * self.netlist.nets[cell.net]
                if cell.operator is FULL_ADD:
                    delays = [_SUM_DELAY, _CARRY_DELAY]
                self.arrival |= {(cell.net, n): start + delay for n, delay in enumerate(delays)}
        self.timed = len(self.netlist.cells)
        return self.arrival[bit[:2]]

    def choose_forms(self) -> None:
        """Invert the adders so that the busiest wires, which are the latest, need no inverter."""
        forms = _Parities()
        for wish in sorted(self._wishes(), key=lambda wish: -wish.weight):
            forms.relate(wish.driver, wish.reader, wish.differ)
        cells = self.netlist.cells
        for n, cell in enumerate(cells):
            if _is_full_adder(cell) and forms.odd(cell.net):
                cells[n] = cell._replace(operator=INVERTED_FULL_ADD)

    def _wishes(self) -> Iterator["_Wish"]:
        """For each wire into or out of an adder, the forms that would serve it best.

        Gates are left out, since each has a twin for the other polarity.
        """
        drivers: dict[str, tuple[str, bool]] = {}  # each one's form, and whether it inverts that
        readers: dict[_Wire, list[tuple[str, bool]]] = defaultdict(list)
        for cell in self.netlist.cells:
            if isinstance(cell, Register):
                drivers[cell.net] = _PLAIN, True  # a flip-flop's own output is inverted too
                reader, word = _PLAIN, cell.source
            elif _is_full_adder(cell) and cell.net not in self.carries_only:
                drivers[cell.net] = cell.net, True
                reader, word = cell.net, join(cell.operands)
            else:
                continue
            for net, index, inverted in word:
                readers[net, index].append((reader, inverted))
        for wire, found in readers.items():
            if wire[0] in drivers:
                driver, inverts = drivers[wire[0]]
                buffered = sum(reader != _PLAIN for reader, _ in found) > _MOST_DIRECT_READERS
                for reader, inverted in found:
                    weight = 1 + self._when((*wire, False))
                    yield _Wish(driver, reader, inverts ^ inverted ^ buffered, weight)


def _is_full_adder(cell: Cell) -> TypeGuard[Gate]:
    return isinstance(cell, Gate) and cell.operator is FULL_ADD


class _Wish(NamedTuple):
    driver: str
    reader: str
    differ: bool
    weight: float


class _Heap:
    """The bits of a sum, by column, and its constant. No column holds one wire twice."""

    def __init__(self, bits: int) -> None:
        self.columns: list[list[Bit]] = [[] for _ in range(bits)]
        self.constant = 0

    def put(self, column: int, bit: Bit) -> None:
        if column >= len(self.columns):
            return
        (net, index, inverted), bits = bit, self.columns[column]
        if not net:
            self.constant += inverted << column
        elif bit in bits:
            bits.remove(bit)
            self.put(column + 1, bit)
        elif (opposite := (net, index, not inverted)) in bits:
            bits.remove(opposite)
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
