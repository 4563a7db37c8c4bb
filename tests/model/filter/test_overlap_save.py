import itertools

import numpy as np
import pytest

from cdc_model.filter.design import FilterDesign
from cdc_model.filter.overlap_save import FloatStream
from cdc_model.support.errors import CdcError


def random_design(rng, size, step, taps):
    table = rng.standard_normal((2, taps, 2 * size)).view(complex)
    delays = rng.integers(0, 4 if taps > 1 else 1, (2, 1, size)) + np.arange(taps)[:, None]
    return FilterDesign(table, delays, step, 0, (0.0, 1.0), (0.0, 0.0))


def by_definition(design, x, banks):
    size, step = design.H.shape[-1], design.step
    padded = np.pad(x, (size - step, 0))
    spectra = [np.fft.fft(padded[b * step :][:size]) for b in range(len(banks))]
    spectra = np.array(spectra + [np.zeros(size)] * 8)  # Negative indices find silence.
    blocks = [
        (design.H[bank] * spectra[b - design.delays[bank], np.arange(size)]).sum(0)
        for b, bank in enumerate(banks)
    ]
    return np.fft.ifft(blocks)[:, size - step :].ravel()


@pytest.mark.parametrize(
    ("size", "step", "taps"), [(16, 8, 1), (15, 4, 1), (8, 8, 1), (9, 1, 2), (512, 200, 3)]
)
def test_chunks_of_any_length_give_the_defined_stream(size, step, taps):
    rng = np.random.default_rng(size)
    design, banks = random_design(rng, size, step, taps), rng.integers(0, 2, 150)
    x = rng.standard_normal(2 * 150 * step).view(complex)
    stream, cuts = FloatStream(design), [0, 1, 1, 3, 140, 150]
    out = [stream.process(x[a * step : b * step], banks[a:b]) for a, b in itertools.pairwise(cuts)]
    np.testing.assert_allclose(np.concatenate(out), by_definition(design, x, banks), atol=1e-12)
    whole = FloatStream(design).process(x, 1)
    np.testing.assert_allclose(whole, by_definition(design, x, [1] * 150), atol=1e-12)


def test_part_blocks_and_unknown_banks_are_refused():
    stream = FloatStream(random_design(np.random.default_rng(0), 16, 8, 1))
    with pytest.raises(CdcError, match="whole blocks of 8"):
        stream.process(np.zeros(12))
    for bank in (-1, 2, [0, 0, 0]):
        with pytest.raises(CdcError, match="bank must be from 0 to 1"):
            stream.process(np.zeros(16), bank)
