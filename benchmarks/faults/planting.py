"""One-operator faults in a core's Verilog, for benchmarks/faults/mutations.py."""

import random
import re
from collections.abc import Iterator
from dataclasses import dataclass

PARTS = ("control", "datapath")
# Each operator, and what may take its place.
_SWAPS = {
    "+": ["-"],
    "-": ["+"],
    "*": ["+"],
    "&": ["|"],
    "|": ["&"],
    "^": ["|", "&"],
    "~": [""],
    "!": [""],
    "==": ["!="],
    "!=": ["=="],
    "<": ["<=", ">="],
    ">": [">=", "<="],
    "<=": ["<", ">"],
    ">=": [">", "<"],
    "?": ["== 1'b0 ?", "| 1'b1 ?", "& 1'b0 ?"],  # the condition inverted, stuck high, stuck low
    "if (": ["if (!", "if (1'b1 | "],
}
_TOKEN = re.compile(r"(\d+)'(s?)([hbd])([0-9a-f]+)\b|if \(|<<+|>>+|[=!<>]=|[-+*&|^~!<>?]")
_VALUE_START = re.compile(r" <?= |\.\w+\(")  # of an assignment, or of an instance's ports
_CONTINUED = re.compile(r" {6}(?!.*:$)")  # a long value's further lines, but no case's label
# The kernels, the stages that hold them, the ROMs and the commutators. All else is control.
_DATAPATH = re.compile(r"_(dft\d|i?fft\d|multiply|i?twiddle|exchange)|_rom$")


@dataclass(frozen=True)
class Fault:
    """`old` becomes `new` at this line and column, both counted from 0."""

    module: str
    line: int
    column: int
    old: str
    new: str

    @property
    def part(self) -> str:
        return "datapath" if _DATAPATH.search(self.module) else "control"

    def apply(self, verilog: str) -> str:
        lines = verilog.split("\n")
        text = lines[self.line]
        lines[self.line] = text[: self.column] + self.new + text[self.column + len(self.old) :]
        return "\n".join(lines)


def choose_faults(verilog: str, each: int, rng: random.Random) -> list[Fault]:
    """`each` in control, and as many in the datapath. Within a part, every site is as likely."""
    sites = list(_sites(verilog, rng))
    halves = ([s for s in sites if s.part == part] for part in PARTS)
    return [fault for half in halves for fault in rng.sample(half, each)]


def _sites(verilog: str, rng: random.Random) -> Iterator[Fault]:
    """A fault for each operator and constant in a condition, an assigned value or a connection."""
    module = ""
    for number, line in enumerate(verilog.split("\n")):
        code = re.split(r"//|\(\*", line)[0]  # without a comment or an attribute
        if header := re.match(r"module (\w+)", code):
            module = header[1]
        start = _VALUE_START.search(code) or _CONTINUED.match(code)
        for token in _TOKEN.finditer(code):
            if token[0] != "if (" and (not start or token.start() < start.end()):
                continue
            if token[1]:  # a constant has one bit flipped
                bits, base = int(token[1]), {"h": 16, "b": 2, "d": 10}[token[3]]
                new = f"{bits}'{token[2]}h{int(token[4], base) ^ 1 << rng.randrange(bits):x}"
            elif token[0] in _SWAPS:
                new = rng.choice(_SWAPS[token[0]])
            else:
                continue
            yield Fault(module, number, token.start(), token[0], new)
