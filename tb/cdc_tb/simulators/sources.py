"""The Verilog to simulate, and the other files that it brings in.

A name is looked for in the current folder, then in the build directory if the sources are its own,
then beside each source, then beside each included file.
Both simulators are given those same folders, so they compile the same text.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cdc_model.support.errors import CdcError, warn
from cdc_model.support.files import text_encoding

from .cache import read

_INCLUDE = re.compile(rb'`include\s*"([^"\n]+)"')
_READMEM = re.compile(rb'\$readmem[hb]\s*\(\s*"([^"\n]+)"')
_STRING = re.compile(rb'"([^"\n\0]{1,200})"')


class Sources:
    """`files`, in order. The text is only scanned, so a name that a macro builds is not found.

    `closed` says that `files` are all that a compiler reads, so their content can key a cache.
    `data` holds the files that `$readmemh` may read as the simulation runs, by the name it uses.
    """

    def __init__(self, files: Iterable[Path], build: Path | None = None) -> None:
        self.files = list(files)
        self.folders = [Path.cwd(), *([build.absolute()] if build else [])]
        self.folders += [file.absolute().parent for file in self.files]
        texts = {file: read_verilog(file) for file in self.files}
        self.closed = not any(b"`include" in text or b"`uselib" in text for text in texts.values())
        waiting = list(texts.values())
        while waiting:
            for name in _names(_INCLUDE, waiting.pop(0)):
                if (file := self._find(name)) and file.resolve() not in texts:
                    texts[file.resolve()] = read(file)
                    waiting.append(texts[file.resolve()])
                    self.folders.append(file.parent)
        self.folders = list(dict.fromkeys(self.folders))
        self.data: dict[str, Path] = {}
        if any(b"$readmem" in text for text in texts.values()):
            self._find_data(b"\n".join(texts.values()))
        self.inputs = [*texts, *self.data.values()]

    @contextmanager
    def working_folder(self) -> Iterator[Path]:
        """A temporary folder from which each relative name of `data` leads to a copy."""
        names = [name for name in self.data if not os.path.isabs(name)]
        depth = max((Path(name).parts.count("..") for name in names), default=0)
        with tempfile.TemporaryDirectory(prefix="cdcgen-") as root:
            folder = Path(root, *["run"] * depth)
            folder.mkdir(parents=True, exist_ok=True)
            for name in names:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(self.data[name], folder / name)
            yield folder

    def _find_data(self, text: bytes) -> None:
        # A memory's file is often named by a parameter, so any string may be one.
        self.data = {name: file for name in _names(_STRING, text) if (file := self._find(name))}
        for name in _names(_READMEM, text):
            if name not in self.data:
                warn(f"the Verilog reads {name}, which is neither here nor beside a source")

    def _find(self, name: str) -> Path | None:
        found = list(filter(os.path.isfile, dict.fromkeys(place / name for place in self.folders)))
        if others := [file for file in found[1:] if read(file) != read(found[0])]:
            warn(f"the Verilog names {name}: taking {found[0]}, and not {others[0]}")
        return found[0] if found else None


def read_verilog(file: Path) -> bytes:
    """Some editors save as UTF-16, which no simulator reads."""
    content = read(file)
    if not (encoding := text_encoding(content[:4096])).startswith("utf-8"):
        raise CdcError(f"{file} is in {encoding.upper()}; save it as UTF-8, for a simulator")
    return content


def _names(pattern: re.Pattern[bytes], text: bytes) -> list[str]:
    return list(dict.fromkeys(map(os.fsdecode, pattern.findall(text))))
