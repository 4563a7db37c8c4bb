"""One pass over a capture: that its samples are numbers, and their level, offset and clipping."""

from dataclasses import dataclass

import numpy as np

from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress, silent
from cdcgen.captures.interpret.capture import Capture, Signal, stretches

# Sums are taken over stretches of this length whatever else changes, so they round the same way.
_STRETCH = 1 << 16
# Squares of magnitudes in this range, summed over any capture, fit in a double.
_SMALLEST, _LARGEST = 1e-100, 1e100


@dataclass(frozen=True)
class Survey:
    """Statistics of each real component, in the order XI, XQ, YI, YQ."""

    length: int
    mean: np.ndarray
    variance: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    at_extremes: np.ndarray
    whole: bool

    @property
    def clipped_fraction(self) -> float:
        """The share of values that pile up on a rail. Some value is always the highest."""
        piled = (self.at_extremes > 4) & (self.variance > 0)
        return float(self.at_extremes[piled].sum() / (self.length * len(self.mean)))


def survey(signal: Signal, task: str, progress: Progress) -> Survey:
    components = 2 * signal.polarizations
    mean, squares = np.zeros(components), np.zeros(components)
    # Row 0 follows the highest value, and row 1 the highest of the values negated.
    rails, counts = np.full((2, components), -np.inf), np.zeros((2, components), np.int64)
    whole = True
    for start, stop in stretches(signal.length, _STRETCH, task, progress):
        parts = np.ascontiguousarray(signal.read(start, stop).view(np.float64).T)
        extremes = np.stack([parts.max(axis=1), -parts.min(axis=1)])
        if isinstance(signal, Capture) and not np.all(extremes <= _LARGEST):
            raise _not_a_number(signal, parts, start)
        counts[extremes > rails] = 0
        rails = np.maximum(rails, extremes)
        for side, k in zip(*np.nonzero(extremes == rails), strict=True):
            counts[side, k] += np.count_nonzero(parts[k] == (-1) ** side * rails[side, k])
        whole = whole and np.array_equal(parts, np.rint(parts))
        # Chan's update of the sum of squared deviations, which a large offset does not spoil.
        centre = parts.mean(axis=1)
        parts -= centre[:, None]
        squares += np.square(parts, out=parts).sum(axis=1)
        squares += (centre - mean) ** 2 * (start * (stop - start) / stop)
        mean += (centre - mean) * ((stop - start) / stop)
    if isinstance(signal, Capture) and 0 < rails.max() < _SMALLEST:
        raise CdcError(f"{signal.origin}: every sample is below {_SMALLEST:g}; scale them up")
    variance = squares / signal.length
    return Survey(signal.length, mean, variance, -rails[1], rails[0], counts.sum(axis=0), whole)


def _not_a_number(capture: Capture, parts: np.ndarray, start: int) -> CdcError:
    sample, component = np.argwhere(~(np.abs(parts.T) <= _LARGEST))[0]
    value = parts[component, sample]
    kind = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else f"beyond {_LARGEST:g}"
    return CdcError(f"{capture.position(start + sample, component)} is {kind}")


def mid_scale(found: Survey, signs: np.ndarray) -> int:
    """The code that stands for zero, if the samples are unsigned ADC codes. Otherwise 0.

    It is judged from the values, since a CSV file has no type and a uint16 may hold 10 bits.
    """
    mean = found.mean * signs
    lowest = np.minimum(found.lowest * signs, found.highest * signs)
    highest = np.maximum(found.lowest * signs, found.highest * signs)
    if not found.whole or lowest.min() < 0 or mean.min() < 2 or found.length < 16:
        return 0
    middle = 1 << round(np.log2(mean.mean()))
    centred = np.all((np.abs(mean - middle) < middle / 4) & (lowest < highest))
    return middle if centred and highest.max() < 2 * middle else 0


def check_codes(capture: Capture, found: Survey, bits: int) -> None:
    """Refuse the first value that is not an ADC code."""
    lowest, highest = -(1 << bits - 1), (1 << bits - 1) - 1
    if found.whole and found.lowest.min() >= lowest and found.highest.max() <= highest:
        return
    for start, stop in stretches(capture.length, _STRETCH, "", silent):
        parts = capture.read(start, stop).view(np.float64)
        bad = (parts != np.rint(parts)) | (parts < lowest) | (parts > highest)
        if bad.any():
            sample, component = np.argwhere(bad)[0]
            raise CdcError(
                f"{capture.position(start + sample, component)} holds "
                f"{parts[sample, component]:.10g}, but `raw` takes whole numbers from {lowest} to "
                f"{highest} (core.input_bits = {bits})"
            )
