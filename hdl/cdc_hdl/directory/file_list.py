"""A build's files.f, read as a simulator or a synthesis tool reads it from the build directory.

Users edit that list, to put in their own clock gate or RAMs. Whatever judges a core must then read
the same files. An option would change what the text means, so any that is not followed is refused.
"""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from cdc_model.support.errors import CdcError, warn
from cdc_model.support.files import text_encoding
from cdc_model.support.output import digest

FILE_LIST = "files.f"
# A comment starts a word, since a path may hold // or #.
_COMMENT = re.compile(r"""("[^"\n]*"|(?<!\S)'[^'\n]*')|(?<!\S)(?:/\*(?s:.*?)\*/|(?://|#).*)""")
_WORD = re.compile(r""""([^"]*)"(?!\S)|'([^']*)'(?!\S)|(\S+)""")
_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|\((\w+)\)|(\w+))")
_VERILOG_NAME = re.compile(r"""["']([^"'\n]+\.s?v)["']|([^\s"'\[,]+\.s?v)\b""")


def source_files(folder: Path, manifest: Mapping[str, Any]) -> list[Path]:
    """The files that the build in `folder` lists, in order. Without a list, its manifest's."""
    if os.path.lexists(folder / FILE_LIST):
        paths = list(dict.fromkeys(_listed(folder / FILE_LIST, folder, folder, ())))
        if not paths:
            raise CdcError(f"{folder / FILE_LIST} lists no Verilog")
    else:
        paths = [folder / name for name in manifest["verilog"]]
        for path in paths:
            if not path.is_file():
                raise CdcError(f"{path} is missing from the build directory")
    _warn_of_other_lists(folder, manifest, paths)
    return paths


def _listed(file: Path, base: Path, folder: Path, parents: tuple[Path, ...]) -> Iterator[Path]:
    """`base` is where this list's relative names start, and `folder` where the tool runs."""
    if file.resolve() in parents:
        raise CdcError(f"{file} lists itself")
    words = _words(file, base)
    for place, word in words:
        if word in ("-f", "-F"):
            place, name = next(words, (place, ""))
            if not name:
                raise CdcError(f"{place}: {word} needs the name of a file list")
            inner = _existing(place, name, base)
            start = inner.parent if word == "-F" else folder
            yield from _listed(inner, start, folder, (*parents, file.resolve()))
        elif word.startswith(("-", "+")):
            raise CdcError(
                f"{place}: cdcgen does not follow the option {word}; list each Verilog file by "
                "name, and put any macros in a file that is listed first"
            )
        else:
            yield _existing(place, word, base)


def _words(file: Path, base: Path) -> Iterator[tuple[str, str]]:
    """Each word of a list, after the place where it stands."""
    text = _COMMENT.sub(lambda found: found[1] or " " + "\n" * found[0].count("\n"), _text(file))
    for number, line in enumerate(text.split("\n"), 1):
        words = ["".join(parts) for parts in _WORD.findall(line)]
        # Icarus takes a whole line as one name, spaces and all.
        if len(words) > 1 and os.path.isfile(base / _expanded(line.strip())):
            words = [line.strip()]
        yield from ((f"{file}, line {number}", word) for word in words)


def _existing(place: str, name: str, base: Path) -> Path:
    path = base / _expanded(name)
    if os.path.isfile(path):
        return path
    for variable in map("".join, _VARIABLE.findall(name)):
        if variable not in os.environ:
            raise CdcError(f"{place}: the environment variable {variable} is not set")
    raise CdcError(f"{place}: {path} is {'not a file' if os.path.exists(path) else 'missing'}")


def _expanded(name: str) -> str:
    return _VARIABLE.sub(lambda found: os.environ.get("".join(found.groups("")), found[0]), name)


def _warn_of_other_lists(folder: Path, manifest: Mapping[str, Any], paths: Sequence[Path]) -> None:
    """The FuseSoC file and the synthesis script name the sources too, and may now disagree."""
    top = manifest["top"]
    # The testbench and the cell maps are Verilog, but are no part of the core.
    known = {(folder / name).resolve() for name in manifest["files"].keys() - manifest["verilog"]}
    known |= {path.resolve() for path in paths}
    for file in (folder / f"{top}.core", folder / "synthesis" / f"{top}_synth.sh"):
        text = _COMMENT.sub(r"\1", _text(file)) if file.is_file() else ""
        names = map("".join, _VERILOG_NAME.findall(text))
        named = [file.parent / _expanded(name.removeprefix("$here/")) for name in names]
        for path in filter(os.path.isfile, named):
            if path.resolve() not in known and _digest_of(path) not in map(_digest_of, paths):
                warn(
                    f"{file} names {os.path.normpath(path)}, which {FILE_LIST} does not; cdcgen "
                    f"follows {FILE_LIST}, so a flow that uses {file.name} reads other Verilog"
                )
                break


def _digest_of(path: Path) -> str:
    return digest(_read(path))


def _text(file: Path) -> str:
    content = _read(file)
    encoding = text_encoding(content[:4096])
    errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
    return re.sub(r"\r\n?", "\n", content.decode(encoding, errors))


def _read(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except OSError as error:
        raise CdcError(f"cannot read {file}: {error.strerror}") from None
