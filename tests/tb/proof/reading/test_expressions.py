"""Which expressions are refused. test_agreement.py checks the values of the others."""

import pytest

from cdc_tb.proof.findings import Fault
from cdc_tb.proof.reading.subset import check_subset

HEAD = "module top(input b, input [3:0] a, input signed [3:0] s, input [0:3] up, output [7:0] y);"


def check(expression):
    return check_subset("top.v", f"{HEAD}\nassign y = {expression};\nendmodule")


@pytest.mark.parametrize(
    ("named", "expressions"),
    [
        ("without a size", ["$signed(a) < 2147483648", "a + 4294967296", "'hffffffff", "s + 'shf"]),
        ("its width counts", ["{a, 1}", "{a + 1}", "&1", "^(a ^ 1)", "$signed(5)", "{1 + 1{a}}"]),
        ("its width counts", ["a + 1 == 0", "~a == 0", "a == -1", "a - 1 ? a : s", "!(a * 2)"]),
        ("its width counts", ["b && a + 1", "(b ? a : 1) + a > a"]),
        ("overflows its size", ["4'd16", "2'b100", "4'sh1f"]),
        ("X or Z", ["4'b1x", "'hz", "b ? 2'b1?a:s : a"]),
        ("'", ["'1", "0'd0", "2'b12", "4 'd1", "1.5", "1e3", '"a"', "4'(a)"]),
        ("'(<<|>>|>>>)'", ["a << 1", "s >>> 1", "a >> b", "1 << 2"]),
        ("'", ["a / 2", "4 % 0", "2 ** 2", "a ~& a", "a--a", "a++a", "~~a", "a &&& a", "a !== s"]),
        ("not within the range", ["a[4]", "a[4:1]", "a[0:1]", "up[1:0]", "up[4]", "b[0]"]),
        ("not a plain number", ["a[b]", "a[s]", "a[-1]", "a[b +: 2]", "{b{a}}"]),
        ("'", ["a[1 + 1]", "a[0 +: 2]", "a[3:0][0]", "{a, a}[0]"]),
        ("negative", ["a[2'sd3]", "a[33'h100000000]", "{2'sd3{a}}"]),
        ("by zero", ["{a, {0{a}}}"]),
    ],
)
def test_what_tools_could_read_differently_is_refused(named, expressions):
    for expression in expressions:
        with pytest.raises(Fault, match=rf"line 2: .*{named}.* is outside the Verilog"):
            check(expression)


@pytest.mark.parametrize(
    "expression",
    [
        *("0", "-1", "a * 3 + 1", "b ? 'hff : ~0", "a == 15", "(a & 4) != 0", "s < -1"),
        *("$signed(a) < 2147483647", "$signed(a) < 33'sd2147483648", "a + 4'd1 == 4'h0"),
        *("$signed(a) * $signed(s) + $signed(-4'sd8)", "{ 2'b0_1, {2{a[3'd3]}}, up[1:2] }"),
        *("~| a", "~(&a) ^~ b", "- $signed(a)", "b ? a : s[0] ? s : 8'h0ff"),
    ],
)
def test_plain_expressions_are_accepted(expression):
    assert check(expression) == set()


@pytest.mark.parametrize(
    "expression", ["-(a > s)", "~b", "(a > s) ^~ 0", "0 - b", "b ^ 32'hffffffff", "b ? -b : 0"]
)
def test_a_bit_negated_in_32_bits_is_refused_since_verilator_gets_it_wrong(expression):
    def at(bits):
        return check_subset(
            "top.v", f"{HEAD}\nwire [{bits - 1}:0] w = {expression}; assign y = a;\nendmodule"
        )

    assert at(31) == at(33) == set()
    with pytest.raises(Fault, match="negated or inverted in 32 bits"):
        at(32)


def test_one_text_is_judged_again_where_its_nets_have_other_types():
    module = "module m{0}(input [{0}:0] a, output y); assign y = a[3]; endmodule\n"
    with pytest.raises(Fault, match=r"line 2: .*not within the range"):
        check_subset("top.v", module.format(3) + module.format(2))
