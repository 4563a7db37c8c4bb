"""Joining Yosys's assignments, which have one operator each, into expressions.

Verilog works out an expression at the width of its context, so moving a value into its reader can
change it. A temporary is therefore inlined only in one of three cases:

- Its expression has the temporary's width by itself, and the reader keeps it at that width.
- It is a sum or a product that cannot overflow, which any wider context leaves as it is.
- The reader is no wider than the bits that it takes, and low bits do not depend on higher ones.
"""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

TEMPORARY = re.compile(r"\b_\d+_\b")
LIST = re.compile(r"\{[\w'\[\]:{}, ]*\}")
WIRES = re.compile(rf"{LIST.pattern}|[\w'\[\]:]+")
"""A net, a part of one, a constant or a concatenation."""

_LONGEST = 60  # characters of an inlined expression, unless it is a sum or an OR
_DEEPEST = 100
_OPERAND = rf"\$signed\([^()]+\)|{WIRES.pattern}"
_BINARY = re.compile(rf"({_OPERAND}) ([-+*&|^]|[=!<>]=|[<>]) ({_OPERAND})")
_UNARY = re.compile(rf"(~\||[~&|^]) ({_OPERAND})")
_CHOICE = re.compile(rf"({_OPERAND}) \? ({_OPERAND}) : ({_OPERAND})")
_ATOM = re.compile(r"(?:\{(\d+)\{)?(?:(\d+)'\w+|(\w+)(?:\[(\d+)(?::(\d+))?\])?)")
_LOW_BITS = re.compile(r"(_\d+_)(?:\[(?:\d+:)?0\])?")
_WHOLE_TEMPORARY = re.compile(r"\b_\d+_\b(?!\[)")
_ARITHMETIC, _BITWISE = ("+", "-", "*"), ("&", "|", "^")


def width_of(wires: str, widths: Mapping[str, int]) -> int:
    """The bits of anything that `WIRES` matches."""
    total = 0
    for copies, constant, net, high, low in _ATOM.findall(wires):
        part = int(high) - int(low or high) + 1 if high else 0
        total += int(copies or 1) * (int(constant or part) or widths[net])
    return total


class _Expression(NamedTuple):
    text: str
    operator: str  # the outermost; "" for wires, and "test" for one that gives a single bit
    bits: int  # its width by itself
    signed: bool = False
    value_bits: int | None = None  # that hold its value in any context, if no context changes it


class Inliner:
    """`values` has what each temporary is assigned. Those in `once` have one reader."""

    def __init__(
        self, widths: Mapping[str, int], values: Mapping[str, str], once: Collection[str]
    ) -> None:
        self._widths, self._values, self._once = widths, values, once
        self._known: dict[str, _Expression | None] = {}

    def joined(self, value: str, bits: int) -> str:
        """`value`, which is assigned to `bits` bits, with all that can be inlined."""
        expression = self._parse(value, bits, 0)
        return expression.text if expression else self._in_lists(value, 0)

    def _of(self, temporary: str, depth: int) -> _Expression | None:
        if temporary not in self._once or temporary not in self._values or depth > _DEEPEST:
            return None
        if temporary not in self._known:
            value, bits = self._values[temporary], self._widths[temporary]
            self._known[temporary] = self._parse(value, bits, depth + 1)
        found = self._known[temporary]
        return (
            found
            if found and (found.operator in ("+", "|") or len(found.text) <= _LONGEST)
            else None
        )

    def _parse(self, value: str, bits: int, depth: int) -> _Expression | None:
        if match := _BINARY.fullmatch(value):
            return self._binary(match[1], match[2], match[3], bits, depth)
        if "$signed" in value:
            return None
        if match := _CHOICE.fullmatch(value):
            test = _grouped(self._alone(match[1], depth))
            a, b = (self._operand(side, bits, depth) for side in match.groups()[1:])
            text = f"{test} ? {_grouped(a)} : {_grouped(b, '?')}"
            return _Expression(text, "?", max(a.bits, b.bits))
        if (match := _UNARY.fullmatch(value)) and match[1] == "~":
            operand = self._operand(match[2], bits, depth)
            return _Expression(f"~{_grouped(operand, tight=True)}", "~", operand.bits)
        if match:
            operand = self._alone(match[2], depth)
            return _Expression(f"{match[1]}{_grouped(operand, tight=True)}", "test", 1, False, 1)
        return self._operand(value, bits, depth, any_sign=True) if WIRES.fullmatch(value) else None

    def _binary(
        self, left: str, operator: str, right: str, bits: int, depth: int
    ) -> _Expression | None:
        signs = [side.startswith("$signed") for side in (left, right)]
        if operator not in _ARITHMETIC + _BITWISE:
            text = self._in_lists(f"{left} {operator} {right}", depth)
            return _Expression(text, "test", 1, False, 1)
        if any(signs) and not (all(signs) and operator in _ARITHMETIC):
            return None
        a, b = (self._operand(side, bits, depth) for side in (left, right))
        value_bits = None
        if a.value_bits and b.value_bits and operator in _ARITHMETIC:
            if operator == "*":
                value_bits = a.value_bits + b.value_bits
            elif operator == "+" or a.signed:
                value_bits = max(a.value_bits, b.value_bits) + 1
        text = f"{_grouped(a, operator)} {operator} {_grouped(b)}"
        return _Expression(text, operator, max(a.bits, b.bits), a.signed, value_bits)

    def _operand(self, text: str, bits: int, depth: int, any_sign: bool = False) -> _Expression:
        """An operand that is extended to its context, whose result goes to `bits` bits."""
        signed = text.startswith("$signed")
        wires = text[len("$signed(") : -1] if signed else text
        taken = width_of(wires, self._widths)
        match = _LOW_BITS.fullmatch(wires)
        if match and (inner := self._of(match[1], depth)):
            if inner.signed == signed and inner.value_bits and inner.value_bits <= taken:
                return inner
            if (inner.signed == signed or any_sign) and inner.bits <= bits <= taken:
                return inner._replace(value_bits=None)
            if inner.bits == taken == self._widths[match[1]]:
                alone = f"{{{inner.text}}}" if inner.operator else inner.text
                return _Expression(text.replace(wires, alone), "", taken, signed, taken)
        return _Expression(self._in_lists(text, depth), "", taken, signed, taken)

    def _alone(self, wires: str, depth: int) -> _Expression:
        """An operand whose width nothing around it changes."""
        inner = self._of(wires, depth)
        if inner and inner.bits == self._widths[wires]:
            return inner
        return _Expression(self._in_lists(wires, depth), "", width_of(wires, self._widths))

    def _in_lists(self, text: str, depth: int) -> str:
        """`text`, with the temporaries inlined that are whole items of a concatenation."""

        def inlined(item: re.Match[str]) -> str:
            return self._alone(item[0], depth).text

        return LIST.sub(lambda found: _WHOLE_TEMPORARY.sub(inlined, found[0]), text)


def _grouped(expression: _Expression, beside: str = "", tight: bool = False) -> str:
    """In parentheses, unless it is wires, an inverse, or one more of the operator `beside`."""
    bare = expression.operator in ("", beside) or (expression.operator == "~" and not tight)
    return expression.text if bare else f"({expression.text})"
