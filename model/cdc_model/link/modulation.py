"""Constellations of unit mean energy: their symbols, decisions and bit error rates.

Each function takes a link, for its modulation, shaping and threshold. A modulation's name stands
for a link with no shaping and the default threshold.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from cdc_model.spec.link import BITS_PER_SYMBOL, DEFAULT_TARGET_BER, Link, Modulation

from .decisions import Decisions, PlaneDecisions, RailDecisions

Signalling = Link | Modulation


def decisions(link: Signalling) -> Decisions:
    link = _as_link(link)
    return _decisions(link.modulation, link.entropy_bits)


def constellation(link: Signalling) -> np.ndarray:
    """Every symbol, indexed by its bits. In square QAM those of I are above those of Q."""
    rule = decisions(link)
    by_bits = rule.values[np.argsort(rule.labels)]
    return (by_bits[:, None] + 1j * by_bits).ravel() if isinstance(rule, RailDecisions) else by_bits


def priors(link: Signalling) -> np.ndarray:
    """The probability of each symbol of `constellation`."""
    weights = np.exp(-decisions(link).shaping * np.abs(constellation(link)) ** 2)
    return weights / weights.sum()


def amplitudes(link: Signalling) -> np.ndarray:
    """The value of I at each level. `decisions(link).priors` has their probabilities."""
    return decisions(link).values.real


def random_symbols(link: Signalling, count: int, rng: np.random.Generator) -> np.ndarray:
    points = constellation(link)
    return rng.choice(points, count, p=priors(link) if decisions(link).shaping else None)


def nearest_symbols(link: Signalling, received: np.ndarray, variance: float = 0.0) -> np.ndarray:
    """The most probable symbols, in complex noise of `variance`. Only shaping makes that matter."""
    rule = decisions(link)
    return rule.symbols(rule.decide(received, variance))


def bit_errors(link: Signalling, received: np.ndarray, sent: np.ndarray) -> int:
    """How many bits are decided wrongly. Priors are weighed against the error that is there."""
    rule = decisions(link)
    decided = rule.decide(received, mean_power(received - sent))
    return int(np.bitwise_count(rule.labels[decided] ^ rule.labels[rule.decide(sent)]).sum())


def mean_power(signal: np.ndarray) -> float:
    return float((signal.real**2 + signal.imag**2).mean(dtype=float))


def noise_density(link: Signalling, ebn0_db: float) -> float:
    """N0 / Es, which is the noise's variance after an ideal matched filter."""
    return 10 ** (-ebn0_db / 10) / _as_link(link).information_bits


def to_ebn0_db(link: Signalling, density: float) -> float:
    """The inverse of `noise_density`. No noise is an infinite Eb/N0."""
    return -10 * math.log10(density * _as_link(link).information_bits) if density > 0 else math.inf


def ideal_ber(link: Signalling, ebn0_db: float) -> float:
    """The closed form for an ideal link."""
    density = noise_density(link, ebn0_db)
    return float(decisions(link).ber(1.0, density, density))


def ideal_noise_density(link: Signalling) -> float:
    """The N0 / Es at which an ideal link has the target BER."""
    return _ideal_noise_density(decisions(link), _as_link(link).target_ber)


def solve_for_target(ber: Callable[[float], float], target: float = DEFAULT_TARGET_BER) -> float:
    """The noise variance at which the rising function `ber` meets `target`, or else 0."""
    from scipy.optimize import brentq

    if not ber(0.0) < target:
        return 0.0
    high = 0.25
    while ber(high) < target:
        high *= 4
    return float(brentq(lambda variance: ber(variance) - target, 0, high, xtol=1e-13))


def _as_link(link: Signalling) -> Link:
    return Link(modulation=link) if isinstance(link, str) else link


@cache
def _ideal_noise_density(rule: Decisions, target: float) -> float:
    return solve_for_target(lambda density: float(rule.ber(1.0, density, density)), target)


@cache
def _decisions(modulation: Modulation, entropy_bits: float | None) -> Decisions:
    bits = BITS_PER_SYMBOL[modulation]
    kind: type[RailDecisions | PlaneDecisions]
    if bits % 2:
        kind, parts, values = PlaneDecisions, 1, _star_8() if bits == 3 else _cross_32()
        labels = np.arange(len(values), dtype=np.uint8)
    else:
        kind, parts, count = RailDecisions, 2, 1 << bits // 2
        values, labels = 2.0 * np.arange(count) - (count - 1), _gray(count)
    shaping = 0.0
    if entropy_bits is not None and entropy_bits < bits:
        shaping = _shaping(np.abs(values) ** 2, entropy_bits / parts)
    energy = parts * kind(values, labels, shaping).priors @ np.abs(values) ** 2
    return kind(values * math.sqrt(1 / energy), labels, float(shaping * energy))


def _shaping(energies: np.ndarray, entropy_bits: float) -> float:
    """The ν at which the Maxwell-Boltzmann priors, exp(-ν·energy), have this entropy."""
    from scipy.optimize import brentq
    from scipy.special import entr, softmax

    def excess(shaping: float) -> float:
        return entr(softmax(-shaping * energies)).sum() / math.log(2) - entropy_bits

    return float(brentq(excess, 0, 50)) if excess(0) > 0 else 0.0


def _star_8() -> np.ndarray:
    """Two rings of four, with each point as far from its nearest neighbours as any other is."""
    a = (1 + math.sqrt(3)) / 2
    return np.array([-1j, a * (-1 - 1j), a * (-1 + 1j), -1, a * (1 - 1j), 1, 1j, a * (1 + 1j)])


def _cross_32() -> np.ndarray:
    """A Gray-coded rectangle of 8 by 4, with its outer columns moved above and below the rest."""
    i, q = (2.0 * np.argsort(_gray(count)) - (count - 1) for count in (8, 4))
    i, q = np.repeat(i, 4), np.tile(q, 8)
    moved = np.sign(i) * np.abs(q) + 5j * np.sign(q)  # 7 + 3j goes to 3 + 5j
    return np.where(np.abs(i) == 7, moved, i + 1j * q)


def _gray(count: int) -> np.ndarray:
    levels = np.arange(count, dtype=np.uint8)
    return levels ^ (levels >> 1)
