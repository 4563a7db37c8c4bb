"""A circuit of single bits, which holds a module's logic and its reference side by side.

A bit is a literal: twice the index of a node, plus 1 if it is inverted. Node 0 is the constant 0.
The only gates are the majority and the parity of three bits. They are the two outputs of a full
adder, so sums keep a form that algebra can read. Equal gates are made once, so two pieces of logic
that are built alike end in the same literal.
"""

from collections.abc import Container, Iterable, Mapping, Sequence
from functools import reduce

FALSE, TRUE = 0, 1
INPUT, LATCH, MAJORITY, PARITY = range(4)
X = "an X"
"""The name of the inputs that stand for undefined values."""

BitVector = list[int]
"""Literals, lowest bit first."""


class Circuit:
    """`nodes` are (kind, a, b, c), and every gate comes after its operands.

    A latch is a flip-flop that takes `next[node]` on every clock, and powers up with any value.
    """

    def __init__(self) -> None:
        self.nodes: list[tuple[int, int, int, int]] = [(INPUT, 0, 0, 0)]
        self.next: dict[int, int] = {}
        self.names: dict[int, tuple[str, int]] = {}  # each input's port, and its bit in that port
        self._known: dict[tuple[int, int, int, int], int] = {}

    def inputs(self, name: str, bits: int) -> BitVector:
        word = self._leaves(INPUT, bits)
        self.names |= {bit >> 1: (name, n) for n, bit in enumerate(word)}
        return word

    def latches(self, bits: int) -> BitVector:
        return self._leaves(LATCH, bits)

    def _leaves(self, kind: int, bits: int) -> BitVector:
        self.nodes += [(kind, 0, 0, 0)] * bits
        return list(range(2 * (len(self.nodes) - bits), 2 * len(self.nodes), 2))

    def _gate(self, node: tuple[int, int, int, int]) -> int:
        literal = self._known.setdefault(node, 2 * len(self.nodes))
        if literal == 2 * len(self.nodes):
            self.nodes.append(node)
        return literal

    def majority(self, a: int, b: int, c: int) -> int:
        a, b, c = sorted((a, b, c))
        if a ^ b < 2:  # one node twice: it wins, or it cancels
            return a if a == b else c
        if b ^ c < 2:
            return b if b == c else a
        flip = a & 1
        return self._gate((MAJORITY, a ^ flip, b ^ flip, c ^ flip)) ^ flip

    def parity(self, a: int, b: int, c: int = FALSE) -> int:
        flip = (a ^ b ^ c) & 1
        a, b, c = sorted((a & ~1, b & ~1, c & ~1))
        if a == b:
            return c ^ flip
        if b == c:
            return a ^ flip
        return self._gate((PARITY, a, b, c)) ^ flip

    def all(self, *bits: int) -> int:
        return reduce(lambda a, b: self.majority(a, b, FALSE), bits, TRUE)

    def any(self, *bits: int) -> int:
        return reduce(lambda a, b: self.majority(a, b, TRUE), bits, FALSE)

    def mux(self, select: int, high: int, low: int) -> int:
        if select < 2 or high == low:
            return high if select else low
        gate = self.majority
        return gate(gate(select, high, FALSE), gate(select ^ 1, low, FALSE), TRUE)

    def choose(self, select: int, high: BitVector, low: BitVector) -> BitVector:
        return [self.mux(select, a, b) for a, b in zip(high, low, strict=True)]

    def lookup(self, index: BitVector, rows: Sequence[BitVector]) -> BitVector:
        """`rows[index]`. There must be a row for every value of `index`."""
        for bit in index:
            rows = [self.choose(bit, *pair) for pair in zip(rows[1::2], rows[::2], strict=True)]
        (row,) = rows
        return row

    def differ(self, a: BitVector, b: BitVector) -> int:
        return self.any(*(self.parity(x, y) for x, y in zip(a, b, strict=True)))

    def equals(self, word: BitVector, value: int) -> int:
        """Whether an unsigned word has this value."""
        if value >> len(word):
            return FALSE
        return self.differ(word, constant(value, len(word))) ^ 1

    def less(self, a: BitVector, b: BitVector) -> int:
        """Whether a < b, of signed words."""
        return self.add(a, invert(b), TRUE)[-1]

    def within(self, word: BitVector, low: int, high: int) -> int:
        """Whether an unsigned word is from `low` to `high`."""
        lowest, highest = (constant(end, end.bit_length() + 1) for end in (low, high))
        return self.any(self.less([*word, FALSE], lowest), self.less(highest, [*word, FALSE])) ^ 1

    def add(self, a: BitVector, b: BitVector, carry: int = FALSE) -> BitVector:
        """The exact sum of two signed words and a carry."""
        a, b = trim(a), trim(b)
        bits = max(len(a), len(b))
        total = []
        for n, (x, y) in enumerate(zip(resize(a, bits), resize(b, bits), strict=True)):
            total.append(self.parity(x, y, carry))
            # Sign bits count negative and the carry positive, so it joins them inverted.
            carry = self.majority(x, y, carry ^ (n == bits - 1))
        return [*total, carry]

    def half_adder_operands(self, total: int, carry: int) -> tuple[int, int] | None:
        """Two bits that add up to this sum and carry, if the carry is built as their AND."""
        kind, third, a, b = self.nodes[carry >> 1]
        is_and = kind == MAJORITY and third == FALSE and not carry & 1
        return (a, b) if is_and and total == self.parity(a, b) else None

    def multiply(self, a: BitVector, b: BitVector) -> BitVector:
        """The exact product of two signed words."""
        a, b, total = trim(a), trim(b), [FALSE]
        for n, digit in enumerate(b):
            row = shift([self.all(x, digit) for x in a], n)
            total = self.add(total, invert(row), TRUE) if n == len(b) - 1 else self.add(total, row)
        return total

    def count(self, word: BitVector, event: int) -> BitVector:
        """An unsigned word plus one bit, wrapped."""
        return resize(self.add([*word, FALSE], [FALSE], event), len(word))

    def cone(self, bits: Iterable[int], stop: Container[int] = ()) -> list[int]:
        """In order, the nodes that `bits` depend on, back to inputs, latches and `stop`."""
        found: set[int] = set()
        waiting = [bit >> 1 for bit in bits]
        while waiting:
            if (node := waiting.pop()) not in found:
                found.add(node)
                kind, a, b, c = self.nodes[node]
                if kind >= MAJORITY and node not in stop:
                    waiting += (a >> 1, b >> 1, c >> 1)
        return sorted(found - {0})

    def copy(self, source: "Circuit", nodes: Iterable[int], images: dict[int, int]) -> None:
        """Build here each gate of `nodes` whose operands have `images`, and add its own image."""
        images[0] = FALSE
        for node in nodes:
            kind, a, b, c = source.nodes[node]
            if kind >= MAJORITY and a >> 1 in images and b >> 1 in images and c >> 1 in images:
                gate = self.majority if kind == MAJORITY else self.parity
                images[node] = gate(
                    images[a >> 1] ^ a & 1, images[b >> 1] ^ b & 1, images[c >> 1] ^ c & 1
                )

    def given(self, bits: BitVector, leaf: int, value: int) -> BitVector:
        """`bits`, with an input or a latch replaced by `value`."""
        cone = self.cone(bits)
        images = {node: 2 * node for node in cone} | {leaf >> 1: value}
        self.copy(self, cone, images)
        return [images[bit >> 1] ^ bit & 1 for bit in bits]

    def evaluate(self, nodes: Iterable[int], values: dict[int, int]) -> None:
        """Add the gates of `nodes` to `values`. Each bit of a value is one case."""
        values[0] = 0
        for node in nodes:
            if node not in values:
                kind, a, b, c = self.nodes[node]
                assert kind >= MAJORITY
                x, y, z = values[a >> 1], values[b >> 1], values[c >> 1]
                if kind == PARITY:
                    values[node] = x ^ y ^ z
                else:
                    y, z = ~y if b & 1 else y, ~z if c & 1 else z
                    values[node] = x & y | z & (x | y)

    def known_bits(self, known: dict[int, int]) -> dict[int, int]:
        """`known`, with every gate whose value follows from it, whatever the other leaves are."""
        known = known | {0: 0}
        for node, (kind, *operands) in enumerate(self.nodes):
            if kind >= MAJORITY:
                values = [known[bit >> 1] ^ bit & 1 for bit in operands if bit >> 1 in known]
                if kind == PARITY and len(values) == 3:
                    known[node] = sum(values) & 1
                elif kind == MAJORITY and max(values.count(0), values.count(1)) > 1:
                    known[node] = int(sum(values) > 1)
        return known

    def ports(self, values: Mapping[int, int]) -> dict[str, int]:
        """The values of input nodes, as numbers on their ports."""
        ports: dict[str, int] = {}
        for node, value in values.items():
            port, bit = self.names[node]
            ports[port] = ports.get(port, 0) | value << bit
        return ports


def constant(value: int, bits: int) -> BitVector:
    return [value >> n & 1 for n in range(bits)]


def invert(word: BitVector) -> BitVector:
    return [bit ^ 1 for bit in word]


def resize(word: BitVector, bits: int) -> BitVector:
    """A signed word, extended or cut."""
    return word[:bits] + word[-1:] * (bits - len(word))


def trim(word: BitVector) -> BitVector:
    """A signed word without the copies of its sign."""
    bits = len(word)
    while bits > 1 and word[bits - 1] == word[bits - 2]:
        bits -= 1
    return word[:bits]


def shift(word: BitVector, left: int) -> BitVector:
    """floor(word · 2^left), of a signed word."""
    return [FALSE] * left + word if left >= 0 else word[-left:] or word[-1:]


def split(word: BitVector, bits: int) -> list[BitVector]:
    return [word[low : low + bits] for low in range(0, len(word), bits)]


def join(words: Iterable[BitVector]) -> BitVector:
    return [bit for word in words for bit in word]
