"""The C model beside the Python model: its time to compile at -O2, and its speed.

Run as `python -m benchmarks.speed.c_model [SPEC]`. Exits with 1 if a bound is missed.
"""

import ctypes
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

import cdcgen
from benchmarks.table import markdown
from cdc_hdl.directory.deliverables.c_model import model_files

MOST_COMPILE_S, LEAST_RATIO = 30, 0.25
BLOCKS, REPEATS = 8192, 7


def main() -> int:
    core = cdcgen.model(*sys.argv[1:2])
    name, graph, polarizations = core.description.name, core.graph, core.description.polarizations
    with tempfile.TemporaryDirectory() as folder:
        for file, text in model_files(core).items():
            Path(folder, Path(file).name).write_text(text)
        started = time.perf_counter()
        command = ["cc", "-std=c99", "-O2", "-fPIC", "-shared", f"{name}_model.c", "-o", "model.so"]
        subprocess.run(command, cwd=folder, check=True)
        compile_s = time.perf_counter() - started
        library = ctypes.CDLL(f"{folder}/model.so")
    new, process = library[f"{name}_model_new"], library[f"{name}_model_process"]
    new.restype = pointer = ctypes.c_void_p
    process.argtypes = [pointer, pointer, ctypes.c_size_t, pointer]

    half, shape = 1 << graph.input_bits - 1, (BLOCKS * graph.step, polarizations, 2)
    signal = np.random.default_rng(0).normal(0, core.input_rms, shape)
    codes = np.clip(np.rint(signal), -half, half - 1).astype(np.int32)
    out = np.empty((BLOCKS * graph.output_step, polarizations, 2), np.int32)
    model, streams = new(), [core.stream(n) for n in range(polarizations)]

    def in_c() -> None:
        process(model, codes.ctypes.data, len(codes), out.ctypes.data)

    def in_python() -> list[np.ndarray]:
        return [stream.process(codes[:, n]) for n, stream in enumerate(streams)]

    in_c()
    np.testing.assert_array_equal(out, np.stack(in_python(), axis=1))
    turns = [[timeit.timeit(each, number=1) for each in (in_c, in_python)] for _ in range(REPEATS)]
    c, python = len(codes) / 1e6 / np.min(turns, axis=0)
    row = {"Compiling at -O2": f"{compile_s:.1f} s", "C, million samples a second": f"{c:.0f}"}
    print(markdown([row | {"Python": f"{python:.0f}", "Ratio": f"{c / python:.2f}"}]))
    return int(compile_s > MOST_COMPILE_S or c < LEAST_RATIO * python)


if __name__ == "__main__":
    sys.exit(main())
