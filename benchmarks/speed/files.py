"""The rate of `run` from .npy to .npy, beside that of the float64 filter in memory.

Exits 1 if `--raw` reaches less than half the filter's rate for any of the stored types. Rates are
samples a second of processor time, the system's share included. Each is the best of several turns
that alternate with the filter's. Starting Python and building the default core are not counted.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from cdc_model.filter.design import design_filter
from cdc_model.filter.overlap_save import FloatStream
from cdc_model.link.channel import transmit
from cdcgen.commands.run import run_file
from cdcgen.project import Project, open_project

BANK = 2
LEAST_RAW_RATIO = 0.5


def received_codes(project: Project, length: int) -> np.ndarray:
    """Two polarisations of the link as complex ADC codes, repeated to `length` samples each."""
    dispersion = project.spec.link.bank_dispersions_ps_nm[BANK]
    columns = [transmit(project.spec, dispersion, 7 << 13, 8, seed)[0] for seed in (1, 2)]
    parts = np.stack(columns, axis=1).view(float)
    top = 1 << project.spec.core.input_bits - 1
    codes = np.rint(parts * project.core.input_rms / parts.std()).clip(-top, top - 1)
    return np.resize(codes.view(complex), (length, 2))


def processor_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1 << 22, help="in each polarisation")
    parser.add_argument("--turns", type=int, default=5)
    options = parser.parse_args()
    project = open_project()
    codes = received_codes(project, options.samples - options.samples % project.spec.filter.step)
    design, columns = design_filter(project.spec), np.ascontiguousarray(codes.T)
    cases = {
        "--raw, int8": (codes.view(float).astype(np.int8), True),
        "--raw, int16": (codes.view(float).astype(np.int16), True),
        "--raw, complex64": (codes.astype(np.complex64), True),
        "--raw, complex128": (codes, True),
        "scaled, complex64": (0.01 * codes.astype(np.complex64), False),
    }
    baseline = "float64 filter in memory"
    works = {baseline: lambda: [FloatStream(design).process(x, BANK) for x in columns]}
    with tempfile.TemporaryDirectory(prefix="cdcgen-bench-") as folder:
        for k, (name, (stored, raw)) in enumerate(cases.items()):
            source, result = Path(folder, f"in{k}.npy"), Path(folder, "out.npy")
            np.save(source, stored)
            works[name] = partial(
                run_file, project, samples=source, output=result, bank=BANK, raw=raw
            )
        turns = [[processor_seconds(work) for work in works.values()] for _ in range(options.turns)]
    rates = dict(zip(works, codes.size / np.min(turns, axis=0), strict=True))
    print(f"{'':<26} {'MS/s':>6} {'ratio':>6}")
    for name, rate in rates.items():
        print(f"{name:<26} {rate / 1e6:>6.1f} {rate / rates[baseline]:>6.2f}")
    raw_rates = [rates[name] for name, (_, raw) in cases.items() if raw]
    sys.exit(int(min(raw_rates) < LEAST_RAW_RATIO * rates[baseline]))


if __name__ == "__main__":
    main()
