"""What a table from the C firmware costs beside the offline one, and how large the firmware is.

Run as `python -m benchmarks.firmware.tables [SPEC.toml | BUILD_DIR ...]`. Exits 1 if a table costs
over 0.03 dB more, or if the firmware is over 32 kB.
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import cdcgen
from benchmarks.cost.real_links import source_of
from benchmarks.table import markdown
from cdc_hdl.directory.deliverables.calibration import calibration_of
from cdc_hdl.directory.deliverables.firmware import TableConstants
from cdc_hdl.directory.reader import Build
from cdc_model.core.monitor import offset_range_ghz
from cdc_model.graph.tables import CoefficientTable, make_tables
from cdc_model.performance.corners import Corner, nominal_corners
from cdc_model.performance.penalty import measure_penalty
from cdc_model.spec.spec_io import given_keys
from cdc_tb.firmware.host import HostFirmware, c_compiler, firmware_sources
from cdcgen.project import open_project

STRICT = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror")
MOST_BYTES, MOST_EXCESS_DB = 32_000, 0.03


def excess_db(
    build: Build,
    dispersion_ps_nm: float,
    wavelength_nm: float,
    offset_ghz: float,
    symbols: int,
    module: Mapping[str, Any] | None = None,
) -> float:
    """Both tables filter the same noisy signal in the bit-accurate model, at the FEC threshold.

    The firmware is given the keys of `module` at run time. The worse polarisation counts.
    """
    changes = {"link.dispersion_ps_nm": dispersion_ps_nm, "link.wavelength_nm": wavelength_nm}
    changes |= {"link.carrier_offset_ghz": offset_ghz, **(module or {})}
    core, spec = build.core, cdcgen.load_build(build, changes).spec
    calibration = calibration_of(spec, offset_range_ghz(build.spec)) if module else None
    words = HostFirmware(build, calibration).table(dispersion_ps_nm, wavelength_nm, offset_ghz)
    assert words is not None, "the firmware refused a fibre within its range"
    ours = CoefficientTable.from_words(core.graph, dispersion_ps_nm, words)

    def penalty_db(tables: tuple[CoefficientTable, ...], corner: Corner) -> float:
        loaded = replace(core, spec=spec, tables=tables)
        return measure_penalty(loaded, 0, symbols=symbols, corner=corner).penalty_db

    offline = make_tables(core.graph, spec)
    return max(penalty_db((ours,), at) - penalty_db(offline, at) for at in nominal_corners(spec))


def fibres(build: Build, count: int) -> list[tuple[float, float, float]]:
    """Even steps across the range, ends included, at seeded wavelengths and offsets."""
    rng, ranges = np.random.default_rng(0), TableConstants(build.core)
    own_nm = build.spec.link.wavelength_nm
    wavelengths_nm = own_nm * rng.uniform(1528.8 / 1550, 1567.1 / 1550, count)
    dispersions = 0.99999 * np.linspace(*ranges.range_ps_nm, count) * (own_nm / wavelengths_nm) ** 2
    offsets_ghz = rng.permutation(np.linspace(*ranges.range_ghz, count))
    return list(zip(*(x.tolist() for x in (dispersions, wavelengths_nm, offsets_ghz)), strict=True))


def size_bytes(build: Build) -> int:
    """Code and constants at -Os, without libm. Any warning is an error."""
    units = [path for path in firmware_sources(build) if path.suffix == ".c"]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*c_compiler(), *STRICT, "-Os", "-c", *units], cwd=folder, check=True)
        sizes = subprocess.check_output(["size", "-t", *Path(folder).glob("*.o")], text=True)
    text, data, zeroed = map(int, sizes.splitlines()[-1].split()[:3])
    assert data == zeroed == 0, "the firmware has state of its own"
    return text


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", default=["monitor", "openzr_plus"])
    parser.add_argument("--set", action="append", default=[], metavar="section.key=VALUE")
    parser.add_argument("--module", type=Path, help="a spec with only a calibration's keys")
    parser.add_argument("--points", type=int, default=21)
    parser.add_argument("--symbols", type=int, default=1 << 18)
    options, missed, rows = parser.parse_args(), False, []
    warnings.simplefilter("ignore")
    module = options.module and given_keys(options.module)
    for source in options.sources:
        build = open_project(source_of(source), options.set).build
        costs = [
            excess_db(build, *fibre, options.symbols, module)
            for fibre in fibres(build, options.points)
        ]
        size = size_bytes(build)
        excess = f"{min(costs):+.3f} to {max(costs):+.3f}"
        rows.append({"Core": f"`{source}`", "Extra penalty (dB)": excess, "Bytes": f"{size:,}"})
        print(*(f"{cost:+.3f}" for cost in costs), file=sys.stderr, flush=True)
        missed |= not max(costs) <= MOST_EXCESS_DB or size > MOST_BYTES
    print(markdown(rows))
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
