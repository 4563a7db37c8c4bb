"""Whether the sent symbols are of the link's modulation, and if not, of which."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from cdc_model.link.channel import measure_ber
from cdc_model.link.modulation import constellation
from cdc_model.spec.spec import BITS_PER_SYMBOL, Link, Modulation
from cdc_model.support.errors import CdcError

# Fewer symbols than this may miss most of a constellation by chance.
_TELLING_SYMBOLS = 32
_BY_CHANCE = 1e-6


def check_modulation(link: Link, sent: np.ndarray, origin: str) -> None:
    """Refuse one polarisation's symbols unless they are `link.modulation`, shaped or not.

    Lying on its points is not enough: QPSK lies on the corners of 16-QAM, and would be scored
    with the wrong decisions and twice its bits.
    """
    by_size = sorted(BITS_PER_SYMBOL, key=BITS_PER_SYMBOL.__getitem__)
    smallest = next((name for name in by_size if _lies_on(name, sent)), None)
    if smallest == link.modulation:
        return
    if smallest is None:
        raise CdcError(
            f"{origin}: the sent symbols are not {link.modulation} points, nor those of any "
            "other link.modulation"
        )
    if not (_lies_on(link.modulation, sent) and _could_be_shaped(link.modulation, sent)):
        raise CdcError(
            f"{origin}: the sent symbols are not {link.modulation} but {smallest}; "
            f"set link.modulation={smallest}"
        )


def _lies_on(modulation: Modulation, sent: np.ndarray) -> bool:
    try:
        measure_ber(Link(modulation=modulation), np.ones(1), sent)
    except CdcError:
        return False
    return True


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
