"""A build's Verilog, as linters and elaborators read it."""

import os
import re
import shutil
import sys

import pyslang
import pytest

import cdcgen
from cdc_hdl.directory.deliverables import deliverables
from cdc_hdl.export.layout import TIME_UNIT
from cdc_hdl.export.tools import run_yosys

from .builds import CORES, built, every_core, icarus, read, run, verilator

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")


def slang_errors(paths):
    compilation = pyslang.ast.Compilation()
    for path in paths:
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFile(str(path)))
    errors = [found for found in compilation.getAllDiagnostics() if found.isError()]
    report = pyslang.DiagnosticEngine.reportAll(compilation.sourceManager, errors)
    return report, {top.name for top in compilation.getRoot().topInstances}


@every_core
def test_verilator_lint_is_clean_with_the_waivers(name):
    status, log = verilator(
        "--lint-only", "-Wall", f"{name}.vlt", f"{name}.v", cwd=built(name).path
    )
    assert status == 0 and "%Warning" not in log, log


def test_the_waivers_hide_no_other_fault(tmp_path):
    faults = "  wire [1:0] narrow;\n  assign narrow = m_axis_tdata[2:0];\nendmodule"
    (tmp_path / "rom.v").write_text(read("rom", ".v").replace("endmodule", faults, 1))
    status, log = verilator(
        "--lint-only", "-Wall", built("rom").path / "rom.vlt", "rom.v", cwd=tmp_path
    )
    assert status and "%Warning-WIDTH" in log and "Signal is not used: 'narrow'" in log


@every_core
def test_slang_elaborates_the_core_and_its_testbench(name):
    build = built(name)
    sources = [*build.verilog, build.path / "testbench" / f"{name}_tb.v"]
    assert slang_errors(sources) == ("", {f"{name}_tb"})


@pytest.mark.parametrize("order", [1, -1])
def test_the_core_is_clean_before_or_after_a_file_with_a_timescale(order, tmp_path):
    build = built("textbook")
    (tmp_path / "timed.v").write_text("`timescale 1us/1ns\nmodule timed;\nendmodule\n")
    sources = [build.verilog[0], tmp_path / "timed.v"][::order]
    assert slang_errors(sources) == ("", {"textbook", "timed"})
    options = ["--lint-only", "-Wall", "-Wno-MULTITOP", build.path / "textbook.vlt"]
    status, log = verilator(*options, *sources, cwd=tmp_path)
    assert status == 0 and "%Warning" not in log, log


@pytest.mark.parametrize(("first", "scale"), [("", "1s / 1s"), ("`timescale 1us/1ns", "1us / 1ns")])
def test_the_core_leaves_a_later_file_its_time_scale(first, scale, tmp_path):
    (tmp_path / "first.v").write_text(f"{first}\n")
    (tmp_path / "last.v").write_text("module last; initial $printtimescale; endmodule\n")
    sources = ["first.v", built("textbook").verilog[0], "last.v"]
    assert icarus(sources, tmp_path, tmp_path) == (0, f"Time scale of (last) is {scale}\n")


@every_core
def test_yosys_finds_no_loop_latch_or_undriven_net(name, tmp_path):
    shutil.copy(built(name).verilog[0], tmp_path / "core.v")
    script = ["read_verilog core.v", f"hierarchy -check -top {name}", "proc", "flatten"]
    script += ["check -assert", "select -assert-none t:*latch* t:$sr a:init"]
    assert "Found and reported 0 problems" in run_yosys(script, tmp_path)


@every_core
def test_the_verilog_has_nothing_that_an_asic_flow_minds(name):
    text = read(name, ".v")
    assert text.isascii()
    code = re.sub(r"//.*", "", text.replace(TIME_UNIT, ""))
    header, rest = code.split(");", 1)
    code = re.sub(r'\(\* X_INTERFACE_\w+ = "[^"]*" \*\)', "", header) + ");" + rest
    if built(name).spec.core.target == "fpga":
        code = code.replace("(* no_rw_check *) reg", "reg")
    assert not re.search(r"\binitial\b|^ *(reg|wire|input|output) .*=|\(\*", code, re.M)
    assert not re.search(r"[\\/`\"]|\$(?!signed|unsigned)", code), "escapes, paths or system tasks"
    assert set(re.findall(r"always.*?[*)]", code)) == {"always @(posedge clk)"}
    top, *others = re.findall(r"^module (\w+)", code, re.M)
    assert top == name and others and all(other.startswith(f"{name}_") for other in others)
    declared = re.findall(r"(\w+) (?:wire|reg) (?:\[(\d+):0\] )?(\w+)", code[: code.index(");")])
    assert [
        {"name": port, "direction": way, "bits": int(top_bit or 0) + 1}
        for way, top_bit, port in declared
    ] == built(name).manifest["ports"]


@pytest.mark.parametrize(
    ("name", "buses", "reset", "polarity"),
    [
        ("padded", "s_axis:m_axis", "rst", "HIGH"),
        ("rams", "s_axis:m_axis:s_axil", "rst_n", "LOW"),
    ],
)
def test_attributes_tie_every_interface_to_the_clock_and_reset(name, buses, reset, polarity):
    compilation = pyslang.ast.Compilation()
    compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFile(str(built(name).verilog[0])))
    (top,) = compilation.getRoot().topInstances
    found = {}
    for port in top.body.portList:
        attributes = compilation.getAttributes(port.internalSymbol)
        found[port.name] = [(a.name, a.value.convertToStr().value) for a in attributes]
    info, parameter = "X_INTERFACE_INFO", "X_INTERFACE_PARAMETER"
    assert found.pop("clk") == [
        (info, "xilinx.com:signal:clock:1.0 clk CLK"),
        (parameter, f"ASSOCIATED_BUSIF {buses}, ASSOCIATED_RESET {reset}"),
    ]
    assert found.pop(reset) == [
        (info, f"xilinx.com:signal:reset:1.0 {reset} RST"),
        (parameter, f"POLARITY ACTIVE_{polarity}"),
    ]
    assert found.pop("overflow") == []
    if "s_axil" in buses:
        assert found["s_axil_awaddr"].pop() == (parameter, "PROTOCOL AXI4LITE")
    assert {port[:6] for port in found} == set(buses.split(":"))
    for port, attributes in found.items():
        kind = "aximm" if port.startswith("s_axil") else "axis"
        assert attributes == [
            (info, f"xilinx.com:interface:{kind}:1.0 {port[:6]} {port[7:].upper()}")
        ]


def test_several_cores_share_a_chip_and_a_folder():
    builds = [built(name) for name in CORES]
    assert slang_errors([build.verilog[0] for build in builds]) == ("", set(CORES))
    for build in builds:
        files = deliverables(build.core, build.manifest)
        assert all(os.path.basename(file).startswith(build.top) for file in files)


def test_the_same_spec_gives_the_same_bytes(tmp_path):
    first = built("loadable")
    command = [sys.executable, "-m", "cdcgen", "generate", first.path / "spec.toml", "-o", "again"]
    status, log = run(*command, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": "1234"})
    assert status == 0, log
    assert cdcgen.load_build(tmp_path / "again").manifest["files"] == first.manifest["files"]
