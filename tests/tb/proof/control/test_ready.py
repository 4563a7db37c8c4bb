"""From format 4 on, no READY is high in reset. Earlier cores are held to what they always did.

Each case drives the READY ports anew, from the pipeline's enable and from what `registers` gives.
So it does not matter how the generator gates them.
"""

import re
from dataclasses import replace

import pytest

import cdcgen
from cdcgen.project import open_project

STREAMS = {"filter.fft_size": 4, "filter.step": 2, "link.length_km": 1, "core.tready": True}
BUS = STREAMS | {"core.coefficients": "programmable"}
SOURCES = {f"s_axil_{pin}": ("registers", pin) for pin in ("awready", "wready", "arready")}
SOURCES["s_axis_tready"] = ("pipeline", "en")


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.regress)


@pytest.fixture
def failures(tmp_path):
    def prove(core, version, gate, **exceptions):
        """`gate` is what follows each port's ungated value, but for the ports in `exceptions`."""
        build = open_project(cdcgen.load_spec(overrides=core)).build
        top, rest = build.verilog[0].read_text().split("endmodule", 1)
        head, body = top.split(");", 1)
        ports = [port for port in SOURCES if port in head]
        body = re.sub(rf"\b({'|'.join(ports)})\b", r"old_\1", body)
        body = "".join(f"wire old_{port};" for port in ports) + body
        body += "reg at_power_up; always @(posedge clk) at_power_up <= 1'b0;"
        for port in ports:
            instance, pin = SOURCES[port]
            net = re.search(rf"\b{instance} ?\([^;]*?\.{pin}\((\w+)\)", body)[1]
            body += f"assign {port} = {net} {exceptions.get(port, gate)};"
        (tmp_path / "core.v").write_text(f"{head});{body} endmodule{rest}")
        build = replace(build, manifest=build.manifest | {"format_version": version})
        proof = cdcgen.prove(build, verilog=[tmp_path / "core.v"])
        return [check.cause for check in proof.checks if check.status != "proved"]

    return prove


@pytest.mark.parametrize(
    ("core", "gate"), [(STREAMS, "& ~rst"), slow(BUS | {"core.reset": "low"}, "& rst_n")]
)
def test_each_format_has_its_own_ready(failures, core, gate):
    assert failures(core, 3, "") == failures(core, 4, gate) == []
    assert failures(core, 3, gate) and failures(core, 4, "")


@pytest.mark.parametrize(
    ("core", "port"),
    [(STREAMS, "s_axis_tready"), *(slow(BUS, port) for port in SOURCES if "axil" in port)],
)
def test_a_ready_that_is_high_only_on_the_first_clock_of_reset_fails(failures, core, port):
    causes = failures(core, 4, "& ~rst", **{port: "& ~rst | at_power_up & rst"})
    assert causes == [f"{port} is high in reset on clock 0 after power-up"]
