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
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="The cell library; repeat for each file. Default: OSU 0.18 µm."
        ),
    ] = None,
    avoid: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Cells not to use, such as 'SDF*'; may be repeated."),
    ] = None,
    flow: Annotated[
        str,
        typer.Option(
            metavar="reference|timed",
            help="The fixed ruler for area, or adder cells, buffers and wires within the clock.",
        ),
    ] = "reference",
    wire_ff: Annotated[
        float | None,
        typer.Option(metavar="FF", help="Wire on each pin, when timed. Default: by cell size."),
    ] = None,
    area_only: Annotated[
        bool, typer.Option("--area-only", help="Leave out timing and energy.")
    ] = False,
    device: Annotated[
        str | None, typer.Option(metavar="25k|45k|85k", help="The ECP5's size. Default: 85k.")
    ] = None,
    output: Annotated[
        str | None,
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
            liberty=liberty or None,
            avoid=avoid or (),
            flow=flow,
            wire_ff=wire_ff,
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
    total = report.area
    wires = f"{report.wire_ff:g} fF of wire a pin" if report.flow == "timed" else "no wires"
    return "\n".join(
        [
            f"{report.library}, {report.tool}, {report.flow} flow, hierarchy kept, {wires}",
            columns(_stage_rows(report)),
            f"Area: {total.cells:,} cells, {total.flip_flops:,} of them flip-flops; "
            f"{total.ge / report.samples_per_clock:,.0f} GE per sample per clock.",
            *_timing_lines(report),
            *_energy_lines(report),
        ]
    )


def _stage_rows(report: "AsicReport") -> list[list[str]]:
    total, extra = report.area, {}
    if path := report.path:
        extra["path (ns)"] = path.stages_ns | {"total": path.delay_ns}
    if energy := report.energy:
        extra["pJ/sample"] = energy.stages_pj_per_sample | {"total": energy.pj_per_sample}
    rows = [["stage", "area", "GE", "share", "in flip-flops", *extra]]
    for name, area in (report.stages | {"total": total}).items():
        shares = (f"{share:.1%}" for share in (area.units / total.units, area.flip_flop_share))
        rows.append([name, f"{area.units:,.0f}", f"{area.ge:,.0f}", *shares])
        rows[-1] += [f"{column[name]:.3f}" if name in column else "-" for column in extra.values()]
    return rows


def _timing_lines(report: "AsicReport") -> list[str]:
    from cdc_synth.netlist import IDEAL_FANOUT

    if not (path := report.path):
        return []
    lines = [
        f"Critical path: {path.delay_ns:.2f} ns ({1e3 / path.delay_ns:.0f} MHz), "
        f"from {path.start} to {path.end}.",
        f"  Slack at {report.clock_mhz:.6g} MHz: {path.slack_ns:+.3f} ns, "
        f"{'MISSED' if path.slack_ns < 0 else 'met'}.",
    ]
    if report.flow == "reference":
        lines.append(
            f"  Ideal trees: the clock, and the {path.ideal_nets} nets that drive more than "
            f"{IDEAL_FANOUT} pins. --flow timed has buffers, and aims for the clock."
        )
    return [*lines, f"  {report.advice}"] if report.advice else lines


def _energy_lines(report: "AsicReport") -> list[str]:
    if not (energy := report.energy):
        return []
    verdict = f"WRONG in {report.mismatches:,} samples" if report.mismatches else "bit-exact"
    return [
        f"Energy: {energy.pj_per_sample:.4g} pJ a sample, {energy.pj_per_bit:.4g} pJ a bit; "
        f"{energy.glitch_share:.0%} in glitches, {energy.clock_share:.0%} in the clock.",
        f"  Power at {report.clock_mhz:.6g} MHz: {energy.watts:.3g} W, of which leakage is "
        f"{1e3 * energy.leakage_w:.3g} mW ({energy.leakage_share:.2%}).",
        f"  Simulated with the cells' delays, over {energy.samples:,} samples "
        f"of a link signal at {energy.fibre}.",
        f"Netlist against the model on that signal: {verdict}.",
    ]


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
