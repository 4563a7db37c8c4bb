"""The public API only ever grows. Add to these lists; never take from them."""

import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import cdcgen
from cdcgen.cli import COMMANDS

CAPTURE = "source samples sample_rate_hz channels conjugate datatype progress"
RUN = f"{CAPTURE} engine bank raw simulator remove_dc symbols symbol_channels plot vectors"
PARAMETERS = {
    "load_spec": "path overrides",
    "load_build": "path overrides",
    "init": "source preset overrides lanes clock_mhz max_penalty_db output progress",
    "generate": "source output progress",
    "model": "source",
    "component": "source",
    "design": "source output plot progress",
    "run": RUN,
    "run_file": f"{RUN} output mat_version",
    "estimate": CAPTURE,
    "coefficients": "source length_km dispersion_ps_nm output progress wavelength_nm "
    "carrier_offset_ghz dispersion_slope_ps_nm2_km receiver_response dispersion_ps_nm_km",
    "verify": "source simulator seed scenarios blocks waves verilog icarus_flags progress "
    "seeds jobs scheduler fail_fast coverage junit",
    "attach": "source instance clock ports seed bus_clock",
    "export_regression": "source output seed scenarios blocks verilog",
    "run_scenario": "source dut name seed blocks",
    "acquire": f"{CAPTURE} engine simulator remove_dc symbols symbol_channels dispersion_ps_nm "
    "carrier_offset_ghz ebn0_db rotation_deg differential_delay_ps clock_error_ppm seed",
    "prove": "source verilog timeout_s progress",
    "ber": "source engine ebn0_db bank symbols seed simulator jobs scheduler progress plot",
    "explore": "source max_penalty_db output keep vary sweep symbols seed jobs scheduler progress "
    "synth",
    "synth": "source target liberty area_only device output jobs progress avoid flow wire_ff "
    "verify utilization row_height_um wire_ff_per_um wire_ohm_per_um seed",
    "figures": "source output points jobs scheduler progress",
}
CLASSES = {"Build", "CdcError", "CdcWarning", "Choice", "Spec"}
CLASSES |= {"Acquisition", "AsicReport", "Attached", "BerReport", "CdcCore", "DesignReport"}
CLASSES |= {"Ecp5Report", "Estimate", "Exploration", "Figures", "FixedCore", "Proof", "RunResult"}
CLASSES |= {"Table", "Tables", "Verification", "XilinxReport"}


def test_every_public_name_is_listed_here():
    assert set(cdcgen.__all__) == set(PARAMETERS) | CLASSES
    assert all(inspect.isclass(getattr(cdcgen, name)) for name in CLASSES)


@pytest.mark.parametrize("name", PARAMETERS)
def test_a_function_keeps_its_parameters(name):
    parameters = list(inspect.signature(getattr(cdcgen, name)).parameters)
    promised = PARAMETERS[name].split()
    assert parameters[0] == promised[0] and set(promised) <= set(parameters)


@pytest.mark.parametrize("name", PARAMETERS)
def test_what_a_function_returns_is_public(name):
    returned = inspect.signature(getattr(cdcgen, name)).return_annotation
    names = re.findall(r"\w+", returned) if isinstance(returned, str) else [returned.__name__]
    assert set(names) <= CLASSES | {"Path", "Awaitable"}


def test_the_version_is_the_projects(cli):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert cdcgen.__version__ == project["version"]
    assert cli("--version").out == f"cdcgen {project['version']}\n"


def test_importing_loads_no_library():
    code = "import sys, cdcgen; cdcgen.__version__; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_takes_the_common_options(cli, command):
    outcome = cli(command, "--help")
    assert outcome.status == 0
    assert all(word in outcome.out for word in ("SPEC.toml | BUILD_DIR", "--set", "--json"))


def test_a_warning_points_at_the_callers_line():
    spec = cdcgen.load_spec(None, {"filter.fft_size": 8, "filter.step": 4, "link.length_km": 9})
    with pytest.warns(cdcgen.CdcWarning) as caught:
        cdcgen.model(spec)
    assert {warning.filename for warning in caught} == {__file__}
