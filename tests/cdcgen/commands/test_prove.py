import json
import re
import shutil

import pytest

import cdcgen

SMALL = {"filter.fft_size": 8, "filter.step": 4, "link.length_km": [0, 2, 4]}


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    return cdcgen.generate(cdcgen.load_spec(overrides=SMALL), output=tmp_path_factory.mktemp("b"))


def test_a_sound_core_exits_0_and_says_what_is_left_to_simulation(cli, build):
    done = cli("prove", build.path)
    assert done.status == 0
    assert "left to simulation:\n  - how X spreads" in done.out
    assert done.out.splitlines()[-1].startswith("Proved: ")


def test_a_fault_exits_1_with_its_counterexample(cli, build, tmp_path):
    file = tmp_path / "edited; 'copy'.v"
    file.write_text(build.verilog[0].read_text().replace("n2_input = x1", "n2_input = ~x1", 1))
    done = cli("prove", build.path, "--verilog", file)
    assert done.status == 1
    assert "cdc_dft2_fft1_0: y" in done.out and "  clock 0: x0 = 0x" in done.out
    assert done.out.splitlines()[-1].startswith("NOT PROVED: 1 of ")
    report = cli("prove", build.path, "--verilog", file, "--json").json
    (failed,) = [check for check in report["checks"] if check["status"] == "failed"]
    assert not report["passed"] and failed["counterexample"][0].keys() == {"x0", "x1"}
    assert any("the pipeline" in gap for gap in report["not_proved"])


@pytest.mark.parametrize(
    "content", [b"", b"\xff\xfe\x00", b"module cdc(", b"module cdc; endmodule"]
)
def test_a_file_that_is_no_core_is_not_proved(cli, build, tmp_path, content):
    (tmp_path / "other.v").write_bytes(content)
    done = cli("prove", build.path, "--verilog", tmp_path / "other.v")
    assert done.status == 1 and "NOT PROVED" in done.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--verilog", "nowhere.v"], "nowhere.v is not a file of Verilog"),
        (["--timeout", "0"], "--timeout must be from 1 to"),
        (["--timeout", "nan"], "nan"),
    ],
)
def test_bad_options_exit_2(cli, build, options, message):
    done = cli("prove", build.path, *options)
    assert done.status == 2 and message in done.err


def test_a_manifest_that_is_wrong_fails_and_a_damaged_one_is_refused(cli, build, tmp_path):
    copy = shutil.copytree(build.path, tmp_path / "copy")
    for change, status in (({"latency_cycles": 99}, 1), ({"ports": None}, 2)):
        (copy / "manifest.json").write_text(json.dumps(build.manifest | change))
        done = cli("prove", copy)
        assert done.status == status and "manifest" in done.out + done.err


def test_the_files_of_the_list_are_proved_and_named(cli, build, tmp_path):
    copy = shutil.copytree(build.path, tmp_path / "copy")
    assert cli("prove", copy, "--json").json["verilog"] == [str(copy / "cdc.v")]
    head, rom = (copy / "cdc.v").read_text().split("module cdc_coefficient_rom(")
    rom = re.sub(
        r"(: *\w+ = \d+'h\w*)(\w);", lambda m: f"{m[1]}{int(m[2], 16) ^ 1:x};", rom, count=1
    )
    (copy / "mine.v").write_text(f"{head}module cdc_coefficient_rom({rom}")
    (copy / "files.f").write_text("mine.v\n")
    with pytest.warns(cdcgen.CdcWarning, match="follows files.f"):
        proof = cdcgen.prove(copy)
    assert [check.part for check in proof.checks if check.status == "failed"] == ["store"]
    done = cli("prove", copy)
    assert done.status == 1 and done.out.startswith(f"Read {copy / 'mine.v'}\n\n")


@pytest.mark.parametrize(
    ("addition", "cause"),
    [
        ("wire osc; assign osc = s_axis_tvalid & ~osc;", "cdc.osc is in a combinational loop"),
        ("reg r; always @(posedge s_axis_tvalid) r <= ~r;", "cdc.s_axis_tvalid clocks a register"),
        ("wire small_ = $signed(s_axis_tdata) < 2147483648;", "2147483648, without a size"),
    ],
)
def test_doubtful_logic_is_refused_though_nothing_reads_it(cli, build, tmp_path, addition, cause):
    text = build.verilog[0].read_text().replace("endmodule", f"{addition} endmodule", 1)
    (tmp_path / "core.v").write_text(text)
    done = cli("prove", build.path, "--verilog", tmp_path / "core.v")
    assert done.status == 1 and cause in done.out


def test_the_last_line_says_that_a_library_clock_gate_is_trusted(cli, tmp_path):
    gated = {"filter.fft_size": 4, "filter.step": 2, "core.clock_gating": True, "core.tready": True}
    spec = cdcgen.load_spec(overrides=gated | {"link.length_km": 1})
    build = cdcgen.generate(spec, output=tmp_path / "gated")
    assert "trust" not in cli("prove", build.path).out
    build.verilog[1].write_text(
        "module cdc_clock_gate(input wire clk, input wire en, output wire gclk);\n"
        "  ICGx1 gate (.CLK(clk), .ENA(en), .SE(1'b0), .GCLK(gclk));\n"
        "endmodule\nmodule spare(input wire a); endmodule\n"
    )
    done, trusted = cli("prove", build.path), "that ICGx1, as it is connected, is a clock gate"
    assert done.status == 0 and f"taking on trust {trusted}." in done.out.splitlines()[-1]
    report = cli("prove", build.path, "--json").json
    assert report["trusted"] == [trusted] == report["not_proved"][-2:-1]
    assert report["not_proved"][-1].endswith("does not use: spare")
