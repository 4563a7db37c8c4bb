"""Cached results that are JSON. An entry that is damaged counts as absent, and is made again."""

import gzip
import json
import zlib
from pathlib import Path
from typing import Any

from cdc_model.support.output import whole_file


def load_entry(folder: Path, key: str) -> Any:
    """The value stored under `key`, or None. gzip's checksum covers all of it."""
    try:
        return json.loads(gzip.decompress((folder / f"{key}.json.gz").read_bytes()))[key]
    except (OSError, EOFError, ValueError, LookupError, TypeError, zlib.error):
        return None


def store_entry(folder: Path, key: str, value: Any) -> None:
    content = json.dumps({key: value}, separators=(",", ":")).encode()
    with whole_file(folder / f"{key}.json.gz") as path:
        path.write_bytes(gzip.compress(content, 1))
