"""Whether a page shows what a command prints, and rewriting the page so that it does.

Words must be the same. Figures may differ a little, as they do between processors. A line of `...`
stands for any lines.
"""

import math
import re
from collections.abc import Callable, Sequence

from .pages import PAGES, Step

_NUMBER = re.compile(r"([-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?)")
_OF_THE_MACHINE = re.compile(r"(Icarus|Verilator) [\d.]+|\b[\d.]+ s\b")
_SHARE, _LAST_DIGITS = 0.05, 2


def agrees(shown: Sequence[str], printed: Sequence[str]) -> bool:
    return _aligned(shown, printed, _same_line) is not None


def refreshed(shown: Sequence[str], printed: Sequence[str]) -> list[str]:
    """Today's lines in place of those shown, or all of them if the wording has changed."""
    return _aligned(shown, printed, _same_words) or list(printed)


def rewrite(page: str, outputs: dict[Step, list[str]]) -> None:
    lines = PAGES[page].read_text().split("\n")
    for step in sorted(outputs, key=lambda step: -step.line):
        first = step.last_line + 1
        lines[first : first + len(step.shown)] = refreshed(step.shown, outputs[step])
    PAGES[page].write_text("\n".join(lines))


def _aligned(
    shown: Sequence[str], printed: Sequence[str], same: Callable[[str, str], bool]
) -> list[str] | None:
    """`shown`, with each line replaced by the printed one that it stands for."""
    if not shown:
        return None if printed else []
    gap = shown[0] == "..."
    taken = range(len(printed) + 1) if gap else [1] * bool(printed and same(shown[0], printed[0]))
    for count in taken:
        if (rest := _aligned(shown[1:], printed[count:], same)) is not None:
            return ["..." if gap else printed[0], *rest]
    return None


def _parts(line: str) -> list[str]:
    """Words and numbers by turns."""
    return _NUMBER.split(" ".join(_OF_THE_MACHINE.sub("", line).split()))


def _same_words(shown: str, printed: str) -> bool:
    return _parts(shown)[::2] == _parts(printed)[::2]


def _same_line(shown: str, printed: str) -> bool:
    numbers = _parts(shown)[1::2], _parts(printed)[1::2]
    return _same_words(shown, printed) and all(map(_close, *numbers))


def _close(shown: str, printed: str) -> bool:
    decimals = re.fullmatch(r".*\.(\d+)", shown)
    rounding = _LAST_DIGITS * 10.0 ** -len(decimals[1]) if decimals else 0
    values = (float(text.replace(",", "")) for text in (shown, printed))
    return math.isclose(*values, rel_tol=_SHARE, abs_tol=1.001 * rounding)
