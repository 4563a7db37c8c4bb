"""The proof reads a RAM's module like any other, but trusts no read of a word being written."""

import pytest

from cdc_tb.proof.control.harness import Harness
from cdc_tb.proof.findings import Fault
from cdc_tb.proof.logic.solver import Solver

# It delays d by two clocks, by reading the one word that it keeps writing.
DELAY = """
module top(input wire clk, input wire rst, input wire d, output wire q);
  RAM ram (.clk(clk), .address(1'b0), .d(d), .q(q));
endmodule
module RAM(input wire clk, input wire address, input wire d, output reg q);
  reg words [0:1];
  always @(posedge clk) words[address] <= d;
  always @(posedge clk) q <= words[address];
endmodule
"""


@pytest.mark.parametrize(
    ("holder", "pattern", "replacement"),
    [
        ("store", r"if \(write_enable\) ", ""),
        *(
            pytest.param(*case, marks=pytest.mark.regress)
            for case in [
                ("pipeline.frame", r"if \(read_enable\) ", ""),
                ("pipeline.unframe", r"words\[read_address\]", "words[write_address]"),
                ("pipeline.frame", "<= write_data", "<= write_data | 1'b1"),
            ]
        ),
    ],
)
def test_a_faulty_ram_module_fails_the_part_that_holds_it(
    small, caught, holder, pattern, replacement
):
    core = "programmable-folded" if holder == "store" else "fast-folded"  # whose gearboxes are RAMs
    ram = next(ram for ram in small(core).manifest["rams"] if ram["paths"][0].startswith(holder))
    check = caught(core, ram["module"].removeprefix("cdc"), (pattern, replacement))
    assert check.part == {"store": "top"}.get(holder, holder.removeprefix("pipeline."))


def test_a_ram_with_an_extra_address_bit_is_refused(small, caught):
    """A simulator ignores the write while `idle` is high. Yosys drops that bit, and writes."""
    ram = small("programmable-folded").manifest["rams"][0]["module"].removeprefix("cdc")
    write = "wire idle = ~write_enable; always @(posedge clk) words[{idle, write_address}]"
    check = caught("programmable-folded", ram, (r"always[^;]*words\[write_address\]", write))
    assert check.part == "text" and "an index of" in check.cause


@pytest.mark.parametrize(("name", "status"), [("top_ram_2x1", "failed"), ("top_array", "proved")])
def test_a_design_that_needs_the_old_word_of_a_collision_fails(read, name, status):
    design = read(DELAY.replace("RAM", name))
    harness = Harness(design, design.top, stalls=False)
    d = harness.data("d", 1)
    harness.connect({"d": d})
    filled = harness.pulses(1, 2)[-1]
    harness.expect_data("q is d, two clocks late", "q", harness.history(d, 2)[-1], filled)
    assert [check.status for check in harness.settle("top", Solver(10))] == [status]


def test_only_a_ram_module_may_tell_yosys_that_collisions_do_not_matter(read):
    """Anywhere else the proof would rely on the old word, which synthesis would then not give."""
    text = DELAY.replace("reg words", "(* no_rw_check *) reg words")
    assert "top_ram_2x1" in read(text.replace("RAM", "top_ram_2x1")).modules
    for name in ("top_array", "other_ram_2x1", "top_ram_2x1_"):
        with pytest.raises(Fault, match=r"line 6: '\(\*' is outside"):
            read(text.replace("RAM", name))


@pytest.mark.parametrize(("idle", "status"), [("2'd2", "proved"), ("2'd3", "failed")])
def test_a_write_past_the_end_may_land_on_any_word(read, idle, status):
    """In place of a write enable, it writes somewhere else. Only a word that exists will do."""
    design = read(
        "module top(input clk, input rst, input write, input d, output q); reg words [0:2];"
        f"wire [1:0] address = write ? 2'd0 : {idle}; always @(posedge clk) words[address] <= d;"
        "assign q = words[0]; endmodule"
    )
    harness = Harness(design, design.top, stalls=False)
    d, write = harness.data("d", 1), harness.control("write")
    harness.connect({"d": d, "write": [write]})
    (written,) = harness.register([1], 0, write)
    harness.expect_data("q is the last d written", "q", harness.register(d, on=write), written)
    assert [check.status for check in harness.settle("top", Solver(10))] == [status]
