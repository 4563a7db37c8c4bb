"""`run` and `estimate` on files as a lab has them, and the files that `run` must not harm."""

import json
import os
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from scipy.io import savemat

from cdc_model.link.channel import transmit
from cdc_model.spec.spec_io import load_spec

SETTINGS = ["filter.fft_size=32", "filter.step=16", "link.length_km=15"]
SET = [word for setting in SETTINGS for word in ("--set", setting)]
RUN = ["run", *SET, "--engine", "float"]
PAIRS = [transmit(load_spec(None, SETTINGS), 255, 4200, 25, seed) for seed in (1, 2)]
SIGNAL, SYMBOLS = (np.stack(columns, axis=1) for columns in zip(*PAIRS, strict=True))
AT_80_GSPS = np.ascontiguousarray(scipy.signal.resample(SIGNAL, 5600))
VOLTS = 0.05 * AT_80_GSPS.view(float)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", SIGNAL)
    np.save("sent.npy", SYMBOLS)
    return tmp_path


def errors(outcome):
    assert (outcome.status, outcome.err) == (0, "")
    return [score["errors"] for score in outcome.json["scores"]]


def test_each_channels_codes_have_their_own_step(cli):
    channels = {
        f"Channel_{k + 1}": {"XInc": 12.5e-12, "YInc": step, "Data": np.rint(VOLTS[:, k] / step)}
        for k, step in enumerate([5e-6, 9e-6, 5e-6, 9e-6])
    }
    savemat("in.mat", channels)
    assert errors(cli(*RUN, "-i", "in.mat", "-o", "o.npy", "--symbols", "sent.npy", "--json")) == [
        0,
        0,
    ]
    text = cli("estimate", *SET, "-i", "in.mat").out
    assert "80 GS/s (from Channel_1.XInc)" in text and "codes times 5e-06, 9e-06" in text


def test_every_input_is_used_by_both_commands(cli):
    inputs = ["--datatype", "rf32", "--sample-rate", "80"]
    for k, channel in enumerate(VOLTS.T):
        channel.astype("<f4").tofile(f"C{k}.bin")
        inputs += ["-i", f"C{k}.bin"]
    assert errors(cli(*RUN, *inputs, "-o", "o.npy", "--symbols", "sent.npy", "--json")) == [0, 0]
    found = cli("estimate", *SET, *inputs, "--json").json
    assert len(found["capture"]["channels"]) == 4
    assert found["dispersion_ps_nm"] == pytest.approx(255, abs=5)


def test_a_simulators_file_is_both_input_and_symbols(cli):
    np.savez("sim.npz", sigRx=AT_80_GSPS, symbTx=SYMBOLS[:, :, None], Fs=80e9)
    assert errors(cli(*RUN, "-i", "sim.npz", "-o", "o.npy", "--symbols", "sim.npz", "--json")) == [
        0,
        0,
    ]


def test_the_signal_contradicts_an_assumed_rate(cli):
    np.save("in.npy", AT_80_GSPS)
    outcome = cli(*RUN, "-i", "in.npy", "-o", "o.npy")
    assert "assumed" in outcome.out and "suggests 80 GS/s" in outcome.err
    outcome = cli("estimate", *SET, "-i", "in.npy")
    assert outcome.status == 1 and "suggests 80 GS/s" in outcome.out


def test_no_output_replaces_a_file_that_was_read(cli, folder):
    about = {"core:datatype": "cf64_le", "core:num_channels": 2, "core:dataset": "in.npy"}
    captures = [{"core:sample_start": 0, "core:header_bytes": 128}]
    Path("a.sigmf-meta").write_text(json.dumps({"global": about, "captures": captures}))
    Path("a.sigmf-collection").write_text('{"collection": {"core:streams": [["a", ""]]}}')
    Path("spec.txt").write_text("[link]\nlength_km = 15\n")
    os.link("in.npy", "twin.sigmf-data")
    os.symlink("sent.npy", "o-constellation.png")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    for args in (
        "-i a.sigmf-meta -o in.npy",
        "-i a -o in.npy",
        "-i a.sigmf-collection -o in.npy",
        "-i a.sigmf-collection -o a.sigmf-data",
        "-i sent.npy --symbols a.sigmf-meta -o in.npy",
        "-i in.npy -i sent.npy -o sent.npy",
        "-i in.npy -o twin.sigmf-meta",
        "-i in.npy --symbols sent.npy -o o.npy",
        "spec.txt -i in.npy -o spec.txt",
    ):
        outcome = cli(*RUN, *args.split())
        assert outcome.status == 2 and "would overwrite the input" in outcome.err, args
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_modes_and_links_are_respected(cli):
    for name, mode in [("locked.npy", 0o444), ("private.npy", 0o600), ("target.npy", 0o644)]:
        Path(name).write_text("old")
        os.chmod(name, mode)
    os.symlink("target.npy", "link.npy")
    # The destination is checked before the input is so much as opened.
    assert "locked.npy: it is read-only" in cli(*RUN, "-i", "none.npy", "-o", "locked.npy").err
    assert Path("locked.npy").read_text() == "old"
    for name in ("private.npy", "link.npy"):
        assert cli(*RUN, "-i", "in.npy", "-o", name).status == 0
    assert stat.S_IMODE(os.stat("private.npy").st_mode) == 0o600
    assert Path("link.npy").is_symlink()
    assert np.load("target.npy").shape == np.load("private.npy").shape == SIGNAL.shape


def test_the_next_run_clears_what_a_killed_one_left(cli, folder):
    np.save("long.npy", np.tile(SIGNAL.astype(np.complex64), (100, 1)))
    before = set(folder.iterdir())
    command = [sys.executable, "-m", "cdcgen", *RUN, "-i", "long.npy", "-o", "o.csv"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any(line.startswith("Filtering") for line in process.stderr)
        process.kill()
    assert [path.name[0] for path in set(folder.iterdir()) - before] == ["."]
    assert cli(*RUN, "-i", "in.npy", "-o", "o.csv").status == 0
    assert set(folder.iterdir()) - before == {folder / "o.csv"}
