"""Checking a core's Verilog against its model."""

import os
from collections.abc import Awaitable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cdc_model.spec.values import plain_arguments
from cdc_model.support.errors import CdcError
from cdc_model.support.output import check_file
from cdc_model.support.progress import Progress, silent
from cdcgen.project import Project, Source, open_project
from cdcgen.workers import check_workers, run_tasks

if TYPE_CHECKING:
    from cdc_tb.bench.attached import Attached
    from cdc_tb.regression.report import Verification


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
    seeds: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    fail_fast: bool = False,
    coverage: bool = False,
    junit: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
) -> "Verification":
    """Run the cocotb regression. A failure is reported in the result, not raised.

    `simulator` is "verilator", "icarus", or None for the faster of those that can run it.
    `scenarios` defaults to all that apply to the core, and `blocks` sets the length of each.
    `waves` names a VCD file to write. `verilog` gives files to simulate in place of the build's
    own, such as a netlist and its cell models.

    `seeds` runs that many seeds, from `seed` up, on `jobs` local processes or on the Dask cluster
    at `scheduler`. `fail_fast` stops at the first failure. `coverage` adds what a passing run
    reached to the result. `junit` names an XML file to write.
    """
    from cdc_tb.regression.runner import Spread, check_request, run_regression

    project = _as_built(source)
    check_request(simulator, seed, scenarios, blocks, verilog, icarus_flags, seeds)
    check_workers(jobs, scheduler)
    spread = None
    if seeds > 1 or scheduler is not None:
        spread = Spread(partial(run_tasks, jobs=jobs, scheduler=scheduler), scheduler is not None)
    if waves and spread:
        raise CdcError("waveforms are of one seed on this machine; drop `seeds` and `scheduler`")
    if waves and junit and os.path.realpath(waves) == os.path.realpath(junit):
        raise CdcError(f"{junit} cannot hold both the waveforms and the JUnit report")
    if junit and not os.fspath(junit).lower().endswith(".xml"):
        raise CdcError(f"the JUnit report's name must end in .xml, and {junit} does not")
    for name in (waves or None, junit):
        if name is not None:
            check_file(name, read=[*project.inputs, *verilog])
    if project.stored is None:
        progress("Generating the core", 0, None)
    return run_regression(
        project.build,
        simulator=simulator,
        seed=seed,
        seeds=seeds,
        scenarios=scenarios,
        blocks=blocks,
        fail_fast=fail_fast,
        coverage=coverage,
        waves=waves,
        junit=junit,
        sources=verilog,
        icarus_flags=icarus_flags,
        spread=spread,
        progress=progress,
    )


def _as_built(source: Source) -> Project:
    from cdc_hdl.directory.reloaded import ReloadedBuild

    project = open_project(source)
    if isinstance(project.stored, ReloadedBuild):
        raise CdcError(
            "verify checks a core as it was built; drop `overrides`, or try the table with "
            "`cdcgen.run(engine='rtl')`"
        )
    return project


@plain_arguments
def export_regression(
    source: Source = None,
    *,
    output: str | os.PathLike[str],
    seed: int = 0,
    scenarios: Sequence[str] = (),
    blocks: int | None = None,
    verilog: Sequence[str | os.PathLike[str]] = (),
) -> Path:
    """Write the regression as a cocotb project, which `make SIM=...` runs on any simulator."""
    from cdc_tb.regression.export import export_project

    return export_project(_as_built(source).build, output, seed, scenarios, blocks, verilog)


@plain_arguments
def run_scenario(
    source: Source, *, dut: Any, name: str, seed: int = 0, blocks: int | None = None
) -> Awaitable[None]:
    """Await this in a cocotb test whose top level is the core. A mismatch fails that test."""
    from cdc_tb.regression import export

    return export.run_scenario(_as_built(source).build, dut, name, seed, blocks)


@plain_arguments
def attach(
    source: Source,
    *,
    instance: Any,
    clock: Any,
    ports: Mapping[str, Any] | None = None,
    seed: int = 0,
    bus_clock: Any = None,
) -> "Attached":
    """Put the scoreboard and drivers on a core in your own cocotb test. Use it in `async with`.

    `instance` is the core's handle, and `clock` the signal that the test toggles. `ports` gives the
    signals that `send` uses as `s_axis_tdata`, `s_axis_tvalid`, `s_axis_tready` and `bank`.
    `bus_clock` is the signal that toggles `s_axil_aclk`, if the core has it.
    """
    from cdc_tb.bench.attached import Attached

    build = open_project(source).stored
    if build is None:
        raise CdcError("attach takes the build directory that the core's Verilog came from")
    return Attached(build, instance, clock, ports or {}, seed, bus_clock)
