"""The speed of the model, of `generate` and of the simulators, on one core and in one run."""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

import cdcgen
from benchmarks.usage import usage_of
from cdc_model.filter.design import design_filter
from cdc_model.filter.overlap_save import FloatStream
from cdc_model.link.channel import quantise
from cdc_tb.simulators.speed import cycles_per_second

CHUNK_BLOCKS, REPEATS = 1024, 5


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


def model_speed(build: cdcgen.Build) -> None:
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
    print(f"bit-accurate model      {millions / short:8.1f} MS/s")
    print(f"float64 scipy.fft       {millions / baseline:8.1f} MS/s")
    print(f"model over float64      {baseline / short:8.2f}")
    if spec.filter.taps_per_bin == 1:
        print(f"complex64 scipy.fft     {millions / quicker:8.1f} MS/s")
        print(f"model over complex64    {quicker / short:8.2f}")
    print(f"10 times the samples    {long / short:8.1f} times as long")


def generate(spec: list[str], directory: str) -> None:
    used = usage_of("generate", *spec, "-o", directory)
    if not used.passed:
        sys.exit("generate failed")
    print(f"generate                {used.seconds:8.1f} s, {used.megabytes:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec", nargs="?", help="a spec file in place of the default")
    parser.add_argument("--no-simulators", action="store_true")
    args = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as directory:
        # A tiny core first, so that numba and Yosys have filled their caches.
        tiny = {"filter.fft_size": 8, "filter.step": 4, "link.length_km": 0}
        tiny |= {"link.symbol_rate_gbd": 1}
        cdcgen.generate(cdcgen.load_spec(overrides=tiny), output=directory)
        generate([args.spec] if args.spec else [], directory)
        build = cdcgen.load_build(directory)
        model_speed(build)
        for simulator in () if args.no_simulators else ("verilator", "icarus"):
            print(f"{simulator:23} {cycles_per_second(build, simulator):8.1f} cycles/s")


if __name__ == "__main__":
    main()
