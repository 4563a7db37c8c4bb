"""Yosys's Verilog, made fit for a reader and a linter. The logic does not change.

Amaranth's Yosys has no clean-up pass, and what it writes is regular enough to clean as text: one
declaration, assignment or port connection a line.
"""

import operator
import re
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

_MODULE = re.compile(r"^module (\w+)\(.*?\);\n(.*?)^endmodule\n", re.M | re.S)
_PORT = re.compile(r"^  (input|output) (?:signed )?(?:\[\d+:0\] )?(\w+);\n", re.M)
_NET = re.compile(r"^  (wire|reg) (signed )?(?:\[(\d+):0\] )?(\w+);\n", re.M)
_DECLARATION = re.compile(r"^  (?:input|output|wire|reg) .*\w;\n", re.M)
_CASE = re.compile(
    r"^  always @\* begin\n    casez \((\w+)\)\n((?: {6}.*\n)+)    endcase\n  end\n", re.M
)
_HOLD = re.compile(
    r"^  always @\* begin\n    (\w+) = (\w+);\n"
    r"    if \((\w+)\) begin\n      \1 = (\w+);\n    end\n  end\n",
    re.M,
)
_CHOICE = re.compile(r"(\S+):\s+(\w+) = (\S+);")
_ASSIGN = re.compile(r"^  assign (\w+)(\[[\d:]+\])? = (.*);\n", re.M)
_INSTANCE = re.compile(r"^  (\w+) \w+ \(\n((?:    \..*\n)*)  \);\n", re.M)
_CONNECTION = re.compile(r"\.(\w+)\((.*)\)")
_REGISTERED = re.compile(r"^ +\w+ <= ", re.M)
_NAME = re.compile(r"(?<![\w'$.])[A-Za-z_]\w*")
_TEMPORARY = re.compile(r"\b_\d+_\b")
_ESCAPED = re.compile(r"\\(\S+) ")
_COMPARISON = re.compile(r"([\w\[:\]]+) ([=!<>]=|[<>]) (?:([\w\[:\]]+)|\d+'([hd])(\w+))")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class _Net(NamedTuple):
    kind: str  # "wire" or "reg"
    signed: bool
    bits: int

    def declare(self, name: str) -> str:
        span = f"[{self.bits - 1}:0] " if self.bits > 1 else ""
        return f"{self.kind} {'signed ' * self.signed}{span}{name}"


class _Assignment(NamedTuple):
    target: str
    part: str
    value: str


def tidy(verilog: str, first_ports: Sequence[str]) -> str:
    """The modules of `verilog`, with ANSI port lists that start with `first_ports`.

    Escaped names become plain, needless wires go, and comparisons get operands of one width.
    """
    modules = [(name, _plain_names(body)) for name, body in _MODULE.findall(verilog)]
    ports = {name: {port: way for way, port in _PORT.findall(body)} for name, body in modules}
    rank = {port: n for n, port in enumerate(first_ports)}
    return "\n".join(_module(name, body, ports, rank) for name, body in modules)


def _plain_names(body: str) -> str:
    escaped = dict.fromkeys(_ESCAPED.findall(body), "")
    if not escaped:
        return body
    taken = set(_NAME.findall(body))
    for name in escaped:
        plain = re.sub(r"\W", "_", name)
        while plain in taken or plain == name:  # Yosys also escapes keywords
            plain += "_"
        taken.add(plain)
        escaped[name] = plain
    return _ESCAPED.sub(lambda match: escaped[match[1]], body)


def _module(name: str, body: str, ports: dict[str, dict[str, str]], rank: dict[str, int]) -> str:
    own = ports[name]
    nets = {
        net: _Net(kind, bool(signed), int(top or 0) + 1)
        for kind, signed, top, net in _NET.findall(body)
    }
    body = _without_copies(_continuous(_DECLARATION.sub("", body), nets), nets)
    assignments = [
        _Assignment(target, part, _exact(value, nets))
        for target, part, value in _ASSIGN.findall(body)
    ]
    rest = _ASSIGN.sub("", body)

    def inputs_only(instance: re.Match[str]) -> str:
        connections = _CONNECTION.findall(instance[2])
        return "".join(
            f"{net}\n" for port, net in connections if ports[instance[1]][port] == "input"
        )

    read = set(_NAME.findall(_REGISTERED.sub(" ", _INSTANCE.sub(inputs_only, rest))))
    read = _with_sources(read | {port for port, way in own.items() if way == "output"}, assignments)
    present = read | set(_NAME.findall(rest)) | set(own)

    ordered = sorted(own, key=lambda port: rank.get(port, len(rank)))
    lines = [f"module {name}("]
    lines += [",\n".join(f"  {own[port]} {nets[port].declare(port)}" for port in ordered), ");"]
    lines += [f"  {nets[net].declare(net)};" for net in nets if net in present and net not in own]
    lines += [rest.rstrip("\n")] if rest else []
    lines += [
        f"  assign {target}{part} = {value};"
        for target, part, value in assignments
        if target in read
    ]
    # Linters know a net of this name as the sink of whatever a module has no need for.
    if unread := [net for net in nets if net in present and net not in read]:
        sink = textwrap.fill(", ".join(unread), 80, subsequent_indent="    ")
        lines += ["  wire unused;", f"  assign unused = & {{ {sink} }};"]
    return "\n".join([*lines, "endmodule\n"])


def _continuous(body: str, nets: dict[str, _Net]) -> str:
    """A ROM's `always @*` blocks as continuous assignments. Their targets in `nets` become wires.

    Such a block waits for a change, so an address that is tied off may leave it X for ever.
    """

    def function(case: re.Match[str]) -> str:
        address, choices = case[1], _CHOICE.findall(case[2])
        word = choices[0][1]
        nets[word] = nets[word]._replace(kind="wire")
        return (
            f"  function [{nets[word].bits - 1}:0] {word}_at;\n"
            f"    input [{nets[address].bits - 1}:0] row;\n"
            "    case (row)\n"
            + "".join(f"      {label}: {word}_at = {value};\n" for label, _, value in choices)
            + f"    endcase\n  endfunction\n  assign {word} = {word}_at({address});\n"
        )

    def multiplexer(hold: re.Match[str]) -> str:
        target, old, enable, new = hold.groups()
        nets[target] = nets[target]._replace(kind="wire")
        return f"  assign {target} = {enable} ? {new} : {old};\n"

    return _HOLD.sub(multiplexer, _CASE.sub(function, body))


def _without_copies(body: str, nets: dict[str, _Net]) -> str:
    """Replace each temporary that only repeats a net of the same type by that net."""
    copies = {
        target: value
        for target, part, value in _ASSIGN.findall(body)
        if value in nets
        and not part
        and _TEMPORARY.fullmatch(target)
        and (nets[target].signed, nets[target].bits) == (nets[value].signed, nets[value].bits)
    }

    def original(match: re.Match[str]) -> str:
        name = match[0]
        while name in copies:
            name = copies[name]
        return name

    if not copies:
        return body
    body = _ASSIGN.sub(lambda match: "" if match[1] in copies else match[0], body)
    return _TEMPORARY.sub(original, body)


def _with_sources(names: set[str], assignments: list[_Assignment]) -> set[str]:
    """`names`, and every net that reaches one of them through assignments."""
    values: dict[str, list[str]] = {}
    for target, _, value in assignments:
        values.setdefault(target, []).append(value)
    found, fresh = set(names), names
    while fresh:
        text = " ".join(value for name in fresh for value in values.get(name, ()))
        fresh = set(_NAME.findall(text)) - found
        found |= fresh
    return found


def _exact(value: str, nets: dict[str, _Net]) -> str:
    """A test for zero as a reduction, and an unsigned comparison with operands of one width."""
    if value.startswith("! "):
        return f"~| {value[2:]}"
    if not (match := _COMPARISON.fullmatch(value)):
        return value
    left, relation, right, base, digits = match.groups()
    bits = _width(left, nets)
    if right:
        pads = (_width(right, nets) - bits, bits - _width(right, nets))
        sides = zip((left, right), pads, strict=True)
        return f" {relation} ".join(f"{{ {pad}'h0, {x} }}" if pad > 0 else x for x, pad in sides)
    constant, largest = int(digits, 16 if base == "h" else 10), (1 << bits) - 1
    if (holds := _ORDERS.get(relation)) and holds(0, constant) == holds(largest, constant):
        return f"1'h{holds(0, constant):d}"
    if constant > largest:
        return f"1'h{relation == '!=':d}"
    return f"{left} {relation} {bits}'h{constant:x}"


def _width(operand: str, nets: dict[str, _Net]) -> int:
    """Of a net, or a part of one."""
    net, _, part = operand.rstrip("]").partition("[")
    ends = part.split(":")
    return int(ends[0]) - int(ends[-1]) + 1 if part else nets[net].bits
