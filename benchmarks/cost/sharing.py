"""A shared datapath and the energy cores, against an earlier release and a sweep of registers.

Run as `python -m benchmarks.cost.sharing COMMAND ASAP7_FILE...`. `shared` and `zr` need
`--earlier`, the `cdcgen` program of release 8e0a371. Its cores go through today's flows, beside
today's. Exits with 1 if a bound is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import tomli_w

import cdcgen
from benchmarks.cost.area import ROOT
from benchmarks.cost.real_links import source_of
from benchmarks.cost.seven_nm import LEAST_ENERGY, Report, columns, measure, measure_build
from benchmarks.estimates.designs import CLOCK_MHZ
from benchmarks.table import markdown
from cdc_model.spec.spec_io import override
from cdc_model.support.files import cache_dir
from cdcgen.project import open_project

ENERGY = LEAST_ENERGY | {"core.coefficients": "programmable", "core.clock_mhz": CLOCK_MHZ}
MOST_ENERGY, MOST_AREA, MOST_ZR_ENERGY, MOST_ZR_AREA, MOST_OVER_SWEEP = 0.85, 0.9, 0.9, 0.87, 1.03
SWEPT = {160: "n160", 288: "n288", 320: "n320", 384: "shared"}
SWEPT_DEPTHS = (5, 4, 3)


def example(name: str) -> cdcgen.Spec:
    return cdcgen.load_spec(ROOT / f"examples/{name}.toml", ENERGY)


def measure_earlier(spec: cdcgen.Spec, name: str, args: argparse.Namespace) -> Report:
    """What the earlier release makes of the keys in which `spec` differs from the default."""
    folder = cache_dir("earlier") / name
    if not folder.exists():
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch) / "spec.toml"
            keys = spec.model_dump(exclude_defaults=True, exclude_none=True)
            file.write_text(tomli_w.dumps(keys))
            command = [args.earlier, "generate", file, "-o", folder]
            subprocess.run(command, check=True, stdout=sys.stderr)
    return measure_build(cdcgen.load_build(folder), args, args.flow)


def compared(reports: dict[str, Report]) -> tuple[float, float]:
    """Print two cores, and return the second's energy and area over the first's."""
    before, now = reports.values()
    energy = now["energy"]["pj_per_bit"] / before["energy"]["pj_per_bit"]
    area = now["area"]["units"] / before["area"]["units"]
    print(markdown([{"Core": name} | columns(report) for name, report in reports.items()]))
    print(f"\nRatios: {energy:.3f} of the energy, and {area:.3f} of the area.\n", flush=True)
    return energy, area


def shared(args: argparse.Namespace) -> bool:
    """Two polarisations of 128 lanes. The bounds are for the timed flow."""
    pair = measure_earlier(override(example("n256"), {"core.polarizations": 2}), "pair", args)
    one = measure(example("shared"), args)
    energy, area = compared({"Two of N = 256, earlier": pair, "One of N = 384": one})
    return args.flow != "timed" or (energy <= MOST_ENERGY and area <= MOST_AREA)


def zr(args: argparse.Namespace) -> bool:
    """The OpenZR+ core's measured energy, and the estimated area of `init`'s 800ZR for X and Y."""
    spec = open_project(source_of("openzr_plus"), ENERGY).spec
    before = measure_earlier(spec, "openzr", args)
    energy, _ = compared({"OpenZR+, earlier": before, "OpenZR+": measure(spec, args)})

    def chosen(program: list[str]) -> Any:
        words = ["init", "--preset", "800zr", "--set", "core.polarizations=2", "--json"]
        return json.loads(subprocess.check_output([*program, *words]))["candidates"][0]

    cores = chosen([args.earlier]), chosen([sys.executable, "-m", "cdcgen"])
    for core in cores:
        print(f"800ZR: N = {core['fft_size']}, M = {core['step']}, {core['ge'] / 1e3:,.0f} kGE")
    area = float(cores[1]["ge"] / cores[0]["ge"])
    print(f"Ratio: {area:.3f} of the estimated area.")
    return energy <= MOST_ZR_ENERGY and area <= MOST_ZR_AREA


def registers(args: argparse.Namespace) -> bool:
    """The generator's registers, against one at the end of each stage and more at each depth.

    With those ends fixed, a stage's energy hardly depends on the other stages' depths. So the best
    of the sweep takes each stage at its own best depth.
    """
    rows, met = [], True
    for size in args.size or SWEPT:
        core = cdcgen.model(example(SWEPT[size]))
        own, swept = measure(core.spec, args)["energy"], {}
        for depth in SWEPT_DEPTHS:
            depths = {"core.stage_adder_depth": dict.fromkeys(core.stage_names, depth)}
            swept[depth] = measure(override(core.spec, depths), args)["energy"]
        least = sum(
            min(each["stages_pj_per_sample"][name] for each in swept.values())
            for name in own["stages_pj_per_sample"]
        )
        met &= own["pj_per_sample"] <= MOST_OVER_SWEEP * least
        rows.append(
            {"N": str(size), "The generator's (pJ a bit)": f"{own['pj_per_bit']:.3f}"}
            | {f"Depth {depth}": f"{each['pj_per_bit']:.3f}" for depth, each in swept.items()}
            | {"Over the best by stage": f"{own['pj_per_sample'] / least - 1:+.1%}"}
        )
        print(rows[-1], file=sys.stderr, flush=True)
    print(markdown(rows))
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = {each.__name__: each for each in (shared, zr, registers)}
    parser.add_argument("command", choices=commands)
    parser.add_argument("liberty", nargs="+", type=Path)
    parser.add_argument("--earlier", metavar="PROGRAM")
    parser.add_argument("--size", action="append", type=int, choices=SWEPT, help="for registers")
    parser.add_argument("--flow", choices=("timed", "placed"), default="timed")
    parser.add_argument("--jobs", type=int, default=2, help="Yosys processes")
    args = parser.parse_args()
    if args.command != "registers" and not args.earlier:
        parser.error(f"{args.command} needs --earlier")
    return int(not commands[args.command](args))


if __name__ == "__main__":
    sys.exit(main())
