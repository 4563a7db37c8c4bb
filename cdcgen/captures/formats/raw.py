"""Samples with no header, as GNU Radio and SigMF store them. Data types have SigMF's names."""

import os
import re
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from cdc_model.support.errors import CdcError
from cdcgen.captures.contents.arrays import MAX_POLARIZATIONS, Contents, Variable, read_values

_SYNONYMS = {
    "cf32": ("cfile", "fc32", "32fc", "complex64"),
    "cf64": ("fc64", "complex128"),
    "ci16": ("cs16", "sc16", "16sc"),
    "ci8": ("cs8", "sc8", "8sc"),
    "cu8": (),
    "rf32": ("f32", "32f"),
}
ENDINGS = {
    f".{name}": datatype for datatype, more in _SYNONYMS.items() for name in (datatype, *more)
}
_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")


@dataclass(frozen=True)
class Frame:
    """One sample of every channel, as it is stored."""

    stored: np.dtype
    is_complex: bool
    channels: int

    @staticmethod
    def of(datatype: str, channels: object) -> "Frame":
        match = _DATATYPE.fullmatch(datatype)
        if match is None:
            raise ValueError(f"{datatype!r} is not a data type such as cf32_le, ci16_be or ru8")
        if type(channels) is not int or not 1 <= channels <= 2 * MAX_POLARIZATIONS:
            raise ValueError(f"there cannot be {channels!r} channels")
        order, kind, bits = ">" if match[3] == "b" else "<", match[2][0], int(match[2][1:])
        return Frame(np.dtype(f"{order}{kind}{bits // 8}"), match[1] == "c", channels)

    @property
    def size_bytes(self) -> int:
        return self.channels * (1 + self.is_complex) * self.stored.itemsize

    def variables(
        self, file: IO[bytes], length: int, runs: Sequence[tuple[int, int]] = ((0, 0),)
    ) -> list[Variable]:
        """Channels 1, 2 and so on. `runs` are the first sample and byte of each unbroken part."""
        stored, values = self.stored, self.size_bytes // self.stored.itemsize
        as_complex = np.result_type(stored, np.complex64 if stored.kind == "f" else np.complex128)
        firsts = [*(sample for sample, _ in runs), length]

        def frames(start: int, stop: int) -> np.ndarray:
            pieces = [np.empty(0, stored)]
            while start < stop:
                k = bisect_right(firsts, start) - 1
                count = min(stop, firsts[k + 1]) - start
                first = runs[k][1] + (start - firsts[k]) * self.size_bytes
                pieces.append(read_values(file, first, count * values, stored))
                start += count
            found = np.concatenate(pieces)
            if self.is_complex:
                found = found.astype(np.finfo(as_complex).dtype, copy=False).view(as_complex)
            return found.reshape(-1, self.channels)

        def channel(k: int) -> Variable:
            dtype = as_complex if self.is_complex else stored
            return Variable(str(k + 1), (length,), dtype, lambda a, b: frames(a, b)[:, k : k + 1])

        return [channel(k) for k in range(self.channels)]


def read(path: Path, origin: str, resources: ExitStack, datatype: str | None) -> Contents:
    """`datatype` may start with a number of interleaved channels: "2xcf32"."""
    wanted = path.suffix[1:] if datatype is None else str(datatype)
    count, name = re.split(r"(?<=\d)x|^(?!\d+x)", wanted.strip().lower(), maxsplit=1)
    try:
        frame = Frame.of(ENDINGS.get(f".{name}", name), int(count or 1))
    except ValueError as error:
        raise CdcError(f"`datatype`: {error}") from None
    file = resources.enter_context(path.open("rb"))
    length, spare = divmod(os.fstat(file.fileno()).st_size, frame.size_bytes)
    if spare:
        raise CdcError(f"{origin} is truncated or is not {wanted}: it ends within a sample")
    return Contents(origin, frame.variables(file, length), is_table=True)
