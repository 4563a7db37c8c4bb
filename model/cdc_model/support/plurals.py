"""Counts and lists, for messages."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    """As in "1 sample" and "1,024 samples"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
