"""The files of a build directory, as text."""

import json
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from cdc_hdl.export.verilog import Verilog, to_verilog
from cdc_model.assess.headline import headline
from cdc_model.core.description_io import description_to_json
from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.graph_io import graph_to_json
from cdc_model.graph.tables import table_to_hex
from cdc_model.spec.spec_io import spec_to_toml
from cdc_model.support.gc_tuning import rare_collections
from cdc_model.support.progress import Progress

from .deliverables import deliverables
from .reader import DESCRIPTION, FORMAT_VERSION, GRAPH, MANIFEST, digest


@rare_collections()
def build_files(core: FixedCore, progress: Progress) -> dict[str, str]:
    """Each file's name and text. The manifest comes last."""
    verilog = to_verilog(core, progress)
    manifest = manifest_of(core, verilog)
    manifest["performance"] = headline(core)
    files = verilog.files | {
        "files.f": "".join(f"{name}\n" for name in manifest["verilog"]),
        "spec.toml": spec_to_toml(core.spec),
        GRAPH: graph_to_json(core.graph),
        DESCRIPTION: description_to_json(core.description),
    }
    for bank, table in zip(manifest["banks"], core.tables, strict=True):
        if bank["file"]:
            files[bank["file"]] = table_to_hex(core.graph, table)
    files |= deliverables(core, manifest)
    manifest["files"] = {name: digest(text.encode()) for name, text in files.items()}
    return files | {MANIFEST: json.dumps(manifest, indent=2) + "\n"}


def manifest_of(core: FixedCore, verilog: Verilog) -> dict[str, Any]:
    """The manifest, without its performance and its list of files."""
    description, store = core.description, core.description.store
    manifest = {
        "format_version": FORMAT_VERSION,
        "generator": f"cdcgen {version('cdcgen')}",
        "top": description.name,
        "verilog": list(verilog.files),
        "lanes": description.input.lanes,
        "output_lanes": description.output.lanes,
        "polarizations": description.polarizations,
        "datapaths": description.datapaths,
        "input_bits": description.input.bits,
        "output_bits": description.output.bits,
        "input_field_bits": description.input.field_bits,
        "output_field_bits": description.output.field_bits,
        "bank_bits": store.bank_bits,
        "beats_per_block": description.input.beats_per_block,
        "latency_cycles": description.timing.latency_cycles,
        "delay_samples": core.delay_samples,
        "output_delay_samples": core.output_delay_samples,
        "gain": core.gain,
        "input_rms": core.input_rms,
        "signature": description.signature,
        "stages": list(core.stage_names),
        "ports": [
            {"name": name, "direction": direction, "bits": bits}
            for name, direction, bits, _ in description.ports
        ],
        "rams": [ram.describe() for ram in verilog.rams],
        "clock_gates": verilog.clock_gates,
        "banks": [
            {
                "label": core.spec.link.bank_label(bank),
                "dispersion_ps_nm": table.dispersion_ps_nm,
                "file": f"coefficients/bank{bank}.hex" if store.word_bits else None,
            }
            for bank, table in enumerate(core.tables)
        ],
        "spec": core.spec.model_dump(mode="json", exclude_none=True),
    }
    if store.programmable:
        manifest["registers"] = description.register_map.to_json()
    if description.monitor:
        manifest["monitor"] = asdict(description.monitor)
    return manifest
