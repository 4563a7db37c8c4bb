"""Scenarios on the monitor. The scoreboard checks meanwhile that the stream is undisturbed."""

import cocotb
import numpy as np

from cdc_model.core import register_map as reg
from cdc_model.core.monitor import Monitor, Setting
from cdc_model.execute.spectra import Spectra
from cdc_tb.bench.axi import Firmware, stream_sink
from cdc_tb.bench.bench import Bench

_BUSY, _DONE = (1 << reg.MONITOR_STATUS.bit(name) for name in ("BUSY", "DONE"))


class _Watch:
    """The monitor's registers, and all that the core has been sent since reset."""

    def __init__(self, bench: Bench) -> None:
        self.bench, self.firmware = bench, Firmware(bench)
        self.monitor = Monitor(**bench.plan.manifest["monitor"])
        self._spectra, self._codes = Spectra(bench.core), bench.stimulus.noise(0)

    @property
    def sent(self) -> int:
        return len(self._codes) // self.bench.description.input.step

    async def send(self, blocks: int, gaps: bool = False) -> None:
        codes = self.bench.as_sent(self.bench.stimulus.noise(blocks))
        self._codes = np.concatenate([self._codes, codes])
        idle = (
            self.bench.rng.choice([0, 0, 1, 2], blocks * self.bench.fold).tolist() if gaps else None
        )
        await self.bench.send(codes, gaps=idle)

    async def start(self, setting: Setting) -> None:
        await self.firmware.write(reg.MONITOR_CONTROL.offset, reg.monitor_command(setting))
        await self.firmware.expect(reg.MONITOR_CONTROL, reg.monitor_command(setting))

    def predicted(self, setting: Setting, start: int) -> list[int]:
        blocks = range(start, start + self.monitor.blocks(setting))
        return self.monitor.counts(setting, self._spectra.of(self._codes, blocks))

    async def expect(self, status: int, counts: list[int] | None = None) -> None:
        await self.firmware.expect(reg.MONITOR_STATUS, status)
        for register, count in zip(self.firmware.layout.monitor_counts, counts or (), strict=False):
            await self.firmware.expect(register, count)


async def _watch(bench: Bench) -> _Watch:
    await bench.idle()  # the bus model must not see the outputs from before reset
    if bench.description.streams.tready:
        stream_sink(bench).set_pause_generator(bench.pauses(0.2))
    return _Watch(bench)


async def monitor(bench: Bench) -> None:
    """Every pair, lag and choice of side and polarisation, as far as the scenario's length goes."""
    watch, rng = await _watch(bench), bench.rng
    design = watch.monitor
    firsts = [*range(design.first_bin, design.last_first, design.correlators), design.last_first]
    lags = rng.permutation(design.most_lag).tolist()
    for n in range(max(1, bench.blocks // 8)):
        # After the runs that cover all pairs come some that start anywhere.
        first = firsts[n] if n < len(firsts) else rng.integers(firsts[0], firsts[-1] + 1)
        y = bool(n & 2) and bench.description.polarizations == 2
        setting = Setting(int(first), lags[n % len(lags)] if n else design.most_lag, bool(n & 1), y)
        start = watch.sent
        await watch.start(setting)
        await watch.send(design.blocks(setting) - 1, gaps=n % 3 == 1)
        await bench.drain()
        await watch.expect(_BUSY)
        await watch.send(3)  # two more than it needs, which must leave the counts alone
        await bench.drain()
        await watch.expect(_DONE, watch.predicted(setting, start))


async def monitor_control(bench: Bench) -> None:
    """A start under traffic and in mid-measurement, refused settings, a stop and a reset."""
    watch = await _watch(bench)
    design, firmware = watch.monitor, watch.firmware
    setting, zeros = Setting(design.last_first, 1, swap=True), [0] * design.correlators
    await watch.start(Setting(design.first_bin))
    margin = bench.latency_cycles + 24 + 2 * bench.crossing_cycles
    sender = cocotb.start_soon(watch.send(design.blocks(setting) + 2 * margin))
    while len(bench.scoreboard.taken_cycles) < margin:
        await bench.dut.clk.rising_edge
    await firmware.write(reg.MONITOR_CONTROL.offset, reg.monitor_command(setting))
    answered = len(bench.scoreboard.taken_cycles)
    wrong = [setting._replace(first=design.last_first + 1), Setting(design.first_bin, 1 << 15)]
    wrong += [setting._replace(lag=design.most_lag + 1)]
    wrong += [setting._replace(first=design.first_bin - 1)] * bool(design.first_bin)
    for refused in wrong:
        await firmware.write(reg.MONITOR_CONTROL.offset, reg.monitor_command(refused), refused=True)
    await firmware.write(reg.MONITOR_CONTROL.offset, b"\0\0\0", refused=True)
    await sender
    await bench.drain()
    await watch.expect(_DONE)
    counts = [await firmware.read(register.offset) for register in firmware.layout.monitor_counts]
    starts = range(answered - bench.latency_cycles - bench.crossing_cycles - 2, answered + 1)
    if not any(counts == watch.predicted(setting, start) for start in starts):
        raise bench.fail("the monitor's counts are not those of the blocks that followed its start")

    for by_reset in (False, True):
        await watch.start(setting)
        await watch.send(3)
        await bench.drain()
        await (bench.reset() if by_reset else firmware.write(reg.MONITOR_CONTROL.offset, 0))
        await watch.send(2)
        await bench.drain()
        await watch.expect(0, zeros)
        await firmware.expect(reg.MONITOR_CONTROL, 0)
