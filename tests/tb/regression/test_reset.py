"""From format 4, no READY is high in reset. An earlier build is not held to that."""

from dataclasses import replace

import pytest

import cdcgen

PORTS = ("s_axis_tready", "s_axil_awready", "s_axil_wready", "s_axil_arready")
GATED = {port: f"core_{port} & rst_n" for port in PORTS}


@pytest.fixture
def failures(wrapped):
    def run(version, readies, *scenarios, more=""):
        body = "".join(f"assign {port} = {value};\n" for port, value in readies.items())
        build = wrapped("programmable-folded", body + more)
        build = replace(build, manifest=build.manifest | {"format_version": version})
        report = cdcgen.verify(build, simulator="icarus", scenarios=scenarios, blocks=2)
        return [result.failure for result in report.scenarios]

    return run


def test_a_core_that_is_not_ready_in_reset_passes(failures):
    assert failures(4, GATED, "reset", "bus_traffic") == [None, None]


def test_an_earlier_build_may_be_ready_in_reset(failures):
    readies = {port: f"core_{port} | ~rst_n" for port in PORTS}
    assert failures(3, readies, "reset", "bus_traffic") == [None, None]


@pytest.mark.parametrize(
    "port", [*(pytest.param(port, marks=pytest.mark.regress) for port in PORTS[:3]), PORTS[3]]
)
def test_a_ready_that_answers_a_request_in_reset_fails(failures, port):
    ready = f"rst_n ? core_{port} : {port.replace('ready', 'valid')}"
    (failure,) = failures(4, GATED | {port: ready}, "bus_traffic" if "axil" in port else "reset")
    assert f"{port} is high during reset" in failure


def test_a_read_that_is_lost_as_reset_ends_fails(failures):
    late = "reg up; always @(posedge clk) up <= rst_n; assign core_s_axil_arvalid = "
    (failure,) = failures(4, GATED, "bus_traffic", more=f"{late}s_axil_arvalid & up;")
    assert "offered across a reset" in failure
