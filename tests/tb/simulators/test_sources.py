"""Whatever input changes, the verdict is on the new Verilog."""

import os
import re
import shutil
from pathlib import Path

import pytest

import cdcgen
from cdc_tb.simulators.cache import cached
from cdc_tb.simulators.engine import RtlStream
from cdc_tb.simulators.sources import Sources
from cdc_tb.simulators.tools import find_simulator, find_verilator, fingerprint

SIMULATORS = ["icarus", "verilator"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


@pytest.fixture
def passes(assert_engine_exact):
    """The verdict, from the `rtl` engine where Verilator is too old for cocotb."""

    def verdict(build, simulator):
        if simulator == "icarus" or find_verilator().hosts_cocotb:
            return cdcgen.verify(build, simulator=simulator, scenarios=["power_up"]).passed
        try:
            assert_engine_exact(build, simulator)
        except AssertionError:
            return False
        return True

    return verdict


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_a_change_in_an_included_file_is_seen(wrapped, passes, simulator):
    build = wrapped("plain", '`include "../$parts/outer.vh" // drives core_m_axis_tdata\n')
    parts = build.path.parent / "$parts"
    write(parts / "outer.vh", '`include "inner.vh"\n`include "here.vh"\n')
    write("here.vh", "")
    for sign, verdict in (("", True), ("~", False)):
        write(parts / "inner.vh", f"assign m_axis_tdata = {sign}core_m_axis_tdata;\n")
        assert passes(build, simulator) == verdict


def test_the_engine_sees_a_change_in_an_included_file(edited):
    build = edited("plain", lambda text, _: f'{text}`include "more.vh"\n')
    write(build.path / "more.vh", "")
    RtlStream(build, simulator="icarus").close()
    write(build.path / "more.vh", "This is not Verilog.")
    with pytest.raises(cdcgen.CdcError, match=r"more\.vh"):
        RtlStream(build, simulator="icarus")


@pytest.mark.regress
@pytest.mark.parametrize("simulator", SIMULATORS)
def test_a_change_in_a_memory_file_is_seen(wrapped, passes, simulator):
    body = 'reg mask [0:0]; parameter FILE = "../mask.hex"; initial $readmemh(FILE, mask);\n'
    build = wrapped("plain", f"{body}assign m_axis_tdata = core_m_axis_tdata ^ mask[0];")
    for mask, verdict in ((0, True), (1, False)):
        write("../mask.hex", f"{mask}\n")
        assert passes(build, simulator) == verdict


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ('`include "a.vh"', "work/a.vh, and not .*rtl/a.vh"),
        ('initial $readmemh("absent.hex", rom);', re.escape("absent.hex, which is neither here")),
    ],
)
def test_a_name_with_two_meanings_or_none_is_remarked_on(line, says):
    for name, text in (("rtl/top.v", line), ("rtl/a.vh", "// new"), ("a.vh", "// old")):
        write(name, text)
    with pytest.warns(cdcgen.CdcWarning, match=says):
        Sources([Path("rtl/top.v")])


def test_a_source_saved_during_its_compilation_is_not_cached():
    write("top.v", f"// {Path.cwd()}")
    with pytest.raises(cdcgen.CdcError, match="changed while"):
        cached("test", [Path("top.v")], lambda _: write("top.v", "// saved"))


def test_a_new_compiler_or_its_settings_give_a_new_key(monkeypatch):
    # A wrapper, as ccache or a site's module is, stays the same when the compiler changes.
    write("cxx", f"#!/bin/sh\nexec {shutil.which('cat')} '{Path.cwd()}/version'\n")
    os.chmod("cxx", 0o755)
    monkeypatch.setenv("CXX", "./cxx")
    keys = []
    for version, headers in (("12", "a"), ("12", "a"), ("13", "a"), ("13", "b")):
        write("version", version)
        monkeypatch.setenv("CPATH", headers)
        keys.append(repr(fingerprint(find_simulator("verilator"))))
    assert keys[0] == keys[1] and len(set(keys)) == 3
