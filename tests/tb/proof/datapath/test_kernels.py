"""Faults in kernels and ROMs."""

import re
from dataclasses import replace

import pytest

from cdc_tb.proof.datapath.kernels import prove_kernel
from cdc_tb.proof.findings import Fault
from cdc_tb.proof.logic.solver import Solver
from cdc_tb.proof.reading.design import Design

REGISTER = r"always @\(posedge clk\) (\w+) <= (\w+);"


def as_wire(register):
    return (rf"reg (\[\S+ )?{register};", rf"wire \1{register};")


@pytest.mark.parametrize(
    ("kernel", "net", "words"),
    [
        ("_multiply_0", "n0_input", {"x0": 0x1234, "c0": 0x2BCD}),
        ("_dft4_fft2_1", r"n\d+_sum", {"x0": 0x0123, "x1": 0x0456}),
    ],
)
def test_a_fault_that_needs_one_exact_pair_of_words(caught, kernel, net, words):
    trigger = " && ".join(f"{port} == {word}" for port, word in words.items())
    wrong = rf"wire [15:0] right = \2; assign \1 = right ^ {{8{{{trigger}}}}};"
    check = caught("plain", kernel, (rf"assign ({net}) = (.*);", wrong))
    assert check.module == f"cdc{kernel}" and "where the model has" in check.cause
    assert check.counterexample[0].items() >= words.items()


def test_a_missing_register(small, caught):
    text = small("plain").verilog[0].read_text()
    name, source = re.search(REGISTER, text[text.index("module cdc_dft4_fft2_1(") :]).groups()
    check = caught("plain", "_dft4_fft2_1", (REGISTER, f"assign {name} = {source};"), as_wire(name))
    assert check.module == "cdc_dft4_fft2_1"
    assert re.search(r"a path from x\d has \d of \d registers", check.cause)


def test_a_register_too_many_on_every_path(caught):
    late = r"reg [15:0] late\1; always @(posedge clk) late\1 <= \2; assign n\1_input = late\1;"
    check = caught("plain", "_multiply_0", *[(r"assign n(\d)_input = ([xc]0.*);", late)] * 4)
    assert re.fullmatch(r"its stages take \d+ clocks, and the manifest has \d+", check.cause)


def test_a_register_that_ignores_a_stall(caught):
    check = caught("rom-taps", "_dft4_fft2_0", (r"<= en \? (\w+) : \w+", r"<= \1"))
    assert check.cause == "it does not hold still while the pipeline stalls"


def test_a_lost_overflow(caught):
    check = caught("plain", "_dft4_fft2_1", (r"(assign n\d+_clip_outside) = .*;", r"\1 = 1'b0;"))
    assert check.module == "cdc_dft4_fft2_1" and check.counterexample


def test_a_wrong_flag_beside_right_samples(caught):
    check = caught("plain", "_dft4_fft2_1", ("assign overflow = ", "assign overflow = ~"))
    assert check.cause.startswith("overflow is")


def test_a_sum_in_another_order_is_still_proved(planted):
    swap = (r"= (\S.*?) \+ (.*);", r"= \2 + \1;")
    assert planted("plain", "_dft2_fft1_0", swap).passed


def test_a_graph_whose_width_is_too_small_is_not_proved(small):
    build = small("plain")
    design, kernel = Design(build.verilog, "cdc"), build.core.graph.stages[0].instances[0].kernel
    narrow = kernel.ops[-1]._replace(width=kernel.ops[-1].width - 1)
    kernel = replace(kernel, ops=(*kernel.ops[:-1], narrow))
    with pytest.raises(Fault, match=r"of graph\.json does not fit its width"):
        prove_kernel(design, design.modules["cdc_dft2_fft1_0"], kernel, False, Solver(10))


@pytest.mark.parametrize(
    ("core", "rom"),
    [
        ("plain", "_coefficient_rom"),
        pytest.param("programmable-folded", "_twiddle1_rom", marks=pytest.mark.regress),
        pytest.param("programmable-folded", "_initial_rom", marks=pytest.mark.regress),
    ],
)
def test_a_flipped_rom_bit(caught, core, rom):
    def flip(found):
        return f"{found[1]}{int(found[2], 16) ^ 4:x};"

    check = caught(core, rom, (r"(2'h2: word1_at = \d+'h)(\w+);", flip))
    assert (check.module, check.counterexample) == (f"cdc{rom}", [{"address": 2}])
    assert check.cause.startswith("w1 is")


def test_a_rom_without_its_register(caught):
    edits = (r"always \S+ clk\) w3 <=", "assign w3 ="), (r"reg (\S+ w3)", r"wire \1")
    check = caught("plain", "_coefficient_rom", *edits)
    assert "the address of one clock before" in check.cause
