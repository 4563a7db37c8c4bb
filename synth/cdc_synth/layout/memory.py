"""Refusing a core whose placement would not fit in memory."""

import os
from contextlib import suppress
from pathlib import Path

from cdc_hdl.directory.reader import Build
from cdc_model.support.errors import CdcError

_BASE_BYTES, _BYTES_PER_CELL = 400e6, 5000
_CELLS_PER_GE = 0.3  # on the low side, as the true count is checked after mapping
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_estimated_memory(build: Build) -> None:
    """Before any mapping, by the estimate of area in the manifest, if it has one."""
    check_memory(_CELLS_PER_GE * ((build.manifest.get("performance") or {}).get("ge") or 0))


def check_memory(cells: float) -> None:
    needed, limit = _BASE_BYTES + _BYTES_PER_CELL * cells, memory_bytes()
    if needed > limit:
        raise CdcError(
            f"placing this core's {float(f'{cells:.2g}'):,.0f} cells or so takes about "
            f"{needed / 1e9:.1f} GB of memory, and there is {limit / 1e9:.1f} GB; "
            "use `flow='timed'`, or a smaller core"
        )


def memory_bytes() -> int:
    """The machine's memory, or the limit on this container or process if that is lower."""
    import resource  # which Windows lacks, as it does the placer

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)
