from functools import cache
from pathlib import Path

import pytest

import cdcgen
from cdc_model.spec.spec_io import given_keys
from cdcgen.project import open_project

SMALL = {"filter.fft_size": 32, "filter.step": 16, "link.length_km": 20, "link.roll_off": 0.14}
SMALL |= {"core.coefficients": "programmable", "wordlengths.data": 9, "wordlengths.twiddle": 7}
SMALL |= {"wordlengths.coefficient": 8, "wordlengths.max_penalty_db": 0.3}
CALIBRATED = given_keys(Path(__file__).parents[3] / "examples/calibrated_module/core.toml")
CALIBRATED |= {"link.length_km": 10, "core.monitor": False, "wordlengths.mirror": 6}
CORES = {
    "plain": {"core.monitor": True, "link.target_ber": 2e-2},
    # The symbol rate is not a whole number of bins, nor a block a whole number of symbols.
    "odd": {
        "core.monitor": True,
        "core.name": "rx_cdc",
        "core.polarizations": 2,
        "core.tready": True,
        "core.clock_gating": True,
        "filter.fft_size": 36,
        "filter.step": 17,
        "link.oversampling": "5/4",
        "link.roll_off": 0.2,
    },
    "taps": {"core.monitor": True, "filter.taps_per_bin": 2, "link.length_km": [-60, 120]},
    "halfway": {
        "filter.taps_per_bin": 2,
        "filter.fft_size": 128,
        "filter.step": 64,
        "link.length_km": 600,
    },
    "shaped": {
        "filter.matched": True,
        "link.oversampling": "3/2",
        "link.length_km": 8,
        "link.dispersion_slope_ps_nm2_km": 5,
        "tolerance.carrier_offset_ghz": 2,
        "link.receiver_response": {
            "frequency_ghz": [0, 15, 30, 45],
            "magnitude_db": [0, -1, -4, -12],
            "phase_deg": [0, 10, -15, -60],
        },
    },
    "folded": {"core.fft_lanes": 8, "filter.bandwidth": 0.97},
    "calibrated": CALIBRATED | {"core.monitor": True},
    "calibrated taps": CALIBRATED | {"filter.taps_per_bin": 2, "link.length_km": 40},
}


@pytest.fixture(scope="session")
def built():
    """The build of one of CORES, generated once."""
    return cache(lambda name: open_project(cdcgen.load_spec(overrides=SMALL | CORES[name])).build)
