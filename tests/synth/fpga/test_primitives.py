"""cdcgen's models of the primitives that Yosys leaves empty."""

import random
import re

import pytest

from cdc_hdl.export.tools import run_tool, run_yosys
from cdc_model.support.errors import CdcError
from cdc_synth.fpga.primitives import own_models, primitive_models

REGISTERS = "A AD ACASC ALUMODE B BCASC C CARRYIN CARRYINSEL D INMODE M OPMODE P"
BARE_DSP = (
    f"DSP48E2 #({', '.join(f'.{name}REG(0)' for name in REGISTERS.split())}) dsp (.P(p), "
    ".A(-30'd3), .B(18'd5), .OPMODE(9'd5), .ALUMODE(4'd0), .INMODE(5'd0), .CARRYINSEL(3'd0), "
    ".CARRYIN(1'd0));"
)


def simulate(folder, family, kinds, verilog):
    (folder / "bench.v").write_text(verilog + primitive_models(family, kinds))
    run_tool("Icarus", ["iverilog", "-g2012", "-s", "bench", "-o", "bench", "bench.v"], folder)
    return run_tool("Icarus", ["sh", "-c", "vvp -n bench || true"], folder)


@pytest.mark.parametrize(
    ("family", "instance", "outcome"),
    [
        ("xilinx", BARE_DSP, "p = -15"),
        ("xilinx", BARE_DSP.replace(".MREG(0), ", ""), "DSP48E2 does not cover this MREG"),
        ("xilinx", BARE_DSP.replace("#(", '#(.AMULTSEL("AD"), '), "does not cover this AMULTSEL"),
        ("xilinx", BARE_DSP.replace("9'd5", "9'h35"), "does not cover this OPMODE"),
        ("xilinx", BARE_DSP.replace(".INMODE(5'd0), ", ""), "p = x"),
        ("xilinx", "RAMB18E2 ram ();", "RAMB18E2 does not cover this DOA_REG"),
        ("xilinx", "URAM288 ram ();", "neither Yosys nor cdcgen has a model of URAM288"),
        ("ecp5", 'MULT18X18D #(.REG_OUTPUT_CLK("CLK0")) m ();', "cover this REG_OUTPUT_CLK"),
        ("ecp5", "MULT18X18D m (.SOURCEA(1'd1));", "does not cover this SOURCEA"),
        ("ecp5", 'DP16KD #(.REGMODE_B("OUTREG")) ram ();', "does not cover this REGMODE_B"),
        ("ecp5", "DP16KD ram (.RSTB(1'd1));", "does not cover this RSTB"),
        ("ecp5", "ALU54B alu ();", "neither Yosys nor cdcgen has a model of ALU54B"),
    ],
)
def test_what_has_no_model_never_passes(tmp_path, family, instance, outcome):
    show = 'initial #1 $display("p = %0d", p);'
    bench = f"module bench; wire signed [47:0] p; {instance} {show} endmodule\n"
    log = simulate(tmp_path, family, [instance.split()[0]], bench)
    assert outcome in log and ("p = " in log) == outcome.startswith("p = ")


def test_an_unknown_cell_does_not_compile(tmp_path):
    with pytest.raises(CdcError, match="Icarus failed"):
        simulate(tmp_path, "ecp5", ["NOVEL"], "module bench; NOVEL cell1 (); endmodule\n")


def test_yosys_has_the_logic_and_the_distributed_ram():
    for family, kinds in {
        "xilinx": "LUT6 INV CARRY4 CARRY8 FDRE FDSE SRL16E SRLC32E RAM32M16 RAM64M8",
        "ecp5": "LUT4 PFUMX L6MUX21 CCU2C TRELLIS_FF TRELLIS_DPR16X4",
    }.items():
        models = primitive_models(family, kinds.split())
        assert not own_models(models) and "$fatal" not in models
        assert all(f"module {kind}" in models for kind in kinds.split())


# Words and bits that bring out each width of port. The last two are ROMs.
SHAPES = [(16384, 1), (8192, 2), (4096, 4), (2048, 9), (1024, 18), (512, 36), (512, 72), (1024, 36)]
SHAPES += [(4096, 9), (32768, 1), (1024, 18), (512, 72)]
PORTS = "input clk, write, read, input [14:0] to, from, input [71:0] data, output [{}:0] q"
BENCH = """module bench;
  reg clk = 0, write, read; reg [14:0] to, from; reg [71:0] data;
  wire [{top}:0] want, got;
  source a (clk, write, read, to, from, data, want);
  mapped b (.clk(clk), .write(write), .read(read), .to(to), .from(from), .data(data), .q(got));
  integer n, k, seed = 1, known = 0, wrong = 0;
  initial begin
    for (n = 0; n < 600; n = n + 1) begin
      {{write, read}} = $random(seed) | $random(seed);
      to = 1 << ($random(seed) & 15);
      from = n < 500 ? 1 << ($random(seed) & 15) : $random(seed);
      data = {{$random(seed), $random(seed), $random(seed)}};
      #1 clk = 1;
      #1 clk = 0;
      known = known + (^want !== 1'bx);
      for (k = 0; k <= {top}; k = k + 1) wrong = wrong + (want[k] !== 1'bx && got[k] !== want[k]);
    end
    $display("%0d known, %0d wrong", known, wrong);
  end
endmodule
"""


def memories_and_products():
    """A module's text from after its name, and the top bit of its output."""
    rng, lines = random.Random(0), []
    outputs = ["$signed(data[17:0]) * $signed(data[35:18]) + 36'sd0", "data[16:0] * data[33:17]"]
    outputs[1] += " + 36'd0"
    for n, (words, bits) in enumerate(SHAPES):
        low = f"[{words.bit_length() - 2}:0]"
        lines.append(f"reg [{bits - 1}:0] m{n} [0:{words - 1}], q{n};")
        lines.append(f"always @(posedge clk) if (read) q{n} <= m{n}[from{low}];")
        if n < len(SHAPES) - 2:
            lines.append(f"always @(posedge clk) if (write) m{n}[to{low}] <= data;")
        else:
            lines += [f"initial m{n}[{k}] = {bits}'d{rng.getrandbits(bits)};" for k in range(words)]
        outputs.append(f"q{n}")
    top = 71 + sum(bits for _, bits in SHAPES)
    lines.append(f"assign q = {{{', '.join(outputs)}}};")
    return "\n".join([f"({PORTS.format(top)});", *lines, "endmodule\n"]), top


@pytest.mark.regress
@pytest.mark.parametrize(
    ("family", "command", "own"),
    [
        ("xilinx", "synth_xilinx -family xcup -noiopad -noclkbuf", "DSP48E2 RAMB18E2 RAMB36E2"),
        ("ecp5", "synth_ecp5", "DP16KD MULT18X18D"),
    ],
)
def test_the_models_do_what_yosys_maps_to_them(tmp_path, family, command, own):
    body, top = memories_and_products()
    (tmp_path / "in.v").write_text(f"module mapped{body}")
    run_yosys(["read_verilog in.v", command, "write_verilog -noattr -noexpr out.v"], tmp_path)
    netlist = (tmp_path / "out.v").read_text()
    kinds = set(re.findall(r"^  ([A-Z]\w+) ", netlist, re.M))
    assert own_models(primitive_models(family, kinds)) == tuple(own.split())
    log = simulate(tmp_path, family, kinds, f"{BENCH.format(top=top)}module source{body}{netlist}")
    known, wrong = map(int, re.fullmatch(r"(\d+) known, (\d+) wrong\n", log).groups())
    assert known > 300 and wrong == 0
