"""cocotb tests that misuse `attach`, or break the core behind it. test_attached.py runs them."""

import os

import cocotb
import pytest
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles

import cdcgen


def attach(dut, **changes):
    ports = {"s_axis_tdata": dut.data, "s_axis_tvalid": dut.valid, "bank": dut.bank}
    options = {"instance": dut.inner, "clock": dut.clk, "ports": ports} | changes
    return cdcgen.attach(os.environ["CORE_BUILD"], **options)


async def start(dut, reset=1):
    dut.broken.value, dut.rst.value = 0, reset
    Clock(dut.clk, 2, "ns").start(start_high=False)
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0


def fails_with(cause):
    return cocotb.test(expect_error=(pytest.RaisesExc(AssertionError, match=cause),))


@cocotb.test
async def the_output_is_the_models(dut):
    async with attach(dut) as core:
        await start(dut)
        codes, banks = core.signal(6, 30.0), [0, 1, 2, 2, 1, 0]
        await core.send(codes, banks)
    expected = cdcgen.model(os.environ["CORE_BUILD"]).stream().process(codes[:, 0], banks)
    assert (core.output()[:, 0] == expected).all()


@fails_with("the Verilog gives")
async def a_wrong_bit_fails(dut):
    async with attach(dut) as core:
        await start(dut)
        dut.broken.value = 1
        await core.send(core.signal(6, 30.0))


@fails_with("attach before the core's reset")
async def a_core_that_was_never_reset_fails(dut):
    async with attach(dut) as core:
        await start(dut, reset=0)
        await core.send(core.signal(6, 30.0))


@fails_with("no output was compared")
async def no_traffic_fails(dut):
    async with attach(dut):
        await start(dut)


@cocotb.test
async def misuse_is_refused(dut):
    for changes, cause in [
        ({"instance": dut}, "has no s_axis_tdata"),
        ({"ports": {"s_axis_tdata": dut.bank}}, "has 2 bits, and the build's port has 48"),
        ({"ports": {"s_axis_tready": dut.valid}}, "not 's_axis_tready'"),
    ]:
        with pytest.raises(cdcgen.CdcError, match=cause):
            attach(dut, **changes)
    core = attach(dut)
    codes = core.signal(1, 0.0)
    for call, cause in [
        (core.send(codes), "async with"),
        (core.send(codes, 4), "from 0 to 3"),
        (core.send(codes[1:]), "whole blocks"),
        (attach(dut, ports={}).send(codes), "needs s_axis_tdata"),
        (core.load(None, None), "programmable"),
    ]:
        with pytest.raises(cdcgen.CdcError, match=cause):
            await call
