"""Logic that is not synchronous is refused, though no output depends on it."""

import pytest

from cdc_tb.proof.findings import Fault

PORTS = "(input clk, input a, output y); assign y = a;"
PARTS = """
module pass(input i, output o); assign o = ~i; endmodule
module flop(input clk, input d, output reg q); always @(posedge clk) q <= d; endmodule
module top_clock_gate(input wire clk, input wire en, output wire gclk);
  reg open; always @(clk or en) if (!clk) open = en; assign gclk = clk & open;
endmodule
"""
LOOP, OTHER_CLOCK, AS_DATA = "is in a combinational loop", "not clk or a gated", "clock as data"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("wire osc; assign osc = a & ~osc;", rf"top\.osc {LOOP}"),
        ("wire p, q; assign p = q; assign q = p;", LOOP),
        ("wire p; assign p = p;", LOOP),
        ("wire p, q; pass j(.i(p), .o(q)); pass k(.i(q), .o(p));", LOOP),
        ("reg m [0:1]; always @(posedge clk) m[a] <= a; wire p = m[p];", LOOP),
        ("function f; input x; f = ~x; endfunction wire p = f(p);", LOOP),
        ("reg r; always @(posedge a) r <= ~r;", rf"top\.a clocks .* {OTHER_CLOCK}"),
        ("reg r; wire c = ~clk; always @(posedge c) r <= a;", OTHER_CLOCK),
        ("reg r; wire c = clk & a; always @(posedge c) r <= a;", OTHER_CLOCK),
        ("reg r, s; always @(posedge clk) r <= ~r; always @(posedge r) s <= a;", OTHER_CLOCK),
        ("reg m [0:1]; always @(posedge a) m[a] <= a;", OTHER_CLOCK),
        ("flop j(.clk(clk), .d(a), .q()); flop k(.clk(a), .d(a), .q());", OTHER_CLOCK),
        ("flop k(.clk(1'b0), .d(a), .q());", OTHER_CLOCK),
        ("wire g; top_clock_gate k(.clk(a), .en(a), .gclk(g));", OTHER_CLOCK),
        ("wire g; top_clock_gate k(.clk(clk), .en(g), .gclk(g));", AS_DATA),
        ("reg r; always @(posedge clk) r <= a ^ clk;", AS_DATA),
        ("flop k(.clk(clk), .d(clk), .q());", AS_DATA),
        ("flop k(.clk(clk), .d(~clk), .q());", AS_DATA),
        ("pass k(.i(clk), .o());", AS_DATA),
        ("reg m [0:1];", "does not have one clocked write port"),
        ("reg m [0:1]; always @(posedge clk) begin m[0] <= a; m[a] <= 0; end", "one clocked write"),
    ],
)
def test_unread_logic_is_checked(read, body, message):
    with pytest.raises(Fault, match=message):
        read(f"module top{PORTS} {body} endmodule {PARTS}")


@pytest.mark.parametrize(
    ("body", "message"),
    [("wire p = ~p;", LOOP), ("reg r; always @(posedge a) r <= a;", OTHER_CLOCK)],
)
def test_a_module_that_the_core_does_not_use_is_checked(read, body, message):
    with pytest.raises(Fault, match=rf"spare\..*{message}"):
        read(f"module top{PORTS} endmodule module spare{PORTS} {body} endmodule")


def test_feedback_through_a_register_and_a_clock_in_a_linters_net_are_sound(read):
    body = """
    wire p, q, g, c = g; wire [1:0] w; wire unused = &{clk, a};
    assign w[0] = a; assign w[1] = ~w[0];
    top_clock_gate gate(.clk(clk), .en(q), .gclk(g));
    pass j(.i(q), .o(p)); flop k(.clk(c), .d(p), .q(q));
    """
    assert read(f"module top{PORTS} {body} endmodule {PARTS}").unused == []
