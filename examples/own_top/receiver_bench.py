"""A cocotb test of receiver.v, with cdcgen's scoreboard and drivers on the core inside it.

    python examples/own_top/receiver_bench.py

It works in out/own_top, and exits with 1 if the test fails.
"""

import os
import sys
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotb_tools.runner import get_results, get_runner
from cocotbext.axi import AxiLiteBus, AxiLiteMaster

import cdcgen

HERE = Path(__file__).resolve().parent


@cocotb.test(timeout_time=100, timeout_unit="us")
async def a_new_table_is_loaded_under_traffic(dut):
    build = cdcgen.load_build(os.environ["CORE_BUILD"])
    (table,) = cdcgen.coefficients(build, length_km=8)
    Clock(dut.clk, 2, "ns").start(start_high=False)
    bus = AxiLiteBus.from_prefix(dut, "cpu")
    cpu = AxiLiteMaster(bus, dut.clk, dut.reset_n, reset_active_level=False)
    adc = {"s_axis_tdata": dut.adc_data, "s_axis_tvalid": dut.adc_valid}

    async with cdcgen.attach(build, instance=dut.equaliser, clock=dut.clk, ports=adc) as core:
        dut.reset_n.value = 0
        await ClockCycles(dut.clk, 3)
        dut.reset_n.value = 1

        traffic = cocotb.start_soon(core.send(core.signal(200, table.dispersion_ps_nm)))
        await core.load(table, cpu, base=0x4000)
        await traffic

    # The scoreboard has judged the core at its own pins. What lies around it is this test's job.
    assert core.beats == 200
    assert core.cases["table changes between blocks"] == 1


def main() -> int:
    work = Path("out/own_top").resolve()
    build = cdcgen.generate(HERE / "core.toml", output=work / "core")
    runner = get_runner("icarus")
    runner.build(
        sources=[HERE / "receiver.v", *build.verilog],
        hdl_toplevel="receiver",
        build_dir=work / "simulation",
        always=True,
    )
    results = runner.test(
        Path(__file__).stem, "receiver", extra_env={"CORE_BUILD": str(build.path)}
    )
    tests, failures = get_results(results)
    return 1 if failures or not tests else 0


if __name__ == "__main__":
    sys.exit(main())
