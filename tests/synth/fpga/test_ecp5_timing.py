from dataclasses import replace

import pytest

from cdc_synth.fpga.ecp5 import Ecp5Report, Ecp5Resources
from cdc_synth.fpga.ecp5_timing import advice, critical_path
from cdcgen.cli.synth_text import report_text


def step(kind, delay, source, sink):
    ends = (dict(zip(("cell", "port"), end.split(), strict=True)) for end in (source, sink))
    return {"type": kind, "delay": delay, **dict(zip(("from", "to"), ends, strict=True))}


FIRST = "core.pipeline.multiply.k1.n4_q1_TRELLIS_FF_Q_3"
PRODUCT = "core.pipeline.multiply.k1.n5_product_MULT18X18D_P9"
LAST = "signature_TRELLIS_FF_Q"
STEPS = [
    step("clk-to-q", 0.5, f"{FIRST} Q", f"{FIRST} Q"),
    step("routing", 1.5, f"{FIRST} Q", f"{PRODUCT} A0"),
    step("logic", 4.0, f"{PRODUCT} A0", f"{PRODUCT} P2"),
    step("routing", 2.0, f"{PRODUCT} P2", f"{LAST} M"),
    step("setup", 0.0, f"{LAST} M", f"{LAST} M"),
]
REPORT = {
    "fmax": {"clk": {"achieved": 125.0}},
    "critical_paths": [
        {"from": "<async>", "to": "posedge clk", "path": STEPS[3:]},
        {"from": "posedge clk", "to": "posedge clk", "path": STEPS},
    ],
}


@pytest.mark.parametrize(
    ("clock_mhz", "slack_ns", "verdict"),
    [(100, 2, "+2.000 ns, met"), (125, 0, "+0.000 ns, met"), (125.001, -0.001, "ns, MISSED")],
)
def test_the_path_and_its_slack(for_fpga, clock_mhz, slack_ns, verdict):
    path = critical_path(REPORT, clock_mhz)
    assert (path.delay_ns, path.routing_ns, path.slack_ns) == (8, 3.5, slack_ns)
    hint = advice(path, for_fpga.spec, for_fpga.core.graph)
    used = Ecp5Resources(1, 1, 1, 1)._asdict()
    text = report_text(Ecp5Report(1, "ecp5", "", "", 2, 125, used, used, 0, path, clock_mhz, hint))
    assert "from pipeline.multiply.k1.n4_q1 to a port, through a multiplier." in text
    assert verdict in text and ("runs at up to 125 MHz" in text) == (slack_ns < 0)


def test_advice_follows_the_place_of_the_path(make_build):
    def hint(depth, dsp_registers=4, control=True, **ends):
        keys = {"core__dsp_registers": dsp_registers, "core__control_registers": control}
        build = make_build(core__target="fpga", core__max_adder_depth=depth, **keys)
        return advice(replace(critical_path(REPORT, 200), **ends), build.spec, build.core.graph)

    assert "Try core.max_adder_depth = 1" in hint(2)
    assert "Try core.dsp_registers = 4" in hint(1, dsp_registers=2)
    assert "Try core.control_registers = true" in hint(1, control=False)
    assert "all the registers it can take" in hint(1)
    assert "not in the arithmetic" in hint(2, start="pipeline.frame.window")
