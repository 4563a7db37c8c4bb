"""cocotbext-axi on the core's ports, and the firmware's side of the register map."""

from collections.abc import Awaitable
from types import SimpleNamespace
from typing import Any

import numpy as np
from cocotb.triggers import SimTimeoutError, with_timeout
from cocotbext.axi import (
    AxiLiteBus,
    AxiLiteMaster,
    AxiResp,
    AxiStreamBus,
    AxiStreamSink,
    AxiStreamSource,
)
from cocotbext.axi.axil_channels import AxiLiteAWTransaction, AxiLiteWTransaction

from cdc_model.core import register_map as reg

from .bench import Bench
from .plan import CLOCK_NS

_PATIENCE_CYCLES = 200  # for each word, with every channel pausing at random


def _bus(kind: Any, bench: Bench, prefix: str) -> Any:
    # Matching names by case makes cocotb list every signal of the top module.
    return kind.from_prefix(bench.dut, prefix, case_insensitive=False)


def stream_source(bench: Bench) -> AxiStreamSource:
    """It takes one integer a beat: splitting a wide bus into bytes is 200 times slower."""
    return AxiStreamSource(_bus(AxiStreamBus, bench, "s_axis"), bench.dut.clk, byte_lanes=1)


def stream_sink(bench: Bench) -> AxiStreamSink:
    return AxiStreamSink(_bus(AxiStreamBus, bench, "m_axis"), bench.dut.clk, byte_lanes=1)


def stall(sink: AxiStreamSink) -> None:
    """Hold `tready` low, until `sink.pause` is cleared."""
    sink.clear_pause_generator()
    sink.pause = True


class Firmware:
    """Accesses that fail the scenario unless they get the expected response."""

    def __init__(self, bench: Bench, master: AxiLiteMaster | None = None, base: int = 0) -> None:
        """By default it drives the core's own port. On a `master`'s bus, the core is at `base`."""
        self._bench, self._base, self.layout = (
            bench,
            base,
            bench.core.description.register_map,
        )
        self._direct = master is None  # A bridge on the way may take any time.
        self._master = master or AxiLiteMaster(_bus(AxiLiteBus, bench, "s_axil"), bench.bus_clock)

    def dawdle(self, share: float) -> None:
        """Pause each of the five channels at random, on about `share` of all cycles."""
        writes, reads = self._master.write_if, self._master.read_if
        channels = (writes.aw_channel, writes.w_channel, writes.b_channel)
        for channel in (*channels, reads.ar_channel, reads.r_channel):
            channel.set_pause_generator(self._bench.pauses(share) if share else None)
            channel.pause = False

    async def write(self, address: int, data: int | bytes, *, refused: bool = False) -> None:
        octets = data.to_bytes(4, "little") if isinstance(data, int) else data
        what = f"a write of {len(octets)} bytes to {address:#x}"
        access = self._master.write(self._base + address, octets)
        await self._access(what, access, len(octets), refused)

    async def write_beat(self, address: int, data: int, strobes: int) -> None:
        """A write that must be refused. Its strobes need not suit its address. One at a time."""
        channels = self._master.write_if

        async def access() -> Any:
            await channels.aw_channel.send(AxiLiteAWTransaction(awaddr=self._base + address))
            await channels.w_channel.send(AxiLiteWTransaction(wdata=data, wstrb=strobes))
            return SimpleNamespace(resp=AxiResp(int((await channels.b_channel.recv()).bresp)))

        await self._access(f"a write to {address:#x} with strobes {strobes:04b}", access(), 4, True)

    async def read(self, address: int, size: int = 4, *, refused: bool = False) -> int:
        what = f"a read of {address:#x}"
        access = self._master.read(self._base + address, size)
        answer = await self._access(what, access, size, refused)
        if refused and any(answer.data):
            raise self._bench.fail(f"{what} was refused, and gave data that is not zero")
        return int.from_bytes(answer.data, "little")

    async def expect(self, register: reg.Register, least: int, most: int | None = None) -> None:
        value = await self.read(register.offset)
        if not least <= value <= (least if most is None else most):
            raise self._bench.fail(f"{register.name} reads {value:#x}, and should be {least:#x}")

    async def status(self, name: str) -> bool:
        return bool(await self.read(reg.STATUS.offset) >> reg.STATUS.bit(name) & 1)

    async def command(self, name: str) -> None:
        await self.write(reg.CONTROL.offset, 1 << reg.CONTROL.bit(name))

    async def fill(self, table: int) -> int:
        """Write one of the bench's tables, and return its sum."""
        core = self._bench.core
        words = core.tables[table].words(core.graph).ravel()
        # The bits above a word count in the sum, and nowhere else.
        above = self._bench.rng.integers(1 << 32, size=len(words)) << np.resize(
            self.layout.store.lane_bits, len(words)
        )
        return await self.write_table((words | above) % 2**32)

    async def write_table(self, words: np.ndarray) -> int:
        """Write the shadow table back to back, check its sum, and return that."""
        await self.write(reg.CHECKSUM.offset, 0)
        await self.write(self.layout.table_offset, words.astype("<u4").tobytes())
        total = int(np.sum(words)) % 2**32
        await self.expect(reg.CHECKSUM, total)
        return total

    async def settle(self) -> None:
        """Wait for a commit to take effect."""
        for _ in range(_PATIENCE_CYCLES + 4 * self._bench.fold):
            if not await self.status("PENDING"):
                if not await self.status("LOADED"):
                    raise self._bench.fail("STATUS.LOADED is low after a commit")
                return
        raise self._bench.fail("STATUS.PENDING stays high")

    async def _access(self, what: str, access: Awaitable[Any], size: int, refused: bool) -> Any:
        patience_ns = (
            _PATIENCE_CYCLES * -(-size // 4) * CLOCK_NS * (1 + self._bench.crossing_cycles)
        )
        try:
            answer = await (with_timeout(access, patience_ns, "ns") if self._direct else access)
        except SimTimeoutError:
            raise self._bench.fail(f"{what} was not answered") from None
        wanted = AxiResp.SLVERR if refused else AxiResp.OKAY
        if answer.resp != wanted:
            raise self._bench.fail(f"{what} got {answer.resp.name}, not {wanted.name}")
        return answer
