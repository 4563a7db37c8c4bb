"""How often `estimate` answers on random captures, and how often its interval holds the truth.

Run as `python -m benchmarks.captures.dispersion_intervals`. Exits 1 if fewer than 95% of the
intervals hold the truth, or if an ordinary 16-QAM capture is not found within 1%.
"""

import argparse
import sys
import warnings
from dataclasses import dataclass

import numpy as np

import cdcgen
from benchmarks.captures.random_captures import Recipe, make_capture, random_recipe
from benchmarks.table import markdown
from cdcgen.commands.estimate import Estimate

# Seeds below this were used while the estimator was designed.
FIRST_FRESH_SEED = 10_000


@dataclass(frozen=True)
class Trial:
    recipe: Recipe
    found: Estimate

    @property
    def holds(self) -> bool:
        low, high = self.found.interval_ps_nm
        return low <= self.recipe.dispersion_ps_nm <= high

    @property
    def error(self) -> float:
        return abs(self.found.dispersion_ps_nm - self.recipe.dispersion_ps_nm)


def try_recipe(recipe: Recipe) -> Trial:
    """Odd seeds leave the spec at its default roll-off, as a user who does not know it would."""
    spec = cdcgen.load_spec(None, {} if recipe.seed % 2 else {"link.roll_off": recipe.roll_off})
    samples = make_capture(recipe)
    return Trial(
        recipe, cdcgen.estimate(spec, samples=samples, sample_rate_hz=recipe.sample_rate_hz)
    )


def ordinary_recipe(seed: int) -> Recipe:
    """Plain 16-QAM with a roll-off of 0.1, from a little below a BER of 1e-2 upwards."""
    rng = np.random.default_rng([seed, 3])
    return Recipe(
        snr_db=rng.uniform(13, 25),
        offset_hz=rng.uniform(-3.6e9, 3.6e9),
        symbols=round(2 ** rng.uniform(12.5, 16)),
        dispersion_ps_nm=10 ** rng.uniform(3, 4.3),
        linewidth_hz=500e3,
        seed=seed,
    )


def row_of(name: str, trials: list[Trial]) -> dict[str, str]:
    answers = [trial for trial in trials if trial.found.interval_ps_nm]
    row = {"Signal": name, "Captures": str(len(trials)), "Answered": str(len(answers))}
    row["Interval holds the truth"] = str(sum(trial.holds for trial in answers))
    if answers:
        widths = [np.ptp(trial.found.interval_ps_nm) for trial in answers]
        quantiles = (f"{width:.0f}" for width in np.quantile(widths, [0.5, 0.9, 1]))
        row["Its width: median, 90%, most (ps/nm)"] = ", ".join(quantiles)
        row["Median error (ps/nm)"] = f"{np.median([trial.error for trial in answers]):.1f}"
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--captures", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=FIRST_FRESH_SEED)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.captures)
    warnings.simplefilter("ignore", cdcgen.CdcWarning)
    trials = [try_recipe(random_recipe(seed)) for seed in seeds]
    ordinary = [try_recipe(ordinary_recipe(seed)) for seed in seeds[::6]]

    rows = [row_of("All", trials)]
    single = [t for t in trials if t.recipe.subcarriers == 1]
    for wide, roll_off in ((True, "from 0.05"), (False, "to 0.02")):
        for shaped, kind in ((False, "Plain"), (True, "Shaped")):
            group = [t for t in single if (t.recipe.roll_off >= 0.05) == wide]
            group = [t for t in group if bool(t.recipe.shaping) == shaped]
            rows.append(row_of(f"{kind}, roll-off {roll_off}", group))
    rows.append(row_of("Subcarriers", [t for t in trials if t.recipe.subcarriers > 1]))
    print(markdown([*rows, row_of("Ordinary 16-QAM", ordinary)]))
    worst = max(
        t.error / t.recipe.dispersion_ps_nm if t.found.interval_ps_nm else np.inf for t in ordinary
    )
    print(f"Worst error on ordinary 16-QAM: {worst:.2%}")
    alarms = sum("does not look like" in (t.found.reason or "") for t in trials + ordinary)
    print(f"Right sample rates that were doubted: {alarms}")
    held = np.mean([trial.holds for trial in trials if trial.found.interval_ps_nm])
    sys.exit(int(held < 0.95 or worst > 0.01))


if __name__ == "__main__":
    main()
