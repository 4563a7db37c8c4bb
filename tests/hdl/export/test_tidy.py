from cdc_hdl.export.tidy import tidy

CHILD = """\
module child(y, x);
  input [3:0] x;
  wire [3:0] x;
  output y;
  wire y;
  assign y = ! x;
endmodule
"""


def tidied(declarations, body, ports="clk"):
    text = f"module top({ports}\n);\n  input clk;\n  wire clk;\n{declarations}{body}endmodule\n"
    return tidy(CHILD + text, ["clk"]).split("module top(")[1]


def compared(expression):
    declarations = "  input [3:0] x;\n  wire [3:0] x;\n  output y;\n  wire y;\n"
    text = tidied(declarations, f"  assign y = {expression};\n", "x, y, clk")
    return text.split("assign y = ")[1].split(";")[0]


def test_ports_are_declared_in_the_header():
    assert tidy(CHILD, ["y"]) == (
        "module child(\n  output wire y,\n  input wire [3:0] x\n);\n  assign y = ~| x;\nendmodule\n"
    )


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
    nets = "".join(f"  wire [3:0] {name};\n" for name in ("a", "b", "dead", "deader", "_0_"))
    text = tidied(
        nets + "  wire p;\n  wire q;\n  output r;\n  reg r;\n",
        "  always @(posedge clk)\n    r <= p;\n"
        "  child first (\n    .y(p),\n    .x(a)\n  );\n"
        "  child second (\n    .x(_0_),\n    .y(q)\n  );\n"
        "  assign a = 4'h1;\n  assign b = 4'h2;\n  assign _0_ = b;\n"
        "  assign dead = a;\n  assign deader = ~ dead;\n",
        "r, clk",
    )
    assert "dead" not in text and "_0_" not in text
    assert "assign a = 4'h1;" in text and "assign b = 4'h2;" in text and ".x(b)" in text
    assert "assign unused = & { q };" in text


def test_a_copy_that_changes_the_sign_stays():
    nets = "  input [3:0] x;\n  wire signed [3:0] x;\n  output [4:0] y;\n  wire [4:0] y;\n"
    body = "  assign y = _0_ + _0_;\n  assign _0_ = x;\n"
    assert "assign y = _0_ + _0_;" in tidied(nets + "  wire [3:0] _0_;\n", body, "x, y, clk")


def test_an_escaped_name_becomes_one_that_is_free():
    nets = "  wire \\a$1 ;\n  wire a_1;\n  wire \\logic ;\n  output y;\n  wire y;\n"
    body = "  assign a_1 = clk;\n  assign \\a$1  = ~ clk;\n  assign \\logic  = a_1 & \\a$1 ;\n"
    text = tidied(nets, body + "  assign y = ~ \\logic ;\n", "y, clk")
    assert "assign logic_ = a_1 & a_1_;" in text and "\\" not in text
