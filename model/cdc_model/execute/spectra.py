"""The FFT's bins as the monitor sees them."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cdc_model.core.monitor import bin_wires, fft_stages
from cdc_model.graph.tables import CoefficientTable
from cdc_model.link.channel import quantise

from .fixed import FixedCore, FixedStream
from .program import Program


class Spectra:
    """The bit-accurate FFT alone: the graph, cut where the monitor reads it."""

    def __init__(self, core: FixedCore) -> None:
        graph, wires = core.graph, bin_wires(core.graph)
        self._size, self._step = graph.fft_size, graph.step
        self._input_rms, self._input_bits = core.input_rms, graph.input_bits
        self._built = np.isin(np.arange(self._size), list(wires))
        # The executor gives as many values as it steps, so it takes windows that do not overlap.
        cut = replace(
            graph,
            step=self._size,
            stages=graph.stages[: fft_stages(graph)],
            outputs=tuple(wires.get(k, 0) for k in range(self._size)),
            mirror=None,
            tables=1,
            resampling=None,
        )
        unused = CoefficientTable.from_words(cut, 0.0, np.zeros(cut.table_words, int))
        self._stream = FixedStream(Program(cut), [unused])

    def of(self, codes: np.ndarray, blocks: range) -> np.ndarray:
        """[block, polarisation, bin], for the codes (samples, polarisations, 2) since reset."""
        start = self._step * (blocks.start + 1) - self._size
        needed = codes[max(start, 0) : self._step * blocks.stop].swapaxes(0, 1)
        needed = np.pad(needed, ((0, 0), (max(-start, 0), 0), (0, 0)))
        windows = sliding_window_view(needed, (self._size, 2), axis=(1, 2))[:, :: self._step]
        out = self._stream.process(windows.reshape(-1, 2))
        values = out.astype(np.float32).view(np.complex64).reshape(len(needed), -1, self._size)
        return values.swapaxes(0, 1) * self._built

    def gains(self) -> np.ndarray:
        """Each bin's complex gain over the plain DFT, fitted on noise to about 1e-3."""
        rng, blocks = np.random.default_rng(0), range(self._size // self._step, 1024)
        noise = rng.normal(0, self._input_rms, (blocks.stop * self._step, 2)) @ [1, 1j]
        codes = quantise(noise, self._input_bits)
        samples = sliding_window_view(codes @ [1, 1j], self._size)
        exact = np.fft.fft(samples[self._step * (np.array(blocks) + 1) - self._size])
        built = self.of(codes[:, None], blocks)[:, 0]
        return (built * exact.conj()).sum(0) / (np.abs(exact) ** 2).sum(0)
