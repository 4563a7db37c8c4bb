import numpy as np
import pytest

import cdcgen
from cdc_model.core.monitor import Monitor, Setting
from cdc_model.execute.spectra import Spectra

MONITOR = Monitor(
    first_bin=6,
    pairs=5,
    apart_bins=12,
    correlators=4,
    window_blocks=40,
    most_lag=3,
    turn_step=20000,
)


@pytest.mark.parametrize("setting", [Setting(6), Setting(7, 3, y=True), Setting(7, 2, swap=True)])
def test_counts_are_those_of_complex_products_of_signs(setting):
    rng = np.random.default_rng(0)
    spectra = rng.integers(-3, 4, (MONITOR.blocks(setting), 2, 16, 2)) @ [1, 1j]
    signs = np.where(spectra.real < 0, -1, 1) + 1j * np.where(spectra.imag < 0, -1, 1)
    turns = np.floor(4 * (-1) ** setting.swap * 20000 / 65536 * np.arange(40)).astype(int)
    words = MONITOR.counts(setting, spectra)
    for upper in range(setting.first, setting.first + 4):
        now, old = (upper - 12, upper) if setting.swap else (upper, upper - 12)
        reference = signs[:40, int(setting.y), old] * np.array([1, 1j, -1, -1j])[turns % 4]
        expected = []
        for product in signs[setting.lag :, :, now].T * reference.conj():
            expected += [np.sum(product.real > -product.imag), np.sum(product.real > product.imag)]
        assert list(words[upper % 4].to_bytes(4, "little")) == expected


def test_the_cut_graph_is_the_dft_with_a_gain_on_each_bin():
    options = {"filter.fft_size": 12, "filter.step": 5, "link.length_km": 5}
    core = cdcgen.model(cdcgen.load_spec(overrides=options | {"wordlengths.data": 12}))
    spectra = Spectra(core)
    codes = np.random.default_rng(1).integers(-12, 13, (50, 1, 2))
    samples = np.concatenate([np.zeros(7), codes[:, 0] @ [1, 1j]])
    exact = np.fft.fft([samples[5 * block :][:12] for block in range(10)])
    error = spectra.of(codes, range(10))[:, 0] / spectra.gains() - exact
    assert np.linalg.norm(error) < 0.04 * np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"core.coefficients": "rom"}, '"programmable"'),
        ({"core.fft_lanes": 64}, "core.monitor needs a fully parallel core"),
        ({"link.roll_off": 0.01}, "2.5 bins across the spectrum's roll-off, and has 2.2"),
        ({"link.oversampling": 1}, "2 bins beyond the symbol rate"),
        ({"filter.step": 200}, "filter.step of at most 192"),
    ],
)
def test_a_core_that_cannot_have_a_monitor_is_refused_by_name(changes, message):
    options = {"core.monitor": True, "core.coefficients": "programmable"}
    with pytest.raises(cdcgen.CdcError, match=message):
        cdcgen.load_spec(overrides=options | changes)


@pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")
def test_a_monitor_of_very_few_bins_is_built_and_passes():
    keys = {"filter.fft_size": 8, "filter.step": 4, "filter.taps_per_bin": 2, "link.length_km": 2}
    keys |= {"core.coefficients": "programmable", "core.monitor": True}
    spec = cdcgen.load_spec(overrides=keys | {"link.roll_off": 1, "link.oversampling": 2})
    assert cdcgen.verify(spec, simulator="icarus", scenarios=["monitor"]).passed
