from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdcgen.commands import synth as command
from cdcgen.project import open_project

from .columns import columns
from .common import JsonOption, SetOption, SourceArgument, emit, show_progress

if TYPE_CHECKING:
    from cdc_synth.asic import AsicReport
    from cdc_synth.ecp5 import Ecp5Report
    from cdc_synth.xilinx import XilinxReport


def synth(
    source: SourceArgument = None,
    target: Annotated[
        str,
        typer.Option(
            metavar="asic|xilinx|ecp5",
            help="Standard cells, UltraScale+, or placed and routed on an ECP5.",
        ),
    ] = "asic",
    liberty: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The cell library. Default: OSU 0.18 µm.")
    ] = None,
    area_only: Annotated[
        bool, typer.Option("--area-only", help="Leave out timing and energy.")
    ] = False,
    device: Annotated[
        str | None, typer.Option(metavar="25k|45k|85k", help="The ECP5's size. Default: 85k.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Keep the netlist and reports here."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Yosys processes. Default: one for each core.")
    ] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Report a core's area, timing and energy."""
    from cdc_synth.asic import AsicReport
    from cdc_synth.xilinx import XilinxReport

    project = open_project(source, settings or ())
    with show_progress() as progress:
        report = command.synth(
            project,
            target=target,
            liberty=liberty,
            area_only=area_only,
            device=device,
            output=output,
            jobs=jobs,
            progress=progress,
        )
    if isinstance(report, AsicReport):
        emit(as_json, asdict(report), _asic_text(report))
        if report.mismatches:
            raise typer.Exit(1)
    else:
        text = _xilinx_text(report) if isinstance(report, XilinxReport) else _ecp5_text(report)
        emit(as_json, asdict(report), text)


def _asic_text(report: "AsicReport") -> str:
    from cdc_synth.netlist import IDEAL_FANOUT

    total, path, energy = report.area, report.path, report.energy
    rows = [["stage", "area", "GE", "share", "in flip-flops"]]
    if path and energy:
        rows[0] += ["path (ns)", "pJ/sample"]
    for name, area in (report.stages | {"total": total}).items():
        shares = (f"{share:.1%}" for share in (area.units / total.units, area.flip_flop_share))
        rows.append([name, f"{area.units:,.0f}", f"{area.ge:,.0f}", *shares])
        if path and energy:
            delay = (path.stages_ns | {"total": path.delay_ns}).get(name)
            spent = energy.stages_pj_per_sample.get(name, energy.pj_per_sample)
            rows[-1] += ["-" if delay is None else f"{delay:.2f}", f"{spent:.2f}"]
    lines = [
        f"{report.library}, {report.tool}, hierarchy kept, no wires",
        columns(rows),
        f"Area: {total.cells:,} cells, {total.flip_flops:,} of them flip-flops; "
        f"{total.ge / report.samples_per_clock:,.0f} GE per sample per clock.",
    ]
    if path and energy:
        verdict = "bit-exact"
        if report.mismatches:
            verdict = f"WRONG in {report.mismatches:,} samples"
        lines += [
            f"Critical path: {path.delay_ns:.2f} ns ({1e3 / path.delay_ns:.0f} MHz), "
            f"from {path.start} to {path.end}.",
            f"  Ideal trees: the clock, and the {path.ideal_nets} nets "
            f"that drive more than {IDEAL_FANOUT} pins.",
            f"Energy: {energy.pj_per_sample:.4g} pJ a sample, {energy.clock_share:.0%} of it in "
            f"clock pins; leakage {1e3 * energy.leakage_w:.3g} mW.",
            f"  Zero-delay activity, without glitches, over {energy.samples:,} samples "
            f"of a link signal at {energy.fibre}.",
            f"Netlist against the model on that signal: {verdict}.",
        ]
    return "\n".join(lines)


def _xilinx_text(report: "XilinxReport") -> str:
    rows = [
        [name, f"{used.luts:,}", f"{used.flip_flops:,}", f"{used.dsps:,}", f"{used.brams:g}"]
        for name, used in (report.stages | {"total": report.resources}).items()
    ]
    table = columns([["stage", "LUT", "FF", "DSP", "BRAM36"], *rows])
    return f"UltraScale+, {report.tool}, hierarchy kept, not placed\n{table}"


def _ecp5_text(report: "Ecp5Report") -> str:
    labels = {"luts": "LUT4", "flip_flops": "FF", "dsps": "MULT18X18", "brams": "DP16KD"}
    rows = [
        [label, f"{report.used[key]:,}", f"{report.available[key]:,}"]
        for key, label in labels.items()
    ]
    rate = report.clock_mhz * report.samples_per_clock
    return (
        f"{report.device}, {report.tool}, placed and routed\n"
        f"{columns([['', 'used', 'of'], *rows])}\n"
        f"Clock: {report.clock_mhz:.1f} MHz, which is {rate:,.0f} million samples a second.\n"
        f"The counts include {report.wrapper_flip_flops} flip-flops that bring the core's ports "
        "to three pins."
    )
