"""What all sections of a spec have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from cdc_model.support.errors import CdcError

from .explain import explain
from .values import understood


def as_tuple(value: Any) -> tuple[Any, ...]:
    """For a key that takes one value or several."""
    return tuple(value) if isinstance(value, list | tuple) else (value,)


class SpecError(ValidationError, CdcError):
    """A `CdcError` that code written for pydantic's error, a `ValueError`, catches too."""

    def __str__(self) -> str:
        return explain(self.errors()[0], self.title)

    @property
    def unknown_key(self) -> str | None:
        unknown = (error["loc"] for error in self.errors() if error["type"] == "extra_forbidden")
        return next((".".join(map(str, place)) for place in unknown), None)


@contextmanager
def _one_line_errors() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        details: Any = error.errors()
        raise SpecError.from_exception_data(error.title, details) from None


class Section(BaseModel):
    """Immutable, with no unknown keys. docs/settings.md says how a value may be given."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _understand(cls, value: Any, info: ValidationInfo) -> Any:
        key = str(info.field_name)
        return understood(key, value, cls.model_fields[key].annotation)

    if not TYPE_CHECKING:  # so that editors still show each section's own keys

        def __init__(self, /, **keys: Any) -> None:
            with _one_line_errors():
                super().__init__(**keys)

        # Tells pydantic that it need not call this for the sections inside a spec.
        __init__.__pydantic_base_init__ = True

        @classmethod
        def model_validate(cls, *args: Any, **options: Any) -> Any:
            with _one_line_errors():
                return super().model_validate(*args, **options)
