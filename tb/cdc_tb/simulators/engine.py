"""A core's Verilog as a filter: ADC codes in, the output stream out."""

import time
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cdc_hdl.directory.reader import Build
from cdc_model.core import register_map as reg
from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress, silent
from cdc_tb.ports import pack, unpack
from cdc_tb.stimulus import checked_codes

from .pins import Pins, Trace
from .tools import find_simulator

_BUS_PATIENCE_CYCLES = 128
_BATCH_SAMPLES = 1 << 17
_TASK = "Simulating the Verilog"


class RtlStream:
    """One simulation from reset, with the coefficients of `bank`. Use it in a `with` block.

    A programmable core has that bank's table loaded over its AXI4-Lite port first, or with None is
    left as reset leaves it. `simulator` is "verilator", "icarus", or None for the faster of those
    installed.
    """

    def __init__(
        self,
        build: Build,
        bank: int | None = 0,
        simulator: str | None = None,
        progress: Progress = silent,
    ) -> None:
        if bank is not None and not 0 <= bank < len(build.manifest["banks"]):
            raise CdcError(f"a bank must be from 0 to {len(build.manifest['banks']) - 1}")
        self._build, self._progress = build, progress
        self._batch_beats = 4
        self._pins = Pins(build, find_simulator(simulator), progress)
        try:
            self._start(bank)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._pins.close()

    def process(self, codes: ArrayLike) -> np.ndarray:
        """Filter codes, shaped (samples, polarisations, 2), into the output at its own rate.

        They must be both whole blocks and whole beats.
        """
        core = self._build.core.description
        codes, lanes = checked_codes(codes, core), core.input.lanes
        out, sent, received = (
            np.empty((core.at_output(len(codes)), *codes.shape[1:]), np.int32),
            0,
            0,
        )
        began = time.monotonic()

        def collect(trace: Trace) -> None:
            nonlocal received
            valid = trace.value("m_axis_tvalid") > 0
            if trace.unknown["m_axis_tvalid"].any() or trace.unknown["m_axis_tdata"][valid].any():
                raise self._faulty("gave X or Z on its output")
            beats = trace.octets["m_axis_tdata"][valid]
            samples = unpack(beats, core.output.lanes, core.polarizations, core.output.field_bits)
            if received + len(samples) > core.at_output(sent):
                raise self._faulty("gave more beats than it was given")
            out[received : received + len(samples)] = samples
            received += len(samples)

        while sent < len(codes):
            batch, started = codes[sent : sent + self._batch_beats * lanes], time.monotonic()
            sent += len(batch)
            data = pack(batch, lanes, core.input.field_bits)
            collect(self._pins.run(len(data), {"s_axis_tvalid": 1, "s_axis_tdata": data}))
            # Batches grow until they take long enough to be efficient.
            if (
                time.monotonic() - started < 0.25
                and 2 * self._batch_beats * lanes <= _BATCH_SAMPLES
            ):
                self._batch_beats *= 2
            if time.monotonic() - began > 2:
                self._progress(_TASK, sent, len(codes))
        if sent:
            drain_cycles = self._build.manifest["latency_cycles"] + core.input.beats_per_block
            collect(self._pins.run(drain_cycles, {"s_axis_tvalid": 0}))
        if received < len(out):
            raise self._faulty(f"gave {received // core.output.lanes} beats for {sent // lanes}")
        return out

    def _start(self, bank: int | None) -> None:
        interface = self._pins.interface
        levels = {"bank": int(bank or 0), "m_axis_tready": 1, "s_axil_wstrb": 0b1111}
        levels |= {"s_axil_bready": 1, "s_axil_rready": 1}
        present = {name: level for name, level in levels.items() if name in interface.inputs}
        self._pins.run(interface.power_up_cycles, present | interface.power_up(True))
        self._pins.run(1, interface.power_up(False))
        if "s_axil_awaddr" in interface.inputs and bank is not None:
            core = self._build.core
            base = core.description.register_map.table_offset
            for n, word in enumerate(core.tables[bank].words(core.graph).ravel().tolist()):
                self.write(base + 4 * n, word)
            self.write(reg.CONTROL.offset, 1 << reg.CONTROL.bit("COMMIT"))

    def read(self, address: int) -> int:
        """A register of a programmable core. No samples flow meanwhile."""
        inputs = {"s_axil_araddr": address, "s_axil_arvalid": 1}
        for _ in range(_BUS_PATIENCE_CYCLES):
            trace = self._pins.run(1, inputs)
            if trace.value("s_axil_rvalid")[0]:
                if trace.value("s_axil_rresp")[0] or trace.unknown["s_axil_rdata"][0]:
                    raise self._faulty(f"gave no value for address {address:#x}")
                return int.from_bytes(trace.octets["s_axil_rdata"][0].tobytes(), "little")
            if trace.value("s_axil_arready")[0]:
                inputs["s_axil_arvalid"] = 0
        raise self._faulty(f"did not answer a read of address {address:#x}")

    def write(self, address: int, word: int) -> None:
        inputs = {"s_axil_awaddr": address, "s_axil_wdata": word}
        inputs |= {"s_axil_awvalid": 1, "s_axil_wvalid": 1}
        for _ in range(_BUS_PATIENCE_CYCLES):
            trace = self._pins.run(1, inputs)
            if trace.value("s_axil_bvalid")[0]:
                if trace.value("s_axil_bresp")[0]:
                    raise self._faulty(f"refused a write to address {address:#x}")
                return
            for channel in ("aw", "w"):
                if trace.value(f"s_axil_{channel}ready")[0]:
                    inputs[f"s_axil_{channel}valid"] = 0
        raise self._faulty(f"did not answer a write to address {address:#x}")

    def _faulty(self, symptom: str) -> CdcError:
        return CdcError(f"the Verilog in {self._build.path} {symptom}; `cdcgen.verify` says more")
