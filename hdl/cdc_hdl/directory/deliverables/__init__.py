"""What a build holds beside its Verilog and its model."""

from typing import Any

from cdc_hdl.export.layout import TIME_UNIT
from cdc_model.assess.headline import headline_rows
from cdc_model.core.register_map import IDENTITY
from cdc_model.execute.fixed import FixedCore

from .clock import clock_of
from .datasheet import port_rows, ram_rows, stage_rows
from .firmware import firmware_facts, firmware_files
from .gate_flow import synthesis_files
from .render import render
from .table_header import FORMAT_VERSION
from .timing import timing_diagram
from .vectors import make_vectors


def deliverables(core: FixedCore, manifest: dict[str, Any]) -> dict[str, str]:
    """Each file's name, relative to the build directory, and its text."""
    description = core.description
    name, programmable = description.name, description.store.programmable
    vectors = make_vectors(core)
    vector_files = {f"testbench/{name}_tb_{kind}.hex": text for kind, text in vectors.hex.items()}
    facts = manifest | {
        "name": name,
        "spec": core.spec,
        "graph": core.graph,
        "description": description,
        "tready": description.streams.tready,
        "reset": description.reset_port,
        "map": description.register_map if programmable else None,
        "identity": IDENTITY,
        "time_unit": TIME_UNIT,
        "clock": clock_of(core.spec),
        "vectors": vectors,
        "vector_files": list(vector_files),
    }
    if programmable:
        facts |= firmware_facts(core) | {"table_format": FORMAT_VERSION}
    files = {
        f"{name}_datasheet.md": render(
            "datasheet.md",
            **facts,
            headline_rows=headline_rows(core.spec, manifest["performance"]),
            port_rows=port_rows(description),
            ram_rows=ram_rows(manifest),
            stage_rows=stage_rows(core),
            diagram=timing_diagram(manifest, core.description.input),
        ),
        f"{name}.sdc": render("constraints", **facts, device="asic"),
        f"{name}.xdc": render("constraints", **facts, device="fpga"),
        f"{name}.core": render("fusesoc.core", **facts),
        f"{name}.vlt": render("waivers.vlt", **facts),
        f"testbench/{name}_tb.v": render("testbench.v", **facts),
    }
    if programmable:
        files[f"{name}_regs.h"] = render("regs.h", **facts)
        files |= firmware_files(facts)
    return files | vector_files | synthesis_files(manifest)
