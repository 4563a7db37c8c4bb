"""The float filter's reach at the paper's sizes, by design method.

Run as `python -m benchmarks.cost.reach`.
"""

from pathlib import Path

import cdcgen
from benchmarks.table import markdown

EXAMPLES = Path(__file__).parents[2] / "examples"
METHODS = ("time-domain-ls", "overlap-save-ls", "frequency-sampling")


def main() -> None:
    rows = []
    for size in (160, 192, 256, 288, 320, 512, 1024):
        spec = cdcgen.load_spec(EXAMPLES / f"n{size}.toml", {"link.length_km": 10})
        row = {"N, M": f"{size}, {spec.filter.step}"}
        for method in METHODS:
            designed = cdcgen.load_spec(spec, {"filter.method": method})
            report = cdcgen.ber(designed, engine="float", symbols=1024, jobs=1)
            row[f"`{method}`"] = f"{report.reach_km:.0f} km"
        rows.append(row)
    print(markdown(rows))


if __name__ == "__main__":
    main()
