"""The search for the cheapest core within a penalty budget. docs/exploration.md is the guide."""

from .api import explore
from .results import Exploration, Point

__all__ = ["Exploration", "Point", "explore"]
