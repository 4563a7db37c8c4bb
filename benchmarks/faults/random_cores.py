"""Build and verify seeded random specs. Each must pass, or be refused by a key's name.

    python -m benchmarks.faults.random_cores [--seed N] [--seeds N] [--jobs N]
        [--log FILE.jsonl] [--retry] [--model-only]

It exits with 1 if any spec crashes, fails `verify` on Icarus, or is refused without a key being
named. The log has each spec's keys. A second run of the same code takes up where the log ends.
"""

import argparse
import json
import re
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import cdcgen
from benchmarks.faults.random_specs import RULES, random_overrides
from cdc_hdl.directory.writer import write_build
from cdc_model.execute.fixed import FixedCore
from cdc_model.support.digest import cache_key
from cdc_tb.scenarios.gain_delay import Scaling, measure_scaling, scaling_signal
from cdc_tb.stimulus import Stimulus
from cdcgen.workers import run_tasks

BLOCKS = 4
SOUND = ("passed", "refused")


def names_a_key(error: cdcgen.CdcError) -> bool:
    return any(re.search(rf"\b{re.escape(key)}\b", str(error)) for key in RULES)


def judge(seed: int, model_only: bool = False) -> dict[str, Any]:
    """The seed's `verdict`, with its `detail`."""
    overrides = random_overrides(seed)
    try:
        with warnings.catch_warnings(action="ignore", category=cdcgen.CdcWarning):
            verdict, detail = _try(overrides, seed, model_only)
    except Exception:
        verdict, detail = "crashed", traceback.format_exc()
    return {"seed": seed, "verdict": verdict, "detail": detail, "overrides": overrides}


def _try(overrides: dict[str, Any], seed: int, model_only: bool) -> tuple[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        try:
            core = cdcgen.model(cdcgen.load_spec(overrides=overrides))
            build = None if model_only else write_build(core, folder)
        except cdcgen.CdcError as error:
            return "refused" if names_a_key(error) else "refused by no name", str(error)
        if build is None:
            found = model_scaling(core, seed)
            failure, limits = found.failure(core.gain, core.output_delay_samples), found.limits
        else:
            report = cdcgen.verify(
                build, simulator="icarus", seed=seed, blocks=BLOCKS, fail_fast=True
            )
            failure = report.failure
            limits = [limit for result in report.scenarios for limit in result.limits]
    return ("failed", failure) if failure else ("passed", "; ".join(limits))


def model_scaling(core: FixedCore, seed: int) -> Scaling:
    """The scenario `scaling`, with the model in place of the Verilog."""
    stimulus, stream = Stimulus(core.spec, np.random.default_rng(seed)), core.stream()
    bank, codes = scaling_signal(core, stimulus, BLOCKS)
    x, y = codes[:, 0] @ [1, 1j], stream.process(codes[:, 0], bank) @ [1, 1j]
    dispersion = core.tables[bank].dispersion_ps_nm
    return measure_scaling(core.spec, dispersion, x, y, float(stream.flags.any(axis=1).mean()))


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--log", type=Path, default=Path("out/random_cores.jsonl"))
    parser.add_argument("--retry", action="store_true", help="keep passes of other code too")
    parser.add_argument("--model-only", action="store_true", help="write and simulate no Verilog")
    options = parser.parse_args(arguments)
    seeds = range(options.seed, options.seed + options.seeds)
    options.log.parent.mkdir(parents=True, exist_ok=True)
    options.log.touch()
    *whole_lines, _ = options.log.read_text().split("\n")  # A kill may have cut the last one short.
    options.log.write_text("".join(f"{line}\n" for line in whole_lines))

    stamp = {"code": cache_key([]), "model_only": options.model_only}
    done = {
        entry["seed"]: entry
        for entry in map(json.loads, whole_lines)
        if entry["seed"] in seeds
        and entry["overrides"] == random_overrides(entry["seed"])
        and entry["model_only"] == options.model_only
        and (entry["verdict"] in SOUND if options.retry else entry["code"] == stamp["code"])
    }
    waiting = [seed for seed in seeds if seed not in done]
    task = partial(judge, model_only=options.model_only)
    for _, entry in run_tasks(task, waiting, jobs=options.jobs):
        done[entry["seed"]] = entry | stamp
        with options.log.open("a") as log:
            print(json.dumps(entry | stamp), file=log)
        print(f"{len(done)} of {len(seeds)}", end="\r", file=sys.stderr)

    faults = [done[seed] for seed in seeds if done[seed]["verdict"] not in SOUND]
    for entry in faults:
        print("Seed {seed} {verdict}: {detail}".format(**entry))
    counts = Counter(entry["verdict"] for entry in done.values())
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.most_common()))
    if earlier := sum(entry["code"] != stamp["code"] for entry in done.values()):
        print(f"{earlier} of these verdicts are on other code.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
