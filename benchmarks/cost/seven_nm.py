"""Energy, area and clock on a 7 nm library. docs/flows.md has the methods.

Run as `python -m benchmarks.cost.seven_nm headline|baselines|cores|wires|depths ASAP7_FILE...`.
Every core has programmable coefficients, and its figures are cached as soon as they are known.
Fails if a netlist differs from its model, or if a core of the headline misses its clock.
"""

import argparse
import base64
import sys
from dataclasses import asdict
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import cdcgen
from benchmarks.cost.area import ROOT, cached, label
from benchmarks.estimates.designs import CLOCK_MHZ
from benchmarks.table import markdown
from cdc_model.estimate.prices import wire_factor
from cdc_model.spec.spec_io import override
from cdc_model.support.output import whole_file
from cdc_synth.asic import placement_picture, synthesise
from cdc_synth.library.cells import Library, load_library
from cdcgen.cli.support.common import show_progress
from cdcgen.project import open_project

# OpenROAD-flow-scripts bans these cells of ASAP7, though its own maps still use two of them.
BANNED, STILL_USED = ("*x1p*", "*xp*", "SDF*", "ICG*"), ("HAxp5_*", "ICGx1_*")
PARALLEL_SIZES = (160, 192, 256, 288, 320)
LEAST_ENERGY = {"core.optimize": "energy"}
# The options that were best for the conventional design in `baselines`.
CONVENTIONAL = {
    "core.architecture": "textbook",
    "core.clock_gating": True,
    "core.adders": "inverting",
    "core.late_limiters": True,
    "wordlengths.rounding": "compensated",
    "wordlengths.limiter": "lean",
}
# Late limiters save energy, and add area.
RIVALS: dict[str, dict[str, Any]] = {
    "three multipliers": {"core.multiplier": "three"},
    "three multipliers, saturation before the register": {
        "core.multiplier": "three",
        "core.late_limiters": False,
    },
    "four multipliers": {"core.multiplier": "four"},
}
BASELINE_CHANGES = (
    {},
    {"core.multiplier": "four"},
    {"core.multiplier": "four", "core.max_adder_depth": 3},
    *({"core.max_adder_depth": depth} for depth in (3, 2, 4)),
    {"core.clock_gating": False},
    {"core.adders": "carry-save"},
    {"core.late_limiters": False},
    {"wordlengths.rounding": "half-up"},
    {"wordlengths.limiter": "exact"},
)
KINDS = {"Least energy": LEAST_ENERGY, "Least area": {}, "Textbook": CONVENTIONAL}
DEPTHS = (1, 2, 3, 4, 6, 8)
SMALL = {
    "filter.fft_size": 64,
    "filter.step": 32,
    "link.length_km": 50,
    "core.clock_mhz": CLOCK_MHZ,
}
# N, M, the FFT's lanes, and a length in km that they reach.
WIRED = (
    (16, 8, 16, 10),
    (32, 16, 32, 20),
    (64, 32, 64, 50),
    (128, 64, 128, 100),
    (256, 128, 256, 200),
    (384, 256, 384, 200),
    (128, 64, 32, 100),
)
Report = dict[str, Any]


def usable_library(paths: list[Path]) -> Library:
    def matches(name: str, patterns: tuple[str, ...]) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in patterns)

    names = load_library(paths).cells
    return load_library(paths, [n for n in names if matches(n, BANNED) > matches(n, STILL_USED)])


def measure(spec: cdcgen.Spec, args: argparse.Namespace, flow: str | None = None) -> Report:
    """What `synth` gives as JSON. A placed core also has its `picture`, in base 64."""
    build = open_project(spec, {"core.coefficients": "programmable"}).build
    return measure_build(build, args, flow or args.flow)


def measure_build(build: cdcgen.Build, args: argparse.Namespace, flow: str) -> Report:
    def report() -> Report:
        library = usable_library(args.liberty)
        with show_progress() as progress:
            done = synthesise(build, library, flow=flow, jobs=args.jobs, progress=progress)
        picture = placement_picture(done) if done.layout else b""
        return asdict(done.report) | {"picture": base64.b64encode(picture).decode()}

    files = [path.read_bytes() for path in args.liberty]
    spec, digests = build.spec, sorted(build.manifest["files"].items())
    found = cached([digests, flow, BANNED, STILL_USED, *files], report)
    if found["mismatches"]:
        sys.exit(f"the mapped netlist of {label(spec)} differs from its model")
    print(label(spec), columns(found), file=sys.stderr, flush=True)
    return found


def columns(report: Report) -> dict[str, str]:
    energy, wires = report["energy"], report["wires"]
    row = {
        "pJ a bit": f"{energy['pj_per_bit']:.3f}",
        "pJ a sample": f"{energy['pj_per_sample']:.2f}",
        "Glitches": f"{energy['glitch_share']:.0%}",
        "Clock": f"{energy['clock_share']:.0%}",
        "Area (mm²)": f"{report['area']['units'] / 1e6:.4f}",
        "Slack (ns)": f"{report['path']['slack_ns']:+.2f}",
    }
    if wires:
        row["Wire (mm)"] = f"{wires['length_mm']:,.0f}"
        row["µm a pin"] = f"{wires['um_per_pin']:.2f}"
        row["Energy in wires"] = f"{wires['energy_share']:.0%}"
    return row


def headline(args: argparse.Namespace) -> None:
    """The energy core, beside the conventional core that is best for each figure."""
    spec = cdcgen.load_spec(args.spec)
    ours = measure(override(spec, LEAST_ENERGY), args)
    if ours["picture"]:
        with whole_file(args.output or ROOT / "docs/img/placement.png") as scratch:
            scratch.write_bytes(base64.b64decode(ours["picture"]))
    others = {
        kind: measure(override(spec, CONVENTIONAL | keys), args) for kind, keys in RIVALS.items()
    }
    print(headline_table(ours, others), end="\n\n")
    reports = {"cdcgen": ours} | {f"Conventional, {k}": r for k, r in others.items()}
    print(markdown([{"Core": name} | columns(report) for name, report in reports.items()]))
    if missed := [name for name, report in reports.items() if report["path"]["slack_ns"] < 0]:
        sys.exit(f"the clock is missed by: {'; '.join(missed)}")


def headline_table(ours: Report, others: dict[str, Report]) -> str:
    figures = {
        "Energy with glitches (pJ a bit)": ("energy", "pj_per_bit", 1, ".2f"),
        "Cell area (mm²)": ("area", "units", 1e-6, ".3f"),
        "Die area (mm²)": ("die", "area_mm2", 1, ".3f"),
        "Wire (mm)": ("wires", "length_mm", 1, ",.0f"),
    }
    rivals = {k: r for k, r in others.items() if r["path"]["slack_ns"] >= 0} or others
    rows = []
    for name, (part, key, scale, form) in figures.items():
        if ours[part]:
            best, kind = min((report[part][key], kind) for kind, report in rivals.items())
            rows.append(
                {
                    f"At {ours['clock_mhz']:.0f} MHz, {ours['flow']}": name,
                    "cdcgen": format(ours[part][key] * scale, form),
                    "Conventional radix-4 design": format(best * scale, form),
                    "With": kind,
                    "Ratio": f"{ours[part][key] / best:.2f}",
                }
            )
    return markdown(rows)


def baselines(args: argparse.Namespace) -> None:
    """The conventional design at N = 64, with one option changed at a time."""
    spec, rows = cdcgen.load_spec(overrides=SMALL | CONVENTIONAL), []
    for change in BASELINE_CHANGES:
        name = ", ".join(f"`{key} = {value}`".lower() for key, value in change.items())
        rows.append({"Change": name or "None"} | columns(measure(override(spec, change), args)))
    print(markdown(rows))


def cores(args: argparse.Namespace) -> None:
    rows = []
    for size in args.size or PARALLEL_SIZES:
        spec = cdcgen.load_spec(ROOT / f"examples/n{size}.toml")
        for kind in args.kind or KINDS:
            report = measure(override(spec, KINDS[kind]), args)
            rows.append({"N": str(size), "Core": kind} | columns(report))
    print(markdown(rows))


def wires(args: argparse.Namespace) -> None:
    """What placement adds to the energy of the timed flow, as the FFT grows."""
    rows = []
    for size, step, lanes, km in WIRED:
        shape = {"filter.fft_size": size, "filter.step": step, "core.fft_lanes": lanes}
        spec = cdcgen.load_spec(overrides=SMALL | LEAST_ENERGY | shape | {"link.length_km": km})
        timed, placed = (measure(spec, args, flow) for flow in ("timed", "placed"))
        ratio = placed["energy"]["pj_per_bit"] / timed["energy"]["pj_per_bit"]
        ratios = {"Placed over timed": f"{ratio:.3f}", "Estimated": f"{wire_factor(lanes):.3f}"}
        rows.append({"Core": label(spec)} | columns(placed) | ratios)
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
    with whole_file(args.output or "energy-area.png") as scratch:
        figure.savefig(scratch, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = {each.__name__: each for each in (headline, baselines, cores, wires, depths)}
    parser.add_argument("command", choices=commands)
    parser.add_argument("liberty", nargs="+", type=Path)
    parser.add_argument("--size", action="append", type=int, choices=PARALLEL_SIZES)
    parser.add_argument("--kind", action="append", choices=KINDS)
    parser.add_argument("--output", "-o", type=Path, help="the picture")
    parser.add_argument("--flow", choices=("placed", "timed"), default="placed")
    parser.add_argument("--spec", default=ROOT / "examples/n256.toml", help="for the headline")
    parser.add_argument("--jobs", type=int, default=2, help="Yosys processes")
    args = parser.parse_args()
    commands[args.command](args)


if __name__ == "__main__":
    main()
