"""What the proof takes Verilog to mean, against what Icarus makes of it."""

import random
import subprocess

import pytest

from cdc_tb.proof.findings import Fault
from cdc_tb.proof.logic.circuit import TRUE, Circuit
from cdc_tb.proof.reading.elaborate import Elaboration

BINARY = ["+", "-", "*", "&", "|", "^", "~^", "==", "!=", "<", "<=", ">", ">=", "&&", "||"]
UNARY = ["~", "-", "+", "!", "&", "|", "^", "~&", "~|", "~^", "$signed", "$unsigned"]
# A case with labels that overlap, a full adder in both forms, a register, and part of a RAM's word.
STATE = """
function [2:0] f; input [2:0] s; input [2:0] t;
  case (s) 3'd1: f = t; t: f = 3'd5; 3'd2, 3'd1: f = 3'd6; 3'd4: f = ~t; default: f = s; endcase
endfunction
reg [3:0] m [3:0]; reg [3:0] r, q;
always @(posedge clk) begin
  if (x[9]) m[{x[1:0]}][3:2] <= x[5:4];
  if (x[8]) begin q <= x[3:0]; if (x[7]) q <= m[{x[3:2]}]; end
  r <= m[{x[7:6]}];
end
wire [1:0] plain = x[0] + x[1] + x[2], inverted = ~({~x[3]} + {~x[4]} + x[5]);
assign z = {f(x[2:0], x[5:3]), r[3:2], q[3:2], plain, inverted};
"""


def expression(rng, depth):
    if not depth:
        low = rng.randrange(8)
        return rng.choice([f"x[{low + rng.randrange(3)}:{low}]", f"x[{low}]", "s", "3'sd5", "2'd3"])
    a, b, c = (expression(rng, rng.randrange(depth)) for _ in range(3))
    forms = [f"({a} {rng.choice(BINARY)} {b})"] * 4 + [f"({rng.choice(UNARY)}({a}))"] * 3
    return rng.choice([*forms, f"({a} ? {b} : {c})", f"{{{a}, {b}}}"])


def on_icarus(folder, bits, inputs):
    """The outputs before each rising edge, highest bit first."""
    steps = "".join(f'x = {x}; #1 $display("%b%b", z, y); clk = 1; #1 clk = 0;\n' for x in inputs)
    (folder / "bench.v").write_text(
        f"module bench; reg clk = 0; reg [9:0] x; wire [{bits - 1}:0] y; wire [10:0] z;\n"
        f"top dut(clk, x, y, z); initial begin #1 {steps} end endmodule"
    )
    subprocess.run(["iverilog", "-o", "sim", "bench.v", "top.v"], cwd=folder, check=True)
    return subprocess.check_output(["vvp", "-n", "sim"], cwd=folder, text=True).split()


def test_random_expressions_and_registers_mean_what_icarus_says(read, tmp_path):
    rng, count = random.Random(0), 400
    lines = [f"assign y[{6 * n + 5}:{6 * n}] = {expression(rng, 3)};" for n in range(count)]
    design = read(
        f"module top(input clk, input [9:0] x, output [{6 * count - 1}:0] y, output [10:0] z);\n"
        "wire signed [3:0] s = x[9:6];\n" + "\n".join([*lines, STATE, "endmodule"])
    )
    circuit = Circuit()
    x = circuit.inputs("x", 10)
    logic = Elaboration(design, design.top, circuit, TRUE, {"x": x}, {})
    outputs = logic.port((), "y") + logic.port((), "z")
    inputs = [rng.randrange(1 << 10) for _ in range(120)]
    leaves = {node: rng.randrange(2) for node in [*circuit.names, *circuit.next]}
    for given, line in zip(inputs, on_icarus(tmp_path, 6 * count, inputs), strict=True):
        values = leaves | {bit >> 1: given >> n & 1 for n, bit in enumerate(x)}
        circuit.evaluate(range(len(circuit.nodes)), values)
        for n, (bit, right) in enumerate(zip(outputs, reversed(line), strict=True)):
            got = str((values[bit >> 1] ^ bit) & 1)
            assert right in (got, "x"), (
                lines[n // 6] if n < 6 * count else f"z, bit {n - 6 * count}"
            )
        leaves |= {node: (values[bit >> 1] ^ bit) & 1 for node, bit in circuit.next.items()}
    assert "x" not in line


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("wire w = y & a; assign y = ~w;", "combinational loop"),
        ("assign y = a & clk;", "uses a clock as data"),
        ("reg r; assign y = r; always @(posedge a) r <= ~r;", "is not clk or a gated clk"),
        ("reg r; wire c = ~clk; assign y = r; always @(posedge c) r <= a;", "not clk or a gated"),
        ("reg m [1:0]; assign y = m[a];", "does not have one clocked write port"),
    ],
)
def test_logic_that_is_not_synchronous_is_refused(read, body, message):
    design = read(f"module top(input clk, input a, output y); {body} endmodule")
    with pytest.raises(Fault, match=message):
        Elaboration(design, design.top, Circuit(), TRUE, {}, {}).port((), "y")
