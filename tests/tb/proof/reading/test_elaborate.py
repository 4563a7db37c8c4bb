"""What the proof takes Verilog to mean, against what Icarus makes of it."""

import random
import subprocess

from cdc_tb.proof.logic.circuit import TRUE, Circuit
from cdc_tb.proof.reading.elaborate import Elaboration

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


def on_icarus(folder, inputs):
    """The outputs before each rising edge, highest bit first."""
    steps = "".join(f'x = {x}; #1 $display("%b", z); clk = 1; #1 clk = 0;\n' for x in inputs)
    (folder / "bench.v").write_text(
        "module bench; reg clk = 0; reg [9:0] x; wire [10:0] z;\n"
        f"top dut(clk, x, z); initial begin #1 {steps} end endmodule"
    )
    subprocess.run(["iverilog", "-o", "sim", "bench.v", "top.v"], cwd=folder, check=True)
    return subprocess.check_output(["vvp", "-n", "sim"], cwd=folder, text=True).split()


def test_cases_adders_and_parts_of_words_mean_what_icarus_says(read, tmp_path):
    rng = random.Random(0)
    design = read(f"module top(input clk, input [9:0] x, output [10:0] z); {STATE} endmodule")
    circuit = Circuit()
    x = circuit.inputs("x", 10)
    outputs = Elaboration(design, design.top, circuit, TRUE, {"x": x}, {}).port((), "z")
    inputs = [rng.randrange(1 << 10) for _ in range(120)]
    leaves = {node: rng.randrange(2) for node in [*circuit.names, *circuit.next]}
    for given, line in zip(inputs, on_icarus(tmp_path, inputs), strict=True):
        values = leaves | {bit >> 1: given >> n & 1 for n, bit in enumerate(x)}
        circuit.evaluate(range(len(circuit.nodes)), values)
        for n, (bit, right) in enumerate(zip(outputs, reversed(line), strict=True)):
            assert right in (str((values[bit >> 1] ^ bit) & 1), "x"), f"bit {n}"
        leaves |= {node: (values[bit >> 1] ^ bit) & 1 for node, bit in circuit.next.items()}
    assert "x" not in line
