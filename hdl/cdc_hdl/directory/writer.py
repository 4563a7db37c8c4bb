"""Writing a build directory, whole or not at all, without harming anything else in it."""

import itertools
import os
import signal
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from cdc_model.graph.fixed import FixedCore
from cdc_model.graph.graph_io import graph_to_json
from cdc_model.support.digest import cache_key
from cdc_model.support.errors import CdcError, CdcWarning
from cdc_model.support.files import cache_dir
from cdc_model.support.progress import Progress, silent

from .contents import build_files
from .reader import MANIFEST, Build, digest, load_build


def write_build(
    core: FixedCore, path: str | os.PathLike[str], progress: Progress = silent
) -> Build:
    """Write `core` to a directory. The files of an earlier build there are replaced."""
    path = Path(path)
    if path.exists() and not path.is_dir():
        raise CdcError(f"cannot write a build to {path}: it is a file")
    earlier = dict(load_build(path).manifest["files"]) if (path / MANIFEST).exists() else {}
    files = {name: text.encode() for name, text in build_files(core, progress).items()}
    for name, content in files.items():
        target = path / name
        for folder in Path(name).parents[:-1]:
            if (path / folder).exists() and not (path / folder).is_dir():
                raise CdcError(f"{path / folder} is in the way: a build needs a folder there")
        ours = name == MANIFEST or name in earlier
        if target.is_dir() or (target.exists() and not ours and target.read_bytes() != content):
            raise CdcError(
                f"{target} is in the way, and cdcgen did not write it; "
                "move it or choose another directory"
            )
    try:
        path.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=path) as staging:
            for number, content in enumerate(files.values()):
                Path(staging, str(number)).write_bytes(content)
            with _uninterrupted():
                _retire(path, earlier, files)
                for number, name in enumerate(files):
                    (path / name).parent.mkdir(parents=True, exist_ok=True)
                    Path(staging, str(number)).replace(path / name)
    except OSError as error:
        raise CdcError(f"cannot write to {path}: {error.strerror}") from None
    return load_build(path)


def cached_build(core: FixedCore, progress: Progress = silent) -> Build:
    """A build of `core` in the cache, made only if this version of cdcgen has not made it."""
    words = [table.words(core.graph).tolist() for table in core.tables]
    key = cache_key([core.spec.model_dump_json(), graph_to_json(core.graph), words])
    path = cache_dir("builds") / key
    if not (path / MANIFEST).exists():
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=path.parent) as staging:
            write_build(core, Path(staging, "build"), progress)
            with suppress(OSError):  # another process got there first
                Path(staging, "build").rename(path)
    return load_build(path)


def _retire(path: Path, earlier: Mapping[str, str], files: Mapping[str, bytes]) -> None:
    """Remove the earlier build's files that the new one lacks, and save those the user edited."""
    for name, known in earlier.items():
        old = path / name
        if not old.is_file():
            continue
        if digest(old.read_bytes()) == known:
            if name not in files:
                old.unlink()
        elif name in files and old.read_bytes() != files[name]:
            names = (old.with_name(f"{old.name}.edited{n or ''}") for n in itertools.count())
            saved = old.rename(next(free for free in names if not free.exists()))
            warnings.warn(f"{old} had been edited; that copy is now {saved.name}", CdcWarning, 2)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a polite kill until the block is done."""
    caught: list[int] = []
    handlers = {}
    with suppress(ValueError):  # only the main thread handles signals
        for number in (signal.SIGINT, signal.SIGTERM):
            handlers[number] = signal.signal(number, lambda received, _: caught.append(received))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    for received in caught:
        signal.raise_signal(received)
