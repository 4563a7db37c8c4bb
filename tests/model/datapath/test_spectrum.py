"""Words that follow the spectrum, and bins that get no hardware."""

import numpy as np
import pytest

import cdcgen
from cdc_model.filter.bins import live_bins
from cdc_model.filter.design import design_filter
from cdc_model.filter.overlap_save import FloatStream
from cdc_model.graph.operations import Clip
from cdc_model.performance.corners import corners
from cdc_model.performance.penalty import measure_penalty

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")

SMALL = {"filter.fft_size": 64, "filter.step": 32, "link.length_km": 10}
WORDS = {"wordlengths.data": 9, "wordlengths.twiddle": 8, "wordlengths.coefficient": 7}
FINE = {"wordlengths.data": 15, "wordlengths.twiddle": 14, "wordlengths.coefficient": 13}
MATCHED = {"link.oversampling": 2, "filter.matched": True}


def model(*changes):
    merged = {key: value for each in (SMALL, *changes) for key, value in each.items()}
    return cdcgen.model(cdcgen.load_spec(overrides=merged))


def bin_widths(core):
    names = [stage.name for stage in core.graph.stages]
    return np.array(core.graph.widths[names.index("multiply") + 1])


def test_leakage_widens_only_the_bins_that_it_can_fall_in():
    leaky = {"tolerance.carrier_leakage_db": -8}
    plain, still, moving = (
        bin_widths(model(WORDS, changes))
        for changes in ({}, leaky, leaky | {"tolerance.carrier_offset_ghz": 2.2})
    )
    assert np.flatnonzero(still > plain.max()).tolist() == [0]
    # A bin is 1.07 GHz wide, so the tone reaches two on each side, and its sidelobe a third.
    assert np.flatnonzero(moving > plain.max()).tolist() == [0, 1, 2, 3, 61, 62, 63]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"filter.fft_size": 60, "filter.step": 25},
        {"core.fft_lanes": 16, "core.coefficients": "programmable"},
        {"core.coefficients": "fixed", "link.carrier_offset_ghz": 9},
        {"filter.taps_per_bin": 2, "link.length_km": 40},
        {"core.architecture": "textbook"},
    ],
    ids=str,
)
def test_zero_bins_get_no_hardware_and_the_rest_still_filter(changes):
    core = model(FINE, MATCHED, {"core.output_bits": 15}, changes)
    graph, live = core.graph, live_bins(core.spec)
    assert set(np.flatnonzero(live)) <= set(graph.bins.ravel())
    assert live[graph.bins].any(axis=0).all() and graph.bins.size < 0.7 * graph.fft_size
    assert len(bin_widths(core)) == graph.bins.shape[1]
    codes = np.random.default_rng(0).normal(0, 7, (60 * graph.step, 2)).round().astype(int)
    exact = FloatStream(design_filter(core.spec)).process(codes @ [1, 1j])
    error = core.stream().process(codes) @ [1, 1j] / core.gain - exact
    assert np.mean(np.abs(error) ** 2) < 1e-5 * np.mean(np.abs(exact) ** 2)


def test_the_budget_holds_at_every_corner_and_would_not_without_the_tolerance():
    tolerance = {"tolerance.level_db": 2, "tolerance.carrier_leakage_db": -12}
    built_for_it, plain = model(tolerance), model()
    every = corners(built_for_it.spec)
    with_it, without = (
        max(measure_penalty(core, 0, symbols=1 << 18, seed=5, corner=c).penalty_db for c in every)
        for core in (built_for_it, plain)
    )
    assert with_it <= 0.1 < without


def test_lean_limiters_flag_the_same_overflows_and_change_nothing_else():
    lean, exact = (model(WORDS, {"wordlengths.limiter": kind}) for kind in ("lean", "exact"))
    clips = [
        op for k, _ in lean.graph.computes[2].instances for op in k.ops if isinstance(op, Clip)
    ]
    assert any(op.unseen for op in clips) and all(op.kept for op in clips)
    rng = np.random.default_rng(0)
    # Tones of every strength, up to those that fill the ADC, on noise.
    n, strength = np.arange(32 * 4000), np.repeat(rng.uniform(0, 1, 1000) ** 3 * 45, 128)
    tones = strength * np.exp(2j * np.pi * np.repeat(rng.integers(64, size=1000), 128) * n / 64)
    codes = rng.normal(0, 6, (len(n), 2)) + tones.view(float).reshape(-1, 2)
    streams = [core.stream() for core in (lean, exact)]
    ours, theirs = (s.process(codes.round().clip(-32, 31).astype(int)) for s in streams)
    # Up to and including the first stage that overflows, both cores have the same inputs.
    first = [np.where(s.flags.any(axis=1), s.flags.argmax(axis=1), -1) for s in streams]
    np.testing.assert_array_equal(*first)
    clean = np.repeat(first[0] < 0, 32)
    assert 0.2 < clean.mean() < 0.8
    np.testing.assert_array_equal(ours[clean], theirs[clean])
