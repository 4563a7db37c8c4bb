"""Write a simulated oscilloscope capture, capture.mat, and its sent symbols, symbols.npy.

It is two polarisations of 60 GBd 16-QAM after 200 km, at Eb/N0 = 12 dB, as four 8-bit channels at
120 GS/s. docs/captures.md uses it.
"""

import numpy as np
from scipy.io import savemat

SYMBOLS, SYMBOL_RATE_HZ, SAMPLE_RATE_HZ, ROLL_OFF = 40_000, 60e9, 120e9, 0.1
DISPERSION_S_M, WAVELENGTH_M, LIGHT_SPEED_M_S = 3400e-3, 1550e-9, 299_792_458
ES_N0 = 4 * 10**1.2

rng = np.random.default_rng(0)
symbols = rng.choice([-3.0, -1.0, 1.0, 3.0], (SYMBOLS, 4)).view(complex)

f = np.fft.fftfreq(2 * SYMBOLS, 1 / SAMPLE_RATE_HZ)[:, None]
pulse = np.sin(np.pi / 2 * np.clip(0.5 - (abs(f) / SYMBOL_RATE_HZ - 0.5) / ROLL_OFF, 0, 1))
fibre = np.exp(-1j * np.pi * DISPERSION_S_M * (WAVELENGTH_M * f) ** 2 / LIGHT_SPEED_M_S)
field = np.fft.ifft(np.tile(np.fft.fft(symbols, axis=0), (2, 1)) * pulse * fibre, axis=0)
field = field / field.std() + rng.normal(0, ES_N0**-0.5, (2 * SYMBOLS, 4)).view(complex)

codes = np.rint(40 * np.ascontiguousarray(field).view(float)).clip(-128, 127).astype(np.int8)
channels = {f"CH{k + 1}": codes[:, k] for k in range(4)}
savemat("capture.mat", {**channels, "Fs": SAMPLE_RATE_HZ})
np.save("symbols.npy", symbols)
