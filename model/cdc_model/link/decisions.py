"""Deciding which symbol was sent, and the exact share of bits that Gaussian noise makes wrong.

Square QAM is decided on I and Q apart, and any other constellation in the plane. A *part* is what
one decision takes: a real component, or a whole symbol. A *level* is an index into `values`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, owens_t


@dataclass(frozen=True, eq=False)
class Decisions(ABC):
    """The most probable level for each part.

    The priors are proportional to exp(-shaping·|value|²). In noise of variance N the most probable
    value then has the least |y - value|²/N + shaping·|value|², and so is simply the one nearest to
    y / (1 + shaping·N). The argument `assumed` is that N.
    """

    values: np.ndarray
    labels: np.ndarray
    """The bits of each level."""
    shaping: float

    @cached_property
    def priors(self) -> np.ndarray:
        weights = np.exp(-self.shaping * np.abs(self.values) ** 2)
        return weights / weights.sum()

    def decide(self, symbols: np.ndarray, assumed: float = 0.0) -> np.ndarray:
        """The levels (..., parts) of complex `symbols`."""
        return self._nearest(self.parts(symbols) / (1 + self.shaping * assumed))

    def error_share(
        self, received: ArrayLike, sent: ArrayLike, variance: ArrayLike, assumed: float
    ) -> np.ndarray:
        """The expected share of wrong bits in each part, once complex Gaussian noise is added.

        `received` is the part before that noise, and `sent` its level. The arrays broadcast.
        """
        shrink = 1 / (1 + self.shaping * assumed)
        sigma = shrink * np.sqrt(np.maximum(variance, 1e-30) / 2)
        wrong = self._wrong_bits(shrink * np.asarray(received), np.asarray(sent), sigma)
        return wrong / (len(self.values).bit_length() - 1)

    def ber(self, gain: ArrayLike, variance: ArrayLike, assumed: float) -> np.ndarray:
        """The BER over all levels, for each `gain` of the signal and `variance` of the noise."""
        received, levels = np.multiply.outer(gain, self.values), np.arange(len(self.values))
        shares = self.error_share(received, levels, np.asarray(variance)[..., None], assumed)
        return (shares * self.priors).sum(-1)

    @abstractmethod
    def parts(self, symbols: np.ndarray) -> np.ndarray:
        """Complex symbols (...) as (..., parts)."""

    @abstractmethod
    def symbols(self, levels: np.ndarray) -> np.ndarray:
        """The complex symbols (...) that have the levels (..., parts)."""

    @abstractmethod
    def _nearest(self, parts: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _wrong_bits(self, parts: np.ndarray, sent: np.ndarray, sigma: np.ndarray) -> np.ndarray: ...

    @cached_property
    def _bits_apart(self) -> np.ndarray:
        return np.bitwise_count(self.labels[:, None] ^ self.labels).astype(int)


class RailDecisions(Decisions):
    """I and Q each take one of the evenly spaced, rising `values`."""

    def parts(self, symbols: np.ndarray) -> np.ndarray:
        return np.stack([symbols.real, symbols.imag], axis=-1)

    def symbols(self, levels: np.ndarray) -> np.ndarray:
        return self.values[levels].view(complex)[..., 0]

    def _nearest(self, parts: np.ndarray) -> np.ndarray:
        values = self.values
        nearest = np.rint((parts - values[0]) / (values[1] - values[0]))
        return np.clip(nearest, 0, len(values) - 1).astype(np.uint8)

    def _wrong_bits(self, parts: np.ndarray, sent: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        count = len(self.values)
        # Crossing a threshold away from the sent level makes one more bit wrong, or one fewer.
        outward = np.where(np.arange(count - 1) >= np.arange(count)[:, None], 1.0, -1.0)
        change = outward * np.diff(self._bits_apart)
        thresholds = (self.values[1:] + self.values[:-1]) / 2
        past = outward[sent] * (parts[..., None] - thresholds)
        return (change[sent] * ndtr(past / sigma[..., None])).sum(-1)


class PlaneDecisions(Decisions):
    """A symbol is one of the complex `values`, each of which owns a polygon of the plane."""

    def parts(self, symbols: np.ndarray) -> np.ndarray:
        return symbols[..., None]

    def symbols(self, levels: np.ndarray) -> np.ndarray:
        return self.values[levels[..., 0]]

    def _nearest(self, parts: np.ndarray) -> np.ndarray:
        nearest, least = np.zeros(parts.shape, np.uint8), np.full(parts.shape, np.inf)
        for level, value in enumerate(self.values):
            distance = np.abs(parts - value)
            nearest[distance < least] = level
            np.minimum(least, distance, out=least)
        return nearest

    def _wrong_bits(self, parts: np.ndarray, sent: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """The bits that are wrong with no noise, plus the change at each edge that noise crosses.

        Noise crosses an edge if it lands in the edge's shadow, as seen from the noiseless point.
        The chance of that is the difference of Owen's T function at the edge's two ends.
        """
        shape = np.broadcast_shapes(parts.shape, sent.shape, sigma.shape)
        parts, sent, sigma = (np.broadcast_to(x, shape).ravel() for x in (parts, sent, sigma))
        parts = parts + (1e-10 + 3e-10j)  # A point exactly on an edge would be on neither side.
        behind, ahead, middle, normal, start, stop = self._edges
        local = (parts[:, None] - middle) * normal.conj()
        across, along = local.real, local.imag
        squares = across**2 + (along - np.clip(along, start, stop)) ** 2
        # The edges that are left out are a million times less likely than the nearest.
        point, edge = np.nonzero(squares <= (squares.min(1) + 28 * sigma**2)[:, None])

        across, along, level = across[point, edge], along[point, edge], sent[point]
        to_start, to_stop = (
            owens_t(across / sigma[point], (end[edge] - along) / across) for end in (start, stop)
        )
        # The shadow is negative for a point that is ahead of the edge, and so crosses it backwards.
        change = self._bits_apart[level, ahead[edge]] - self._bits_apart[level, behind[edge]]
        crossed = np.bincount(point, (to_start - to_stop) * change, len(parts))
        return np.maximum(self._bits_apart[sent, self._nearest(parts)] + crossed, 0).reshape(shape)

    @cached_property
    def _edges(self) -> tuple[np.ndarray, ...]:
        """Each edge's two levels, and its points: middle + j·normal·t, for t from start to stop."""
        behind, ahead = np.triu_indices(len(self.values), 1)
        middle, apart = (self.values[ahead] + sign * self.values[behind] for sign in (1, -1))
        middle, normal = middle / 2, apart / np.abs(apart)
        others = (self.values - middle[:, None]) * normal.conj()[:, None]
        # Another value is nearer than the pair wherever 2·t·other.imag > excess.
        excess = np.abs(others) ** 2 - np.abs(apart[:, None] / 2) ** 2
        above, below = others.imag > 1e-9, others.imag < -1e-9
        bounds = excess / np.where(above | below, 2 * others.imag, 1)
        start = bounds.max(1, where=below, initial=-np.inf)
        stop = bounds.min(1, where=above, initial=np.inf)
        between = (~above & ~below & (excess < -1e-9)).any(1)
        kept = (stop > start + 1e-9) & ~between
        return tuple(x[kept] for x in (behind, ahead, middle, normal, start, stop))
