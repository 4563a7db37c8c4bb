"""The BER of a compensated capture against the symbols that were sent."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.optimize import minimize_scalar

from cdc_model.link.channel import measure_ber, modulate, period_symbols
from cdc_model.spec.spec import Link
from cdc_model.support.errors import CdcError, CdcWarning
from cdc_model.support.progress import silent

from .capture import Channels, Samples, open_capture
from .level import survey
from .sent_symbols import check_modulation

SCORED_SAMPLES = 1 << 20
# The tails of the matched filter and the resampler.
_TAIL_SYMBOLS = 100
_MIN_SYMBOLS = 16
_HOPELESS_BER = 0.2


@dataclass(frozen=True)
class Score:
    """One polarisation's bit errors. Symbol 0 was found at output sample `offset_samples`."""

    ber: float
    errors: int
    bits: int
    offset_samples: float


def read_symbols(
    symbols: Samples, channels: Channels, link: Link, polarizations: int
) -> np.ndarray:
    """The sent symbols, checked before any long work starts."""
    with open_capture(symbols, channels, symbols=True) as capture:
        if capture.polarizations != polarizations:
            raise CdcError(
                f"{capture.origin} has symbols for {capture.polarizations} polarisation(s), and "
                f"the capture has {polarizations}; choose with --symbol-channels or --channels"
            )
        survey(capture, "Checking the symbols", silent)
        sent = capture.read(0, min(capture.length, SCORED_SAMPLES))
    for column in sent.T:
        check_modulation(link, column, capture.origin)
    return sent


def score(
    link: Link, dispersion_ps_nm: float, samples: np.ndarray, sent: np.ndarray
) -> tuple[tuple[Score, ...], list[np.ndarray]]:
    """Each polarisation's score and equalised symbols."""
    # Within half the dispersion's spread of either end, part of each pulse was never captured.
    skip = math.ceil(2 * math.pi * abs(link.chirp(dispersion_ps_nm))) + _TAIL_SYMBOLS
    scores, equalised = [], []
    for received, symbols in zip(samples.T, sent.T, strict=True):
        offset = _find_offset(link, received, symbols)
        if offset:
            received, symbols = _align(link, received, symbols, offset)
        common = min(len(symbols), int(len(received) / link.samples_per_symbol))
        if common < 2 * skip + _MIN_SYMBOLS:
            raise CdcError(
                f"a BER needs {2 * skip + _MIN_SYMBOLS:,} symbols, since {skip:,} are left out at "
                f"each end, and the capture and the sent symbols have {common:,} in common"
            )
        count = measure_ber(link, received, symbols, skip)
        scores.append(Score(count.ber, count.errors, count.bits, offset))
        equalised.append(count.symbols)
    if max(found.ber for found in scores) > _HOPELESS_BER:
        warnings.warn(
            "the BER is close to chance: check the bank (`cdcgen estimate`), --sample-rate, "
            "--channels and --conjugate; polarisation mixing and carrier offset are not undone",
            CdcWarning,
            stacklevel=2,
        )
    return tuple(scores), equalised


def _find_offset(link: Link, received: np.ndarray, symbols: np.ndarray) -> float:
    """The sample at which symbol 0 lies. It is exactly 0 unless another is clearly better."""
    count = period_symbols(link, len(symbols) + math.ceil(len(received) / link.samples_per_symbol))
    ideal = modulate(link, np.pad(symbols, (0, count - len(symbols))), 0.0)
    cross = scipy.fft.fft(received, len(ideal)) * scipy.fft.fft(ideal).conj()
    correlation = np.abs(scipy.fft.ifft(cross, norm="forward"))
    peak = int(correlation.argmax())
    if correlation[peak] <= 8 * np.sqrt(np.mean(correlation**2)):
        return 0.0
    # A pattern that repeats matches in many places.
    peak = 0 if correlation[0] > 0.9 * correlation[peak] else peak
    peak -= len(ideal) * (peak >= len(received))
    w = 2 * np.pi * scipy.fft.fftfreq(len(ideal))
    best = minimize_scalar(
        lambda lag: -abs(np.sum(cross * np.exp(1j * w * (peak + lag)))),
        bounds=(-1, 1),
        method="bounded",
        options={"xatol": 1e-3},
    )
    # The lag's standard error is about 0.6 / sqrt(symbols x SNR) samples.
    chance = 0.01 + 1 / math.sqrt(min(len(symbols), len(received)))
    return round(peak + float(best.x), 3) if abs(peak + best.x) > chance else 0.0


def _align(
    link: Link, received: np.ndarray, symbols: np.ndarray, offset: float
) -> tuple[np.ndarray, np.ndarray]:
    """Drop the symbols from before the capture, and move the first of the others to sample 0."""
    dropped = max(0, math.ceil(-offset / link.samples_per_symbol))
    whole, fraction = divmod(offset + dropped * float(link.samples_per_symbol), 1)
    received = received[max(0, int(whole)) :]
    size = scipy.fft.next_fast_len(len(received) + _TAIL_SYMBOLS)
    advance = np.exp(2j * np.pi * scipy.fft.fftfreq(size) * fraction)
    shifted = scipy.fft.ifft(scipy.fft.fft(received, size) * advance)
    return shifted[: len(received)], symbols[dropped:]
