"""The files of a build directory, as text."""

import json
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from cdc_hdl.export.verilog import Verilog, ports, to_verilog
from cdc_hdl.rtl.core import CdcCore
from cdc_hdl.rtl.datapath.pipeline import bank_bits
from cdc_model.assess.headline import headline
from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.graph_io import graph_signature, graph_to_json
from cdc_model.graph.tables import table_to_hex, word_bits
from cdc_model.spec.spec_io import spec_to_toml
from cdc_model.support.gc_tuning import rare_collections
from cdc_model.support.progress import Progress

from .deliverables import deliverables
from .reader import FORMAT_VERSION, GRAPH, MANIFEST, digest


@rare_collections()
def build_files(core: FixedCore, progress: Progress) -> dict[str, str]:
    """Each file's name and text. The manifest comes last."""
    hardware = CdcCore(core)
    verilog = to_verilog(hardware, progress)
    manifest = describe(hardware, verilog)
    manifest["performance"] = headline(core)
    files = verilog.files | {
        "files.f": "".join(f"{name}\n" for name in manifest["verilog"]),
        "spec.toml": spec_to_toml(core.spec),
        GRAPH: graph_to_json(core.graph),
    }
    for bank, table in zip(manifest["banks"], core.tables, strict=True):
        if bank["file"]:
            files[bank["file"]] = table_to_hex(core.graph, table)
    files |= deliverables(core, manifest)
    manifest["files"] = {name: digest(text.encode()) for name, text in files.items()}
    return files | {MANIFEST: json.dumps(manifest, indent=2) + "\n"}


def describe(hardware: CdcCore, verilog: Verilog) -> dict[str, Any]:
    """The manifest, without its list of files."""
    core = hardware.model
    options = core.spec.core
    return {
        "format_version": FORMAT_VERSION,
        "generator": f"cdcgen {version('cdcgen')}",
        "top": options.name,
        "verilog": list(verilog.files),
        "lanes": core.spec.lanes,
        "polarizations": options.polarizations,
        "input_bits": options.input_bits,
        "output_bits": options.output_bits,
        "input_field_bits": options.input_field_bits,
        "output_field_bits": options.output_field_bits,
        "bank_bits": bank_bits(core),
        "beats_per_block": core.graph.fold,
        "latency_cycles": hardware.latency_cycles,
        "delay_samples": core.delay_samples,
        "gain": core.gain,
        "input_rms": core.input_rms,
        "signature": graph_signature(core.graph),
        "stages": list(core.stage_names),
        "ports": [port._asdict() for port in ports(hardware)],
        "rams": [ram.describe() for ram in verilog.rams],
        "banks": [
            {
                "label": core.spec.link.bank_label(bank),
                "dispersion_ps_nm": table.dispersion_ps_nm,
                "file": f"coefficients/bank{bank}.hex" if word_bits(core.graph) else None,
            }
            for bank, table in enumerate(core.tables)
        ],
        "spec": core.spec.model_dump(mode="json", exclude_none=True),
    } | ({"monitor": asdict(hardware.monitor)} if hardware.monitor else {})
