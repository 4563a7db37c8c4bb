"""From a capture as it was stored to a checked signal about zero, with a report on it."""

from dataclasses import dataclass

import numpy as np

from cdc_model.spec.link import Link
from cdc_model.support.errors import warn
from cdc_model.support.progress import Progress
from cdcgen.captures.interpret.capture import Capture
from cdcgen.captures.interpret.rate import Rate, RateSource, choose_rate

from .level import check_codes, mid_scale, survey

# An offset of this share of the rms already stands as high in bin 0 of 256 as the signal does.
_LARGE_OFFSET = 0.1
_MUCH_CLIPPING = 0.02
_MUCH_IMBALANCE_DB = 1.5


@dataclass(frozen=True)
class CaptureReport:
    """What was read. Levels are in the capture's units, with one entry a polarisation.

    `rms` is per real component and leaves out `dc_offset`. `mid_scale` is the code that was taken
    for zero in unsigned ADC codes, and `clipped_fraction` is the share of values on a rail.
    `sample_rate_stated_in` is where the file gave its rate, and `conversions` says what was done to
    the stored numbers.
    """

    length: int
    channels: tuple[str, ...]
    sample_rate_hz: float
    sample_rate_source: RateSource
    rms: tuple[float, ...]
    peak: float
    dc_offset: tuple[complex, ...]
    mid_scale: int
    clipped_fraction: float
    sample_rate_stated_in: str | None = None
    conversions: tuple[str, ...] = ()


def prepare(
    capture: Capture,
    link: Link,
    sample_rate_hz: float | None,
    progress: Progress,
    *,
    code_bits: int | None = None,
) -> tuple[Capture, CaptureReport]:
    """Check every sample and the rate, and centre unsigned codes.

    With `code_bits`, the samples must be ADC codes of that width, and are taken as they are.
    """
    if code_bits is None:
        rate = choose_rate(link, sample_rate_hz, capture.contents, capture.layout)
        found = survey(capture, "Checking the samples", progress)
        middle = mid_scale(found, capture.signs)
        _warn_of_imbalance(capture, found.variance)
    else:
        rate, middle = Rate(link.sample_rate_hz, "core"), 0
        found = survey(capture, "Checking the codes", progress)
        check_codes(capture, found, code_bits)
    zero = capture.signs * float(middle)
    report = CaptureReport(
        length=capture.length,
        channels=tuple("-" * (c.sign < 0) + c.name for c in capture.layout.channels),
        sample_rate_hz=rate.hz,
        sample_rate_source=rate.source,
        rms=tuple(np.sqrt(found.variance.reshape(-1, 2).mean(axis=1)).tolist()),
        peak=float(np.maximum(found.highest - zero, zero - found.lowest).max()),
        dc_offset=tuple((found.mean - zero).view(np.complex128).tolist()),
        mid_scale=middle,
        clipped_fraction=found.clipped_fraction,
        sample_rate_stated_in=rate.stated_in,
        conversions=capture.conversions,
    )
    return capture.less(zero.view(np.complex128)) if middle else capture, report


def _warn_of_imbalance(capture: Capture, variances: np.ndarray) -> None:
    """This catches a scale factor under any name. A silent channel is plain to see."""
    weak, strong = np.sort(variances.reshape(-1, 2)).T
    live = weak > 1e-6 * strong
    if capture.length >= 1000 and live.any():
        worst_db = 10 * np.log10((strong[live] / weak[live]).max())
        if worst_db > _MUCH_IMBALANCE_DB:
            message = (
                f"{capture.origin} has I and Q {worst_db:.1f} dB apart in level, which is not "
                "corrected; each channel may have a scale factor of its own"
            )
            warn(message)


def warn_of_flaws(origin: str, report: CaptureReport, dc_removed: bool) -> None:
    rms, offsets = np.array(report.rms), np.abs(report.dc_offset)
    # The mean of a short capture differs from zero by chance.
    large = offsets > rms * max(_LARGE_OFFSET, 6 / np.sqrt(report.length))
    flaws = []
    if report.peak == 0:
        flaws.append("holds only zeros")
    if large.any() and report.length > 1 and not dc_removed:
        flaws.append(
            f"has a DC offset of {offsets[large].max():.3g} beside an rms of {rms.max():.3g}, "
            "which can overload the core's lowest bin; `remove_dc` takes it off"
        )
    # Gaussian-like signals peak at 2 to 5 times their rms. Others, like an impulse, have no rails.
    if (
        report.clipped_fraction > _MUCH_CLIPPING
        and report.length >= 1000
        and report.peak < 4 * rms.max()
    ):
        flaws.append(f"looks clipped: {report.clipped_fraction:.1%} of its values are on a rail")
    for flaw in flaws:
        warn(f"{origin} {flaw}")
