"""Specs to and from TOML, with overrides and one-line errors."""

import difflib
import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from cdc_model.support.errors import CdcError
from cdc_model.support.files import text_encoding

from .spec import Spec

Overrides = Mapping[str, Any] | Iterable[str]
"""Either {"filter.step": 96} or, as on the command line, ["filter.step=96"]."""

MAX_SPEC_BYTES = 1 << 20
_RIVALS = {"link.length_km": "dispersion_ps_nm", "link.dispersion_ps_nm": "length_km"}


def load_spec(path: str | os.PathLike[str] | None = None, overrides: Overrides = ()) -> Spec:
    """Read a TOML spec, or take the defaults, and apply `overrides`."""
    return _validate({} if path is None else _read(Path(path)), overrides)


def override(spec: Spec, overrides: Overrides) -> Spec:
    """A copy of `spec` with some keys changed. A value of None restores a key's default."""
    return _validate(spec.model_dump(exclude_none=True), overrides)


def spec_to_toml(spec: Spec) -> str:
    sections = spec.model_dump(exclude_none=True)
    return tomli_w.dumps(
        {name: {k: v for k, v in keys.items() if v != {}} for name, keys in sections.items()}
    )


def parse_overrides(overrides: Overrides) -> dict[str, Any]:
    """`overrides` as a mapping from dotted keys to values."""
    if isinstance(overrides, Mapping):
        return dict(overrides)
    parsed = {}
    for item in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = (part.strip() for part in item.partition("="))
        if not equals:
            raise CdcError(f"--set {item!r}: expected section.key=VALUE")
        try:
            document = tomllib.loads(f"value = {text}")
        except tomllib.TOMLDecodeError:
            document = {}
        parsed[key] = document["value"] if len(document) == 1 else text
    return parsed


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_SPEC_BYTES + 1)
    except OSError as error:
        raise CdcError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_SPEC_BYTES:
        raise CdcError(f"{path} is not a spec: it is larger than 1 MiB")
    # Every valid key and value is ASCII, so a legacy code page can only garble comments.
    text = raw.decode(text_encoding(raw[:256]), errors="replace").replace("\xa0", " ")
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise CdcError(f"{path} is not valid TOML: {error}") from None


def _validate(data: dict[str, Any], overrides: Overrides) -> Spec:
    changes = parse_overrides(overrides)
    for key, value in changes.items():
        *sections, leaf = key.split(".")
        table = data
        for section in sections:
            table = table.setdefault(section, {})
            if not isinstance(table, dict):
                raise CdcError(f"cannot set {key}: {section} is not a table")
        if value is None:
            table.pop(leaf, None)
            continue
        table[leaf] = value
        if key in _RIVALS and f"link.{_RIVALS[key]}" not in changes:
            table.pop(_RIVALS[key], None)
    try:
        return Spec.model_validate(data)
    except ValidationError as error:
        raise CdcError(_explain(error.errors()[0])) from None


def _known_keys() -> list[str]:
    return [f"{name}.{key}" for name, keys in Spec().model_dump().items() for key in keys]


def _explain(error: Mapping[str, Any]) -> str:
    key = ".".join(part for part in error["loc"] if isinstance(part, str))
    if error["type"] == "extra_forbidden":
        return f"unknown key {key!r}; {_suggest(key, error['input'])}"
    if error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
        return f"{key}: {cause}" if len(error["loc"]) > 1 else cause
    if error["type"] == "model_type":
        return f"{key} is a section, such as [{key}], not a value"
    cause = error["msg"].replace("Input should", "must")
    if error["type"] in ("int_type", "float_type", "bool_type") and isinstance(error["input"], str):
        cause += ", written without quotes or units"
    return f"{key} = {error['input']!r}: {cause}"


def _suggest(key: str, value: Any) -> str:
    known = _known_keys()
    section, _, leaf = key.lower().rpartition(".")
    if not section and isinstance(value, dict):
        known = list(Spec.model_fields)
    leaves = {name.rpartition(".")[2]: name for name in known}
    close = [name for short, name in leaves.items() if short.startswith(f"{leaf}_")]
    close = close[:1] if leaf not in leaves else []
    close += [leaves[match] for match in difflib.get_close_matches(leaf, leaves, n=1)]
    if close:
        return f"did you mean {close[0]}?"
    siblings = [name for name in known if name.startswith(section)]
    return f"the choices are {', '.join(siblings)}"
