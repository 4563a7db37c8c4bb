"""Scenarios on a programmable core's AXI4-Lite port. `with_test_tables` numbers the tables."""

import cocotb

from cdc_hdl.rtl import register_map as reg

from .axi import Firmware, stall, stream_sink
from .bench import Bench
from .stream_scenarios import overloads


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
    for address in (*unmapped, table):
        await firmware.read(address, refused=True)
    await firmware.read(reg.ID.offset + 2, 2, refused=True)
    await firmware.expect(reg.CHECKSUM, total)
    await firmware.expect(reg.STATUS, 0)

    # The shadow table does nothing until it is committed, and reset brings back the first.
    await bench.send(bench.stimulus.noise(2))
    await bench.drain()
    await firmware.commit(2)
    await bench.send(bench.stimulus.noise(bench.memory_blocks + 2))
    await firmware.settle()
    await bench.drain()
    await bench.reset()
    await _expect_reset_values(bench, firmware)
    await bench.send(bench.stimulus.noise(2))


async def _expect_reset_values(bench: Bench, firmware: Firmware) -> None:
    constants = {
        reg.ID: reg.IDENTITY,
        reg.SIGNATURE: bench.plan.manifest["signature"],
        reg.TABLE_WORDS: bench.core.graph.table_words,
    }
    for register in firmware.layout.registers:
        await firmware.expect(register, constants.get(register, 0))


async def counters(bench: Bench) -> None:
    firmware, board = await _connect(bench), bench.scoreboard
    if bench.spec.core.tready:
        stream_sink(bench).set_pause_generator(bench.pauses(0.4))
    for codes in (overloads(bench, max(2, bench.blocks // 8)), bench.stimulus.noise(2, 0.25)):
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


async def reload(bench: Bench) -> None:
    firmware = await _connect(bench)
    sink = stream_sink(bench) if bench.spec.core.tready else None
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
        await firmware.commit(table)
        await firmware.settle()
        await _wait(bench, 2 * bench.fold)
        busy = False
    running = False
    await sender


async def stalled_reload(bench: Bench) -> None:
    firmware, sink = await _connect(bench), stream_sink(bench)
    # A folded core that stops in mid-block cannot take the commit until it moves again. One of two
    # stops a cycle apart is in mid-block.
    for lead_cycles, table in enumerate((2, 3)):
        blocks = 2 * -(-bench.latency_cycles // bench.fold) + 3
        sender = cocotb.start_soon(bench.send(bench.stimulus.noise(blocks)))
        await _wait(bench, bench.latency_cycles + bench.fold + lead_cycles)
        stall(sink)
        total = await firmware.fill(table)
        await firmware.commit(table)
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
