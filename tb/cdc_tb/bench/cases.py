"""Functional coverage: the cases that a run met, counted from what was on the pins.

A stage's saturation has no pin. It is the model's, for a block whose output has matched.
"""

from cdc_model.core import register_map as reg
from cdc_model.execute.fixed import FixedCore

from .bus_checker import BusWatch
from .scoreboard import Sample, Scoreboard


class Cases:
    """`counts` has each case that applies to this core, and the times that it was met."""

    def __init__(self, core: FixedCore, ports: set[str]) -> None:
        self._stages, self._banks = core.stage_names, 0
        if "bank" in ports:
            self._banks = 1 << (len(core.tables) - 1).bit_length()
        self._layout = (
            core.description.register_map if core.description.store.programmable else None
        )
        self._several_beats = core.description.input.beats_per_block > 1
        self._holds_commits = core.description.phases > 1
        self._stalls = "m_axis_tready" in ports
        self._limited = {
            stage.name
            for stage in core.graph.computes
            if any(kernel.can_overflow for kernel, _ in stage.instances)
        }
        self._bank: int | None = None
        self._took = False
        self.counts: dict[str, int] = {}

    def observe(self, pins: Sample, board: Scoreboard) -> None:
        """Call it after the scoreboard has seen this clock."""
        self._count(self._stream(pins, board))

    def observe_bus(self, reset: bool, pins: Sample, board: Scoreboard, bus: BusWatch) -> None:
        """Likewise on each of the bus's clocks, with the stream's latest `pins`."""
        assert self._layout
        self._count(self._bus(self._layout, reset, pins, board, bus))

    def _count(self, cases: dict[str, object]) -> None:
        for name, met in cases.items():
            self.counts[name] = self.counts.get(name, 0) + bool(met)

    def _stream(self, pins: Sample, board: Scoreboard) -> dict[str, object]:
        reset = pins.reset
        took = pins.in_valid and pins.in_ready == "1" and not reset
        whole, gap = took and not board.phase, self._took and not pins.in_valid and not reset
        stalled, out = pins.out_valid == "1" and not pins.out_ready, board.finished
        cases: dict[str, object] = {
            "beats on consecutive clocks": took and self._took,
            "gap between blocks": gap and not board.phase,
            "pipeline runs empty": out and not board.outstanding,
            "block with overflow": out and board.overflowed[-1],
            "block without overflow, after one with": out and board.overflowed[-2:] == [1, 0],
            "reset with blocks in flight": reset and board.outstanding,
            "beat offered during reset": reset and pins.in_valid,
        }
        for n, stage in enumerate(self._stages):
            if stage in self._limited:
                cases[f"{stage} saturates"] = out and out.saturated[n]
        if self._several_beats:
            cases["gap inside a block"] = gap and board.phase
            cases["reset inside a block"] = reset and board.phase
        if self._layout:
            cases["table changes between blocks"] = out and out.new_table
        if self._banks:
            cases |= {f"bank code {n}": whole and pins.bank == n for n in range(self._banks)}
            cases["bank changes"] = whole and self._bank not in (None, pins.bank)
        if self._stalls:
            cases["output stalled"] = stalled
            cases["output stalled with overflow"] = stalled and pins.overflow == "1"
            cases["input held off"] = pins.in_valid and pins.in_ready == "0" and not reset
            cases["reset while stalled"] = reset and stalled
        self._took, self._bank = took, None if reset else pins.bank if whole else self._bank
        return cases

    def _bus(
        self, layout: reg.RegisterMap, reset: bool, pins: Sample, board: Scoreboard, bus: BusWatch
    ) -> dict[str, object]:
        cases: dict[str, object] = {"reset during an access": reset and bus.held}
        bus = BusWatch() if reset else bus  # which still holds the clock before
        offered, held, write, read = bus.offered, bus.held, bus.written, bus.read
        control = 0
        if write and not write.refused and write.address == reg.CONTROL.offset:
            control = write.data
        commit = control >> reg.CONTROL.bit("COMMIT") & 1
        table = range(layout.table_offset, layout.table_offset + 4 * layout.table_words)
        to_table = write and write.whole and write.address in table
        cases |= {
            "write address before its data": "aw" in offered and "w" not in offered,
            "write data before its address": "w" in offered and "aw" not in offered,
            "write offered while a response waits": "b" in held and {"aw", "w"} <= offered.keys(),
            "read offered while a response waits": "r" in held and "ar" in offered,
            "read and write at once": "ar" in offered and "aw" in offered,
            "part of a word written": write and not write.whole,
            "write refused": write and write.refused,
            "read refused": read and read.refused,
            "table written under traffic": to_table and board.outstanding,
            "commit with the pipeline empty": commit and not board.outstanding,
            "commit with blocks in flight": commit and board.outstanding,
            "counters cleared": control >> reg.CONTROL.bit("CLEAR") & 1,
        }
        for register in layout.registers:
            cases[f"{register.name} read"] = read and read.address == register.offset
        if self._stalls:
            cases["commit while stalled"] = commit and pins.in_ready == "0"
        if self._stalls and self._holds_commits:
            cases["table write refused while pending"] = to_table and write and write.refused
        return cases
