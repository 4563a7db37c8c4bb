"""Energy, area and clock on a 7 nm library, in the timed flow. docs/synthesis.md has the methods.

Run as `python -m benchmarks.cost.seven_nm cores|depths ASAP7_FILE...`. Every core has programmable
coefficients, and its figures are cached as soon as they are known. Fails if a netlist differs from
its model.
"""

import argparse
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import cdcgen
from benchmarks.cost.area import ROOT, cached, label, markdown
from benchmarks.estimates.designs import CLOCK_MHZ
from cdc_model.spec.spec_io import override
from cdc_model.support.output import whole_file
from cdc_synth.asic import synthesise
from cdc_synth.library.cells import load_library
from cdcgen.project import open_project

PARALLEL_SIZES = (160, 192, 256, 288, 320)
KINDS = {
    "Least energy": {"core.optimize": "energy"},
    "Least area": {},
    "Textbook": {"core.architecture": "textbook"},
}
DEPTHS = (1, 2, 3, 4, 6, 8)
SMALL = {
    "filter.fft_size": 64,
    "filter.step": 32,
    "link.length_km": 50,
    "core.clock_mhz": CLOCK_MHZ,
}


def measure(spec: cdcgen.Spec, args: argparse.Namespace) -> dict[str, Any]:
    build = open_project(spec, {"core.coefficients": "programmable"}).build

    def report() -> dict[str, Any]:
        library = load_library(args.liberty)
        return asdict(synthesise(build, library, flow="timed", jobs=args.jobs).report)

    found = cached([build.path.name, *(path.read_bytes() for path in args.liberty)], report)
    if found["mismatches"]:
        sys.exit(f"the mapped netlist of {label(spec)} differs from its model")
    print(label(spec), columns(found), file=sys.stderr, flush=True)
    return found


def columns(report: dict[str, Any]) -> dict[str, str]:
    energy = report["energy"]
    return {
        "pJ a bit": f"{energy['pj_per_bit']:.3f}",
        "pJ a sample": f"{energy['pj_per_sample']:.2f}",
        "Glitches": f"{energy['glitch_share']:.0%}",
        "Clock": f"{energy['clock_share']:.0%}",
        "Area (mm²)": f"{report['area']['units'] / 1e6:.4f}",
        "Slack (ns)": f"{report['path']['slack_ns']:+.2f}",
    }


def cores(args: argparse.Namespace) -> None:
    rows = []
    for size in args.size or PARALLEL_SIZES:
        spec = cdcgen.load_spec(ROOT / f"examples/n{size}.toml")
        for kind in args.kind or KINDS:
            report = measure(override(spec, KINDS[kind]), args)
            rows.append({"N": str(size), "Core": kind} | columns(report))
    print(markdown(rows))


def depths(args: argparse.Namespace) -> None:
    """One set of wordlengths at each depth, with clock gating."""
    spec = cdcgen.load_spec(overrides=SMALL | {"core.coefficients": "programmable"})
    spec = cdcgen.model(override(spec, {"core.clock_gating": True})).spec
    reports = {str(d): measure(override(spec, {"core.max_adder_depth": d}), args) for d in DEPTHS}
    print(markdown([{"Depth": name} | columns(report) for name, report in reports.items()]))

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    points = {n: (r["area"]["units"] / 1e6, r["energy"]["pj_per_bit"]) for n, r in reports.items()}
    axes.plot(*zip(*points.values(), strict=True), marker="o", linewidth=1)
    for name, point in points.items():
        axes.annotate(name, point, (6, 5), textcoords="offset points")
    axes.set(xlabel="Area (mm²)", ylabel="Energy (pJ a bit)")
    axes.set_title(f"N = 64 on ASAP7 at {CLOCK_MHZ} MHz, by core.max_adder_depth", fontsize=10)
    axes.grid(alpha=0.3)
    axes.margins(0.08)
    with whole_file(args.output) as scratch:
        figure.savefig(scratch, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=("cores", "depths"))
    parser.add_argument("liberty", nargs="+", type=Path)
    parser.add_argument("--size", action="append", type=int, choices=PARALLEL_SIZES)
    parser.add_argument("--kind", action="append", choices=KINDS)
    parser.add_argument("--output", "-o", type=Path, default=ROOT / "docs/img/energy-area.png")
    parser.add_argument("--jobs", type=int, default=2, help="Yosys processes")
    args = parser.parse_args()
    (cores if args.command == "cores" else depths)(args)


if __name__ == "__main__":
    main()
