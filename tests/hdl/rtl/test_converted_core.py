"""`amaranth.back.verilog.convert(cdcgen.component(...))` passes the regression of its build."""

import re

import pytest
from amaranth.back import verilog

import cdcgen
from cdcgen.project import open_project

from ..directory.deliverables.builds import CORES, spec_of

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")

EXTRA = {
    "loadable": {"core.optimize": "energy"},
    "padded": {"core.control_registers": True, "core.tready": True},
    "folded": {"core.multiplier": "four", "wordlengths.overflow": "wrap"},
}
QUICK = ("textbook", "padded")
STREAM = {"tdata": "payload", "tvalid": "valid", "tready": "ready"}


def adapter(build):
    """A top module with the build's ports, around Amaranth's module `converted`."""
    ports, joins = build.manifest["ports"], []
    for name in (port["name"] for port in ports):
        bus, signal = re.fullmatch(r"(?:([sm]_axi[sl])_)?(\w+)", name).groups()
        if name == "rst_n":
            joins.append(".rst(~rst_n)")
        elif name == "test_en":
            continue
        elif signal in ("aclk", "aresetn"):
            joins.append(f".{name}({name})")
        elif bus == "s_axil" or signal in STREAM:
            joins.append(f".{bus}__{STREAM.get(signal, signal)}({name})")
        else:
            joins.append(f".{name}({name})")
    header = ", ".join(f"{p['direction']} [{p['bits'] - 1}:0] {p['name']}" for p in ports)
    return f"module {build.top}({header}); converted core({', '.join(joins)}); endmodule\n"


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.regress] * (name not in QUICK)) for name in CORES],
)
def test_the_converted_component_equals_the_model(name, tmp_path):
    build = open_project(spec_of(name, **EXTRA.get(name, {}))).build
    text = verilog.convert(cdcgen.component(build), name="converted", emit_src=False)
    (tmp_path / "core.v").write_text(adapter(build) + text)
    files = {"verilog": [tmp_path / "core.v"], "icarus_flags": ["-g2005"]}
    report = cdcgen.verify(build, simulator="icarus", blocks=4, **files)
    assert report.passed, report.failure
