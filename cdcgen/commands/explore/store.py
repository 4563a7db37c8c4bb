"""Results on disk, one JSON object a line, each appended as it arrives."""

import json
from pathlib import Path
from typing import IO, Any

from cdc_model.support.errors import CdcError
from cdc_model.support.output import check_file

from .results import FORMAT_VERSION

FILE_NAME = "results.jsonl"
_START = b'{"format_version":'


class Store:
    """Results by key. With no folder, they last only as long as this object.

    A line that a kill cut short, or that has another format, is passed over and made again.
    """

    def __init__(self, folder: Path | None) -> None:
        self._path = None if folder is None else folder / FILE_NAME
        self.results: dict[str, Any] = {}
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            check_file(self._path)
            with self._path.open("a+b") as file:
                file.seek(0)
                if not _is_store(file):
                    raise CdcError(
                        f"{self._path} is in the way, and cdcgen did not write it; "
                        "move it or choose another directory"
                    )
                file.seek(0)
                line = b"\n"
                for line in file:
                    self._load(line)
                if not line.endswith(b"\n"):
                    file.write(b"\n")
        except OSError as error:
            raise CdcError(f"cannot keep results in {folder}: {error.strerror}") from None

    def _load(self, line: bytes) -> None:
        try:
            record = json.loads(line)
            if record["format_version"] == FORMAT_VERSION:
                self.results[record["key"]] = record["result"]
        except (ValueError, KeyError, TypeError):
            pass

    def add(self, key: str, kind: str, result: Any) -> None:
        record = {"format_version": FORMAT_VERSION, "key": key, "kind": kind, "result": result}
        line = json.dumps(record, separators=(",", ":"))
        # Read back, a result is the same whether it is new or resumed.
        self.results[key] = json.loads(line)["result"]
        if self._path is None:
            return
        try:
            with self._path.open("ab") as file:
                file.write(f"{line}\n".encode())
        except OSError as error:
            raise CdcError(f"cannot write {self._path}: {error.strerror}") from None


def _is_store(file: IO[bytes]) -> bool:
    """Whether a file is empty, or any line starts as a result does, even one cut short."""
    starts = [line.strip()[: len(_START)] for line in file if line.strip()]
    return not starts or _START in starts or all(map(_START.startswith, starts))
