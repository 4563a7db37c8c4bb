"""Generate verified chromatic dispersion compensation cores. docs/api.md is the guide.

The names in `__all__` are the public API. Each is imported on first use, so that a command pays
only for the libraries that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for editors and type checkers
    from cdc_hdl.directory.reader import Build as Build
    from cdc_hdl.rtl.core import CdcCore as CdcCore
    from cdc_model.execute.fixed import FixedCore as FixedCore
    from cdc_model.spec.spec import Spec as Spec
    from cdc_model.support.errors import CdcError as CdcError
    from cdc_model.support.errors import CdcWarning as CdcWarning
    from cdc_synth.asic import AsicReport as AsicReport
    from cdc_synth.fpga.ecp5 import Ecp5Report as Ecp5Report
    from cdc_synth.fpga.xilinx import XilinxReport as XilinxReport
    from cdc_tb.bench.attached import Attached as Attached
    from cdc_tb.proof.findings import Proof as Proof
    from cdc_tb.regression.report import Verification as Verification
    from cdcgen.commands.acquire import Acquisition as Acquisition
    from cdcgen.commands.acquire import acquire as acquire
    from cdcgen.commands.ber import ber as ber
    from cdcgen.commands.ber_report import BerReport as BerReport
    from cdcgen.commands.coefficients import Table as Table
    from cdcgen.commands.coefficients import Tables as Tables
    from cdcgen.commands.coefficients import coefficients as coefficients
    from cdcgen.commands.design import DesignReport as DesignReport
    from cdcgen.commands.design import design as design
    from cdcgen.commands.estimate import Estimate as Estimate
    from cdcgen.commands.estimate import estimate as estimate
    from cdcgen.commands.explore import Exploration as Exploration
    from cdcgen.commands.explore import explore as explore
    from cdcgen.commands.figures import Figures as Figures
    from cdcgen.commands.figures import figures as figures
    from cdcgen.commands.generate import component as component
    from cdcgen.commands.generate import generate as generate
    from cdcgen.commands.generate import model as model
    from cdcgen.commands.init import Choice as Choice
    from cdcgen.commands.init import init as init
    from cdcgen.commands.prove import prove as prove
    from cdcgen.commands.run import RunResult as RunResult
    from cdcgen.commands.run import run as run
    from cdcgen.commands.run import run_file as run_file
    from cdcgen.commands.synth import synth as synth
    from cdcgen.commands.verify import attach as attach
    from cdcgen.commands.verify import export_regression as export_regression
    from cdcgen.commands.verify import run_scenario as run_scenario
    from cdcgen.commands.verify import verify as verify
    from cdcgen.project import load_build as load_build
    from cdcgen.project import load_spec as load_spec

    __version__: str

_HOMES = {
    "CdcError": "cdc_model.support.errors",
    "CdcWarning": "cdc_model.support.errors",
    "Spec": "cdc_model.spec.spec",
    "load_spec": "cdcgen.project",
    "Build": "cdc_hdl.directory.reader",
    "load_build": "cdcgen.project",
    "init": "cdcgen.commands.init",
    "generate": "cdcgen.commands.generate",
    "model": "cdcgen.commands.generate",
    "component": "cdcgen.commands.generate",
    "design": "cdcgen.commands.design",
    "run": "cdcgen.commands.run",
    "run_file": "cdcgen.commands.run",
    "estimate": "cdcgen.commands.estimate",
    "ber": "cdcgen.commands.ber",
    "figures": "cdcgen.commands.figures",
    "coefficients": "cdcgen.commands.coefficients",
    "acquire": "cdcgen.commands.acquire",
    "verify": "cdcgen.commands.verify",
    "attach": "cdcgen.commands.verify",
    "export_regression": "cdcgen.commands.verify",
    "run_scenario": "cdcgen.commands.verify",
    "prove": "cdcgen.commands.prove",
    "synth": "cdcgen.commands.synth",
    "explore": "cdcgen.commands.explore",
    # What the functions return.
    "Acquisition": "cdcgen.commands.acquire",
    "AsicReport": "cdc_synth.asic",
    "Attached": "cdc_tb.bench.attached",
    "BerReport": "cdcgen.commands.ber_report",
    "CdcCore": "cdc_hdl.rtl.core",
    "Choice": "cdcgen.commands.init",
    "DesignReport": "cdcgen.commands.design",
    "Ecp5Report": "cdc_synth.fpga.ecp5",
    "Estimate": "cdcgen.commands.estimate",
    "Exploration": "cdcgen.commands.explore",
    "Figures": "cdcgen.commands.figures",
    "FixedCore": "cdc_model.execute.fixed",
    "Proof": "cdc_tb.proof.findings",
    "RunResult": "cdcgen.commands.run",
    "Table": "cdcgen.commands.coefficients",
    "Tables": "cdcgen.commands.coefficients",
    "Verification": "cdc_tb.regression.report",
    "XilinxReport": "cdc_synth.fpga.xilinx",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("cdcgen")
    if name not in _HOMES:
        raise AttributeError(f"module 'cdcgen' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
