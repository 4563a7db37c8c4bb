"""Saving a plot under a name that the user chose."""

from pathlib import Path
from typing import TYPE_CHECKING

from .errors import CdcError
from .output import PICTURE_MARK, whole_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise CdcError(f"cannot draw {path}: its name must end in one of {', '.join(_SUFFIXES)}")


def save_plot(figure: "Figure", path: Path) -> None:
    """In the format that the name's ending gives."""
    with whole_file(path) as scratch:
        mark = PICTURE_MARK if path.suffix.lower() == ".png" else None
        figure.savefig(scratch, dpi=110, metadata=mark)
