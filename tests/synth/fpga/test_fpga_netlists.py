"""Mapped FPGA netlists go through the cocotb regression, and faults in them are caught."""

import re
from dataclasses import replace

import pytest

from cdc_model.support.progress import silent
from cdc_synth.fpga import ecp5, xilinx
from cdc_synth.fpga.primitives import primitive_models
from cdcgen.commands.verify import verify

# It has every register, and words that fill a DSP48E2 when they are packed.
FOLDED = {"filter__fft_size": 32, "filter__step": 16, "core__fft_lanes": 4, "core__clock_mhz": 500}
FOLDED |= {"wordlengths__data": 10, "wordlengths__twiddle": 9, "wordlengths__coefficient": 8}
# Long enough that both families put its input's buffer in block RAM.
LONG = {"filter__fft_size": 512, "filter__step": 256, "core__fft_lanes": 4}


def mapped(build, family):
    """The netlist, the count of each primitive, and the figures of its RAM."""
    if family == "ecp5":
        netlist = ecp5.map_netlist(build, silent)
        return netlist.verilog, netlist.cells, netlist.memory
    report, core = xilinx.synthesise(build, 1, silent)
    return core.verilog, report.primitives, report.memory


def check(build, family, verilog, cells, folder, **options):
    files = {folder / "netlist.v": verilog, folder / "cells.v": primitive_models(family, cells)}
    for file, text in files.items():
        file.write_text(text)
    return verify(build, verilog=list(files), fail_fast=True, **options)


def swapped(verilog, kind, one, other):
    """With two pins of the first `kind` exchanged."""
    start = re.search(rf"^ *{kind} ", verilog, re.M).start()
    end, pins = verilog.index(";", start), {f".{one}(": f".{other}(", f".{other}(": f".{one}("}
    cell = re.sub(r"\.\w+\(", lambda pin: pins.get(pin[0], pin[0]), verilog[start:end])
    assert cell != verilog[start:end]
    return verilog[:start] + cell + verilog[end:]


def test_synth_verifies_its_netlist(cli, for_fpga):
    result = cli("synth", for_fpga.path, "--target", "xilinx", "--jobs", 1, "--verify", "--json")
    found = result.json["verification"]
    assert result.status == 0 and found["passed"] and found["samples"] > 500
    assert found["own_models"] == ["DSP48E2"] and found["failure"] is None


@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        (lambda text: swapped(text, "DSP48E2", "A", "D"), "the Verilog gives"),
        (lambda text: text.replace(".PREG(32'sd0)", ".PREG(1)", 1), "does not cover this PREG"),
    ],
)
def test_synth_fails_on_a_faulty_netlist(cli, for_fpga, monkeypatch, tmp_path, plant, cause):
    report, core = xilinx.synthesise(for_fpga, 1, silent)
    modules = dict(core.modules)
    name = next(name for name, module in modules.items() if "DSP48E2" in module.verilog)
    modules[name] = replace(modules[name], verilog=plant(modules[name].verilog))
    monkeypatch.setattr(xilinx, "synthesise", lambda *_: (report, replace(core, modules=modules)))
    result = cli("synth", for_fpga.path, "--target", "xilinx", "--verify", "-o", tmp_path)
    assert result.status == 1 and "FAILED" in result.out and cause in result.out
    assert f"--verilog {tmp_path / 'cdc_xilinx_cells.v'}" in result.out


def test_a_core_with_other_tables_is_refused_before_synthesis(cli, make_build):
    build = make_build(core__coefficients="programmable")
    result = cli("synth", build.path, "--set", "link.length_km=1", "--verify")
    assert result.status == 2 and "--verify checks a core as it was built" in result.err
    assert "Mapping" not in result.err


@pytest.mark.regress
@pytest.mark.parametrize(
    ("family", "faults"),
    [
        ("xilinx", [("CARRY4", "DI", "S"), ("RAM32M16", "ADDRA", "ADDRH")]),
        ("ecp5", [("MULT18X18D", "A0", "A1"), ("TRELLIS_DPR16X4", "RAD", "WAD")]),
    ],
)
def test_a_folded_core(make_build, tmp_path, family, faults):
    shape = {"core__target": "fpga", "core__fpga_family": family.replace("xilinx", "ultrascale")}
    build = make_build(core__coefficients="programmable", **shape, **FOLDED)
    verilog, cells, memory = mapped(build, family)
    kind, luts, bits = (
        ("RAM32M16", 8, 32 * 14) if family == "xilinx" else ("TRELLIS_DPR16X4", 6, 64)
    )
    assert memory.distributed_luts == luts * cells[kind] and memory.block_bits == 0
    assert memory.bits / 2 < memory.distributed_bits <= min(memory.bits, bits * cells[kind])
    found = check(build, family, verilog, cells, tmp_path, blocks=4)
    assert found.passed, found.failure
    for fault in faults:
        assert not check(build, family, swapped(verilog, *fault), cells, tmp_path, blocks=4).passed


@pytest.mark.regress
@pytest.mark.parametrize("family", ["xilinx", "ecp5"])
def test_a_core_with_block_ram(make_build, tmp_path, family):
    build = make_build(core__target="fpga", **LONG)
    verilog, cells, memory = mapped(build, family)
    blocks = cells.get("DP16KD", 0) + cells.get("RAMB18E2", 0) + 2 * cells.get("RAMB36E2", 0)
    assert 0 < memory.block_bits <= 18_432 * blocks
    found = check(build, family, verilog, cells, tmp_path, blocks=2, scenarios=["link"])
    assert found.passed, found.failure
