"""Peak resident memory and CPU time of `cdcgen run` on a long .npy capture, and on a tenth of it.

Exits 1 if a run takes 1 GB or more. The files, 3.2 GB at the default size, are deleted afterwards.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format

from benchmarks.usage import Usage, usage_of
from cdc_model.link.channel import transmit
from cdc_model.spec.spec_io import load_spec

LIMIT_MB = 1000


def write_capture(path: Path, length: int) -> None:
    """Two polarisations of the default link at 200 km, repeated to `length` samples each."""
    columns = [transmit(load_spec(), 3400, 7 << 13, 8, seed)[0] for seed in (1, 2)]
    piece = np.stack(columns, axis=1).astype("<c8")
    with path.open("wb") as file:
        header = {"descr": "<c8", "fortran_order": False, "shape": (length, 2)}
        npy_format.write_array_header_1_0(file, header)
        for start in range(0, length, len(piece)):
            file.write(piece[: length - start].data)


def measure(folder: Path, length: int, engine: str) -> Usage:
    """Of one command. Its memory includes mapped pages."""
    source, result = folder / "in.npy", folder / "out.npy"
    write_capture(source, length)
    used = usage_of("run", "--bank", 2, "--engine", engine, "--input", source, "--output", result)
    if not used.passed or np.load(result, mmap_mode="r").shape != (length, 2):
        sys.exit("the run failed")
    result.unlink()
    return used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10**8, help="in each polarisation")
    parser.add_argument("--engine", choices=("fixed", "float"), default="fixed")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="cdcgen-bench-") as name:
        # The short run also fills the compiler's cache, if it is empty.
        lengths = (10_000, options.samples // 10, options.samples)
        results = {length: measure(Path(name), length, options.engine) for length in lengths}
    print(f"{'samples x 2':>12} {'peak MB':>8} {'CPU s':>7}   ({options.engine} engine)")
    for length, used in results.items():
        print(f"{length:>12,} {used.megabytes:>8.0f} {used.cpu_seconds:>7.1f}")
    sys.exit(any(used.megabytes >= LIMIT_MB for used in results.values()))


if __name__ == "__main__":
    main()
