"""`init`: from a link to the spec of the core that suits it."""

from .api import Choice, init

__all__ = ["Choice", "init"]
