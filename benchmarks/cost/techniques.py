"""What each technique saves: the area of a core without it, at the same penalty.

Each variant chooses its own default wordlengths.
"""

import argparse
from collections.abc import Sequence

import cdcgen
from cdc_model.performance.penalty import measure_penalty

CASE = [
    "filter.fft_size=64",
    "filter.step=32",
    "link.length_km=50",
    "core.coefficients=programmable",
]
VARIANTS = {
    "None": [],
    "Digit-selected partial products: three real multipliers instead": ["core.multiplier=three"],
    "Free gains: unit-gain rotators instead": ["core.free_gains=false"],
    "Radix 4: radix 2 instead": ["core.radix=2"],
    "Compensated truncation: round half up instead": ["wordlengths.rounding=half-up"],
    "Unsigned carry-save sums: signed two-input adders instead": ["core.adders=separate"],
    "Four adders between registers: two instead": ["core.max_adder_depth=2"],
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", action="append", default=[], metavar="section.key=VALUE")
    parser.add_argument("--jobs", type=int, help="Yosys processes; by default one for each CPU")
    args = parser.parse_args(argv)
    print("| Technique left out | Area (kGE) | Growth | Penalty (dB) |")
    print("| --- | ---: | ---: | ---: |")
    areas: list[float] = []
    for name, settings in VARIANTS.items():
        spec = cdcgen.load_spec(overrides=[*CASE, *args.set, *settings])
        areas.append(cdcgen.synth(spec, area_only=True, jobs=args.jobs).area.ge)
        penalty = measure_penalty(cdcgen.model(spec), 0).penalty_db
        growth = f"{areas[-1] / areas[0] - 1:+.1%}" if len(areas) > 1 else ""
        print(f"| {name} | {areas[-1] / 1e3:.1f} | {growth} | {penalty:.3f} |", flush=True)


if __name__ == "__main__":
    main()
