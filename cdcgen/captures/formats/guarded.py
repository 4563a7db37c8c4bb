"""Reading in a child process, since a damaged file can crash or hang SciPy's and HDF5's C code."""

import faulthandler
import os
import signal
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NoReturn

import numpy as np

from cdc_model.support.errors import CdcError
from cdcgen.captures.contents.arrays import Contents, Variable, damaged, unreadable

# The processor time that one request may take: far more than any whole file of this size needs.
_BASE_SECONDS, _SECONDS_A_BYTE = 20, 1e-6


class Guarded:
    """The `Contents` that `load` gives, with `load` and every read done by a child process.

    Whatever goes wrong there is a `CdcError` here. Use it as a context manager, to end the child.
    """

    def __init__(self, load: Callable[[], Contents], origin: str, kind: str, size_bytes: int):
        self._load, self._origin, self._kind = load, origin, kind
        self._seconds = _BASE_SECONDS + _SECONDS_A_BYTE * size_bytes
        self._loaded: Contents | None = None
        self._child: tuple[int, Connection] | None = None

    def __enter__(self) -> Contents:
        if hasattr(os, "fork"):
            self._start()
        try:
            listing, described = self._ask(None)
        except BaseException:
            self.__exit__()
            raise

        def variable(index: int, name: str, shape: tuple[int, ...], dtype: np.dtype) -> Variable:
            if dtype.hasobject:
                return unreadable(name, shape)
            return Variable(name, shape, dtype, lambda start, stop: self._ask((index, start, stop)))

        return replace(listing, variables=[variable(k, *d) for k, d in enumerate(described)])

    def __exit__(self, *_: object) -> None:
        if self._child is not None:
            (pid, pipe), self._child = self._child, None
            pipe.close()
            with suppress(OSError):  # A program may have its children reaped for it.
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)

    def _start(self) -> None:
        ours, theirs = Pipe()
        # Python warns of forking beside other threads. The child uses none of their locks.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            pid = os.fork()
        if pid == 0:
            ours.close()
            self._serve(theirs)
        theirs.close()
        self._child = pid, ours

    def _ask(self, request: tuple[int, int, int] | None) -> Any:
        if self._child is None:
            answer = self._answer(request)
        else:
            try:
                self._child[1].send(request)
                answer = self._child[1].recv()
            except (EOFError, ConnectionError):
                answer = damaged(self._origin, self._kind, "it stopped the library that reads it")
        if isinstance(answer, CdcError):
            raise answer
        return answer

    def _answer(self, request: tuple[int, int, int] | None) -> Any:
        """The listing, or the (variable, start, stop) that is asked for, or an error."""
        try:
            with warnings.catch_warnings(action="ignore"):
                contents = self._loaded = self._loaded or self._load()
                if request is not None:
                    return contents.variables[request[0]].read(*request[1:])
            described = [(v.name, v.shape, v.dtype) for v in contents.variables]
            return replace(contents, variables=[]), described
        except CdcError as error:
            return error
        except MemoryError:
            return CdcError(f"{self._origin} is damaged, or needs more memory than there is")
        except Exception as error:  # These libraries report a damaged file with a dozen types.
            return damaged(self._origin, self._kind, error)

    def _serve(self, pipe: Connection) -> NoReturn:
        try:
            import resource

            # A crash is expected here, and must leave no report and no core file.
            faulthandler.disable()
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            while True:
                request = pipe.recv()
                signal.setitimer(signal.ITIMER_VIRTUAL, self._seconds)
                pipe.send(self._answer(request))
        finally:
            os._exit(0)
