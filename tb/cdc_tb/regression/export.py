"""The regression as a standard cocotb project, and the scenarios as that project runs them."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cocotb

from cdc_hdl.directory.deliverables.render import templates_of
from cdc_hdl.directory.reader import DESCRIPTION, GRAPH, MANIFEST, Build
from cdc_model.support.errors import CdcError
from cdc_model.support.output import AnyPath, ResultFolder
from cdc_tb.bench.bench import Bench
from cdc_tb.ports import Interface
from cdc_tb.scenarios.catalogue import play
from cdc_tb.simulators.cache import read
from cdc_tb.simulators.sources import Sources

from .runner import check_limits, choose_scenarios, make_plan


def export_project(
    build: Build,
    path: AnyPath,
    seed: int,
    scenarios: Sequence[str],
    blocks: int | None,
    sources: Sequence[AnyPath],
) -> Path:
    """It holds copies of the Verilog and of the model, so it can be moved."""
    check_limits(seed, scenarios, blocks)
    files = Sources(map(Path, sources)) if sources else Sources(build.verilog, build.path)
    if files.data or not files.closed:
        raise CdcError(
            "`export` copies only the Verilog files themselves, so it cannot take `include or "
            "$readmemh; export the build's own Verilog, and edit VERILOG_SOURCES in the Makefile"
        )
    # Only our own Verilator program can choose the state at power-up.
    names = make_plan(build, True, scenarios, seed, blocks).scenarios
    verilog: dict[str, bytes] = {}
    for n, file in enumerate(files.files):
        name = "rtl/" + re.sub(r"[^A-Za-z0-9_.-]", "_", file.name)
        verilog[name.replace("/", f"/{n}/") if name in verilog else name] = read(file)
    model = [GRAPH, DESCRIPTION, *(bank["file"] for bank in build.manifest["banks"])]
    model = [MANIFEST, *(name for name in model if name in build.manifest["files"])]
    contents = verilog | {f"core/{name}": read(build.path / name) for name in model}
    context = {"name": build.top, "verilog": verilog, "scenarios": names}
    for name in ("Makefile", "test_regression.py"):
        template = templates_of(__package__).get_template(f"{name}.j2")
        contents[name] = template.render(context, seed=seed, blocks=blocks).encode()
    folder = ResultFolder(path, "regression", contents, read=files.inputs)
    folder.write(contents)
    return folder.path


async def run_scenario(build: Build, dut: Any, name: str, seed: int, blocks: int | None) -> None:
    check_limits(seed, [name], blocks)
    four_state = not cocotb.SIM_NAME.lower().startswith("verilator")
    choose_scenarios(Interface.of(build), True, [name])  # which refuses `power_up_ones`
    await play(Bench(dut, make_plan(build, four_state, [name], seed, blocks), name), name)
