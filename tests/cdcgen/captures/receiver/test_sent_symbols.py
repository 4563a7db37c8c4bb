"""Sent symbols are taken under their own modulation, and refused under any other."""

import numpy as np
import pytest

from cdc_model.link.modulation import random_symbols
from cdc_model.spec.spec import BITS_PER_SYMBOL, Link
from cdc_model.support.errors import CdcError
from cdcgen.captures.receiver.scoring import read_symbols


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
