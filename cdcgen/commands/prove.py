"""Proving a core's Verilog equal to its model, for all inputs."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from cdc_model.spec.values import plain_arguments
from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress, silent
from cdcgen.project import Source, open_project

if TYPE_CHECKING:
    from cdc_tb.proof.findings import Proof

_MOST_SECONDS = 86400


@plain_arguments
def prove(
    source: Source = None,
    *,
    verilog: Sequence[str | os.PathLike[str]] = (),
    timeout_s: float = 120.0,
    progress: Progress = silent,
) -> "Proof":
    """Prove the Verilog equal to the model. A failure is reported in the result, not raised.

    `verilog` gives files to prove in place of the build's own, such as an edited copy. `timeout_s`
    is the time that a solver gets for each problem. A proof that runs out of it has not `passed`.
    """
    from cdc_hdl.directory.reloaded import ReloadedBuild
    from cdc_hdl.export.tools import yosys_name
    from cdc_tb.proof.prover import prove_build

    project = open_project(source)
    if isinstance(project.stored, ReloadedBuild):
        raise CdcError("prove covers a core as it was built, with every table; drop `overrides`")
    if not 1 <= timeout_s <= _MOST_SECONDS:
        raise CdcError(f"`timeout_s` must be from 1 to {_MOST_SECONDS} s, not {timeout_s:g}")
    files = [Path(name) for name in verilog]
    for file in files:
        if not file.is_file():
            raise CdcError(f"{file} is not a file of Verilog")
    yosys_name()  # says at once if it is missing
    if project.stored is None:
        progress("Generating the core", 0, None)
    return prove_build(project.build, files, timeout_s, progress)
