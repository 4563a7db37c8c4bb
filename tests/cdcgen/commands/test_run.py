"""`run`: engines, scale, delay, raw codes, reports, and what a failure leaves behind."""

import os
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.signal

from cdc_model.link.channel import modulate, transmit
from cdc_model.link.modulation import random_symbols
from cdc_model.spec.spec_io import load_spec, override
from cdc_model.support.errors import CdcError, CdcWarning
from cdcgen.captures.filtering import stream as filtering
from cdcgen.commands.run import run, run_file
from cdcgen.project import open_project

SETTINGS = ["filter.fft_size=32", "filter.step=16", "link.length_km=[0, 15]"]
SET = [word for setting in SETTINGS for word in ("--set", setting)]
SPEC = load_spec(None, SETTINGS)
PROJECT = open_project(SPEC)
PAIRS = [transmit(SPEC, 15 * 17, 3000, 14, seed) for seed in (1, 2)]
SIGNAL, SYMBOLS = (np.stack(columns, axis=1) for columns in zip(*PAIRS, strict=True))
CODES = np.random.default_rng(5).integers(-32, 32, (203, 4)).astype(float).view(complex)

pytestmark = pytest.mark.filterwarnings("error::cdc_model.support.errors.CdcWarning")


def compensate(samples, **options):
    return run(PROJECT, samples=samples, bank=1, **options)


def error_db(result, wanted):
    return 10 * np.log10(np.mean(np.abs(result - wanted) ** 2) / np.mean(np.abs(wanted) ** 2))


@pytest.mark.parametrize(("engine", "limit_db"), [("float", -25), ("fixed", -21)])
@pytest.mark.parametrize("unit", [1e-6, 3e4])
def test_output_n_is_input_n_compensated_in_its_units(engine, limit_db, unit):
    symbols = random_symbols("16qam", 2800, np.random.default_rng(6))
    sent, received = (unit * modulate(SPEC.link, symbols, d) for d in (0, 15 * 17))
    result = compensate(received, engine=engine).samples
    assert result.shape == received.shape
    assert error_db(received, sent) > -3
    assert error_db(result[16:-16], sent[16:-16]) < limit_db


@pytest.mark.parametrize("length", [1, 2, 15, 16, 17, 100])
def test_no_dispersion_returns_every_sample_of_a_short_input(length):
    result = run(PROJECT, samples=SIGNAL[:length], bank=0, engine="float").samples
    np.testing.assert_allclose(result, SIGNAL[:length], atol=1e-12)
    assert error_db(run(PROJECT, samples=SIGNAL[:length], bank=0).samples, SIGNAL[:length]) < -20


def test_fixed_is_the_core_between_one_scale_and_its_inverse():
    uneven = SIGNAL * [1, 0.5]
    core, result = PROJECT.core, compensate(uneven)
    scale = core.input_rms / np.sqrt(np.mean(uneven.view(float) ** 2))
    assert result.scale == pytest.approx(scale, rel=1e-12)
    unclipped = np.rint(uneven.view(float) * scale)
    codes = unclipped.clip(-32, 31)
    assert result.clipped_fraction == np.mean(codes != unclipped) > 0
    flushed = np.pad(codes.view(complex), ((0, core.delay_samples), (0, 0)))
    raw = compensate(flushed, raw=True).samples[core.delay_samples :]
    np.testing.assert_allclose(result.samples, raw / (scale * core.gain), rtol=1e-12)


def test_a_silent_polarisation_leaves_the_other_alone():
    both = compensate(SIGNAL * [1, 0]).samples
    np.testing.assert_array_equal(both[:, 0], compensate(SIGNAL[:, 0]).samples)


def test_raw_is_the_cores_stream_with_its_saturations():
    codes = CODES.copy()
    codes[40:140, 1] = 31 - 32j
    result, total = compensate(codes, raw=True), dict.fromkeys(PROJECT.core.stage_names, 0)
    for k in range(2):
        stream = PROJECT.core.stream()
        padded = np.pad(codes[:, k], (0, 5)).view(float).reshape(-1, 2).astype(int)
        wanted = stream.process(padded, 1)[:203]
        np.testing.assert_array_equal(result.samples[:, k], wanted[:, 0] + 1j * wanted[:, 1])
        total = {stage: count + stream.saturations.get(stage, 0) for stage, count in total.items()}
    assert sum(total.values()) > 0
    assert {stage: result.saturations.get(stage, 0) for stage in total} == total


@pytest.mark.parametrize("value", [0.5, 32, -33j])
def test_raw_refuses_what_is_no_code(value):
    codes = CODES.copy()
    codes[77, 1] = value
    with pytest.raises(CdcError, match=r"sample 77 of channel 2 holds .* from -32 to 31"):
        compensate(codes, raw=True)


@pytest.mark.parametrize(
    "options",
    [
        {"engine": "float"},
        {"engine": "fixed"},
        {"engine": "fixed", "sample_rate_hz": 68.6e9, "remove_dc": True},
    ],
    ids=str,
)
def test_chunk_size_changes_nothing(monkeypatch, options):
    whole = compensate(SIGNAL, **options)
    for size in (1, 1000):
        monkeypatch.setattr(filtering, "CHUNK_SAMPLES", size)
        pieces = compensate(SIGNAL, **options)
        np.testing.assert_array_equal(pieces.samples, whole.samples)
        assert pieces == whole


def test_a_delay_longer_than_a_chunk(monkeypatch):
    spec = override(SPEC, {"filter.step": 4})
    monkeypatch.setattr(filtering, "CHUNK_SAMPLES", 4)
    result = run(spec, samples=SIGNAL[:50], bank=0, engine="float").samples
    np.testing.assert_allclose(result, SIGNAL[:50], atol=1e-12)


@pytest.mark.parametrize(("polarizations", "columns"), [(1, 2), (2, 1)])
def test_rtl_equals_fixed(polarizations, columns):
    small = {"filter.fft_size": 8, "filter.step": 4, "link.length_km": [0, 2]}
    project = open_project(SPEC, small | {"core.polarizations": polarizations})
    samples = SIGNAL[:301, :columns]
    rtl = run(project, samples=samples, bank=1, engine="rtl", simulator="icarus")
    np.testing.assert_array_equal(rtl.samples, run(project, samples=samples, bank=1).samples)
    assert rtl.mismatches == 0


def test_a_scopes_capture_is_resampled_reordered_and_conjugated():
    symbols = random_symbols("16qam", 2800, np.random.default_rng(7))
    received = modulate(SPEC.link, symbols, 15 * 17)
    fast = scipy.signal.resample(received, len(received) * 7 // 4)
    codes = np.rint(30 * np.stack([-fast.imag, fast.real], axis=1) + 128).astype(np.uint8)
    result = compensate(
        codes, sample_rate_hz=120e9, channels="2,1", conjugate=True, symbols=symbols
    )
    assert result.capture.mid_scale == 128
    assert result.samples.shape == (len(received), 2)
    assert (result.scores[0].errors, result.scores[0].offset_samples) == (0, 0)
    wanted = 30 * modulate(SPEC.link, symbols, 0)
    assert error_db(result.samples.view(complex)[100:-100, 0], wanted[100:-100]) < -21


@pytest.mark.parametrize(("late_samples", "late_symbols"), [(101, 0), (0, 250)])
def test_the_symbols_are_found_wherever_they_start(late_samples, late_symbols):
    result = compensate(SIGNAL[late_samples:], symbols=SYMBOLS[late_symbols:])
    for score in result.scores:
        assert score.offset_samples == pytest.approx(late_symbols * 8 / 7 - late_samples, abs=0.03)
        assert score.ber < 1e-3


def test_the_core_is_compared_with_the_float_filter():
    fixed, exact = (compensate(SIGNAL, symbols=SYMBOLS, engine=name) for name in ("fixed", "float"))
    assert fixed.sqnr_db == pytest.approx(-error_db(fixed.samples, exact.samples))
    assert (compensate(SIGNAL).sqnr_db, exact.sqnr_db) == (fixed.sqnr_db, None)
    for core, alone in zip(fixed.scores, exact.scores, strict=True):
        assert (core.float_ber, core.float_snr_db) == pytest.approx((alone.ber, alone.snr_db))
        assert core.penalty_db == pytest.approx(alone.snr_db - core.snr_db)
        assert core.penalty_db > 0.1


def test_the_wrong_bank_scores_badly_with_advice():
    with pytest.warns(CdcWarning, match="close to chance"):
        assert run(PROJECT, samples=SIGNAL, bank=0, symbols=SYMBOLS).scores[0].ber > 0.2


def test_level_and_offset_are_reported_and_the_offset_removed():
    shifted = SIGNAL + np.array([0.3 - 0.2j, 0])
    with pytest.warns(CdcWarning, match="DC offset of 0.3.*`remove_dc`"):
        report = compensate(shifted).capture
    np.testing.assert_allclose(report.dc_offset, shifted.mean(axis=0))
    np.testing.assert_allclose(report.rms, shifted.std(axis=0) / np.sqrt(2))
    assert report.peak == np.abs(shifted.view(float)).max()
    assert report.clipped_fraction == 0
    removed = compensate(shifted, remove_dc=True, engine="float").samples
    wanted = compensate(SIGNAL - SIGNAL.mean(axis=0), engine="float").samples
    np.testing.assert_allclose(removed, wanted, atol=1e-12)


def test_a_clipped_capture_is_reported():
    parts = np.tile(SIGNAL, (25, 1)).view(float).clip(-1.2, 1.1)
    with pytest.warns(CdcWarning, match="looks clipped"):
        report = compensate(parts, engine="float").capture
    assert report.clipped_fraction == np.mean((parts == -1.2) | (parts == 1.1))


def test_one_wild_sample_is_reported():
    spiked = SIGNAL.copy()
    spiked[9, 0] = 9.9e37
    with pytest.warns(CdcWarning, match="far from Gaussian"):
        compensate(spiked)


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_zeros_give_zeros(engine):
    with pytest.warns(CdcWarning, match="only zeros"):
        assert not compensate(np.zeros(100, complex), engine=engine).samples.any()


def test_a_fibre_beyond_reach_warns_with_the_float_engine():
    with pytest.warns(CdcWarning, match="3,?400 ps/nm"):
        run(override(SPEC, {"link.length_km": 200}), samples=SIGNAL, engine="float")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", SIGNAL)
    np.save("sent.npy", SYMBOLS)
    return tmp_path


def test_command_line(cli, folder):
    args = ["run", *SET, "--input", "in.npy", "--output", "out.npy", "--bank", 1]
    report = cli(*args, "--symbols", "sent.npy", "--json").json
    np.testing.assert_array_equal(np.load("out.npy"), compensate(SIGNAL).samples)
    assert (report["engine"], report["length"], report["dispersion_ps_nm"]) == ("fixed", 3429, 255)
    assert [score["offset_samples"] for score in report["scores"]] == [0, 0]
    assert max(score["ber"] for score in report["scores"]) < 1e-3
    assert Path(report["plot"]).read_bytes().startswith(b"\x89PNG")
    text = cli(*args).out
    assert all(word in text for word in ("rms", "DC offset", "clipped", "Saturations", "15 km"))


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        ("", "several banks; choose with --bank: 0 (0 km), 1 (15 km)"),
        ("--bank 2", "no bank 2"),
        ("--bank 1 --input nan.npy", "nan.npy: sample 3,000 of channel 2 is NaN"),
        ("--bank 1 --input inf.npy --engine float", "sample 3,000 of channel 2 is infinite"),
        ("--bank 1 --input huge.npy", "is beyond 1e+100"),
        ("--bank 1 --raw", "whole numbers"),
        ("--bank 1 --raw --engine float", "--engine fixed or rtl"),
        ("--bank 1 --raw --sample-rate 80e9", "without --sample-rate"),
        ("--bank 1 --sim icarus", "--engine rtl only"),
        ("--bank 1 --sample-rate 40e9", "cannot be right for 60 GBd"),
        ("--bank 1 --mat-version 7.3", ".mat output only"),
        ("--bank 1 --plot a.png", "--symbols"),
        ("--bank 1 --symbols sent.npy --plot a.doc", "must end in"),
        ("--bank 1 --symbols sent.npy --channels 1", "symbols for 2 polarisation"),
        ("--bank 1 --symbols in.npy", "in.npy: the sent symbols are not 16qam"),
        ("--bank 1 --symbols few.npy", "a BER needs"),
        ("--bank 1 --output in.npy", "would overwrite the input in.npy"),
        ("--bank 1 --output link.npy", "would overwrite the input in.npy"),
        ("--bank 1 --output sent.npy --symbols sent.npy", "would overwrite the input sent.npy"),
    ],
)
def test_refusals_are_one_line_and_change_no_file(cli, folder, args, cause):
    for name, value in [("nan", np.nan), ("inf", -np.inf), ("huge", 1e200)]:
        bad = SIGNAL.copy()
        bad.imag[3000, 1] = value
        np.save(name, bad)
    np.save("few.npy", SYMBOLS[:100])
    os.symlink("in.npy", "link.npy")
    Path("out.npy").write_text("an earlier result")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    defaults = {"--input": "in.npy", "--output": "out.npy"}
    args += "".join(f" {option} {name}" for option, name in defaults.items() if option not in args)
    outcome = cli("run", *SET, *args.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("name", ["o.npy", "o.npz", "o.mat", "7.mat", "o.csv", "o.sigmf-meta"])
def test_an_interrupt_leaves_no_output(tmp_path, monkeypatch, name):
    def interrupt(task, done, total):
        if task == "Filtering" and done > total / 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(filtering, "CHUNK_SAMPLES", 500)
    options = {"output": tmp_path / name, "mat_version": "7.3" if name == "7.mat" else None}
    with pytest.raises(KeyboardInterrupt):
        run_file(PROJECT, samples=SIGNAL, bank=1, progress=interrupt, **options)
    assert not list(tmp_path.iterdir())


def test_an_interrupt_between_sigmfs_two_files_leaves_neither(tmp_path, monkeypatch):
    rename = Path.replace

    def interrupted(scratch, target):
        if target.suffix == ".sigmf-meta":
            raise KeyboardInterrupt
        return rename(scratch, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run_file(PROJECT, samples=SIGNAL, bank=1, output=tmp_path / "out.sigmf-meta")
    assert not list(tmp_path.iterdir())


def test_a_terminated_command_leaves_no_output(tmp_path):
    np.save(tmp_path / "in.npy", np.tile(SIGNAL.astype(np.complex64), (600, 1)))
    command = [sys.executable, "-m", "cdcgen", "run", *SET, "--bank", "1", "--engine", "float"]
    command += ["--input", "in.npy", "--output", "out.csv"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert any(line.startswith("Filtering") for line in process.stderr)
        process.send_signal(signal.SIGTERM)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode != 0
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]


def test_memory_does_not_grow_with_the_capture(tmp_path):
    compensate(SIGNAL)
    peaks = []
    for repeats in (80, 640):
        np.save(tmp_path / "in.npy", np.tile(SIGNAL[:, 0], repeats))
        tracemalloc.start()
        run_file(PROJECT, samples=tmp_path / "in.npy", output=tmp_path / "out.npy", bank=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
