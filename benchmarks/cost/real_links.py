"""What tolerances and the matched filter cost, and the ZR presets at every corner.

Run as `python -m benchmarks.cost.real_links`. Areas and energies are the estimates, whose errors
benchmarks/estimates/accuracy.py gives, or with `--synth` the areas are the reference flow's.
Penalties are measured on data that played no part in choosing the words. Fails if one is over its
budget.
"""

import argparse
import sys
from pathlib import Path
from typing import Any, NamedTuple

import cdcgen
from benchmarks.table import markdown
from cdc_model.assess.shapes import Shape
from cdc_model.estimate.cost import total_cost
from cdc_model.performance.corners import corners
from cdc_model.performance.penalty import measure_penalty
from cdc_model.spec.spec import Spec
from cdcgen.presets import PRESETS
from cdcgen.project import open_project

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SHAPES = {
    "400zr": Shape(256, 160, 1, 256),
    "800zr": Shape(512, 192, 1, 512),
    "openzr_plus": Shape(256, 128, 2, 256),
}
TOLERANCES = {
    "Level, ±2 dB": {"tolerance.level_db": 2},
    "Offset, ±3.6 GHz": {"tolerance.carrier_offset_ghz": 3.6},
    "Leakage, -26 dB": {"tolerance.carrier_leakage_db": -26},
}
ALL_THREE = {key: value for changes in TOLERANCES.values() for key, value in changes.items()}
NONE = dict.fromkeys(ALL_THREE)
MATCHED = {"filter.matched": True}
TWICE = {"link.oversampling": 2, "link.length_km": 70}
FRESH_SEED = 1414


class Case(NamedTuple):
    name: str
    example: str
    without: dict[str, Any]
    changes: dict[str, Any]
    most_area: float | None = None  # over the core without


CASES = (
    *(Case(name, "programmable", {}, changes) for name, changes in TOLERANCES.items()),
    Case("Leakage, -12 dB", "programmable", {}, {"tolerance.carrier_leakage_db": -12}),
    Case("The first three together", "programmable", {}, ALL_THREE, 1.12),
    Case("Those three, in the OpenZR+ core", "openzr_plus", NONE, {}, 1.12),
    Case("Matched filter", "programmable", {}, MATCHED, 1.0),
    Case("Matched filter, at two samples a symbol", "programmable", TWICE, TWICE | MATCHED, 0.85),
)


def source_of(name: str) -> Spec | Path:
    """A preset in its shape here, an example by its name, or else a path."""
    if name in SHAPES:
        return cdcgen.load_spec(None, PRESETS[name].settings | SHAPES[name].settings)
    example = EXAMPLES / f"{name}.toml"
    return example if example.exists() else Path(name)


def cost(example: str, changes: dict[str, Any], synth: bool) -> tuple[float, float]:
    project = open_project(source_of(example), changes)
    estimate = total_cost(project.core.description)
    return cdcgen.synth(project, area_only=True).area.ge if synth else estimate.ge, estimate.fj


def costs(synth: bool) -> None:
    rows = []
    for name, example, without, changes, most_area in CASES:
        (area, energy), (plain_area, plain_energy) = (
            cost(example, each, synth) for each in (changes, without)
        )
        growth = {"Area": area / plain_area, "Energy": energy / plain_energy}
        rows.append({"With": name} | {key: f"{ratio - 1:+.1%}" for key, ratio in growth.items()})
        if most_area:
            verdict = "met" if growth["Area"] <= most_area else "missed"
            rows[-1]["Aim for the area"] = f"{most_area - 1:+.0%}: {verdict}"
    print(markdown(rows), end="\n\n", flush=True)


def penalties() -> bool:
    rows, met = [], True
    for example in SHAPES:
        core = cdcgen.model(source_of(example))
        found = {
            str(corner): measure_penalty(core, 0, seed=FRESH_SEED, corner=corner).penalty_db
            for corner in corners(core.spec)
        }
        worst = max(found, key=found.__getitem__)
        met &= found[worst] <= core.spec.wordlengths.max_penalty_db
        figures = {"Nominal (dB)": found["nominal"], "Worst (dB)": found[worst]}
        row = {key: f"{value:.3f}" for key, value in figures.items()}
        rows.append(
            {"Preset": example, "Core": str(SHAPES[example])} | row | {"Worst corner": worst}
        )
    print(markdown(rows))
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--synth", action="store_true", help="take areas from synthesis")
    costs(parser.parse_args().synth)
    return int(not penalties())


if __name__ == "__main__":
    sys.exit(main())
