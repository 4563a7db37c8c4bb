"""`cdcgen run`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from cdc_model.support.errors import warn
from cdc_model.support.output import is_our_picture, make_way
from cdcgen.project import open_project

from .support.capture_options import (
    ChannelsOption,
    ConjugateOption,
    DatatypeOption,
    InputOption,
    RemoveDcOption,
    SampleRateOption,
    SimulatorOption,
    SymbolChannelsOption,
    capture_json,
    capture_lines,
)
from .support.common import JsonOption, SetOption, SourceArgument, emit, show_progress

if TYPE_CHECKING:
    from cdcgen.commands.run import RunResult


def run(
    source: SourceArgument = None,
    *,
    samples: InputOption,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="Its name chooses the format.")
    ],
    engine: Annotated[
        Literal["float", "fixed", "rtl"],
        typer.Option(help="The float filter, the bit-accurate model or the Verilog."),
    ] = "fixed",
    bank: Annotated[
        int | None, typer.Option(metavar="K", help="Counted from 0. Needed with several banks.")
    ] = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="ADC codes in, and the core's own output stream out.")
    ] = False,
    simulator: SimulatorOption = None,
    sample_rate_hz: SampleRateOption = None,
    channels: ChannelsOption = None,
    datatype: DatatypeOption = None,
    conjugate: ConjugateOption = False,
    remove_dc: RemoveDcOption = False,
    symbols: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="The sent symbols, for BER and a plot. Repeat it as --input."
        ),
    ] = None,
    symbol_channels: SymbolChannelsOption = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: the output's stem and -constellation.png."),
    ] = None,
    mat_version: Annotated[
        Literal["5", "7.3"] | None,
        typer.Option(help="Of a .mat output. Default: 5, or 7.3 above 256 MiB."),
    ] = None,
    vectors: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write a plain Verilog testbench for this signal."),
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compensate a signal or a lab capture."""
    from cdcgen.captures.interpret.rate import parse_rate
    from cdcgen.commands.run import run_file

    project = open_project(source, overrides or ())
    usual_plot = output.parent / f"{output.stem}-constellation.png"
    if symbols and plot is None:
        make_way(plot := usual_plot, is_our_picture, read=[*samples, *symbols])
    with show_progress() as progress:
        result = run_file(
            project,
            samples=samples,
            output=output,
            engine=engine,
            bank=bank,
            raw=raw,
            simulator=simulator,
            sample_rate_hz=None if sample_rate_hz is None else parse_rate(sample_rate_hz),
            channels=channels,
            datatype=datatype,
            conjugate=conjugate,
            remove_dc=remove_dc,
            symbols=symbols or None,
            symbol_channels=symbol_channels,
            plot=plot,
            mat_version=mat_version,
            vectors=vectors,
            progress=progress,
        )
    if plot is None and usual_plot.exists():
        warn(f"{usual_plot} is from an earlier run")
    fields = {**asdict(result), "capture": capture_json(result.capture)}
    del fields["samples"]
    lines = [
        *capture_lines(result.capture),
        f"Engine       {engine}, bank {result.bank} ({project.spec.link.bank_label(result.bank)})",
        *_result_lines(result),
        f"Wrote        {output}: {result.length:,} samples "
        f"at {result.sample_rate_hz / 1e9:.6g} GS/s",
        *([f"Drew         {plot}"] if plot else []),
        *([f"Vectors      {vectors}, with their testbench"] if vectors else []),
    ]
    emit(as_json, {"format_version": 1, **fields}, "\n".join(lines))
    if result.mismatches:
        raise typer.Exit(1)


def _result_lines(result: "RunResult") -> list[str]:
    from cdcgen.captures.receiver.constellation import polarization_name

    lines = []
    if result.scale is not None:
        stages = [f"{stage} {count:,}" for stage, count in result.saturations.items() if count]
        lines += [
            f"ADC          {result.scale:.4g} codes a unit; {result.clipped_fraction:.2%} clipped",
            f"Saturations  {', '.join(stages) or 'none'}",
        ]
    if result.sqnr_db is not None:
        lines.append(f"SQNR         {result.sqnr_db:.1f} dB against the float filter, with the ADC")
    if result.mismatches:
        lines.append(f"Verilog      FAILED: {result.mismatches:,} values differ from the model")
    elif result.mismatches is not None:
        lines.append("Verilog      equals the model bit for bit")
    for k, score in enumerate(result.scores):
        found = f"; symbol 0 is at sample {score.offset_samples:,}" if score.offset_samples else ""
        lines.append(
            f"BER {polarization_name(k, len(result.scores)):<9}{score.ber:.2e} "
            f"({score.errors:,} of {score.bits:,} bits{found})"
        )
        if score.rotation_deg:
            lines.append(f"  Symbols    scored as rotated by {score.rotation_deg:g}°")
        if score.pilots:
            lines.append(
                f"  Pilots     {score.pilots:,} symbols off the constellation are left out"
            )
        if score.locked:
            offset_mhz = (score.carrier_offset_hz or 0) / 1e6
            lines.append(
                f"  SNR        {score.snr_db:.2f} dB; carrier {offset_mhz:+z,.0f} MHz, "
                f"clock {score.clock_error_ppm:+z.1f} ppm, "
                f"{score.equalized_ps_nm:+z.0f} ps/nm equalised"
            )
        if score.penalty_db is not None:
            lines.append(
                f"  In float   BER {score.float_ber:.2e}, SNR {score.float_snr_db:.2f} dB: "
                f"the ADC and the core cost {score.penalty_db:.2f} dB"
            )
    return lines
