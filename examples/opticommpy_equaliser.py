"""Feed a core's output straight to OptiCommPy's T/2-spaced equaliser, beside its own receiver.

Run as `python examples/opticommpy_equaliser.py examples/two_samples.toml`. OptiCommPy makes the
signal, and counts the errors. Exits with 1 if the core needs over 0.25 dB more than its receiver.
"""

import sys
import warnings
from types import SimpleNamespace as Parameters

import numpy as np
from optic.comm.metrics import fastBERcalc, theoryBER
from optic.comm.modulation import modulateGray
from optic.dsp.core import firFilter, pnorm, pulseShape, upsample
from optic.dsp.equalization import edc, mimoAdaptEqualizer
from optic.models.channels import linearFiberChannel
from scipy.optimize import brentq
from scipy.signal import resample

import cdcgen

SYMBOLS, TRAINING, SPS, EBN0_DB, MOST_DB = 7 << 15, 20_000, 4, 8.5, 0.25

warnings.filterwarnings("ignore", module="optic")  # of its own speed
spec, rng = cdcgen.load_spec(sys.argv[1]), np.random.default_rng(0)
link = spec.link
baud, (km,) = 1e9 * link.symbol_rate_gbd, link.length_km or ()
fibre = {"L": km, "D": link.dispersion_ps_nm_km, "Fc": 299_792_458e9 / link.wavelength_nm}


def pulse(sps: int) -> np.ndarray:
    shape = Parameters(pulseType="rrc", SpS=sps, nFilterTaps=256 * sps + 1, rollOff=link.roll_off)
    return np.asarray(pulseShape(shape))


def ber_of(samples: np.ndarray) -> float:
    """Behind the adaptive equaliser, which takes two samples a symbol."""
    settings = Parameters(
        nTaps=15, SpS=2, M=16, alg=["nlms", "nlms"], mu=[2e-2, 2e-3], prgsBar=False
    )
    settings.L, settings.domain = [TRAINING, SYMBOLS - TRAINING], "time"
    found = mimoAdaptEqualizer(pnorm(samples), settings, sent)
    kept = slice(TRAINING, -2000)
    return float(np.mean(fastBERcalc(found[kept], sent[kept], 16, "qam")[0]))


def needed_db(ber: float) -> float:
    """The Eb/N0 at which an ideal link has this BER."""
    return float(brentq(lambda db: theoryBER(16, db, "qam") - ber, -5, 20))


sent = pnorm(modulateGray(rng.integers(2, size=8 * SYMBOLS), 16, "qam").reshape(-1, 2))
field = pnorm(firFilter(pulse(SPS), upsample(sent, SPS)))
field = linearFiberChannel(field, Parameters(**fibre, alpha=0, Fs=SPS * baud))
cos, sin = np.cos(0.3), np.sin(0.3)
field = field @ np.array([[cos, sin], [-sin, cos]])
field += rng.normal(size=(*field.shape, 2)) @ [1, 1j] * np.sqrt(SPS / 8 / 10 ** (EBN0_DB / 10))

# OptiCommPy's own receiver has two samples a symbol throughout, and no quantisation.
theirs = firFilter(pulse(2), resample(field, 2 * SYMBOLS))
theirs = edc(theirs, Parameters(**fibre, Fs=2 * baud, Rs=baud))
ours = cdcgen.run(spec, samples=resample(field, int(SYMBOLS * link.samples_per_symbol))).samples
assert ours is not None

reference, core = ber_of(theirs), ber_of(ours)
cost_db = needed_db(reference) - needed_db(core)
print(f"OptiCommPy's float receiver: BER {reference:.2e}")
print(f"The ADC and the fixed-point core: BER {core:.2e}, which is {cost_db:.2f} dB worse")
sys.exit(int(cost_db > MOST_DB))
