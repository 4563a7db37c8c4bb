"""Reading text as people save it, and the place of the cache."""

import codecs
import os
from pathlib import Path

from .errors import CdcError
from .output import whole_file as whole_file

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def text_encoding(head: bytes) -> str:
    """The encoding of a mostly ASCII file that starts with `head`."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    pairs = len(head) // 2
    if head[1::2].count(0) > pairs / 2:
        return "utf-16-le"
    if head[0::2].count(0) > pairs / 2 and pairs:
        return "utf-16-be"
    return "utf-8"


def cache_dir(name: str) -> Path:
    """A folder for results that can be made again, under `CDCGEN_CACHE` or the user's cache."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cdcgen"
    path = Path(os.environ.get("CDCGEN_CACHE") or default).absolute() / name
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CdcError(
            f"cannot make the cache {path}: {error.strerror}; set CDCGEN_CACHE"
        ) from None
    return path
