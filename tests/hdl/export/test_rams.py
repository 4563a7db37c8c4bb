"""RAM modules: what a build says of them, what tools make of them, and a macro in their place."""

import json
import re
import subprocess
from collections import Counter
from functools import cache

import pyslang
import pytest

import cdcgen
from cdc_hdl.export.rams import ram_text
from cdc_hdl.export.tools import run_yosys
from cdc_hdl.rtl.memory.ram import RamSize
from cdc_synth.mapping.modules import read_verilog, split
from cdc_tb.simulators.tools import find_verilator
from cdcgen.project import open_project

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")

SMALL = {"filter.fft_size": 16, "filter.step": 12, "link.length_km": [0, 3], "core.ram_files": True}
SMALL |= {"wordlengths.data": 9, "wordlengths.twiddle": 8, "wordlengths.coefficient": 7}
FOLDED = {"core.fft_lanes": 4, "core.tready": True}
CORES = {
    # Gearboxes, tables, an exchange and the control.
    "folded": FOLDED
    | {"filter.fft_size": 64, "filter.step": 48, "core.target": "fpga"}
    | {"core.coefficients": "programmable"},
    "gearboxes": FOLDED | {"filter.fft_size": 32, "filter.step": 24, "core.target": "fpga"},
    "gated": FOLDED
    | {"filter.fft_size": 128, "filter.step": 96}
    | {"core.clock_gating": True, "core.polarizations": 2},
    "taps": {"filter.fft_size": 8, "filter.step": 4, "filter.taps_per_bin": 2}
    | {"link.length_km": 150, "core.target": "fpga", "core.tready": True},
}
# No better than the datasheet asks. It also loses all its words to an address past its end.
MACRO = """
module {module}({ports});
  reg [{bits} - 1:0] words [0:{words} - 1];
  integer n;
  always @(posedge clk) begin
    if ({reads}) read_data <= write_enable && write_address == read_address ? 'bx : {word};
    if (write_enable) words[write_address] <= {written};
    if (write_enable && write_address >= {words})
      for (n = 0; n < {words}; n = n + 1) words[n] <= 'bx;
  end
endmodule
"""
SOUND = {"reads": "read_enable", "word": "words[read_address]", "written": "write_data"}


@cache
def built(name, **more):
    return open_project(cdcgen.load_spec(overrides=SMALL | CORES[name] | more)).build


def with_macros(build, folder, **faults):
    """The core's files, with one of macros in place of the RAMs' own."""
    kinds, text = {"input": "input wire", "output": "output reg"}, ""
    for ram in build.manifest["rams"]:
        ports = (f"{kinds[p['direction']]} [{p['bits'] - 1}:0] {p['name']}" for p in ram["ports"])
        text += MACRO.format(**ram | SOUND | faults | {"ports": ", ".join(ports)})
    (folder / "macros.v").write_text(text)
    replaced = {ram["file"] for ram in build.manifest["rams"]}
    return [*(file for file in build.verilog if file.name not in replaced), folder / "macros.v"]


@pytest.mark.parametrize(
    "name", ["gearboxes", "taps", pytest.param("folded", marks=pytest.mark.regress)]
)
def test_the_manifest_and_the_datasheet_list_every_ram_that_the_verilog_has(name):
    build, compilation = built(name), pyslang.ast.Compilation()
    for file in build.verilog:
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFile(str(file)))
    found = {}

    def note_array(symbol):
        if isinstance(symbol, pyslang.ast.VariableSymbol) and symbol.type.isUnpackedArray:
            size = symbol.type.fixedRange.width, symbol.type.elementType.bitWidth
            found[symbol.hierarchicalPath] = size

    compilation.getRoot().visit(note_array)
    rams, sheet = build.manifest["rams"], (build.path / "cdc_datasheet.md").read_text("utf-8")
    listed = {f"cdc.{p}.words": (ram["words"], ram["bits"]) for ram in rams for p in ram["paths"]}
    assert found and found == listed
    assert f"{sum(words * bits for words, bits in found.values()):,} bits in all" in sheet
    for (words, bits), count in Counter(found.values()).items():
        address = (words - 1).bit_length()
        assert f"| `cdc_ram_{words}x{bits}` | {words} | {bits} | {address} | {count} |" in sheet
    assert (build.path / "files.f").read_text().split() == ["cdc.v", *(r["file"] for r in rams)]
    for ram in rams:
        assert re.findall(r"^module (\w+)", (build.path / ram["file"]).read_text(), re.M) == [
            ram["module"]
        ]


def test_by_default_the_same_modules_are_in_the_cores_own_file():
    apart, together = built("gearboxes"), built("gearboxes", **{"core.ram_files": False})

    def modules(build):
        text = "".join(file.read_text() for file in build.verilog)
        return re.findall(r"^module .*?^endmodule", text, re.M | re.S)

    assert together.manifest["verilog"] == ["cdc.v"] and modules(together) == modules(apart)
    assert {ram["file"] for ram in together.manifest["rams"]} == {"cdc.v"}


@pytest.mark.parametrize(
    "name",
    [
        "gearboxes",
        *(pytest.param(n, marks=pytest.mark.regress) for n in ("folded", "gated", "taps")),
    ],
)
def test_a_core_verifies_with_macros_that_give_x_on_a_collision(name, tmp_path):
    build = built(name)
    short = (
        {"scenarios": ["power_up", "gaps", "backpressure"], "blocks": 4}
        if name == "gearboxes"
        else {}
    )
    report = cdcgen.verify(build, verilog=with_macros(build, tmp_path), simulator="icarus", **short)
    assert report.passed, report.failure


@pytest.mark.regress
@pytest.mark.parametrize(
    "fault",
    [
        {"reads": "1"},
        {"word": "words[read_address] | 1"},
        {"written": "read_enable && read_address == write_address ? 'bx : write_data"},
    ],
    ids=["does-not-hold", "stuck-bit", "collision-spoils-the-write"],
)
def test_a_macro_that_breaks_a_rule_fails(fault, tmp_path):
    build = built("gearboxes")
    sources = with_macros(build, tmp_path, **fault)
    assert not cdcgen.verify(build, verilog=sources, simulator="icarus").passed


@pytest.mark.regress
@pytest.mark.parametrize(
    ("command", "distributed", "block"),
    [("synth_ecp5", "TRELLIS_DPR16X4", "DP16KD"), ("synth_xilinx -family xcup", "RAM32M", "RAMB")],
)
def test_yosys_infers_an_fpgas_rams(command, distributed, block, tmp_path):
    for size, kind in ((RamSize(12, 28), distributed), (RamSize(512, 32), block)):
        (tmp_path / "ram.v").write_text(ram_text("cdc", size, for_fpga=True))
        run_yosys(["read_verilog ram.v", command, "tee -q -o cells.json stat -json"], tmp_path)
        cells = json.loads((tmp_path / "cells.json").read_text())["design"]["num_cells_by_type"]
        assert any(cell.startswith(kind) for cell in cells), cells
    assert not [cell for cell in cells if cell.startswith(("LUT", "FD", "TRELLIS_FF"))], "a bypass"


def test_synthesis_drops_an_enable_only_if_every_instance_ties_it_high():
    def enables(**more):
        build = built("gearboxes", **more)
        text = split(read_verilog(build), "cdc")[build.manifest["rams"][0]["module"]].text
        return re.findall(r"if \((\w+)\)", text)

    assert enables() == ["write_enable", "read_enable"]
    assert enables(**{"core.tready": False}) == ["write_enable"]


@pytest.mark.regress
@pytest.mark.parametrize("name", ["gated", "taps"])
def test_the_files_of_a_core_lint_cleanly(name):
    tool = find_verilator()
    command = [tool.program, "--lint-only", "-Wall", "cdc.vlt", "-f", "files.f"]
    done = subprocess.run(
        command, cwd=built(name).path, env=tool.environment, capture_output=True, text=True
    )
    assert done.returncode == 0 and "%Warning" not in done.stderr, done.stderr
