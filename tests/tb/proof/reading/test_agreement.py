"""Whatever the subset accepts has one value: in the proof, in Icarus and in Verilator.

The generator knows nothing of the subset's rules, and writes much that breaks them. The subset
alone chooses what is compared, so a rule that is too lax shows here as a disagreement.
"""

import random
import re
from types import SimpleNamespace

import numpy as np
import pytest

from cdc_model.support.progress import silent
from cdc_tb.proof.findings import Fault
from cdc_tb.proof.logic.circuit import TRUE, Circuit
from cdc_tb.proof.reading.elaborate import Elaboration
from cdc_tb.proof.reading.subset import check_subset
from cdc_tb.simulators.pins import Pins
from cdc_tb.simulators.tools import find_simulator

# Each net's declaration, and the lowest bit of x that it takes. The widths straddle a machine word.
NETS = {
    "b": ("", 0, 0, 0),
    "c": ("signed", 0, 0, 1),
    "u2": ("[1:0]", 1, 0, 2),
    "s2": ("signed [1:0]", 1, 0, 4),
    "u3": ("[2:0]", 2, 0, 6),
    "s4": ("signed [3:0]", 3, 0, 9),
    "up": ("[0:3]", 0, 3, 13),
    "off": ("signed [9:5]", 9, 5, 17),
    "u32": ("[31:0]", 31, 0, 24),
    "s32": ("signed [31:0]", 31, 0, 56),
    "s33": ("signed [32:0]", 32, 0, 88),
    "u66": ("[65:0]", 65, 0, 122),
}
X_BITS, CLOCKS, FILLING = 192, 96, 8
BINARY = [*"++--*&|^<>", "~^", "^~", "==", "!=", "<=", ">=", "&&", "||"]
UNARY = [*"~~--+!&|^", "~&", "~|", "~^"]
WIDTHS = [1, 2, 3, 4, 4, 5, 7, 8, 31, 32, 33, 40, 66]
UNSIZED = [0, 1, 2, 3, 5, 7, 8, 15, 2**31 - 1, 2**31, 2**32 - 1, 2**32]
LEAF = "module leaf(input signed [3:0] p, output signed [3:0] q); assign q = ~p; endmodule\n"
COMMON = {
    "m": "reg signed [3:0] m [0:3]; always @(posedge clk) if (x[190]) m[x[189:188]] <= x[187:184];",
    "f": "function signed [3:0] f(input signed [3:0] p, input [1:0] q); f = p - q; endfunction",
}


class Generator:
    """Each kind of case is some items of a module, which drive the net `y`."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick, self.nets = self.random.choice, NETS

    def constant(self):
        if self.random.random() < 0.4:
            number = self.pick(UNSIZED)
            return self.pick([f"{number}"] * 4 + [f"-{number}", f"'h{number:x}", f"'sh{number:x}"])
        bits = self.pick(WIDTHS)
        top = 1 << bits
        number = self.pick([0, 1, top // 2, top - 1, top + 1, *[self.random.randrange(top)] * 3])
        digits = self.pick([f"h{number:x}", f"d{number}", f"b{number:b}", f"o{number:o}"])
        return f"{bits}'{self.pick(['', 's'])}{digits}"

    def select(self):
        name = self.pick([*self.nets])
        _, left, right, _ = self.nets[name]
        places = [*range(min(left, right), max(left, right) + 1)] * 3 + [max(left, right) + 1]
        ends = sorted((self.pick(places), self.pick(places)), reverse=left > right)
        return self.pick(
            [f"{name}[{a}:{b}]" for a, b in (ends, (left, right))] + [f"{name}[{ends[0]}]"]
        )

    def address(self):
        return self.pick(
            ["u2", "b", "u3", "s2", "{s2}", "2", "2'sd3", "u2 + b", self.expression(1)]
        )

    def expression(self, depth):
        if not depth:
            return self.pick(
                [lambda: self.pick([*self.nets])] * 3
                + [self.select, self.constant]
                + [self.constant]
            )()

        def part():
            """Brackets are often left out, so that each tool's precedence counts."""
            text = self.expression(self.random.randrange(depth))
            return self.pick([text, f"({text})"])

        forms = [
            *[lambda: f"{part()} {self.pick(BINARY)} {part()}"] * 10,
            *[lambda: f"{self.pick(UNARY)}{part()}"] * 4,
            *[lambda: f"{self.pick(['$signed', '$unsigned'])}({part()})"] * 2,
            *[lambda: f"{part()} ? {part()} : {part()}"] * 2,
            lambda: f"{{{part()}, {part()}}}",
            lambda: f"{{{self.pick([0, 1, 2, 3])}{{{part()}}}}}",
            lambda: f"m[{self.address()}]{self.pick(['', '', '[3:0]', '[2]', '[4]'])}",
            lambda: f"f({self.four_bits()}, {self.pick(['u2', 's2', '-s2', 'b', '2', '2`d3'])})",
            lambda: f"{part()} {self.pick(['<<', '>>>', '/', '**', '===', '~&'])} {part()}",
        ]
        return self.pick(forms)().replace("`", "'")

    def four_bits(self):
        narrow = ["s4", "up", "s2", "u3", "4'sd9", "4'd3", "1"]
        a, b = self.pick(narrow), self.pick(narrow)
        return self.pick([a, f"{a} {self.pick('+-*&')} {b}", f"~{a}", f"f({a}, u2)"])

    def statement(self, assign, depth=2):
        def inner():
            return self.statement(assign, self.random.randrange(depth))

        def small():
            near = [*[*self.nets][:6], "1", "2", "3", "2'd1", "3'd5", "2'sd3", "1'b0", "-1"]
            return self.pick([self.pick(near)] * 3 + [self.expression(1)])

        if not depth:
            return f"{assign} {self.expression(self.random.randrange(3))};"
        if self.random.random() < 0.4:
            return f"if ({self.expression(1)}) {inner()} " + self.pick(
                [f"else {inner()}"] * 3 + [""]
            )
        items = " ".join(f"{small()}{self.pick(['', f', {small()}'])}: {inner()}" for _ in range(2))
        default = self.pick([f"default: {inner()}"] * 3 + [""])
        return f"case ({small()}) {items} {default} endcase"

    def assignment(self, y, kind):
        return f"wire {kind} {y} = {self.expression(self.pick([1, 2, 3, 3]))};"

    def register(self, y, kind):
        body = self.statement(f"{y} <=")
        return f"reg {kind} {y}; always @(posedge clk) begin {y} <= s4; {body} end"

    def function(self, y, kind):
        names = ["u2", "s2", "u3", "s4"]
        self.nets = {name: NETS[name] for name in names}
        body = self.statement(f"{y}_f =")
        self.nets = NETS
        inputs = " ".join(f"input {NETS[name][0]} {name};" for name in names)
        given = self.pick([f"s2, u2, u3, {self.four_bits()}"] * 3 + ["2'd1, 2'd3, 3'd5, 4'd9"])
        result = f"{self.pick(['', 'signed'])} [{self.pick(WIDTHS) - 1}:0]"
        call = f"wire {kind} {y} = {y}_f({given});"
        return f"function {result} {y}_f; {inputs} {body} endfunction {call}"

    def memory(self, y, kind):
        """Its words are filled first, while x[191] is high."""
        rows, word = self.pick(["0:3", "3:0", "0:3", "1:4"]), self.pick(["[3:0]", "signed [3:0]"])
        return (
            f"reg {word} {y}_m [{rows}]; wire [1:0] {y}_a = x[189:188];"
            f"wire [{self.pick([1, 1, 2])}:0] {y}_w = x[191] ? {y}_a : {self.expression(1)};"
            f"always @(posedge clk) {y}_m[{y}_w] <= x[191] ? x[187:184] : {self.expression(1)};"
            f"wire {kind} {y} = {y}_m[{self.address()}];"
        )

    def instance(self, y, kind):
        """The widths of ports are not the text's to check, so the input has four bits."""
        given = f"{self.pick(['s4', 'up'])} {self.pick('+-*^')} {self.pick(['s2', 'u3', 'c'])}"
        sign = self.pick(["", "signed"])
        return (
            f"wire {sign} [3:0] {y}_q; leaf {y}_k(.p({given}), .q({y}_q)); wire {kind} {y} = {y}_q;"
        )

    def accepted(self, count):
        """For each case that the subset takes, the name of its result, its bits and its text."""
        kinds = (
            [self.assignment] * 14
            + [self.register, self.function] * 2
            + [self.memory, self.instance]
        )
        cases = []
        while len(cases) < count:
            write, y, bits = self.pick(kinds), f"y{len(cases)}", self.pick(WIDTHS)
            while True:
                text = write(y, f"{self.pick(['', 'signed'])} [{bits - 1}:0]")
                if is_accepted(text):
                    break
            cases.append((y, bits, text))
        return cases


def is_accepted(text):
    """Most tries are refused, so each is read with only the declarations that it needs."""
    known = {name: f"wire {kind} {name};" for name, (kind, *_) in NETS.items()} | COMMON
    needs = " ".join(known[name] for name in known.keys() & re.findall(r"\w+", text))
    try:
        check_subset("top.v", f"module top(input clk, input [191:0] x); {needs} {text} endmodule")
    except Fault:
        return False
    return True


def top(cases):
    nets = [
        f"wire {kind} {name} = x[{low + abs(left - right)}:{low}];"
        for name, (kind, left, right, low) in NETS.items()
    ]
    body, low = [*nets, *COMMON.values()], 0
    for y, bits, text in cases:  # Icarus is far slower with one wide concatenation
        body += [text, f"always @(posedge clk) y[{low + bits - 1}:{low}] <= {y};"]
        low += bits
    head = f"module top(input clk, input [{X_BITS - 1}:0] x, output reg [{low - 1}:0] y);"
    return "\n".join([LEAF, head, *body, "endmodule\n"])


def stimulus(seed):
    """Wide nets are often at the ends of their ranges, where they may equal a constant."""
    rng, inputs = random.Random(seed), []
    for clock in range(CLOCKS):
        x = rng.getrandbits(X_BITS - 1)
        for _, left, right, low in NETS.values():
            size = 1 << abs(left - right) + 1
            ends = [0, 1, 5, size // 2 - 1, size // 2, size - 1]
            x = (
                x & ~(size - 1 << low)
                | rng.choice([*ends, *[rng.randrange(size)] * 4]) % size << low
            )
        inputs.append(x % (1 << 188) | (12 + clock % 4) << 188 if clock < FILLING else x)
    return inputs


def in_the_proof(design, inputs):
    circuit = Circuit()
    x = circuit.inputs("x", X_BITS)
    y = Elaboration(design, design.top, circuit, TRUE, {"x": x}, {}).port((), "y")
    # Each bit of a value is one clock. A pass makes one more clock's registers right.
    leaves = dict.fromkeys([*circuit.names, *circuit.next], 0)
    for n, bit in enumerate(x):
        leaves[bit >> 1] = sum((given >> n & 1) << clock for clock, given in enumerate(inputs))
    behind, before = circuit.cone(circuit.next.values()), None
    while leaves != before:
        before, values = dict(leaves), dict(leaves)
        circuit.evaluate(behind, values)
        for node, bit in circuit.next.items():
            leaves[node] = ((values[bit >> 1] ^ -(bit & 1)) << 1) % (1 << CLOCKS)
    circuit.evaluate(range(len(circuit.nodes)), leaves)
    return np.array([[(leaves[b >> 1] >> clock ^ b) & 1 for b in y] for clock in range(CLOCKS)])


def simulated(simulator, file, bits, inputs):
    ports = [("clk", "input", 1), ("x", "input", X_BITS), ("y", "output", bits)]
    build = SimpleNamespace(
        top="top",
        path=file.parent,
        verilog=[file],
        manifest={
            "ports": [dict(zip(("name", "direction", "bits"), x, strict=True)) for x in ports]
        },
        core=SimpleNamespace(description=SimpleNamespace(monitor=None)),
    )
    octets = np.array([[*x.to_bytes(X_BITS // 8, "little")] for x in inputs], np.uint8)
    pins = Pins(build, find_simulator(simulator), silent)
    try:
        trace = pins.run(len(inputs), {"x": octets})
    finally:
        pins.close()
    assert not trace.unknown["y"][FILLING:].any()
    return np.unpackbits(trace.octets["y"], axis=1, count=bits, bitorder="little")


@pytest.mark.parametrize(
    ("seed", "count"),
    [(0, 300), *(pytest.param(seed, 1200, marks=pytest.mark.regress) for seed in range(1, 5))],
)
def test_every_tool_gives_the_proofs_values(read, tmp_path, seed, count):
    cases, inputs = Generator(seed).accepted(count), stimulus(seed)
    right = in_the_proof(read(top(cases)), inputs)
    owners = np.repeat(range(count), [bits for _, bits, _ in cases])
    disputed = {}
    for simulator in ("icarus", "verilator"):
        wrong = simulated(simulator, tmp_path / "top.v", len(owners), inputs) != right
        for n in np.unique(owners[wrong[FILLING:].any(axis=0)]):
            disputed.setdefault(cases[n][2], []).append(simulator)
    assert not disputed, "\n".join(f"{tools}: {text}" for text, tools in disputed.items())
