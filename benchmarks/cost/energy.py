"""Where a core's energy goes in the timed flow, by stage and by kind, at each depth of pipeline."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from cdc_model.support.errors import CdcError
from cdc_synth.asic import Synthesis, synthesise
from cdc_synth.library.cells import load_library
from cdcgen.project import open_project

PARTS = ("flip_flops", "logic", "glitches", "clock")


def profile(done: Synthesis) -> str:
    """A Markdown table of pJ a sample, under a line of totals."""
    report, path, energy = done.report, done.report.path, done.report.energy
    assert path and energy
    if report.mismatches:
        raise CdcError("the mapped netlist differs from its model")
    lines = [
        f"{report.area.ge / 1e3:,.1f} kGE, {report.area.flip_flops:,} flip-flops, "
        f"slack {path.slack_ns:+.3f} ns at {report.clock_mhz:.6g} MHz\n",
        "| pJ a sample | Flip-flops | Logic | Glitches | Clock | All |",
        "| --- |" + " ---: |" * 5,
    ]
    for stage in (*energy.stages_pj_per_sample, "total"):
        members = [each for each in done.instances if stage in (each.stage, "total")]
        sums = (sum(getattr(each, part) for each in members) for part in (*PARTS, "total"))
        figures = " | ".join(f"{pj / report.samples_per_clock:.3f}" for pj in sums)
        lines.append(f"| {stage} | {figures} |")
    return "\n".join(lines)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="?", help="a spec file or a build directory")
    parser.add_argument("--set", action="append", default=[], metavar="section.key=VALUE")
    parser.add_argument("--liberty", action="append", type=Path, help="OSU 0.18 µm by default")
    parser.add_argument("--depth", action="append", type=int, help="core.max_adder_depth; repeat")
    parser.add_argument("--jobs", type=int, default=1, help="Yosys processes")
    args = parser.parse_args(argv)
    try:
        project, library = open_project(args.source, args.set), load_library(args.liberty)
        for depth in args.depth or [None]:
            core = project
            if depth is not None:  # the same wordlengths at every depth
                core = open_project(project.core.spec, {"core.max_adder_depth": depth})
                print(f"core.max_adder_depth = {depth}: ", end="")
            done = synthesise(core.build, library, flow="timed", jobs=args.jobs)
            print(profile(done), end="\n\n", flush=True)
    except CdcError as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
