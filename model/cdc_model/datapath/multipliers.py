"""Stages with a complex multiplier on each lane: the filter itself, and a folded core's twiddles.

A multiplier's result is input · coefficient · unit · 2^shift. The coefficient is an integer of
`bits` bits, so each lane takes the least shift at which its largest coefficient still fits. With 7
bits and a unit of 1, a gain of 0.9 is 57.6 · 2^-6, which fills the word well. A gain of 1.05 is
33.6 · 2^-5, and its rounding error is three times as strong.
"""

import math
from dataclasses import dataclass

import numpy as np

from cdc_model.graph.graph import Compute, Instance
from cdc_model.graph.tables import quantize

from .kernels import Built, Word, constant_kernel, multiplier_kernel
from .scaling import Precision, Scaling
from .shift_add import GAINS, Digit
from .wires import Wire, wire_of


@dataclass(frozen=True, eq=False)
class MultiplierStage:
    """A stage whose inputs are known, and whose output levels are still to be chosen.

    With several `taps`, lane k sums the products of the wires from `inputs[k].number` on.
    """

    precision: Precision
    name: str
    scaling: Scaling
    inputs: list[Wire]
    bits: int  # of each component of a coefficient
    peaks: np.ndarray  # the largest response that each lane must realise
    taps: int = 1

    # What a choice of levels costs.

    def noise(self, lane: int, levels: np.ndarray, constant: bool) -> np.ndarray:
        """The relative error power that a lane adds, for each of these output levels."""
        # Each row of a multiplier is truncated, as is each signed digit of a constant.
        rows = self.bits if self.precision.multiplier == "digits" else 1
        rows_cut = self.bits / 2 if constant else rows
        noise = rows_cut / 12 / (self.scaling.fitted(levels) * 2**self.precision.guard) ** 2
        if not constant:
            noise += self._coefficient_noise(lane, levels)
        return self.taps * noise

    def common_level(self) -> float:
        """The one output level that suits all lanes best, for where an exchange mixes them."""
        options = self.scaling.fitted(GAINS)
        lanes = range(len(self.inputs))
        noise = np.mean([self._coefficient_noise(lane, options) for lane in lanes], axis=0)
        return options[np.argmin(noise + 0.5 / options**2)]

    def _coefficient_noise(self, lane: int, levels: np.ndarray) -> np.ndarray:
        gains = levels / self.inputs[lane].level
        step = 2 ** self._shift(gains * self.peaks[lane]) * abs(self.precision.coefficient_unit)
        return (step / gains) ** 2 / 6  # 1/12 of a step squared, in each component

    def _shift(self, gains: np.ndarray) -> np.ndarray:
        largest = 2 ** (self.bits - 1) - 0.5 + self.precision.coefficient_offset
        return np.ceil(np.log2(gains / (abs(self.precision.coefficient_unit) * largest)))

    # The stage for the levels that were chosen.

    def units(self, levels: np.ndarray) -> np.ndarray:
        """What one LSB of each lane's coefficient multiplies by."""
        return self.precision.coefficient_unit * 2 ** self._shifts(levels)

    def outputs(self, levels: np.ndarray) -> list[Wire]:
        return [wire_of(built, 0, k, levels[k]) for k, built in enumerate(self._kernels(levels))]

    def from_store(self, levels: np.ndarray) -> Compute:
        """Multipliers that read the coefficient store."""
        return self._compute(self._kernels(levels), None, levels, 0.0)

    def from_rom(self, levels: np.ndarray, twiddles: np.ndarray, scales: np.ndarray) -> Compute:
        """Multipliers with a ROM of their own, which holds `twiddles[phase, lane] · scales`."""
        offset = self.precision.coefficient_offset
        rom = quantize(twiddles * scales, self.bits, offset)
        realised = ((rom + offset) @ [1, 1j]) / scales
        distortion = float(np.mean(np.abs(realised - twiddles) ** 2))
        return self._compute(self._kernels(levels), rom, levels, distortion)

    def from_constants(
        self, levels: np.ndarray, responses: np.ndarray, gains: np.ndarray
    ) -> Compute:
        """Shifts and adds that multiply by `responses[lane, tap] · gains[lane]`."""
        style = self.precision.style
        built, error = [], 0.0
        lanes = zip(self.inputs, self._words(levels), responses, gains, strict=True)
        for wire, word, response, gain in lanes:
            shift = round(math.log2(abs(gain)))
            constants = tuple(
                style.constant(complex(value), self.bits + 1).times(Digit(shift, 0))
                for value in response * gain / 2**shift
            )
            pairs = zip(constants, response, strict=True)
            error += sum(abs(constant.value / gain - exact) ** 2 for constant, exact in pairs)
            formats = (wire.format,) * self.taps
            built.append(constant_kernel(style, formats, constants, word))
        return self._compute(built, None, levels, error / len(gains))

    def _shifts(self, levels: np.ndarray) -> np.ndarray:
        return self._shift(self.peaks * levels / [wire.level for wire in self.inputs])

    def _words(self, levels: np.ndarray) -> list[Word]:
        floor, lean = -self.precision.guard, self.precision.lean
        return [Word((bits,), floor, lean=lean) for bits in self.scaling.widths(levels).tolist()]

    def _kernels(self, levels: np.ndarray) -> list[Built]:
        style, kind = self.precision.style, self.precision.multiplier
        lanes = zip(self.inputs, self._shifts(levels), self._words(levels), strict=True)
        return [
            multiplier_kernel(style, kind, (wire.format,) * self.taps, self.bits, int(shift), word)
            for wire, shift, word in lanes
        ]

    def _compute(
        self, built: list[Built], rom: np.ndarray | None, levels: np.ndarray, distortion: float
    ) -> Compute:
        instances = tuple(
            Instance(one.kernel, tuple(range(wire.number, wire.number + self.taps)))
            for one, wire in zip(built, self.inputs, strict=True)
        )
        crests = tuple(self.scaling.crests.tolist())
        return Compute(self.name, instances, rom, tuple(map(float, levels)), crests, distortion)
