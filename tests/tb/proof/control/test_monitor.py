"""A core with a monitor is proved, and a fault in each part of the monitor is found."""

import pytest

import cdcgen
from cdcgen.project import open_project

pytestmark = pytest.mark.regress

# A block is not a whole number of symbols here, so the correlation turns.
CORE = {
    "filter.fft_size": 32,
    "filter.step": 21,
    "link.length_km": 10,
    "core.coefficients": "programmable",
    "core.monitor": True,
    "core.polarizations": 2,
    "core.tready": True,
}


@pytest.fixture(scope="module")
def small():
    build = open_project(cdcgen.load_spec(overrides=CORE)).build
    assert build.manifest["monitor"]["turn_step"]
    return lambda _: build


def test_a_core_with_a_monitor_is_proved(small):
    proof = cdcgen.prove(small("monitor"))
    assert proof.passed and [check.part for check in proof.checks].count("monitor") == 2


@pytest.mark.parametrize(
    ("module", "pattern", "replacement", "claim"),
    [
        ("_pipeline", "assign upper3 = ", "assign upper3 = ~", "every stage reads"),
        ("", r"\.advance\(advance\),(\s*\.upper0)", r".advance(1'b1),\1", "the monitor gets"),
        ("_monitor_sequencer", r"to_count != (\d+)'h0?1", r"to_count != \1'h0fe", "a measurement"),
        ("_monitor_line", "x_q2 <= ", "x_q2 <= ~", "each count"),
    ],
)
def test_a_fault_fails_its_claim(caught, module, pattern, replacement, claim):
    assert caught("monitor", module, (pattern, replacement)).claim.startswith(claim)
