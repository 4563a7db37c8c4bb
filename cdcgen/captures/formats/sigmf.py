"""SigMF: JSON metadata beside raw samples, as two files or as one tar archive."""

import hashlib
import io
import json
import os
import re
import tarfile
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from cdc_model.support.errors import CdcError
from cdc_model.support.files import text_encoding, whole_file
from cdc_model.support.progress import Progress
from cdcgen.captures.contents import MAX_POLARIZATIONS, Contents, Variable, damaged, read_values
from cdcgen.captures.output import Output

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")
_MAX_META_BYTES = 64 << 20
_MAX_RATE_HZ = 1e12  # The most that SigMF's schema allows.


def pair(path: Path) -> tuple[Path, Path]:
    return path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")


def read(path: Path, resources: ExitStack, progress: Progress) -> Contents:
    try:
        if path.suffix.lower() == ".sigmf":
            return _read_archive(path, resources)
        meta_path, data_path = pair(path)
        with meta_path.open("rb") as file:
            meta = _parse(file)
        if "core:dataset" in meta["global"]:
            data_path = meta_path.with_name(meta["global"]["core:dataset"])
        data = resources.enter_context(data_path.open("rb"))
        return _recording(str(data_path), meta, data, 0, os.fstat(data.fileno()).st_size)
    except KeyError as error:
        raise damaged(path, "SigMF", f"its metadata lacks {error}") from None
    except (ValueError, TypeError, AttributeError, RecursionError, tarfile.TarError) as error:
        raise damaged(path if path.suffix == ".sigmf" else pair(path)[0], "SigMF", error) from None


def _parse(file: IO[bytes]) -> Any:
    raw = file.read(_MAX_META_BYTES)
    return json.loads(raw.decode(text_encoding(raw[:256]), errors="replace"))


def _read_archive(path: Path, resources: ExitStack) -> Contents:
    file = resources.enter_context(path.open("rb"))
    with tarfile.open(fileobj=file, mode="r:") as archive:
        members = {PurePosixPath(member.name): member for member in archive if member.isfile()}
        metas = [name for name in members if name.suffix == ".sigmf-meta"]
        if len(metas) != 1:
            raise ValueError(f"it holds {len(metas)} recordings, not one")
        meta = _parse(archive.extractfile(members[metas[0]]) or file)
    name = metas[0].with_name(meta["global"].get("core:dataset", f"{metas[0].stem}.sigmf-data"))
    if name not in members:
        raise ValueError(f"it lacks {name}")
    return _recording(str(path), meta, file, members[name].offset_data, members[name].size)


def _recording(origin: str, meta: Any, file: IO[bytes], offset: int, size: int) -> Contents:
    info, captures = meta["global"], meta.get("captures", [])
    match = _DATATYPE.fullmatch(info["core:datatype"])
    if match is None:
        raise ValueError(f"core:datatype is {info['core:datatype']!r}")
    is_complex, bits = match[1] == "c", int(match[2][1:])
    stored = np.dtype(f"{'>' if match[3] == 'b' else '<'}{match[2][0]}{bits // 8}")
    channels = info.get("core:num_channels", 1)
    if type(channels) is not int or not 1 <= channels <= 2 * MAX_POLARIZATIONS:
        raise ValueError(f"core:num_channels is {channels!r}")
    headers = [int(capture.get("core:header_bytes", 0)) for capture in captures] or [0]
    if any(headers[1:]) or headers[0] < 0:
        raise CdcError(f"{origin} has headers between its samples, which cdcgen cannot skip")

    values = channels * (2 if is_complex else 1)
    frame_bytes = values * stored.itemsize
    length, spare = divmod(size - headers[0] - int(info.get("core:trailing_bytes", 0)), frame_bytes)
    described = max(
        (
            part["core:sample_start"] + part.get("core:sample_count", 0)
            for part in [*captures, *meta.get("annotations", [])]
        ),
        default=0,
    )
    if spare or length < 0:
        raise CdcError(f"{origin} is truncated: it ends within a sample")
    if length < described - info.get("core:offset", 0):
        raise CdcError(f"{origin} is truncated: it has {length:,} of its {described:,} samples")
    if "core:sha512" in info and _sha512(file, offset, size) != info["core:sha512"].lower():
        raise CdcError(f"{origin} is truncated or damaged: it does not match core:sha512")

    dtype = np.result_type(stored, np.complex64 if stored.kind == "f" else np.complex128)

    def channel(k: int) -> Variable:
        def read(start: int, stop: int) -> np.ndarray:
            first = offset + headers[0] + start * frame_bytes
            frames = read_values(file, first, (stop - start) * values, stored)
            if is_complex:
                frames = frames.astype(np.finfo(dtype).dtype).view(dtype)
            return frames.reshape(-1, channels)[:, k : k + 1]

        return Variable(str(k + 1), (length,), dtype if is_complex else stored, read)

    rate = info.get("core:sample_rate")
    variables = [channel(k) for k in range(channels)]
    return Contents(origin, variables, True, None if rate is None else float(rate))


def _sha512(file: IO[bytes], offset: int, size: int) -> str:
    digest, piece = hashlib.sha512(), 1 << 22
    file.seek(offset)
    for start in range(0, size, piece):
        digest.update(file.read(min(piece, size - start)))
    return digest.hexdigest()


def write(path: Path, output: Output, chunks: Iterable[np.ndarray]) -> None:
    output = output.as_plain()
    if path.suffix.lower() == ".sigmf":
        _write_archive(path, output, chunks)
        return
    meta_path, data_path = pair(path)
    written = None
    try:
        with whole_file(meta_path) as meta_scratch, whole_file(data_path) as data_scratch:
            with data_scratch.open("wb") as file:
                meta_scratch.write_bytes(_write_samples(file, output, chunks))
            written = data_scratch.stat()
    except BaseException:
        # Stopped between the two renames: new samples must not stand beside old metadata.
        if written and data_path.exists() and os.path.samestat(written, data_path.stat()):
            data_path.unlink()
            meta_path.unlink(missing_ok=True)
        raise


def _write_archive(path: Path, output: Output, chunks: Iterable[np.ndarray]) -> None:
    with whole_file(path) as scratch, tempfile.TemporaryFile(dir=scratch.parent) as data:
        meta = io.BytesIO(_write_samples(data, output, chunks))
        with tarfile.open(scratch, "w", format=tarfile.PAX_FORMAT) as archive:
            for suffix, file in ((".sigmf-data", data), (".sigmf-meta", meta)):
                member = tarfile.TarInfo(f"{path.stem}/{path.stem}{suffix}")
                member.size = file.seek(0, os.SEEK_END)
                file.seek(0)
                archive.addfile(member, file)


def _write_samples(file: IO[bytes], output: Output, chunks: Iterable[np.ndarray]) -> bytes:
    """Write the dataset, and return its metadata."""
    digest = hashlib.sha512()
    for chunk in chunks:
        values = output.split(chunk)[0].data
        digest.update(values)
        file.write(values)
    info: dict[str, Any] = {
        "core:datatype": "cf32_le" if output.single_precision else "cf64_le",
        "core:num_channels": output.polarizations,
        "core:recorder": "cdcgen",
        "core:sha512": digest.hexdigest(),
        "core:version": "1.2.0",
    }
    if output.sample_rate_hz <= _MAX_RATE_HZ:
        info["core:sample_rate"] = output.sample_rate_hz
    meta = {"global": info, "captures": [{"core:sample_start": 0}], "annotations": []}
    return f"{json.dumps(meta, indent=2)}\n".encode()
