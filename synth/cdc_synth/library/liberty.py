"""The syntax of Liberty files: nested groups, and Boolean functions."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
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
_OPERATORS = {"|": operator.or_, "&": operator.and_, "^": operator.xor, "!": operator.invert}
_Tree = str | tuple[Any, ...]
"""A pin's name, or an operator and its operands."""

Function = Callable[[Mapping[str, Any]], Any]
"""Bitwise, on integers or arrays. The mapping gives each pin's value, and those of "0" and "1"."""


@dataclass
class Group:
    """`kind (name) { ... }`. Attributes are text, without their quotes."""

    kind: str
    name: str
    attributes: dict[str, str] = field(default_factory=dict)
    groups: list["Group"] = field(default_factory=list)

    def all(self, kind: str) -> list["Group"]:
        return [group for group in self.groups if group.kind == kind]

    def number(self, name: str, default: float = 0.0) -> float:
        with suppress(ValueError):
            if math.isfinite(value := float(self.attributes.get(name, default))):
                return value
        raise ValueError(f"its {name} is {self.attributes[name]!r}, which is not a number")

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
        """For the groups that `normalise` makes."""
        inside = [_statement(*item) for item in self.attributes.items()]
        inside += [group.text for group in self.groups]
        name = self.name if re.fullmatch(r"[\w, ]*", self.name, re.A) else f'"{self.name}"'
        return f"{self.kind} ({name}) {{\n{''.join(inside)}}}\n"


def _statement(name: str, value: str) -> str:
    if name == "capacitive_load_unit":
        return f"{name} ({value});\n"
    if name.startswith(("index_", "values")):
        return f'{name} ("{value}");\n'
    is_number = re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", value) and name != "function"
    return f"{name} : {value};\n" if is_number else f'{name} : "{value}";\n'


def pins_of(cell: Group, direction: str) -> dict[str, Group]:
    return {
        name.strip(): pin
        for pin in cell.all("pin")
        if pin.attributes.get("direction") == direction
        for name in pin.name.split(",")
    }


def parse(text: str) -> Group:
    """The `library` group. Raises ValueError with the cause."""
    text = _SKIPPED.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
    text = re.sub(r"\\[ \t]*\n", "\r", text)  # which ends no statement, but still counts as a line
    stack, position = [Group("", "")], 0
    while match := _STATEMENT.match(text, position):
        position = match.end()
        if match["close"]:
            if len(stack) == 1:
                break
            stack.pop()
            continue
        value = (match["value"] or match["arguments"] or "").replace('"', "")
        value = value.replace("\r", " ").strip()
        if match["open"]:
            stack[-1].groups.append(group := Group(match["name"], value))
            stack.append(group)
        else:
            stack[-1].attributes[match["name"]] = value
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
    def compiled(tree: _Tree) -> Function:
        if isinstance(tree, str):
            return operator.itemgetter(tree)
        apply: Any = _OPERATORS[tree[0]]
        operands = [compiled(operand) for operand in tree[1:]]
        return lambda pins: apply(*(operand(pins) for operand in operands))

    return compiled(_tree(text))


def canonical(text: str) -> str:
    """A function with only the operators ! & | ^, and brackets that leave no doubt."""

    def written(tree: _Tree, outer: str) -> str:
        if isinstance(tree, str):
            return tree
        sign, *operands = tree
        inner = sign.join(written(operand, sign) for operand in operands)
        if sign == "!":
            return f"!{inner}"
        return inner if outer in ("", sign) else f"({inner})"

    return written(_tree(text), "")


def names_in(text: str) -> set[str]:
    """The pins and states that a function reads."""
    return {token for token in _FUNCTION_TOKEN.findall(text) if re.match(r"\w", token)} - {"0", "1"}


def substituted(text: str, name: str, value: str) -> str:
    return _FUNCTION_TOKEN.sub(lambda token: value if token[0] == name else token[0], text)


def _inverse(tree: _Tree) -> _Tree:
    return tree[1] if tree[0] == "!" else ("!", tree)


def _tree(text: str) -> _Tree:
    """Inversion binds most tightly, then ^, then and (a space, * or &), then or (+ or |)."""
    tokens = _FUNCTION_TOKEN.findall(text)[::-1]

    def take(*wanted: str) -> bool:
        return bool(tokens and tokens[-1] in wanted and tokens.pop())

    def either() -> _Tree:
        left = both()
        return ("|", left, either()) if take("+", "|") else left

    def both() -> _Tree:
        left = differ()
        if not take("*", "&") and (not tokens or tokens[-1] in ("+", "|", ")")):
            return left
        return "&", left, both()

    def differ() -> _Tree:
        left = operand()
        return ("^", left, differ()) if take("^") else left

    def operand() -> _Tree:
        if take("!"):
            return _inverse(operand())
        if take("("):
            inner = either()
            if not take(")"):
                raise ValueError(f'the function "{text}" lacks a bracket')
        elif tokens and re.match(r"\w", tokens[-1]):
            inner = tokens.pop()
        else:
            raise ValueError(f'the function "{text}" lacks an operand')
        while take("'"):
            inner = _inverse(inner)
        return inner

    tree = either()
    if tokens:
        raise ValueError(f'the function "{text}" has a bracket too many')
    return tree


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
