"""The description of a core, its stored form, and the techniques that the presets stand for."""

from dataclasses import fields, replace

import numpy as np
import pytest

import cdcgen
from cdc_model.core.description_io import description_from_json, description_to_json
from cdc_model.core.techniques import Techniques, techniques_of
from cdc_model.datapath.fft.passes import stage_roles
from cdc_model.graph import operations as ops
from cdc_model.graph.graph_io import graph_from_json, graph_to_json
from cdc_model.graph.schedule import depths

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")

SMALL = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": 4}
SMALL |= {"wordlengths.data": 11, "wordlengths.twiddle": 9, "wordlengths.coefficient": 9}
CORES = {
    "plain": {},
    "folded": {"core.fft_lanes": 4, "core.target": "fpga", "core.clock_mhz": 100},
    "taps": {"filter.taps_per_bin": 2, "link.length_km": [0, 40]},
    "monitor": {"core.coefficients": "programmable", "core.monitor": True, "link.roll_off": 0.3}
    | {"link.oversampling": "4/3", "core.stage_adder_depth.fft2": 2},
}


def model(settings):
    return cdcgen.model(cdcgen.load_spec(overrides=SMALL | settings))


@pytest.mark.parametrize("name", CORES)
def test_the_stored_form_gives_the_same_description(name):
    core = model(CORES[name])
    graph = graph_from_json(graph_to_json(core.graph))
    again = description_from_json(description_to_json(core.description), graph)
    for field in fields(again)[1:]:
        assert getattr(again, field.name) == getattr(core.description, field.name)
    assert again.ports == core.description.ports
    assert again.timing.latency_cycles == core.description.timing.latency_cycles
    assert {stage.name: stage.role for stage in graph.computes} == stage_roles(core.spec)


def test_new_tables_leave_the_hardware_as_it_was():
    core = model(CORES["monitor"])
    assert core.with_dispersions([10, 20, 30]).description is core.description


def test_the_spectrum_has_a_term_for_each_word_of_the_table():
    description = model(CORES["taps"]).description
    assert sorted(description.spectrum) == list(range(16))
    assert sum(map(len, description.spectrum.values())) == description.store.words == 32


def test_a_key_overrides_one_technique_of_a_preset():
    def techniques(**keys):
        return techniques_of(cdcgen.load_spec(overrides={"core": keys}))

    assert techniques() == Techniques()
    textbook = techniques(architecture="textbook")
    assert techniques(architecture="textbook", free_gains=True) == replace(
        textbook, free_gains=True
    )
    assert techniques(target="fpga").dsp_ports == (27, 18)
    assert techniques(target="fpga", multiplier="three").dsp_ports is None


@pytest.mark.parametrize(
    "settings",
    [
        {"core.radix": 2},
        {"core.free_gains": False},
        {"core.multiplier": "three"},
        {"core.multiplier": "four"},
        {"core.multiplier": "four", "core.fft_lanes": 4},
        {"core.multiplier": "digits", "core.target": "fpga"},
        {"core.multiplier": "digits", "core.architecture": "textbook", "core.free_gains": True},
    ],
    ids=str,
)
def test_each_technique_changes_the_core_and_it_still_filters(settings):
    core, plain = model(settings), model({"core.fft_lanes": settings.get("core.fft_lanes")})
    assert core.description.signature != plain.description.signature
    codes = np.random.default_rng(0).normal(0, core.input_rms, (800, 2)).round().clip(-32, 31)
    got, wanted = (each.stream().process(codes.astype(int)) / each.gain for each in (core, plain))
    assert np.mean((got - wanted) ** 2) < 1e-3 * np.mean(wanted**2)
    if products := {"three": 3, "four": 4}.get(settings.get("core.multiplier")):
        kernel = core.graph.filter_stage.instances[0].kernel
        assert sum(isinstance(op, ops.Product) for op in kernel.ops) == products


def test_a_radix_of_three_is_refused_by_name():
    with pytest.raises(cdcgen.CdcError, match=r"core\.radix"):
        cdcgen.load_spec(overrides=["core.radix=3"])


def test_an_unknown_operation_is_not_passed_over():
    kernel = ops.Kernel("odd", 1, 0, (ops.Input(4), ops.Input(4), ("divide", 0, 1)), (2, 2))
    with pytest.raises(AssertionError):
        depths(kernel)
