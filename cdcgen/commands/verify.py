"""Checking a core's Verilog against its model."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from cdc_model.spec.values import plain_arguments
from cdc_model.support.errors import CdcError
from cdc_model.support.output import check_file
from cdc_model.support.progress import Progress, silent
from cdcgen.project import Source, open_project

if TYPE_CHECKING:
    from cdc_tb.regression import Verification


@plain_arguments
def verify(
    source: Source = None,
    *,
    simulator: str | None = None,
    seed: int = 0,
    scenarios: Sequence[str] = (),
    blocks: int | None = None,
    waves: str | os.PathLike[str] | None = None,
    verilog: Sequence[str | os.PathLike[str]] = (),
    icarus_flags: Sequence[str] = (),
    progress: Progress = silent,
) -> "Verification":
    """Run the cocotb regression. A failure is reported in the result, not raised.

    `simulator` is "verilator", "icarus", or None for the faster of those that can run it.
    `scenarios` defaults to all that apply to the core, and `blocks` sets the length of each.
    `waves` names a VCD file to write. `verilog` gives files to simulate in place of the build's
    own, such as a netlist and its cell models.
    """
    from cdc_hdl.directory.reloaded import ReloadedBuild
    from cdc_tb.regression import check_request, run_regression

    project = open_project(source)
    if isinstance(project.stored, ReloadedBuild):
        raise CdcError(
            "verify checks a core as it was built; drop --set, or try the table with "
            "run --engine rtl"
        )
    check_request(simulator, seed, scenarios, blocks, verilog, icarus_flags)
    if waves:
        check_file(waves, read=[*project.inputs, *verilog])
    if project.stored is None:
        progress("Generating the core", 0, None)
    return run_regression(
        project.build,
        simulator=simulator,
        seed=seed,
        scenarios=scenarios,
        blocks=blocks,
        waves=waves,
        sources=verilog,
        icarus_flags=icarus_flags,
        progress=progress,
    )
