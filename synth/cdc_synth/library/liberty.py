"""The syntax of Liberty files: nested groups, and Boolean functions."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

_SKIPPED = re.compile(r'("[^"]*")|/\*.*?\*/|//[^\n]*', re.S)
_STATEMENT = re.compile(
    r"""[\s;]*(?:
        (?P<close>\})
      | (?P<name>[\w.]+)\s*(?:
            :\s*(?P<value>"[^"]*"|[^;\n}]*)
          | \((?P<arguments>(?:[^()"]++|"[^"]*")*+)\)\s*(?P<open>\{)?
        )
    )""",
    re.X,
)
_FUNCTION_TOKEN = re.compile(r"[\w\[\].]+|\S")

Function = Callable[[Mapping[str, Any]], Any]
"""Bitwise, on integers or arrays. The mapping gives each pin's value, and those of "0" and "1"."""


@dataclass
class Group:
    """`kind (name) { ... }`. Attributes are text, without their quotes.

    `head` and `statements` are the opening and the attributes as written, to write them again.
    """

    kind: str
    name: str
    attributes: dict[str, str] = field(default_factory=dict)
    groups: list["Group"] = field(default_factory=list)
    head: str = ""
    statements: list[str] = field(default_factory=list)

    def all(self, kind: str) -> list["Group"]:
        return [group for group in self.groups if group.kind == kind]

    def number(self, name: str, default: float = 0.0) -> float:
        return float(self.attributes.get(name, default))

    def walk(self) -> Iterator["Group"]:
        yield self
        for group in self.groups:
            yield from group.walk()

    def without(self, unwanted: Callable[["Group", "Group"], bool]) -> "Group":
        """A copy with no group, at any depth, for which `unwanted(group, its parent)` holds."""
        kept = [group.without(unwanted) for group in self.groups if not unwanted(group, self)]
        return replace(self, groups=kept)

    @property
    def text(self) -> str:
        inside = [f"{line};\n" for line in self.statements] + [g.text for g in self.groups]
        return f"{self.head}\n{''.join(inside)}}}\n".replace("\r", "\\\n")


def parse(text: str) -> Group:
    """The `library` group. Raises ValueError with the cause."""
    text = _SKIPPED.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
    text = re.sub(r"\\[ \t]*\n", "\r", text)
    stack, position = [Group("", "")], 0
    while match := _STATEMENT.match(text, position):
        position = match.end()
        if match["close"]:
            if len(stack) == 1:
                break
            stack.pop()
            continue
        value = (match["value"] or match["arguments"] or "").replace('"', "").strip()
        written = text[match.start("name") : position].rstrip()
        if match["open"]:
            stack[-1].groups.append(group := Group(match["name"], value, head=written))
            stack.append(group)
        else:
            stack[-1].attributes[match["name"]] = value
            stack[-1].statements.append(written)
    libraries = stack[0].all("library")
    if not libraries:
        raise ValueError("it has no library group")
    if rest := text[position:].lstrip("; \t\r\n"):
        line = len(re.findall(r"[\r\n]", text[: -len(rest)])) + 1
        raise ValueError(f"line {line} is not understood")
    if len(stack) > 1:
        raise ValueError("it ends in the middle of a group")
    return libraries[0]


def parse_function(text: str) -> Function:
    """Inversion binds most tightly, then ^, then and (a space, * or &), then or (+ or |)."""
    tokens = _FUNCTION_TOKEN.findall(text)[::-1]

    def take(*wanted: str) -> bool:
        return bool(tokens and tokens[-1] in wanted and tokens.pop())

    def either() -> Function:
        left = both()
        if not take("+", "|"):
            return left
        right = either()
        return lambda pins: left(pins) | right(pins)

    def both() -> Function:
        left = differ()
        if not take("*", "&") and (not tokens or tokens[-1] in ("+", "|", ")")):
            return left
        right = both()
        return lambda pins: left(pins) & right(pins)

    def differ() -> Function:
        left = operand()
        if not take("^"):
            return left
        right = differ()
        return lambda pins: left(pins) ^ right(pins)

    def operand() -> Function:
        if take("!"):
            return _inverted(operand())
        if take("("):
            inner = either()
            if not take(")"):
                raise ValueError(f'the function "{text}" lacks a bracket')
        elif tokens and re.match(r"\w", tokens[-1]):
            inner = _pin(tokens.pop())
        else:
            raise ValueError(f'the function "{text}" lacks an operand')
        while take("'"):
            inner = _inverted(inner)
        return inner

    function = either()
    if tokens:
        raise ValueError(f'the function "{text}" has a bracket too many')
    return function


def truth_table(text: str, pins: Sequence[str]) -> int:
    """Bit i is the function's value when pin k holds bit k of i: "A & !B" gives 0b0010.

    Raises KeyError if the function reads anything else.
    """
    return int(parse_function(text)(all_states(pins))) & ((1 << (1 << len(pins))) - 1)


def all_states(pins: Sequence[str]) -> dict[str, int]:
    """The argument with which a `Function` gives its truth table."""
    states = range(1 << len(pins))
    columns = {pin: sum(1 << i for i in states if i >> k & 1) for k, pin in enumerate(pins)}
    return columns | {"0": 0, "1": -1}


def _pin(name: str) -> Function:
    return lambda pins: pins[name]


def _inverted(function: Function) -> Function:
    return lambda pins: ~function(pins)
