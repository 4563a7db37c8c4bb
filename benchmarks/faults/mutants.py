"""The regression of many versions of one core in one simulation, for mutations.py.

Starting Python in a simulator takes seconds, and most faults show in milliseconds. So the versions
stand side by side, each with its own clock, and take turns. Each gets what `verify --sim icarus
--fail-fast` would give it, from its own power-up.
"""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from cocotb_tools import config

import cdcgen
from cdc_hdl.export.tools import scratch_folder
from cdc_model.support.progress import silent
from cdc_tb.bench.plan import Plan
from cdc_tb.ports import Interface
from cdc_tb.regression.runner import choose_scenarios, default_blocks
from cdc_tb.regression.session import run_session
from cdc_tb.simulators.icarus import compile_for_cocotb
from cdc_tb.simulators.sources import Sources
from cdc_tb.simulators.tools import find_icarus


def core_file(build: cdcgen.Build) -> Path:
    """Any other file is the model of a clock gate or of a RAM."""
    return build.path / f"{build.top}.v"


def verify_all(build: cdcgen.Build, texts: Sequence[str]) -> list[str | None]:
    """The first failure of each text in place of the core's file, or None."""
    # The sound core goes last. If it passes, the simulator has not died and failed the others.
    versions = [*texts, core_file(build).read_text()]
    interface, tool = Interface.of(build), find_icarus()
    names = choose_scenarios(interface, True, ())
    plan = Plan(
        build.core,
        build.manifest,
        replace(interface, top="mutants"),
        names * len(versions),
        seed=0,
        blocks=default_blocks(build.core.description, four_state=True),
        four_state=True,
    )
    with scratch_folder() as folder, ExitStack() as resources:
        (folder / "mutants.v").write_text(_side_by_side(versions, build))
        others = [file for file in build.verilog if file != core_file(build)]
        sources = Sources([folder / "mutants.v", *others])
        image = compile_for_cocotb(tool, "mutants", sources, (), False, resources, silent)
        command = [tool.runtime, "-n", "-m", config.lib_entry("vpi", "icarus"), image]
        results = run_session(
            command, plan, folder, lambda: None, module=f"{__package__}.mutants_entry"
        )
    turns = (results[n : n + len(names)] for n in range(0, len(results), len(names)))
    *failures, control = (
        next((f"{result.name}, {result.failure}" for result in turn if not result.passed), None)
        for turn in turns
    )
    if control:
        raise RuntimeError(f"the sound core fails: {control}")
    return failures


def _side_by_side(versions: Sequence[str], build: cdcgen.Build) -> str:
    """Each version in a bench of its own, with a register on every input.

    Icarus may take an input that is left open for a constant Z, whatever cocotb then writes to it.
    """
    names = "|".join(re.findall(r"^module (\w+)", versions[0], re.M))
    modules, ports = re.compile(rf"\b({names}|bench)\b"), build.manifest["ports"]
    kinds = {"input": "reg", "output": "wire"}
    nets = "".join(f"  {kinds[p['direction']]} [{p['bits'] - 1}:0] {p['name']};\n" for p in ports)
    pins = ", ".join(f".{port['name']}({port['name']})" for port in ports)
    bench = f"module bench;\n{nets}  {build.top} core({pins});\nendmodule\n"
    texts = [modules.sub(rf"m{n}_\1", text + bench) for n, text in enumerate(versions)]
    instances = [f"  m{n}_bench m{n}();" for n in range(len(versions))]
    return "\n".join([*texts, "module mutants;", *instances, "endmodule\n"])
