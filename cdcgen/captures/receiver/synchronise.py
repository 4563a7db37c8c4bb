"""Find one polarisation's sent symbols in a capture: where they lie, their clock and carrier.

Every step adds powers over the received polarisations, so their rotation does not matter.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from scipy.signal import correlate

from cdc_model.spec.link import Link
from cdcgen.captures.check.interval import vertex

from .sampling import Sampler

# A clock error of 200 ppm moves the last of these symbols by 0.4 of a symbol.
_SEARCH_SYMBOLS = 2048
_BLOCK_SYMBOLS = 512
# Over the mean power of a correlation. Chance gives this once in e^30 lags.
_CLEAR_MATCH = 30


@dataclass(frozen=True)
class Sync:
    """Symbol k lies at sample `offset` + k x `period`. `carrier` is in cycles per sample."""

    offset: float
    period: float
    carrier: float = 0.0

    @classmethod
    def nominal(cls, link: Link) -> "Sync":
        """As the spec has it, with symbol 0 at sample 0."""
        carrier = link.carrier_offset_ghz * 1e9 / link.sample_rate_hz
        return cls(0.0, float(link.samples_per_symbol), carrier)

    def times(self, symbols: np.ndarray) -> np.ndarray:
        return self.offset + self.period * symbols

    def overlap(self, samples: int, symbols: int) -> range:
        """Which of the first `symbols` lie within the first `samples`, to a tenth of a symbol."""
        first = max(0, math.ceil(-self.offset / self.period - 0.1))
        return range(first, min(symbols, int((samples - self.offset) / self.period + 0.1)))


def synchronise(sampler: Sampler, sent: np.ndarray, skip: int) -> Sync | None:
    """None if `sent` is nowhere in the capture. `skip` symbols at each end are not trusted."""
    sync = _find_symbols(sampler, sent, skip)
    if sync is None or len(sync.overlap(len(sampler), len(sent))) <= 2 * skip:
        return sync
    first = sync.overlap(len(sampler), len(sent))[skip:-skip][:_SEARCH_SYMBOLS]
    sync = replace(sync, carrier=_find_carrier(sampler, sent, sync, np.array(first)))
    return _follow_clock(sampler, sent, sync, skip)


def _find_symbols(sampler: Sampler, sent: np.ndarray, skip: int) -> Sync | None:
    """To half a symbol, from the steps between symbols, which a carrier offset turns all alike."""
    nominal = Sync.nominal(sampler.link)
    sps = nominal.period
    captured = int(len(sampler) / sps)
    if min(captured, len(sent)) <= 2 * skip:
        return None

    def received_steps(start: int, stop: int) -> np.ndarray:
        halves = sampler.at(np.arange(2 * start, 2 * stop) * sps / 2, nominal.carrier)
        return np.sum(halves[:, 2:] * halves[:, :-2].conj(), axis=0)

    def shared(sync: Sync) -> int:
        return len(sync.overlap(len(sampler), len(sent)))

    sent_steps = np.zeros(2 * len(sent) - 2, complex)
    sent_steps[::2] = sent[1:] * sent[:-1].conj()
    # Either the capture starts among the sent symbols, or they start within the capture.
    found = []
    head = received_steps(skip, min(captured, skip + _SEARCH_SYMBOLS))
    if (lag := _first_match(sent_steps, head)) is not None:
        found.append(replace(nominal, offset=(skip - lag / 2) * sps))
    if not found or shared(found[0]) < min(captured, len(sent)) / 2:
        head = sent_steps[2 * skip :][: 2 * _SEARCH_SYMBOLS]
        if (lag := _first_match(received_steps(0, captured), head)) is not None:
            found.append(replace(nominal, offset=(lag / 2 - skip) * sps))
    return max(found, key=shared, default=None)


def _first_match(whole: np.ndarray, part: np.ndarray) -> int | None:
    """Where `part` starts in `whole`. A pattern that repeats matches in many places."""
    power = np.abs(correlate(whole - whole.mean(), part - part.mean(), method="fft")) ** 2
    # The lags near each end have few terms, and would lower a plain mean.
    if not power.max() > _CLEAR_MATCH * power.sum() / max(len(whole), len(part)):
        return None
    first = int(np.argmax(power > 0.7 * power.max()))
    return first + int(power[first : first + 4].argmax()) - (len(part) - 1)


def _find_carrier(sampler: Sampler, sent: np.ndarray, sync: Sync, symbols: np.ndarray) -> float:
    """With the data taken off, what is left is a tone at the carrier offset."""
    tone = sampler.at(sync.times(symbols), sync.carrier) * sent[symbols].conj()
    power = np.sum(np.abs(scipy.fft.fft(tone, 8 * _SEARCH_SYMBOLS)) ** 2, axis=0)
    return sync.carrier + float(scipy.fft.fftfreq(len(power))[power.argmax()] / sync.period)


def _follow_clock(sampler: Sampler, sent: np.ndarray, sync: Sync, skip: int) -> Sync:
    """Fit a line to the timing of blocks ever further on, each sought where the line predicts."""
    usable = sync.overlap(len(sampler), len(sent))[skip:-skip]
    blocks = np.array_split(np.array(usable), max(1, len(usable) // _BLOCK_SYMBOLS))
    chosen = np.r_[np.geomspace(1, len(blocks), 16), np.linspace(1, len(blocks), 16)]
    lags = np.linspace(-2.5, 2.5, 21) * sync.period
    middles, times = [], []
    for block in (blocks[k - 1] for k in np.unique(np.rint(chosen).astype(int))):
        instants = sync.times(block) + lags[:, None]
        received = sampler.at(instants.ravel(), sync.carrier)
        matches = received.reshape(-1, *instants.shape) @ sent[block].conj()
        middles.append(block.mean())
        # A differential delay splits the peak in two, and smoothing finds the middle of both.
        power = np.convolve(np.sum(np.abs(matches) ** 2, axis=0), np.hanning(13), "valid")
        times.append(instants.mean() + vertex(lags[6:-6], power))
        period = np.polyfit(middles, times, 1)[0] if len(times) > 1 else sync.period
        sync = Sync(float(np.mean(times) - period * np.mean(middles)), float(period), sync.carrier)
    return sync
