"""The time and memory of one `cdcgen` command.

A new process's peak memory starts from its parent's, and a benchmark is large. So this file runs as
a small process between the two.
"""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Mapping
from typing import NamedTuple


class Usage(NamedTuple):
    passed: bool
    seconds: float
    cpu_seconds: float  # with those of the tools that it runs
    megabytes: float  # resident, in its largest process


def usage_of(
    *words: object, env: Mapping[str, str] | None = None, program: str | None = None
) -> Usage:
    """`program` is another release's `cdcgen`. Only a command that fails shows its messages."""
    cdcgen = [program] if program else [sys.executable, "-m", "cdcgen"]
    command = [sys.executable, __file__, *cdcgen, *map(str, words)]
    return Usage(*json.loads(subprocess.check_output(command, env=env)))


def _measure(command: list[str]) -> Usage:
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    seconds, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        print(done.stderr, end="", file=sys.stderr)
    megabytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Usage(done.returncode == 0, seconds, used.ru_utime + used.ru_stime, megabytes)


if __name__ == "__main__":
    print(json.dumps(_measure(sys.argv[1:])))
