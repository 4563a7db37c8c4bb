"""Signals for the benches, as ADC codes shaped (samples, polarisations, 2)."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cdc_model.core.description import Description
from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.tables import CoefficientTable
from cdc_model.link.channel import quantise, transmit
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError

_EBN0_DB = 12.0


class Stimulus:
    """Each method gives a whole number of blocks, with different data on each polarisation."""

    def __init__(self, spec: Spec, rng: np.random.Generator) -> None:
        self._spec, self._rng = spec, rng
        self._step, self._polarizations = spec.filter.step, spec.core.polarizations
        self._top = (1 << spec.core.input_bits - 1) - 1
        self._bottom = -self._top - 1

    def _shape(self, blocks: int) -> tuple[int, int, int]:
        return blocks * self._step, self._polarizations, 2

    def link(self, blocks: int, dispersion_ps_nm: float) -> np.ndarray:
        """What the ADC sees after this fibre, at the core's best level."""
        spec, count = self._spec, blocks * self._step
        symbols = math.ceil(count / spec.link.samples_per_symbol) + 64
        columns = []
        for n, seed in enumerate(self._rng.integers(1 << 32, size=self._polarizations).tolist()):
            samples, _ = transmit(spec, dispersion_ps_nm, symbols, _EBN0_DB, seed, n)
            level = spec.input_rms * math.sqrt(2 / np.mean(np.abs(samples) ** 2))
            columns.append(quantise(level * samples[:count], spec.core.input_bits))
        return np.stack(columns, axis=1)

    def noise(self, blocks: int, level: float = 1.0) -> np.ndarray:
        """White noise, at `level` times the core's best."""
        values = self._rng.normal(0, level * self._spec.input_rms, self._shape(blocks))
        return np.rint(values).clip(self._bottom, self._top).astype(np.int32)

    def swells(self, blocks: int) -> np.ndarray:
        """Noise whose level changes with each block, so that stages saturate alone and together."""
        parts = (self.noise(1, level) for level in self._rng.uniform(0.25, 3, blocks))
        return np.concatenate(list(parts))

    def impulses(self, blocks: int) -> np.ndarray:
        """A full-scale impulse at each place in a block, spread over at most `blocks` blocks."""
        blocks = min(blocks, self._step)
        codes = np.zeros(self._shape(blocks), np.int32)
        for polarization in range(self._polarizations):
            places = self._rng.permutation(self._step)
            places += self._step * (np.arange(self._step) % blocks)
            codes[places, polarization] = self._rng.choice(
                [self._bottom, self._top], (self._step, 2)
            )
        return codes

    def corners(self, blocks: int) -> np.ndarray:
        """Only the extreme codes: a block at each corner of the plane, alternating, then random."""
        high = self._rng.integers(2, size=self._shape(5 + blocks))
        patterns = high.reshape(-1, *self._shape(1))
        for block, corner in enumerate([(0, 0), (1, 1), (0, 1), (1, 0)]):
            patterns[block] = corner
        patterns[4] = np.arange(self._step)[:, None, None] % 2
        return np.where(high, self._top, self._bottom).astype(np.int32)

    def tone(self, fft_bin: int, polarization: int, level: float = 1.0) -> np.ndarray:
        """A tone on one polarisation, long enough to fill the FFT. The other is quiet.

        `level` is of full scale. Bin 0 is DC.
        """
        size = self._spec.filter.fft_size
        codes = self.noise(-(-size // self._step), 0.25)
        turns = fft_bin * np.arange(len(codes)) / size + self._rng.random()
        wave = level * self._top * np.exp(2j * np.pi * turns)
        codes[:, polarization] = quantise(wave, self._spec.core.input_bits)
        return codes


def checked_codes(codes: ArrayLike, core: Description) -> np.ndarray:
    """A caller's own signal, if it is whole blocks and beats of this core's ADC codes."""
    codes, frame = np.asarray(codes), core.input
    shape, half = (core.polarizations, 2), 1 << frame.bits - 1
    if codes.dtype.kind not in "iu" or codes.shape[1:] != shape:
        raise CdcError(f"this core takes an integer array of shape (samples, {shape[0]}, 2)")
    if len(codes) % frame.step:
        raise CdcError(f"this core takes whole blocks of {frame.step} samples, not {len(codes)}")
    if len(codes) % frame.lanes:
        raise CdcError(
            f"this core takes whole beats as well as whole blocks, so a multiple of "
            f"{frame.period} samples, not {len(codes)}"
        )
    if codes.size and not -half <= codes.min() <= codes.max() < half:
        raise CdcError(f"a {frame.bits}-bit code must be from {-half} to {half - 1}")
    return codes


def with_test_tables(core: FixedCore, rng: np.random.Generator) -> FixedCore:
    """A programmable core with three tables to load.

    Table 0 is the one that reset gives. Table 1 is its last bank. Tables 2 and 3 are random and
    each other's complement, so that every coefficient bit of the store holds both levels.
    """
    graph, first = core.graph, core.tables[0]
    half = 1 << graph.value_bits[..., None] - 1
    values = rng.integers(-half, half, first.values.shape)
    choices = np.ones(first.selects.shape, int)
    if graph.tap_stage:
        counts = [[len(slot) for slot in lane] for lane in graph.tap_stage.choices]
        choices[0, :, : graph.taps_per_bin] = counts * graph.tables
    selects = rng.integers(choices)
    scrambled = (
        CoefficientTable(0.0, values, selects),
        CoefficientTable(0.0, ~values, choices - 1 - selects),
    )
    return replace(core, tables=(first, core.tables[-1], *scrambled))
