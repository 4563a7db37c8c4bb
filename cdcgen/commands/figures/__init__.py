"""`figures`: the paper's plots. docs/paper.md is the guide."""

from .api import figures

__all__ = ["figures"]
