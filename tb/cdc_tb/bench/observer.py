"""The passive monitors of a core's pins. This module drives nothing, and needs no simulator."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cdc_model.core import register_map as reg
from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.tables import CoefficientTable
from cdc_tb.ports import without_padding

from .bus_checker import BusWatch, Level, known
from .cases import Cases
from .plan import Mismatch
from .scoreboard import Sample, Scoreboard

_READY_LOW_FROM_FORMAT = 4
_BUS_READY = ("s_axil_awready", "s_axil_wready", "s_axil_arready")


class Observer:
    """Call `observe` on every clock. It raises Mismatch, and ignores all before the first reset.

    A programmable core's tables are learned from the writes on its bus, whoever makes them.
    `refuses_in_reset` is false for the earlier builds whose READY outputs may be high in reset.
    """

    def __init__(self, core: FixedCore, manifest: dict[str, Any]) -> None:
        self._core = core
        self._ports = {port["name"] for port in manifest["ports"]}
        self._layout = (
            core.description.register_map if core.description.store.programmable else None
        )
        self.refuses_in_reset: bool = manifest["format_version"] >= _READY_LOW_FROM_FORMAT
        self.scoreboard = Scoreboard(core, manifest)
        self.cases = Cases(core, self._ports)
        self.cycles = 0
        self._crossed = core.description.bus_clock
        self._bus, self._bus_started = BusWatch(self._crossed), False
        self._pins: Sample | None = None
        self._answered = False  # a write, since the core's last clock
        self._lacking: int | None = None  # a word, of the commit that awaits its answer
        self._forget_table()

    def _forget_table(self) -> None:
        self._shadow: dict[int, int] = {}  # the words written since a reset or the last commit
        self._committed = False

    def observe(self, level: Level, reset: bool) -> None:
        self.cycles += 1
        board, own_bus = self.scoreboard, bool(self._layout) and not self._crossed
        if reset and self.refuses_in_reset:
            _check_not_ready(level, {"s_axis_tready"} & self._ports, board.started)
        if own_bus:
            self._follow_bus(level, reset)
        if board.started:
            self._pins, self._answered = self._sample(level, reset), False
            board.observe(self.cycles - 1, self._pins)
            self.cases.observe(self._pins, board)
        if own_bus:
            self._end_bus_cycle(reset)
        if reset:
            board.reset()
            self._forget_table()

    def observe_bus(self, level: Level, reset: bool) -> None:
        """Call it on every clock of a bus that has its own."""
        self._follow_bus(level, reset)
        self._end_bus_cycle(reset)

    def _end_bus_cycle(self, reset: bool) -> None:
        if self._pins and self._bus_started:
            self.cases.observe_bus(reset, self._pins, self.scoreboard, self._bus)
        if reset:
            self._bus, self._bus_started, self._lacking = BusWatch(self._crossed), True, None
            self.scoreboard.doubt_commit()
            self._forget_table()

    def _sample(self, level: Level, reset: bool) -> Sample:
        stalls = "m_axis_tready" in self._ports

        def samples(name: str) -> str:
            return without_padding(level(name), self._core.description.input)

        # The logic in front of a core may still be leaving X behind while the core is in reset.
        ignored = reset and (level("s_axis_tvalid") + samples("s_axis_tdata")).strip("01")
        in_valid = not ignored and bool(known(level, "s_axis_tvalid"))
        out_valid = level("m_axis_tvalid")
        bank = level("bank") if "bank" in self._ports and not reset else "0"
        return Sample(
            in_valid=in_valid,
            in_ready=level("s_axis_tready") if stalls else "1",
            in_data=known(samples, "s_axis_tdata") if in_valid else 0,
            bank=None if bank.strip("01") else int(bank, 2),
            out_valid=out_valid,
            out_ready=not (stalls and out_valid == "1") or bool(known(level, "m_axis_tready")),
            out_data=level("m_axis_tdata") if out_valid == "1" else "",
            overflow=level("overflow"),
            write_answered=self._answered,
            user=level("m_axis_tuser") if "m_axis_tuser" in self._ports else None,
            last=level("m_axis_tlast") if "m_axis_tlast" in self._ports else None,
            reset=reset,
        )

    def _follow_bus(self, level: Level, reset: bool) -> None:
        if reset and self.refuses_in_reset:
            _check_not_ready(level, _BUS_READY, self._bus_started)
        if reset or not self._bus_started:  # A manager may drop a request as reset begins.
            return
        assert self._layout
        self._bus.observe(level)
        done, asked, words = self._bus.written, self._bus.requested, self._layout.table_words
        if done and done.refused:
            self._lacking = None
            self.scoreboard.doubt_commit()
        elif done:
            self._check_whole(words)
            self._answered = True
            if 0 <= (index := (done.address - self._layout.table_offset) // 4) < words:
                self._shadow[index] = done.data % (1 << self._layout.word_bits)
        control = asked.data if asked and asked.whole and asked.address == reg.CONTROL.offset else 0
        # While a commit is pending the table takes no word, and a further commit does nothing.
        if control >> reg.CONTROL.bit("COMMIT") & 1 and (self._shadow or not self._committed):
            self._commit(words)

    def _commit(self, count: int) -> None:
        self._lacking = next((n for n in range(count) if n not in self._shadow), None)
        if self._lacking is None:
            words = np.array([self._shadow[n] for n in range(count)])
            self.scoreboard.commit(CoefficientTable.from_words(self._core.graph, 0.0, words))
            self._shadow, self._committed = {}, True
        elif not self._crossed:  # A crossing may yet refuse it.
            self._check_whole(count)

    def _check_whole(self, count: int) -> None:
        if self._lacking is not None:
            raise Mismatch(
                f"a table is committed without its word {self._lacking}: all {count} must be "
                "written before each commit"
            )


def _check_not_ready(level: Level, ports: Iterable[str], started: bool) -> None:
    for port in ports:
        # Before the first clock of reset, a netlist's gates may still pass an X.
        if (found := level(port)) == "1" or (found != "0" and started):
            raise Mismatch(f"{port} is {'high' if found == '1' else found} during reset")
