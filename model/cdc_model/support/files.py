"""Reading text as people save it, and the place of the cache."""

import codecs
import os
from contextlib import suppress
from pathlib import Path

from .errors import CdcError

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


CODE_PAGE = "cdcgen-code-page"
"""For `errors` in decoding: bytes that are not Unicode are taken as Windows-1252, as µ often is."""


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(CODE_PAGE, _as_code_page)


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
    root = os.environ.get("CDCGEN_CACHE") or _user_folder("XDG_CACHE_HOME", ".cache") / "cdcgen"
    path = Path(root).absolute() / name
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CdcError(
            f"cannot make the cache {path}: {error.strerror}; set CDCGEN_CACHE"
        ) from None
    return path


def settle_matplotlib() -> None:
    """Give matplotlib a folder in the cache, if it cannot write to its own.

    It would otherwise complain, and list the system's fonts again in every run.
    """
    for variable, default in (("XDG_CONFIG_HOME", ".config"), ("XDG_CACHE_HOME", ".cache")):
        own = _user_folder(variable, default).absolute() / "matplotlib"
        existing = next(path for path in (own, *own.parents) if os.path.exists(path))
        if not (existing.is_dir() and os.access(existing, os.W_OK)):
            with suppress(CdcError):
                os.environ.setdefault("MPLCONFIGDIR", str(cache_dir("matplotlib")))


def _user_folder(variable: str, default: str) -> Path:
    home = os.path.expanduser("~")  # which stays "~" for a user who has none
    return Path(os.environ.get(variable) or Path(os.devnull if home == "~" else home, default))
