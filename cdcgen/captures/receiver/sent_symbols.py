"""Which modulation the sent symbols are of, how they are rotated, and which of them are pilots."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from cdc_model.link.channel import on_grid
from cdc_model.link.modulation import amplitudes, constellation, nearest_symbols
from cdc_model.spec.link import BITS_PER_SYMBOL, Link, Modulation
from cdc_model.support.errors import CdcError

# Fewer symbols than this may miss most of a constellation by chance.
_TELLING_SYMBOLS = 32
_BY_CHANCE = 1e-6
_TOLERANCE = 0.1  # of the step between levels
_TRIAL_SYMBOLS, _ANCHORS = 1024, 12
_LEAST_PAYLOAD = 0.7
_LEAST_PILOTS = 4


class Sent(NamedTuple):
    """One polarisation's symbols, at the constellation's own scale and angle."""

    symbols: np.ndarray
    is_payload: np.ndarray
    rotation_deg: float = 0.0
    """Of the symbols as they were given."""


def fitted(link: Link, sent: np.ndarray) -> Sent:
    if found := _fit(link, sent):
        return found
    raise CdcError(f"the sent symbols are not {link.modulation} points; set link.modulation")


def check_modulation(link: Link, sent: np.ndarray, origin: str) -> None:
    """Refuse one polarisation's symbols unless they are `link.modulation`, shaped or not.

    Lying on its points is not enough: QPSK lies on the corners of 16-QAM, and would be scored
    with the wrong decisions and twice its bits.
    """
    by_size = sorted(BITS_PER_SYMBOL, key=BITS_PER_SYMBOL.__getitem__)
    smallest = next((name for name in by_size if _fit(Link(modulation=name), sent)), None)
    if smallest == link.modulation:
        return
    if smallest is None:
        raise CdcError(
            f"{origin}: the sent symbols are not {link.modulation} points, nor those of any "
            "other link.modulation, at any angle; pilots must be evenly spaced or in blocks, "
            "and of one amplitude"
        )
    own = _fit(link, sent)
    if not (own and _could_be_shaped(link.modulation, own.symbols[own.is_payload])):
        raise CdcError(
            f"{origin}: the sent symbols are not {link.modulation} but {smallest}; "
            f"set link.modulation={smallest}"
        )


def _fit(link: Link, sent: np.ndarray) -> Sent | None:
    """None unless every symbol is a point of the constellation or a pilot."""
    with suppress(CdcError):
        return Sent(on_grid(link, sent), np.ones(len(sent), bool))
    sent = sent.astype(complex)
    gain = _gain(link, sent)
    if gain is None:
        return None
    points, on_points = _nearest(link, gain * sent)
    gain = np.vdot(sent[on_points], points[on_points]) / np.vdot(sent[on_points], sent[on_points])
    points, on_points = _nearest(link, gain * sent)
    if not on_points.all() and not _are_pilots(sent, ~on_points):
        return None
    rotation_deg = round(-float(np.angle(gain, deg=True)), 1) + 0.0
    return Sent(np.where(on_points, points, gain * sent), on_points, rotation_deg)


def _nearest(link: Link, symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest points, and whether each symbol lies on its point."""
    points, step = nearest_symbols(link, symbols), np.diff(np.unique(amplitudes(link))).min()
    return points, np.abs(symbols - points) < _TOLERANCE * step


def _gain(link: Link, sent: np.ndarray) -> complex | None:
    """The factor that puts the most symbols on the constellation, with the least rotation.

    It must take any symbol of the payload to one of the points, so a few symbols are tried on each.
    """
    trial = np.random.default_rng(0).permutation(sent)[:_TRIAL_SYMBOLS]
    anchors = trial[trial != 0][:_ANCHORS]
    if not len(anchors) or not np.isfinite(sent).all():
        return None
    gains = (constellation(link)[:, None] / anchors).ravel()
    # Every constellation is the same after a quarter turn. 45° is taken in preference to -45°.
    gains = gains[np.abs(np.angle(gains, deg=True) + 0.5) <= 45]
    shares = np.array([_nearest(link, gain * trial)[1].mean() for gain in gains])
    if not len(gains) or shares.max() < _LEAST_PAYLOAD:
        return None
    # A shaped signal's few rings may fit further out as well, but it always uses the innermost.
    return complex(min(gains[shares == shares.max()], key=abs))


def _are_pilots(sent: np.ndarray, chosen: np.ndarray) -> bool:
    """Pilots and training blocks have one amplitude, and a pattern that stray values lack."""
    sizes, gaps = np.abs(sent[chosen]), np.diff(np.flatnonzero(chosen))
    if len(sizes) < _LEAST_PILOTS or not sizes.min() > 0.95 * sizes.max():
        return False
    between = np.bincount(gaps[gaps > 1], minlength=1)
    return bool(between.max() + (gaps == 1).sum() >= 0.8 * len(gaps))


def _could_be_shaped(modulation: Modulation, sent: np.ndarray) -> bool:
    """Whether shaping to the symbols' own mean energy could leave the outer rings unused."""
    if len(sent) < _TELLING_SYMBOLS:
        return True
    # Energies are in units of the innermost ring's: 1, 5 and 9 in 16-QAM.
    used, points = (np.square(x / x.min()) for x in map(np.abs, (sent, constellation(modulation))))
    if used.max() < 2 or used.mean() >= points.mean():
        return False
    shaping = brentq(lambda nu: softmax(-nu * points) @ points - used.mean(), 0, 50)
    within = softmax(-shaping * points)[points < 1.05 * used.max()].sum()
    return bool(within ** len(sent) > _BY_CHANCE)
