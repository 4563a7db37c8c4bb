"""The clock crossing, at the ends of its range of clocks, with either side reset alone.

The observer judges every handshake, and which table each block gets. A manager of our own drives
the pins here, since cocotbext-axi cannot be stopped in the middle of an access.
"""

from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import cocotb
from cocotb.task import Task
from cocotb.triggers import ClockCycles, Timer

from cdc_model.core import register_map as reg
from cdc_tb.bench.bench import Bench
from cdc_tb.bench.plan import CLOCK_NS

_PERIODS_NS = (10 * CLOCK_NS, CLOCK_NS // 2, 314, 86)
_ACCESS_CLOCKS = 8  # of each side, about
_PATIENCE_CYCLES = 200
_MOST_WORDS_WHEN_SLOW = 64


class _Access(NamedTuple):
    address: int
    data: int | None = None  # None reads


_COMMIT = _Access(reg.CONTROL.offset, 1 << reg.CONTROL.bit("COMMIT"))


async def crossing(bench: Bench) -> None:
    small = bench.description.register_map.table_words <= _MOST_WORDS_WHEN_SLOW
    trials = max(1, bench.blocks // 4)
    await _access_in_reset(bench)
    for n, period_ns in enumerate(_PERIODS_NS):
        await bench.set_bus_period(period_ns)
        for trial, of_bus in product(range(trials), (False, True)):
            await _reset_in_an_access(bench, of_bus, (trial + bench.rng.random()) / trials)
        for of_bus in (False, True) if small or period_ns < CLOCK_NS else ():
            await _reset_in_a_load(bench, 2 + of_bus, of_bus, in_commit=n >= 2)
    if None in await _make(bench, [*_writes(bench, 1), _COMMIT]):
        raise bench.fail("a whole table was refused after the resets")
    await bench.send(bench.stimulus.noise(bench.memory_blocks + 2))


async def _access_in_reset(bench: Bench) -> None:
    bench.drive(**bench.plan.interface.reset(True))
    if await _make(bench, [_Access(reg.ID.offset), _Access(reg.CHECKSUM.offset, 0)]) != [None] * 2:
        raise bench.fail("an access was accepted while the core was held in reset")
    await bench.edge
    await bench.reset()


async def _reset_in_an_access(bench: Bench, of_bus: bool, moment: float) -> None:
    """No access may get another's answer, or another's data."""
    await _expect(bench, reg.ID, reg.IDENTITY)
    first, signature = _writes(bench, 2)[0], bench.plan.manifest["signature"]
    manager = cocotb.start_soon(_make(bench, [_Access(reg.SIGNATURE.offset), first]))
    await _reset_during(bench, manager, 2 * moment, of_bus)
    if not of_bus and manager.result()[0] not in (None, signature):
        raise bench.fail("a read across the core's reset was accepted, and gave a wrong word")
    await _expect(bench, reg.TABLE_WORDS, bench.description.register_map.table_words)
    if await _make(bench, [_Access(reg.CHECKSUM.offset, 0), first]) != [0, 0]:
        raise bench.fail("a write after a reset was refused")
    await _expect(bench, reg.CHECKSUM, first.data or 0)


async def _reset_in_a_load(bench: Bench, table: int, of_bus: bool, in_commit: bool) -> None:
    """The manager goes on to commit, whatever has happened. That must fail, or give all words."""
    writes = _writes(bench, table)
    done = len(writes) if in_commit else int(bench.rng.integers(1, len(writes) + 1))
    await _make(bench, writes[:done])
    manager = cocotb.start_soon(_make(bench, [*writes[done:], _COMMIT]))
    blocks = bench.memory_blocks + 2
    sender = cocotb.start_soon(bench.send(bench.stimulus.noise(blocks if of_bus else 0)))
    await _reset_during(bench, manager, bench.rng.random(), of_bus)
    if await _make(bench, [_COMMIT]) != [None]:
        raise bench.fail("a commit was accepted, though a reset had cut its table short")
    await sender
    await bench.idle()
    await bench.send(bench.stimulus.noise(blocks))
    await bench.drain()


async def _reset_during(bench: Bench, manager: Task[Any], accesses: float, of_bus: bool) -> None:
    """Reset one side after the time of so many accesses.

    The bus's reset stops its manager. One that is not reset must get all of its answers.
    """
    rng = bench.rng
    await Timer(1 + int(accesses * _ACCESS_CLOCKS * (CLOCK_NS + bench.bus_period_ns)), "ns")
    if not of_bus:
        await bench.edge
        await bench.reset(int(rng.choice([1, 1, 2, 40])))
        await manager
        return
    # A second reset comes before the first has settled.
    for cycles in [1] if rng.random() < 0.7 else [1, int(rng.integers(1, 20))]:
        await ClockCycles(bench.bus_clock, cycles)
        manager.cancel()
        bench.drive(s_axil_awvalid=0, s_axil_wvalid=0, s_axil_arvalid=0, s_axil_aresetn=0)
        await bench.bus_edge
        bench.drive(s_axil_aresetn=1)


def _writes(bench: Bench, table: int) -> list[_Access]:
    core, start = bench.core, bench.description.register_map.table_offset
    words = core.tables[table].words(core.graph).ravel().tolist()
    return [_Access(start + 4 * n, word) for n, word in enumerate(words)]


async def _expect(bench: Bench, register: reg.Register, value: int) -> None:
    if (found := await _make(bench, [_Access(register.offset)])) != [value]:
        reads = "is refused" if found[0] is None else f"reads {found[0]:#x}"
        raise bench.fail(f"{register.name} {reads} after a reset, and should be {value:#x}")


async def _make(bench: Bench, accesses: Iterable[_Access]) -> list[int | None]:
    """For each access: None if it was refused, or else the word that it read, or 0."""
    await bench.bus_edge
    return [await _access(bench, *access) for access in accesses]


async def _access(bench: Bench, address: int, data: int | None) -> int | None:
    asks, answer = (("ar",), "r") if data is None else (("aw", "w"), "b")
    bench.drive(s_axil_awaddr=address, s_axil_araddr=address, s_axil_wdata=data or 0)
    bench.drive(s_axil_wstrb=0b1111, s_axil_bready=1, s_axil_rready=1)
    bench.drive(**{f"s_axil_{channel}valid": 1 for channel in asks})
    for _ in range(_PATIENCE_CYCLES):
        await bench.bus_edge
        if bench.level(f"s_axil_{answer}valid") == "1":
            if bench.level(f"s_axil_{answer}resp") != "00":
                return None
            return int(bench.level("s_axil_rdata"), 2) if data is None else 0
        for channel in asks:
            if bench.level(f"s_axil_{channel}ready") == "1":
                bench.drive(**{f"s_axil_{channel}valid": 0})
    raise bench.fail(f"an access to {address:#x} was not answered")
