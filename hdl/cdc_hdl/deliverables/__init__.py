"""What a build holds beside its Verilog and its model."""

from typing import Any

from cdc_model.fixed import FixedCore


def deliverables(core: FixedCore, manifest: dict[str, Any]) -> dict[str, str]:
    """Each file's name, relative to the build directory, and its text."""
    return {}
