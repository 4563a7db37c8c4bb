"""One question for a solver: can this bit of a circuit ever be 1?"""

from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np

from .circuit import INPUT, LATCH, MAJORITY, Circuit, X

ANY = 2
"""In place of 0 or 1: a value that is not known."""

Trace = list[dict[int, int]]
"""For each clock, the value of each input, by its node in the circuit."""


class Problem(NamedTuple):
    """The logic behind `bad`, numbered in the order that it was met.

    So like slices of a wide circuit give the same `nodes`, and only one of them need be solved.
    A latch is (LATCH, next, first value, 0). An input is (INPUT, whether it is data, 0, 0), which
    is only a hint.
    """

    nodes: np.ndarray  # [node, (kind, a, b, c)]
    bad: int
    inputs: list[int]  # the circuit's node for each input

    @property
    def content(self) -> bytes:
        return self.nodes.tobytes() + b"%d" % self.bad

    def of_kind(self, kind: int) -> list[int]:
        return [int(node) for node in np.flatnonzero(self.nodes[:, 0] == kind) if node]


def cut_out(
    circuit: Circuit,
    bad: int,
    first: Mapping[int, int] = {},
    data: Container[int] = (),
    same: Mapping[int, int] = {},
) -> Problem:
    """`first` has the latches' known first values, and `same` a literal to put for some nodes.

    Any node of `data` becomes an input, which can only make `bad` easier to reach.
    """
    rows, inputs, latches = [[INPUT, 0, 0, 0]], [], []
    images = {0: 0}

    def visit(literal: int) -> int:
        node = literal >> 1
        if node not in images:
            kind, a, b, c = circuit.nodes[node]
            if kind == INPUT or node in data:
                row = [INPUT, node in data or circuit.names[node][0] == X, 0, 0]
                inputs.append(node)
            elif node in same:
                return visit(same[node] ^ literal & 1)
            elif kind == LATCH:
                row = [LATCH, 0, first.get(node, ANY), 0]
                latches.append((node, row))
            else:
                row = [kind, visit(a), visit(b), visit(c)]
            images[node] = 2 * len(rows)
            rows.append(row)
        return images[node] ^ literal & 1

    bad = visit(bad)
    for node, row in latches:  # which grows meanwhile
        row[1] = visit(circuit.next[node])
    return Problem(np.array(rows, np.int32), bad, inputs)


def replay(problem: Problem, bits: list[int]) -> Trace | None:
    """The inputs up to the first clock on which `bad` is 1, or None if it never is.

    `bits` has the inputs of `to_aiger`'s circuit, clock after clock.
    """
    nodes, inputs, latches = problem.nodes.tolist(), problem.of_kind(INPUT), problem.of_kind(LATCH)
    loose = [node for node in latches if nodes[node][2] == ANY]
    ports, trace = len(inputs) + len(loose) + 1, []
    state = {node: nodes[node][2] for node in latches}
    state |= zip(loose, bits[len(inputs) :], strict=False)
    for start in range(0, len(bits), ports):
        given = bits[start : start + len(inputs)]
        values = {0: 0} | state | dict(zip(inputs, given, strict=True))
        for node, (kind, *operands) in enumerate(nodes):
            if kind >= MAJORITY:
                ones = sum(values[bit >> 1] ^ bit & 1 for bit in operands)
                values[node] = ones >> 1 if kind == MAJORITY else ones & 1
        trace.append(dict(zip(problem.inputs, given, strict=True)))
        if values[problem.bad >> 1] ^ problem.bad & 1:
            return trace
        state = {node: values[nodes[node][1] >> 1] ^ nodes[node][1] & 1 for node in latches}
    return None


def to_aiger(problem: Problem) -> bytes:
    """Binary AIGER, in which there are only AND gates, and latches start at 0.

    A latch that starts at 1 is stored inverted. One that starts at any value shows an extra input
    until the last latch, `started`, has risen. The last input is spare, so there always is one.
    """
    nodes = problem.nodes.tolist()
    inputs, latches = problem.of_kind(INPUT), problem.of_kind(LATCH)
    loose = [node for node in latches if nodes[node][2] == ANY]
    ports, state = len(inputs) + len(loose) + 1, len(latches) + bool(latches)
    started, body = 2 * (ports + state), bytearray()
    gates: dict[tuple[int, int], int] = {}

    def both(a: int, b: int) -> int:
        low, high = sorted((a, b))
        if low < 2:
            return high * low
        if (high, low) not in gates:
            gates[high, low] = literal = started + 2 * len(gates) + 2
            for step in (literal - high, high - low):
                while step > 127:
                    body.append(step & 127 | 128)
                    step >>= 7
                body.append(step)
        return gates[high, low]

    def either(a: int, b: int) -> int:
        return both(a ^ 1, b ^ 1) ^ 1

    def differ(a: int, b: int) -> int:
        return either(both(a, b ^ 1), both(a ^ 1, b))

    def image(literal: int) -> int:
        return images[literal >> 1] ^ literal & 1

    images = {0: 0} | {node: 2 * n for n, node in enumerate(inputs, 1)}
    images |= {node: 2 * n + (nodes[node][2] == 1) for n, node in enumerate(latches, ports + 1)}
    for n, node in enumerate(loose, len(inputs) + 1):
        images[node] = either(both(started, images[node]), both(started ^ 1, 2 * n))
    for node, (kind, *operands) in enumerate(nodes):
        if kind >= MAJORITY:
            a, b, c = sorted(map(image, operands))
            if kind == MAJORITY and a < 2:
                images[node] = either(b, c) if a else both(b, c)
            elif kind == MAJORITY:
                images[node] = either(both(a, b), both(c, either(a, b)))
            else:
                images[node] = differ(differ(a, b), c)
    nexts = [image(nodes[node][1]) ^ (nodes[node][2] == 1) for node in latches] + [1] * bool(state)
    head = f"aig {ports + state + len(gates)} {ports} {state} 1 {len(gates)}"
    return "\n".join(map(str, [head, *nexts, image(problem.bad), ""])).encode() + body
