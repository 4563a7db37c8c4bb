from dataclasses import replace

import numpy as np
import pytest

import cdcgen
from cdc_model.graph.graph import Timing
from cdc_model.graph.graph_io import graph_from_json, graph_signature, graph_to_json
from cdc_model.spec.spec_io import override

SMALL = {"filter.fft_size": 8, "filter.step": 4, "link.length_km": 2}
SMALL |= {"wordlengths.data": 10, "wordlengths.twiddle": 8, "wordlengths.coefficient": 8}


@pytest.fixture(scope="module")
def core():
    return cdcgen.model(cdcgen.load_spec(overrides=SMALL | {"core.coefficients": "programmable"}))


def test_whatever_a_table_depends_on_changes_the_signature(core):
    graph, turned = core.graph, core.graph.scales.copy()
    turned[0, 3] *= np.exp(1e-3j)
    delay, rate_hz = graph.timing
    graphs = [
        graph,
        replace(graph, scales=turned),
        replace(graph, gain=graph.gain * 1.001),
        replace(graph, timing=Timing(delay + 1, rate_hz)),
        replace(graph, timing=Timing(delay, rate_hz * 60.001 / 60)),
    ]
    assert len({graph_signature(other) for other in graphs}) == len(graphs)
    assert (delay, rate_hz) == (core.delay_samples, core.spec.link.sample_rate_hz)


def test_the_fibre_and_the_stored_form_leave_the_signature_alone(core):
    graphs = [
        core.with_dispersions([-20]).graph,
        replace(core, spec=override(core.spec, {"link.wavelength_nm": 1310})).graph,
        graph_from_json(graph_to_json(core.graph)),
    ]
    assert {graph_signature(graph) for graph in graphs} == {graph_signature(core.graph)}


@pytest.mark.parametrize("error", [-1e-13, 1e-13])
def test_the_last_bits_of_a_float_leave_the_signature_alone(core, error):
    round_numbers = replace(core.graph, scales=np.round(core.graph.scales), gain=4.0)
    for graph in (core.graph, round_numbers):
        scales = graph.scales * (1 + error) + error * 1j
        nudged = replace(graph, scales=scales, gain=graph.gain * (1 + error))
        assert graph_signature(nudged) == graph_signature(graph)
