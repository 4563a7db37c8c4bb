"""Files that a command writes without the user naming them, and those that it leaves behind."""

import numpy as np
import pytest

from cdc_model.link.channel import transmit
from cdc_model.spec.link import Link

SMALL = ["--set", "filter.fft_size=8", "--set", "filter.step=4", "--set", "link.length_km=0"]
RUN = ["run", *SMALL, "--engine", "float", "-i", "rx.npy"]
PROGRAMMABLE = [*SMALL, "--set", "core.coefficients=programmable"]


@pytest.fixture(autouse=True)
def signal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, values in zip(("rx", "tx"), transmit(Link(), 0, 4000, 12), strict=True):
        np.save(name, values)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (["design", *SMALL, "-o", "d.npz"], "d.png"),
        ([*RUN, "-o", "z.npy", "--symbols", "tx.npy"], "z-constellation.png"),
        ([*RUN, "-o", "z.sigmf-meta"], "z.sigmf-data"),
        (["verify", *SMALL, "--sim", "icarus", "--scenario", "link", "--waves"], "cdc_waves.vcd"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_users_file_is_kept_and_our_own_is_replaced(cli, tmp_path, command, name):
    (tmp_path / name).write_text("mine")
    first, second = cli(*command), cli(*command)
    assert first.status == second.status == 0
    assert f"kept as previous-{name}" in first.err and "kept as" not in second.err
    assert (tmp_path / f"previous-{name}").read_text() == "mine"


def test_an_earlier_constellation_is_pointed_out(cli):
    cli(*RUN, "-o", "z.npy", "--symbols", "tx.npy")
    assert "z-constellation.png is from an earlier run" in cli(*RUN, "-o", "z.npy").err


def test_tables_and_a_build_of_different_cores_are_pointed_out(cli):
    other = [*PROGRAMMABLE, "--set", "core.input_bits=7"]
    assert "another core" not in cli("coefficients", *PROGRAMMABLE, "-o", "b").err
    assert "another core" not in cli("generate", *PROGRAMMABLE, "-o", "b").err
    assert "tables for another core" in cli("generate", *other, "-o", "b").err
    assert "the build of another core" in cli("coefficients", *PROGRAMMABLE, "-o", "b").err


def test_i_and_q_at_different_levels_are_pointed_out(cli):
    assert "apart in level" not in cli(*RUN, "-o", "z.npy").err
    np.save("rx", np.load("rx.npy").view(float).reshape(-1, 2) * [1, 2])
    assert "dB apart in level" in cli(*RUN, "-o", "z.npy").err
