"""The *shapes* that a core with given lanes can take: its FFT size, step, fold and taps a bin."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

from cdc_model.filter.design import MAX_MULTITAP_FFT_SIZE
from cdc_model.spec.sizes import FOLDED_SIZES, MAX_FOLDED_LANES, PARALLEL_SIZES
from cdc_model.spec.spec import Spec

SHAPE_KEYS = ("filter.fft_size", "filter.step", "filter.taps_per_bin", "core.fft_lanes")
# Taps of neighbouring blocks can stand in for a delay only where those blocks overlap. They need
# an overlap of about a half, and a third is far too little.
_LEAST_MULTITAP_SIZE = 1.5  # times the step
# Steps, in beats. Blocks of these lengths end at few places in a beat, so their shifters are small.
_SHARED_STEP, _LONGER_STEPS = 2, (1.25, 1.5, 2, 2.5, 3, 4)


class Shape(NamedTuple):
    """The values of `SHAPE_KEYS`, and that of `core.lanes` if the step does not imply it."""

    fft_size: int
    step: int
    taps_per_bin: int
    fft_lanes: int
    lanes: int | None = None

    @classmethod
    def of(cls, spec: Spec) -> Self:
        filter = spec.filter
        lanes = spec.lanes if spec.fold == 1 and spec.lanes < filter.step else None
        return cls(filter.fft_size, filter.step, filter.taps_per_bin, spec.fft_lanes, lanes)

    @property
    def fold(self) -> int:
        return self.fft_size // self.fft_lanes

    @property
    def settings(self) -> dict[str, Any]:
        """As `override` takes them."""
        values = (*self[:3], self.fft_lanes if self.fold > 1 else None)
        return dict(zip(SHAPE_KEYS, values, strict=True)) | {"core.lanes": self.lanes}

    @property
    def beats(self) -> float:
        """How many a block takes, in a fully parallel core."""
        return self.step / (self.lanes or self.step)

    @property
    def work(self) -> float:
        """The arithmetic of one clock, in which a tap counts as two layers of both transforms.

        Cost goes roughly as this, so it tells which shapes are not worth a closer look.
        """
        return self.fft_lanes * (math.log2(self.fft_size) + 2 * self.taps_per_bin)

    @property
    def odd_factors_cost(self) -> float:
        """About how much more a unit of work costs than at a power of two."""
        costs = {3: 0.02, 5: 0.07, 7: 0.12}
        return 1 + sum(
            cost for p, cost in costs.items() for e in range(1, 7) if self.fft_size % p**e == 0
        )

    def suits(self, spec: Spec) -> bool:
        """Whether it can have the spec's I/Q correction and output rate."""
        if spec.rate_ratio == 1:
            return self.fold == 1 or not spec.filter.iq_correction
        whole = all(n % spec.rate_ratio.denominator == 0 for n in (self.step, self.lanes or 0))
        return self.fold == 1 and whole and self.fft_size * spec.rate_ratio in PARALLEL_SIZES

    def __str__(self) -> str:
        folded = f", folded onto {self.fft_lanes} lanes" * (self.fold > 1)
        taps = f", {self.taps_per_bin} taps a bin" * (self.taps_per_bin > 1)
        lanes = f", {self.lanes} a clock" * bool(self.lanes)
        return f"N = {self.fft_size}, M = {self.step}{lanes}{folded}{taps}"


def longer_steps(spec: Spec, lanes: int) -> list[int]:
    """The steps above `lanes` that may be worth their larger FFT.

    They save area only where two polarisations then share a datapath. They can always save energy,
    since less of each block is overlap.
    """
    beats = [*_LONGER_STEPS] if spec.core.optimize == "energy" else []
    beats += [_SHARED_STEP] * (spec.core.polarizations > 1)
    return sorted({int(n * lanes) for n in beats if float(n * lanes).is_integer()})


def families(lanes: int, longer: Iterable[int] = ()) -> list[list[Shape]]:
    """Every shape for `lanes` samples a clock, with the fully parallel ones of the `longer` steps.

    Those of one family differ in size, which rises.
    """
    found = []
    for step in (lanes, *longer):
        own = lanes if lanes < step else None
        sizes = [size for size in PARALLEL_SIZES if size >= step]
        found.append([Shape(size, step, 1, size, own) for size in sizes])
        least = step * (2 if own else _LEAST_MULTITAP_SIZE)
        several = [size for size in sizes if least <= size <= MAX_MULTITAP_FFT_SIZE]
        found += [[Shape(size, step, taps, size, own) for size in several] for taps in (2, 3, 4)]
    for width in (4, *FOLDED_SIZES):
        if lanes <= width <= MAX_FOLDED_LANES:
            larger = [size for size in FOLDED_SIZES if size > width]
            found.append([Shape(size, lanes * size // width, 1, width) for size in larger])
    return [family for family in found if family]
