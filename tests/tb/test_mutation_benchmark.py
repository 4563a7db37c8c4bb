"""The mutation benchmark's own tools, on which its score rests."""

import random

import pytest

import cdcgen
from benchmarks.faults import equivalence, mutants, mutations, planting


def test_half_of_the_faults_are_in_control_and_each_changes_one_line(small):
    sound = small("plain").verilog[0].read_text()
    faults = planting.choose_faults(sound, 20, random.Random(0))
    assert [fault.part for fault in faults] == ["control"] * 20 + ["datapath"] * 20
    for fault in faults:
        pairs = zip(sound.split("\n"), fault.apply(sound).split("\n"), strict=True)
        assert sum(before != after for before, after in pairs) == 1


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [
        ("a | b", "b | a", "equivalent"),
        ("a | b", "a & b", "different"),  # only in when the register is clocked
        ("count == 3'd7", "count > 3'd6", "equivalent"),
        ("count == 3'd7", "1'b0", "different"),  # only after seven clocks
        ("rst ? 3'd0", "1'b0 ? 3'd0", "different"),  # only in what is left from power-up
    ],
)
def test_equivalence(old, new, verdict):
    sound = """module unit(input wire clk, input wire rst, input wire a, input wire b,
      output wire full);
      reg [2:0] count;
      wire gclk;
      cdc_clock_gate gate(.clk(clk), .en(a | b | rst), .gclk(gclk));
      always @(posedge gclk) count <= rst ? 3'd0 : count + 3'd1;
      assign full = count == 3'd7;
    endmodule"""
    compare = equivalence.compare
    assert compare(sound, sound.replace(old, new), "unit", "cdc") == verdict


@pytest.mark.parametrize(("new", "verdict"), [("a ^ b", "equivalent"), ("a & b", "different")])
def test_a_module_may_differ_only_on_inputs_that_it_never_gets(new, verdict):
    sound = """module inner(input wire a, input wire b, output wire y);
  assign y = a | b;
endmodule
module outer(input wire x, input wire z, output wire y);
  inner part (.a(x & z), .b(~z), .y(y));
endmodule"""
    tools, changed = equivalence, sound.replace("a | b", new)
    assert tools.holder(sound, "inner", "cdc") == "outer"
    assert tools.compare(sound, changed, "inner", "cdc") == "different"
    assert tools.compare(sound, changed, "inner", "cdc", within="outer") == verdict


def test_only_unread_logic_leads_nowhere():
    text = """module cdc(input clk, input [1:0] a, output y);
      wire [1:0] read, unread;
      reg [1:0] q, spare;
      assign read = a[0] ? a
          : 2'd1;
      assign unread = a[0] ? a
          : spare;
      always @(posedge clk) {q, spare} <= {read, 2'd0};
      assign y = q[1];
    endmodule
    """
    found = [equivalence.leads_nowhere(text, line, "cdc") for line in range(3, 8)]
    assert found == [False, False, True, True, False]


@pytest.mark.regress
@pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")
def test_each_sound_core_passes_side_by_side(tmp_path):
    for overrides in mutations.CORES.values():
        build = cdcgen.generate(cdcgen.load_spec(overrides=overrides), output=tmp_path)
        sound = mutants.core_file(build).read_text()
        assert mutants.verify_all(build, [sound]) == [None]


@pytest.mark.regress
def test_mutants_side_by_side_fare_as_they_do_under_verify(small, edited):
    sound = small("plain").verilog[0].read_text()
    faults = planting.choose_faults(sound, 3, random.Random(0))
    texts = [fault.apply(sound) for fault in faults]
    together = mutants.verify_all(small("plain"), texts)
    assert any(together)
    build = edited("plain")
    for text, failure in zip(texts, together, strict=True):
        build.verilog[0].write_text(text)
        alone = cdcgen.verify(build, simulator="icarus", fail_fast=True).failure
        # They differ in the time, which follows the scenario's name and the cycle.
        assert (alone and alone.partition(" (")[0]) == (failure and failure.partition(" (")[0])
