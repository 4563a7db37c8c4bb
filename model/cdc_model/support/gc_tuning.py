"""Running the garbage collector less often, for work that makes millions of small objects."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def rare_collections() -> Iterator[None]:
    """Python's default thresholds spend a third of a full-size generation looking for cycles."""
    thresholds = gc.get_threshold()
    gc.set_threshold(400_000, 50, 100)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
