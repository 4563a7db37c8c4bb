"""Converting many blocks: each distinct one once, on every processor core, and with a cache."""

import hashlib
import io
import json
import math
import pickle
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress

from loky import cpu_count

from cdc_hdl.rtl.memory.ram import RamSize
from cdc_model.support.digest import cache_key
from cdc_model.support.errors import CdcError
from cdc_model.support.files import cache_dir
from cdc_model.support.progress import Progress

from .convert import Converted, Job, convert
from .yosys import run_python

# Starting a process takes about as long as this much of the work, by `Logic.effort`.
_START_EFFORT = 1500
_MOST_EFFORT = 20 * _START_EFFORT  # of one batch, so that progress shows and memory stays low


def convert_all(jobs: Sequence[Job], progress: Progress) -> list[Converted]:
    keys = [cache_key([_canonical(job)], ("cdc_hdl", "cdc_model")) for job in jobs]
    found = {key: cached for key in set(keys) if (cached := _recall(key))}
    missing = {key: job for key, job in zip(keys, jobs, strict=True) if key not in found}
    known = len(found)
    progress("Converting modules", 0, len(missing))
    for batch in _converted(missing):
        for key, converted in batch.items():
            _keep(key, converted)
        found |= batch
        progress("Converting modules", len(found) - known, len(missing))
    return [found[key] for key in keys]


def _converted(jobs: dict[str, Job]) -> Iterator[dict[str, Converted]]:
    effort = sum(1 + job.block.effort for job in jobs.values())
    workers = max(1, min(cpu_count(), effort // (2 * _START_EFFORT)))
    count = workers * math.ceil(effort / workers / _MOST_EFFORT)
    order = sorted(jobs, key=lambda key: -jobs[key].block.effort)
    batches = [keys for n in range(count) if (keys := order[n::count])]
    if workers == 1:
        for keys in batches:
            yield dict(zip(keys, convert([jobs[key] for key in keys]), strict=True))
        return
    pool = ThreadPoolExecutor(workers)  # each thread waits for a process
    try:
        running = {pool.submit(_apart, [jobs[key] for key in keys]): keys for keys in batches}
        for done in as_completed(running):
            yield dict(zip(running[done], done.result(), strict=True))
    finally:
        pool.shutdown(cancel_futures=True)


def _apart(jobs: list[Job]) -> list[Converted]:
    """`convert`, in a new process."""
    results = pickle.loads(run_python(convert.__module__, pickle.dumps(jobs), "Amaranth"))
    return [Converted(*result) for result in results]


def _canonical(job: Job) -> bytes:
    """Without its memo, a pickle does not depend on which of its equal parts are one object."""
    pickler = pickle.Pickler(file := io.BytesIO())
    pickler.fast = True
    pickler.dump(job)
    return file.getvalue()


def _recall(key: str) -> Converted | None:
    """None if the entry is absent or damaged."""
    with suppress(CdcError, OSError):
        seal, _, content = (cache_dir("modules") / key).read_bytes().partition(b"\n")
        if seal == _seal(key, content):
            text, rams = json.loads(content)
            return Converted(text, [(name, RamSize(*size)) for name, size in rams])
    return None


def _keep(key: str, converted: Converted) -> None:
    content = json.dumps(converted).encode()
    with suppress(CdcError, OSError):  # `generate` works without a cache
        (cache_dir("modules") / key).write_bytes(_seal(key, content) + b"\n" + content)


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).hexdigest().encode()
