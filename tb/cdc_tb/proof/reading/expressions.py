"""The expressions that every tool reads alike.

Each gets the width and the sign that IEEE 1364 gives it, only so that the doubtful ones can be
refused. Their values come from Yosys.
"""

import re
from enum import Flag, auto
from itertools import takewhile
from typing import NamedTuple

from .text import Tokens

_CONSTANT = re.compile(
    r"(?:([1-9]\d{0,7})?'(s?)(?:b([01][01_]*)|o([0-7][0-7_]*)|d(\d[\d_]{0,999})|h([\da-f][\da-f_]*))"
    r"|(\d[\d_]{0,999}))",
    re.I,
)
_UNKNOWN_DIGIT = re.compile(r"'s?[bodh]?[\da-f_]*[xz?]", re.I)
_INTEGER_BITS = 32

_LOGICAL = ("||", "&&")
_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_LEVELS = ("||", "&&", "|", "^ ~^ ^~", "&", "== !=", "< <= > >=", "+ -", "*")  # loosest first
_PRECEDENCE = {symbol: n for n, level in enumerate(_LEVELS, 1) for symbol in level.split()}
_REDUCTIONS = ("&", "|", "^", "~&", "~|", "~^", "^~")


class Declared(NamedTuple):
    """What a name stands for. `span` is None for a single bit that was given no range."""

    kind: str  # "input", "wire", "reg", "function" or "instance"
    signed: bool = False
    span: tuple[int, int] | None = None
    words: int = 0  # of a memory
    arguments: tuple[int, ...] = ()  # the widths of a function's inputs

    @property
    def bits(self) -> int:
        return abs(self.span[0] - self.span[1]) + 1 if self.span else 1


class Uses(Flag):
    """What an expression's own width applies to, apart from constants."""

    BIT = auto()  # an operand of one bit, such as a comparison
    WORD = auto()  # a wider one
    NEGATION = auto()  # anything that can set the top bit


class Value(NamedTuple):
    """The type of an expression.

    It is `unsized` if a constant without a size sets its width. Most tools then take 32 bits, and
    Icarus as many as the result needs. That matters unless the expression is `steady`: the same
    number at any width, as a net is and a sum is not.
    """

    bits: int
    signed: bool = False
    unsized: bool = False
    steady: bool = True
    number: int | None = None  # of a constant
    kind: str = ""  # "wire", "reg" or "word" if it can be assigned to
    uses: Uses = Uses(0)


def _operand(bits: int, signed: bool = False, kind: str = "") -> Value:
    return Value(bits, signed, kind=kind, uses=Uses.BIT if bits == 1 else Uses.WORD)


_BIT = _operand(1)


class Expressions:
    """Each method takes one construct from `tokens`, in which `names` are in scope."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.names: dict[str, Declared] = {}
        self._in_call = False
        self._checked: set[tuple[bool | str | Declared, ...]] = set()

    def assigned(self, bits: int) -> None:
        """The right side of an assignment to `bits` bits. A wider evaluation would leave the same.

        A core has few distinct ones, apart from their names, and so each is checked once.
        """
        tokens = self.tokens
        end = tokens.all.index(";", tokens.at)
        words = tokens.all[tokens.at : end]
        shape = (bits == _INTEGER_BITS, *map(self.names.get, words, words))
        if shape in self._checked:
            tokens.at = end
            return
        self._seen_at(bits, self.any())
        if tokens.at == end:
            self._checked.add(shape)

    def any(self) -> Value:
        value = self._binary(1)
        if not self.tokens.skip("?"):
            return value
        self.tested(value)
        high = self.any()
        self.tokens.expect(":")
        return _joined(high, self.any(), steady=True)

    def sized(self) -> Value:
        """An expression in a place where its width shows."""
        return self._sized(self.any())

    def tested(self, value: Value) -> None:
        """Refuse a condition whose truth depends on the width of an integer."""
        if not value.steady:
            self._sized(value)

    def number(self) -> int:
        """A bound of a range, an index or a count."""
        if self.tokens.peek()[0] not in "'0123456789":
            self.tokens.take()
            raise self.tokens.refuse("an index or a bound that is not a plain number")
        number = self._constant(self.tokens.take()).number
        if number is None or not 0 <= number < 1 << _INTEGER_BITS - 1:
            raise self.tokens.refuse("an index or a bound that is negative, or 2^31 or more,")
        return number

    def span(self) -> tuple[int, int] | None:
        if not self.tokens.skip("["):
            return None
        left = self.number()
        self.tokens.expect(":")
        right = self.number()
        self.tokens.expect("]")
        return left, right

    def primary(self) -> Value:
        tokens = self.tokens
        token = tokens.take()
        if declared := self.names.get(token):
            return self._named(token, declared)
        if token[0] in "'0123456789":
            return self._constant(token)
        if token == "{":
            return self._concatenation()
        if token == "(":
            value = self.any()._replace(kind="")
        elif token in ("$signed", "$unsigned"):
            tokens.expect("(")
            value = _operand(self.sized().bits, token == "$signed")
        elif token.isidentifier():
            raise tokens.refuse(f"{token!r}, which this module or function has not yet declared,")
        else:
            raise tokens.refuse()
        tokens.expect(")")
        return value

    def _sized(self, value: Value) -> Value:
        if value.unsized:
            raise self.tokens.refuse(
                "a constant without a size, in a place where its width counts,"
            )
        return self._seen_at(value.bits, value)

    def _seen_at(self, bits: int, value: Value) -> Value:
        """Verilator 5.052 keeps -(a > b) in a signed C++ int, and so sign-extends its top bits."""
        if bits == _INTEGER_BITS and value.uses == Uses.BIT | Uses.NEGATION:
            raise self.tokens.refuse("a single bit that is negated or inverted in 32 bits")
        return value

    def _binary(self, loosest: int) -> Value:
        tokens, left = self.tokens, self._unary()
        while (level := _PRECEDENCE.get(tokens.peek(), 0)) >= loosest:
            symbol, right = tokens.take(), self._binary(level + 1)
            if symbol in _LOGICAL:
                self.tested(left)
                self.tested(right)
                left = _BIT
            elif symbol in _COMPARISONS:
                both = _joined(left, right, steady=True)
                # Such as s < -1: a negative number keeps its value if nothing makes it unsigned.
                if not (both.signed and all(x.steady or x.number for x in (left, right))):
                    self.tested(both)
                left = _BIT
            else:
                left = _joined(left, right, steady=symbol in ("&", "|", "^"))
                if symbol in ("-", "~^", "^~"):
                    left = left._replace(uses=left.uses | Uses.NEGATION)
        return left

    def _unary(self) -> Value:
        symbol = self.tokens.peek()
        if symbol not in ("+", "-", "~", "!", *_REDUCTIONS):
            return self.primary()
        self.tokens.take()
        value = self.primary()
        if symbol == "!":
            self.tested(value)
        elif symbol in _REDUCTIONS:
            self._sized(value)
        else:
            number = -value.number if symbol == "-" and value.unsized and value.number else None
            uses = value.uses if symbol == "+" else value.uses | Uses.NEGATION
            return Value(value.bits, value.signed, value.unsized, False, number, uses=uses)
        return _BIT

    def _constant(self, token: str) -> Value:
        if not (found := _CONSTANT.fullmatch(token)):
            unknown = _UNKNOWN_DIGIT.search(token)
            raise self.tokens.refuse("a constant with X or Z" if unknown else None)
        size, sign, *spellings = found.groups()
        base, digits = next(x for x in zip((2, 8, 10, 16, 10), spellings, strict=True) if x[1])
        number = int(digits.replace("_", ""), base)
        if size:
            bits = int(size)
            if number >> bits:
                raise self.tokens.refuse(f"the constant {token[:40]}, which overflows its size,")
            negative = bool(sign) and number >> bits - 1
            uses = Uses.NEGATION if negative or number >> _INTEGER_BITS - 1 else Uses(0)
            return Value(bits, bool(sign), number=number - (negative << bits), uses=uses)
        # Tools differ on which bit is the sign of either of these.
        if sign or number >> _INTEGER_BITS - 1:
            raise self.tokens.refuse(f"the constant {token[:40]}, without a size,")
        return Value(_INTEGER_BITS, "'" not in token, unsized=True, number=number)

    def _concatenation(self) -> Value:
        tokens = self.tokens
        if tokens.all[tokens.at + 1] == "{" and tokens.peek() != "{":
            if not (count := self.number()):
                raise tokens.refuse("a replication by zero")
            tokens.expect("{")
            bits = count * self._concatenation().bits
            tokens.expect("}")
            return _operand(bits)
        parts = [self.sized()]
        while tokens.skip(","):
            parts.append(self.sized())
        tokens.expect("}")
        kinds = {part.kind for part in parts}
        kind = parts[0].kind if kinds in ({"wire"}, {"reg"}) else ""
        return _operand(sum(part.bits for part in parts), kind=kind)

    def _named(self, name: str, declared: Declared) -> Value:
        tokens, kind = self.tokens, declared.kind
        if kind == "instance":
            raise tokens.refuse(f"a reference into the instance {name}")
        if kind == "function":
            self._call(name, declared)
            return _operand(declared.bits, declared.signed)
        if declared.words:
            self._address(name, declared.words)
            kind = "word"
        if not tokens.skip("["):
            return _operand(declared.bits, declared.signed, kind)
        left = self.number()
        right = self.number() if tokens.skip(":") else left
        tokens.expect("]")
        first, last = declared.span or (-1, -1)
        if not (first >= left >= right >= last or first <= left <= right <= last):
            raise tokens.refuse(f"an index that is not within the range of {name}")
        return _operand(abs(left - right) + 1, kind=kind)

    def _address(self, name: str, words: int) -> None:
        """Tools differ on the width of a sum here, and on whether -1 is the last word.

        Some also drop the bits that the memory has no need for, where others ignore the access.
        """
        tokens = self.tokens
        tokens.expect("[")
        operator = tokens.peek() in ("(", "+", "-", "~", "!", *_REDUCTIONS)
        address = _BIT if operator else self.primary()
        if operator or not tokens.skip("]") or (address.signed and not address.unsized):
            raise tokens.refuse("an index with an operator or a sign")
        if address.number is not None:
            if address.number >= words:
                raise tokens.refuse(f"an index past the end of {name}")
        elif address.bits > (bits := (words - 1).bit_length()):
            raise tokens.refuse(f"an index of {address.bits} bits, where {name} takes {bits},")

    def _call(self, name: str, function: Declared) -> None:
        """A function has one copy of its inputs, which a call in an argument could overwrite."""
        if self._in_call:
            raise self.tokens.refuse("a call of a function in the argument of another")
        self._in_call, varies = True, False
        for n, bits in enumerate(function.arguments):
            self.tokens.expect("," if n else "(")
            start = self.tokens.at
            if (given := self.sized().bits) != bits:
                raise self.tokens.refuse(f"an argument of {given} bits, where {name} takes {bits},")
            # After a ?, a net may be in a branch that is never taken.
            always_read = takewhile("?".__ne__, self.tokens.all[start : self.tokens.at])
            varies |= not self.names.keys().isdisjoint(always_read)
        self.tokens.expect(")")
        self._in_call = False
        if not varies:  # Yosys works that out by itself, and not with the standard's widths
            raise self.tokens.refuse("a call of a function on constants alone")


def _joined(a: Value, b: Value, steady: bool) -> Value:
    """The type of an operator that gives both of its operands its own width and sign."""
    bits, signed = max(a.bits, b.bits), a.signed and b.signed
    steady = steady and a.steady and b.steady
    return Value(bits, signed, a.unsized or b.unsized, steady, uses=a.uses | b.uses)
