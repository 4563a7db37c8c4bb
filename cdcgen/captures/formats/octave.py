"""Octave's own text format, in which `save` writes whatever the file is called.

    # name: rx
    # type: complex matrix
    # rows: 2
    # columns: 1
     (0.5,-1)
     (2,0.25)

An array with "# ndims" has its shape on the next line, and its values column by column.
"""

import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from cdc_model.support.errors import CdcError
from cdc_model.support.files import CODE_PAGE, text_encoding
from cdc_model.support.progress import Progress
from cdcgen.captures.contents.arrays import (
    Contents,
    Setting,
    Variable,
    damaged,
    from_binary,
    unreadable,
)
from cdcgen.captures.contents.settings import from_text

_KEY = re.compile(r"[#%] (\w+): *(.*)")
_NUMERIC = re.compile(r"(float |u?int\d+ )?(complex )?(scalar|matrix)")
_PUNCTUATION = str.maketrans("(),", "   ")
_BATCH_CHARACTERS = 1 << 20


def is_octave(head: str) -> bool:
    return bool(re.search(r"^\ufeff?[#%] name: .*\s+[#%] type: ", head, re.MULTILINE))


def read(path: Path, origin: str, resources: ExitStack, progress: Progress) -> Contents:
    """Parse the numbers once into a scratch file, so that memory does not grow with them."""
    with path.open("rb") as raw:
        encoding = text_encoding(raw.read(256))
    spool = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    found: list[Variable | Setting] = []
    with path.open(encoding=encoding, errors=CODE_PAGE) as file:
        parser = _Parser(file, spool, origin)
        try:
            while parser.next_name():
                found += parser.variable("")
        except (ValueError, KeyError, RecursionError) as error:
            raise damaged(origin, "Octave", error) from None
    variables = [item for item in found if isinstance(item, Variable)]
    return Contents(origin, variables, settings=[s for s in found if isinstance(s, Setting)])


class _Parser:
    def __init__(self, file: IO[str], spool: IO[bytes], origin: str) -> None:
        self._file, self._spool, self._origin = file, spool, origin
        self._line = file.readline()

    def next_name(self) -> bool:
        """Move to the next variable, if there is one."""
        for _ in self._body():
            pass
        return bool(self._line)

    def variable(self, owner: str, index: str = "") -> Iterator[Variable | Setting]:
        """The variable that starts here. The elements of a cell have an `index` for a name."""
        keys = self._keys()
        name = f"{owner}{index}" if keys["name"].startswith("<") else f"{owner}{keys['name']}"
        kind = keys["type"].removeprefix("global ")
        if "ndims" in keys:
            shape = tuple(map(int, self._take().split()))
            keys |= self._keys() if "struct" in kind else {}
        else:
            shape = int(keys.get("rows", 1)), int(keys.get("columns", 1))
        if "struct" in kind or kind == "cell":
            for k in range(math.prod(shape) if kind == "cell" else int(keys["length"])):
                if not self.next_name():
                    raise CdcError(f"{self._origin} is truncated: {name} is incomplete")
                yield from self.variable(name if kind == "cell" else f"{name}.", f"{{{k + 1}}}")
        elif _NUMERIC.fullmatch(kind):
            yield self._array(name, shape, "complex" in kind, by_columns="ndims" in keys)
        else:
            yield unreadable(name)
            if "string" in kind:
                yield from from_text(next(self._body(), ""), name)

    def _array(
        self, name: str, shape: tuple[int, ...], is_complex: bool, by_columns: bool
    ) -> Variable:
        dtype, offset = np.dtype(complex if is_complex else float), self._spool.tell()
        batch, size = [], 0
        for line in self._body():
            if not line.endswith("\n"):
                raise CdcError(f"{self._origin} is truncated: its last line has no end")
            batch.append(line)
            if (size := size + len(line)) > _BATCH_CHARACTERS:
                self._store(batch)
                batch, size = [], 0
        self._store(batch)
        count = (self._spool.tell() - offset) / dtype.itemsize
        if count != math.prod(shape):
            raise ValueError(f"{name} has {count:,.0f} of its {math.prod(shape):,} values")
        return from_binary(name, self._spool, offset, shape, dtype, by_columns)

    def _store(self, lines: list[str]) -> None:
        cells = re.sub(r"\bNA\b", "NaN", "".join(lines)).translate(_PUNCTUATION).split()
        self._spool.write(np.array(cells, float).tobytes())

    def _take(self) -> str:
        line, self._line = self._line, self._file.readline()
        return line

    def _keys(self) -> dict[str, str]:
        keys: dict[str, str] = {}
        while (match := _KEY.match(self._line)) and match[1] not in keys:
            if match[1] == "name" and keys:
                break
            keys[match[1]] = match[2].strip()
            self._take()
        return keys

    def _body(self) -> Iterator[str]:
        """The lines up to the next variable, without comments."""
        while self._line and not self._line.startswith(("# name:", "% name:")):
            if (line := self._take())[0] not in "#%":
                yield line
