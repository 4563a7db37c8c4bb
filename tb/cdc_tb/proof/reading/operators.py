"""What Yosys's operators compute."""

from collections.abc import Callable, Mapping
from functools import reduce

from cdc_tb.proof.logic.circuit import FALSE, TRUE, BitVector, Circuit, invert, resize, split, trim

from .rtlil import Cell


def _bitwise(gate: Callable[[int, int], int], x: BitVector, y: BitVector) -> BitVector:
    bits = max(len(x), len(y))
    return [*map(gate, resize(x, bits), resize(y, bits))]


def _add(circuit: Circuit, x: BitVector, y: BitVector) -> BitVector:
    """Yosys reads a full adder, `a + b + c`, as two sums. Algebra needs it whole."""
    x, y = trim(x), trim(y)
    if x[2:] == y[1:] == [FALSE] and (pair := circuit.half_adder_operands(x[0], x[1])):
        return [circuit.parity(*pair, y[0]), circuit.majority(*pair, y[0]), FALSE]
    return circuit.add(x, y)


# From the operands' values, as signed words, to the exact result.
_ARITHMETIC: dict[str, Callable[[Circuit, BitVector, BitVector], BitVector]] = {
    "$pos": lambda c, x, y: x,
    "$not": lambda c, x, y: invert(x),
    "$neg": lambda c, x, y: c.add(invert(x), [FALSE], TRUE),
    "$add": _add,
    "$sub": lambda c, x, y: c.add(x, invert(y), TRUE),
    "$mul": lambda c, x, y: c.multiply(x, y),
    "$and": lambda c, x, y: _bitwise(c.all, x, y),
    "$or": lambda c, x, y: _bitwise(c.any, x, y),
    "$xor": lambda c, x, y: _bitwise(c.parity, x, y),
    "$xnor": lambda c, x, y: invert(_bitwise(c.parity, x, y)),
    "$eq": lambda c, x, y: [c.any(*_bitwise(c.parity, x, y)) ^ 1, FALSE],
    "$ne": lambda c, x, y: [c.any(*_bitwise(c.parity, x, y)), FALSE],
    "$lt": lambda c, x, y: [c.less(x, y), FALSE],
    "$gt": lambda c, x, y: [c.less(y, x), FALSE],
    "$le": lambda c, x, y: [c.less(y, x) ^ 1, FALSE],
    "$ge": lambda c, x, y: [c.less(x, y) ^ 1, FALSE],
}
# From the operands' own bits to one bit.
_REDUCTIONS: dict[str, Callable[[Circuit, BitVector, BitVector], int]] = {
    "$reduce_and": lambda c, a, b: c.all(*a),
    "$reduce_or": lambda c, a, b: c.any(*a),
    "$reduce_bool": lambda c, a, b: c.any(*a),
    "$reduce_xor": lambda c, a, b: reduce(c.parity, a),
    "$reduce_xnor": lambda c, a, b: reduce(c.parity, a) ^ 1,
    "$logic_not": lambda c, a, b: c.any(*a) ^ 1,
    "$logic_and": lambda c, a, b: c.all(c.any(*a), c.any(*b)),
    "$logic_or": lambda c, a, b: c.any(*a, *b),
}
OPERATORS = {"$mux", "$pmux", *_ARITHMETIC, *_REDUCTIONS}


def operate(circuit: Circuit, cell: Cell, operands: Mapping[str, BitVector]) -> BitVector:
    """The pin Y of one of `OPERATORS`, from its other pins."""
    a, b = operands["A"], operands.get("B", [])
    if cell.kind in _REDUCTIONS:
        result = [_REDUCTIONS[cell.kind](circuit, a, b), FALSE]
    elif cell.kind in _ARITHMETIC:
        signed = cell.flag("A_SIGNED") and (not b or cell.flag("B_SIGNED"))
        x, y = (a, b) if signed else ([*a, FALSE], [*b, FALSE])
        result = _ARITHMETIC[cell.kind](circuit, x, y)
    else:  # Yosys makes a $pmux only of cases that exclude one another.
        result = a
        for select, case in zip(operands["S"], split(b, len(a)), strict=True):
            result = circuit.choose(select, case, result)
    return resize(result, len(cell.pins["Y"]))
