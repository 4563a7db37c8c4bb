"""A build's other files: the datasheet, constraints, testbench, firmware and C model."""

from typing import Any

from cdc_model.assess.headline import headline_rows
from cdc_model.core.register_map import IDENTITY
from cdc_model.execute.fixed import FixedCore

from .c_model import model_files
from .clock import clock_of
from .datasheet import port_rows, ram_rows, stage_rows
from .firmware import firmware_context, firmware_files
from .gate_flow import synthesis_files
from .render import render
from .table_header import FORMAT_VERSION
from .timing import timing_diagram
from .vectors import make_vectors, testbench_files


def deliverables(core: FixedCore, manifest: dict[str, Any]) -> dict[str, str]:
    """Each file's name, relative to the build directory, and its text."""
    description = core.description
    name, programmable = description.name, description.store.programmable
    testbench = testbench_files(core, manifest, make_vectors(core), "testbench")
    context = manifest | {
        "name": name,
        "spec": core.spec,
        "graph": core.graph,
        "description": description,
        "tready": description.streams.tready,
        "reset": description.reset_port,
        "map": description.register_map if programmable else None,
        "identity": IDENTITY,
        "clock": clock_of(core.spec),
        "vector_files": [f"testbench/{file}" for file in testbench if file.endswith(".hex")],
    }
    if programmable:
        context |= firmware_context(core) | {"table_format": FORMAT_VERSION}
    files = {
        f"{name}_datasheet.md": render(
            "datasheet.md",
            **context,
            headline_rows=headline_rows(core.spec, manifest["performance"]),
            port_rows=port_rows(description),
            ram_rows=ram_rows(manifest),
            stage_rows=stage_rows(core),
            diagram=timing_diagram(manifest, core.description.input),
        ),
        f"{name}.sdc": render("constraints", **context, device="asic"),
        f"{name}.xdc": render("constraints", **context, device="fpga"),
        f"{name}.core": render("fusesoc.core", **context),
        f"{name}.vlt": render("waivers.vlt", **context),
    }
    files |= {f"testbench/{file}": text for file, text in testbench.items()}
    if programmable:
        files[f"{name}_regs.h"] = render("regs.h", **context)
        files[f"{name}.rdl"] = render("registers.rdl", **context)
        files |= firmware_files(context)
    return files | model_files(core) | synthesis_files(manifest)
