"""What a folded core's twiddle lanes are spared."""

import numpy as np
import pytest

import cdcgen
from cdc_model.datapath.fft.twiddles import Lane, leanest_lane
from cdc_model.datapath.kernels import Style
from cdc_model.graph.operations import Product

STYLE = Style("compensated", False, 8)
WORDS = {"wordlengths.data": 10, "wordlengths.twiddle": 8, "wordlengths.coefficient": 7}


def stages(changes):
    spec = cdcgen.load_spec(overrides=WORDS | {"link.length_km": 5} | changes)
    return {stage.name: stage for stage in cdcgen.model(spec).graph.stages}


@pytest.mark.parametrize("angle", np.linspace(0, 6, 13))
def test_close_twiddles_need_few_bits_and_still_fit_them(angle):
    words = 58 * np.exp(1j * (angle + np.radians([0, 2.1, 4.2, 6.3])))
    fixed, bits = leanest_lane(STYLE, words, 7, digits=True)
    rest = words - fixed.value / (1 - 1j)
    assert bits <= 5 and np.abs([rest.real, rest.imag]).max() <= 2 ** (bits - 1)


def test_twiddles_all_round_the_circle_need_every_bit_as_does_a_dsp_block():
    assert leanest_lane(STYLE, 58 * 1j ** np.arange(4), 7, digits=True) == Lane(None, 7)
    assert leanest_lane(STYLE, np.array([58, 58 + 1j]), 7, digits=False) == Lane(None, 7)


def test_an_fpga_has_no_multiplier_for_a_lane_of_one_value_or_of_four():
    shape = {"filter.fft_size": 64, "filter.step": 32, "core.fft_lanes": 4, "core.target": "fpga"}
    found = stages(shape)

    def multipliers(name):
        return [sum(isinstance(op, Product) for op in k.ops) for k, _ in found[name].instances]

    assert multipliers("twiddle1") == multipliers("itwiddle2") == [0, 3, 3, 3]
    assert multipliers("twiddle2") == multipliers("itwiddle1") == [0, 0, 0, 0]
    assert len(found["twiddle1"].rom_lanes) == len(found["twiddle2"].rom_lanes) == 3


def test_a_short_fold_needs_no_exchange_at_its_ends_and_no_lanes_for_the_overlap():
    found = stages({"filter.fft_size": 64, "filter.step": 48, "core.fft_lanes": 16})
    assert [name for name in found if "exchange" in name] == ["exchange1", "exchange2"]
    assert list(found)[-1] == "ifft3" and len(found["ifft3"].levels) == 12
