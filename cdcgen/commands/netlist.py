"""Running `verify` on the netlist that `synth` has mapped."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from cdc_model.support.errors import CdcError
from cdc_model.support.progress import Progress
from cdcgen.commands.verify import verify
from cdcgen.project import Project

if TYPE_CHECKING:
    from cdc_synth.mapping.checked import NetlistCheck


def check_verifiable(project: Project) -> None:
    """Refuse now what `verify` would refuse once the synthesis is done."""
    from cdc_hdl.directory.reloaded import ReloadedBuild
    from cdc_tb.simulators.tools import find_simulator

    if isinstance(project.stored, ReloadedBuild):
        raise CdcError("`verify` checks a core as it was built, so it cannot take another fibre")
    find_simulator("icarus", cocotb=True)


def verify_netlist(
    project: Project, texts: Mapping[str, bytes], kept: Path | None, progress: Progress
) -> "NetlistCheck":
    """`texts` are the netlist and then its cells' models, which may be files in `kept` already."""
    from cdc_hdl.export.tools import scratch_folder
    from cdc_synth.fpga.primitives import own_models
    from cdc_synth.mapping.checked import NetlistCheck

    with scratch_folder() as scratch:
        if kept is None:
            for name, text in texts.items():
                (scratch / name).write_bytes(text)
        files = [(kept or scratch) / name for name in texts]
        found = verify(project, verilog=files, fail_fast=True, progress=progress)
        own = own_models(files[-1].read_text("utf-8"))
    failed = next((result for result in found.scenarios if not result.passed), None)
    return NetlistCheck(
        passed=found.passed,
        simulator=found.simulator,
        scenarios=tuple(result.name for result in found.scenarios),
        samples=found.samples,
        failure=f"{failed.name}, {failed.failure}" if failed else None,
        repeat=found.repeat if kept else None,
        own_models=own,
    )
