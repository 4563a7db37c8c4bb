import re

import pytest

from cdc_hdl.export.tidy import tidy
from cdc_hdl.rtl.base.blocks import Pin
from cdc_model.support.errors import CdcError

PINS = [Pin("clk", "input", 1), Pin("x", "input", 4), Pin("y", "output", 1)]
PORTS = "  output y;\n  wire y;\n  input [3:0] x;\n  wire [3:0] x;\n  input clk;\n  wire clk;\n"
REGISTER = "  reg r;\n  always @(posedge clk)\n    r <= x[0];\n  assign y = r;\n"


def module(body):
    return f"module top(y, x\n, clk);\n{PORTS}{body}endmodule\n"


def tidied(text):
    return tidy(text, {"top": PINS})["top"]


def compared(expression):
    return tidied(module(f"  assign y = {expression};\n")).split("assign y = ")[1].split(";")[0]


def test_ports_are_declared_in_the_header_in_the_order_given():
    text = tidied(module("  assign y = ! x;\n"))
    assert text.startswith(
        "module top(\n  input wire clk,\n  input wire [3:0] x,\n  output wire y\n);\n"
    )
    assert "assign y = ~|x;" in text


def test_a_comparison_keeps_its_meaning_at_one_width():
    for net, bits in (("x", 4), ("x[2:1]", 2), ("x[3]", 1)):
        for relation in ("<", "<=", ">", ">=", "==", "!="):
            for constant in range(18):
                width = max(1, constant.bit_length())
                result = compared(f"{net} {relation} {width}'h{constant:x}")
                truths = {eval(f"{x} {relation} {constant}") for x in range(1 << bits)}
                if len(truths) == 1:
                    assert result == f"1'h{truths.pop():d}"
                else:
                    assert result == f"{net} {relation} {bits}'h{constant:x}"
    assert compared("x[1] > x") == "{ 3'h0, x[1] } > x"
    assert compared("x == x[3:1]") == "x == { 1'h0, x[3:1] }"
    assert compared("$signed(x) < $signed(2'h3)") == "$signed(x) < $signed(2'h3)"


def test_only_what_nothing_reads_is_removed_or_sunk():
    nets = "".join(f"  wire [3:0] {name};\n" for name in ("a", "dead", "deader", "_0_", "_1_"))
    text = tidied(
        module(
            nets + "  reg q;\n  always @(posedge clk)\n    q <= a[0];\n"
            "  assign a = 4'h1;\n  assign _0_ = x;\n  assign _1_ = _0_ + a;\n"
            "  assign dead = a;\n  assign deader = ~ dead;\n  assign y = _1_[3];\n"
        )
    )
    assert "dead" not in text and not re.search(r"\b_\d", text)
    assert "assign y_sum = x + a;" in text and "assign unused = &{q};" in text


def test_a_signed_net_is_refused():
    """convert.py asks for none, and a copy into one would change the meaning of its readers."""
    body = "  wire signed [3:0] _0_;\n  assign _0_ = x;\n  assign y = _0_ + _0_;\n"
    with pytest.raises(CdcError, match="declaration of _0_"):
        tidied(module(body))


def test_an_escaped_name_becomes_one_that_is_free():
    nets = "  wire \\a$1 ;\n  wire a_1;\n  wire \\logic ;\n"
    body = "  assign a_1 = clk;\n  assign \\a$1  = ~ clk;\n  assign \\logic  = a_1 & \\a$1 ;\n"
    text = tidied(module(nets + body + "  assign y = ~ \\logic ;\n"))
    assert "assign logic_ = a_1 & a_1_;" in text and "\\" not in text


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("  reg r;", "  reg r = 1'h0;", "declaration of r"),
        ("  reg r;", "  reg r;\n  initial r = 1'h0;", "initial r"),
        ("  reg r;", "  (* keep *)\n  reg r;", "(* keep *)"),
        ("@(posedge clk)", "@*", "always @*"),
        ("@(posedge clk)", "@(posedge clk, posedge x)", "posedge x"),
        ("r <= x[0]", "r <= 1'hx", "1'hx"),
        ("r <= x[0]", "r <= lost", "declaration of lost"),
        ("  reg r;", "  reg r;\n    reg r;", "2 declarations of r"),
        ("  reg r;", "  reg r;\n  reg words [1:0];", "reg words [1:0];"),  # a RAM is a module
        ("  reg r;", "  wire r;", "proper driver for r"),
        ("  assign y = r;\n", "", "proper driver for y"),
        ("  assign y = r;", "  assign { y, r } = x;", "assign { y, r }"),
        ("  output y;", "  input y;", "other ports than it should have, such as y"),
        ("  wire [3:0] x;", "  wire [4:0] x;", "such as x"),
        ("module top(", "module other(", "the modules other, not top"),
        ("endmodule\n", "endmodule // top\n", "text outside any module"),
    ],
)
def test_anything_unexpected_is_refused(old, new, complaint):
    assert "r <= x[0];" in tidied(module(REGISTER))
    with pytest.raises(CdcError, match=re.escape(complaint)):
        tidied(module(REGISTER).replace(old, new))
