"""`init` with steps above the lanes, and with polarisations that share a datapath."""

import pytest

import cdcgen
from cdc_model.assess.oversize import far_smaller

LINK = {"link.symbol_rate_gbd": 10, "link.length_km": 500}


def test_two_polarisations_share_a_datapath_where_that_is_smaller(tmp_path):
    keys, file = LINK | {"core.polarizations": 2}, tmp_path / "core.toml"
    choice = cdcgen.init(overrides=keys, lanes=8, output=file)
    best = choice.candidates[0]
    assert (best.step, best.datapaths, choice.spec.lanes) == (16, 1, 8)
    assert "lanes = 8  # samples a clock: X and Y share one datapath" in file.read_text()
    assert cdcgen.load_spec(file) == choice.spec and far_smaller(choice.spec) is None
    apart = cdcgen.init(overrides=keys | {"filter.step": 8}).candidates[0]
    assert apart.datapaths == 2 and best.ge < apart.ge


def test_a_step_is_kept_beside_the_lanes():
    choice = cdcgen.init(overrides=LINK | {"filter.step": 7, "core.lanes": 3})
    assert (choice.lanes, choice.spec.lanes, choice.spec.filter.step) == (3, 3, 7)
    with pytest.raises(cdcgen.CdcError, match=r"`lanes` is 4, but core\.lanes is 3"):
        cdcgen.init(overrides=LINK | {"core.lanes": 3}, lanes=4)


def test_energy_is_weighed_against_area():
    choice = cdcgen.init(overrides=LINK | {"core.optimize": "energy"}, lanes=4)
    ranks = [option.cost * option.ge ** (1 / 3) for option in choice.candidates]
    assert ranks == sorted(ranks) and choice.candidates[0].step > 4
    assert any("twice the area must take 21% less energy" in line for line in choice.remarks)
