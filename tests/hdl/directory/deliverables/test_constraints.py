"""A build's timing constraints."""

import re
import shutil

import pytest

import cdcgen
from cdc_hdl.directory.deliverables import deliverables
from cdc_hdl.export.tools import run_yosys
from cdcgen.project import open_project

from .builds import built, run, spec_of

pytestmark = pytest.mark.filterwarnings("ignore::cdcgen.CdcWarning")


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


def mapped(tmp_path, **more):
    """What times a small core in OpenSTA, against a file of constraints."""
    smallest = {"filter.fft_size": 2, "filter.step": 1, "core.tready": True}
    build = open_project(spec_of("textbook", **smallest | more)).build
    for suffix in (".v", ".sdc", ".xdc"):
        shutil.copy(build.path / f"textbook{suffix}", tmp_path / f"core{suffix}")
    (tmp_path / "tiny.lib").write_text(liberty())
    script = ["read_verilog core.v", "hierarchy -top textbook", "proc -norom", "flatten"]
    script += ["techmap", "aigmap", "splitnets", "opt_clean -purge"]
    script += [
        f"chtype -map $_{a}_ {b}" for a, b in (("NOT", "INV"), ("AND", "AND"), ("DFF_P", "DFF"))
    ]
    run_yosys([*script, "write_verilog -noattr -simple-lhs mapped.v"], tmp_path)

    def timed(constraints, paths=""):
        (tmp_path / "run.tcl").write_text(
            "read_liberty tiny.lib\nread_verilog mapped.v\nlink_design textbook\n"
            f"read_sdc {constraints}\ncheck_setup\nreport_clock_properties\nreport_checks {paths}\n"
        )
        return run("sta", "-no_init", "-no_splash", "-exit", "run.tcl", cwd=tmp_path)[1]

    return timed


def test_the_crossing_is_held_to_one_period_in_both_directions(tmp_path):
    keys = {"core.bus_clock": True, "core.coefficients": "programmable", "link.length_km": 0}
    timed = mapped(tmp_path, **keys)
    for source, sink in (("clk", "bus_clk"), ("bus_clk", "clk")):
        log = timed(
            "core.sdc", f"-from [get_clocks textbook_{source}] -to [get_clocks textbook_{sink}]"
        )
        assert re.search(r"4\.00 +4\.00 +max_delay", log) and "(MET)" in log, log
        # The low bit of each response is constant, so its port and its register have no path.
        assert re.findall("(?:Warning|Error).*", log) == [
            "Warning: There are 4 unconstrained endpoints."
        ]
    assert (tmp_path / "core.xdc").read_text().count("set_max_delay -datapath_only") == 2


def test_opensta_reads_the_constraints_and_finds_every_port_timed(tmp_path):
    timed = mapped(tmp_path)
    for constraints in ("core.sdc", "core.xdc"):
        log = timed(constraints)
        assert re.search(r"textbook_clk +4\.00", log) and "slack" in log, log
        assert "Warning" not in log and "Error" not in log, log
    (tmp_path / "less.sdc").write_text(re.sub(".*bank.*", "", (tmp_path / "core.sdc").read_text()))
    assert "missing set_input_delay" in timed("less.sdc")


@pytest.mark.parametrize(("unit", "per_ns"), [("1ns", 1), ("100ps", 10), ("1ps", 1000)])
def test_the_period_survives_being_written_out_and_read_again(tmp_path, unit, per_ns):
    build = built("rom")
    core = cdcgen.model(spec_of("rom", **{"core.clock_mhz": 536}))
    (tmp_path / "0.sdc").write_text(deliverables(core, build.manifest)["rom.sdc"])
    (tmp_path / "tiny.lib").write_text(liberty().replace("1ns", unit))
    ports = build.manifest["ports"]
    lines = ["{direction} [{bits}:0] {name};".format(**p | {"bits": p["bits"] - 1}) for p in ports]
    lines = [line.replace("[0:0]", "") for line in lines]
    names = ", ".join(port["name"] for port in ports)
    (tmp_path / "ports.v").write_text("\n".join([f"module rom({names});", *lines, "endmodule\n"]))
    for step in range(2):
        (tmp_path / "run.tcl").write_text(
            f"read_liberty tiny.lib\nread_verilog ports.v\nlink_design rom\nread_sdc {step}.sdc\n"
            f"write_sdc {step + 1}.sdc\nputs seconds=[[get_clocks rom_clk] period]\n"
        )
        log = run("sta", "-no_init", "-no_splash", "-exit", "run.tcl", cwd=tmp_path)[1]
        assert 1e9 * float(log.partition("seconds=")[2]) == pytest.approx(1.865), log
    delay = re.search(r"set_input_delay +([\d.]+)", (tmp_path / "2.sdc").read_text())[1]
    assert float(delay) == pytest.approx(0.373 * per_ns)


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
