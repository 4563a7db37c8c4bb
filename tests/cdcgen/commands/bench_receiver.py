"""A link and a receiver that use nothing of cdcgen's, against which its I/Q correction is checked.

The analogue signal has eight samples a symbol, so that the ADC takes every seventh. Its I and Q are
real signals throughout.
"""

import numpy as np

BAUD, FINE, EVERY = 60e9, 8, 7
RATE = BAUD * FINE / EVERY


def _pulse(hertz):
    return np.cos(np.pi / 2 * np.clip((np.abs(hertz) / BAUD - 0.45) / 0.1, 0, 1))


def received(km, count, snr_db, seed, offset_hz=0.0):
    """One period of the field at the receiver, and its 16-QAM symbols."""
    rng = np.random.default_rng(seed)
    symbols = (2 * rng.integers(4, size=(count, 2)) - 3) @ [1, 1j] / np.sqrt(10)
    hertz = np.fft.fftfreq(FINE * count, 1 / (FINE * BAUD))
    beta2 = -17e-6 * 1550e-9**2 / (2 * np.pi * 299_792_458)
    fibre = np.exp(0.5j * beta2 * (2 * np.pi * hertz) ** 2 * km * 1e3)
    spectrum = np.tile(np.fft.fft(symbols), FINE) * _pulse(hertz) * fibre
    noise = rng.normal(size=(len(hertz), 2)) @ [1, 1j] * np.sqrt(count / 2) / 10 ** (snr_db / 20)
    spectrum += noise * (np.abs(hertz) < RATE / 2)
    return FINE * np.fft.ifft(np.roll(spectrum, _bins(offset_hz, count))), symbols


def sampled(field, skew_ps=0.0, gain_db=0.0, phase_deg=0.0, delay_ps=0.0, i_path=None, q_path=None):
    """The ADC's samples. A path is a function of frequency in GHz."""
    hertz, phase = np.fft.rfftfreq(len(field), 1 / (FINE * BAUD)), np.radians(phase_deg)

    def through(signal, ps, path):
        gain = np.exp(-2e-12j * np.pi * hertz * ps) * (path(hertz / 1e9) if path else 1)
        return np.fft.irfft(np.fft.rfft(signal) * gain, len(signal))[::EVERY]

    q = 10 ** (gain_db / 20) * (field.imag * np.cos(phase) + field.real * np.sin(phase))
    return through(field.real, delay_ps, i_path) + 1j * through(q, delay_ps + skew_ps, q_path)


def snr_db(period, symbols, offset_hz=0.0):
    """At the slicer, for one period of compensated samples."""
    count = len(symbols)
    spectrum = np.roll(np.fft.fft(period), -_bins(offset_hz, count))
    bins = np.rint(np.fft.fftfreq(len(period)) * len(period)).astype(int)
    folded = np.zeros(count, complex)
    np.add.at(folded, bins % count, spectrum * _pulse(bins * BAUD / count))
    found = np.fft.ifft(folded)
    gain = np.vdot(symbols, found) / np.vdot(symbols, symbols)
    return -10 * np.log10(np.mean(np.abs(found / gain - symbols) ** 2))


def _bins(hertz, count):
    return round(hertz / BAUD * count)
