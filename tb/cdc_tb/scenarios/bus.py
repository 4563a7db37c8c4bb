"""Scenarios on a programmable core's AXI4-Lite port. `with_test_tables` numbers the tables."""

from collections.abc import Awaitable

import cocotb
from cocotb.triggers import gather

from cdc_model.core import register_map as reg
from cdc_tb.bench.axi import Firmware, stall, stream_sink
from cdc_tb.bench.bench import Bench

from .streams import overloads

_ANSWER_CYCLES = 8


async def _connect(bench: Bench) -> Firmware:
    await bench.idle()  # the bus model must not see the outputs from before reset
    return Firmware(bench)


async def registers(bench: Bench) -> None:
    firmware = await _connect(bench)
    layout = firmware.layout
    firmware.dawdle(0.4)
    await _expect_reset_values(bench, firmware)
    total = await firmware.fill(2)

    # None of these may change the table or its sum, or start a commit.
    table, end = layout.table_offset, 1 << layout.address_bits
    table_end = table + 4 * layout.table_words
    past_table = {table_end, end - 4} if table_end < end else set()
    holes = {reg.BLOCKS.offset + 4, layout.counters[-1].offset + 4, table - 4} - {table}
    unmapped = sorted((holes | past_table) - {register.offset for register in layout.registers})
    read_only = [register.offset for register in layout.registers if register.access == "R"]
    for address in (*unmapped, *read_only):
        await firmware.write(address, 0xFFFFFFFF, refused=True)
    for address in (table, reg.CONTROL.offset, reg.CHECKSUM.offset):
        await firmware.write(address, b"\xff\xff\xff", refused=True)
        await firmware.write(address + 1, b"\xff", refused=True)
        for offset, strobes in ((1, 0b1111), (2, 0b1111), (0, 0), (0, 0b1110), (0, 0b1011)):
            await firmware.write_beat(address + offset, 0xFFFFFFFF, strobes)
    for address in (*unmapped, table):
        await firmware.read(address, refused=True)
    await firmware.read(reg.ID.offset + 2, 2, refused=True)
    commands = sum(1 << field.bit for field in reg.CONTROL.fields)
    await firmware.write(reg.CONTROL.offset, 0xFFFFFFFF - commands)
    await firmware.command("CLEAR")
    await firmware.expect(reg.CHECKSUM, total)
    await firmware.expect(reg.STATUS, 0)

    # The shadow table does nothing until it is committed, and reset brings back the first.
    await bench.send(bench.stimulus.noise(2))
    await bench.drain()
    await firmware.command("COMMIT")
    await bench.send(bench.stimulus.noise(bench.memory_blocks + 2))
    await firmware.settle()
    await bench.drain()
    await bench.reset()
    await _expect_reset_values(bench, firmware)
    await bench.send(bench.stimulus.noise(2))


async def _reset_in_accesses(bench: Bench) -> None:
    """A reset on each clock of a write and a read whose responses are not taken."""
    table = bench.description.register_map.table_offset
    for cycles in range(1, 5):
        bench.drive(s_axil_awaddr=table, s_axil_wdata=0xFFFFFFFF, s_axil_wstrb=0b1111)
        bench.drive(s_axil_awvalid=1, s_axil_wvalid=1, s_axil_arvalid=1)
        await bench.idle(cycles)
        bench.drive(s_axil_awvalid=0, s_axil_wvalid=0, s_axil_arvalid=0)
        await bench.reset()
    if bench.observer.refuses_in_reset:
        for lead_cycles, reset_cycles in ((0, 1), (0, 4), (1, 1), (1, 3), (2, 2), (3, 1)):
            await _access_across_reset(bench, lead_cycles, reset_cycles)


async def bus_traffic(bench: Bench) -> None:
    if not bench.crossed:  # whose resets have a scenario of their own
        await _reset_in_accesses(bench)
    firmware = await _connect(bench)
    table = firmware.layout.table_offset
    await _expect_reset_values(bench, firmware)

    # Reads and writes queue up on all channels at once, at addresses one bit from a register's.
    layout, constants = firmware.layout, _constants(bench)
    access = {register.offset: register.access for register in layout.registers}
    near = {offset ^ 1 << bit for offset in access for bit in range(2, layout.address_bits)}
    words = range(table, table + 4 * layout.table_words)
    addresses = bench.rng.permutation(sorted(near))[: 8 * bench.blocks].tolist()
    for first in range(0, len(addresses), 3):
        firmware.dawdle(bench.rng.choice([0, 0.3, 0.6]))
        accesses: list[Awaitable[object]] = [firmware.expect(*item) for item in constants.items()]
        for address in addresses[first : first + 3]:
            accesses.append(firmware.read(address, refused=address not in access))
            if address not in words and "W" not in access.get(address, ""):
                accesses.append(firmware.write(address, 0xFFFFFFFF, refused=True))
        await gather(*accesses, firmware.write(reg.CONTROL.offset, 0))
    await _expect_reset_values(bench, firmware)
    await bench.send(bench.stimulus.noise(1))


async def _access_across_reset(bench: Bench, lead_cycles: int, reset_cycles: int) -> None:
    """A manager that is not reset offers a read and a write, and each must get one answer.

    It makes the same requests for `lead_cycles` before the reset, which may lose their answers.
    """
    bench.drive(s_axil_araddr=reg.ID.offset, s_axil_awaddr=reg.CHECKSUM.offset, s_axil_wdata=0)
    bench.drive(s_axil_wstrb=0b1111, s_axil_bready=1, s_axil_rready=1)
    bench.drive(s_axil_awvalid=1, s_axil_wvalid=1, s_axil_arvalid=1)
    await bench.idle(lead_cycles)
    cocotb.start_soon(bench.reset_core(reset_cycles))
    answers = []
    for cycle in range(reset_cycles + _ANSWER_CYCLES):
        await bench.idle()
        for channel in ("aw", "w", "ar"):
            if bench.level(f"s_axil_{channel}ready") == "1":
                bench.drive(**{f"s_axil_{channel}valid": 0})
        if cycle and bench.level("s_axil_bvalid") == "1":
            answers.append(("write", bench.level("s_axil_bresp")))
        if cycle and bench.level("s_axil_rvalid") == "1":
            answers.append(("read", bench.level("s_axil_rresp") + bench.level("s_axil_rdata")))
    if sorted(answers) != [("read", f"00{reg.IDENTITY:032b}"), ("write", "00")]:
        raise bench.fail("a read and a write offered across a reset did not each get their answer")


def _constants(bench: Bench) -> dict[reg.Register, int]:
    layout = bench.description.register_map
    declared = {each: layout.reset_value(each) for each in layout.registers if each.constant}
    return declared | {
        reg.ID: reg.IDENTITY,
        reg.SIGNATURE: bench.plan.manifest["signature"],
        reg.TABLE_WORDS: bench.core.graph.table_words,
    }


async def _expect_reset_values(bench: Bench, firmware: Firmware) -> None:
    for register in firmware.layout.registers:
        await firmware.expect(register, _constants(bench).get(register, 0))


async def counters(bench: Bench) -> None:
    firmware, board = await _connect(bench), bench.scoreboard
    if bench.description.streams.tready:
        stream_sink(bench).set_pause_generator(bench.pauses(0.4))
    tones, quiet = overloads(bench, max(2, bench.blocks // 8)), bench.stimulus.noise(2, 0.25)
    for codes in (tones, quiet, bench.stimulus.swells(3 * bench.blocks)):
        blocks_before, before = len(board.overflowed), board.saturated.copy()
        await bench.send(codes)
        await bench.drain()
        least, most = (board.saturated - before).tolist()
        await firmware.expect(reg.BLOCKS, len(board.overflowed) - blocks_before)
        for counter, *bounds in zip(firmware.layout.counters, least, most, strict=True):
            await firmware.expect(counter, *bounds)
        overflowed = any(board.overflowed[blocks_before:])
        await firmware.expect(reg.STATUS, overflowed << reg.STATUS.bit("OVERFLOW"))
        await firmware.command("CLEAR")
        await _expect_reset_values(bench, firmware)
    # Reset clears them too, and drops the events that are on their way.
    await bench.send(bench.stimulus.corners(bench.latency_cycles // bench.fold))
    await bench.reset()
    await _expect_reset_values(bench, firmware)


async def reload(bench: Bench) -> None:
    firmware = await _connect(bench)
    sink = stream_sink(bench) if bench.description.streams.tready else None
    # A slow simulator gets a block now and then while a table is written, and full rate around
    # each commit.
    rest_cycles = max(0, 3 * firmware.layout.table_words // bench.blocks - bench.fold)
    busy, running = False, True

    async def traffic() -> None:
        while running:
            await bench.send(bench.stimulus.noise(1))
            for _ in range(rest_cycles):
                if running and not busy:
                    await bench.idle()

    sender = cocotb.start_soon(traffic())
    for n, table in enumerate((2, 3, 1)):
        if sink:
            sink.set_pause_generator(bench.pauses(0.3 * n))
        await firmware.fill(table)
        busy = True
        await _wait(bench, bench.latency_cycles + int(bench.rng.integers(bench.fold)))
        await firmware.command("COMMIT")
        await firmware.settle()
        await _wait(bench, 2 * bench.fold)
        busy = False
    running = False
    await sender


async def stalled_reload(bench: Bench) -> None:
    firmware, sink = await _connect(bench), stream_sink(bench)
    # A folded or shared datapath that stops in mid-block cannot take the commit until it moves
    # again. One of two stops a cycle apart is in mid-block, if the datapath is never idle.
    for lead_cycles, table in enumerate((2, 3)):
        blocks = 2 * bench.blocks_in_flight + 3
        sender = cocotb.start_soon(bench.send(bench.stimulus.noise(blocks)))
        await _wait(bench, bench.latency_cycles + bench.fold + lead_cycles)
        stall(sink)
        total = await firmware.fill(table)
        await firmware.command("COMMIT")
        if await firmware.status("PENDING"):
            bench.measured["commits_held"] = bench.measured.get("commits_held", 0) + 1
            await firmware.write(firmware.layout.table_offset, 0xFFFFFFFF, refused=True)
            await firmware.command("COMMIT")
            await firmware.expect(reg.CHECKSUM, total)
        sink.pause = False
        await firmware.settle()
        await sender
        await bench.drain()


async def _wait(bench: Bench, cycles: int) -> None:
    """Let time pass, and leave the stream to whatever is driving it."""
    for _ in range(cycles):
        await bench.dut.clk.rising_edge
