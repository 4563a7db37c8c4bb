"""Run the benchmarks of docs/results.md, and write what they print into that page.

Run as `python -m benchmarks.results [WORD]...`, for those whose command has one of the words, or
for all. The page lists them: each is between a comment that holds its command and `<!-- end -->`.
A benchmark that misses its bound is written too, with a line that says so. Exits 1 if any does.
"""

import argparse
import platform
import re
import shlex
import subprocess
import sys
from itertools import groupby
from pathlib import Path

from cdc_model.support.output import one_at_a_time, whole_file

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs/results.md"
SECTION = re.compile(r"<!-- python -m (benchmarks\..*?) -->\n(.*?)<!-- end -->", re.S)


def as_markdown(printed: str) -> str:
    """Tables and the sentences beside them stay as they are. Other output keeps its columns."""
    lines = printed.rstrip().splitlines()
    if not any(line.startswith("|") for line in lines):
        return "\n".join(["```text", *lines, "```"])
    parts = groupby(lines, lambda line: line[:1] if line[:1] in ("", "|") else "text")
    return "\n\n".join(("\n" if k == "|" else "\n\n").join(part) for k, part in parts if k)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.machine()


def record(command: str, printed: str, met: bool, commit: str, page: Path = PAGE) -> None:
    origin = f"From `python -m {command}`, at {commit}, on {processor()}."
    text = f"\n{as_markdown(printed)}\n\n{origin}{' It misses its target.' * (not met)}\n\n"

    def filled(found: re.Match[str]) -> str:
        return (
            f"<!-- python -m {command} -->\n{text}<!-- end -->" if found[1] == command else found[0]
        )

    with one_at_a_time(page.parent):
        whole = SECTION.sub(filled, page.read_text("utf-8"))
        with whole_file(page) as scratch:
            scratch.write_text(whole, "utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--asap7", type=Path, default="asap7", help="the folder of ASAP7's files")
    parser.add_argument("--earlier", help="the cdcgen program of release 8e0a371")
    parser.add_argument("--page", type=Path, default=PAGE)
    args = parser.parse_args()
    given = {"asap7/*": sorted(args.asap7.absolute().glob("*")), "PROGRAM": [args.earlier]}
    commands = [command for command, _ in SECTION.findall(args.page.read_text("utf-8"))]
    commands = [c for c in commands if not args.words or any(word in c for word in args.words)]
    if not commands:
        parser.error("no benchmark's command has any of those words")
    for word, flag in (("asap7/*", "--asap7"), ("PROGRAM", "--earlier")):
        if any(word in command for command in commands) and not any(given[word]):
            parser.error(f"some of these benchmarks need {flag}")
    commit = subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], cwd=ROOT, text=True)
    missed = False
    for command in commands:
        words = [each for word in shlex.split(command) for each in given.get(word, [word])]
        done = subprocess.run([sys.executable, "-m", *words], cwd=ROOT, capture_output=True)
        if done.returncode not in (0, 1) or b"Traceback" in done.stderr or not done.stdout:
            sys.exit(f"{command} failed:\n{done.stderr.decode()[-2000:]}")
        record(command, done.stdout.decode(), not done.returncode, commit.strip(), args.page)
        print(f"{command}: {'missed' if done.returncode else 'done'}", flush=True)
        missed |= bool(done.returncode)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
