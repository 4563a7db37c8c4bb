"""Which of the FFT's bins a core uses, and which frequency each of them stands for.

A bin holds every frequency that is the same modulo the sample rate. A table covers one sample rate
of spectrum around its carrier, so it gives each bin one of those, counted in bins. That matters
only where the output has another rate, since frequency f then goes to input f modulo N' of an
inverse FFT of N' points.
"""

import numpy as np

from cdc_model.spec.link import Link
from cdc_model.spec.spec import Spec

from .one_tap import bin_frequencies
from .target import Target

_OFFSETS = 33  # tried across a span of carrier offset


def frequencies_of(link: Link, size: int) -> np.ndarray:
    """The frequency of each bin, for a table that is centred on this link's carrier."""
    target = Target(link, 0.0)
    w = target.centre + target.from_centre(bin_frequencies(size))
    return np.rint(w * size / (2 * np.pi)).astype(int)


def in_band(spec: Spec, link: Link) -> np.ndarray:
    """False for each bin whose coefficients are exactly zero in a table for this link's carrier.

    These are past a matched filter's band, or the output's. An FIR filter has too few taps to null
    the first kind.
    """
    filter = spec.filter
    matched = filter.matched and filter.method != "time-domain-ls"
    target = Target(link, 0.0, matched, band=Target.of(spec, 0.0).band)
    return target.shape(bin_frequencies(filter.fft_size)) != 0


def live_frequencies(spec: Spec) -> np.ndarray:
    """Those that any table of the core uses, in the order of their bins.

    With I/Q correction, a bin is also needed as its mirror image's partner.
    """
    size = spec.filter.fft_size
    used = [frequencies_of(link, size)[in_band(spec, link)] for link in carriers(spec)]
    found = np.unique(np.concatenate(used))
    if spec.filter.iq_correction:
        found = np.union1d(found, -found[~np.isin(-found % size, found % size)])
    if spec.rate_ratio == 1:
        return np.unique(found % size)
    return found[np.argsort(found % size, kind="stable")]


def live_bins(spec: Spec) -> np.ndarray:
    """True for each bin that the core has hardware for, as a table for the spec's link reads it."""
    size = spec.filter.fft_size
    own = np.arange(size) if spec.rate_ratio == 1 else frequencies_of(spec.link, size)
    return np.isin(own, live_frequencies(spec))


def mirrored(bins: np.ndarray) -> np.ndarray:
    """Each bin of the last axis in the place of the one at the opposite frequency."""
    return np.roll(bins[..., ::-1], 1, axis=-1)


def carriers(spec: Spec) -> list[Link]:
    """The link at carrier offsets across the core's span."""
    offsets = np.unique(np.linspace(*spec.carrier_span_ghz, _OFFSETS)).tolist()
    return [spec.link.model_copy(update={"carrier_offset_ghz": ghz}) for ghz in offsets]
