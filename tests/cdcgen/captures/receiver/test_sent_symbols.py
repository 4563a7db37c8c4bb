"""Sent symbols are taken under their own modulation, and refused under any other."""

import numpy as np
import pytest

from cdc_model.link.channel import modulate
from cdc_model.link.modulation import random_symbols
from cdc_model.spec.link import BITS_PER_SYMBOL, Link
from cdc_model.support.errors import CdcError
from cdcgen.captures.receiver.scoring import read_symbols
from cdcgen.captures.receiver.sent_symbols import fitted


def symbols(modulation, entropy_bits=None, count=6000):
    link = Link(modulation=modulation, entropy_bits=entropy_bits)
    return 0.37 * random_symbols(link, count, np.random.default_rng(1))


def read(sent, modulation):
    return read_symbols(sent, None, Link(modulation=modulation), 1)[:, 0]


@pytest.mark.parametrize("sent_as", BITS_PER_SYMBOL)
def test_another_modulation_is_named(sent_as):
    sent = symbols(sent_as)
    assert np.array_equal(read(sent, sent_as), sent)
    for taken_as in set(BITS_PER_SYMBOL) - {sent_as}:
        with pytest.raises(CdcError, match=f"not {taken_as} but {sent_as}; .*modulation={sent_as}"):
            read(sent, taken_as)


@pytest.mark.parametrize("count", [300, 6000])
@pytest.mark.parametrize(
    ("modulation", "entropy_bits"),
    [("16qam", 2.3), ("16qam", 3.4), ("32qam", 3), ("64qam", 2.5), ("64qam", 3.5), ("64qam", 5.5)],
)
def test_shaped_symbols_pass_though_they_miss_the_outer_rings(modulation, entropy_bits, count):
    sent = symbols(modulation, entropy_bits, count)
    assert np.array_equal(read(sent, modulation), sent)


def test_shaped_16qam_is_not_64qam():
    with pytest.raises(CdcError, match="not 64qam but 16qam"):
        read(symbols("16qam", 3.4), "64qam")


def test_symbols_of_no_modulation():
    with pytest.raises(CdcError, match="not 16qam points, nor those of any other"):
        read(np.exp(1j * np.arange(100)), "16qam")


def with_pilots(sent, places, size=0.37):
    sent = sent.copy()
    sent[places] = size / 0.37 * symbols("qpsk", count=len(sent))[::-1][places]
    return sent


@pytest.mark.parametrize("degrees", [45, 30, -10])
@pytest.mark.parametrize(
    ("modulation", "entropy_bits"), [*((name, None) for name in BITS_PER_SYMBOL), ("64qam", 2.5)]
)
def test_a_rotated_constellation_is_turned_back(modulation, entropy_bits, degrees):
    link = Link(modulation=modulation, entropy_bits=entropy_bits)
    plain = symbols(modulation, entropy_bits, 600)
    found = fitted(link, read(plain * np.exp(1j * np.radians(degrees)), modulation))
    np.testing.assert_allclose(0.37 * found.symbols, plain)
    assert found.rotation_deg == degrees and found.is_payload.all()


def test_qpsk_on_the_axes_is_not_8qam():
    with pytest.raises(CdcError, match="not 8qam but qpsk"):
        read(symbols("qpsk") * (1 + 1j), "8qam")


@pytest.mark.parametrize("places", [np.s_[::32], np.s_[:100], np.r_[:11, 5:2000:64]])
@pytest.mark.parametrize(
    ("modulation", "size"), [("16qam", 0.37), ("64qam", 0.7), ("32qam", 0.37), ("qpsk", 1.11)]
)
def test_pilots_are_told_from_the_payload(modulation, size, places):
    sent = with_pilots(symbols(modulation, count=2000), places, size) * np.exp(0.3j)
    found = fitted(Link(modulation=modulation), read(sent, modulation))
    assert np.array_equal(np.flatnonzero(~found.is_payload), np.unique(np.arange(2000)[places]))
    with pytest.raises(CdcError, match=f"not 8qam but {modulation}"):
        read(sent, "8qam")


def test_stray_values_are_not_pilots():
    rng = np.random.default_rng(2)
    scattered = with_pilots(symbols("16qam"), rng.choice(6000, 100))
    uneven = symbols("16qam")
    uneven[::32] *= rng.uniform(0.5, 0.8, len(uneven[::32]))
    for sent in (scattered, uneven, with_pilots(symbols("16qam"), [7])):
        with pytest.raises(CdcError, match="pilots must be evenly spaced"):
            read(sent, "16qam")


@pytest.mark.parametrize(
    ("modulation", "sent", "says", "bits"),
    [
        ("qpsk", symbols("qpsk", count=4096) * (1 + 1j), "rotated by 45°", 2 * 3896),
        ("16qam", with_pilots(symbols("16qam", count=4096), np.s_[::32]), "121 symbols", 4 * 3775),
    ],
)
def test_run_counts_the_errors_of_the_payload(cli, tmp_path, modulation, sent, says, bits):
    wrong = sent.copy()
    wrong[[1001, 2048]] *= -1  # Two bits each, and the second is a pilot if there are any.
    np.save(tmp_path / "rx.npy", modulate(Link(oversampling=2), wrong, 0))
    np.save(tmp_path / "sent.npy", sent)
    words = ["run", "--engine", "float", "-i", tmp_path / "rx.npy", "-o", tmp_path / "y.npy"]
    for setting in ("oversampling=2", "length_km=0", f"modulation={modulation}"):
        words += ["--set", f"link.{setting}"]
    outcome = cli(*words, "--symbols", tmp_path / "sent.npy")
    assert says in outcome.out, outcome.err
    assert f"({4 if modulation == 'qpsk' else 2} of {bits:,} bits)" in outcome.out
