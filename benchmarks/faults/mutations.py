"""Plant seeded one-operator faults in small cores, and see what `verify` and `prove` each catch.

    python -m benchmarks.faults.mutations [--seed N] [--faults N] [--jobs N]
        [--log FILE.jsonl] [--retry] [--set section.key=VALUE]...

Each fault goes through the regression on Icarus, at its default length, and through `prove`. One
that the regression passes is also compared with the sound core, by a solver. It exits with 1 if a
fault passes both tools and is not proved equivalent. A second run takes up where the log ends.
"""

import argparse
import hashlib
import json
import random
import sys
import tempfile
from pathlib import Path
from typing import Any

import cdcgen
from benchmarks.faults.equivalence import compare, holder, leads_nowhere
from benchmarks.faults.mutants import core_file, verify_all
from benchmarks.faults.planting import PARTS, Fault, choose_faults
from benchmarks.table import markdown
from cdcgen.project import open_project
from cdcgen.workers import run_tasks

EIGHT = {"filter.fft_size": 8, "filter.step": 4, "link.length_km": [0, 2, 4]}
FOLDED = {"filter.fft_size": 16, "filter.step": 12, "core.fft_lanes": 4, "link.length_km": [0, 3]}
PROGRAMMABLE = {"core.coefficients": "programmable"}
CORES = {
    "programmable, two polarisations": EIGHT | PROGRAMMABLE | {"core.polarizations": 2},
    "three banks, tready": EIGHT | {"core.tready": True},
    "folded, programmable, tready": FOLDED | PROGRAMMABLE | {"core.tready": True},
    "two taps a bin": EIGHT | {"filter.taps_per_bin": 2, "link.length_km": [-6, 4, 10]},
    "folded, FPGA": FOLDED | {"filter.step": 8, "core.target": "fpga", "core.reset": "low"},
    "for energy, programmable, gated": EIGHT
    | PROGRAMMABLE
    | {"core.optimize": "energy", "core.clock_gating": True},
}
PROOF_SECONDS = 10

Verdict = dict[str, Any]


def judge(task: tuple[Path, Fault, str | None]) -> Verdict:
    """From `verify`'s complaint or None, the whole verdict. A solver that gives up has none."""
    build, fault = cdcgen.load_build(task[0]), task[1]
    sound = core_file(build).read_text()
    faulty = fault.apply(sound)
    with tempfile.TemporaryDirectory() as folder:
        mutant = Path(folder, core_file(build).name)
        mutant.write_text(faulty)
        files = [mutant if file == core_file(build) else file for file in build.verilog]
        proof = cdcgen.prove(build, verilog=files, timeout_s=PROOF_SECONDS)
    refuted = [f"{c.part}: {c.cause}" for c in proof.checks if c.status == "failed"]
    verdict = {
        "verify": task[2],
        "prove": refuted[0] if refuted else None,
        "proof_passed": proof.passed,
        "equivalence": None,
    }
    if not verdict["verify"]:
        found = compare(sound, faulty, fault.module, build.top)
        unread = found != "equivalent" and leads_nowhere(sound, fault.line, build.top)
        verdict["equivalence"] = "equivalent" if unread else found
    # What lies around a module may never give it the inputs on which it differs.
    if survives(verdict) and (outer := holder(sound, fault.module, build.top)):
        verdict["equivalence"] = compare(sound, faulty, fault.module, build.top, outer)
    return verdict


def survives(verdict: Verdict) -> bool:
    return not (verdict["verify"] or verdict["prove"] or verdict["equivalence"] == "equivalent")


def score(name: str, verdicts: list[Verdict]) -> dict[str, str]:
    real = [verdict for verdict in verdicts if verdict["equivalence"] != "equivalent"]
    counts = {"Equivalent": len(verdicts) - len(real), "Others": len(real)}
    for tool in ("verify", "prove"):
        counts[f"`{tool}` catches"] = sum(bool(verdict[tool]) for verdict in real)
    counts["Either catches"] = sum(not survives(verdict) for verdict in real)
    return {"Faults in": name[0].upper() + name[1:]} | {k: str(n) for k, n in counts.items()}


def report(verdicts: list[Verdict]) -> str:
    rows = []
    for key in ("core", "part"):
        names = dict.fromkeys(verdict[key] for verdict in verdicts)
        rows += [score(name, [v for v in verdicts if v[key] == name]) for name in names]
    harmless = [verdict for verdict in verdicts if verdict["equivalence"] == "equivalent"]
    undecided = sum(not v["prove"] and not v["proof_passed"] for v in verdicts)
    lines = [
        markdown([*rows, score("all", verdicts)]),
        f"`prove` rejected {sum(bool(v['prove']) for v in harmless)} of the equivalent ones, and "
        f"ran out of time on {undecided} faults.",
    ]
    for verdict in filter(survives, verdicts):
        lines.append("SURVIVED ({equivalence}) in {core}, {module}: {text}".format(**verdict))
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=300)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--log", type=Path, default=Path("out/mutations.jsonl"))
    parser.add_argument("--retry", action="store_true", help="judge the log's survivors again")
    parser.add_argument("--set", action="append", help="use one core, with these keys changed")
    options = parser.parse_args()
    cores = {" ".join(options.set): options.set} if options.set else CORES
    each, spare = divmod(options.faults, len(cores) * len(PARTS))
    if each < 1 or spare:
        parser.error(f"--faults must be a multiple of {len(cores) * len(PARTS)}")
    options.log.parent.mkdir(parents=True, exist_ok=True)
    options.log.touch()
    *whole_lines, _ = options.log.read_text().split("\n")  # A kill may have cut the last one short.
    options.log.write_text("".join(f"{line}\n" for line in whole_lines))
    logged = {verdict["key"]: verdict for verdict in map(json.loads, whole_lines)}

    verdicts = []
    for name, overrides in cores.items():
        build = open_project(cdcgen.load_spec(overrides=overrides)).build
        sound, waiting = core_file(build).read_text(), []
        for fault in choose_faults(sound, each, random.Random(f"{options.seed} {name}")):
            faulty = fault.apply(sound)
            key = hashlib.sha256(faulty.encode()).hexdigest()
            if key in logged and not (options.retry and survives(logged[key])):
                verdicts.append(logged[key])
                continue
            place = {"core": name, "part": fault.part, "module": fault.module}
            text = faulty.split("\n")[fault.line].strip()
            waiting.append((fault, {"key": key, **place, "text": text, "was": fault.old}))
        if not waiting:
            continue
        if not cdcgen.prove(build).passed:
            sys.exit(f"the sound core ({name}) is not proved")
        faults = [fault for fault, _ in waiting]
        failures = verify_all(build, [fault.apply(sound) for fault in faults])
        tasks = [(build.path, *pair) for pair in zip(faults, failures, strict=True)]
        for index, verdict in run_tasks(judge, tasks, jobs=options.jobs):
            verdicts.append(waiting[index][1] | verdict)
            with options.log.open("a") as log:
                print(json.dumps(verdicts[-1]), file=log)
            print(f"{len(verdicts)} of {options.faults}", end="\r", file=sys.stderr)
    print(report(verdicts))
    return 1 if any(map(survives, verdicts)) else 0


if __name__ == "__main__":
    sys.exit(main())
