"""The tables that benchmarks print, and that results.py copies into the manual."""

from collections.abc import Sequence


def markdown(rows: Sequence[dict[str, str]]) -> str:
    head = list(max(rows, key=len))
    rule = ["---", *["---:"] * (len(head) - 1)]
    lines = [head, rule, *([row.get(column, "-") for column in head] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
