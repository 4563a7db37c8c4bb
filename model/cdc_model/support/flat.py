"""Results that show their parts' fields as their own attributes, as their JSON does."""

from collections.abc import Mapping
from typing import Any, ClassVar


class Flat:
    """With `PARTS = ("margin",)`, `result.penalty_db` is `result.margin.penalty_db`.

    A part is a dataclass or a mapping. The result's own names come first.
    """

    PARTS: ClassVar[tuple[str, ...]] = ()

    def _figures(self) -> dict[str, Any]:
        parts = [vars(self).get(name, {}) for name in self.PARTS]  # none yet while unpickling
        tables = (part if isinstance(part, Mapping) else vars(part) for part in parts)
        return {name: value for table in tables for name, value in table.items()}

    def __getattr__(self, name: str) -> Any:
        try:
            return self._figures()[name]
        except KeyError:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}") from None

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._figures()})
