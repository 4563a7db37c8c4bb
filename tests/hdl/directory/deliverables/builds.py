"""Small builds with every option, and the tools that a chip project would put them to."""

import subprocess
from functools import cache

import pytest

import cdcgen
from cdc_tb.simulators.tools import find_verilator
from cdcgen.project import open_project

SMALL = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": [0, 3, 6]}
SMALL |= {"wordlengths.data": 9, "wordlengths.twiddle": 8, "wordlengths.coefficient": 7}
TINY = {"filter.fft_size": 8, "filter.step": 4}
PROGRAMMABLE = {"core.coefficients": "programmable"}
SIDEBAND = {"core.tuser": True, "core.tlast": True, "core.pad_tdata": True, "core.output_bits": 9}
CORES = {
    "rom": {},
    "textbook": TINY | {"core.architecture": "textbook", "core.clock_mhz": 250},
    "fixed": {"core.coefficients": "fixed", "link.length_km": 5, "core.reset": "low"}
    | {"filter.fft_size": 15, "filter.step": 7, "core.polarizations": 2},
    "loadable": TINY | PROGRAMMABLE | {"core.tready": True, "link.length_km": 2},
    "taps": TINY | PROGRAMMABLE | {"filter.taps_per_bin": 2, "link.length_km": [-20, 30]},
    "padded": TINY | SIDEBAND | {"core.fft_lanes": 4, "link.length_km": 1},
    "watchful": PROGRAMMABLE
    | {"core.monitor": True, "link.oversampling": "4/3", "link.roll_off": 0.3, "link.length_km": 2},
    "folded": {"core.fft_lanes": 8, "filter.step": 12, "link.length_km": [0, 2]}
    | {"core.polarizations": 2, "core.tready": True},
    "crossed": PROGRAMMABLE
    | {"filter.fft_size": 8, "filter.step": 5, "core.lanes": 2, "core.polarizations": 2}
    | {"core.bus_clock": True, "core.test_enable": True, "core.tready": True}
    | {"core.separate_tables": True, "filter.iq_correction": True, "wordlengths.mirror": 5}
    | {"filter.taps_per_bin": 2, "link.length_km": [0, 8]},
    "rams": PROGRAMMABLE
    | {"filter.fft_size": 64, "filter.step": 48, "core.fft_lanes": 4, "core.target": "fpga"}
    | {"core.tready": True, "core.reset": "low"},
}
every_core = pytest.mark.parametrize(
    "name", [*CORES, pytest.param("cdc", marks=pytest.mark.regress, id="default")]
)


def spec_of(name, **more):
    settings = SMALL | CORES[name] if name in CORES else {}
    return cdcgen.load_spec(overrides=settings | {"core.name": name} | more)


@cache
def built(name):
    return open_project(spec_of(name)).build


def read(name, suffix):
    return (built(name).path / f"{name}{suffix}").read_text("utf-8")


def run(*command, cwd, env=None):
    """The exit status and all that was printed."""
    done = subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=env,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    return done.returncode, done.stdout


def icarus(sources, scratch, cwd, *options, plusargs=()):
    assert run("iverilog", *options, "-o", scratch / "sim.vvp", *sources, cwd=cwd) == (0, "")
    return run("vvp", scratch / "sim.vvp", *plusargs, cwd=cwd)


def verilator(*arguments, cwd):
    tool = find_verilator()
    return run(tool.program, *arguments, cwd=cwd, env=tool.environment)
