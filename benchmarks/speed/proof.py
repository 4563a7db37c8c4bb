"""The processor time and memory of `cdcgen prove`, with an empty cache and then with a full one.

Exits 1 if a core is not proved, or if the default core takes over five minutes. Each time is of one
whole command, with Yosys and ABC. Generating the core, and numba's compilation, are not counted.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import cdcgen
from benchmarks.usage import usage_of
from cdcgen.project import open_project

EXAMPLES = Path(__file__).parents[2] / "examples"
NAMES = ["n160", "n192", "n256", "n288", "n320", "n512", "n1024", "long_reach", "ecp5"]
CORES = ["default", *(str(EXAMPLES / f"{name}.toml") for name in [*NAMES, "programmable"])]
MOST_SECONDS = 300


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cores", nargs="*", default=CORES, help="specs, builds, or `default`")
    tiny = {"filter.fft_size": 8, "filter.step": 4, "link.length_km": 0}
    cores, missed = parser.parse_args().cores, False
    cdcgen.prove(cdcgen.load_spec(overrides=tiny))
    print(f"{'core':16} {'first, s':>9} {'again, s':>9} {'MB':>6}")
    for core in cores:
        build = open_project(None if core == "default" else core).build
        with tempfile.TemporaryDirectory(prefix="cdcgen-bench-") as cache:
            env = os.environ | {"CDCGEN_CACHE": cache}
            first, again = (usage_of("prove", build.path, env=env) for _ in range(2))
        figures = f"{first.cpu_seconds:9.0f} {again.cpu_seconds:9.0f} {first.megabytes:6.0f}"
        print(f"{Path(core).stem:16} {figures}{'  NOT PROVED' * (not first.passed)}", flush=True)
        missed |= not first.passed or (core == "default" and first.cpu_seconds > MOST_SECONDS)
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
