"""The overlap-save filter in float64: the reference for the fixed-point core."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from cdc_model.support.errors import CdcError

from .bins import mirrored
from .design import FilterDesign

# Transforms are batched in about this many values, which stay in the processor's cache.
_BATCH_VALUES = 1 << 15


class FloatStream:
    """One polarisation through a `FilterDesign`, starting from silence.

    Output block b is the last M of the filtered N samples that end with input bM + M - 1.
    At another output rate, there are that many more or fewer samples, across the same time.
    """

    def __init__(self, design: FilterDesign) -> None:
        self.design = design
        size = design.H.shape[-1]
        self._overlap = np.zeros(size - design.step, complex)
        self._past_spectra = np.zeros((design.delays.max(), size), complex)
        self._moved = None  # from the bins to the inputs of an inverse FFT of another size
        if design.rate_ratio != 1:
            points = design.at_output(size)
            places = np.arange(size), design.frequencies % points
            self._moved = csr_array((np.full(size, points / size), places), (size, points))

    def process(self, x: ArrayLike, bank: ArrayLike = 0) -> np.ndarray:
        """Filter the next whole blocks. `bank` is one number, or one for each block."""
        x, bank = np.asarray(x), np.asarray(bank)
        banks, _, size = self.design.H.shape
        step = self.design.step
        if x.ndim != 1 or len(x) % step:
            raise CdcError(f"expected a vector of whole blocks of {step} samples, not {x.shape}")
        blocks = len(x) // step
        if bank.shape not in ((), (blocks,)) or np.any((bank < 0) | (bank >= banks)):
            raise CdcError(f"bank must be from 0 to {banks - 1}: one number, or one a block")

        kept = self.design.at_output(step)
        out = np.empty((blocks, kept), complex)
        batch = max(1, _BATCH_VALUES // size, len(self._past_spectra))
        for start in range(0, blocks, batch):
            stop = start + batch
            samples = np.concatenate([self._overlap, x[start * step : stop * step]])
            self._overlap = samples[len(samples) - (size - step) :]
            spectra = scipy.fft.fft(sliding_window_view(samples, size)[::step])
            if self.design.mirror is not None:
                spectra += self.design.mirror * mirrored(spectra).conj()
            product = self._multiply(spectra, bank[start:stop] if bank.ndim else bank)
            if self._moved is not None:
                product = product @ self._moved
            out[start:stop] = scipy.fft.ifft(product, overwrite_x=True)[:, -kept:]
        return out.ravel()

    def _multiply(self, spectra: np.ndarray, bank: np.ndarray) -> np.ndarray:
        table, delays = self.design.H, self.design.delays
        depth, size = self._past_spectra.shape
        if depth == 0:
            spectra *= table[bank, 0]
            return spectra
        history = np.concatenate([self._past_spectra, spectra])
        self._past_spectra = history[-depth:]
        now = np.arange(depth * size, history.size).reshape(spectra.shape)
        product = np.zeros_like(spectra)
        for tap in range(table.shape[1]):
            product += table[bank, tap] * history.take(now - size * delays[bank, tap])
        return product
