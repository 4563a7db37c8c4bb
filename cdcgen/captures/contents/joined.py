"""Several files as one capture, as when a scope saves a file for each channel."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from cdc_model.support.errors import CdcError

from .arrays import Contents


def join(paths: Sequence[Path], read: Callable[[Path], Contents]) -> Contents:
    """Each name starts with its file's label: the column Ampl of C2.csv is "C2.Ampl"."""
    if len(paths) == 1:
        return read(paths[0])
    real = [os.path.realpath(path) for path in paths]
    if twice := [path for k, path in enumerate(paths) if real[k] in real[:k]]:
        raise CdcError(f"{twice[0]} is given twice")
    choices = ([p.stem for p in paths], [p.parent.name for p in paths], list(map(str, paths)))
    labels = next(labels for labels in choices if len(set(labels)) == len(paths))
    parts = dict(zip(labels, map(read, paths), strict=True))
    return Contents(
        " + ".join(map(str, paths)),
        [replace(v, name=f"{k}.{v.name}") for k, part in parts.items() for v in part.variables],
        settings=[
            replace(s, name=f"{k}.{s.name}") for k, part in parts.items() for s in part.settings
        ],
        undecoded=tuple(f"{k}.{name}" for k, part in parts.items() for name in part.undecoded),
        parts=parts,
    )
