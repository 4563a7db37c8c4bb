"""The wordlength search on the default link: its time, its savings, and its winner on unseen data.

Prints a table, and draws the manual's picture of the search. Fails if the winner misses the budget,
or costs more than the default wordlengths or any uniform ones that meet it.
"""

import argparse
import resource
import sys
import tempfile
from pathlib import Path

from benchmarks.cost.area import ROOT
from benchmarks.table import markdown
from cdc_model.generator import build_core
from cdc_model.performance.penalty import measure_penalty
from cdc_model.spec.spec_io import load_spec
from cdc_model.support.output import whole_file
from cdcgen.cli.support.common import show_progress
from cdcgen.commands.explore import explore, plots, wording

BUDGET_DB = 0.1
UNSEEN_SEEDS = (101, 102)


def cpu_seconds() -> float:
    used = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in used)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, help="keep the results here; a full one resumes")
    parser.add_argument("--picture", type=Path, default=ROOT / "docs/img/exploration.png")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, show_progress() as progress:
        folder = options.output or Path(scratch)
        start = cpu_seconds()
        result = explore(
            max_penalty_db=BUDGET_DB, output=folder, jobs=options.jobs, progress=progress
        )
        cpu = cpu_seconds() - start
        if not result.best:
            print(wording.headline(result))
            return 1
        core = build_core(load_spec(folder / "best.toml"))
    unseen = [
        max(measure_penalty(core, bank, seed=seed).penalty_db for bank in range(core.spec.banks))
        for seed in UNSEEN_SEEDS
    ]
    header, *rows = wording.main_table(result)
    print(markdown([dict(zip(header, row, strict=True)) for row in rows]))
    penalties = " and ".join(f"{db:.3f}" for db in unseen)
    print(f"The search's best costs {penalties} dB on two signals that it never saw.")
    print(f"It measured {len(result.points)} cores, in {cpu / 60:.0f} minutes of processor time.")
    with whole_file(options.picture) as picture:
        plots.front(result).savefig(picture, dpi=130)
    rivals = [point.cost for point in result.baselines.values()]
    return int(max(unseen) > BUDGET_DB or result.best.cost > min(rivals))


if __name__ == "__main__":
    sys.exit(main())
