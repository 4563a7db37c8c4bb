"""Compiling with numba, wherever cdcgen is installed."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from .errors import CdcError
from .files import cache_dir


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit(cache=True, **options)`, which also works in a read-only install.

    numba keeps its code beside the source or in the home folder, and raises an error if it can
    write to neither. The code then goes to cdcgen's cache, or failing that is made in every run.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        with suppress(RuntimeError):
            return numba.njit(cache=True, **options)(function)
        settings: Any = numba.config
        usual = settings.CACHE_DIR
        try:
            settings.CACHE_DIR = str(cache_dir("numba"))
            return numba.njit(cache=True, **options)(function)
        except (RuntimeError, CdcError):
            return numba.njit(**options)(function)
        finally:
            settings.CACHE_DIR = usual

    return decorate
