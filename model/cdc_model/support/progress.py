"""How long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[str, float, float | None], None]
"""Called with a task's name, the amount done, and the total (None where it is unknown)."""


def silent(task: str, done: float, total: float | None) -> None:
    """The `Progress` that shows nothing."""
