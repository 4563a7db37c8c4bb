"""Standard-cell area of many cores, as Markdown tables. docs/flows.md has the methods.

Every core is given programmable coefficients, so that all have the same kind of store. Each core's
figures are cached as soon as they are known, so an interrupted run goes on where it stopped.
"""

import argparse
import math
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from benchmarks.table import markdown
from cdc_hdl.export.tools import run_yosys, scratch_folder
from cdc_model.assess.summary import core_reach_ps_nm
from cdc_model.performance import analytic
from cdc_model.performance.penalty import measure_penalty
from cdc_model.spec.spec import Spec
from cdc_model.spec.spec_io import load_spec, override
from cdc_model.support.digest import cache_key
from cdc_model.support.errors import CdcError
from cdc_model.support.files import cache_dir
from cdc_model.support.output import whole_file
from cdc_synth.cache import load_entry, store_entry
from cdc_synth.gates.flows import reference_flow
from cdc_synth.library.cells import LIBRARY_FILE, load_library
from cdc_synth.mapping.modules import UNIT, read_verilog
from cdcgen.cli.support.common import show_progress
from cdcgen.commands.synth import synth
from cdcgen.project import Project, open_project

ROOT = Path(__file__).resolve().parents[2]
PAPER_SIZES = (160, 192, 256, 288, 320, 512, 1024)
LONG_REACH = (
    {"filter.fft_size": 4096, "filter.step": 3072, "core.fft_lanes": 128, "link.length_km": 1500},
    {"filter.taps_per_bin": 2, "link.length_km": 1000},
    {"filter.taps_per_bin": 2, "link.length_km": 2000},
)


@dataclass(frozen=True)
class Measured:
    """`report` is `cdcgen synth`'s. `penalty_db` is in the spec's bank of most dispersion."""

    spec: Spec
    report: dict[str, Any]
    penalty_db: float
    reach_km: float

    @property
    def ge(self) -> float:
        return float(self.report["area"]["ge"])

    @property
    def ge_per_sample(self) -> float:
        return self.ge / self.report["samples_per_clock"]

    def figure(self, part: str, key: str, form: str) -> str:
        return format(self.report[part][key], form) if self.report[part] else "-"


def measure(spec: Spec, *, area_only: bool, jobs: int | None = None) -> Measured:
    print(f"{label(spec)}, {spec.core.architecture}", file=sys.stderr)
    project = open_project(spec)
    manifest = project.build.manifest
    verilog = [manifest["files"][name] for name in manifest["verilog"]]

    def synthesise() -> dict[str, Any]:
        with show_progress() as progress:
            report = synth(project, area_only=area_only, jobs=jobs, progress=progress)
        if report.mismatches:
            raise CdcError(f"the mapped netlist of {label(spec)} differs from its model")
        return asdict(report)

    key = [verilog, manifest["banks"], reference_flow(load_library()).key, area_only]
    # A cached build's name changes with the spec.
    link = cached([project.build.path.name], lambda: penalty_and_reach(project))
    return Measured(spec, cached(key, synthesise), **link)


def cached(key: list[Any], compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    folder, name = cache_dir("area"), cache_key(key)
    if load_entry(folder, name) is None:
        store_entry(folder, name, compute())
    return dict(load_entry(folder, name))


def penalty_and_reach(project: Project) -> dict[str, float]:
    """The reach counts the ADC, and white noise that costs what the core is measured to cost."""
    spec, dispersions = project.spec, project.spec.link.bank_dispersions_ps_nm
    dispersion = max(dispersions, key=abs)
    measured = measure_penalty(project.core, dispersions.index(dispersion))
    noise = 10 ** (-measured.sqnr_db / 10)
    if math.isfinite(measured.penalty_db):
        noise = analytic.allowed_noise(spec, dispersion, measured.penalty_db)
    reach_km = core_reach_ps_nm(spec, noise) / abs(spec.link.dispersion_ps_nm_km)
    return {"penalty_db": measured.penalty_db, "reach_km": reach_km}


def label(spec: Spec) -> str:
    text = f"N = {spec.filter.fft_size}, M = {spec.filter.step}"
    if spec.fold > 1:
        text += f", {spec.fft_lanes} lanes"
    if spec.filter.taps_per_bin > 1:
        text += f", {spec.filter.taps_per_bin} taps for {spec.link.bank_label(spec.banks - 1)}"
    return text


def area_columns(core: Measured) -> dict[str, str]:
    return {
        "Core": label(core.spec),
        "Samples a clock": str(core.report["samples_per_clock"]),
        "Area (MGE)": f"{core.ge / 1e6:.3f}",
        "kGE per sample per clock": f"{core.ge_per_sample / 1e3:.2f}",
    }


def link_columns(core: Measured) -> dict[str, str]:
    return {"Penalty (dB)": f"{core.penalty_db:.3f}", "Reach (km)": f"{core.reach_km:,.0f}"}


def cores(specs: list[Spec], args: argparse.Namespace) -> None:
    rows = []
    for spec in specs:
        core = measure(spec, area_only=args.area_only, jobs=args.jobs)
        row = area_columns(core)
        row["Path (ns)"] = core.figure("path", "delay_ns", ".2f")
        row["pJ a sample"] = core.figure("energy", "pj_per_sample", ".0f")
        row |= link_columns(core)
        if spec.fold == 1:  # the baseline is a fully parallel design
            baseline = override(spec, {"core.architecture": "textbook"})
            textbook = measure(baseline, area_only=not args.time_textbook, jobs=args.jobs)
            row["Textbook (MGE)"] = f"{textbook.ge / 1e6:.3f}"
            row["Textbook penalty (dB)"] = f"{textbook.penalty_db:.3f}"
            if args.time_textbook:
                row["Textbook path (ns)"] = textbook.figure("path", "delay_ns", ".2f")
                row["Textbook pJ a sample"] = textbook.figure("energy", "pj_per_sample", ".0f")
            row["Area over textbook"] = f"{core.ge / textbook.ge:.2f}"
        rows.append(row)
    print(markdown(rows))


def reach(specs: list[Spec], args: argparse.Namespace) -> None:
    measured = [measure(spec, area_only=True, jobs=args.jobs) for spec in specs]
    one_tap = {shape(core.spec): core for core in measured if core.spec.filter.taps_per_bin == 1}
    rows = []
    for core in measured:
        plain = one_tap.get(shape(core.spec), core)
        ratio = "" if plain is core else f"{core.ge / plain.ge:.2f}"
        rows.append(area_columns(core) | link_columns(core) | {"Area over one tap": ratio})
    print(markdown(rows))
    with whole_file(args.output) as partial:
        plot(measured).savefig(partial, dpi=100)


def one_piece(specs: list[Spec], args: argparse.Namespace) -> None:
    """The area from mapping each module alone, against one Yosys run over the whole file."""
    library, rows = load_library(), []
    flow = reference_flow(library)
    for spec in specs:
        project = open_project(spec)
        units = synth(project, area_only=True, jobs=args.jobs).area.units
        with scratch_folder() as folder:
            (folder / LIBRARY_FILE).write_bytes(library.text)
            (folder / "core.v").write_text(read_verilog(project.build))
            commands = [command.replace(UNIT, spec.core.name) for command in flow.commands]
            commands = ["read_verilog core.v", *commands, f"stat -liberty {LIBRARY_FILE}"]
            whole = float(
                re.findall(r"area for top module.*: (.+)", run_yosys(commands, folder))[0]
            )
        figures = {"By module (GE)": units, "In one piece (GE)": whole}
        row = {name: f"{area / library.nand2_area:,.0f}" for name, area in figures.items()}
        rows.append({"Core": label(spec)} | row | {"Difference": f"{units / whole - 1:+.2%}"})
    print(markdown(rows))


def shape(spec: Spec) -> tuple[int, int, int]:
    return spec.filter.fft_size, spec.filter.step, spec.fft_lanes


def family(spec: Spec) -> str:
    if spec.filter.taps_per_bin > 1:
        return f"{spec.filter.taps_per_bin} taps a bin"
    return "fully parallel" if spec.fold == 1 else f"folded onto {spec.fft_lanes} lanes"


def plot(measured: list[Measured]) -> Figure:
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, marker in zip(
        dict.fromkeys(family(c.spec) for c in measured), "os^Dv" * 9, strict=False
    ):
        members = sorted((c for c in measured if family(c.spec) == name), key=lambda c: c.reach_km)
        points = [(core.reach_km, core.ge_per_sample / 1e3) for core in members]
        (line,) = axes.plot(*zip(*points, strict=True), marker=marker, linewidth=1, label=name)
        for core, point in zip(members, points, strict=True):
            offset = (4, -13) if core.spec.fold == 1 else (-6, 2 + 5 * (core is not members[0]))
            axes.annotate(
                str(core.spec.filter.fft_size),
                point,
                offset,
                textcoords="offset points",
                ha="left" if core.spec.fold == 1 else "right",
                color=line.get_color(),
                fontsize=9,
            )
    axes.set_xscale("log")
    axes.margins(0.1)
    low, high = axes.get_xlim()
    ticks = [x for e in range(5) for m in (1, 2, 5) if low <= (x := m * 10**e) <= high]
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.tick_params("x", which="minor", labelbottom=False)
    axes.set(xlabel="Reach (km)", ylabel="Area per sample per clock (kGE)", ylim=(0, None))
    axes.set_title("Programmable cores, each marked with its FFT size", fontsize=10)
    axes.grid(alpha=0.3)
    axes.legend(loc="best")
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    common = argparse.ArgumentParser(add_help=False)
    common.add_argument("specs", nargs="*", type=Path, help="spec files in place of the usual ones")
    common.add_argument("--set", action="append", default=[], metavar="section.key=VALUE")
    common.add_argument("--jobs", type=int, help="Yosys processes; by default one for each CPU")
    parser.set_defaults(sizes=PAPER_SIZES, more=())
    commands = parser.add_subparsers(required=True)
    table = commands.add_parser("cores", parents=[common], help="the paper's seven cores")
    table.add_argument("--area-only", action="store_true", help="leave out path and energy")
    table.add_argument("--time-textbook", action="store_true", help="its path and energy too")
    table.set_defaults(command=cores)
    curve = commands.add_parser("reach", parents=[common], help="area against reach, with a plot")
    curve.add_argument("--output", "-o", type=Path, default=ROOT / "docs/img/area-reach.png")
    curve.set_defaults(command=reach, more=LONG_REACH)
    check = commands.add_parser("one-piece", parents=[common], help="against one run of Yosys")
    check.set_defaults(command=one_piece, sizes=(256,))
    args = parser.parse_args(argv)
    try:
        usual = [ROOT / f"examples/n{size}.toml" for size in args.sizes]
        specs = [load_spec(path) for path in args.specs or usual]
        specs += [] if args.specs else [load_spec(None, changes) for changes in args.more]
        changes = ["core.coefficients=programmable", *args.set]
        args.command([override(spec, changes) for spec in specs], args)
    except CdcError as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
