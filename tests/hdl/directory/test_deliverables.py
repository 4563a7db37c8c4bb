"""What a build holds, put to the tools that a chip project would use."""

import os
import re
import shutil
import subprocess
import sys
from functools import cache

import pyslang
import pytest

import cdcgen
from cdc_hdl.directory.deliverables import deliverables
from cdc_hdl.export.layout import TIME_UNIT
from cdc_hdl.export.tools import run_yosys
from cdc_tb.tools import find_verilator
from cdcgen.project import open_project

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")

SMALL = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": [0, 3, 6]}
SMALL |= {"wordlengths.data": 9, "wordlengths.twiddle": 8, "wordlengths.coefficient": 7}
TINY = {"filter.fft_size": 8, "filter.step": 4}
PROGRAMMABLE = {"core.coefficients": "programmable"}
SIDEBAND = {"core.tuser": True, "core.tlast": True, "core.pad_tdata": True, "core.output_bits": 9}
CORES = {
    "rom": {},
    "textbook": TINY | {"core.architecture": "textbook", "core.clock_mhz": 250},
    "fixed": {"core.coefficients": "fixed", "link.length_km": 5, "core.reset": "low"}
    | {"filter.fft_size": 15, "filter.step": 7, "core.polarizations": 2},
    "loadable": TINY | PROGRAMMABLE | {"core.tready": True, "link.length_km": 2},
    "taps": TINY | PROGRAMMABLE | {"filter.taps_per_bin": 2, "link.length_km": [-20, 30]},
    "padded": TINY | SIDEBAND | {"core.fft_lanes": 4, "link.length_km": 1},
    "watchful": PROGRAMMABLE
    | {"core.monitor": True, "link.oversampling": "4/3", "link.roll_off": 0.3, "link.length_km": 2},
    "folded": {"core.fft_lanes": 8, "filter.step": 12, "link.length_km": [0, 2]}
    | {"core.polarizations": 2, "core.tready": True},
    "rams": PROGRAMMABLE
    | {"filter.fft_size": 64, "filter.step": 48, "core.fft_lanes": 4, "core.target": "fpga"}
    | {"core.tready": True, "core.reset": "low"},
}
every_core = pytest.mark.parametrize(
    "name", [*CORES, pytest.param("cdc", marks=pytest.mark.regress, id="default")]
)


def spec_of(name, **more):
    settings = SMALL | CORES[name] if name in CORES else {}
    return cdcgen.load_spec(overrides=settings | {"core.name": name} | more)


@cache
def built(name):
    return open_project(spec_of(name)).build


def read(name, suffix):
    return (built(name).path / f"{name}{suffix}").read_text("utf-8")


def run(*command, cwd, env=None):
    """The exit status and all that was printed."""
    done = subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=env,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    return done.returncode, done.stdout


def icarus(sources, scratch, cwd, *options, plusargs=()):
    assert run("iverilog", *options, "-o", scratch / "sim.vvp", *sources, cwd=cwd) == (0, "")
    return run("vvp", scratch / "sim.vvp", *plusargs, cwd=cwd)


def verilator(*arguments, cwd):
    tool = find_verilator()
    return run(tool.program, *arguments, cwd=cwd, env=tool.environment)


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


def test_the_datasheet_says_when_tdata_is_not_whole_bytes():
    advised = {name for name in CORES if "whole bytes of TDATA" in read(name, "_datasheet.md")}
    assert advised == {"rams"}  # three lanes of 12 bits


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


@every_core
@pytest.mark.parametrize("language", ["-g2005", "-g2012"])
def test_the_testbench_passes(name, language, tmp_path):
    build = built(name)
    sources = [f"testbench/{name}_tb.v", *build.verilog]
    status, log = icarus(sources, tmp_path, build.path, language, "-Wall")
    assert status == 0 and log.startswith("PASS") and "FAIL" not in log, log
    blocks = (build.path / "testbench" / f"{name}_tb_blocks.hex").read_text().split()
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


def liberty():
    """An inverter, an AND gate and a flip-flop, in which everything takes 0.1 ns."""

    def arc(pin, kind, tables="cell_rise cell_fall rise_transition fall_transition"):
        values = "".join(f'{table}(scalar) {{ values("0.1"); }}\n' for table in tables.split())
        return f'timing() {{ related_pin: "{pin}"; timing_type: {kind};\n{values}}}\n'

    thresholds = {"slew_lower": 20, "slew_upper": 80, "input": 50, "output": 50}
    levels = "".join(
        f"{kind}_threshold_pct_{edge}: {level};\n"
        for kind, level in thresholds.items()
        for edge in ("rise", "fall")
    )
    a, b = arc("A", "combinational"), arc("B", "combinational")
    setup = arc("C", "setup_rising", "rise_constraint fall_constraint")
    return f"""
        library(tiny) {{ delay_model: table_lookup; time_unit: "1ns"; {levels}
          cell(INV) {{ pin(A) {{ direction: input; }}
                      pin(Y) {{ direction: output; function: "!A"; {a} }} }}
          cell(AND) {{ pin(A) {{ direction: input; }} pin(B) {{ direction: input; }}
                      pin(Y) {{ direction: output; function: "A B"; {a} {b} }} }}
          cell(DFF) {{ ff(S, N) {{ clocked_on: "C"; next_state: "D"; }}
                      pin(C) {{ direction: input; clock: true; }}
                      pin(D) {{ direction: input; {setup} }}
                      pin(Q) {{ direction: output; function: "S"; {arc("C", "rising_edge")} }} }}
        }}
    """


def test_opensta_reads_the_constraints_and_finds_every_port_timed(tmp_path):
    smallest = {"filter.fft_size": 2, "filter.step": 1, "core.tready": True}
    build = open_project(spec_of("textbook", **smallest)).build
    for suffix in (".v", ".sdc", ".xdc"):
        shutil.copy(build.path / f"textbook{suffix}", tmp_path / f"core{suffix}")
    (tmp_path / "tiny.lib").write_text(liberty())
    script = ["read_verilog core.v", "hierarchy -top textbook", "proc -norom", "flatten"]
    script += ["techmap", "aigmap", "splitnets", "opt_clean -purge"]
    script += [
        f"chtype -map $_{a}_ {b}" for a, b in (("NOT", "INV"), ("AND", "AND"), ("DFF_P", "DFF"))
    ]
    run_yosys([*script, "write_verilog -noattr -simple-lhs mapped.v"], tmp_path)

    def timed(constraints):
        (tmp_path / "run.tcl").write_text(
            "read_liberty tiny.lib\nread_verilog mapped.v\nlink_design textbook\n"
            f"read_sdc {constraints}\ncheck_setup\nreport_clock_properties\nreport_checks\n"
        )
        return run("sta", "-no_init", "-no_splash", "-exit", "run.tcl", cwd=tmp_path)[1]

    for constraints in ("core.sdc", "core.xdc"):
        log = timed(constraints)
        assert re.search(r"textbook_clk +4\.00", log) and "slack" in log, log
        assert "Warning" not in log and "Error" not in log, log
    (tmp_path / "less.sdc").write_text(re.sub(".*bank.*", "", (tmp_path / "core.sdc").read_text()))
    assert "missing set_input_delay" in timed("less.sdc")


@pytest.mark.parametrize(
    ("settings", "period", "beyond"),
    [
        ({}, "0.116", {".sdc", ".xdc"}),  # 8 samples at 68.57 GS/s take 0.1167 ns
        ({"link.symbol_rate_gbd": 14}, "0.500", {".xdc"}),
        ({"link.symbol_rate_gbd": 3.5}, "2.000", set()),
        ({"core.clock_mhz": 300}, "3.333", set()),
    ],
)
def test_the_clock_is_the_links_unless_the_spec_gives_one(settings, period, beyond):
    core = cdcgen.model(spec_of("rom", **settings))
    files = deliverables(core, built("rom").manifest)
    for suffix in (".sdc", ".xdc"):
        assert f"-period {period} " in files[f"rom{suffix}"]
        assert ("is beyond any" in files[f"rom{suffix}"]) == (suffix in beyond)
    assert ("is beyond any" in files["rom_datasheet.md"]) == (".sdc" in beyond)
    assert ("takes 3.5% of" in files["rom_datasheet.md"]) == ("core.clock_mhz" in settings)


def table(name, heading):
    """The cells of the first table under a heading of the datasheet."""
    section = read(name, "_datasheet.md").split(f"## {heading}\n")[1]
    lines = re.search(r"(^\|.*\n)+", section, re.M)[0].splitlines()
    rows = [[cell.strip(" `*") for cell in line.split("|")[1:-1]] for line in lines]
    assert len({len(row) for row in rows}) == 1
    return rows[2:]


@pytest.mark.parametrize("name", CORES)
def test_the_datasheet_lists_the_ports_stages_and_files(name):
    build = built(name)
    ports = {
        (port["name"], port["direction"], str(port["bits"])) for port in build.manifest["ports"]
    }
    assert {tuple(row[:3]) for row in table(name, "Ports")} == ports
    bits = {port: int(width) for port, _, width in ports}
    _, _, input_q, _, output_q = table(name, "Packing")[-1]
    if name == "padded":  # two lanes, of 6 bits in 8 and 9 bits in 16
        assert (input_q, output_q) == ("[29:24]", "[56:48]")
    else:
        assert input_q == f"[{bits['s_axis_tdata'] - 1}:{bits['s_axis_tdata'] - 6}]"
        assert output_q == f"[{bits['m_axis_tdata'] - 1}:{bits['m_axis_tdata'] - 8}]"
    stages = [row[0] for row in table(name, "Stages and operations")]
    assert stages == [stage.name for stage in build.core.graph.stages] + ["Total"]
    listed = {file.strip("`/") for row in table(name, "Files") for file in row[0].split(", ")}
    assert listed | {f"{name}_datasheet.md"} == {path.name for path in build.path.iterdir()}


def test_the_datasheet_counts_a_textbook_cores_operations():
    rows = {row[0]: row[3:] for row in table("textbook", "Stages and operations")}
    # Four butterflies of four real additions, and three real products a bin.
    assert rows["fft1"][:3] == ["16", "0", "0"]
    assert rows["multiply"][2] == rows["Total"][2] == "24"
    *stages, total = rows.values()
    assert [sum(map(int, column)) for column in zip(*stages, strict=True)] == list(map(int, total))


@pytest.mark.parametrize("name", ["rom", "folded", "rams"])
def test_the_timing_diagram_is_what_the_verilog_does(name, tmp_path):
    build = built(name)
    lines = read(name, "_datasheet.md").split("```text\n")[1].split("\n```")[0].splitlines()
    columns = {int(found[0]): found.start() for found in re.finditer(r"\d+", lines[0])}
    shown = {line.split()[0]: line for line in lines[1:]}

    def drawn(signal, edge):
        """A signal's first character at an edge, or at the last edge shown before it."""
        return shown[signal][columns[max(known for known in columns if known <= edge)]]

    edges, ports = range(max(columns) + 1), build.manifest["ports"]
    tied = {"clk": "clk", "rst": "rst", "rst_n": "!rst", "s_axis_tvalid": "valid"}
    tied |= {"m_axis_tready": "1'b1", "s_axis_tdata": f"{{{ports[2]['bits'] // 6}{{6'd31}}}}"}
    connected = ", ".join(
        f".{port['name']}({tied.get(port['name'], str(port['bits']) + chr(39) + 'd0')})"
        for port in ports
        if port["direction"] == "input"
    )
    clocks = "".join(f"tick({drawn('s_axis_tvalid', edge) == '‾':d});\n" for edge in edges)
    (tmp_path / "replay.v").write_text(f"""
        module replay;
          reg clk = 0, rst = 1, valid = 0;
          {name} core({connected});
          task tick(input offered);
            begin
              valid = offered;
              #1 if (!rst) $display("%b%b", core.m_axis_tvalid, core.overflow);
              clk = 1;
              #1 {{clk, rst}} = 0;
            end
          endtask
          initial begin tick(0); {clocks} end
        endmodule
    """)
    _, log = icarus(["replay.v", *build.verilog], tmp_path, tmp_path)
    valid, overflow = zip(*log.split(), strict=True)
    assert [level == "1" for level in valid] == [drawn("m_axis_tvalid", e) == "‾" for e in edges]
    flagged = {edge for edge in edges if overflow[edge] == "1"}
    assert flagged and flagged <= {edge for edge in columns if drawn("overflow", edge) in "AB"}
