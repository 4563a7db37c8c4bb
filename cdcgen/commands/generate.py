"""`generate`, `model` and `component`: a core as files, as a model and as Amaranth hardware."""

import os
from typing import TYPE_CHECKING

from cdc_model.spec.spec import Spec
from cdc_model.spec.values import plain_arguments
from cdc_model.support.errors import CdcError, warn
from cdc_model.support.progress import Progress, silent
from cdcgen.project import Source, open_project

if TYPE_CHECKING:
    from cdc_hdl.directory.reader import Build
    from cdc_hdl.rtl.core import CdcCore
    from cdc_model.execute.fixed import FixedCore


@plain_arguments
def generate(
    source: Source = None, *, output: str | os.PathLike[str], progress: Progress = silent
) -> "Build":
    """Write a build directory: Verilog, coefficients, the model, a datasheet and a manifest."""
    from cdc_hdl.directory.reloaded import ReloadedBuild
    from cdc_hdl.directory.writer import build_folder, write_build

    project = open_project(source)
    if isinstance(project.stored, ReloadedBuild):
        raise CdcError("a finished core takes a new length as a table: use `cdcgen.coefficients`")
    build_folder(output, project.spec)
    progress("Designing the datapath", 0, None)
    build = write_build(project.core, output, progress)
    warn_of_clock(build.spec)
    if build.spec.core.test_enable and not build.manifest["clock_gates"]:
        warn("test_en does nothing, since this core has no clock gates; see core.clock_gating")
    return build


def warn_of_clock(spec: Spec) -> None:
    """Warn of a clock that no device has."""
    from cdc_hdl.directory.deliverables.clock import clock_of

    if remarks := clock_of(spec).too_fast(spec.core.target):
        warn(" ".join(remarks))


def model(source: Source = None) -> "FixedCore":
    """The bit-accurate model of a spec, or the one that a build directory stores."""
    return open_project(source).core


def component(source: Source = None) -> "CdcCore":
    """The core as an Amaranth `wiring.Component`, to embed in another design or to simulate."""
    from cdc_hdl.rtl.core import CdcCore

    return CdcCore(model(source))
