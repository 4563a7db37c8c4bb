"""Running compilers, and keeping what they make."""

import hashlib
import itertools
import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from cdc_model.support.digest import cache_key
from cdc_model.support.errors import CdcError
from cdc_model.support.files import cache_dir
from cdc_model.support.scratch import lock, scratch_in

Command = Sequence[str | Path]
_SEAL = "seal"


def read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise CdcError(f"cannot read {path}: {error.strerror}") from None


def cached(kind: str, key: Sequence[object], make: Callable[[Path], None]) -> Path:
    """The folder that `make` fills, once for each `key`, where a path stands for its content.

    A folder that is no longer as `make` left it is made again.
    """

    def name() -> str:
        parts = [(part.name, read(part)) if isinstance(part, Path) else (part,) for part in key]
        return f"{kind}-{cache_key(itertools.chain(*parts), ('cdc_tb',))}"

    folder = cache_dir("simulators") / name()
    if _is_intact(folder):
        return folder
    # The lock makes a second process wait for the first one's work, rather than repeat it.
    with folder.with_suffix(".lock").open("w") as file, ExitStack() as resources:
        lock(file.fileno(), wait=True)
        if not _is_intact(folder):
            work = uncached(resources, make)
            if name() != folder.name:
                raise CdcError("the Verilog changed while it was being compiled; run this again")
            (work / _SEAL).write_bytes(_seal(work, folder.name))
            if not _is_intact(folder):
                with suppress(FileNotFoundError):
                    folder.rename(work.with_name("damaged"))  # which goes with `resources`
                work.rename(folder)
    return folder


def _is_intact(folder: Path) -> bool:
    try:
        return (folder / _SEAL).read_bytes() == _seal(folder, folder.name)
    except OSError:
        return False


def _seal(folder: Path, name: str) -> bytes:
    """The entry's name, and each file's name, digest and whether it can be run."""
    lines = [name]
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path.name != _SEAL:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            lines.append(f"{digest} {os.access(path, os.X_OK):d} {path.relative_to(folder)}")
    return os.fsencode("\n".join(lines))


def uncached(resources: ExitStack, make: Callable[[Path], None]) -> Path:
    """A folder that `make` fills now, and that lasts as long as `resources`."""
    work = resources.enter_context(scratch_in(cache_dir("simulators"))) / "work"
    work.mkdir()
    make(work)
    return work


def run_tools(
    what: str,
    commands: Sequence[Command],
    folder: Path,
    environment: Mapping[str, str] | None = None,
    on_done: Callable[[int], None] = lambda count: None,
) -> None:
    """Run `commands` in `folder`, one to a core. A failure is a CdcError with its cause."""
    waiting, done = list(commands), 0
    running: list[tuple[subprocess.Popen[bytes], IO[str]]] = []
    try:
        while waiting or running:
            while waiting and len(running) < _cores():
                new = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115
                running.append((start(waiting.pop(0), folder, environment, new.fileno()), new))
            with suppress(subprocess.TimeoutExpired):
                running[0][0].wait(0.05)
            for process, log in [job for job in running if job[0].poll() is not None]:
                running.remove((process, log))
                with log:
                    log.seek(0)
                    if process.returncode:
                        cause = first_error(log.read()) or ending(process.returncode)
                        raise CdcError(f"{what}: {cause}")
                done += 1
                on_done(done)
    finally:
        for process, log in running:
            stop(process)
            log.close()


def start(
    command: Command,
    folder: Path,
    environment: Mapping[str, str] | None,
    log: int,
    stdin: int = subprocess.DEVNULL,
    pass_fds: Sequence[int] = (),
) -> "subprocess.Popen[bytes]":
    """Start a tool in a process group of its own, so that `stop` reaches its children too."""
    try:
        return subprocess.Popen(
            command,
            bufsize=0,
            cwd=folder,
            env=environment,
            stdin=stdin,
            stdout=log,
            stderr=log,
            pass_fds=pass_fds,
            process_group=0,
        )
    except OSError as error:
        raise CdcError(f"cannot run {command[0]}: {error.strerror}") from None


def stop(process: "subprocess.Popen[bytes]") -> None:
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def first_error(log: str) -> str:
    """The first line of a log that reports an error, or else its last line."""
    lines = [line.strip() for line in log.splitlines() if line.strip()]
    errors = [line for line in lines if re.search(r"\b(error|fatal)\b", line, re.I)]
    return "".join(errors[:1] or lines[-1:])[:300]


def ending(status: int) -> str:
    return f"killed by signal {-status}" if status < 0 else f"exit status {status}"


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
