"""All of a build's logic comes through Amaranth's back end, once for each distinct module."""

import re
import subprocess
import sys
from dataclasses import replace

import pytest
from amaranth.back import rtlil

import cdcgen
from cdc_hdl.export import batches
from cdc_hdl.export.layout import TIME_UNIT
from cdc_hdl.export.verilog import to_verilog

from ..directory.deliverables.builds import CORES, TINY, spec_of

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")

_CELLS = {"$add": "+", "$sub": "-", "$mul": "*"}
MORE = {"core.adders": "inverting", "core.clock_gating": True, "core.tready": True}


@pytest.fixture
def designs(monkeypatch, tmp_path):
    """Every design that Amaranth converts from now on, as RTLIL. The cache starts empty."""
    monkeypatch.setenv("CDCGEN_CACHE", str(tmp_path))
    monkeypatch.setattr(batches, "cpu_count", lambda: 1)  # so that it happens in this process
    made, convert = [], rtlil.convert
    monkeypatch.setattr(rtlil, "convert", lambda *a, **k: made.append(convert(*a, **k)) or made[-1])
    return made


def code_by_module(verilog):
    text = "".join(verilog.files.values()).replace(TIME_UNIT, "")
    code = re.sub(r"//.*|\(\* .*? \*\)|assign unused = [^;]*;", "", text)
    return dict(re.findall(r"^module (\w+)\((.*?)^endmodule", code, re.M | re.S))


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("loadable", MORE),
        ("rams", {}),
        *(pytest.param(name, {}, marks=pytest.mark.regress) for name in CORES if name != "rams"),
    ],
)
def test_every_operator_and_register_came_through_amaranth(designs, monkeypatch, name, more):
    core = cdcgen.model(spec_of(name, **more))
    modules = code_by_module(to_verilog(core))
    for cell, symbol in _CELLS.items():
        written = sum(len(re.findall(rf"\s\{symbol} ", code)) for code in {*modules.values()})
        assert written <= sum(design.count(f"cell {cell} ") for design in designs)
    assert any(" + " in code for code in modules.values())

    # With Amaranth's modules left empty, only wires, instances and the two templates remain.
    def hollow(jobs, progress):
        converted = batches.convert_all(jobs, progress)
        return [each._replace(text="();\nendmodule\n") for each in converted]

    monkeypatch.setattr("cdc_hdl.export.verilog.convert_all", hollow)
    for module, code in code_by_module(to_verilog(core)).items():
        if re.fullmatch(rf"{name}_(ram_\d+x\d+|clock_gate)", module):
            assert not re.search(r"[-+*]", code)
        else:
            assert not re.search(r"[-+*/%&|^~!?<>]|\b(always|reg|function)\b", code), module


def test_a_module_is_converted_once_and_a_damaged_entry_again(designs, tmp_path):
    core = cdcgen.model(spec_of("rom", **TINY))
    first = to_verilog(core)
    entries = sorted((tmp_path / "modules").iterdir())
    assert len(set(designs)) == len(designs) == len(entries)

    designs.clear()
    assert to_verilog(core) == first and not designs
    entries[0].write_bytes(b"")
    entries[1].write_bytes(entries[1].read_bytes()[:-20])
    entries[2].write_bytes(entries[3].read_bytes())
    assert to_verilog(core) == first and len(designs) == 3


def test_another_table_converts_only_the_rom(designs):
    core = cdcgen.model(spec_of("rom", **TINY))
    first = code_by_module(to_verilog(core))
    designs.clear()
    second = code_by_module(to_verilog(replace(core, tables=core.tables[::-1])))
    assert len(designs) == 1
    assert [name for name in first if first[name] != second[name]] == ["rom_coefficient_rom"]


def test_several_processes_give_the_same_text(tmp_path, monkeypatch):
    core, texts = cdcgen.model(spec_of("rom", **TINY)), []
    monkeypatch.setattr(batches, "_START_EFFORT", 100)
    for workers in (1, 2):
        monkeypatch.setenv("CDCGEN_CACHE", str(tmp_path / str(workers)))
        monkeypatch.setattr(batches, "cpu_count", lambda workers=workers: workers)
        texts.append(to_verilog(core).files)
    assert texts[0] == texts[1]


def test_a_command_that_needs_no_verilog_does_not_load_amaranth():
    script = (
        "import sys, cdcgen\n"
        "spec = cdcgen.load_spec(overrides={'filter.fft_size': 8, 'filter.step': 4})\n"
        "cdcgen.model(spec), cdcgen.design(spec)\n"
        "sys.exit('amaranth' in sys.modules)"
    )
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True)
