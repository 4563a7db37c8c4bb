"""A cocotb test of `attach` on a core with padding, TUSER and TLAST. test_attached.py runs it."""

import os

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles

import cdcgen


@cocotb.test
async def the_output_is_the_models_though_the_padding_floats(dut):
    build, ports = os.environ["CORE_BUILD"], {"s_axis_tdata": dut.data, "s_axis_tvalid": dut.valid}
    async with cdcgen.attach(build, instance=dut.inner, clock=dut.clk, ports=ports) as core:
        dut.rst.value = 1
        Clock(dut.clk, 2, "ns").start(start_high=False)
        await ClockCycles(dut.clk, 2)
        dut.rst.value = 0
        codes = core.signal(6, 30.0)
        await core.send(codes)
    assert "Z" in str(dut.inner.s_axis_tdata.value)
    for polarization in range(2):
        expected = cdcgen.model(build).stream().process(codes[:, polarization])
        assert (core.output()[:, polarization] == expected).all()
