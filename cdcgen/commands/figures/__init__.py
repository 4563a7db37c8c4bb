"""`figures`: the paper's plots. docs/paper.md is the guide."""

from .api import Figures, figures

__all__ = ["Figures", "figures"]
