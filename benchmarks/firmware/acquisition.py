"""How often, and how exactly, the C firmware acquires on seeded links.

Run as `python -m benchmarks.firmware.acquisition [SPEC.toml | BUILD_DIR | PRESET]`. Each trial runs
the build's own C from reset, against the bit-accurate FFT and monitor, on fresh samples throughout.
Exits 1 if fewer than 99% of a family's links are found within the bounds, or if any absent one is.
"""

import argparse
import math
import sys
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.cost.real_links import source_of
from benchmarks.table import markdown
from cdc_hdl.directory.deliverables.firmware import TableConstants
from cdc_hdl.directory.reader import Build
from cdc_model.link.impairments import Impairments
from cdc_model.link.modulation import ideal_noise_density
from cdc_model.link.transmission import Transmission
from cdc_model.spec.link import Link
from cdc_model.spec.receiver_response import ReceiverResponse
from cdc_tb.firmware.boards import ModelBoard, adc_of
from cdc_tb.firmware.host import HostFirmware, Search
from cdcgen.project import open_project

FIRST_FRESH_SEED = 10_000  # Seeds below this were used while the method was designed.
MOST_BLOCKS, MOST_OFFSET_ERROR_GHZ = 200_000, 0.3
FORMATS = (("16qam", None), ("16qam", 3.4), ("64qam", 4.5), ("8qam", None), ("qpsk", None))
FAMILIES = ("mixed", "hardest", "absent")


@dataclass(frozen=True)
class Trial:
    link: Link
    dispersion_ps_nm: float
    impairments: Impairments
    seed: int
    snr_db: float = 0.0  # over the FEC threshold's
    level_db: float = 0.0

    def run(self, build: Build) -> tuple[Search, ModelBoard]:
        """The link always has two polarisations. A core with one gets X."""
        spec, density = build.spec, ideal_noise_density(self.link) * 10 ** (-self.snr_db / 10)
        signal = Transmission(
            self.link, self.dispersion_ps_nm, density, 2, self.impairments, self.seed, -26
        )
        scale = math.sqrt(2) * spec.input_rms * 10 ** (self.level_db / 20)
        adc = adc_of(
            lambda count: signal.read(count)[:, : spec.core.polarizations],
            scale,
            spec.core.input_bits,
        )
        board = ModelBoard(build, adc)
        return HostFirmware(build).acquire(board, spec.link.wavelength_nm), board


def draw(build: Build, family: str, seed: int) -> Trial:
    """In "mixed", each quantity is at an end of its range in a third of the trials."""
    rng, ranges = np.random.default_rng([seed, FAMILIES.index(family)]), TableConstants(build.core)

    def between(low: float, high: float) -> float:
        return float(np.interp(rng.uniform(-0.25, 1.25), [0, 1], [low, high]))

    modulation, entropy_bits = FORMATS[seed % len(FORMATS)]
    changes = {"modulation": modulation, "entropy_bits": entropy_bits, "target_ber": 2e-2}
    changes |= {"roll_off": between(0.05, 0.1 if seed % 2 else 0.4), "carrier_offset_ghz": 0.0}
    impairments = Impairments(
        rotation_rad=rng.uniform(0, np.pi),
        retardance_rad=rng.uniform(0, 2 * np.pi),
        differential_delay_ps=between(0, 30),
        linewidth_hz=500e3,
        carrier_offset_hz=1e9 * between(*ranges.range_ghz),
        clock_error_ppm=between(-20, 20) * (seed % 7 > 0),
    )
    low, high = ranges.range_ps_nm
    dispersion = float(np.clip(rng.uniform(-0.03, 1.03) * (high - low) + low, low, high))
    link = build.spec.link.model_copy(update=changes)
    trial = Trial(link, dispersion, impairments, seed, level_db=between(-2, 2))
    if family == "hardest":  # The most noise, the fewest bins, and the fastest turn of the clock.
        weakest = {"modulation": "qpsk", "entropy_bits": None, "roll_off": 0.05}
        extremes = {"carrier_offset_hz": 1e9 * ranges.range_ghz[seed % 2]}
        extremes |= {"clock_error_ppm": rng.choice([-20.0, 20.0])}
        return replace(
            trial,
            link=link.model_copy(update=weakest),
            impairments=replace(impairments, **extremes),
        )
    if family == "absent":  # One in four is noise alone. The rest are 60 to 100,000 ps/nm too far.
        beyond = 60 * (1e5 / 60) ** rng.random()
        dispersion = float(rng.choice([low - beyond, high + beyond]))
        return replace(trial, dispersion_ps_nm=dispersion, snr_db=(-200, 0, 10, 30)[seed % 4])
    return trial


def run_family(
    build: Build, family: str, seeds: range, within_ps_nm: float, verbose: bool
) -> tuple[dict[str, str], bool]:
    """A row of the table, and whether the family meets its target."""
    verdicts: Counter[str] = Counter()
    errors, offsets, blocks, good = [], [], [], 0
    for seed in seeds:
        trial = draw(build, family, seed)
        search, board = trial.run(build)
        verdicts[search.verdict] += 1
        blocks.append(board.blocks)
        passed = search.result == "NOT_FOUND" and board.table is build.core.tables[0]
        passed &= family == "absent"
        if search.result == "OK":
            errors.append(abs(search.dispersion_ps_nm - trial.dispersion_ps_nm))
            offset_ghz = trial.impairments.carrier_offset_hz / 1e9
            offsets.append(abs(search.carrier_offset_ghz - offset_ghz))
            exact = errors[-1] <= within_ps_nm and offsets[-1] <= MOST_OFFSET_ERROR_GHZ
            passed = exact and family != "absent"
        good += passed
        if verbose or not passed:
            print(
                f"  seed {seed}: {trial.dispersion_ps_nm:.1f} ps/nm, {trial.link.modulation}, "
                f"roll-off {trial.link.roll_off:.3f}, {trial.impairments}: {search}",
                file=sys.stderr,
                flush=True,
            )
    row = {
        "Links": family.capitalize(),
        "Right": f"{good} of {len(seeds)}",
        "Verdicts": ", ".join(f"{count} `{verdict}`" for verdict, count in verdicts.items()),
        "Blocks": f"{min(blocks):,} to {max(blocks):,}",
    }
    if errors:
        rms = np.sqrt(np.mean(np.square(errors)))
        row["Error: rms, most (ps/nm)"] = f"{rms:.1f}, {max(errors):.1f}"
        row["Offset's error: most (MHz)"] = f"{1e3 * max(offsets):.0f}"
    share = 1 if family == "absent" else 0.99
    return row, good >= share * len(seeds) and max(blocks) <= MOST_BLOCKS


def show_limits(build: Build, seeds: range) -> None:
    """Past the corners: one change at a time to 16-QAM with a roll-off of 0.1."""
    edge_ghz = build.spec.link.sample_rate_hz / 2e9
    sharp = ReceiverResponse(
        frequency_ghz=(0, edge_ghz - 0.05, edge_ghz + 0.05, 2 * edge_ghz),
        magnitude_db=(0, 0, -60, -60),
    )
    rows: list[tuple[str, dict[str, object], float, float]] = [
        *((f"roll-off {x}", {"roll_off": x}, 3.6, 0) for x in (0.015, 0.03, 0.5, 0.7)),
        *((f"brick wall, {x} GHz", {"receiver_response": sharp}, x, 0) for x in (2, 2.5, 3, 3.6)),
        *((f"offset {x} GHz", {}, x, 0) for x in (4.5,)),
        *((f"{x} dB", {}, 3.6, x) for x in (-8, -12)),
    ]
    plain = {"modulation": "16qam", "entropy_bits": None, "roll_off": 0.1}
    for name, changes, offset_ghz, snr_db in rows:
        results = []
        for seed in seeds:
            trial = draw(build, "mixed", seed)
            link = trial.link.model_copy(update=plain | changes)
            impairments = replace(trial.impairments, carrier_offset_hz=1e9 * offset_ghz)
            search, _ = replace(trial, link=link, impairments=impairments, snr_db=snr_db).run(build)
            error = search.dispersion_ps_nm - trial.dispersion_ps_nm
            errors = f"{error:+.0f} ps/nm {1e3 * (search.carrier_offset_ghz - offset_ghz):+.0f} MHz"
            results.append(errors if search.result == "OK" else search.verdict)
        print(f"{name}: {', '.join(results)}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="?", default="monitor")
    parser.add_argument("--set", action="append", default=[], metavar="section.key=VALUE")
    parser.add_argument("--within", type=float, default=20, metavar="PS_NM")
    parser.add_argument("--family", action="append", choices=FAMILIES)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=FIRST_FRESH_SEED)
    parser.add_argument(
        "--limits", action="store_true", help="go past the corners, and only report"
    )
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    build = open_project(source_of(options.source), options.set).build
    seeds = range(options.first_seed, options.first_seed + options.trials)
    if options.limits:
        show_limits(build, seeds)
        return 0
    found = [
        run_family(build, family, seeds, options.within, options.verbose)
        for family in options.family or FAMILIES
    ]
    print(markdown([row for row, _ in found]))
    return int(not all(met for _, met in found))


if __name__ == "__main__":
    sys.exit(main())
