"""What the firmware runs against: a core with a signal at its input, from reset.

Blocks flow only while the firmware waits for the monitor, as if its own work took no time.
"""

from collections.abc import Callable

import numpy as np

from cdc_hdl.directory.reader import Build
from cdc_model.core import register_map as reg
from cdc_model.core.monitor import Monitor, Setting
from cdc_model.execute.spectra import Spectra
from cdc_model.graph.tables import CoefficientTable
from cdc_model.link.channel import quantise
from cdc_model.support.errors import CdcError
from cdc_tb.simulators.engine import RtlStream

Adc = Callable[[int], np.ndarray]
"""Gives this many more samples, as codes (samples, polarisations, 2)."""


class ModelBoard:
    """The bit-accurate model behind the registers that the firmware uses.

    `table` is the active one, and `blocks` counts those that have flowed.
    """

    def __init__(self, build: Build, adc: Adc) -> None:
        self.core, self._adc = build.core, adc
        self.table, self.blocks = self.core.tables[0], 0
        self._monitor, self._spectra = Monitor(**build.manifest["monitor"]), Spectra(self.core)
        self._layout, graph = self.core.description.register_map, self.core.graph
        self._overlap_blocks = (graph.fft_size - 1) // graph.step
        shape = (self._overlap_blocks * graph.step, self.core.description.polarizations, 2)
        self._history = np.zeros(shape, np.int16)
        self._setting: Setting | None = None
        self._shadow = np.zeros(graph.table_words, np.int64)
        self._values = {reg.ID.offset: reg.IDENTITY, reg.SIGNATURE.offset: self._layout.signature}
        self._values |= {reg.STATUS.offset: 0, reg.CHECKSUM.offset: 0}

    def read(self, address: int) -> int:
        if address == reg.MONITOR_STATUS.offset and self._setting:
            self._measure(self._setting)
        if address not in self._values:
            raise CdcError(f"the firmware read address {address:#x}, where the model has no value")
        return self._values[address]

    def write(self, address: int, word: int) -> None:
        index = (address - self._layout.table_offset) // 4
        if 0 <= index < len(self._shadow):
            self._shadow[index] = word
            self._values[reg.CHECKSUM.offset] = (self._values[reg.CHECKSUM.offset] + word) % 2**32
        elif address == reg.CHECKSUM.offset:
            self._values[address] = 0
        elif (address, word) == (reg.CONTROL.offset, 1 << reg.CONTROL.bit("COMMIT")):
            self.table = CoefficientTable.from_words(self.core.graph, np.nan, self._shadow)
            self._values[reg.STATUS.offset] = 1 << reg.STATUS.bit("LOADED")
        elif address == reg.MONITOR_CONTROL.offset and self._monitor.serves(
            setting := reg.monitor_setting(word)
        ):
            self._setting, self._values[reg.MONITOR_STATUS.offset] = setting, 0
        else:
            raise CdcError(f"the firmware wrote {word:#x} to {address:#x}, which the model refuses")

    def filter(self, codes: np.ndarray) -> np.ndarray:
        """The output for whole blocks of codes that follow silence, with the active table."""
        core = self.core.with_tables((self.table,))
        outs = [core.stream(n).process(one) for n, one in enumerate(codes.swapaxes(0, 1))]
        return np.stack(outs, axis=1)

    def _flow(self, codes: np.ndarray) -> None:
        """The model's filter has no part in a measurement, so it is not run."""

    def _measure(self, setting: Setting) -> None:
        count, first = self._monitor.blocks(setting), self._overlap_blocks
        frame = self.core.description.input
        codes = self._adc(-(-count * frame.step // frame.period) * frame.period)
        self._flow(codes)
        known = np.concatenate([self._history, codes], dtype=np.int16, casting="same_kind")
        counts = self._monitor.counts(setting, self._spectra.of(known, range(first, first + count)))
        addresses = (register.offset for register in self._layout.monitor_counts)
        self._values |= dict(zip(addresses, counts, strict=True))
        self._values[reg.MONITOR_STATUS.offset] = 1 << reg.MONITOR_STATUS.bit("DONE")
        self._history, self._setting = known[len(codes) :], None
        self.blocks += len(codes) // frame.step


class RtlBoard(ModelBoard):
    """The Verilog, which gives every answer. The model runs beside it.

    `mismatches` counts the registers and output values in which the two differ.
    """

    def __init__(self, build: Build, adc: Adc, rtl: RtlStream) -> None:
        super().__init__(build, adc)
        self._rtl, self.mismatches = rtl, 0

    def read(self, address: int) -> int:
        expected, value = super().read(address), self._rtl.read(address)
        # The model knows neither the clock on which a commit ends, nor what saturated.
        self.mismatches += value != expected and address != reg.STATUS.offset
        return value

    def write(self, address: int, word: int) -> None:
        super().write(address, word)
        self._rtl.write(address, word)

    def filter(self, codes: np.ndarray) -> np.ndarray:
        """Polarisations beyond the core's own come from the model alone."""
        out, graph = super().filter(codes), self.core.graph
        own = codes[:, : self.core.description.polarizations]
        silence = (self._overlap_blocks + self.core.program.depth) * graph.step
        silence += -(silence + len(own)) % self.core.description.input.period
        given = self._rtl.process(np.pad(own, ((silence, 0), (0, 0), (0, 0))))[-len(out) :]
        self.mismatches += int(np.count_nonzero(given != out[:, : own.shape[1]]))
        out[:, : own.shape[1]] = given
        return out

    def _flow(self, codes: np.ndarray) -> None:
        self._rtl.process(codes)


def adc_of(read: Callable[[int], np.ndarray], scale: float, bits: int) -> Adc:
    """The ADC behind complex samples (count, polarisations), at `scale` codes a unit."""
    return lambda count: quantise(read(count) * scale, bits)
