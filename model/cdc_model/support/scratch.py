"""Hidden folders for unfinished files. One that a killed run left is cleared by the next.

A run holds a lock on a file in its folder. The system drops the lock however the run ends, so a
folder whose lock can be taken belongs to nobody.
"""

import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_PREFIX, _LOCK = ".partial-cdcgen-", ".lock"
# Earlier releases wrote these, without a lock. Only their age shows that they are abandoned.
_UNLOCKED = re.compile(r"\.partial-[0-9a-f]{8}-.+")
_ABANDONED_S = 3600


@contextmanager
def scratch_in(parent: Path) -> Iterator[Path]:
    """A private folder in `parent`, removed when the block ends."""
    _clear_abandoned(parent)
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
    try:
        with (folder / _LOCK).open("wb", buffering=0) as file:
            lock(file.fileno(), wait=True)
            file.write(b"\n")  # Says that the lock has been taken, and finds a full disk.
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def one_at_a_time(folder: Path) -> Iterator[None]:
    """Wait for any other process in such a block, where the file system can lock a folder."""
    with ExitStack() as stack:
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            lock(descriptor, wait=True)
        yield


def lock(descriptor: int, wait: bool) -> bool:
    """False if another process holds the lock, or the file system has none."""
    if sys.platform != "win32":
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            return True
    return False


def _clear_abandoned(parent: Path) -> None:
    for path in parent.glob(".partial-*"):
        with suppress(OSError):  # It is another user's, or another run has just cleared it.
            old = time.time() - path.lstat().st_mtime > _ABANDONED_S
            if _UNLOCKED.fullmatch(path.name) and old:
                path.unlink()
            elif path.name.startswith(_PREFIX) and _is_unowned(path / _LOCK, old):
                shutil.rmtree(path)


def _is_unowned(path: Path, old: bool) -> bool:
    if not path.exists() or not path.stat().st_size:
        return old  # Its run may be about to take the lock.
    with path.open("r+b") as file:
        return lock(file.fileno(), wait=False)
