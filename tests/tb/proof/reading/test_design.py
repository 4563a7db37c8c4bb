"""Verilog that tools could read differently is refused, with its place."""

import pytest

from cdc_tb.proof.findings import Fault
from cdc_tb.proof.reading.clock_gate import library_cell

HEAD = "module top(input wire clk, input wire [1:0] a, output wire [1:0] y);\n"
REGISTER = "reg [1:0] r; assign y = r; "
RAM = "reg [1:0] m [3:0]; always @(posedge clk) m[a] <= a; "
LEAF = "endmodule module leaf(input wire [1:0] x, output wire [1:0] z); assign z = x; "


def function(body, call="f(a)"):
    return f"function [1:0] f; input [1:0] x; {body} endfunction assign y = {call};"


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ("`ifdef SYNTHESIS assign y = a; `else assign y = 0; `endif", "`ifdef"),
        ('`include "more.v"', "`include"),
        ("assign y = a; // synopsys translate_off", "synopsys"),
        ("assign y = a; /* quartus TRANSLATE_OFF */", "TRANSLATE_OFF"),
        ("// a comment\rassign y = a;", "carriage return"),
        ("assign #1 y = a;", "#1"),
        ("(* keep *) wire w = a[0]; assign y = a;", r"\(\*"),
        ('(* X_INTERFACE_INFO = "a" *) wire w = a[0]; assign y = a;', r"\(\*"),
        ("assign y = $random;", "random"),
        ("assign y = a === 2'b00;", "==="),
        ("assign y = a[0] ? a : 2'bz;", "X or Z"),
        ("wire [1:0] w = 2'b1X; assign y = w ^ w;", "X or Z"),
        ("wand [1:0] w; assign w = a; assign y = w;", "wand"),
        ("assign y = a; pullup (y[0]);", "pullup"),
        ("assign y = a; tran (y[0], y[1]);", "tran"),
        (REGISTER + "always @(negedge clk) r <= a;", "negedge"),
        (REGISTER + "always @(posedge clk or posedge a[0]) r <= a;", "always"),
        (REGISTER + "always @(clk) r <= a;", "always"),
        (REGISTER + "always @(posedge clk) r = a;", "blocking"),
        (REGISTER + "always @(posedge clk) case (a) default: r = 2'bx; endcase", "blocking"),
        (REGISTER + "initial r <= 0;", "initial"),
        ("reg [1:0] r = 0; assign y = r; always @(posedge clk) r <= a;", "initial value"),
        ("function f; input x; f = x & a[1]; endfunction assign y = f(a[0]);", "function"),
        ("reg [1:0] m [2:0][2:0]; assign y = m[a][a];", "array"),
        (RAM + "assign y = m[a + 1'b1];", "index"),
        ("`timescale 3ns/7ps\nassign y = a;", "`timescale"),
        ("assign y = a; // altera read_comments_as_HDL on", "altera"),
        ("assign y = a; /* verilator public */", "verilator"),
        ("`timescale 1ns/1ps assign y = a;", "`timescale"),
        ("assign y = a; // \0", "NUL"),
        ("wire a$b; assign y = a;", r"a\$b"),
        ("assign y = typo;", "typo"),
        ("assign y = w; wire [1:0] w = a;", "not yet declared"),
        ("wire a; assign y = a;", "second declaration"),
        ("reg [1:0] r; assign r = a; assign y = r;", "continuous assignment"),
        ("assign y = a; assign a = 0;", "continuous assignment"),
        ("always @(posedge clk) y <= a;", "clocked assignment"),
        (REGISTER + "always @(posedge clk) {r, r[0]} <= a;", "twice"),
        (REGISTER + "always @(posedge a) r <= a;", "one clock"),
        ("parameter P = 1; assign y = P;", "parameter"),
        ("localparam P = 1; assign y = P;", "localparam"),
        ("leaf #(2) k(.x(a), .z(y));" + LEAF, "#"),
        ("leaf k[0:0] (.x(a), .z(y));" + LEAF, r"\["),
        ("leaf k(a, y);" + LEAF, "by its name"),
        ("leaf k(.x(a), .x(~a), .z(y));" + LEAF, "once"),
        ("leaf k(.x(1), .z(y));" + LEAF, "without a size"),
        ("leaf k(.x(a), .z()); assign y = k.z;" + LEAF, "into the instance"),
        # Memories
        (RAM + "wire signed [1:0] s = a; assign y = m[s];", "index"),
        (RAM + "assign y = m[2'sd3];", "index"),
        (RAM + "assign y = m[~a];", "index"),
        (RAM + "assign y = m[{a[0], a}];", "index of 3 bits, where m takes 2"),
        (RAM.replace("m[a]", "m[{a[0], a}]"), "index of 3 bits"),
        (RAM.replace("[3:0]", "[1:0]"), "index of 2 bits"),
        (RAM.replace("m[a]", "m[4]"), "past the end"),
        (RAM.replace("m[a]", "m[a][2]"), "not within the range"),
        (RAM.replace("[3:0]", "[1:4]"), "from address 0"),
        ("wire [1:0] m [0:1];", r"\["),
        # Functions and cases
        (function("if (x[0]) f = x;"), "latch"),
        (function("case (x) 0, 1, 2, 2, 7: f = x; endcase"), "latch"),
        (function("case (x) 0: ; default: f = x; endcase"), "latch"),
        (function("begin f = x; f = ~f; end"), "'f'"),
        (function("f = f(x);"), "'f'"),
        (function("f[0] = x[0];"), "whole result"),
        (function("begin x = ~x; f = x; end"), "whole result"),
        (function("f = 2'bx;"), "X or Z"),
        (function("f = x;", "f(a[0])"), "argument of 1 bits"),
        (function("f = x;", "f({a, a})"), "argument of 4 bits"),
        (function("f = x;", "f(f(a))"), "argument of another"),
        (function("f = x;", "f(2'd1)"), "constants alone"),
        (function("f = x;", "f(1'b1 ? 2'd1 : a)"), "constants alone"),
        (function("casez (x) default: f = x; endcase"), "casez"),
        (function("case ($signed(x)) 3'sd7: f = 0; default: f = x; endcase"), "signed"),
        (function("case (x) -1: f = 0; default: f = x; endcase"), "another width"),
        (function("case (x + x) 3'd4: f = 0; default: f = x; endcase"), "another width"),
        (function("case (x) default: f = x; 0: f = 1; endcase"), "'0'"),
    ],
)
def test_text_outside_the_subset_is_refused(read, body, named):
    with pytest.raises(Fault, match=rf"top\.v, line 2: .*{named}.* is outside the Verilog"):
        read(f"{HEAD}{body}\nendmodule\n")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("assign y = a; assign y[0] = clk;", r"top\.y has two drivers"),
        ("assign y = a; leaf k(.x(a), .z(a));" + LEAF, "no plain wire on its output z"),
        (REGISTER + "leaf k(.x(a), .z(r));" + LEAF, "no plain wire on its output z"),
        ("leaf k(.x({a, a}), .z(y));" + LEAF, "4 bits on its port x"),
        ("assign y[1] = 0; leaf k(.x(a), .z(y[0]));" + LEAF, "1 bits on its port z"),
        ("leaf k(.z(y));" + LEAF, "0 bits on its port x"),
        ("assign y = a;" + LEAF + LEAF, "definition of module"),
        ("assign y = a;" + LEAF + "assign z = 0;", r"leaf\.z has two drivers"),
        ("assign y = a;" + LEAF + "wire w;", r"leaf\.w is not driven"),
        (REGISTER + "always @(posedge clk) r <= a; always @(posedge clk) r <= 0;", "two drivers"),
        ("assign y[0] = a[0];", r"top\.y is not driven"),
        ("other k(.x(a), .z(y));", "other, which no file defines"),
        ("leaf k(.x(a[0]), .z(y));" + LEAF, "1 bits on its port x"),
        ("top k(.clk(clk), .a(a), .y(y));", "holds itself"),
    ],
)
def test_a_doubtful_netlist_is_refused(read, body, message):
    with pytest.raises(Fault, match=message):
        read(f"{HEAD}{body}\nendmodule\n")


def test_comments_and_windows_line_ends_are_plain(read):
    text = f"`timescale 1ns/1ps\n{HEAD}assign y = a; // initial #1 `x\n/* z */ endmodule\n"
    assert [*read("\ufeff" + text.replace("\n", "\r\n")).top.outputs] == ["y"]


def test_an_interface_attribute_on_a_port_is_plain_and_keeps_the_line_numbers(read):
    attributes = '(* X_INTERFACE_INFO = "a.b:1.0 c" *)\n(* X_INTERFACE_PARAMETER = "D e, F g" *)\n'
    head = HEAD.replace("input", f"{attributes}input")
    assert [*read(f"{head}assign y = a; endmodule").top.inputs] == ["clk", "a"]
    with pytest.raises(Fault, match="line 6: '#1'"):
        read(f"{head}assign #1 y = a; endmodule")


@pytest.mark.parametrize(
    "attribute",
    [
        '(* init = "1" *)',
        '(* X_INTERFACE_INFO = "a", init = "1" *)',
        '(* init = "1" *) (* X_INTERFACE_INFO = "a" *)',
        "(* X_INTERFACE_INFO = `NAME *)",
        # A tool reads a port between these two strings, and no comment.
        '(* X_INTERFACE_INFO = "/*" *) input wire hidden, (* X_INTERFACE_INFO = "*/" *)',
    ],
)
def test_any_other_attribute_on_a_port_is_refused(read, attribute):
    with pytest.raises(Fault, match=r"line 1: .* is outside the Verilog"):
        read(f"{HEAD.replace('output', attribute + ' output')}assign y = a; endmodule")


def test_a_module_of_the_same_files_is_not_trusted_as_a_clock_gate(read):
    gate = "module top_clock_gate(input wire clk, input wire en, output wire gclk);"
    gate += "ICG g(.C(clk), .E(en), .G(gclk)); endmodule"
    cell = "module ICG(input C, input E, output G); assign G = C & E; endmodule"
    with pytest.raises(Fault, match="ICG, which is no library's cell"):
        read(f"{HEAD}assign y = a; endmodule {gate} {cell}")


def test_a_clock_gate_may_be_only_the_generated_one_or_a_library_cell():
    def cell(body):
        ports = "(input wire clk, input wire en, output wire gclk);"
        return library_cell(f"module gate{ports} {body} endmodule", "gate")

    latch = "reg open; always @(clk or en) if (!clk) open = en; assign gclk = clk & open;"
    library = "ICG g (.CLK(clk), .ENA(en), .SE(1'b0), .GCLK(gclk));"
    assert (cell(latch), cell(library)) == (None, "ICG")
    tied = library.replace("1'b0", "0")
    assert (
        library_cell(f"module g(output gclk, input clk, input en); {tied} endmodule", "g") == "ICG"
    )
    wrong = [library.replace("(en)", enable) for enable in ("(~en)", "(1'b1)", "(clk)")]
    for body in [*wrong, latch.replace("!clk", "clk"), "assign gclk = clk & en;"]:
        with pytest.raises(Fault, match="neither the generated"):
            cell(body)
