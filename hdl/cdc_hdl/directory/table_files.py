"""A programmable core's tables as files for firmware, written whole or not at all.

An index beside them records what cdcgen wrote, so that nothing else is ever replaced.
"""

import hashlib
import io
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from cdc_model.graph.fixed import FixedCore
from cdc_model.graph.graph_io import graph_signature
from cdc_model.graph.tables import table_to_hex, word_bits
from cdc_model.spec.spec import Link
from cdc_model.support.errors import CdcError

from .deliverables.table_header import FORMAT_VERSION, table_checksum, table_header
from .reader import digest
from .writer import _uninterrupted


def table_name(core: FixedCore, bank: int) -> str:
    """Both a C identifier and a file's stem: "cdc_table_m12p5km" for -12.5 km."""
    return f"{core.spec.core.name}_table_{_fibre(core.spec.link, bank)}"


def _fibre(link: Link, bank: int) -> str:
    unit = "km" if link.length_km else "ps_nm"
    value = round((link.length_km or link.bank_dispersions_ps_nm)[bank], 9) + 0.0  # never -0
    return np.format_float_positional(value, trim="-").replace("-", "m").replace(".", "p") + unit


def write_tables(core: FixedCore, folder: Path) -> list[list[Path]]:
    """Write each bank as .hex, .h and .npy, and return those three paths for each."""
    if folder.exists() and not folder.is_dir():
        raise CdcError(f"cannot write tables to {folder}: it is a file")
    index_name = f"{core.spec.core.name}_tables.json"
    index = _read_index(folder / index_name)
    files: dict[str, bytes] = {}
    paths, entries = [], {}
    for bank, table in enumerate(core.tables):
        name = table_name(core, bank)
        forms = _forms(core, bank, name)
        recorded = index[name]["files"] if name in index else {}
        for file, content in forms.items():
            _check_free(folder / file, content, recorded.get(file))
        files |= forms
        paths.append([folder / file for file in forms])
        entries[name] = {
            "dispersion_ps_nm": table.dispersion_ps_nm,
            "signature": graph_signature(core.graph),
            "checksum": table_checksum(core.graph, table),
            "word_bits": word_bits(core.graph),
            "files": {file: _digest(file, content) for file, content in forms.items()},
        }
    stored = {"format_version": FORMAT_VERSION, "tables": index | entries}
    files[index_name] = (json.dumps(stored, indent=2, sort_keys=True) + "\n").encode()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as staging:
            for file, content in files.items():
                Path(staging, file).write_bytes(content)
            with _uninterrupted():
                for file in files:
                    Path(staging, file).replace(folder / file)
    except OSError as error:
        raise CdcError(f"cannot write to {folder}: {error.strerror}") from None
    return paths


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


def _check_free(path: Path, content: bytes, recorded: str | None) -> None:
    if not path.exists() and not path.is_symlink():
        return
    ours = (recorded, _digest(path.name, content))
    if path.is_symlink() or not path.is_file() or _digest(path.name, path.read_bytes()) not in ours:
        cause = "has been edited" if recorded else "cdcgen did not write it"
        raise CdcError(f"{path} is in the way, and {cause}; move it or choose another directory")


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
