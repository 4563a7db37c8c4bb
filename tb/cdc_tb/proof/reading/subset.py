"""Refusing Verilog that two tools could read differently.

Yosys drops delays, ignores a sensitivity list, and sees one side of an `ifdef`. A proof of what it
read would then say nothing about the file. So the text must parse by the small grammar here, which
lists what is allowed, not what is forbidden.
"""

import re

from cdc_model.spec.identifiers import KEYWORDS

from .expressions import Declared, Expressions, Value
from .text import END, Tokens

_KEYWORDS = frozenset(KEYWORDS.split())
# Yosys writes a wide multiplexer as a function with this default. The proof takes it as any value.
_UNKNOWN = re.compile(r"[1-9]\d*'bx")

Connection = tuple[str, str, str]
"""A module, an instance in it, and a port of that."""

_Result = tuple[str, int]  # a function's name and width


def check_subset(file: str, text: str) -> set[Connection]:
    """Raise `Fault` unless `text`, which has no comments, is within the subset.

    Returns the ports that are joined to something other than wires, which only an input may be.
    """
    parser = _Parser(Tokens(file, text))
    while not parser.tokens.skip(END):
        parser.module()
    return parser.not_wires


class _Parser:
    """Each method takes one construct from `tokens`, or the rest of one after its keyword."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens, self.read = tokens, Expressions(tokens)
        self.not_wires: set[Connection] = set()

    def module(self) -> None:
        tokens, self.read.names = self.tokens, {}
        tokens.expect("module")
        name = self._name()
        if tokens.skip("(") and not tokens.skip(")"):
            self._ports(("input", "output"))
            tokens.expect(")")
        tokens.expect(";")
        while (token := tokens.take()) != "endmodule":
            if token == "assign":
                self._assignments()
            elif token in ("wire", "reg"):
                self._nets(token)
            elif token == "always":
                self._always()
            elif token == "function":
                self._function()
            else:
                tokens.at -= 1
                self._instance(name)

    def _name(self) -> str:
        name = self.tokens.take()
        if not (name.isidentifier() and name.isascii()) or name in _KEYWORDS:
            raise self.tokens.refuse()
        return name

    def _declare(self, name: str, declared: Declared) -> None:
        if name in self.read.names:
            raise self.tokens.refuse(f"a second declaration of {name}")
        self.read.names[name] = declared

    def _type(self, kind: str) -> Declared:
        return Declared(kind, self.tokens.skip("signed"), self.read.span())

    def _ports(self, directions: tuple[str, ...]) -> None:
        tokens, declared = self.tokens, None
        while declared is None or tokens.skip(","):
            if tokens.peek() in directions:
                output = tokens.take() == "output"
                if output and tokens.skip("reg"):
                    declared = self._type("reg")
                else:
                    tokens.skip("wire")
                    declared = self._type("wire" if output else "input")
            name = self._name()
            if declared is None:
                raise tokens.refuse("a port that is not declared in its module's header")
            self._declare(name, declared)

    def _nets(self, kind: str) -> None:
        tokens, declared = self.tokens, self._type(kind)
        while True:
            name = self._name()
            if kind == "reg" and (rows := self.read.span()):
                # Verilator takes the first address off an index, and may then wrap the rest.
                if min(rows) or tokens.peek() == "[":
                    raise tokens.refuse("an array that is not one row of words from address 0")
                self._declare(name, declared._replace(words=max(rows) + 1))
            else:
                self._declare(name, declared)
            if tokens.skip("="):
                if kind == "reg":
                    raise tokens.refuse("an initial value")
                self.read.assigned(declared.bits)
            if not tokens.skip(","):
                return tokens.expect(";")

    def _assignments(self) -> None:
        tokens = self.tokens
        while True:
            if (target := self.read.primary()).kind != "wire":
                raise tokens.refuse("a continuous assignment to anything but a wire or an output")
            tokens.expect("=")
            self.read.assigned(target.bits)
            if not tokens.skip(","):
                return tokens.expect(";")

    def _always(self) -> None:
        tokens = self.tokens
        if not (tokens.skip("@") and tokens.skip("(") and tokens.skip("posedge")):
            edge = "negedge" if tokens.peek() == "negedge" else "no clock edge"
            raise tokens.refuse(f"an always block with {edge}")
        clock = self.read.names.get(tokens.peek())
        if not clock or self.read.primary().bits != 1 or not tokens.skip(")"):
            raise tokens.refuse("an always block that waits for anything but one clock")
        self._statement(None)

    def _function(self) -> None:
        """It sees only its inputs, as a simulator calls it again only when one of those changes."""
        tokens, outer = self.tokens, self.read.names
        result, name = self._type("function"), self._name()
        inputs: dict[str, Declared] = {}
        self.read.names = inputs
        if tokens.skip("("):
            self._ports(("input",))
            tokens.expect(")", ";")
        else:
            tokens.expect(";")
            while tokens.peek() == "input":
                self._ports(("input",))
                tokens.expect(";")
        if not inputs or name in inputs:
            raise tokens.refuse("a function without inputs, or with one of its own name,")
        if not self._statement((name, result.bits)):
            raise tokens.refuse("a function that may keep its last result, as a latch does,")
        tokens.expect("endfunction")
        self.read.names = outer
        self._declare(name, result._replace(arguments=tuple(x.bits for x in inputs.values())))

    def _statement(self, function: _Result | None) -> bool:
        """One of `function`, or else of a clocked block. Returns whether every path assigns."""
        tokens = self.tokens
        if tokens.skip("begin"):
            assigns = False
            while not tokens.skip("end"):
                assigns |= self._statement(function)
            return assigns
        if tokens.skip("if"):
            self.read.tested(self._in_brackets())
            assigns = self._statement(function)
            return tokens.skip("else") and self._statement(function) and assigns
        if tokens.skip("case"):
            return self._case(function)
        if tokens.skip(";"):
            return False
        if tokens.peek() in _KEYWORDS:
            tokens.take()
            raise tokens.refuse()
        if function is None:
            bits = self._register()
        else:
            name, bits = function
            if not (tokens.take() == name and tokens.skip("=")):
                raise tokens.refuse("a function that assigns to anything but its whole result")
        self.read.assigned(bits)
        tokens.expect(";")
        return True

    def _register(self) -> int:
        """The width of a left side in a clocked block, where `=` races with other blocks."""
        tokens, start = self.tokens, self.tokens.at
        target = self.read.primary()
        if target.kind not in ("reg", "word"):
            raise tokens.refuse("a clocked assignment to anything but regs, or one word of a RAM,")
        if tokens.all[start] == "{":
            names = [token for token in tokens.all[start : tokens.at] if token in self.read.names]
            if len({*names}) < len(names):
                raise tokens.refuse("an assignment that names one reg twice")
        if tokens.skip("="):
            raise tokens.refuse("a blocking assignment")
        tokens.expect("<=")
        return target.bits

    def _in_brackets(self) -> Value:
        self.tokens.expect("(")
        value = self.read.any()
        self.tokens.expect(")")
        return value

    def _case(self, function: _Result | None) -> bool:
        tokens, selector = self.tokens, self._in_brackets()
        labels: list[Value] = []
        assigns = True
        while tokens.peek() not in ("default", "endcase"):
            labels.append(self.read.any())
            if not tokens.skip(","):
                tokens.expect(":")
                assigns &= self._statement(function)
        # All are compared at the widest one's width, and as signed only if all of them are.
        items = [selector, *labels]
        one_width = all(x.bits == selector.bits and not x.unsized for x in items)
        if any(x.signed and not (x.unsized and x.number is not None) for x in items):
            raise tokens.refuse("a case with a signed selector or label")
        if not one_width and not all(x.steady for x in items):
            raise tokens.refuse("a case with arithmetic, and a label of another width,")
        if tokens.skip("default"):
            tokens.skip(":")
            assigns &= self._unknown_result(function) or self._statement(function)
        else:
            numbers = {x.number for x in labels if x.number is not None}
            assigns &= sum(not x >> selector.bits for x in numbers) >> selector.bits > 0
        tokens.expect("endcase")
        return assigns

    def _unknown_result(self, function: _Result | None) -> bool:
        tokens = self.tokens
        ahead = tokens.all[tokens.at : tokens.at + 4]
        if not function or ahead[:2] + ahead[3:] != [function[0], "=", ";"]:
            return False
        if not _UNKNOWN.fullmatch(ahead[2]):
            return False
        tokens.at += len(ahead)
        return True

    def _instance(self, module: str) -> None:
        tokens, ports = self.tokens, set[str]()
        self._name()
        self._declare(name := self._name(), Declared("instance"))
        tokens.expect("(")
        while not tokens.skip(")"):
            if ports:
                tokens.expect(",")
            if tokens.take() != "." or (port := self._name()) in ports:
                raise tokens.refuse("a port that is not joined by its name, and once,")
            ports.add(port)
            tokens.expect("(")
            if tokens.peek() != ")" and self.read.sized().kind != "wire":
                self.not_wires.add((module, name, port))
            tokens.expect(")")
        tokens.expect(";")
