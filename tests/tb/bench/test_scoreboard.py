"""The scoreboard against a core played in Python, which breaks one rule at a time."""

from dataclasses import replace

import numpy as np
import pytest

import cdcgen
from cdc_tb.bench.plan import Mismatch
from cdc_tb.bench.scoreboard import Sample, Scoreboard
from cdc_tb.ports import pack, to_integers, unpack
from cdc_tb.stimulus import Stimulus, with_test_tables

LATENCY, FOLD, BLOCKS = 5, 2, 6
FIRST_OUT = FOLD + LATENCY  # cycle 0 is reset, and the first beat goes in on cycle 1
IDLE = Sample(False, "1", 0, 0, "0", True, "", "0", False)


@pytest.fixture(scope="module")
def core():
    options = {"filter.fft_size": 8, "filter.step": 4, "core.fft_lanes": 4, "link.length_km": 2}
    model = cdcgen.model(
        cdcgen.load_spec(overrides=options | {"core.coefficients": "programmable"})
    )
    return with_test_tables(model, np.random.default_rng(0))


def trace(core, tables=(0,) * BLOCKS * FOLD):
    """The pins of a sound core at full rate, with each output beat from the table given for it."""
    codes = Stimulus(core.spec, np.random.default_rng(1)).noise(BLOCKS, 0.4)
    pins = [IDLE] * 31
    for n, beat in enumerate(to_integers(pack(codes, 2, 6))):
        pins[1 + n] = IDLE._replace(in_valid=True, in_data=beat)
    for n, table in enumerate(tables):
        stream = core.stream()
        beat = to_integers(pack(stream.process(codes[:, 0], table)[:, None], 2, 8))[n]
        assert not stream.flags.any()
        pins[FIRST_OUT + n] = pins[FIRST_OUT + n]._replace(out_valid="1", out_data=f"{beat:032b}")
    return pins


def judge(core, pins, commit_cycle=None, reset_cycle=0):
    board = Scoreboard(core, {"latency_cycles": LATENCY, "beats_per_block": FOLD})
    for cycle, sample in enumerate(pins):
        if cycle == commit_cycle:
            board.commit(core.tables[2])
        board.observe(cycle, sample._replace(write_answered=cycle - 2 == commit_cycle))
        if cycle == reset_cycle:
            board.reset()
    return board


def test_a_sound_core_passes(core):
    board = judge(core, trace(core))
    assert board.beats == BLOCKS * FOLD and not board.outstanding


@pytest.mark.parametrize(
    ("cycle", "change", "cause"),
    [
        (FIRST_OUT - 1, {"out_valid": "1"}, "beat 0 of block 0 is early"),
        (FIRST_OUT + 3, {"out_valid": "0"}, "beat 1 of block 1 is missing"),
        (25, {"out_valid": "1"}, "an extra beat"),
        (1, {"out_valid": "Z"}, "m_axis_tvalid is Z"),
        (2, {"overflow": "X"}, "overflow is X"),
        (2, {"overflow": "1"}, "overflow is high while m_axis_tvalid is low"),
        (FIRST_OUT, {"overflow": "1"}, "not the block's last beat"),
        (FIRST_OUT + 1, {"overflow": "1"}, "saturates no stage"),
        (FIRST_OUT, {"out_data": "0" * 15 + "Z" + "01" * 8}, "2 of the beat's 2 samples differ"),
        (3, {"in_ready": "0"}, "s_axis_tready is low"),
        (FIRST_OUT, {"out_ready": False}, "beat 0 of block 0 .* the Verilog gives"),
        (FIRST_OUT + 11, {"out_ready": False}, "fell before its beat was taken"),
    ],
)
def test_a_broken_rule_fails(core, cycle, change, cause):
    pins = trace(core)
    pins[cycle] = pins[cycle]._replace(**change)
    with pytest.raises(Mismatch, match=cause):
        judge(core, pins)


def test_a_block_that_outlives_a_reset_fails(core):
    with pytest.raises(Mismatch, match="an extra beat"):
        judge(core, trace(core), reset_cycle=FIRST_OUT + 1)


# A commit taken on cycle 6 is answered on cycle 8. Block 4 is the first taken after that.
@pytest.mark.parametrize("first_new", range(5))
def test_a_table_may_switch_at_any_block_until_the_answer(core, first_new):
    tables = np.repeat([0] * first_new + [2] * (BLOCKS - first_new), FOLD)
    assert judge(core, trace(core, tables), commit_cycle=6).beats == BLOCKS * FOLD


@pytest.mark.parametrize(
    ("tables", "commit_cycle", "place"),
    [
        ([0] * 10 + [2] * 2, 6, "beat 0 of block 4"),
        ([0] * 3 + [2] * 9, 6, "beat 1 of block 1"),
        ([0, 0, 2, 2, 0, 0] + [2] * 6, 6, "beat 0 of block 2"),
        ([2] * 12, FIRST_OUT + 1, "beat 0 of block 0"),
    ],
    ids=["late", "in mid-block", "back again", "before the commit"],
)
def test_a_wrong_switch_fails(core, tables, commit_cycle, place):
    with pytest.raises(Mismatch, match=place):
        judge(core, trace(core, tables), commit_cycle)


@pytest.fixture(scope="module")
def core_with_history():
    """Its delay lines hold each block as the table of that time corrected it."""
    keys = {"filter.fft_size": 8, "filter.step": 4, "link.length_km": 4, "filter.taps_per_bin": 2}
    keys |= {"filter.iq_correction": True, "link.iq_skew_ps": 3, "wordlengths.mirror": 5}
    keys |= {"wordlengths.data": 9, "wordlengths.twiddle": 7, "wordlengths.coefficient": 6}
    keys |= {"core.coefficients": "programmable", "wordlengths.max_penalty_db": 1}
    model = cdcgen.model(cdcgen.load_spec(overrides=keys))
    first = model.tables[0]
    other = first.values.copy()
    other[..., -1, :] = ~other[..., -1, :]  # only the mirror words differ
    return model.with_tables([first, first, replace(first, values=other)])


def trace_with_history(core, first_new, rewrites_history=False):
    codes = Stimulus(core.spec, np.random.default_rng(1)).noise(16, 0.25)
    pins, stream, new = [IDLE] * 31, core.stream(), core.stream()
    new.load(core.tables[2])
    for n, beat in enumerate(to_integers(pack(codes, 4, 6))):
        if n == first_new:
            stream.load(core.tables[2])
        own, rewritten = (each.process(codes[4 * n :][:4, 0]) for each in (stream, new))
        (out,) = to_integers(
            pack((rewritten if rewrites_history and n >= first_new else own)[:, None], 4, 8)
        )
        assert not stream.flags.any()
        pins[1 + n] = pins[1 + n]._replace(in_valid=True, in_data=beat)
        pins[1 + n + LATENCY] = pins[1 + n + LATENCY]._replace(
            out_valid="1", out_data=f"{out:064b}"
        )
    return pins


# A commit taken on cycle 8 is answered on cycle 10. Block 10 is the first taken after that.
@pytest.mark.parametrize("first_new", range(2, 11))
def test_delay_lines_keep_the_mirror_words_of_their_time(core_with_history, first_new):
    core = core_with_history
    assert judge(core, trace_with_history(core, first_new), commit_cycle=8).beats == 16
    with pytest.raises(Mismatch, match=f"block {first_new} "):
        judge(core, trace_with_history(core, first_new, rewrites_history=True), commit_cycle=8)


def test_lane_0_is_lowest_with_i_below_q_and_y_after_x():
    codes = np.array([[[1, 2], [5, 6]], [[3, -4], [7, -8]]])
    beats = pack(codes, 2, 4)
    assert to_integers(beats) == [0x8765_C321]
    np.testing.assert_array_equal(unpack(beats, 2, 2, 4), codes)


@pytest.mark.parametrize("blocks", [1, 2, 128, 500])
def test_impulses_reach_every_lane(blocks):
    codes = Stimulus(cdcgen.load_spec(), np.random.default_rng(0)).impulses(blocks)
    assert codes.any(axis=(1, 2)).reshape(-1, 128).sum(axis=0).tolist() == [1] * 128


def test_a_commit_in_doubt_is_never_required(core):
    board, pins = Scoreboard(core, {"latency_cycles": LATENCY}), trace(core)
    for cycle, sample in enumerate(pins):
        if cycle == 1:
            board.commit(core.tables[2])
            board.doubt_commit()
        board.observe(cycle, sample._replace(write_answered=cycle == 3))
    assert board.beats == BLOCKS * FOLD
    with pytest.raises(Mismatch, match="table 1 since reset"):
        judge(core, pins, commit_cycle=1)
