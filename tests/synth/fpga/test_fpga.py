import json
from collections import Counter
from pathlib import Path

import pytest

from cdc_model.support.errors import CdcError, CdcWarning
from cdc_model.support.progress import silent
from cdc_synth.fpga import ecp5
from cdc_synth.fpga.xilinx import Resources, resources_of
from cdcgen.commands.synth import synth
from cdcgen.project import open_project

EXAMPLE = Path(__file__).parents[3] / "examples/ecp5.toml"


def test_ultrascale_has_two_dsp_blocks_a_bin(cli, for_fpga, monkeypatch, tmp_path):
    result = cli("synth", for_fpga.path, "--target", "xilinx", "--jobs", 1, "--json")
    assert result.status == 0 and "warning" not in result.err
    total, stages = result.json["resources"], result.json["stages"]
    assert total["dsps"] == stages["multiply"]["dsps"] == 2 * 8
    for key in ("luts", "flip_flops"):
        assert sum(stage[key] for stage in stages.values()) == total[key] > 0
    assert not any(kind.startswith("$") for kind in result.json["primitives"])

    monkeypatch.delattr("cdc_synth.mapping.mapper.run_yosys")  # the second run is from the cache
    again = cli("synth", for_fpga.path, "--target", "xilinx", "-o", tmp_path)
    assert f"{total['luts']:,}" in again.out.splitlines()[-2] and "Generating" not in again.err
    assert again.out.endswith("RAM: none.\n") and result.json["memory"]["bits"] == 0
    netlist = (tmp_path / "cdc_xilinx.v").read_text()
    assert "  cdc_pipeline pipeline (" in netlist and "DSP48E2" in netlist


def test_memories_count_as_the_resources_that_they_take():
    cells = Counter(LUT2=3, SRL16E=1, RAM32M16=2, CARRY4=9, FDRE=4, FDSE=1, RAMB18E2=1, RAMB36E2=2)
    assert resources_of(cells) == Resources(luts=20, flip_flops=5, dsps=0, brams=2.5)


@pytest.mark.parametrize(
    ("target", "cause"),
    [("asic", r"at least [\d,]+ LUTs of 24,288"), ("fpga", "at least 64 multipliers of 28")],
)
def test_a_core_that_cannot_fit_is_refused_before_it_is_generated(recwarn, target, cause):
    keys = {"filter.fft_size": 64, "filter.step": 32, "link.length_km": 20, "core.target": target}
    words = {"wordlengths.data": 10, "wordlengths.twiddle": 8, "wordlengths.coefficient": 8}
    project = open_project(None, keys | words)
    with pytest.raises(CdcError, match=f"does not fit an LFE5U-25F.*{cause}.*core.fft_lanes"):
        synth(project, target="ecp5", device="25k")
    assert "build" not in vars(project)
    advice = [w for w in recwarn if w.category is CdcWarning and '= "fpga" gives' in str(w.message)]
    assert len(advice) == (target == "asic")
    assert any('core.fpga_family = "ecp5"' in str(w.message) for w in recwarn) == (target == "fpga")


def test_the_examples_multipliers_fit():
    least = ecp5.least_resources(open_project(EXAMPLE).core.graph, 1)
    assert 0 < least.dsps <= ecp5.DEVICES["85k"].dsps


@pytest.mark.regress
def test_the_low_estimate_allows_for_constant_coefficients(make_build):
    build = make_build(core__target="fpga", link__length_km=2)
    used = ecp5.map_netlist(build, silent).cells["MULT18X18D"]
    assert 0 < ecp5.least_resources(build.core.graph, 1).dsps <= used <= 2 * 8


@pytest.mark.regress
def test_a_core_that_outgrows_the_device_in_synthesis(for_fpga, monkeypatch):
    monkeypatch.setitem(ecp5.DEVICES, "25k", ecp5.DEVICES["25k"]._replace(flip_flops=100))
    with pytest.raises(CdcError, match=r"it needs [\d,]+ flip-flops of 100"):
        synth(for_fpga, target="ecp5", device="25k")


@pytest.mark.regress
def test_place_and_route(cli, for_fpga, tmp_path):
    options = ("--target", "ecp5", "--device", "25k", "-o", tmp_path, "--verify", "--json")
    report = cli("synth", for_fpga.path, *options).json
    assert report["available"] == ecp5.DEVICES["25k"]._asdict()
    assert report["used"]["dsps"] == 2 * 8  # so the wrapper has let nothing be pruned
    least = ecp5.least_resources(for_fpga.core.graph, 1)._asdict()
    assert all(least[key] <= used for key, used in report["used"].items())
    assert f"{report['clock_mhz']:.2f} MHz" in (tmp_path / "cdc_nextpnr.log").read_text()
    assert report["verification"]["passed"]
    assert report["verification"]["own_models"] == ["MULT18X18D"]

    path, signals = report["path"], for_fpga.verilog[0].read_text()
    assert 0 < path["routing_ns"] < path["delay_ns"]
    assert path["delay_ns"] == pytest.approx(1e3 / report["clock_mhz"], abs=0.01)
    assert all(end.rpartition(".")[2] in signals for end in (path["start"], path["end"]))
    assert path["slack_ns"] is report["advice"] is None  # the spec gives no clock


@pytest.mark.parametrize(
    ("wanted_mhz", "tried"),
    [(None, [100]), (100, [100]), (105, [100, 95, 108]), (110, [100, 95, 108]), (120, [100])],
)
def test_a_near_miss_is_placed_again(monkeypatch, tmp_path, wanted_mhz, tried):
    reached, commands = iter([100, 95, 108]), set()

    def nextpnr(name, command, folder):
        commands.add(tuple(command))
        report = {"fmax": {"clk": {"achieved": next(reached)}}}
        (folder / "report.json").write_text(json.dumps(report))

    monkeypatch.setattr(ecp5, "run_tool", nextpnr)
    runs = ecp5._runs(tmp_path, "25k", wanted_mhz, silent)
    assert [run.clock_mhz for run in runs.values()] == tried and len(commands) == len(tried)
