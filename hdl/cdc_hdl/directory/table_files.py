"""A programmable core's tables as files for firmware.

A folder gathers the tables of many runs. An index beside them gives each one's signature, and
records what cdcgen wrote, so that nothing else is ever replaced.
"""

import hashlib
import io
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.graph_io import graph_signature
from cdc_model.graph.tables import table_to_hex, word_bits
from cdc_model.spec.link import IQ_KEYS
from cdc_model.spec.spec import Spec
from cdc_model.support.errors import CdcError, warn
from cdc_model.support.output import AnyPath, ResultFolder

from .deliverables.table_header import FORMAT_VERSION, table_checksum, table_header
from .reader import MANIFEST, digest

_NAMED = {"wavelength_nm": "nm", "carrier_offset_ghz": "ghz", "dispersion_slope_ps_nm2_km": "slope"}
_HASHED = {
    "iq": [f"link.{key}" for key in (*IQ_KEYS, "polarization_skew_ps")],
    "own": ["filter.response", "filter.extra_delay_samples"],
    "mode": [f"link.{key}" for key in ("modulation", "entropy_bits", "target_ber", "roll_off")],
}


def table_names(spec: Spec, built: Spec) -> list[str]:
    """For each bank, both a C identifier and a file's stem: "cdc_table_m12p5km" for -12.5 km.

    Whatever else differs from the link that the core was built for follows, as in
    "cdc_table_80km_1560nm", so that one such table never takes another's place.
    """
    link, built_for, others = spec.link, built.link, ""
    for key, unit in _NAMED.items():
        if getattr(link, key) != getattr(built_for, key):
            others += f"_{_number(getattr(link, key))}{unit}"
    # A total dispersion depends on the fibre's coefficient only through the slope.
    matters = link.length_km or link.dispersion_slope_ps_nm2_km
    if matters and link.dispersion_ps_nm_km != built_for.dispersion_ps_nm_km:
        others += f"_{_number(link.dispersion_ps_nm_km)}ps_nm_km"
    if link.receiver_response != built_for.receiver_response:
        response = link.receiver_response.model_dump_json() if link.receiver_response else ""
        others += f"_rx{digest(response.encode())[:6]}"
    if link.symbol_rate_gbd != built_for.symbol_rate_gbd:
        others += f"_{_number(link.symbol_rate_gbd)}gbd"
    for tag, keys in _HASHED.items():
        if (values := attrgetter(*keys)(spec)) != attrgetter(*keys)(built):
            others += f"_{tag}{digest(to_json(values))[:6]}"
    unit = "km" if link.length_km else "ps_nm"
    fibres = link.length_km or link.bank_dispersions_ps_nm
    return [f"{spec.core.name}_table_{_number(fibre)}{unit}{others}" for fibre in fibres]


def free_names(core: FixedCore, names: Sequence[str], path: AnyPath, origin: str) -> list[str]:
    """`names`, with `origin` added to any that belongs to a different table in the folder.

    `origin` is a digest of the request. The same request replaces its own earlier tables, or else
    firmware would go on being built with those of a spec that has since been edited.
    """
    entries, free = _read_index(Path(path, _index_name(core.spec))), []
    for bank, name in enumerate(names):
        held, own = entries.get(name), f"{name}_{origin}"
        if own in entries:
            name = own
        elif held and not _may_replace(_entry(core, bank, name, origin), held, name):
            warn(f"{name} in {path} is a different table, so it is kept, and the new one is {own}")
            name = own
        free.append(name)
    return free


def _may_replace(new: dict[str, Any], held: dict[str, Any], name: str) -> bool:
    words = f"{name}.npy"
    if (held.get("signature"), held["files"].get(words)) == (new["signature"], new["files"][words]):
        return True
    # An index from an earlier release has only the fibre to go by.
    keys = ["origin"] if "origin" in held else held.keys() & {"dispersion_ps_nm", *_NAMED}
    return all(held[key] == new[key] for key in keys)


def _number(value: float) -> str:
    text = np.format_float_positional(round(value, 9) + 0.0, trim="-")  # never -0
    return text.replace("-", "m").replace(".", "p")


def _index_name(spec: Spec) -> str:
    return f"{spec.core.name}_tables.json"


def table_folder(
    path: AnyPath, spec: Spec, names: Sequence[str], read: Iterable[AnyPath] = ()
) -> ResultFolder:
    """The place for `spec`'s tables, checked. Call it before designing them."""

    def replaced() -> dict[str, str]:
        index = Path(path, _index_name(spec))
        entries = [entry for name, entry in _read_index(index).items() if name in names]
        files = {file: known for entry in entries for file, known in entry["files"].items()}
        files = {file: known for file, known in files.items() if file.rpartition(".")[0] in names}
        return files | ({index.name: digest(index.read_bytes())} if index.exists() else {})

    folder = ResultFolder(path, "tables", read=read, listed=replaced)
    if edited := folder.edited():
        raise CdcError(
            f"{edited[0]} is in the way, and has been edited; move it or choose another directory"
        )
    return folder


def write_tables(
    core: FixedCore, names: Sequence[str], folder: ResultFolder, origin: str
) -> list[list[Path]]:
    """Write each bank as .hex, .h and .npy, and return those three paths for each."""
    files: dict[str, bytes] = {}
    paths, entries = [], {}
    for bank, name in enumerate(names):
        forms = _forms(core, bank, name)
        files |= forms
        paths.append([folder.path / file for file in forms])
        entries[name] = _entry(core, bank, name, origin)
    index_name = _index_name(core.spec)
    entries = _read_index(folder.path / index_name) | entries
    index = {"format_version": FORMAT_VERSION, "tables": entries}
    files[index_name] = (json.dumps(index, indent=2, sort_keys=True) + "\n").encode()
    folder.write(files)
    warn_of_other_cores(folder.path, core)
    return paths


def warn_of_other_cores(path: Path, core: FixedCore) -> None:
    """Warn if the folder that `core`'s files have gone into holds another core's."""
    signature, found = graph_signature(core.graph), []
    with suppress(CdcError):
        entries = _read_index(path / _index_name(core.spec))
        if others := [name for name, one in entries.items() if one.get("signature") != signature]:
            found.append(f"tables for another core: {', '.join(others)}")
    with suppress(OSError, ValueError, LookupError, TypeError):
        if json.loads((path / MANIFEST).read_bytes())["signature"] != signature:
            found.append("the build of another core")
    if found:
        warn(f"{path} also holds {'; and '.join(found)}")


def _entry(core: FixedCore, bank: int, name: str, origin: str) -> dict[str, Any]:
    table = core.tables[bank]
    return {
        "dispersion_ps_nm": table.dispersion_ps_nm,
        **{key: getattr(core.spec.link, key) for key in _NAMED},
        "origin": origin,
        "signature": graph_signature(core.graph),
        "checksum": table_checksum(core.graph, table),
        "word_bits": word_bits(core.graph),
        "files": {file: _digest(file, data) for file, data in _forms(core, bank, name).items()},
    }


def _forms(core: FixedCore, bank: int, name: str) -> dict[str, bytes]:
    table, array = core.tables[bank], io.BytesIO()
    np.save(array, table.words(core.graph).ravel().astype("<u4"))
    return {
        f"{name}.hex": table_to_hex(core.graph, table).encode(),
        f"{name}.h": table_header(core, bank, name).encode(),
        f"{name}.npy": array.getvalue(),
    }


def _digest(name: str, content: bytes) -> str:
    return hashlib.sha256(content).hexdigest() if name.endswith(".npy") else digest(content)


def _read_index(path: Path) -> dict[str, Any]:
    """The entries of the tables that are there already."""
    if not path.exists():
        return {}
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] > FORMAT_VERSION:
            raise CdcError(
                f"{path} was written by a later cdcgen; upgrade, or use another directory"
            )
        return {
            name: entry | {"files": dict(entry["files"])}
            for name, entry in stored["tables"].items()
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise CdcError(
            f"{path} is in the way, and is not an index of tables; "
            "move it or choose another directory"
        ) from None
