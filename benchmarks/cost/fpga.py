"""The FPGA cores of docs/results.md, as Markdown tables.

Run as `python -m benchmarks.cost.fpga ecp5|ultrascale`. `ecp5` places and routes the example at the
highest clock of each kind of pipeline. Fails if one misses its clock, or a core passes its bounds.
"""

import argparse
import sys

import cdcgen
from benchmarks.cost.area import ROOT
from benchmarks.table import markdown
from cdc_model.search.pipelining import ECP5_PIPELINES

MOST_ON_ECP5 = {"luts": 12_203, "dsps": 66}
MOST_ON_ULTRASCALE = {"luts": 160_000, "dsps": 512}
_HEADINGS = {
    "luts": "LUTs",
    "flip_flops": "Flip-flops",
    "dsps": "Multipliers",
    "brams": "Block RAMs",
}


def counts(used: dict[str, float]) -> dict[str, str]:
    return {heading: f"{used[key]:,g}" for key, heading in _HEADINGS.items()}


def within(used: dict[str, float], most: dict[str, int]) -> bool:
    return all(used[key] <= limit for key, limit in most.items())


def ecp5(clocks_mhz: list[float] | None, settings: list[str]) -> bool:
    rows, met = [], True
    for mhz in clocks_mhz or [pipeline.mhz for pipeline in ECP5_PIPELINES]:
        spec = cdcgen.load_spec(ROOT / "examples/ecp5.toml", [*settings, f"core.clock_mhz={mhz}"])
        report = cdcgen.synth(spec, target="ecp5")
        used = dict(report.used)
        tried = ", then ".join(f"{reached:.1f}" for reached in report.placements_mhz.values())
        rows.append({"Asked (MHz)": f"{mhz:g}", "Reached": tried} | counts(used))
        print(rows[-1], report.path, file=sys.stderr, flush=True)
        met &= report.clock_mhz >= mhz and within(used, MOST_ON_ECP5)
    print(markdown(rows))
    return met


def ultrascale(settings: list[str]) -> bool:
    rows, met = [], True
    for name, file in (("The default", None), ("Laboratory", ROOT / "examples/lab_receiver.toml")):
        spec = cdcgen.load_spec(file, [*settings, "core.target=fpga"])
        used = vars(cdcgen.synth(spec, target="xilinx").resources)
        rows.append({"Core": name} | counts(used))
        print(rows[-1], file=sys.stderr, flush=True)
        met &= within(used, MOST_ON_ULTRASCALE)
    print(markdown(rows))
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("family", choices=("ecp5", "ultrascale"))
    parser.add_argument("--mhz", action="append", type=float, help="for the ECP5; repeat")
    parser.add_argument("--set", action="append", default=[], metavar="section.key=VALUE")
    args = parser.parse_args()
    met = ecp5(args.mhz, args.set) if args.family == "ecp5" else ultrascale(args.set)
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
