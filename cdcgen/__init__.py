"""Generate verified chromatic dispersion compensation cores. docs/api.md is the guide.

The names in `__all__` are the public API. Each is imported on first use, so that a command pays
only for the libraries that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for editors and type checkers
    from cdc_hdl.directory.reader import Build as Build
    from cdc_hdl.directory.reader import load_build as load_build
    from cdc_model.spec.spec import Spec as Spec
    from cdc_model.spec.spec_io import load_spec as load_spec
    from cdc_model.support.errors import CdcError as CdcError
    from cdc_model.support.errors import CdcWarning as CdcWarning
    from cdcgen.commands.acquire import acquire as acquire
    from cdcgen.commands.ber import ber as ber
    from cdcgen.commands.coefficients import coefficients as coefficients
    from cdcgen.commands.design import design as design
    from cdcgen.commands.estimate import estimate as estimate
    from cdcgen.commands.explore import explore as explore
    from cdcgen.commands.figures import figures as figures
    from cdcgen.commands.generate import component as component
    from cdcgen.commands.generate import generate as generate
    from cdcgen.commands.generate import model as model
    from cdcgen.commands.prove import prove as prove
    from cdcgen.commands.run import run as run
    from cdcgen.commands.run import run_file as run_file
    from cdcgen.commands.synth import synth as synth
    from cdcgen.commands.verify import attach as attach
    from cdcgen.commands.verify import verify as verify

_HOMES = {
    "CdcError": "cdc_model.support.errors",
    "CdcWarning": "cdc_model.support.errors",
    "Spec": "cdc_model.spec.spec",
    "load_spec": "cdc_model.spec.spec_io",
    "Build": "cdc_hdl.directory.reader",
    "load_build": "cdc_hdl.directory.reader",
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
    "prove": "cdcgen.commands.prove",
    "synth": "cdcgen.commands.synth",
    "explore": "cdcgen.commands.explore",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cdcgen' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
