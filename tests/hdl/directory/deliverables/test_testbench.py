"""A build's plain testbench, alone and under FuseSoC."""

import os
import re
import shutil
import sys

import numpy as np
import pytest

import cdcgen
from cdc_tb.simulators.tools import find_verilator
from cdcgen.project import open_project

from .builds import built, every_core, icarus, read, run, spec_of, verilator

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")


@every_core
@pytest.mark.parametrize("language", ["-g2005", "-g2012"])
def test_the_testbench_passes(name, language, tmp_path):
    build = built(name)
    sources = [f"testbench/{name}_tb.v", *build.verilog]
    status, log = icarus(sources, tmp_path, build.path, language, "-Wall")
    assert status == 0 and log.startswith("PASS") and "FAIL" not in log, log
    *blocks, end = (build.path / "testbench" / f"{name}_tb_blocks.hex").read_text().split()
    assert end == "e00"
    assert {line[0] for line in blocks} == {"0", "1"}, "some blocks overflow, and some do not"
    assert {int(line[2:], 16) for line in blocks} == set(range(1 << build.manifest["bank_bits"]))


@pytest.mark.regress
@pytest.mark.parametrize("name", ["rom", "rams"])
def test_the_testbench_runs_on_verilator(name, tmp_path):
    build = built(name)
    sources = [
        build.path / f"{name}.vlt",
        build.path / "testbench" / f"{name}_tb.v",
        *build.verilog,
    ]
    flags = "CFG_CXXFLAGS_PCH_I=-include CFG_CXXFLAGS_COROUTINES=-fcoroutines OPT_FAST=-O0"
    status, log = verilator("--binary", "-o", "sim", "-MAKEFLAGS", flags, *sources, cwd=tmp_path)
    assert status == 0, log
    status, log = run(tmp_path / "obj_dir" / "sim", cwd=build.path)
    assert status == 0 and log.startswith("PASS"), log
    status, log = run(tmp_path / "obj_dir" / "sim", cwd=tmp_path)
    assert status != 0 and "FAIL: cannot read" in log, log


def with_fault(name, port, expression):
    """The core inside a wrapper of its name, with `expression` in the place of one port's signal.

    In the expression, `good` is that signal, and `beats` counts the output beats.
    """
    ports = built(name).manifest["ports"]
    (faulty,) = (found for found in ports if found["name"] == port)
    inner, span = "bad" if faulty["direction"] == "input" else "good", f"[{faulty['bits'] - 1}:0]"
    declared = ", ".join(f"{p['direction']} [{p['bits'] - 1}:0] {p['name']}" for p in ports)
    connected = ", ".join(f".{p['name']}({inner if p is faulty else p['name']})" for p in ports)
    valid = "good" if port == "m_axis_tvalid" else "m_axis_tvalid"
    return f"""
        module {name}({declared});
          wire {span} good, bad;
          integer beats = 0;
          always @(posedge clk) if ({valid}) beats <= beats + 1;
          assign bad = {expression};
          assign {f"good = {port}" if inner == "bad" else f"{port} = bad"};
          sound core({connected});
        endmodule
    """ + read(name, ".v").replace(f"module {name}(", "module sound(")


@pytest.mark.parametrize(
    ("name", "port", "expression", "complaint"),
    [
        ("rom", "m_axis_tdata", "good ^ (beats == 9) << 120", "beat 9: polarisation 0 lane 7 Q"),
        ("folded", "m_axis_tdata", "good ^ (beats == 3) << 112", "polarisation 1 lane 1 I"),
        ("rom", "m_axis_tdata", "beats == 2 ? {good[127:1], 1'bx} : good", "X or Z on m_axis_t"),
        ("rom", "overflow", "good || 1'bz", "X or Z on a control output"),
        ("rom", "m_axis_tvalid", "good && beats != 4", "beat 4: a missing beat"),
        ("rom", "m_axis_tvalid", "good || beats == 14", "an extra beat"),
        ("rom", "overflow", "0", "overflow is wrong"),
        ("rom", "bank", "good == 3 ? 0 : good", "beat 3: polarisation 0"),
        ("rom", "s_axis_tvalid", "good || beats > 7", "X or Z|before its time|extra"),
        ("padded", "m_axis_tlast", "m_axis_tvalid", "beat 0: m_axis_tlast is wrong"),
        ("padded", "m_axis_tuser", "0", "m_axis_tuser is wrong"),
        ("padded", "m_axis_tdata", "good & ~(1 << 31)", "lane 0 Q"),
        ("padded", "s_axis_tdata", "{good[31:6], good[7], good[4:0]}", "polarisation 0"),
        ("loadable", "m_axis_tready", "1", "withdrawn|polarisation 0"),
        ("loadable", "s_axis_tready", "1", "polarisation 0|timeout"),
        ("loadable", "s_axil_bvalid", "0", "timeout"),
        ("loadable", "s_axil_wdata", "good & ~2", "register 0x14 reads"),
        ("loadable", "s_axil_wdata", "s_axil_awaddr == 12 ? 0 : good", "polarisation 0"),
        ("loadable", "s_axil_wstrb", "7", "refused"),
    ],
)
def test_the_testbench_fails_on_a_planted_fault(name, port, expression, complaint, tmp_path):
    (tmp_path / "faulty.v").write_text(with_fault(name, port, expression))
    sources = [f"testbench/{name}_tb.v", tmp_path / "faulty.v"]
    status, log = icarus(sources, tmp_path, built(name).path)
    assert status != 0 and re.match(f"FAIL.*({complaint})", log) and "PASS" not in log, log


def test_the_testbench_needs_its_vectors_and_takes_them_from_anywhere(tmp_path):
    build = built("textbook")
    sources = [build.path / "testbench" / "textbook_tb.v", *build.verilog]
    status, log = icarus(sources, tmp_path, tmp_path)
    assert status != 0 and "FAIL: cannot read testbench/textbook_tb_blocks.hex" in log
    moved = shutil.copytree(build.path / "testbench", tmp_path / "my vectors")
    status, log = run("vvp", "sim.vvp", "+vectors=my vectors", "+vcd", cwd=tmp_path)
    assert (
        status == 0
        and "PASS" in log
        and "m_axis_tdata" in (tmp_path / "textbook_tb.vcd").read_text()
    )
    output = moved / "textbook_tb_output.hex"
    output.write_text("\n".join(output.read_text().split()[:-1]))
    status, log = run("vvp", "sim.vvp", "+vectors=my vectors", cwd=tmp_path)
    assert status != 0 and "FAIL" in log


def test_a_bank_that_is_tied_off_still_reads_its_rom(tmp_path):
    # With no register before the multiplier, the port itself is the ROM's address.
    build = open_project(spec_of("textbook", **{"core.max_adder_depth": 64})).build
    (tmp_path / "tied.v").write_text("""
        module tied;
          reg clk = 0, rst = 1;
          reg [1:0] bank = 1;
          wire [63:0] data;
          textbook core(.clk(clk), .rst(rst), .s_axis_tdata(48'h123456), .s_axis_tvalid(1'b1),
                        .bank(bank), .m_axis_tdata(data));
          initial begin
            repeat (20) begin #1 clk = 1; #1 clk = 0; rst = 0; end
            $display("%h", data);
          end
        endmodule
    """)
    status, log = icarus(["tied.v", *build.verilog], tmp_path, tmp_path, "-g2012")
    assert status == 0 and re.fullmatch(r"[0-9a-f]{16}\n", log) and int(log, 16), log


def fusesoc(root, target, name, scratch):
    tool = find_verilator()
    environment = tool.environment | {
        "PATH": f"{tool.program.parent}{os.pathsep}{os.environ['PATH']}",
        **{f"XDG_{kind}_HOME": str(scratch) for kind in ("CACHE", "CONFIG", "DATA")},
    }
    command = [sys.executable, "-m", "fusesoc.main", "--cores-root", root, "run"]
    return run(*command, "--target", target, name, cwd=scratch, env=environment)


@pytest.mark.parametrize(
    "name", ["loadable", pytest.param("cdc", marks=pytest.mark.regress, id="default")]
)
def test_fusesoc_simulates_and_lints(name, tmp_path):
    status, log = fusesoc(built(name).path, "sim", name, tmp_path)
    assert status == 0 and "PASS" in log, log
    status, log = fusesoc(built(name).path, "lint", name, tmp_path)
    assert status == 0 and "%Warning" not in log, log


def test_fusesoc_reports_a_failure(tmp_path):
    copy = shutil.copytree(built("rom").path, tmp_path / "copy")
    (copy / "rom.v").write_text(with_fault("rom", "overflow", "0"))
    status, log = fusesoc(copy, "sim", "rom", tmp_path)
    assert status != 0 and "FAIL" in log, log
    status, log = fusesoc(copy, "lint", "rom", tmp_path)
    assert status != 0 and "%Warning" in log, log


@pytest.mark.parametrize("name", ["rom", "fixed", "taps", "folded", "crossed"])
def test_run_writes_a_testbench_for_any_signal(name, tmp_path):
    build, folder = built(name), tmp_path / "my vectors"
    samples = np.random.default_rng(0).normal(size=(203, 2)) @ [1, 1j]
    samples[50:90] = 9
    result = cdcgen.run(build, samples=samples, bank=build.spec.banks - 1, vectors=folder)
    assert result.vectors == folder and any(result.saturations.values())
    sources = [f"{name}_tb.v", *build.verilog]
    status, log = icarus(sources, tmp_path, folder)
    assert status == 0 and int(re.search(r"PASS: (\d+)", log)[1]) * build.lanes >= 203, log
    # The build's own testbench does not take them for its own.
    own = [f"testbench/{name}_tb.v", *build.verilog]
    status, log = icarus(own, tmp_path, build.path, plusargs=[f"+vectors={folder}"])
    assert status and "FAIL: cannot read" in log
    expected = folder / f"{name}_tb_output.hex"
    lines = expected.read_text().splitlines()
    lines[20] = f"{int(lines[20], 16) ^ 1:0{len(lines[20])}x}"
    expected.write_text("\n".join(lines))
    assert "output beat 20" in icarus(sources, tmp_path, folder)[1]


def test_vectors_that_cannot_be_made_are_refused(tmp_path):
    samples = np.random.default_rng(0).normal(size=(99, 2, 2)) @ [1, 1j]
    for options, message in (({"engine": "float"}, "fixed or rtl"), ({}, "takes 1 of this input")):
        with pytest.raises(cdcgen.CdcError, match=message):
            cdcgen.run(built("rom"), samples=samples, bank=0, vectors=tmp_path / "v", **options)
    assert not (tmp_path / "v").exists()
