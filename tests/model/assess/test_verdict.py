"""Every core is measured, and one over its budget is warned of with the real cause."""

import re
import warnings

import pytest

import cdcgen
from cdc_model.assess.verdict import judge
from cdc_model.performance.penalty import measure_penalty
from cdc_model.spec.spec_io import override

SMALL = cdcgen.load_spec(None, ["filter.fft_size=16", "filter.step=8", "link.length_km=10"])


def warned(spec, changes):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cdcgen.CdcWarning)
        core = cdcgen.model(override(spec, changes))
    return core, " ".join(str(warning.message) for warning in caught)


def test_the_probe_agrees_with_the_link():
    core, text = warned(SMALL, {})
    verdict = judge(core)
    assert verdict.within_budget and not text
    assert verdict.penalty_db == pytest.approx(measure_penalty(core, 0).penalty_db, abs=0.012)


def test_a_finished_spec_on_a_harder_link_is_warned_of():
    core, text = warned(cdcgen.model(SMALL).spec, {"link.modulation": "64qam"})
    said_db = float(re.search(r"measured penalty is ([\d.]+) dB at 170 ps/nm", text)[1])
    assert 0.2 < said_db == pytest.approx(measure_penalty(core, 0).penalty_db, rel=0.2)
    assert "over wordlengths.max_penalty_db = 0.1" in text


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"core.input_bits": 3}, r"3-bit ADC alone costs \d+\.\d dB; raise core.input_bits"),
        ({"core.input_bits": 3, "core.output_bits": 14}, "3-bit ADC alone costs"),
        ({"core.output_bits": 5}, "raise core.output_bits"),
        ({"wordlengths.coefficient": 3}, "raise wordlengths.coefficient"),
        ({"wordlengths.data": 6}, "raise wordlengths.data"),
        ({"wordlengths.headroom": 2.25}, "raise wordlengths.headroom"),
        ({"link.length_km": 300, "wordlengths.data": 6}, "raise filter.fft_size"),
    ],
    ids=str,
)
def test_the_warning_names_the_real_cause(changes, cause):
    _, text = warned(SMALL, changes)
    assert re.search(cause, text)
    assert len(re.findall(r"raise [a-z]+\.", text)) == 1
