"""The firmware with a module's own calibration, and retuned to another carrier offset."""

from pathlib import Path

import numpy as np
import pytest

import cdcgen
from benchmarks.cost.real_links import source_of
from benchmarks.firmware.tables import MOST_BYTES, excess_db, fibres, size_bytes
from cdc_hdl.directory.deliverables.calibration import Response
from cdc_model.link.channel import quantise, transmit
from cdc_model.spec.spec_io import given_keys
from cdc_tb.firmware.host import HostFirmware
from cdcgen.project import open_project

EXAMPLE = Path(__file__).parents[3] / "examples/calibrated_module"
MODULE = given_keys(EXAMPLE / "module.toml")
OWN = {"filter.extra_delay_samples": [0.4, -0.3], "filter.response": lambda f: np.cos(f / 70)}


@pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")
@pytest.mark.parametrize("core", ["calibrated", "calibrated taps"])
def test_a_calibrated_table_costs_little_more_than_the_offline_one(built, core):
    build = built(core)
    assert size_bytes(build) < MOST_BYTES
    for fibre in [(200, 1540, -2.5), (0, 1550, 0)]:
        assert excess_db(build, *fibre, 1 << 15, MODULE | OWN) < 0.03


def test_make_table_uses_the_calibration_that_the_core_was_built_with():
    keys = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": 3, "core.monitor": False}
    keys |= {"wordlengths.data": 9, "wordlengths.twiddle": 7, "wordlengths.coefficient": 7}
    keys |= {"wordlengths.mirror": 5, "wordlengths.max_penalty_db": 1}
    build = open_project(EXAMPLE / "core.toml", keys | MODULE | OWN).build
    ours = build.core.with_tables([HostFirmware(build).table(51, 1550, 0)]).tables[0]
    # The target jumps where the band wraps round, and the two fits differ in the bins there.
    inside = np.tile(np.abs(np.fft.fftfreq(16)) < 0.35, 2)
    error = (ours.values - build.core.tables[0].values)[:, inside]
    assert np.abs(error).max() <= 1 and np.count_nonzero(error) < 0.2 * error.size


@pytest.mark.parametrize(
    "calibration",
    [
        {"x.iq_skew_ps": 6.0},
        {"y.iq_gain_db": 5.0},
        {"polarization_skew_ps": 200.0},
        {"x.own": Response(0.0, 40.0, (9.0, 9.0), (0.0, 0.0))},
        {"y.i": Response(0.0, 4.0, (0.0, -1.0), (0.0, 0.0))},
    ],
)
def test_a_calibration_that_the_core_cannot_hold_is_refused(built, calibration):
    assert HostFirmware(built("calibrated"), calibration).table(100, 1550, 0) is None


@pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")
def test_acquisition_loads_the_modules_own_table(built):
    build = built("calibrated")
    clean, module = (
        cdcgen.acquire(cdcgen.load_build(build, keys | {"link.length_km": 10}), ebn0_db=11)
        for keys in ({}, MODULE)
    )
    assert module.found and module.dispersion_ps_nm == pytest.approx(170, abs=25)
    for ours, best in zip(module.scores, clean.scores, strict=True):
        assert ours.snr_db > best.snr_db - 0.4


def moved_symbols(build, dispersion_ps_nm, first_ghz, second_ghz, keeps_timing):
    """How far the output moves, and turns, as the table for one offset replaces another's."""
    core, firmware = build.core, HostFirmware(build, {})
    link = build.spec.link.model_copy(update={"carrier_offset_ghz": second_ghz})
    x = transmit(link, dispersion_ps_nm, 1 << 14, None)[0][: 1 << 14]
    codes = quantise(x * core.input_rms / x.view(float).std(), 6)
    spectra = []
    for ghz in (first_ghz, second_ghz):
        words = firmware.table(dispersion_ps_nm, 1550, ghz, first_ghz if keeps_timing else None)
        out = core.with_tables([words]).stream().process(codes)[1 << 13 :] @ [1, 1j]
        spectra.append(np.fft.fftshift(np.fft.fft(out * np.hanning(len(out)))))
    cross = (spectra[1] * spectra[0].conj()).reshape(64, -1).sum(axis=1)[12:-12]
    slope = np.polyfit(np.arange(len(cross)), np.unwrap(np.angle(cross)), 1)[0]
    return -slope * 64 / (2 * np.pi) / float(link.samples_per_symbol), np.angle(cross.sum())


def test_a_retuned_table_keeps_the_timing_and_the_phase(built):
    build = built("taps")
    jump, _ = moved_symbols(build, 2000, 0.5, 1.5, False)
    assert jump == pytest.approx(2000e-12 * 1550e-9**2 * 1e9 / 299_792_458e-9 * 60e9, rel=0.05)
    moved, turned = moved_symbols(build, 2000, 0.5, 1.5, True)
    assert abs(moved) < 0.02 and abs(turned) < 0.02


@pytest.mark.regress
def test_a_retune_of_100_mhz_at_20000_ps_nm():
    build = open_project(source_of("openzr_plus"), {"core.monitor": True}).build
    assert moved_symbols(build, 20_000, 0, 0.1, False)[0] == pytest.approx(0.96, abs=0.05)
    assert abs(moved_symbols(build, 20_000, 0, 0.1, True)[0]) < 0.02


@pytest.mark.regress
@pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")
@pytest.mark.parametrize("keys", [{}, {"filter.taps_per_bin": 2, "link.length_km": 1200}])
def test_calibrated_tables_at_full_size(keys):
    build = open_project(EXAMPLE / "core.toml", keys).build
    assert size_bytes(build) < MOST_BYTES
    for fibre in fibres(build, 5):
        assert excess_db(build, *fibre, 1 << 17, MODULE) < 0.03
