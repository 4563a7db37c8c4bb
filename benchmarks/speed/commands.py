"""The speed of the model, of `generate` and of the simulators, in one run.

`generate` has every processor core, and the rest have one.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

import cdcgen
from benchmarks.table import markdown
from benchmarks.usage import usage_of
from cdc_model.filter.design import design_filter
from cdc_model.filter.overlap_save import FloatStream
from cdc_model.link.channel import quantise
from cdc_tb.simulators.speed import cycles_per_second

CHUNK_BLOCKS, REPEATS = 1024, 5
TINY = [f"--set={key}" for key in ("filter.fft_size=8", "filter.step=4", "link.length_km=0")]


def seconds(process: Callable[[np.ndarray], object], chunk: np.ndarray, count: int) -> float:
    start = time.perf_counter()
    for _ in range(count):
        process(chunk)
    return time.perf_counter() - start


def single_precision(response: np.ndarray, step: int, x: np.ndarray) -> np.ndarray:
    """Overlap-save in complex64, in batches that stay in the processor's cache."""
    size = len(response)
    blocks = sliding_window_view(np.pad(x, (size - step, 0)), size)[::step]
    out, batch = np.empty((len(blocks), step), np.complex64), max(1, (1 << 16) // size)
    for start in range(0, len(blocks), batch):
        spectra = scipy.fft.fft(blocks[start : start + batch])
        spectra *= response
        out[start : start + batch] = scipy.fft.ifft(spectra, overwrite_x=True)[:, size - step :]
    return out.ravel()


def model_speed(build: cdcgen.Build) -> dict[str, str]:
    spec = build.spec
    noise = np.random.default_rng(0).normal(0, spec.input_rms, (CHUNK_BLOCKS * spec.filter.step, 2))
    codes = quantise(noise @ [1, 1j], spec.core.input_bits)
    fixed, floating = build.core.stream().process, FloatStream(design_filter(spec)).process
    single = partial(
        single_precision, design_filter(spec).H[0, 0].astype(np.complex64), spec.filter.step
    )
    runs = [(fixed, codes, 16), (floating, codes @ [1, 1j], 16), (fixed, codes, 160)]
    runs.append((single, (codes @ [1, 1j]).astype(np.complex64), 16))
    short, baseline, long, quicker = np.min(
        [[seconds(*run) for run in runs] for _ in range(REPEATS)], axis=0
    )
    millions = 16 * len(codes) / 1e6

    def rate(taken: float) -> str:
        return f"{millions / taken:.1f} MS/s; the model has {taken / short:.2f} times that speed"

    found = {"Bit-accurate model": f"{millions / short:.1f} MS/s"}
    found["The same, on 10 times the samples"] = f"{long / short:.1f} times as long"
    found["`scipy.fft` in double precision"] = rate(baseline)
    if spec.filter.taps_per_bin == 1:
        found["`scipy.fft` in single precision"] = rate(quicker)
    return found


def generate(spec: list[str], folder: Path, program: str | None) -> dict[str, str]:
    """Time a first run, with an empty cache, and a repeat. `program` is another release's."""
    environment = os.environ | {"CDCGEN_CACHE": str(folder / "cache")}
    runs = {"warm-up": TINY, "first": spec, "repeat": spec}  # numba and Yosys have caches too
    found = {}
    for name, words in runs.items():
        used = usage_of("generate", *words, "-o", folder / name, env=environment, program=program)
        if not used.passed:
            sys.exit("generate failed")
        if words is spec:
            costs = f"{used.cpu_seconds:.1f} s of processor time, {used.megabytes:.0f} MB"
            found[f"`generate`, {name} run"] = f"{used.seconds:.1f} s, {costs}"
    return found


def simulator_speed(builds: dict[str, cdcgen.Build], simulator: str) -> dict[str, float]:
    runs = [[cycles_per_second(build, simulator) for build in builds.values()] for _ in range(3)]
    return dict(zip(builds, np.max(runs, axis=0), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec", nargs="?", help="a spec file in place of the default")
    parser.add_argument("--no-simulators", action="store_true")
    parser.add_argument(
        "--against",
        metavar="CDCGEN",
        help="another release's command, whose `generate` and Verilog are measured too",
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        builds, found = {}, {}
        for n, program in enumerate(dict.fromkeys([None, args.against])):
            name, folder = program or "This release", Path(directory, str(n))
            found[name] = generate([args.spec] * bool(args.spec), folder, program)
            builds[name] = cdcgen.load_build(folder / "first")
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        found["This release"] |= model_speed(builds["This release"])
        for simulator in () if args.no_simulators else ("verilator", "icarus"):
            for name, rate in simulator_speed(builds, simulator).items():
                found[name][simulator.capitalize()] = f"{rate:,.0f} clocks a second"
    rows = [
        {"Task": task} | {name: each.get(task, "-") for name, each in found.items()}
        for task in found["This release"]
    ]
    print(markdown(rows))


if __name__ == "__main__":
    main()
