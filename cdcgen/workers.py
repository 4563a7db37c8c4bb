"""Independent tasks, run on the local cores or on an existing Dask cluster.

A task's function and argument must be picklable, and its result must not depend on where it runs.
"""

import asyncio
import logging
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, as_completed
from functools import partial
from importlib.metadata import version
from typing import Any, Self, TypeVar

from cdc_model.support.errors import CdcError, warn
from cdc_model.support.extras import missing_extra

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_JOBS = 1024
CONNECT_SECONDS = 5
_RELEASE = version("cdcgen")
# About what it costs a new process to import the libraries and load the compiled model.
_START_SECONDS = 3.0
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
# loky takes growth of 300 MB for a leak, and would restart a worker and lose its cached signals.
_KEEP_WORKERS = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e12"}


def check_workers(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and scheduler is not None:
        raise CdcError("give `jobs` or `scheduler`, not both")
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise CdcError(f"`jobs` must be from 1 to {MAX_JOBS}, not {jobs}")


class Workers:
    """A pool for repeated use, as a context manager. Its processes keep their caches between runs.

    `jobs` is the number of local processes: by default one a CPU, and with 1 this process.
    `scheduler` is the address of a Dask scheduler to use in their place.
    """

    def __init__(self, *, jobs: int | None = None, scheduler: str | None = None) -> None:
        from loky import cpu_count

        check_workers(jobs, scheduler)
        self._jobs = jobs or cpu_count()
        self._scheduler = scheduler
        self._pool: Any = None
        self._client: Any = None

    def __enter__(self) -> Self:
        if self._scheduler is not None:
            self._client = _connect(self._scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        if self._client is not None:
            self._client.close()
        self._pool = self._client = None

    @property
    def size(self) -> int:
        """How many tasks run at once."""
        if self._client is None:
            return self._jobs
        return max(1, sum(self._client.nthreads().values()))

    def run(
        self, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Iterator[tuple[int, Result]]:
        """Yield each task's index and `function(task)`, as they finish."""
        # Dask looks inside lists and dataclasses that it is given, but not inside a partial.
        calls = [partial(function, task) for task in tasks]
        if self._client is not None:
            return self._on_cluster(calls)
        if self._jobs == 1 or (len(calls) <= 1 and self._pool is None):
            return ((index, call()) for index, call in enumerate(calls))
        return self._on_cores(calls)

    def _on_cores(self, calls: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        # Unlike the standard library's, loky's processes do not run the user's script again.
        from loky import BrokenProcessPool, ProcessPoolExecutor

        if self._pool is None:
            self._pool = ProcessPoolExecutor(
                self._jobs,
                initializer=_follow_parent,
                initargs=(os.getpid(),),
                env=_ONE_THREAD | _KEEP_WORKERS,
            )
        futures: dict[Future[Result], int] = {}
        try:
            futures = {self._pool.submit(call): index for index, call in enumerate(calls)}
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BrokenProcessPool:
            raise CdcError("a worker process died, perhaps out of memory; lower `jobs`") from None
        finally:
            for future in futures:
                future.cancel()

    def _on_cluster(self, calls: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        import distributed

        finished: set[int] = set()
        try:
            futures = [self._client.submit(call, pure=False) for call in calls]
            indices = {future.key: index for index, future in enumerate(futures)}
            for future in distributed.as_completed(futures, loop=self._client.loop):
                result = future.result()
                finished.add(indices[future.key])
                future.release()  # A held result is computed again if its worker dies.
                yield indices[future.key], result
        except distributed.KilledWorker:
            raise CdcError("a task killed every Dask worker that tried it") from None
        except (CancelledError, distributed.comm.CommClosedError):
            raise CdcError(
                f"lost the Dask scheduler at {self._scheduler} "
                f"after {len(finished)} of {len(calls)} tasks"
            ) from None


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield each task's index and `function(task)`, as they finish. See `Workers`.

    By default the work begins in this process, and spreads over the cores once that would pay.
    """
    tasks, done = list(tasks), 0
    if jobs is not None and 1 <= jobs <= MAX_JOBS:
        jobs = max(1, min(jobs, len(tasks)))
    with Workers(jobs=jobs, scheduler=scheduler) as workers:
        busy_seconds = 0.0
        while jobs is None and scheduler is None and done < len(tasks):
            left = len(tasks) - done
            share_saved = 1 - 1 / min(workers.size, left)
            if done and busy_seconds / done * left * share_saved > _START_SECONDS:
                break
            start = time.monotonic()
            result = function(tasks[done])
            busy_seconds += time.monotonic() - start
            yield done, result
            done += 1
        for index, result in workers.run(function, tasks[done:]):
            yield done + index, result


def _follow_parent(parent: int) -> None:
    """End this worker when its parent dies, even by a signal that leaves it no time to clean up."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


async def _greet(address: str) -> None:
    """Ask who is there. Dask's own client waits for ever on a port that is open but silent."""
    from distributed import Security, rpc

    arguments = Security().get_connection_args("client")
    async with rpc(address, timeout=CONNECT_SECONDS, connection_args=arguments) as peer:
        identity = await asyncio.wait_for(peer.identity(), CONNECT_SECONDS)
    if identity["type"] != "Scheduler":
        raise ValueError(f"that is a {identity['type']}")


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise missing_extra("cluster", "`scheduler` needs Dask") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        with ThreadPoolExecutor(1) as thread:  # A notebook's own thread already runs a loop.
            thread.submit(asyncio.run, _greet(address)).result()
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, MemoryError) as error:
        cause = error if isinstance(error, ValueError) else f"none answered in {CONNECT_SECONDS} s"
        raise CdcError(f"cannot reach a Dask scheduler at {address!r}: {cause}") from None
    found = client.run(version, "cdcgen", on_error="return")
    if not found:
        warn(f"waiting for {address} to get a worker")
    for worker, release in found.items():
        if release != _RELEASE and not isinstance(release, OSError):
            client.close()
            has = f"cdcgen {release}" if isinstance(release, str) else "no cdcgen"
            raise CdcError(f"the Dask worker {worker} has {has}; install cdcgen {_RELEASE} there")
    return client
