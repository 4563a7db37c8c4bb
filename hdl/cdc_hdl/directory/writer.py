"""Writing a build directory, in a place of the user's choice or in the cache."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from cdc_model.core.description_io import description_to_json
from cdc_model.execute.fixed import FixedCore
from cdc_model.graph.graph_io import graph_to_json
from cdc_model.spec.spec import Spec
from cdc_model.support.digest import cache_key
from cdc_model.support.errors import CdcError
from cdc_model.support.files import cache_dir
from cdc_model.support.output import AnyPath, ResultFolder
from cdc_model.support.progress import Progress, silent
from cdc_model.support.scratch import lock

from .contents import build_files
from .reader import GRAPH, MANIFEST, Build, digest, load_build
from .table_files import warn_of_other_cores


def build_folder(path: AnyPath, spec: Spec) -> ResultFolder:
    """The place for a build of `spec`, checked. Call it before designing the core."""

    def listed() -> dict[str, str]:
        if not Path(path, MANIFEST).exists():
            return {}
        files = load_build(path).manifest["files"]
        return {**files, MANIFEST: digest(Path(path, MANIFEST).read_bytes())}

    # What is left of a build may equal the new files, which shows only once they are made.
    words = spec.wordlengths
    finished = None not in (words.data, words.twiddle, words.coefficient)
    finished &= bool(words.mirror) == spec.filter.iq_correction
    remains = finished or (isinstance(path, str | os.PathLike) and Path(path, GRAPH).exists())
    names = () if remains else (f"{spec.core.name}.v", "spec.toml")
    return ResultFolder(path, "build", names, listed=listed)


def write_build(core: FixedCore, path: AnyPath, progress: Progress = silent) -> Build:
    """Write `core` to a directory. The files of an earlier build there are replaced."""
    folder = build_folder(path, core.spec)
    folder.write({name: text.encode() for name, text in build_files(core, progress).items()})
    warn_of_other_cores(folder.path, core)
    return load_build(path)


def cached_build(core: FixedCore, progress: Progress = silent) -> Build:
    """A build of `core` in the cache, made only if this version of cdcgen has not made it."""
    words = [table.words(core.graph).tolist() for table in core.tables]
    stored = description_to_json(core.description), graph_to_json(core.graph)
    key = cache_key([core.spec.model_dump_json(), *stored, words])
    path = cache_dir("builds") / key
    seal = path.with_suffix(".seal")  # the manifest's digest, as the manifest has the other files'
    if build := _unchanged(path, seal):
        return build
    with seal.open("a") as file:
        lock(file.fileno(), wait=True)  # a second process waits for the first one's work
        if build := _unchanged(path, seal):
            return build
        # A failed `verify` names this directory, so somebody may have edited it while debugging.
        # `write_build` keeps such files, but it needs the manifest to tell which they are.
        if not _is_sealed(path, seal):
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        build = write_build(core, path, progress)
        file.truncate(0)
        file.write(digest((path / MANIFEST).read_bytes()))
    return build


def _is_sealed(path: Path, seal: Path) -> bool:
    with suppress(OSError):
        return seal.read_bytes() == digest((path / MANIFEST).read_bytes()).encode()
    return False


def _unchanged(path: Path, seal: Path) -> Build | None:
    with suppress(OSError, CdcError):
        build = load_build(path)
        files = build.manifest["files"].items()
        if _is_sealed(path, seal) and all(digest((path / x).read_bytes()) == d for x, d in files):
            return build
    return None
