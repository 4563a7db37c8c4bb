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
from cdc_model.support.scratch import one_at_a_time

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
    with suppress(OSError):
        # A failed `verify` names this directory, so somebody may have edited it while debugging.
        if build := _opened_or_cleared(path):
            files = build.manifest["files"].items()
            if all(digest((path / name).read_bytes()) == known for name, known in files):
                return build
    return write_build(core, path, progress)


def _opened_or_cleared(path: Path) -> Build | None:
    """The build in a folder of the cache. Without a sound manifest, the folder is emptied."""
    if not path.is_dir():
        return None
    with one_at_a_time(path):  # or a build that another process is writing would look damaged
        with suppress(CdcError):
            return load_build(path)
        for entry in path.iterdir():
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
    return None
