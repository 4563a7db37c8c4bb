"""Between complex samples and the core's codes, each way in one pass over memory."""

import numpy as np

from cdc_model.support.compiled import compiled


def to_codes(samples: np.ndarray, bits: int) -> tuple[np.ndarray, int]:
    """Round and clip to codes, (polarisations, samples, 2). Also counts the values clipped."""
    codes = np.empty((samples.shape[1], len(samples), 2), np.int32)
    return codes, _quantize(samples, float(1 << bits - 1), codes)


def from_codes(codes: list[np.ndarray]) -> np.ndarray:
    """Each polarisation's (samples, 2) codes as one column of complex samples."""
    samples = np.empty((len(codes[0]), len(codes)), np.complex128)
    for k, pairs in enumerate(codes):
        _fill_column(samples, k, pairs)
    return samples


@compiled()
def _quantize(samples: np.ndarray, top: float, codes: np.ndarray) -> int:
    clipped = 0
    for k in range(samples.shape[1]):
        for n in range(len(samples)):
            i, q = np.rint(samples[n, k].real), np.rint(samples[n, k].imag)
            clipped += (i < -top) + (i >= top) + (q < -top) + (q >= top)
            codes[k, n, 0] = min(max(i, -top), top - 1)
            codes[k, n, 1] = min(max(q, -top), top - 1)
    return clipped


@compiled()
def _fill_column(samples: np.ndarray, k: int, pairs: np.ndarray) -> None:
    for n in range(len(samples)):
        samples[n, k] = complex(pairs[n, 0], pairs[n, 1])
