"""The estimates of SQNR, cost and energy, against the bit-accurate model and synthesis.

Run as `python -m benchmarks.estimates.accuracy`. None of these designs served to fit the prices.
Fails if an SQNR is off by more than 1 dB, a cost by more than 10%, or an energy by more than 15%.
Synthesis is cached by module, so a second run is quick.
"""

import argparse
import statistics
import sys
import warnings
from pathlib import Path

import cdcgen
from benchmarks.estimates.designs import CHECKED, FULL_SIZE
from benchmarks.table import markdown
from cdc_model.estimate.cost import LUTS_PER_DSP, total_cost
from cdc_model.estimate.prediction import predicted_sqnr_db
from cdc_model.performance.penalty import measure_penalty
from cdcgen.project import Project, open_project

BOUNDS = {"SQNR, dB": 1.0, "Cost, %": 10, "Energy, %": 15}


def errors(project: Project, liberty: list[Path] | None, jobs: int | None) -> dict[str, float]:
    """Each estimate less its measurement, in the units of `BOUNDS`."""
    core, spec = project.core, project.spec
    estimate = total_cost(core.description)
    sqnr_db = measure_penalty(core, spec.banks - 1, symbols=1 << 17).sqnr_db
    found = {
        "SQNR, dB": predicted_sqnr_db(spec, core.graph, core.tables[-1].dispersion_ps_nm) - sqnr_db
    }
    if spec.core.target == "asic":
        cost = cdcgen.synth(project, area_only=True, jobs=jobs).area.ge
    else:
        resources = cdcgen.synth(project, target="xilinx", jobs=jobs).resources
        cost = resources.luts + LUTS_PER_DSP * resources.dsps
    found["Cost, %"] = 100 * (estimate.figure(spec.core.target) / cost - 1)
    if liberty and spec.core.target == "asic":
        energy = cdcgen.synth(project, liberty=liberty, flow="placed", jobs=jobs).energy
        found["Energy, %"] = 100 * (estimate.fj / (1e3 * energy.pj_per_sample) - 1)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("liberty", nargs="*", type=Path, help="ASAP7's files, for the energy")
    parser.add_argument("--full-size", action="store_true", help="add two full-size cores")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore", cdcgen.CdcWarning)
    print(f"| N/M, wordlengths | {' | '.join(BOUNDS)} |", file=sys.stderr)
    rows = []
    for name, spec in CHECKED + (FULL_SIZE if options.full_size else ()):
        rows.append(errors(open_project(spec), options.liberty, options.jobs))
        cells = (f"{rows[-1][key]:+.2f}" if key in rows[-1] else "-" for key in BOUNDS)
        print(f"| {name} | {' | '.join(cells)} |", file=sys.stderr, flush=True)
    failed, table = False, []
    for key, bound in BOUNDS.items():
        if sizes := [abs(row[key]) for row in rows if key in row]:
            found = {"Worst": f"{max(sizes):.2f}", "Mean": f"{statistics.mean(sizes):.2f}"}
            table.append({"Error in": key} | found | {"Designs": str(len(sizes))})
            failed |= max(sizes) > bound
    print(markdown(table))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
