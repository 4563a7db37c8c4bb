"""The one way to write output. docs/api.md gives the rules as users see them.

    check_file(path, read=inputs)                   # before the work
    with whole_file(path, read=inputs) as scratch:  # or whole_files, for several that go together
        scratch.write_bytes(...)

    folder = ResultFolder(path, "figures", names, read=inputs)  # before the work
    folder.write({name: content})

`read` lists the files that the command reads, such as `Project.inputs`. Pass each `path` as the
user gave it, since `Path("")` means the current folder. Every refusal is a `CdcError`.
"""

import errno
import hashlib
import itertools
import json
import os
import shutil
import signal
import stat
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .errors import CdcError, warn
from .scratch import one_at_a_time, scratch_in

AnyPath = str | os.PathLike[str]
RECORD_VERSION = 1
PICTURE_MARK = {"Software": "cdcgen, with Matplotlib"}
"""The metadata by which a PNG file is known as ours."""
_HEAD_BYTES = 1024
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_ADVICE = "move it or choose another directory"


def check_file(path: AnyPath, *, read: Iterable[AnyPath] = (), size_bytes: int = 0) -> None:
    """Refuse a file that cannot or must not be written, or has no room for `size_bytes`."""
    _check_target(path, read)
    with _naming(path):
        _probe(_followed(path).parent, size_bytes)


@contextmanager
def whole_file(path: AnyPath, *, read: Iterable[AnyPath] = ()) -> Iterator[Path]:
    """Yield a scratch file that replaces `path` if the block finishes, and vanishes otherwise."""
    with whole_files([path], read=read) as (scratch,):
        yield scratch


@contextmanager
def whole_files(paths: Sequence[AnyPath], *, read: Iterable[AnyPath] = ()) -> Iterator[list[Path]]:
    """As `whole_file`, for files that go together: a new one never stands beside an old one."""
    read = tuple(read)
    for path in paths:
        _check_target(path, read)
    with _staged(paths) as scratches:
        yield scratches
        with _uninterrupted():
            for path, scratch in zip(paths, scratches, strict=True):
                _copy_access(path, scratch)
            for path in paths[1:]:
                _followed(path).unlink(missing_ok=True)
            for path, scratch in zip(paths, scratches, strict=True):
                _move(scratch, path)


def make_way(path: Path, ours: Callable[[bytes], bool], read: Iterable[AnyPath] = ()) -> None:
    """Before writing a file that the user did not name: keep any there that is not cdcgen's.

    `ours` is given its first bytes.
    """
    with _naming(path):
        if not path.is_file():
            return
        _check_target(path, read)
        with path.open("rb") as file:
            if ours(file.read(_HEAD_BYTES)):
                return
        (saved,) = _rename([path], "previous{number}-{name}")
    warn(f"{path} was in the way, and is kept as {saved}")


def is_our_picture(head: bytes) -> bool:
    return PICTURE_MARK["Software"].encode() in head


class ResultFolder:
    """A folder in which one run's files replace the last run's, and nothing else is harmed.

    Making one checks the folder, and those of the coming files whose `names` are known.

    A hidden record holds the digest of each file, which tells cdcgen's files from the user's. Each
    `kind` has its own, so that different commands can share a folder. If the results include such
    a list, as a build's manifest is, `listed` reads it in place of a record.

    Earlier releases kept no record. Without one, a file among `names` is taken as cdcgen's if
    `recognise` accepts its name and content. It may have been edited, so it is always kept.
    """

    def __init__(
        self,
        path: AnyPath,
        kind: str,
        names: Iterable[str] = (),
        *,
        read: Iterable[AnyPath] = (),
        listed: Callable[[], Mapping[str, str]] | None = None,
        recognise: Callable[[str, bytes], bool] | None = None,
    ) -> None:
        _check_named(path)
        self.path, self._names, self._read = Path(path), tuple(names), tuple(read)
        self._record = self.path / f".cdcgen-{kind}.json"
        self._listed, self._recognise = listed, recognise
        with _naming(path):
            if self.path.exists() and not self.path.is_dir():
                raise CdcError(f"cannot write into {path}: it is a file")
            _probe(_followed(path))
            earlier = self._earlier()
            for name in dict.fromkeys([*self._names, *earlier]):
                self._check(name, name in earlier)

    def write(self, files: Mapping[str, bytes], *, keep: Collection[str] = ()) -> None:
        """Put `files` in place of the last run's. Those named in `keep` become previous-NAME."""
        with _naming(self.path):
            _followed(self.path).mkdir(parents=True, exist_ok=True)
            with one_at_a_time(self.path):
                earlier = self._earlier()
                for name, content in files.items():
                    self._check(name, name in earlier or self._holds(name, digest(content)))
                if self._listed is None:
                    digests = {name: digest(content) for name, content in files.items()}
                    record = json.dumps({"format_version": RECORD_VERSION, "files": digests})
                    files = {**files, self._record.name: f"{record}\n".encode()}
                notes = self._replace(earlier, files, keep)
        for note in notes:
            warn(note)

    def edited(self) -> list[Path]:
        """The last run's files that are no longer as they were written."""
        changed = [n for n, known in self._earlier().items() if known and not self._holds(n, known)]
        return [self.path / name for name in changed if (self.path / name).is_file()]

    def _earlier(self) -> Mapping[str, str | None]:
        """The last run's files, and the digest of each where that is known."""
        if self._listed is not None:
            return self._listed()
        if self._record.exists():
            return _read_record(self._record)
        present = [name for name in self._names if (self.path / name).is_file()]
        ours = self._recognise or (lambda name, content: False)
        return dict.fromkeys(n for n in present if ours(n, (self.path / n).read_bytes()))

    def _holds(self, name: str, known: str) -> bool:
        if not (self.path / name).is_file():
            return False
        content = (self.path / name).read_bytes()
        return known in (digest(content), hashlib.sha256(content).hexdigest())

    def _check(self, name: str, ours: bool) -> None:
        target = self.path / name
        for folder in Path(name).parents[:-1]:
            if (self.path / folder).exists() and not (self.path / folder).is_dir():
                raise CdcError(f"{self.path / folder} is in the way: a folder is needed there")
        if os.path.lexists(target) and not ours:
            raise CdcError(f"{target} is in the way, and cdcgen did not write it; {_ADVICE}")
        _check_target(target, self._read)

    def _replace(
        self, earlier: Mapping[str, str | None], files: Mapping[str, bytes], keep: Collection[str]
    ) -> list[str]:
        """The old files go before the new ones come, so not even `kill -9` can mix them."""
        paths = [self.path / name for name in files]
        with _staged(paths) as scratches:
            for path, scratch, content in zip(paths, scratches, files.values(), strict=True):
                scratch.write_bytes(content)
                _copy_access(path, scratch)
            with _uninterrupted():
                notes = self._retire(earlier, files, keep)
                for path, scratch in zip(paths, scratches, strict=True):
                    _move(scratch, path)
        return notes

    def _retire(
        self, earlier: Mapping[str, str | None], files: Mapping[str, bytes], keep: Collection[str]
    ) -> list[str]:
        """Clear away the last run's files, and say which were kept under another name."""
        notes, kept = [], []
        for name, known in earlier.items():
            old = self.path / name
            if not old.is_file() or (name in files and self._holds(name, digest(files[name]))):
                continue
            if known is None or name in keep:
                kept.append(old)
            elif self._holds(name, known):
                # A link stays, to lead to the new file.
                (_followed(old) if name in files else old).unlink()
            elif name in files:
                (saved,) = _rename([old], "{name}.edited{number}")
                notes.append(f"{old} had been edited; that copy is now {saved}")
        if kept:
            saved = ", ".join(_rename(kept, "previous{number}-{name}"))
            notes.append(f"the earlier results in {self.path} are kept as {saved}")
        return notes


def digest(content: bytes) -> str:
    """A text file's SHA-256, whichever line ends a version control system has given it."""
    return hashlib.sha256(content.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")).hexdigest()


def _read_record(path: Path) -> dict[str, str]:
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] > RECORD_VERSION:
            raise CdcError(f"{path} was written by a later cdcgen; upgrade, or use another folder")
        if any(Path(name).is_absolute() or ".." in Path(name).parts for name in record["files"]):
            raise ValueError
        return dict(record["files"])
    except (ValueError, KeyError, TypeError):
        raise CdcError(f"{path} is damaged; remove it or choose another directory") from None


def _rename(paths: Sequence[Path], pattern: str) -> list[str]:
    """Rename `paths` by `pattern`, with the first number, if any, that is free for them all."""
    for number in itertools.count():
        new = [p.with_name(pattern.format(name=p.name, number=number or "")) for p in paths]
        if not any(map(os.path.lexists, new)):
            break
    return [path.rename(to).name for path, to in zip(paths, new, strict=True)]


def _followed(path: AnyPath) -> Path:
    return Path(os.path.realpath(path))


def _check_named(path: AnyPath) -> None:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise CdcError(f"the output must be a path, not {path!r}")
    if not os.fspath(path).strip():
        raise CdcError("the output's name is empty")


def _check_target(path: AnyPath, read: Iterable[AnyPath]) -> None:
    _check_named(path)
    if os.path.isdir(path) or os.fspath(path).endswith(os.sep):
        raise CdcError(f"cannot write {path}: it is a directory")
    with _naming(path), suppress(FileNotFoundError):
        mode = os.stat(path).st_mode
        for source in read:
            if os.path.exists(source) and os.path.samefile(path, source):
                raise CdcError(f"cannot write {path}: it would overwrite the input {source}")
        if not stat.S_ISREG(mode):
            raise CdcError(f"cannot write {path}: it is not an ordinary file")
        if not mode & 0o222 or not os.access(path, os.W_OK):  # root has access to everything
            raise CdcError(f"cannot write {path}: it is read-only")


def _probe(folder: Path, size_bytes: int = 0) -> None:
    """Try writing in `folder`, or where it would be made, and leave nothing behind."""
    existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    with scratch_in(existing):
        disk = shutil.disk_usage(existing)
    if disk.total and size_bytes > disk.free:  # Some file systems give no figures.
        cause = f"it needs {size_bytes / 1e6:,.1f} MB, and the disk has {disk.free / 1e6:,.1f} MB"
        raise OSError(errno.ENOSPC, cause)


@contextmanager
def _staged(paths: Sequence[AnyPath]) -> Iterator[list[Path]]:
    """An empty file for each of `paths`, with its name and on its file system."""
    targets = [_followed(path) for path in paths]
    with ExitStack() as stack:
        folders: dict[Path, Path] = {}
        scratches: list[Path] = []
        for index, (path, target) in enumerate(zip(paths, targets, strict=True)):
            if target in targets[:index]:
                raise CdcError(f"cannot write {path}: it is also {paths[targets.index(target)]}")
            with _naming(path):
                if target.parent not in folders:
                    target.parent.mkdir(parents=True, exist_ok=True)
                    folders[target.parent] = stack.enter_context(scratch_in(target.parent))
                scratches.append(folders[target.parent] / str(index) / Path(path).name)
                scratches[-1].parent.mkdir()
                scratches[-1].touch()
        try:
            yield scratches
        except OSError as error:
            # The block may read files too. NumPy reports a short write with no error number.
            here = any(str(error.filename).startswith(str(f)) for f in folders.values())
            if not here and error.errno not in (*_NO_ROOM, None):
                raise
            raise CdcError(f"cannot write {paths[0]}: {error.strerror or error}") from None


def _copy_access(path: AnyPath, scratch: Path) -> None:
    """Give `scratch` the group, owner and mode of the file that it replaces, as far as allowed."""
    with suppress(OSError):
        old = os.stat(path)
        with suppress(OSError, AttributeError):  # Windows has no owners.
            os.chown(scratch, -1, old.st_gid)
            os.chown(scratch, old.st_uid, -1)
        scratch.chmod(stat.S_IMODE(old.st_mode))


def _move(scratch: Path, path: AnyPath) -> None:
    try:
        scratch.replace(_followed(path))
    except OSError as error:
        if error.errno != errno.EXDEV:  # It was staged by way of a link that has been put aside.
            raise
        shutil.move(scratch, _followed(path))


@contextmanager
def _naming(path: AnyPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CdcError(f"cannot write {path}: {error.strerror or error}") from None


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
