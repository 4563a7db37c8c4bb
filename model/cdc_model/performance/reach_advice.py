"""Which filter sizes would serve a fibre that is beyond reach."""

import json
import math
from collections.abc import Callable, Iterator

from cdc_model.filter.design import MAX_MULTITAP_FFT_SIZE
from cdc_model.spec.sizes import FOLDED_SIZES, PARALLEL_SIZES
from cdc_model.spec.spec import MAX_FFT_SIZE, Filter, Spec
from cdc_model.support.errors import CdcError

_FOLDED_LANES = 128
# Each trial designs a filter, so the search for each remedy stops after this many.
_MAX_TRIALS = 10


def remedies(spec: Spec, dispersion_ps_nm: float, serves: Callable[[Filter], bool]) -> str:
    """A sentence that names a size with one tap a bin, and one with several, that `serves`."""

    def first(candidates: Iterator[tuple[Filter, int]]) -> str | None:
        for _, (filter, lanes) in zip(range(_MAX_TRIALS), candidates, strict=False):
            try:
                if filter != spec.filter and serves(filter):
                    return _changes(spec, filter, lanes)
            except CdcError:  # Its delay lines would be too long.
                continue
        return None

    # The samples between the earliest and the latest frequency of the Nyquist band.
    spread = 4 * math.pi * abs(spec.link.chirp(dispersion_ps_nm)) / spec.link.samples_per_symbol
    found = [first(_one_tap(spec, spread)), first(_several_taps(spec, spread))]
    if not any(found):
        return f"No filter.fft_size up to {MAX_FFT_SIZE} would serve, nor more filter.taps_per_bin."
    return f"This would serve: {'; or '.join(filter(None, found))}."


def _one_tap(spec: Spec, spread: float) -> Iterator[tuple[Filter, int]]:
    """Buildable sizes with their lanes, smallest first, whose overlap nearly holds the spread."""
    step = spec.filter.step

    def sized(size: int, step: int) -> Filter:
        if spec.filter.method == "impulse-truncation":  # Its error does not fall with the size.
            return Filter(fft_size=size, step=step)
        return spec.filter.model_copy(update={"fft_size": size, "step": step, "taps_per_bin": 1})

    if spec.fold == 1:
        sizes = [size for size in PARALLEL_SIZES if size - step >= 0.85 * spread]
        yield from ((sized(size, step), size) for size in sizes[:6])
    lanes = spec.fft_lanes if spec.fold > 1 else _FOLDED_LANES
    least = spec.filter.fft_size if spec.fold > 1 else 512
    for size in FOLDED_SIZES:
        for quarters in (3, 2, 1) if size == MAX_FFT_SIZE else (3, 2):
            if size >= least and size * (4 - quarters) / 4 >= 0.85 * spread:
                yield sized(size, size * quarters // 4), lanes


def _several_taps(spec: Spec, spread: float) -> Iterator[tuple[Filter, int]]:
    """Fully parallel sizes whose blocks overlap by at least half."""
    size, step = spec.filter.fft_size, spec.filter.step
    own = [other for other in PARALLEL_SIZES if other >= max(size, 2 * step)][:1]
    sizes = [(other, step) for other in own if spec.fold == 1]
    sizes += [(other, other // 2) for other in (256, MAX_MULTITAP_FFT_SIZE)]
    for size, step in dict.fromkeys(sizes):
        for taps in (2, 3):
            # The delay changes by spread / N across one bin, which its taps must span with room.
            if spread / size <= (taps - 1) * size / 5:
                yield Filter(fft_size=size, step=step, taps_per_bin=taps), size


def _changes(spec: Spec, filter: Filter, lanes: int) -> str:
    keys = ("fft_size", "step", "taps_per_bin", "method", "bandwidth")
    settings = [
        f"filter.{key} = {json.dumps(getattr(filter, key))}"
        for key in keys
        if getattr(filter, key) != getattr(spec.filter, key)
    ]
    if lanes != (spec.core.fft_lanes or filter.fft_size):
        settings.append(f"core.fft_lanes = {lanes}")
    return ", ".join(settings)
