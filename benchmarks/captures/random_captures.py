"""Seeded captures of a 60 GBd link with the variety of real ones, for studies of blind methods.

They are made here from first principles, and share no code with the product's link simulation.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

SYMBOL_RATE_HZ = 60e9


@dataclass(frozen=True)
class Recipe:
    """`snr_db` is Es/N0. Point a has a probability in proportion to exp(-`shaping` |a|² / mean).

    `droop_db` is the front end's loss at half the symbol rate, before the noise is added.
    """

    order: int = 16
    shaping: float = 0.0
    roll_off: float = 0.1
    snr_db: float = 16.0
    offset_hz: float = 0.0
    subcarriers: int = 1
    symbols: int = 16_000
    polarizations: int = 2
    dispersion_ps_nm: float = 1700.0
    sample_rate_hz: float = 80e9
    droop_db: float = 0.0
    linewidth_hz: float = 0.0
    seed: int = 0


def random_recipe(seed: int) -> Recipe:
    rng = np.random.default_rng([seed, 1])
    order = int(rng.choice([4, 16, 16, 64]))
    return Recipe(
        order=order,
        shaping=rng.uniform(0.3, 3) if order > 4 and rng.random() < 0.5 else 0.0,
        roll_off=float(rng.choice([0, 0.01, 0.02, 0.05, 0.1, 0.1, 0.2, 0.4])),
        snr_db=rng.uniform(5, 25),
        offset_hz=rng.uniform(-3.6e9, 3.6e9) * (rng.random() < 0.7),
        subcarriers=int(rng.choice([1, 1, 1, 1, 1, 2, 4, 8])),
        symbols=round(2 ** rng.uniform(10.5, 16)),
        polarizations=int(rng.choice([1, 2, 2])),
        dispersion_ps_nm=rng.choice([-1, 1, 1, 1]) * 10 ** rng.uniform(2, 4.4),
        sample_rate_hz=float(rng.choice([60e9 * 8 / 7, 80e9, 100e9, 120e9, 160e9])),
        droop_db=rng.uniform(0, 9) * (rng.random() < 0.5),
        linewidth_hz=rng.uniform(0, 500e3),
        seed=seed,
    )


def make_capture(recipe: Recipe) -> np.ndarray:
    """A cut from a longer transmission, with a column for each polarisation.

    It is made at twice the sample rate, so whatever lies past the Nyquist frequency aliases.
    """
    r, rng = recipe, np.random.default_rng([recipe.seed, 2])
    sps = r.sample_rate_hz / SYMBOL_RATE_HZ
    # 16,800 x the usual samples a symbol is whole, and 16,800 symbols outlast the dispersion.
    total = 16_800 * (r.symbols // 16_800 + 1 + (r.symbols % 16_800 > 12_000))
    each, size = total // r.subcarriers, 2 * round(total * sps)
    levels = np.arange(1 - r.order**0.5, r.order**0.5, 2)
    points = (levels[:, None] + 1j * levels).ravel()
    weights = np.exp(-r.shaping * np.abs(points) ** 2 / np.mean(np.abs(points) ** 2))

    bins = np.rint(scipy.fft.fftfreq(size) * size).astype(int)
    spectrum = np.zeros((size, 2), complex)
    for k in range(r.subcarriers):
        sent = rng.choice(points, (each, 2), p=weights / weights.sum())
        own = bins - round((k - (r.subcarriers - 1) / 2) * each * (1.02 + r.roll_off))
        past = np.clip((np.abs(own) / each - 0.5) / max(r.roll_off, 1e-9) + 0.5, 0, 1)
        spectrum += scipy.fft.fft(sent, axis=0)[own % each] * np.cos(np.pi / 2 * past)[:, None]
    hertz = bins * SYMBOL_RATE_HZ / total
    fibre = np.pi * 1550e-9**2 * r.dispersion_ps_nm * 1e-3 * hertz**2 / 299_792_458
    late = 2 * np.pi * rng.random() * hertz / SYMBOL_RATE_HZ
    spectrum *= np.exp(-1j * (fibre + late))[:, None]
    spectrum *= size / np.sqrt(np.sum(np.abs(spectrum) ** 2) / 2)
    loss_db = r.droop_db * (2 * (hertz + r.offset_hz) / SYMBOL_RATE_HZ) ** 2
    spectrum *= 10 ** (-loss_db[:, None] / 20)

    x = scipy.fft.ifft(spectrum, axis=0)[::2][: round(r.symbols * sps)]
    x = x @ np.linalg.qr(rng.normal(size=(2, 4)).view(complex))[0]
    walk = rng.normal(0, np.sqrt(2 * np.pi * r.linewidth_hz / r.sample_rate_hz), len(x))
    x *= np.exp(1j * np.cumsum(2 * np.pi * r.offset_hz / r.sample_rate_hz + walk))[:, None]
    x += np.sqrt(sps / 2 * 10 ** (-r.snr_db / 10)) * rng.normal(size=(len(x), 4)).view(complex)
    return x[:, : r.polarizations]
