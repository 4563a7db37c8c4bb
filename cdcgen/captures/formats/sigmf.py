"""SigMF: JSON metadata beside raw samples. Recordings may be in an archive, or a collection."""

import hashlib
import io
import json
import os
import shutil
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from cdc_model.support.errors import CdcError
from cdc_model.support.files import CODE_PAGE, text_encoding
from cdc_model.support.progress import Progress
from cdcgen.captures.contents.arrays import Contents, damaged
from cdcgen.captures.contents.output import Output
from cdcgen.captures.contents.settings import from_value

from .npz import reading_zip
from .raw import Frame

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_MAX_META_BYTES = 64 << 20
_MAX_RATE_HZ = 1e12  # The most that SigMF's schema allows.
_MALFORMED = (LookupError, ValueError, TypeError, AttributeError, RecursionError, tarfile.TarError)

_Opener = Callable[[Path], tuple[IO[bytes], int, int]]
"""Gives the open file that holds a name, on disk or in an archive, with its offset and size."""


def pair(path: Path) -> tuple[Path, Path]:
    return path.with_suffix(_META), path.with_suffix(_DATA)


def read(path: Path, origin: str, resources: ExitStack, progress: Progress) -> Contents:
    on_disk = partial(_on_disk, resources)
    try:
        if path.suffix.lower() in (_META, _DATA):
            origin = str(pair(path)[0])
            return _recording(on_disk, pair(path)[0], None)
        if path.suffix.lower() == _COLLECTION:
            return _several(on_disk, _streams(on_disk, path), origin, in_order=True)
        return _archive(path, origin, resources)
    except KeyError as error:
        raise damaged(origin, "SigMF", f"it lacks {error}") from None
    except _MALFORMED as error:
        raise damaged(origin, "SigMF", error) from None


def files_behind(path: Path) -> list[Path]:
    """The metadata and datasets that `path` leads to. Any fault is left for `read` to report."""
    files = []
    with ExitStack() as resources, suppress(OSError, *_MALFORMED):
        on_disk = partial(_on_disk, resources)
        metas = [pair(path)[0]] if path.suffix.lower() in (_META, _DATA) else []
        for meta in _streams(on_disk, path) if path.suffix.lower() == _COLLECTION else metas:
            files += [meta, _dataset(meta, _json(on_disk, meta))]
    return files


def _on_disk(resources: ExitStack, name: Path) -> tuple[IO[bytes], int, int]:
    if name.exists() and not name.is_file():
        raise ValueError(f"{name} is not a regular file")
    file = resources.enter_context(name.open("rb"))
    return file, 0, os.fstat(file.fileno()).st_size


def _dataset(meta_name: Path, meta: Any) -> Path:
    return meta_name.with_name(meta["global"].get("core:dataset", pair(meta_name)[1].name))


def _archive(path: Path, origin: str, resources: ExitStack) -> Contents:
    file = resources.enter_context(path.open("rb"))
    members: dict[str, Any]
    if path.suffix.lower() == ".zip":
        with reading_zip(origin, "SigMF"):
            packed = resources.enter_context(zipfile.ZipFile(file))
        members = {str(Path(name)): name for name in packed.namelist()}

        def member(name: Path) -> tuple[IO[bytes], int, int]:
            plain = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            with reading_zip(origin, "SigMF"), packed.open(members[str(name)]) as source:
                shutil.copyfileobj(source, plain)
            return plain, 0, plain.tell()

    else:
        with tarfile.open(fileobj=file, mode="r:") as archive:
            members = {str(Path(info.name)): info for info in archive if info.isfile()}

        def member(name: Path) -> tuple[IO[bytes], int, int]:
            return file, members[str(name)].offset_data, members[str(name)].size

    # macOS adds a "._" twin of each file.
    names = [Path(name) for name in members if not Path(name).name.startswith("._")]
    metas = [name for name in names if name.suffix == _META]
    if collection := next((name for name in names if name.suffix == _COLLECTION), None):
        # In an archive, each recording has a folder of its own.
        by_name = {meta.name: meta for meta in metas}
        metas = [by_name[meta.name] for meta in _streams(member, collection)]
    return _several(member, metas, origin, in_order=collection is not None)


def _json(opener: _Opener, name: Path) -> Any:
    file, offset, size = opener(name)
    file.seek(offset)
    raw = file.read(min(size, _MAX_META_BYTES))
    return json.loads(raw.decode(text_encoding(raw[:256]), errors=CODE_PAGE))


def _streams(opener: _Opener, collection: Path) -> list[Path]:
    """A stream is {"name": ..., "hash": ...}, or in older files [name, hash]."""
    streams = _json(opener, collection)["collection"]["core:streams"]
    names = [stream["name"] if isinstance(stream, dict) else stream[0] for stream in streams]
    return [collection.parent / f"{name.removesuffix(_META)}{_META}" for name in names]


def _several(opener: _Opener, metas: list[Path], origin: str, in_order: bool) -> Contents:
    """Recordings by their names. Only a collection puts them `in_order`."""
    if not metas:
        raise ValueError("it holds no recording")
    if len(metas) == 1:
        return _recording(opener, metas[0], origin)
    variables, settings = [], []
    distinct = len({meta.stem for meta in metas}) == len(metas)
    for meta in metas:
        label = meta.stem if distinct else str(meta.with_suffix(""))
        part = _recording(opener, meta, f"{label} in {origin}")
        several = len(part.variables) > 1
        variables += [replace(v, name=label + f".{v.name}" * several) for v in part.variables]
        settings += [replace(s, name=f"{label}.{s.name}") for s in part.settings]
    return Contents(origin, variables, is_table=in_order, settings=settings)


def _recording(opener: _Opener, meta_name: Path, origin: str | None) -> Contents:
    meta = _json(opener, meta_name)
    info, captures = meta["global"], meta.get("captures", [])
    data_name = _dataset(meta_name, meta)
    file, offset, size = opener(data_name)
    origin = origin or str(data_name)
    frame = Frame.of(info["core:datatype"], info.get("core:num_channels", 1))

    base = info.get("core:offset", 0)
    runs, skipped = [(0, offset)], 0
    for k, capture in enumerate(captures):
        if header := int(capture.get("core:header_bytes", 0)):
            first, skipped = int(capture["core:sample_start"] - base) if k else 0, skipped + header
            if header < 0 or first < runs[-1][0]:
                raise ValueError("its captures are out of order, or have a negative header")
            runs.append((first, offset + skipped + first * frame.size_bytes))
    length, spare = divmod(
        size - skipped - int(info.get("core:trailing_bytes", 0)), frame.size_bytes
    )
    described = max(
        (
            part["core:sample_start"] + part.get("core:sample_count", 0)
            for part in [*captures, *meta.get("annotations", [])]
        ),
        default=0,
    )
    if spare or length < 0:
        raise CdcError(f"{origin} is truncated: it ends within a sample")
    if length < described - base:
        raise CdcError(f"{origin} is truncated: it has {length:,} of its {described:,} samples")
    if "core:sha512" in info and _sha512(file, offset, size) != info["core:sha512"].lower():
        raise CdcError(f"{origin} is truncated or damaged: it does not match core:sha512")

    gap_at = _first_gap(captures)
    gap_at = None if gap_at is None else gap_at - base
    variables = [replace(v, gap_at=gap_at) for v in frame.variables(file, length, runs)]
    rates = from_value("core:sample_rate", info.get("core:sample_rate") or [])
    settings = [replace(rate, unit=rate.unit or "Hz") for rate in rates]
    return Contents(origin, variables, is_table=True, settings=settings)


def _first_gap(captures: list[Any]) -> int | None:
    """The first segment at which the stream's own count of samples leaps."""
    counted = [capture for capture in captures if "core:global_index" in capture]
    leads = [
        (c["core:sample_start"], c["core:global_index"] - c["core:sample_start"]) for c in counted
    ]
    if captures and "core:global_index" not in captures[0]:
        leads.insert(0, (0, 0))
    return next((start for start, lead in leads if lead != leads[0][1]), None)


def _sha512(file: IO[bytes], offset: int, size: int) -> str:
    digest, piece = hashlib.sha512(), 1 << 22
    file.seek(offset)
    for start in range(0, size, piece):
        digest.update(file.read(min(piece, size - start)))
    return digest.hexdigest()


def write(files: Sequence[Path], output: Output, chunks: Iterable[np.ndarray]) -> None:
    """`files` are an archive, or the metadata and the dataset."""
    if len(files) == 1:
        _write_archive(files[0], output.as_plain(), chunks)
    else:
        with files[1].open("wb") as data:
            files[0].write_bytes(_write_samples(data, output.as_plain(), chunks))


def _write_archive(path: Path, output: Output, chunks: Iterable[np.ndarray]) -> None:
    with tempfile.TemporaryFile(dir=path.parent) as data:
        meta = io.BytesIO(_write_samples(data, output, chunks))
        with tarfile.open(path, "w", format=tarfile.PAX_FORMAT) as archive:
            for suffix, file in ((_DATA, data), (_META, meta)):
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
