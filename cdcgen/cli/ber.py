"""`cdcgen ber`."""

import math
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cdc_model.support.errors import CdcError
from cdcgen.project import open_project

from .support.capture_options import SimulatorOption
from .support.columns import columns
from .support.common import JsonOption, SetOption, emit, show_progress

if TYPE_CHECKING:
    from cdc_model.performance.ber import Margin
    from cdc_model.spec.link import Link
    from cdcgen.commands.ber_report import BerReport, CornerBer

FORMAT_VERSION = 1

JobsOption = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes. Default: one for each CPU.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this existing Dask cluster.")
]


class Engine(StrEnum):
    float = "float"
    fixed = "fixed"
    rtl = "rtl"


def ber(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SPEC.toml | BUILD_DIR]", help="Default: the default spec.", show_default=False
        ),
    ] = None,
    engine: Annotated[Engine, typer.Option(help="The float engine has no ADC.")] = Engine.fixed,
    ebn0_db: Annotated[
        list[str] | None,
        typer.Option(
            "--ebn0",
            metavar="DB...",
            help="Eb/N0 values, such as 6 8 10, or FIRST:LAST:STEP. Default: near the threshold.",
        ),
    ] = None,
    bank: Annotated[int | None, typer.Option(metavar="K", help="Default: every bank.")] = None,
    symbols: Annotated[int, typer.Option(metavar="N", help="For each figure.")] = 1 << 20,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the data and the noise.")] = 0,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw BER against Eb/N0, as .png, .svg or .pdf."),
    ] = None,
    simulator: SimulatorOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate the link: BER, required Eb/N0, penalty and reach."""
    from cdcgen.commands.ber import ber as simulate

    # An option takes one word, so the further values of `--ebn0 6 8 10` arrive as arguments.
    words = list(arguments or ())
    further = [word for word in words if ebn0_db and _is_levels(word)]
    sources = [word for word in words if word not in further]
    if len(sources) > 1:
        raise CdcError(f"expected one spec or build directory, not {' and '.join(sources)}")
    levels = [db for word in (*ebn0_db, *further) for db in _levels(word)] if ebn0_db else None
    project = open_project(sources[0] if sources else None, overrides or ())
    with show_progress() as progress:
        report = simulate(
            project,
            engine=engine.value,
            ebn0_db=levels,
            bank=bank,
            symbols=symbols,
            seed=seed,
            simulator=simulator,
            jobs=jobs,
            scheduler=scheduler,
            plot=plot,
            progress=progress,
        )
    emit(as_json, _json(report), _text(project.spec.link, report))
    if report.mismatches:
        raise typer.Exit(1)


def _levels(word: str) -> list[float]:
    """The values in "8", "6,8,10" or "6:12:0.5"."""
    from cdcgen.commands.ber import MAX_POINTS

    try:
        if ":" not in word:
            return [float(part) for part in word.replace(",", " ").split() or [word]]
        first, last, step = (*map(float, word.split(":")), 1.0)[: max(3, word.count(":") + 1)]
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        raise CdcError(f"--ebn0 {word!r}: expected dB values, or FIRST:LAST:STEP") from None
    if not 1 <= count <= MAX_POINTS:
        raise CdcError(f"--ebn0 {word} must hold from 1 to {MAX_POINTS} values")
    return [round(first + step * index, 9) for index in range(count)]


def _is_levels(word: str) -> bool:
    return set(word) <= set("0123456789.,:+- ") and any(map(str.isdigit, word))


def _json(report: "BerReport") -> dict[str, Any]:
    def flat(entry: dict[str, Any]) -> dict[str, Any]:
        return {**entry.pop("corner", {}), **entry.pop("margin"), **entry}

    result = {"format_version": FORMAT_VERSION, **asdict(report)}
    result["banks"] = [
        flat(bank) | {"corners": [flat(corner) for corner in bank["corners"]]}
        for bank in result["banks"]
    ]
    worst = {"worst": report.worst, "worst_fixed_point": report.worst_fixed_point}
    return result | {key: found and flat(asdict(found)) for key, found in worst.items()}


def _db(value: float | None, error: float | None = None) -> str:
    if value is None or not math.isfinite(value):
        return "-"
    return f"{value:z.3f}" + ("" if error is None else f" ± {error:.3f}")


def _name(link: "Link", result: "CornerBer", with_corner: bool) -> str:
    return f"{result.bank}: {link.bank_label(result.bank)}" + f", {result.corner}" * with_corner


def _margin_row(name: str, margin: "Margin") -> list[str]:
    return [
        name,
        _db(margin.required_ebn0_db) if margin.penalty_db < math.inf else "never enough",
        _db(margin.penalty_db, margin.standard_error_db),
        _db(margin.filter_penalty_db),
        _db(margin.adc_penalty_db),
        _db(margin.fixed_point_penalty_db, margin.fixed_point_standard_error_db),
        "-" if margin.sqnr_db is None else f"{margin.sqnr_db:.1f}",
    ]


def _worst_lines(link: "Link", report: "BerReport") -> list[str]:
    def line(what: str, result: "CornerBer", cost_db: float | None) -> str:
        cost = "infinite" if cost_db == math.inf else f"{_db(cost_db)} dB"
        return f"Worst {what}: {cost}, in bank {_name(link, result, with_corner=True)}"

    lines = [line("penalty", report.worst, report.worst.margin.penalty_db)]
    if own := report.worst_fixed_point:
        lines.append(line("fixed-point penalty", own, own.margin.fixed_point_penalty_db))
    return lines


def _text(link: "Link", report: "BerReport") -> str:
    points = [["bank", "Eb/N0 dB", "BER", "95% interval", "counted errors"]]
    margins = [["bank", "required Eb/N0", "penalty", "= filter", "+ ADC", "+ fixed point", "SQNR"]]
    tolerant = len(report.banks[0].corners) > 1
    for result in report.banks:
        points += [
            [
                ", ".join(
                    filter(None, [_name(link, result.corners[0], False), point.polarization])
                ),
                f"{point.ebn0_db:g}",
                f"{point.ber:.3e}",
                f"{point.ber_low:.3e} to {point.ber_high:.3e}",
                f"{point.errors:,} in {point.bits:,}",
            ]
            for point in result.points
        ]
        margins += [_margin_row(_name(link, at, tolerant), at.margin) for at in result.corners]
    if report.engine == "float":
        margins = [row[:3] for row in margins]
    length = "" if report.reach_km is None else f" ({report.reach_km:,.0f} km)"
    shaping = "" if link.entropy_bits is None else f" shaped to {link.entropy_bits:g} bits"
    lines = [
        f"{link.modulation}{shaping}, {report.engine} engine, at least {report.symbols:,} symbols",
        "",
        columns(points),
        "",
        f"For {link.threshold}, in dB ± one standard error. An ideal link needs "
        f"{report.back_to_back_ebn0_db:.3f}.",
        columns(margins),
        "",
        *(_worst_lines(link, report) if tolerant else ()),
        f"{'Nominal reach' if tolerant else 'Reach'} at a total penalty of 0.5 dB: "
        f"{report.reach_ps_nm:,.0f} ps/nm{length}",
    ]
    if report.mismatches:
        lines.append(f"FAILED: {report.mismatches:,} values differ between Verilog and model")
    elif report.mismatches == 0:
        lines.append("The Verilog equals the model, bit for bit.")
    if report.plot:
        lines.append(f"Drew {report.plot}")
    return "\n".join(lines)
