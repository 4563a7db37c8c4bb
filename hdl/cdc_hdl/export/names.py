"""The names of the nets in Yosys's Verilog."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

from .check import NAME
from .expressions import LIST, TEMPORARY

_ESCAPED = re.compile(r"\\(\S+) ")
_PART = re.compile(r"\b(\w+)\[(\d+)(?::(\d+))?\]")
_PIN = re.compile(r"^  \w+ (\w+)_ram \($|^    \.(\w+)\((.*)\),?$", re.M)
# What a temporary is called if its value has this symbol. The first that matches counts.
_OPERATIONS = {
    "_(": "selected",
    " ? ": "mux",
    " + ": "sum",
    " - ": "difference",
    " * ": "product",
    "~|": "is_zero",
    " == ": "equal",
    " != ": "unequal",
    " <": "less",
    " >": "greater",
    "&": "and",
    "|": "or",
    "^": "xor",
    "~": "not",
}


class Assignment(NamedTuple):
    target: str
    part: str  # such as "[3:0]", if it is not the whole net
    value: str
    clocked: bool

    @property
    def text(self) -> str:
        if self.clocked:
            return f"  always @(posedge clk) {self.target}{self.part} <= {self.value};"
        return f"  assign {self.target}{self.part} = {self.value};"


def values_by_target(assignments: list[Assignment]) -> dict[str, str]:
    """For each net, the text of all that is assigned to it."""
    values: dict[str, str] = {}
    for target, _, value, _ in assignments:
        values[target] = f"{values[target]} {value}" if target in values else value
    return values


def plain_names(body: str) -> str:
    """`body`, with a plain name in place of each escaped one."""
    escaped = dict.fromkeys(_ESCAPED.findall(body), "")
    if not escaped:
        return body
    taken = set(NAME.findall(body))
    for name in escaped:
        plain = re.sub(r"\W", "_", name)
        while plain in taken or plain == name:  # Yosys also escapes keywords
            plain += "_"
        taken.add(plain)
        escaped[name] = plain
    return _ESCAPED.sub(lambda match: escaped[match[1]], body)


def through_aliases(
    assignments: list[Assignment], widths: Mapping[str, int], ports: Collection[str]
) -> list[Assignment]:
    """Read a signal by its own name, where Amaranth reads the bits that it is made of."""
    parts: dict[str, list[tuple[int, int, str]]] = {}  # of each net: width, lowest bit and name
    lists: dict[str, str] = {}
    for target, part, value, clocked in assignments:
        if part or clocked or target in ports or TEMPORARY.fullmatch(target):
            continue
        if match := _PART.fullmatch(value):
            parts.setdefault(match[1], []).append(
                (widths[target], int(match[3] or match[2]), target)
            )
        elif LIST.fullmatch(value):
            lists.setdefault(value, target)
    for aliases in parts.values():
        aliases.sort()

    def renamed(target: str, found: re.Match[str]) -> str:
        aliases = parts.get(found[1], [])
        high, low = int(found[2]), int(found[3] or found[2])
        # An alias may itself read only a later one, so that no two read each other.
        own = next((n for n, alias in enumerate(aliases) if alias[2] == target), -1)
        for bits, start, name in aliases[own + 1 :]:
            if start <= low and high < start + bits:
                if high - low + 1 == bits:
                    return name
                return f"{name}[{high - start}{f':{low - start}' * (high > low)}]"
        return found[0]

    def value_of(a: Assignment) -> str:
        value = a.value
        if value not in lists or a.clocked or TEMPORARY.fullmatch(a.target):
            value = LIST.sub(lambda found: lists.get(found[0], found[0]), value)
        return _PART.sub(lambda found: renamed(a.target, found), value)

    return [a._replace(value=value_of(a)) for a in assignments]


def named_temporaries(
    assignments: list[Assignment], rest: str, taken: set[str]
) -> tuple[list[Assignment], str, dict[str, str]]:
    """Name each of Yosys's _069_ after the net that it leads to, and its own operation.

    `rest` is the module's functions and instances. Returns both renamed, and the new names.
    """
    values = values_by_target(assignments)
    readers = [(a.target, a.value) for a in assignments if not TEMPORARY.fullmatch(a.target)]
    instance = ""
    for found in _PIN.finditer(rest):
        instance = found[1] or instance
        readers += [(f"{instance}_{found[2]}", found[3])] if found[2] else []
    names: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for reader, value in readers:
        todo = TEMPORARY.findall(value)
        while todo:
            if (net := todo.pop(0)) in names:
                continue
            own = values.get(net, "")
            kind = next((kind for symbol, kind in _OPERATIONS.items() if symbol in own), "bits")
            stem = f"{reader}_{'value' if value == net else kind if own else 'select'}"
            while (name := f"{stem}{counts[stem] or ''}") in taken:
                counts[stem] += 1
            names[net] = name
            taken.add(name)
            todo += TEMPORARY.findall(own)

    def renamed(text: str) -> str:
        return TEMPORARY.sub(lambda found: names.get(found[0], found[0]), text)

    named = [a._replace(target=renamed(a.target), value=renamed(a.value)) for a in assignments]
    return named, renamed(rest), names
