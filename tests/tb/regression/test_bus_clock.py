"""`core.bus_clock` and `core.test_enable`."""

import re
import subprocess

import pytest

import cdcgen
from cdcgen.project import open_project

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")


def replacing(right, wrong):
    return lambda text, build: re.sub(right, wrong, text, count=1, flags=re.S)


@pytest.mark.parametrize("name", ["crossed", "crossed-folded"])
def test_the_core_passes_with_unrelated_clocks_and_the_proof_says_what_it_leaves(
    small, regression, assert_engine_exact, name
):
    build = small(name)
    assert "crossing" in regression(build, "icarus", blocks=8)
    assert_engine_exact(build, "icarus")
    proof = cdcgen.prove(build)
    assert proof.passed and any("clock crossing" in gap for gap in proof.not_proved)


@pytest.mark.regress
@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
@pytest.mark.parametrize("name", ["crossed", "crossed-folded"])
def test_many_moments_of_reset(small, regression, assert_engine_exact, name, simulator):
    regression(small(name), simulator, scenarios=["crossing"], blocks=128, seeds=4, jobs=1)
    assert_engine_exact(small(name), simulator)


@pytest.mark.regress
def test_the_full_size_core(regression):
    keys = {"core.coefficients": "programmable", "core.bus_clock": True, "core.monitor": True}
    keys |= {"core.test_enable": True, "core.clock_gating": True, "link.length_km": 200}
    build = open_project(cdcgen.load_spec(overrides=keys)).build
    assert "crossing" in regression(build, "verilator", blocks=32)
    assert cdcgen.prove(build).passed


FAULTS = {
    "no wait after the bus's reset": (
        r"(assign free = )[^;]*;",
        r"\1~(request | answer_sync1 | taking);",
    ),
    "part of a table is committed": (r"(strobed <= )[^;]*;", r"\1whole_q;"),
    "the core's reset answers nothing": (
        r"(answer <= )[^;]*;",
        r"\1request_sync1 & (answer | done);",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_crossing_is_caught(edited, fault):
    build = edited("crossed", replacing(*FAULTS[fault]))
    report = cdcgen.verify(build, simulator="icarus", scenarios=["crossing"], blocks=64)
    assert not report.passed


@pytest.mark.parametrize(
    ("fault", "part"),
    [
        ((r"\.m_axis_tready\(m_axis_tready\)", ".m_axis_tready(s_axis_tvalid)"), "wrapper"),
        ((r"\.active_low\(rst_n\)", ".active_low(s_axil_aresetn)"), "wrapper"),
        ((r"(gclk0_gate [^;]*?test_en\()test_en", r"\g<1>1'h0"), "test_en"),
    ],
)
def test_the_proof_checks_the_wrapper_and_the_test_pin(edited, fault, part):
    proof = cdcgen.prove(edited("crossed", replacing(*fault)))
    assert [check.part for check in proof.checks if check.status != "proved"] == [part]


def test_the_manifest_lists_every_gate_and_test_en_opens_each(small, tmp_path):
    build = small("crossed")
    (gate,) = build.manifest["clock_gates"]
    assert [port["name"] for port in gate["ports"]] == ["clk", "en", "test_en", "gclk"]
    clocks = "{" + ", ".join(f"dut.{path}.gclk" for path in gate["paths"]) + "}"
    (tmp_path / "scan.v").write_text(
        "module scan; reg clk = 0, test_en = 1; cdc dut(.clk(clk), .test_en(test_en));\n"
        f'initial begin #1 clk = 1; #1 $display("%b", {clocks}); end endmodule\n'
    )
    subprocess.run(["iverilog", "-s", "scan", "scan.v", *build.verilog], cwd=tmp_path, check=True)
    shown = subprocess.run(["vvp", "a.out"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert shown == "1" * gate["instances"] + "\n"
    assert (tmp_path / "a.out").read_text().count('"cdc_clock_gate"') == gate["instances"] > 8
    assert small("plain").manifest["clock_gates"] == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"core.bus_clock": True}, "core.bus_clock needs core.coefficients"),
        ({"core.test_enable": True, "core.target": "fpga"}, "an FPGA has no clock gates"),
    ],
)
def test_what_cannot_be_built_is_refused_by_name(keys, message):
    with pytest.raises(cdcgen.CdcError, match=message):
        cdcgen.load_spec(overrides=keys)
