"""All that watches a core's pins. It drives nothing, and needs no simulator."""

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
_READY_OUTPUTS = ("s_axis_tready", "s_axil_awready", "s_axil_wready", "s_axil_arready")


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
        self._restart()

    def _restart(self) -> None:
        self._bus = BusWatch()
        self._shadow: dict[int, int] = {}  # the words written since reset or the last commit
        self._committed = False

    def observe(self, level: Level, reset: bool) -> None:
        self.cycles += 1
        board = self.scoreboard
        if reset and self.refuses_in_reset:
            self._check_not_ready(level)
        if board.started:
            # A manager may drop a request as reset begins.
            if self._layout and not reset:
                self._follow_bus(level, self._layout)
            pins = self._sample(level, reset)
            board.observe(self.cycles - 1, pins)
            self.cases.observe(pins, board, self._bus)
        if reset:
            board.reset()
            self._restart()

    def _check_not_ready(self, level: Level) -> None:
        for port in _READY_OUTPUTS:
            found = level(port) if port in self._ports else "0"
            # Before the first clock of reset, a netlist's gates may still pass an X.
            if found == "1" or (found != "0" and self.scoreboard.started):
                raise Mismatch(f"{port} is {'high' if found == '1' else found} during reset")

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
            write_answered=self._bus.written is not None,
            user=level("m_axis_tuser") if "m_axis_tuser" in self._ports else None,
            last=level("m_axis_tlast") if "m_axis_tlast" in self._ports else None,
            reset=reset,
        )

    def _follow_bus(self, level: Level, layout: reg.RegisterMap) -> None:
        self._bus.observe(level)
        done, asked = self._bus.written, self._bus.requested
        if done and not done.refused:
            index = (done.address - layout.table_offset) // 4
            if 0 <= index < layout.table_words:
                self._shadow[index] = done.data % (1 << layout.word_bits)
        control = asked.data if asked and asked.whole and asked.address == reg.CONTROL.offset else 0
        # While a commit is pending the table takes no word, and a further commit does nothing.
        if control >> reg.CONTROL.bit("COMMIT") & 1 and (self._shadow or not self._committed):
            self._commit(layout.table_words)

    def _commit(self, count: int) -> None:
        if missing := [n for n in range(count) if n not in self._shadow]:
            raise Mismatch(
                f"a table is committed without its word {missing[0]}: all {count} must be written "
                "before each commit"
            )
        words = np.array([self._shadow[n] for n in range(count)])
        self.scoreboard.commit(CoefficientTable.from_words(self._core.graph, 0.0, words))
        self._shadow, self._committed = {}, True
