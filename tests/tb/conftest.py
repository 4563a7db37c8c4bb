import re
import shutil

import numpy as np
import pytest

import cdcgen
from cdc_tb.simulators.engine import RtlStream
from cdc_tb.simulators.tools import find_verilator
from cdcgen.commands.verify import verify
from cdcgen.project import open_project

SMALL = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": [0, 5, 10]}
FOLDED = SMALL | {"core.fft_lanes": 4}
TAPS = SMALL | {"filter.taps_per_bin": 2, "link.length_km": [-20, 10, 30]}
CORES = {
    "plain": {"filter.fft_size": 8, "filter.step": 4, "link.length_km": [0, 2, 4]},
    "programmable-folded": FOLDED
    | {
        "filter.step": 12,
        "link.length_km": [0, 3],
        "core.coefficients": "programmable",
        "core.polarizations": 2,
        "core.tready": True,
        "core.reset": "low",
    },
    "rom-folded-ram": FOLDED | {"filter.fft_size": 64, "filter.step": 48, "core.target": "fpga"},
    "fast-folded": FOLDED  # every register that an FPGA can have, around RAMs
    | {"filter.fft_size": 32, "filter.step": 24, "link.length_km": [0, 3]}
    | {"core.target": "fpga", "core.clock_mhz": 150}
    | {"core.coefficients": "programmable", "core.tready": True},
    "fast-packed": {"filter.fft_size": 8, "filter.step": 4, "link.length_km": [0, 2, 4]}
    | {"core.target": "fpga", "core.fpga_family": "ultrascale", "core.clock_mhz": 500},
    "fixed-odd": {
        "filter.fft_size": 15,
        "filter.step": 7,
        "link.length_km": 10,
        "core.coefficients": "fixed",
        "core.tready": True,
        "core.max_adder_depth": 1,
        "core.name": "rx_cdc",
    },
    "programmable-taps": TAPS | {"core.coefficients": "programmable", "core.tready": True},
    "gated-matched": TAPS
    | {
        "link.oversampling": 2,
        "link.length_km": [0, 8],
        "filter.matched": True,
        "core.coefficients": "programmable",
        "core.tready": True,
        "core.clock_gating": True,
        "core.max_adder_depth": 6,
    },
    "matched-folded": FOLDED  # one of its four lanes has no signal
    | {
        "filter.fft_size": 32,
        "filter.step": 16,
        "link.oversampling": 2,
        "link.length_km": [0, 3],
        "filter.matched": True,
        "core.coefficients": "programmable",
        "core.tready": True,
    },
    "block-design": FOLDED  # two lanes, of 5 bits in 8 and 9 bits in 16
    | {"link.length_km": 3, "core.input_bits": 5, "core.output_bits": 9}
    | {"core.pad_tdata": True, "core.tuser": True, "core.tlast": True}
    | {"core.polarizations": 2, "core.tready": True},
    "rom-taps": TAPS | {"core.polarizations": 2, "core.tready": True},
    "shared": {"filter.fft_size": 8, "filter.step": 5, "link.length_km": [0, 2]}
    | {"core.lanes": 2, "core.polarizations": 2, "core.coefficients": "programmable"}
    | {"core.tready": True, "core.tlast": True, "core.clock_gating": True},
    "uneven": {"filter.fft_size": 8, "filter.step": 5, "link.length_km": [0, 2, 3]}
    | {"core.lanes": 3, "core.polarizations": 2, "core.control_registers": True}
    | {"core.late_limiters": True},
    "crossed": {"filter.fft_size": 8, "filter.step": 4, "link.length_km": [0, 2]}
    | {"core.coefficients": "programmable", "core.bus_clock": True, "core.reset": "low"}
    | {"core.tready": True, "core.clock_gating": True, "core.test_enable": True},
    "crossed-folded": FOLDED | {"core.coefficients": "programmable", "core.bus_clock": True},
    "shared-taps": TAPS | {"core.lanes": 4, "core.polarizations": 2, "core.tready": True},
}


@pytest.fixture(scope="session")
def small():
    """The build of one of CORES, generated once."""
    builds = {}

    def build(name):
        if name not in builds:
            builds[name] = open_project(cdcgen.load_spec(overrides=CORES[name])).build
        return builds[name]

    return build


@pytest.fixture
def edited(small, tmp_path):
    """A copy of a small core whose Verilog has been through `edit`, in a path with a space."""

    def copy(name, edit=None):
        build = cdcgen.load_build(shutil.copytree(small(name).path, tmp_path / "my core"))
        if edit:
            before = build.verilog[0].read_text()
            after = edit(before, build)
            assert after != before
            build.verilog[0].write_text(after)
        return build

    return copy


@pytest.fixture
def wrapped(edited):
    """A small core inside a module that holds `body`.

    The core's port `x` is joined to the wire `core_x` if `body` names that, and else to `x`.
    """

    def copy(name, body):
        def wrap(text, build):
            ports, top = build.manifest["ports"], build.top
            inner = [port for port in ports if re.search(rf"\bcore_{port['name']}\b", body)]
            outer = ", ".join(f"{p['direction']} [{p['bits'] - 1}:0] {p['name']}" for p in ports)
            wires = "".join(f"wire [{p['bits'] - 1}:0] core_{p['name']};\n" for p in inner)
            joins = ", ".join(f".{p['name']}({'core_' * (p in inner)}{p['name']})" for p in ports)
            text = re.sub(rf"module {top}\b", "module sound", text)
            return f"{text}\nmodule {top}({outer});\n{wires}{body}\nsound core({joins});\nendmodule"

        return edited(name, wrap)

    return copy


@pytest.fixture
def assert_engine_exact():
    def check(build, simulator, blocks=12):
        spec, bank = build.spec, build.spec.banks - 1
        half = 1 << spec.core.input_bits - 1
        period = build.core.description.input.period
        shape = (-(-blocks * spec.filter.step // period) * period, spec.core.polarizations, 2)
        codes = np.random.default_rng(1).integers(-half // 2, half // 2, shape)
        parts = np.split(codes, [period, period])
        with RtlStream(build, bank=bank, simulator=simulator) as rtl:
            out = np.concatenate([rtl.process(part) for part in parts])
        assert out.dtype == np.int32 and out.any()
        for polarization, column in enumerate(codes.swapaxes(0, 1)):
            expected = build.core.stream().process(column, bank)
            np.testing.assert_array_equal(out[:, polarization], expected)

    return check


@pytest.fixture
def regression(assert_engine_exact):
    """Verify a build, and give its scenarios' results by name.

    A Verilator too old for cocotb, as on Linux aarch64, runs a long signal, and Icarus the benches.
    """

    def run(build, simulator, **options):
        if simulator == "verilator" and not find_verilator().hosts_cocotb:
            assert_engine_exact(build, simulator, blocks=500)
            simulator = "icarus"
        report = verify(build, simulator=simulator, **options)
        assert report.passed, report.failure
        assert report.simulator.lower().startswith(simulator)
        return {result.name: result for result in report.scenarios}

    return run
