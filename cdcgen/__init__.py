"""Generate verified chromatic dispersion compensation cores. docs/api.md is the guide.

The names in `__all__` are the public API. Each is imported on first use, so that a command pays
only for the libraries that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for editors and type checkers
    from cdc_hdl.build import Build as Build
    from cdc_hdl.build import load_build as load_build
    from cdc_model.errors import CdcError as CdcError
    from cdc_model.errors import CdcWarning as CdcWarning
    from cdc_model.spec import Spec as Spec
    from cdc_model.spec_io import load_spec as load_spec
    from cdcgen.design_report import design as design
    from cdcgen.estimation import estimate as estimate
    from cdcgen.exploration import explore as explore
    from cdcgen.generation import component as component
    from cdcgen.generation import generate as generate
    from cdcgen.generation import model as model
    from cdcgen.link_report import ber as ber
    from cdcgen.paper import figures as figures
    from cdcgen.running import run as run
    from cdcgen.running import run_file as run_file
    from cdcgen.synthesis import synth as synth
    from cdcgen.table_export import coefficients as coefficients
    from cdcgen.verification import verify as verify

_HOMES = {
    "CdcError": "cdc_model.errors",
    "CdcWarning": "cdc_model.errors",
    "Spec": "cdc_model.spec",
    "load_spec": "cdc_model.spec_io",
    "Build": "cdc_hdl.build",
    "load_build": "cdc_hdl.build",
    "generate": "cdcgen.generation",
    "model": "cdcgen.generation",
    "component": "cdcgen.generation",
    "design": "cdcgen.design_report",
    "run": "cdcgen.running",
    "run_file": "cdcgen.running",
    "estimate": "cdcgen.estimation",
    "ber": "cdcgen.link_report",
    "figures": "cdcgen.paper",
    "coefficients": "cdcgen.table_export",
    "verify": "cdcgen.verification",
    "synth": "cdcgen.synthesis",
    "explore": "cdcgen.exploration",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cdcgen' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
