"""The wordlength search on the default link: its time, its savings, and its winner on unseen data.

Prints a table, and fails if the winner misses the budget, or costs more
than the default wordlengths or any uniform ones that meet it.
"""

import argparse
import resource
import sys
import tempfile
import time
from pathlib import Path

from cdc_model.generator import build_core
from cdc_model.performance.penalty import measure_penalty
from cdc_model.spec.spec_io import load_spec
from cdcgen.cli.support.common import show_progress
from cdcgen.commands.explore import explore, wording

BUDGET_DB = 0.1
UNSEEN_SEEDS = (101, 102)


def cpu_seconds() -> float:
    used = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in used)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, help="keep the results here; a full one resumes")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, show_progress() as progress:
        folder = options.output or Path(scratch)
        start, start_cpu = time.monotonic(), cpu_seconds()
        result = explore(
            max_penalty_db=BUDGET_DB, output=folder, jobs=options.jobs, progress=progress
        )
        seconds, cpu = time.monotonic() - start, cpu_seconds() - start_cpu
        if not result.best:
            print(wording.headline(result))
            return 1
        core = build_core(load_spec(folder / "best.toml"))
    unseen = [
        max(measure_penalty(core, bank, seed=seed).penalty_db for bank in range(core.spec.banks))
        for seed in UNSEEN_SEEDS
    ]
    for header, *rows in (wording.main_table(result), wording.level_table(result.noise)):
        for row in (header, ["---"] * len(header), *rows):
            print(f"| {' | '.join(row)} |")
        print()
    print(f"Winner: {core.spec.wordlengths}")
    print(f"Its worst bank on unseen data: {', '.join(f'{db:.4f}' for db in unseen)} dB")
    print(
        f"{len(result.points)} points measured; {result.computed} results computed and "
        f"{result.reused} reused, in {seconds:.0f} s and {cpu:.0f} s of CPU"
    )
    rivals = [point.cost for point in result.baselines.values()]
    return int(max(unseen) > BUDGET_DB or result.best.cost > min(rivals))


if __name__ == "__main__":
    sys.exit(main())
