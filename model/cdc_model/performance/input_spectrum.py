"""The spectrum that a core is fed, for sizing its words."""

from dataclasses import dataclass

import numpy as np

from cdc_model.link.modulation import ideal_noise_density
from cdc_model.link.spectra import Band
from cdc_model.spec.spec import Spec

from .analytic import adc_noise
from .corners import NOMINAL, Corner


@dataclass(frozen=True)
class InputSpectrum:
    """Powers in units of the nominal input's, which is 2·input_rms² in ADC codes.

    So `density.mean() + tone_power` is the corner's level, apart from the ADC's own error.
    """

    density: np.ndarray
    """The signal, the noise and the ADC's error, at each frequency of `numpy.fft.fftfreq`."""
    tone_power: float
    tone_frequency: float
    """The carrier, in cycles per sample."""


def input_spectrum(
    spec: Spec, count: int, corner: Corner = NOMINAL, noise_density: float | None = None
) -> InputSpectrum:
    """The expected spectrum of the ADC's codes, at `count` frequencies. No fibre changes it.

    The noise has N0/Es = `noise_density`: by default, that of an ideal link at the threshold.
    """
    link = corner.link(spec)
    band = Band(link, count, corner.index)
    signal, noise = band.powers()
    if noise_density is None:
        noise_density = ideal_noise_density(link)
    density = np.roll(signal + noise_density * noise, band.carrier_bin)
    tone = abs(band.leakage(corner.carrier_leakage_db)) ** 2
    level = 10 ** (corner.level_db / 10)
    scale = level / (density.mean() + tone)
    return InputSpectrum(
        density=scale * density + level * adc_noise(spec, corner.level_db),
        tone_power=float(scale * tone),
        tone_frequency=link.radians(link.carrier_offset_ghz) / (2 * np.pi),
    )
