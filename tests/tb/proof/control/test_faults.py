"""A fault for each claim about wiring and control, which shows too that no claim is empty."""

import re

import pytest

import cdcgen

FOLDED, GATED, RAMS = "programmable-folded", "gated-matched", "rom-folded-ram"
REGISTERED = "fast-packed"


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.regress)


def test_two_swapped_wires_between_stages(caught):
    swap = (r"\.x2\(fft2_y2\),\s*\.x3\(fft2_y3\)", ".x2(fft2_y3), .x3(fft2_y2)")
    check = caught("plain", "_pipeline", swap)
    assert check.claim.startswith("every stage reads the wires")
    assert "multiply.k" in check.cause and check.counterexample[0]["valid"] == 1


@pytest.mark.parametrize(
    ("core", "module", "pattern", "replacement", "claim"),
    [
        ("plain", "_input", r"rst \? \w+'h0+", "rst ? 96'h1000000000000", "every stage reads"),
        ("plain", "_pipeline", r"\.c2\(w2\)", ".c2(w3)", "every stage reads"),
        ("plain", "_control", r"rst \? 1'h0 : (valid\w+)", r"\1", "valid, phase and bank"),
        ("plain", "_control", "chosen <= ", "chosen <= ~", "valid, phase and bank"),
        ("plain", "_control", r"\w+ & flags2", "flags2", "overflow marks"),
        ("plain", "_fft2_flags", r"overflow = \|", "overflow = &", "overflow marks"),
        ("plain", "", r"address\(pipeline_chosen\)", "address(bank)", "each block gets the words"),
        ("plain", "", "tdata = pipeline_result", "tdata = ~pipeline_result", "AXI4-Stream"),
        ("plain", "", r"\.rst\(rst\)", ".rst(rst & ~m_axis_tvalid)", "has the ports"),
        ("plain", "", r"wire rst,", "wire rst, input wire scan,", "has the ports"),
        ("rom-taps", "_fft2", r"\.en\(en\)", ".en(1'b1)", "every stage has the pipeline's clock"),
        ("rom-taps", "_skid", r"skid <= out", "skid <= beat", "AXI4-Stream"),
        ("rom-taps", "_taps_state", r"rst \? (\d+)'h0+", r"rst ? \1'h1", "delays each bin"),
        (FOLDED, "_input_sender", r"sending \? phase2", "sending ? phase3", "gives each block"),
        slow(FOLDED, "_input_history", r"rst \? (\d+)'h0+", r"rst ? \1'h1", "gives each block"),
        slow(FOLDED, "_output", r"beat_out\[1\] \?", "beat_out[0] ?", "drops each block's"),
        ("uneven", "_input_sequencer", r"spare < 2'h2", "spare < 2'h1", "gives each block"),
        ("uneven", "_output_sequencer", r"& overflow_waiting", "", "gives the results"),
        slow(
            "uneven", "_output_aligner", r"left_over0 <= ", "left_over0 <= ~", "gives the results"
        ),
        slow("shared", "_input_block", r"second \?", "~second ?", "gives each block"),
        slow("shared", "_output_line1", r"load\[1\] \?", "~load[1] ?", "gives the results"),
        slow("shared", "_store_boundary", r" & ~y_next", "", "AXI4-Lite"),
        slow("shared", "_store_boundary", r"advance \? phase : y_now", "phase", "AXI4-Lite"),
        slow("shared", "_last_beat", r"given >= 3'h3", "given >= 3'h4", "TLAST"),
        slow("shared", "_pipeline", r"en\(control_busy1\)", "en(control_busy0)", "every stage has"),
        slow("shared-taps", "_taps_line_0", r"(x_q2 <= [^;]*)x_q1", r"\1x", "delays each bin"),
        slow(RAMS, "_input", r"turn \? rows1_read_data", "turn ? rows0_read_data", "gives each"),
        slow(REGISTERED, "_intake", r"rst \? 1'h0 : valid", "valid", "every stage reads"),
        slow(
            REGISTERED,
            "_fft2_flags",
            "overflow = overflow_q",
            "overflow = |flags",
            "overflow marks",
        ),
        (FOLDED, "_exchange1", r"swap1_2 = crossed\[1\]", "swap1_2 = crossed[0]", "trades lanes"),
        (FOLDED, "_registers", r"\? 2'h0 : 2'h2", "? 2'h0 : 2'h0", "AXI4-Lite writes"),
        slow(RAMS, "_input", r"blank_q > 3'h1", "blank_q > 3'h2", "gives each block whole"),
        slow(RAMS, "_output", r"shift\[1\] \?", "shift[0] ?", "drops each block's overlap"),
        slow(
            FOLDED, "_store_pages", r"advance \? loaded : from_ram", "loaded", "each block gets one"
        ),
        slow(FOLDED, "_store_pages", r"page \^ swapped", "page | swapped", "each block gets one"),
        slow(FOLDED, "_registers", r"bready \? 1'h0 : bvalid", "1'h0", "AXI4-Lite writes"),
        slow(FOLDED, "_registers", r" rvalid \? rdata :", " 1'b0 ? rdata :", "AXI4-Lite reads"),
        slow(FOLDED, "_registers", r" \+ checksum_carry", "", "each register reads"),
        slow(GATED, "", r"en\(enable0\)", "en(advance)", "has the ports"),
        slow(GATED, "_registers", r"& \{(\d+)\{advance\}\}", "", "each register reads"),
        slow(GATED, "_store_active", r"rst \? (\d+)'h", r"rst ? ~\1'h", "each block gets one"),
        slow(RAMS, "_control", r": full\d+ \? (valid\w+) : 1'h0", r": \1", "valid, phase and"),
    ],
)
def test_a_fault_fails_its_claim(caught, core, module, pattern, replacement, claim):
    check = caught(core, module, (pattern, replacement))
    assert check.claim.startswith(claim)
    assert check.counterexample or claim == "has the ports"


def test_an_enable_counts_even_on_a_kernel_without_a_clock(small, tmp_path):
    """The kernel is right while it is enabled, and its stage never enables it."""
    build, file = small("plain"), tmp_path / "core.v"
    head, tail = build.verilog[0].read_text().split("module cdc_dft4_ifft1_0(")
    assert "clk" not in tail[: tail.index(");")]
    tail = tail.replace("assign y0 = ", "assign y0 = !en ? 1'b0 : ", 1)
    text = f"{head}module cdc_dft4_ifft1_0(input wire en,{tail}"
    for level in (1, 0):
        file.write_text(re.sub(r"cdc_dft4_ifft1_0 k\d \(", rf"\g<0>.en(1'b{level}),", text))
        assert cdcgen.prove(build, verilog=[file]).passed == bool(level)


@pytest.mark.regress
def test_a_fault_in_the_upper_half_of_a_counter(caught):
    check = caught(
        GATED, "_registers", (r"blocks_high \+ 1'h1", "blocks_high ^ 1'h1"), timeout_s=15
    )
    assert check.cause.endswith("after the counts reach 0xfffffff8")
    assert check.counterexample[-2]["s_axil_araddr"] == 0x18


def test_a_fault_too_deep_to_find_is_bounded_and_no_pass(planted):
    fuse = "reg [39:0] age; always @(posedge clk) age <= rst ? 40'h0 : age + s_axis_tvalid;"
    edit = ("assign overflow = ", f"{fuse} assign overflow = (&age) | ")
    proof = planted("plain", "", edit, timeout_s=1)
    (check,) = [check for check in proof.checks if check.status != "proved"]
    assert not proof.passed and check.status == "bounded" and check.depth > 0
