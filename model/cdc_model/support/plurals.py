"""A count with its noun, for messages."""


def counted(count: int, noun: str) -> str:
    """As in "1 sample" and "1,024 samples"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
