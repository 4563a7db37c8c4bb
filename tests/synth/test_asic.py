import gzip
import re
import shutil
from importlib.metadata import PackageNotFoundError

import pytest

from cdc_hdl.directory.reader import load_build
from cdc_hdl.export.tools import run_yosys
from cdc_model.support.errors import CdcError
from cdc_model.support.progress import silent
from cdc_synth.asic import area_of
from cdc_synth.gates.flows import reference_flow
from cdc_synth.library.cells import osu_library
from cdc_synth.mapping import mapper as mapping
from cdc_tb.regression.runner import run_regression
from cdcgen.commands.synth import synth

ADDERS = """
module {leaf}(input [3:0] a, input [3:0] b, output [3:0] y);
  assign y = a {operator} b;
endmodule
module {top}(input [3:0] a, input [3:0] b, output [3:0] y);
  wire [3:0] middle;
  {leaf} one (
    .a(a), .b(b), .y(middle));
  {leaf} two (
    .a(middle), .b(a), .y(y));
endmodule
"""


@pytest.fixture
def yosys_runs(monkeypatch):
    runs = []
    monkeypatch.setattr(mapping, "run_yosys", lambda *args: runs.append(run_yosys(*args)))
    return runs


def test_the_report(cli, tiny, tmp_path):
    result = cli("synth", tiny.path, "--json", "--jobs", 1)
    report = result.json
    assert (result.status, report["mismatches"], report["format_version"]) == (0, 0, 1)
    assert [name for name in report["stages"] if name in tiny.core.stage_names] == list(
        tiny.core.stage_names
    )
    assert {"frame", "store"} < report["stages"].keys()
    area, path, energy = report["area"], report["path"], report["energy"]
    assert sum(stage["units"] for stage in report["stages"].values()) == area["units"]
    assert area["ge"] == area["units"] / 24
    assert area["flip_flop_share"] == area["flip_flops"] * 96 / area["units"]
    assert path["stages_ns"][path["end"].split()[0]] == max(path["stages_ns"].values())
    assert max(path["stages_ns"].values()) == path["delay_ns"]
    assert sum(energy["stages_pj_per_sample"].values()) == pytest.approx(energy["pj_per_sample"])
    assert energy["fibre"] == "3 km" and 0.1 < energy["glitch_share"] < 0.6
    assert energy["pj_per_bit"] == pytest.approx(energy["pj_per_sample"] * 8 / 7 / 4)
    dynamic_w = energy["pj_per_sample"] * 1e-12 * 60e9 * 8 / 7
    assert energy["watts"] == pytest.approx(dynamic_w + energy["leakage_w"])
    assert path["slack_ns"] == pytest.approx(1e3 / report["clock_mhz"] - path["delay_ns"], abs=2e-3)

    text = cli("synth", tiny.path, "-o", tmp_path).out
    assert f"{area['ge']:,.0f}" in text and f"Critical path: {path['delay_ns']:.2f} ns" in text
    assert "bit-exact" in text and "slack" in (tmp_path / "cdc_timing.txt").read_text()


def test_area_agrees_with_the_flow_in_one_piece(tiny, osu, tmp_path):
    shutil.copy(osu_library(), tmp_path / "L")
    shutil.copy(tiny.verilog[0], tmp_path / "core.v")
    flow = "synth -top cdc -noabc; dfflibmap -liberty L; abc -liberty L; opt_clean -purge"
    log = run_yosys(["read_verilog core.v", *flow.split("; "), "stat -liberty L"], tmp_path)
    total, sequential = re.findall(r"(?:top module.*|sequential elements): ([\d.]+)", log)[-2:]
    report = synth(tiny, area_only=True, jobs=1)
    assert report.area.units == pytest.approx(float(total), rel=0.02)
    assert report.area.flip_flops * 96 == float(sequential)
    assert report.path is report.energy is report.mismatches is None


def test_the_mapped_netlist_passes_the_bench(tiny, tmp_path):
    synth(tiny, area_only=True, output=tmp_path, jobs=1)
    gates, cells = tmp_path / "cdc_gates.v", tmp_path / "cdc_cells.v"
    assert not re.search(r"always|\+", gates.read_text())
    verdict = run_regression(tiny, sources=[gates, cells], blocks=4)
    assert verdict.passed, verdict.failure
    assert all(scenario.beats for scenario in verdict.scenarios)

    # The bench can fail a netlist: one gate of the wrong kind is enough.
    gates.write_text(gates.read_text().replace("  XOR2X1 ", "  XNOR2X1 ", 1))
    assert not run_regression(tiny, sources=[gates, cells], scenarios=["link"], blocks=4).passed


@pytest.mark.parametrize(
    "changes",
    [
        {
            "core__polarizations": 2,
            "core__tready": True,
            "core__reset": "low",
            "core__fft_lanes": 4,
        },
        pytest.param(
            {"core__pad_tdata": True, "core__output_bits": 9, "core__fft_lanes": 4}
            | {"core__tlast": True, "core__tuser": True},
            marks=pytest.mark.regress,
        ),
        pytest.param({"core__coefficients": "programmable"}, marks=pytest.mark.regress),
        pytest.param({"core__architecture": "textbook"}, marks=pytest.mark.regress),
        pytest.param({"filter__taps_per_bin": 2, "link__length_km": 5}, marks=pytest.mark.regress),
        pytest.param(
            {"filter__fft_size": 256, "filter__step": 128, "core__fft_lanes": 4},
            marks=pytest.mark.regress,
        ),
    ],
)
def test_other_cores_are_bit_exact_in_gates(make_build, changes):
    report = synth(make_build(**changes), jobs=1)
    assert report.mismatches == 0
    assert not any(name.endswith(("_x", "_y")) for name in report.stages)
    assert 0 < report.energy.clock_share < 1


def test_a_netlist_that_differs_from_the_model_fails(cli, tiny, tmp_path):
    build = load_build(shutil.copytree(tiny.path, tmp_path / "build"))
    text = build.verilog[0].read_text()
    start = text.index("module cdc_dft")
    build.verilog[0].write_text(text[:start] + text[start:].replace(" + ", " - ", 1))
    result = cli("synth", build.path, "--jobs", 1)
    assert result.status == 1 and "WRONG in" in result.out


def test_a_module_is_mapped_once_whatever_its_name(osu, yosys_runs, monkeypatch, tmp_path):
    monkeypatch.setenv("CDCGEN_CACHE", str(tmp_path))

    def mapped(top, leaf, operator="+", flow=None):
        yosys_runs.clear()
        verilog = ADDERS.format(top=top, leaf=leaf, operator=operator)
        core = mapping.map_core(verilog, top, flow or reference_flow(osu), 2, silent)
        assert core.cell_counts[top] == core.cell_counts[leaf] + core.cell_counts[leaf]
        assert f"{leaf} two (" in core.verilog
        return area_of(core.cell_counts[top], osu).units, len(yosys_runs)

    units, runs = mapped("a", "a_add_1")
    assert runs == 2
    assert mapped("b", "b_add_7") == (units, 0)
    assert mapped("a", "a_add_1", "&") == (8 * 32, 1)
    for damage in (lambda old: old[:40], lambda _: b"", lambda _: gzip.compress(b'{"ports": 1}')):
        for entry in (tmp_path / "synthesis").iterdir():
            entry.write_bytes(damage(entry.read_bytes()))
        assert mapped("a", "a_add_1") == (units, 2)
    other = mapping.Flow(reference_flow(osu).commands, {"cells.lib": osu.text + b"\n"})
    assert mapped("a", "a_add_1", flow=other)[1] == 2


def test_another_library_under_awkward_paths(cli, tiny, round_liberty, monkeypatch, tmp_path):
    folder = tmp_path / 'my "cells" [exit]; $x {é'
    folder.mkdir()
    (scratch := tmp_path / "temporary [exit]; {é").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    monkeypatch.setenv("CDCGEN_CACHE", str(folder))
    (liberty := folder / "a b.lib").write_text(round_liberty)
    build = shutil.copytree(tiny.path, folder / "build")
    result = cli("synth", build, "--liberty", liberty, "-o", folder, "--jobs", 1, "--json")
    assert result.status == 0, result.err
    report = result.json
    assert (report["library"], report["mismatches"]) == ("round", 0)
    assert report["area"]["ge"] == report["area"]["units"] / 2
    assert "module small_nand" in (folder / "cdc_cells.v").read_text()
    assert not list(scratch.iterdir())

    monkeypatch.setattr("tempfile.tempdir", str(folder))
    result = cli("synth", build, "--liberty", liberty)
    assert result.status == 2 and "set TMPDIR to another directory" in result.err


def test_the_output_folder_holds_one_run_and_spares_other_files(cli, tiny, tmp_path):
    (tmp_path / "cdc_cells.v").write_text("// my own models")
    result = cli("synth", tiny.path, "--area-only", "-o", tmp_path)
    assert result.status == 2 and "cdc_cells.v is in the way" in result.err
    (tmp_path / "cdc_cells.v").unlink()
    synth(tiny, output=tmp_path, jobs=1)
    synth(tiny, output=tmp_path, jobs=1, area_only=True)
    assert sorted(path.name for path in tmp_path.glob("cdc*")) == ["cdc_cells.v", "cdc_gates.v"]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ('`include "more.v"', "`include"),
        ("module leaf(input a);\nendmodule", "leaf more than once"),
    ],
)
def test_verilog_that_tools_would_read_differently(osu, more, cause):
    verilog = ADDERS.format(top="top", leaf="leaf", operator="+") + more
    with pytest.raises(CdcError, match=cause):
        mapping.map_core(verilog, "top", reference_flow(osu), 1, silent)


def test_verilog_that_yosys_refuses(osu):
    with pytest.raises(CdcError, match=r"^cannot map leaf: Yosys failed: .*syntax error[^\n]*$"):
        verilog = ADDERS.format(top="top", leaf="leaf", operator="+ )")
        mapping.map_core(verilog, "top", reference_flow(osu), 1, silent)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--target", "intel"], "no target 'intel'; choose from asic, xilinx, ecp5"),
        (["--target", "xilinx", "--liberty", "a.lib"], "--liberty is only for --target asic"),
        (["--target", "ecp5", "--area-only"], "--area-only is only for --target asic"),
        (["--device", "25k"], "--device is only for --target ecp5"),
        (["--target", "ecp5", "--device", "1k"], "no device '1k'; choose from 25k, 45k, 85k"),
        (["--jobs", "0"], "--jobs must be from 1"),
        (["--flow", "fast"], "no flow 'fast'; choose from reference, timed, placed"),
        (["--target", "ecp5", "--flow", "timed"], "--flow is only for --target asic"),
        (["--wire-ff", "1"], "--wire-ff is only for --flow timed"),
        (["--flow", "timed", "--wire-ff", "nan"], "--wire-ff must be from 0 to 1000"),
        (["--avoid", "nand*"], "--avoid 'nand*' matches no cell of osu018_stdcells"),
        (["--avoid", "DFF*"], "no flip-flop on the rising edge, without scan, that may be used"),
        (["-o", __file__], "it is a file"),
    ],
)
def test_bad_options_are_one_line(cli, arguments, cause):
    result = cli("synth", *arguments)
    assert result.status == 2 and cause in result.err and result.err.count("\n") == 1


def test_missing_tools_are_named_before_any_work(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = cli("synth")
    assert result.status == 2 and re.fullmatch(r"error: timing needs OpenSTA.*\n", result.err)

    def absent(name):
        raise PackageNotFoundError(name)

    monkeypatch.setattr("cdc_hdl.export.tools.version", absent)
    result = cli("synth", "--area-only")
    assert result.status == 2 and re.fullmatch(r"error: .* pyosys.*install.*\n", result.err)
