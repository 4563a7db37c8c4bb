"""Stages with a complex multiplier on each lane: the filter itself, and a folded core's twiddles.

A multiplier's result is input · coefficient · unit · 2^shift. The coefficient is an integer of
`bits` bits, so each lane takes the least shift at which its largest coefficient still fits. With 7
bits and a unit of 1, a gain of 0.9 is 57.6 · 2^-6, which fills the word well. A gain of 1.05 is
33.6 · 2^-5, and its rounding error is three times as strong.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from cdc_model.graph.graph import Compute, Instance, Mirror, Role
from cdc_model.graph.tables import quantize
from cdc_model.spec.spec import Multiplier

from .fft.twiddles import Lane, leanest_lane
from .kernels import (
    Built,
    InputFormat,
    MirrorTerm,
    MultiplierKind,
    OutputFormat,
    coefficient_offset,
    coefficient_unit,
    constant_kernel,
    multiplier_kernel,
)
from .mirror import MirrorLanes
from .scaling import Precision, Scaling
from .shift_add import GAINS, ONE, Digit
from .wires import Wire, wire_of


@dataclass(frozen=True, eq=False)
class MultiplierStage:
    """A stage whose inputs are known, and whose output levels are still to be chosen.

    With several `taps`, lane k sums the products of the wires from `inputs[k].number` on.
    """

    precision: Precision
    name: str
    role: Role
    multiplier: Multiplier
    scaling: Scaling
    inputs: list[Wire]
    bits: int  # of each component of a coefficient
    peaks: np.ndarray  # the largest response that each lane must realise
    taps: int = 1
    mirror: MirrorLanes | None = None  # which add a further term to each lane

    # What a choice of levels costs.

    def noise(self, lane: int, levels: np.ndarray, constant: bool) -> np.ndarray:
        """The relative error power that a lane adds, for each of these output levels."""
        # Each partial product is truncated, as is each signed digit of a constant.
        products = self.bits if self.multiplier == "digits" else 1
        truncations = self.bits / 2 if constant else products
        noise = truncations / 12 / (self.scaling.fitted(levels) * 2**self.precision.guard) ** 2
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
        step = 2 ** self._shift(gains * self.peaks[lane]) * abs(coefficient_unit(self.multiplier))
        return (step / gains) ** 2 / 6  # 1/12 of a step squared, in each component

    def _shift(self, gains: np.ndarray) -> np.ndarray:
        largest = 2 ** (self.bits - 1) - 0.5 + coefficient_offset(self.multiplier)
        return np.ceil(np.log2(gains / (abs(coefficient_unit(self.multiplier)) * largest)))

    # The stage for the levels that were chosen.

    def units(self, levels: np.ndarray) -> np.ndarray:
        """What one LSB of each lane's coefficient multiplies by."""
        return coefficient_unit(self.multiplier) * 2 ** self._shifts(levels)

    def whole_words(self, levels: np.ndarray) -> list[Wire]:
        """Stands in for the outputs of kernels that cannot be built until their gains are known."""
        widths = self.scaling.widths(levels).tolist()
        return [Wire(k, InputFormat(widths[k]), level) for k, level in enumerate(levels)]

    def from_store(self, levels: np.ndarray) -> tuple[Compute, list[Wire]]:
        """Multipliers that read the coefficient store, and their outputs."""
        built = self._kernels(levels, [Lane(None, self.bits)] * len(levels))
        return self._compute(built, None, levels, 0.0), _outputs(built, levels)

    def mirror_only(
        self, weights: np.ndarray | None, aim: float
    ) -> tuple[Compute, list[Wire], np.ndarray, Mirror]:
        """Each bin plus its mirror term, with the outputs and the power of two that each gained.

        The terms have these constant `weights`, or else read the store.
        """
        assert self.mirror
        before, style = np.array([wire.level for wire in self.inputs]), self.precision.style
        shifts = self.scaling.shift(before).astype(int)
        levels, gains, built = before * 2.0**shifts, 2.0**shifts, []
        if weights is None:
            terms = self.mirror.stored(levels)
            mirror = self.mirror.describe(terms, gains)
        else:
            terms, mirror = self.mirror.constant(weights, gains)
        for wire, shift, word, term in zip(
            self.inputs, shifts.tolist(), self._words(levels), terms, strict=True
        ):
            word, ports = word._replace(aim=aim), (wire.format,)
            if weights is None:
                kind = self._kind(wire, 0, term)
                built.append(multiplier_kernel(style, kind, ports, 0, shift, word, ONE, term))
            else:
                built.append(
                    constant_kernel(style, ports, (ONE.times(Digit(shift, 0)),), word, term)
                )
        return self._compute(built, None, levels, 0.0), _outputs(built, levels), gains, mirror

    def from_rom(
        self, levels: np.ndarray, twiddles: np.ndarray, scales: np.ndarray
    ) -> tuple[Compute, list[Wire]]:
        """Multipliers by `twiddles[phase, lane] · scales`, with a ROM of their own."""
        unit, offset = coefficient_unit(self.multiplier), coefficient_offset(self.multiplier)
        wanted, style, digits = twiddles * scales, self.precision.style, self.multiplier == "digits"
        lanes = [leanest_lane(style, words, self.bits, digits) for words in wanted.T]
        rom, realised = np.zeros((*wanted.shape, 2), np.int64), np.zeros_like(wanted)
        for k, (fixed, bits) in enumerate(lanes):
            realised[:, k] = fixed.value / unit if fixed else 0
            if bits:
                rom[:, k] = quantize(wanted[:, k] - realised[:, k], bits, offset)
                realised[:, k] += (rom[:, k] + offset) @ [1, 1j]
        distortion = float(np.mean(np.abs(realised / scales - twiddles) ** 2))
        built = self._kernels(levels, lanes)
        return self._compute(built, rom, levels, distortion), _outputs(built, levels)

    def from_constants(
        self,
        levels: np.ndarray,
        responses: np.ndarray,
        gains: np.ndarray,
        terms: Sequence[MirrorTerm] = (),
    ) -> Compute:
        """Shifts and adds for `responses[lane, tap] · gains[lane]`, and for any mirror `terms`."""
        style = self.precision.style
        built, error = [], 0.0
        lanes = zip(self.inputs, self._words(levels), responses, gains, strict=True)
        for (wire, word, response, gain), term in zip_longest(lanes, terms):
            shift = round(math.log2(abs(gain)))
            constants = tuple(
                style.constant(complex(value), self.bits + 1).times(Digit(shift, 0))
                for value in response * gain / 2**shift
            )
            pairs = zip(constants, response, strict=True)
            error += sum(abs(constant.value / gain - exact) ** 2 for constant, exact in pairs)
            formats = (wire.format,) * self.taps
            built.append(constant_kernel(style, formats, constants, word, term))
        return self._compute(built, None, levels, error / len(gains))

    def _shifts(self, levels: np.ndarray) -> np.ndarray:
        return self._shift(self.peaks * levels / [wire.level for wire in self.inputs])

    def _words(self, levels: np.ndarray) -> list[OutputFormat]:
        floor, lean = -self.precision.guard, self.precision.lean
        return [
            OutputFormat((bits,), floor, lean=lean) for bits in self.scaling.widths(levels).tolist()
        ]

    def _kernels(self, levels: np.ndarray, lanes: list[Lane]) -> list[Built]:
        built, shifts = [], self._shifts(levels).astype(int).tolist()
        terms = self.mirror.stored(levels) if self.mirror else [None] * len(lanes)
        for wire, shift, word, (fixed, bits), term in zip(
            self.inputs, shifts, self._words(levels), lanes, terms, strict=True
        ):
            kind = self._kind(wire, bits, term)
            ports, style = (wire.format,) * self.taps, self.precision.style
            if fixed and kind == "digits" and not style.techniques.carry_chains:
                # With so few partial products, a guard bit costs less than the noise that it saves.
                word = word._replace(floor=word.floor - 1)
            built.append(multiplier_kernel(style, kind, ports, bits, shift, word, fixed, term))
        return built

    def _kind(self, wire: Wire, bits: int, term: MirrorTerm | None) -> MultiplierKind:
        width = max(wire.format.width, term.format.width if term else 0)
        return self.precision.fitted(self.multiplier, width, max(bits, term.bits if term else 0))

    def _compute(
        self, built: list[Built], rom: np.ndarray | None, levels: np.ndarray, distortion: float
    ) -> Compute:
        instances = []
        for lane, (one, wire) in enumerate(zip(built, self.inputs, strict=True)):
            inputs = [*range(wire.number, wire.number + self.taps)]
            inputs += [self.mirror.wires[lane].number] if self.mirror else []
            instances.append(Instance(one.kernel, tuple(inputs[: one.kernel.inputs])))
        crests = tuple(self.scaling.crests.tolist())
        return Compute(
            self.name,
            self.role,
            tuple(instances),
            rom,
            tuple(map(float, levels)),
            crests,
            distortion,
        )


def _outputs(built: list[Built], levels: np.ndarray) -> list[Wire]:
    return [wire_of(one, 0, k, levels[k]) for k, one in enumerate(built)]
