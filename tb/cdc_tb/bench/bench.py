"""The bench that every scenario uses: clock, reset, a source, and an observer of the pins."""

import random
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.task import Task
from cocotb.triggers import ClockCycles, RisingEdge, Timer, gather
from cocotb.types import LogicArray

from cdc_model.core.ports import BUS_CLOCK, BUS_RESET
from cdc_tb.ports import pack, padding_mask, to_integers
from cdc_tb.stimulus import Stimulus, with_test_tables

from .bus_checker import Level
from .observer import Observer
from .plan import CLOCK_NS, Mismatch, Plan


class Bench:
    """One scenario's view of the core. Its randomness depends only on the seed and its name.

    An input that the core must ignore is X, or random where the simulator has no X.
    For a core inside a larger design, the clocks and the `driven` signals stand in for its ports.
    """

    def __init__(
        self,
        dut: Any,
        plan: Plan,
        name: str,
        on_cycle: Callable[[], None] = lambda: None,
        *,
        clock: Any = None,
        bus_clock: Any = None,
        driven: Mapping[str, Any] | None = None,
    ) -> None:
        self.dut, self.plan, self.spec, self.blocks = dut, plan, plan.core.spec, plan.blocks
        self.rng = np.random.default_rng([plan.seed, zlib.crc32(name.encode())])
        self._junk = random.Random(int(self.rng.integers(1 << 62)))
        self.description = plan.core.description
        self._padding = padding_mask(self.description)
        self.core = plan.core
        if self.description.store.programmable:
            self.core = with_test_tables(plan.core, self.rng)
        self.stimulus = Stimulus(self.spec, self.rng)
        self.observer = Observer(plan.core, plan.manifest)
        self.scoreboard, self.memory_blocks = (
            self.observer.scoreboard,
            self.description.memory_blocks,
        )
        self.frame = self.description.input
        self.fold: int = plan.manifest["beats_per_block"]
        self._offered = 0  # beats since reset
        self.latency_cycles: int = plan.manifest["latency_cycles"]
        self.blocks_in_flight = -(-self.latency_cycles * self.frame.lanes // self.frame.step)
        self.bank_codes = 1 << plan.interface.inputs.get("bank", 0)
        self.measured: dict[str, float] = {}
        self.limits: list[str] = []
        self.failure: str | None = None
        self._on_cycle, self.edge = on_cycle, RisingEdge(dut.clk if clock is None else clock)
        self.crossed = self.description.bus_clock
        if bus_clock is None:
            bus_clock = dut[BUS_CLOCK] if self.crossed else dut.clk
        self.bus_clock, self.bus_edge = bus_clock, RisingEdge(bus_clock)
        self.bus_period_ns = CLOCK_NS
        self._bus_oscillator: Clock | None = None
        self._pins = {name: dut[name] for name in (*plan.interface.inputs, *plan.interface.outputs)}
        self._driven = self._pins if driven is None else driven
        self._ready = self._driven.get("s_axis_tready", self._pins.get("s_axis_tready"))

    async def start(self) -> None:
        """Start the clocks, and give the shortest reset."""
        self.drive(**dict.fromkeys(self.plan.interface.inputs, 0))
        self.drive(m_axis_tready=1, **self.plan.interface.power_up(True))
        self.dut.clk.value = 0
        # A scenario starts on a whole period, so that cycle n has its edge at n + ½ periods.
        await Timer(CLOCK_NS - int(get_sim_time("ns")) % CLOCK_NS, "ns")
        Clock(self.dut.clk, CLOCK_NS, "ns").start(start_high=False)
        self.watch()
        if self.crossed:
            await self.set_bus_period(2 * int(self.rng.integers(CLOCK_NS // 4, 3 * CLOCK_NS // 4)))
            cycles = self.plan.interface.power_up_cycles
            await gather(ClockCycles(self.bus_clock, cycles), ClockCycles(self.dut.clk, cycles - 1))
            await self.bus_edge
            self.drive(s_axil_aresetn=1)
            await self.edge
        await self.reset()

    async def set_bus_period(self, period_ns: int) -> None:
        """Of a bus clock, which then starts at any phase."""
        if self._bus_oscillator:
            await self.bus_clock.falling_edge
            self._bus_oscillator.stop()
        self.bus_clock.value = 0
        await Timer(int(self.rng.integers(1, CLOCK_NS)), "ns")
        self.bus_period_ns, self._bus_oscillator = period_ns, Clock(self.bus_clock, period_ns, "ns")
        self._bus_oscillator.start(start_high=False)

    @property
    def crossing_cycles(self) -> int:
        """The most of the core's clocks that a crossing adds to an access, or to its answer."""
        return self.crossed * (4 + -(-4 * self.bus_period_ns // CLOCK_NS))

    def drive(self, **levels: int | LogicArray) -> None:
        """Set inputs. Those that this core does not have are left out."""
        for name, level in levels.items():
            if name in self._driven:
                self._driven[name].value = level

    def junk(self, name: str) -> int | LogicArray:
        bits = self.plan.interface.inputs.get(name, 1)
        return LogicArray("X" * bits) if self.plan.four_state else self._junk.getrandbits(bits)

    async def idle(self, cycles: int = 1) -> None:
        for _ in range(cycles):
            self.drive(
                s_axis_tvalid=0, s_axis_tdata=self.junk("s_axis_tdata"), bank=self.junk("bank")
            )
            await self.edge

    async def reset(self, cycles: int = 1, *, valid: bool = False) -> None:
        """With `valid`, a beat is offered meanwhile, which the core must not keep."""
        self.drive(s_axis_tvalid=int(valid), bank=0)
        self.drive(s_axis_tdata=self._packed(self.stimulus.noise(1)[: self.frame.lanes])[0])
        await self.reset_core(cycles)
        self.start_stream()
        self.drive(s_axis_tvalid=0)

    async def reset_core(self, cycles: int) -> None:
        """Reset the core alone, while whatever drives its other inputs goes on."""
        self.drive(**self.plan.interface.reset(True))
        for _ in range(cycles):
            await self.edge
        self.drive(**self.plan.interface.reset(False))

    def start_stream(self) -> None:
        """The next beat will be the first after a reset."""
        self._offered = 0

    def as_sent(self, codes: np.ndarray) -> np.ndarray:
        """`codes` as the core will see them, if they are the next to be sent.

        Where a block ends inside a beat, zeros fill that beat so that the block can go in. They
        stand for the first samples of whatever is sent next.
        """
        codes = codes.copy()
        codes[: self._offered * self.frame.lanes % self.frame.step] = 0
        return codes

    def beats(self, codes: np.ndarray) -> list[int]:
        """The next values of `s_axis_tdata`, for codes that start a block. Padding is random."""
        lanes = self.frame.lanes
        codes = codes[self._offered * lanes % self.frame.step :]
        beats = self._packed(np.pad(codes, ((0, -len(codes) % lanes), (0, 0), (0, 0))))
        self._offered += len(beats)
        return beats

    def _packed(self, codes: np.ndarray) -> list[int]:
        frame = self.frame
        beats = to_integers(pack(codes, frame.lanes, frame.field_bits))
        if mask := self._padding:
            return [beat ^ self._junk.getrandbits(mask.bit_length()) & mask for beat in beats]
        return beats

    def _with_unknown_padding(self, beat: int) -> int | LogicArray:
        if not (self._padding and self.plan.four_state):
            return beat
        mask = f"{self._padding:b}"  # whose top bit is padding, so it is as wide as the port
        levels = zip(mask, f"{beat:0{len(mask)}b}", strict=True)
        return LogicArray("".join("X" if spare == "1" else level for spare, level in levels))

    async def send(
        self,
        codes: np.ndarray,
        bank: int | Sequence[int] | None = None,
        *,
        gaps: Sequence[int] | None = None,
        decoys: bool = False,
    ) -> None:
        """Offer beats, starting a block, with `gaps[n]` idle cycles before beat n.

        `bank` is one code, one for each block, or None for a random one for each block. It is
        driven only with a block's last beat. With `decoys`, other beats carry other codes.
        """
        first, frame = self._offered, self.frame
        beats, blocks = self.beats(codes), -(-len(codes) // frame.step)
        chosen = self.rng.integers(self.bank_codes, size=blocks) if bank is None else bank
        banks = np.broadcast_to(chosen, blocks).tolist()
        for n, beat in enumerate(beats):
            await self.idle(0 if gaps is None else gaps[n])
            code = banks[frame.whole_blocks(first + n) - frame.whole_blocks(first)]
            if not frame.ends_block(first + n):
                code = (
                    code ^ self._junk.randrange(1, self.bank_codes) if decoys else self.junk("bank")
                )
            self.drive(s_axis_tvalid=1, s_axis_tdata=self._with_unknown_padding(beat), bank=code)
            await self.edge
            while self._ready is not None and self._ready.value == 0:
                await self.edge
        self.drive(s_axis_tvalid=0)

    async def drain(self) -> None:
        """Give no input until every block is out, and for long enough to see any extra beat."""
        while self.scoreboard.outstanding:
            await self.idle()
        await self.idle(self.latency_cycles + self.fold + 2)

    def pauses(self, share: float, longest: int = 4) -> Iterator[bool]:
        """For ever, True on about `share` of all cycles, in runs of up to `longest`."""
        rng = random.Random(int(self.rng.integers(1 << 62)))
        while True:
            yield from [rng.random() < share] * rng.randint(1, longest)

    def level(self, name: str) -> str:
        """A pin's bits, as text."""
        return str(self._pins[name].value)

    def fail(self, cause: str) -> Mismatch:
        """An error to raise, which names the cycle. The first is the scenario's verdict."""
        cycle, now_ns = max(self.observer.cycles - 1, 0), int(get_sim_time("ns"))
        self.failure = self.failure or f"cycle {cycle} ({now_ns} ns): {cause}"
        return Mismatch(self.failure)

    def watch(self) -> list[Task[None]]:
        """Start showing the pins to the observer on every clock, with a task for each clock."""
        ((reset, asserted),) = self.plan.interface.reset(True).items()
        watchers = [self._watch(self.edge, self.observer.observe, reset, asserted)]
        if self.crossed:
            watchers.append(self._watch(self.bus_edge, self.observer.observe_bus, BUS_RESET, 0))
        return [cocotb.start_soon(watcher) for watcher in watchers]

    async def _watch(
        self, edge: RisingEdge, observe: Callable[[Level, bool], None], reset: str, asserted: int
    ) -> None:
        while True:
            await edge
            try:
                observe(self.level, self.level(reset) == str(asserted))
            except Mismatch as error:
                raise self.fail(str(error)) from None
            self._on_cycle()
