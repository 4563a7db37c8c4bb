"""Small random cores, from the float filter through the model to the Verilog."""

import math

import numpy as np
import pytest

import cdcgen
from cdcgen.project import open_project

SIZES = [6, 8, 9, 10, 12, 15, 16, 18, 20, 24, 30, 32]


def random_spec(seed):
    """The choices that matter most take turns, so that a few seeds meet them all."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    folded = seed % 2
    size = pick(8, 16, 32, 64) if folded else pick(*SIZES)
    lanes = pick(*(n for n in (4, 8, 16) if n < size)) if folded else size
    fold = size // lanes
    step = fold * int(rng.integers(max(1, lanes // 4), lanes + 1))
    # The default link needs 0.64 taps a kilometre.
    lengths = rng.uniform(-1, 1, pick(1, 2, 3)) * (size - step + 1) / 0.64
    store = pick("rom", "programmable", "fixed" if len(lengths) == 1 else "rom")
    return cdcgen.load_spec(
        overrides={
            "link.length_km": lengths.round(1).tolist(),
            "filter.fft_size": size,
            "filter.step": step,
            "core.fft_lanes": lanes if folded else None,
            "core.architecture": "textbook" if seed % 5 in (1, 4) else "optimized",
            "core.coefficients": store,
            "core.target": pick("asic", "fpga"),
            "core.input_bits": int(rng.integers(4, 11)),
            "core.output_bits": int(rng.integers(7, 15)),
            "core.max_adder_depth": pick(None, 1, 2, 3, 8),
            "wordlengths.data": float(rng.integers(16, 30) / 2),
            "wordlengths.twiddle": float(rng.integers(6, 13)),
            "wordlengths.coefficient": int(rng.integers(6, 13)),
            "wordlengths.rounding": ("compensated", "half-up", "truncate")[seed % 3],
            "wordlengths.overflow": "wrap" if seed % 4 >= 2 else "saturate",
        }
    )


@pytest.mark.filterwarnings("ignore:.*beyond the reach")
@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(n, marks=pytest.mark.regress) for n in range(6, 30))]
)
def test_random_core(regression, seed):
    build = open_project(random_spec(seed)).build
    scenarios = ["power_up", "scaling", "corners", "overload", "gaps"]
    results = regression(build, "icarus", scenarios=scenarios, blocks=4)
    # `scaling` has held the gain and delay to the float filter's, and measured the error. A data
    # word's rms is its full scale over the headroom, and a path's roundings stay within 4 LSBs rms.
    # Any other word loses about three bits to its sign and range.
    words, output_bits = build.spec.wordlengths, build.spec.core.output_bits
    bits = min(
        words.data - 1 - math.log2(4 * words.headroom),
        min(words.twiddle, words.coefficient, output_bits) - 3.5,
    )
    assert results["scaling"].measured["sqnr_db"] > 6 * bits
