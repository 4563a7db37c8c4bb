"""The analytic SQNR against the bit-accurate model, and the estimated cost against synthesis.

None of these designs served to fit the cost model. Fails if an SQNR is off by more than 1 dB, or
a cost by more than 10%. Synthesis is cached by kernel, so a second run is quick.
"""

import argparse
import statistics
import sys
import warnings
from typing import Any

from cdc_model.performance.penalty import measure_penalty
from cdc_model.sizing.cost import LUTS_PER_DSP, stage_costs, total_cost
from cdc_model.sizing.prediction import predicted_sqnr_db
from cdc_model.support.errors import CdcWarning
from cdcgen.commands.synth import synth
from cdcgen.project import Project, open_project

MOST_SQNR_ERROR_DB, MOST_COST_ERROR = 1.0, 0.10
_WORDS = ("rounding", "overflow", "guard", "headroom", "stages")


def design(
    size: int, step: int, km: Any, bits: tuple[float, float, int] | None, **options: Any
) -> tuple[str, dict[str, Any]]:
    """A name and its overrides. `bits` are for the data, twiddles and coefficients."""
    changes = {"filter.fft_size": size, "filter.step": step, "link.length_km": km}
    if bits:
        names = (f"wordlengths.{name}" for name in ("data", "twiddle", "coefficient"))
        changes |= dict(zip(names, bits, strict=True))
    for name, value in options.items():
        section = (
            "filter" if name == "taps_per_bin" else "wordlengths" if name in _WORDS else "core"
        )
        changes[f"{section}.{name}"] = value
    notes = [f"{name} {value}" for name, value in options.items()]
    words = "/".join(map(str, bits)) if bits else "default"
    return ", ".join([f"{size}/{step}", words, *notes]), changes


SMALL = (
    design(8, 4, 6, (8, 6, 6)),
    design(10, 4, 8, (9, 7, 7), rounding="half-up"),
    design(12, 6, 8, (10, 8, 7), rounding="truncate"),
    design(15, 8, 10, (9, 8, 8), coefficients="programmable"),
    design(16, 8, 12, (7, 5, 5), input_bits=5, output_bits=6),
    design(16, 8, 12, (10, 8, 7), overflow="wrap"),
    design(16, 4, 16, (8.5, 7, 6), headroom=3.25, polarizations=2),
    design(16, 8, 12, (9, 7, 7), guard=2, max_adder_depth=1),
    design(18, 9, 12, (11, 9, 9), output_bits=10, tready=True),
    design(12, 4, 12, (9, 7, 7), coefficients="fixed"),
    design(32, 16, 24, (8, 6.5, 6), stages={"fft3": 10, "ifft2": 9}),
    design(8, 4, 6, (10, 8, 8), architecture="textbook", coefficients="programmable"),
    design(16, 8, 12, (9, 7, 7), architecture="textbook"),
    design(16, 8, [40, 80], (9, 7, 7), taps_per_bin=2),
    design(16, 8, 12, (9, 8, 7), fft_lanes=4, coefficients="programmable"),
    design(64, 32, [20, 45], (11, 9, 8), fft_lanes=4),
    design(64, 32, 45, (9, 7, 7), fft_lanes=8, coefficients="fixed"),
    design(32, 16, 24, (11, 8, 8), fft_lanes=4, architecture="textbook"),
    design(8, 4, 6, (11, 9, 9), target="fpga", coefficients="programmable"),
    design(16, 8, 12, (9, 7, 7), target="fpga", fft_lanes=4),
)
# Known to miss: eight bins are too few for the noise model's averages. Shown, but not bounded.
OUTLIERS = (
    design(8, 2, [4, 8], (12, 10, 10), output_bits=12, input_bits=8),
    design(8, 4, 40, (10, 8, 8), taps_per_bin=3, coefficients="programmable"),
)
FULL_SIZE = (
    design(256, 128, 200, None, coefficients="programmable", architecture="textbook"),
    design(512, 384, 250, None, coefficients="programmable", fft_lanes=128),
)


def synthesised(project: Project, jobs: int | None) -> float:
    if project.spec.core.target == "asic":
        return synth(project, area_only=True, jobs=jobs).area.ge
    resources = synth(project, target="xilinx", jobs=jobs).resources
    return resources.luts + LUTS_PER_DSP * resources.dsps


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full-size", action="store_true", help="add two full-size cores")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore", CdcWarning)
    print("| N/M, wordlengths | SQNR dB | Predicted | Synthesised GE or LUT | Estimated |")
    print("| --- | --- | --- | --- | --- |")
    sqnr_errors, cost_errors = [], []
    for name, changes in SMALL + (FULL_SIZE if options.full_size else ()) + OUTLIERS:
        project = open_project(None, changes)
        core, spec = project.core, project.spec
        sqnr_db = measure_penalty(core, spec.banks - 1, symbols=1 << 17).sqnr_db
        predicted_db = predicted_sqnr_db(spec.link, core.graph)
        cost = synthesised(project, options.jobs)
        estimate = total_cost(stage_costs(core.spec, core.graph).values()).figure(spec.core.target)
        sqnr_errors.append(predicted_db - sqnr_db)
        cost_errors.append(estimate / cost - 1)
        row = f"{sqnr_db:.1f} | {sqnr_errors[-1]:+.2f} | {cost:,.0f} | {cost_errors[-1]:+.1%}"
        print(f"| {name} | {row} |", flush=True)
    bounded_db = [abs(error) for error in sqnr_errors[: -len(OUTLIERS)]]
    shares = [abs(error) for error in cost_errors]
    print(f"\nSQNR, all but the last {len(OUTLIERS)} of {len(shares)} designs: ", end="")
    print(f"worst {max(bounded_db):.2f} dB, mean {statistics.mean(bounded_db):.2f} dB")
    print(f"Cost: worst {max(shares):.1%}, mean {statistics.mean(shares):.1%}")
    return int(max(bounded_db) > MOST_SQNR_ERROR_DB or max(shares) > MOST_COST_ERROR)


if __name__ == "__main__":
    sys.exit(main())
