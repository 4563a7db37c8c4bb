"""Generate verified chromatic dispersion compensation cores. docs/api.md is the guide.

The names in `__all__` are the public API. Each is imported on first use, so that a command pays
only for the libraries that it needs.
"""

from importlib import import_module
from typing import Any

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
