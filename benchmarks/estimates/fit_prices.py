"""Fit the cost model's prices to synthesis, and print the table of estimate/prices.py.

Run as `python -m benchmarks.estimates.fit_prices ASAP7_FILE...`. Each stage of each design is one
equation, weighted for relative error. Some parts are rare, or always come together, so each price
is also drawn weakly towards its present value. A price of zero, such as a flip-flop's in LUTs,
stays zero. With `--only`, the other prices stay as they are.
"""

import argparse
import sys
import warnings
from collections.abc import Collection
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

import cdcgen
from benchmarks.estimates.designs import FITTED
from cdc_model.estimate.cost import stage_parts
from cdc_model.estimate.parts import Parts
from cdc_model.estimate.prices import PRICES, Price
from cdcgen.project import Project, open_project

PULL = 0.06  # doubling a price counts as much as an error of 6% in one stage
_HELD = 1e4


def measured(
    project: Project, liberty: list[Path], jobs: int | None
) -> dict[str, dict[str, float]]:
    """For each unit that applies to the core, each stage's figure."""
    if project.spec.core.target == "fpga":
        report = cdcgen.synth(project, target="xilinx", jobs=jobs)
        return {"luts": {name: stage.luts for name, stage in report.stages.items()}}
    areas = cdcgen.synth(project, area_only=True, jobs=jobs).stages
    timed = cdcgen.synth(project, liberty=liberty, flow="timed", jobs=jobs)
    energies = timed.energy.stages_pj_per_sample.items()
    return {
        "ge": {name: stage.ge for name, stage in areas.items()},
        "fj": {name: 1e3 * pj * timed.samples_per_clock for name, pj in energies},
    }


def fit(
    rows: list[tuple[Parts, float]], present: np.ndarray, free: Collection[str]
) -> tuple[np.ndarray, float]:
    """The prices, and their rms relative error. A tiny stage counts for less than a typical one."""
    counts = np.array([[parts[name] for name in PRICES] for parts, _ in rows]) * present
    figures = np.array([figure for _, figure in rows])
    scales = np.maximum(figures, np.median(figures) / 2)
    pulls = np.array([PULL if name in free else _HELD for name in PRICES])
    matrix = np.vstack([counts / scales[:, None], np.diag(pulls)])
    factors = nnls(matrix, np.concatenate([figures / scales, pulls]))[0]
    return factors * present, float(np.sqrt(np.mean(((counts @ factors - figures) / scales) ** 2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("liberty", nargs="+", type=Path, help="the files of ASAP7")
    parser.add_argument("--only", action="append", choices=PRICES, help="a part to fit")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore", cdcgen.CdcWarning)
    rows: dict[str, list[tuple[Parts, float]]] = {unit: [] for unit in Price._fields}
    for name, spec in FITTED:
        print(name, file=sys.stderr)
        project = open_project(spec)
        parts = stage_parts(project.core.description)
        if not any(stage[part] for stage in parts.values() for part in options.only or PRICES):
            continue
        for unit, stages in measured(project, options.liberty, options.jobs).items():
            rows[unit] += [(parts[stage], stages[stage]) for stage in parts if stage in stages]
    columns = []
    for unit, present in zip(Price._fields, np.array(list(PRICES.values())).T, strict=True):
        prices, error = (
            fit(rows[unit], present, options.only or PRICES) if rows[unit] else (present, 0)
        )
        print(f"# {unit}: {len(rows[unit])} stages, with an rms error of {error:.1%}")
        columns.append(prices.round(2).tolist())
    for name, *prices in zip(PRICES, *columns, strict=True):
        print(f'    "{name}": Price({", ".join(map(str, prices))}),')


if __name__ == "__main__":
    main()
