"""The receiver's analogue paths, as functions of frequency w in radians per sample.

A polarisation's field E = I + jQ first meets a response that its two paths share, and a delay. The
ADC then sees I, and q·(Q cos φ + I sin φ), where q is the Q path's gain over the I path's. So its
spectrum is a(w)·E(w) + b(w)·conj(E(-w)), with a = (1 + q·exp(jφ))/2 and b = (1 - q·exp(-jφ))/2.

A `polarization` of None is the mean of X and Y, which is what one table for both undoes.
"""

import math
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

import numpy as np

from cdc_model.spec.link import Link
from cdc_model.spec.polarized import of_polarization
from cdc_model.spec.receiver_response import PathResponses, ReceiverResponse


class LogResponse(NamedTuple):
    """The natural logarithm of a complex gain, at rising frequencies of both signs."""

    ghz: np.ndarray
    values: np.ndarray

    def at(self, link: Link, w: np.ndarray) -> np.ndarray:
        """Past the table's ends it keeps its last value."""
        return np.interp(w / link.radians(1.0), self.ghz, self.values)


class _Measured(NamedTuple):
    """A path's response, and the mean gain and delay that were taken out of it."""

    shape: LogResponse
    level: float  # in nepers
    delay_ps: float


def front_end(link: Link, w: np.ndarray, polarization: int | None = 0) -> np.ndarray:
    """The gain that I and Q share, at `w` from zero, which may be past the sampled band.

    Level control and timing recovery take out its mean gain and delay, so they are taken out here.
    """
    if link.receiver_response is None:
        return np.ones(np.shape(w))
    return np.exp(log_front_end(link, w, polarization))


def log_front_end(link: Link, w: np.ndarray, polarization: int | None) -> np.ndarray:
    return np.mean(
        [_paths(link, each)[0].shape.at(link, w) for each in among(polarization)], axis=0
    )


def log_q_over_i(link: Link, w: np.ndarray, polarization: int | None) -> np.ndarray:
    """The logarithm of the ratio of the two paths' responses, without their mean delays."""
    pairs = (_paths(link, each) for each in among(polarization))
    return np.mean(
        [q.shape.at(link, w) - i.shape.at(link, w) + q.level - i.level for i, q in pairs], axis=0
    )


def polarization_delay_ps(link: Link, polarization: int | None) -> float:
    """How much later this polarisation's I is than X's."""
    if not polarization:
        return 0.0
    x, y = (_paths(link, each)[0].delay_ps if link.receiver_response else 0 for each in (0, 1))
    return link.polarization_skew_ps + y - x


def iq_skew_ps(link: Link, polarization: int | None) -> float:
    """How much later Q is than I, with what their responses add."""

    def skew_ps(polarization: int) -> float:
        own = of_polarization(link.iq_skew_ps, polarization)
        if link.receiver_response is None:
            return own
        i, q = _paths(link, polarization)
        return own + q.delay_ps - i.delay_ps

    return fmean(map(skew_ps, among(polarization)))


def iq_mixing(link: Link, w: np.ndarray, polarization: int | None) -> tuple[np.ndarray, np.ndarray]:
    """a(w) and b(w)."""
    gain_db, phase_deg = (
        fmean(of_polarization(value, each) for each in among(polarization))
        for value in (link.iq_gain_db, link.iq_phase_deg)
    )
    log = gain_db * math.log(10) / 20 - 1j * w * link.samples_of(iq_skew_ps(link, polarization))
    if isinstance(link.receiver_response, PathResponses):
        log += log_q_over_i(link, w, polarization)
    turn = 1j * math.radians(phase_deg)
    return (1 + np.exp(log + turn)) / 2, (1 - np.exp(log - turn)) / 2


@lru_cache(maxsize=16)
def log_response(response: ReceiverResponse, symbol_rate_gbd: float) -> tuple[LogResponse, float]:
    """A table without any inversion or whole turns at 0 Hz, and the radians that those came to.

    A real filter's phase is odd once they have been taken out.
    """
    ghz = np.array(response.frequency_ghz)
    phase = np.radians(response.phase_deg or np.zeros(len(ghz)))
    table = LogResponse(ghz, np.array(response.magnitude_db) * math.log(10) / 20 + 1j * phase)
    if not response.is_real:
        return table, 0.0
    slope = _phase_trend(table, ghz[0], symbol_rate_gbd / 2)[0]
    turns = np.pi * round((phase[0] - slope * ghz[0]) / np.pi)
    values, mirrored = table.values - 1j * turns, np.flatnonzero(ghz > 0)[::-1]
    both = np.concatenate([-ghz[mirrored], ghz]), np.concatenate([values[mirrored].conj(), values])
    return LogResponse(*both), turns


def among(polarization: int | None) -> tuple[int, ...]:
    return (0, 1) if polarization is None else (polarization,)


def _paths(link: Link, polarization: int) -> tuple[_Measured, _Measured]:
    """I's and Q's."""
    given = link.receiver_response
    assert given
    i, q = given.pairs[polarization] if isinstance(given, PathResponses) else (given, given)
    return _measured(i, link.symbol_rate_gbd), _measured(q, link.symbol_rate_gbd)


def _phase_trend(table: LogResponse, low_ghz: float, high_ghz: float) -> np.ndarray:
    band = np.linspace(low_ghz, high_ghz, 1001)
    return np.polyfit(band, np.interp(band, table.ghz, table.values.imag), 1)


@lru_cache(maxsize=16)
def _measured(response: ReceiverResponse, symbol_rate_gbd: float) -> _Measured:
    table, edge_ghz = log_response(response, symbol_rate_gbd)[0], symbol_rate_gbd / 2
    in_band = np.interp(np.linspace(-0.5, 0.5, 1001) * symbol_rate_gbd, *table).real
    level, trend = (
        math.log(np.exp(2 * in_band).mean()) / 2,
        _phase_trend(table, -edge_ghz, edge_ghz),
    )
    shape = LogResponse(table.ghz, table.values - level - 1j * np.polyval(trend, table.ghz))
    return _Measured(shape, level, -1e3 * float(trend[0]) / (2 * np.pi))
