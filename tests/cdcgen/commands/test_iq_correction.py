"""The receiver's I/Q errors and X/Y skew: what they cost, and what the core leaves of them."""

import itertools

import numpy as np
import pytest

import cdcgen
from cdc_model.assess import verdict
from cdc_model.assess.reloading import reloaded_core
from cdc_model.estimate.conditions import Condition
from cdc_model.filter.design import design_filter, retuned
from cdc_model.filter.overlap_save import FloatStream
from cdc_model.link.channel import quantise, transmit
from cdc_model.performance.analytic import float_margin
from cdc_model.performance.corners import corners
from cdc_model.performance.penalty import measure_penalty

from . import bench_receiver as bench

COUNT, SNR_DB, PAD = 7 << 12, 14, 1024
ERRORS = {"skew_ps": (2, -2), "gain_db": (1, -1), "phase_deg": (-5, 5)}
MODULE = {f"link.iq_{key}": values for key, values in ERRORS.items()}
MODULE |= {"link.polarization_skew_ps": 4}
CORRECTED = {"filter.iq_correction": True, "core.polarizations": 2, "core.separate_tables": True}
TOLERANCES = {f"tolerance.iq_{key}": abs(values[0]) for key, values in ERRORS.items()}
SMALL = {"filter.fft_size": 32, "filter.step": 16, "link.length_km": 15}


def slicer_db(source, periods, symbols, engine="float", offset_hz=0.0):
    samples = np.pad(np.stack(periods, axis=1), ((PAD, PAD), (0, 0)), mode="wrap")
    out = cdcgen.run(source, samples=samples, engine=engine).samples[PAD:-PAD]
    return np.array([bench.snr_db(one, symbols, offset_hz) for one in out.T])


def module_samples(field):
    errors = [{key: values[n] for key, values in ERRORS.items()} for n in (0, 1)]
    return [bench.sampled(field, **own, delay_ps=4 * n) for n, own in enumerate(errors)]


@pytest.mark.parametrize(("km", "taps", "offset_ghz"), [(200, 1, 0), (200, 1, 3), (400, 2, 0)])
def test_the_float_core_is_as_good_as_a_clean_receiver(km, taps, offset_ghz):
    field, symbols = bench.received(km, COUNT, SNR_DB, 1, 1e9 * offset_ghz)
    keys = {"link.length_km": km, "link.carrier_offset_ghz": offset_ghz}
    plain = cdcgen.load_spec(overrides=keys | {"filter.taps_per_bin": taps})
    ours, faulty = cdcgen.load_spec(plain, MODULE | CORRECTED), module_samples(field)
    clean_db, left_db, corrected_db = (
        slicer_db(spec, periods, symbols, offset_hz=1e9 * offset_ghz)
        for spec, periods in ((plain, [bench.sampled(field)]), (plain, faulty), (ours, faulty))
    )
    assert clean_db > SNR_DB - 0.1 and np.all(left_db < clean_db - 1)
    assert np.all(np.abs(corrected_db - clean_db) < 0.03)


def test_the_core_restores_the_field_at_the_gain_and_timing_of_i():
    field, _ = bench.received(0, 7 << 8, 100, 1)
    spec = cdcgen.load_spec(overrides={"link.length_km": 0} | MODULE | CORRECTED)
    out = cdcgen.run(spec, samples=np.stack(module_samples(field), 1), engine="float").samples
    error = (out - bench.sampled(field)[:, None])[256:-256]
    assert np.mean(np.abs(error) ** 2) < 1e-5


def test_a_response_for_each_path_is_undone_with_its_gain_and_delay():
    def low_pass(cutoff_ghz, ps, gain):
        return lambda f: gain * np.exp(-((f / cutoff_ghz) ** 2) - 2e-3j * np.pi * f * ps)

    paths = {"xi": (50, 0, 1), "xq": (42, 1.5, 0.9), "yi": (45, 3, 1.1), "yq": (55, 2, 1)}
    ghz = np.arange(41.0)
    tables = {
        name: {
            "frequency_ghz": ghz,
            "magnitude_db": 20 * np.log10(np.abs(low_pass(*shape)(ghz))) - 7,
            "phase_deg": -0.36 * ghz * (shape[1] + 800),  # with the cables of the measurement
        }
        for name, shape in paths.items()
    }
    spec = cdcgen.load_spec(
        overrides=CORRECTED | {"link.length_km": 100, "link.receiver_response": tables}
    )
    field, symbols = bench.received(100, COUNT, SNR_DB, 2)
    periods = [
        bench.sampled(field, i_path=low_pass(*paths[f"{p}i"]), q_path=low_pass(*paths[f"{p}q"]))
        for p in "xy"
    ]
    clean_db = slicer_db(
        cdcgen.load_spec(overrides={"link.length_km": 100}), [bench.sampled(field)], symbols
    )
    assert np.all(np.abs(slicer_db(spec, periods, symbols) - clean_db) < 0.02)


def test_the_simulated_link_has_the_errors_that_the_spec_names():
    clean = cdcgen.load_spec(overrides={"link.length_km": 0})
    faulty, count = cdcgen.load_spec(clean, MODULE), 7 << 8
    period = np.fft.fft(transmit(clean, 0, count, None)[0])
    field = 7 * np.fft.ifft(np.insert(period, len(period) // 2, np.zeros(6 * len(period))))
    for n, wanted in enumerate(module_samples(field)):
        np.testing.assert_allclose(
            transmit(faulty, 0, count, None, polarization=n)[0], wanted, atol=1e-9
        )


@pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")
@pytest.mark.parametrize(
    "keys",
    [
        {"link.iq_skew_ps": 2},
        {"link.iq_gain_db": 1, "link.iq_phase_deg": 5, "link.carrier_offset_ghz": 2},
        {"link.polarization_skew_ps": 2},
        {"link.iq_skew_ps": [2, 0], "filter.iq_correction": True},
        MODULE | CORRECTED,
    ],
)
def test_ber_and_the_closed_form_agree_on_what_is_left(keys):
    spec = cdcgen.load_spec(overrides={"link.length_km": 150} | keys)
    (bank,) = cdcgen.ber(spec, engine="float", symbols=1 << 16, jobs=1).banks
    names = ["X", "Y"] if spec.polarizations_differ else [None]
    assert [point.polarization for point in bank.points] == names
    for found in bank.corners:
        expected = float_margin(spec, 2550, corner=found.corner).penalty_db
        assert found.penalty_db == pytest.approx(expected, rel=0.1, abs=0.01)
        assert (expected < 0.01) == spec.core.separate_tables


def test_a_skew_costs_what_its_image_adds_to_the_noise():
    spec = cdcgen.load_spec(overrides={"link.length_km": 100, "link.iq_skew_ps": 1})
    image, noise = (np.pi * 30e9 * 1e-12) ** 2 / 3, 10 ** (-13.9 / 10)
    expected_db = -10 * np.log10(1 - image / noise)
    with pytest.warns(cdcgen.CdcWarning, match="without filter.iq_correction, the core leaves in"):
        assert cdcgen.design(spec).penalty_db[0] == pytest.approx(expected_db, abs=0.015)


def test_every_extreme_of_the_tolerances_is_a_corner():
    spec = cdcgen.load_spec(overrides=TOLERANCES | {"tolerance.level_db": 2})
    found = [(c.iq_skew_ps, c.iq_gain_db, c.iq_phase_deg) for c in corners(spec)[1:]]
    assert sorted(found) == sorted(itertools.product((-2, 2), (-1, 1), (-5, 5)))
    assert all(c.level_db * c.iq_gain_db < 0 for c in corners(spec)[1:])


@pytest.mark.parametrize(
    "shape",
    [
        SMALL,
        pytest.param(SMALL | {"filter.taps_per_bin": 2}, marks=pytest.mark.regress),
        pytest.param({"link.length_km": 200}, marks=pytest.mark.regress),
    ],
)
def test_the_fixed_core_keeps_its_budget_at_every_corner(shape):
    keys = shape | CORRECTED | TOLERANCES | {"core.coefficients": "programmable"}
    core = cdcgen.model(cdcgen.load_spec(overrides=keys))
    field, symbols = bench.received(shape["link.length_km"], 2 * COUNT, SNR_DB, 3)
    for ps, db, deg in itertools.product(*ERRORS.values()):
        errors = {"link.iq_skew_ps": ps, "link.iq_gain_db": db, "link.iq_phase_deg": deg}
        spec = retuned(core.spec, cdcgen.load_spec(core.spec, errors).link)
        x = np.pad(bench.sampled(field, ps, db, deg), PAD, mode="wrap")
        codes = quantise(x * core.input_rms / x.view(float).std(), 6)
        ours = reloaded_core(core, spec).stream("y").process(codes) @ [1, 1j]
        exact = FloatStream(design_filter(spec)).process(codes @ [1, 1j])
        kept = slice(PAD + core.delay_samples, core.delay_samples - PAD)
        assert bench.snr_db(exact[kept], symbols) - bench.snr_db(ours[kept], symbols) < 0.105


def test_mirror_words_are_only_as_wide_as_the_tolerances_need():
    words = {"wordlengths.data": 9, "wordlengths.twiddle": 8, "wordlengths.coefficient": 7}
    keys = {"filter.iq_correction": True, "core.coefficients": "programmable"}
    keys |= words | {
        "wordlengths.mirror": 5,
        "tolerance.iq_skew_ps": 2,
        "wordlengths.max_penalty_db": 1,
    }
    bits = cdcgen.model(cdcgen.load_spec(overrides=SMALL | keys)).graph.mirror.bits
    assert bits[0] == 1 and bits[1] <= 3 < max(bits) <= 5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"link.iq_skew_ps": [1, 2, 3]}, r"link.iq_skew_ps: must be one value, or two as \[X, Y\]"),
        ({"link.iq_gain_db": [1, 9]}, "link.iq_gain_db: must be within ±6"),
        ({"link.iq_phase_deg": "5 ps"}, "link.iq_phase_deg.*use deg"),
        ({"link.iq_skew_ps": 8, "filter.iq_correction": True}, "half a sample of skew, 7.29 ps"),
        ({"core.separate_tables": True}, "core.separate_tables needs core.polarizations = 2"),
        (CORRECTED | {"core.coefficients": "fixed"}, "core.separate_tables needs a store"),
        ({"filter.iq_correction": True, "core.fft_lanes": 8}, "filter.iq_correction needs a fully"),
        ({"wordlengths.mirror": 4}, "wordlengths.mirror needs filter.iq_correction"),
        ({"link.receiver_response": {"xi": "a.csv"}}, "takes xi and xq, or xi, xq, yi and yq"),
        ({"filter.extra_delay_samples": [0, 1]}, "needs core.separate_tables = true"),
        ({"filter.extra_delay_samples": 9}, "within half of the filter's overlap, ±8"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(keys, message):
    with pytest.raises(cdcgen.CdcError, match=message):
        cdcgen.model(cdcgen.load_spec(overrides=SMALL | keys))


def test_values_may_have_their_units_and_come_as_text():
    link = cdcgen.load_spec(
        overrides=["link.iq_skew_ps=500 fs", "link.iq_phase_deg=5°, -2 deg"]
    ).link
    assert (link.iq_skew_ps, link.iq_phase_deg) == (0.5, (5, -2))


def test_the_verdict_is_that_of_the_polarisation_that_is_worse_on_the_link(monkeypatch):
    keys = {"link.iq_skew_ps": [0, 1.5], "core.polarizations": 2, "wordlengths.data": 7}
    keys |= {"wordlengths.twiddle": 7, "wordlengths.coefficient": 7}
    with pytest.warns(cdcgen.CdcWarning):
        core = cdcgen.model(cdcgen.load_spec(overrides=SMALL | keys))
    every = [Condition(255.0, corner) for corner in corners(core.spec)]
    monkeypatch.setattr(
        verdict, "probed_penalties_db", lambda *_: dict(zip(every, (2.0, 1.0), strict=True))
    )
    x, y = (measure_penalty(core, 0, symbols=1 << 16, corner=at.corner).penalty_db for at in every)
    assert y > x and verdict.judge(core, every) == (y, every[1], False)
