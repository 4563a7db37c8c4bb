"""The SystemVerilog scoreboard, on a copy of a build."""

import re
import shlex
import shutil

import pyslang
import pytest

from .builds import built, run, verilator

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")


def simulated(name, folder, fault=None):
    """It follows the command at the top of the testbench."""
    shutil.copytree(built(name).path, folder := folder / "core")
    if fault:
        text, count = re.subn(*fault, (folder / f"{name}.v").read_text(), count=1)
        assert count
        (folder / f"{name}.v").write_text(text)
    build, program = re.findall(r"\$ (.*)", (folder / f"model/{name}_dpi_tb.sv").read_text())[:2]
    quick = "-MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0"
    status, log = verilator(*shlex.split(build)[1:], *quick, cwd=folder)
    assert status == 0, log
    return run(folder / program, cwd=folder)


@pytest.mark.parametrize(
    "name",
    [
        "crossed",
        *(
            pytest.param(name, marks=pytest.mark.regress)
            for name in ("rom", "fixed", "taps", "padded", "folded", "rams", "cdc")
        ),
    ],
)
def test_it_passes_a_good_core(name, tmp_path):
    status, log = simulated(name, tmp_path)
    assert status == 0 and "PASS" in log, log


@pytest.mark.parametrize(
    ("name", "fault", "cause"),
    [
        ("loadable", (r" \+ ", " - "), r"lane \d+ [IQ] is -?\d+, not"),
        pytest.param(
            *("rom", (r"assign overflow = .*;", "assign overflow = 1'b0;"), "overflow is 0, not 1"),
            marks=pytest.mark.regress,
        ),
        pytest.param(
            *("loadable", (r"\.en\(pending\)", ".en(1'b0)"), r"lane \d+ [IQ] is"),
            marks=pytest.mark.regress,
        ),
    ],
)
def test_it_fails_a_planted_fault(name, fault, cause, tmp_path):
    status, log = simulated(name, tmp_path, fault)
    assert status and re.search(f"scoreboard: output beat .*{cause}", log), log


@pytest.mark.parametrize("name", ["rom", "crossed"])
def test_another_compiler_accepts_it_bound_to_the_core(name):
    build, compilation = built(name), pyslang.ast.Compilation()
    own = [build.path / f"model/{name}_{end}.sv" for end in ("pkg", "scoreboard", "dpi_tb")]
    bound = f"module bound; bind {name} {name}_scoreboard scoreboard (.*); endmodule"
    text = "\n".join(
        ["`timescale 1ns/1ps", *(f.read_text() for f in [*build.verilog, *own]), bound]
    )
    compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromText(text))
    errors = [each for each in compilation.getAllDiagnostics() if each.isError()]
    assert not errors, pyslang.DiagnosticEngine.reportAll(compilation.sourceManager, errors)
