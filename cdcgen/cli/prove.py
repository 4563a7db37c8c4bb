from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdcgen.commands import prove as command
from cdcgen.project import open_project

from .support.common import JsonOption, SetOption, SourceArgument, emit, show_progress

if TYPE_CHECKING:
    from cdc_tb.proof.findings import Check, Proof

_CLOCKS_SHOWN = 12


def prove(
    source: SourceArgument = None,
    verilog: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Prove this in place of the build's. May be repeated."),
    ] = None,
    timeout_s: Annotated[
        float,
        typer.Option("--timeout", metavar="SECONDS", help="For each of the solver's problems."),
    ] = 120.0,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Prove a core's Verilog equal to its model, for all inputs."""
    project = open_project(source, overrides or ())
    with show_progress() as progress:
        proof = command.prove(
            project, verilog=verilog or (), timeout_s=timeout_s, progress=progress
        )
    emit(as_json, {"format_version": 1, "passed": proof.passed, **asdict(proof)}, _text(proof))
    if not proof.passed:
        raise typer.Exit(1)


def _text(proof: "Proof") -> str:
    width = max(len(check.part) for check in proof.checks)
    lines = [*(f"Read {file}" for file in proof.verilog), ""]
    lines += [
        f"{check.status if check.status == 'proved' else check.status.upper():7}  "
        f"{check.part:{width}}  {check.claim}" + f" ({check.count:,})" * (check.count > 1)
        for check in proof.checks
    ]
    lines += ["", "Outside the proof, and left to simulation:"]
    lines += [*(f"  - {gap}" for gap in proof.not_proved), ""]
    doubted = [check for check in proof.checks if check.status != "proved"]
    for check in doubted:
        lines += _evidence(check)
    if proof.passed:
        verdict = "Proved: the Verilog equals the model for all inputs"
        verdict += f", taking on trust {' and '.join(proof.trusted)}" * bool(proof.trusted)
    else:
        verdict = f"NOT PROVED: {len(doubted)} of {len(proof.checks)} checks did not pass"
    return "\n".join([*lines, f"{verdict}. {proof.tools}, {proof.seconds:.0f} s."])


def _evidence(check: "Check") -> list[str]:
    lines = [f"{check.module or check.part}: {check.cause}"]
    if check.depth:
        lines.append(f"  It is only known to hold for {check.depth} clocks after reset.")
    clocks = [*enumerate(check.counterexample or ())]
    if len(clocks) > _CLOCKS_SHOWN:
        lines.append(f"  The last {_CLOCKS_SHOWN} of {len(clocks):,} clocks; --json has them all.")
    for clock, ports in clocks[-_CLOCKS_SHOWN:]:
        if ports:
            values = ", ".join(f"{port} = {value:#x}" for port, value in sorted(ports.items()))
            lines.append(f"  clock {clock}: {values}")
    return lines
