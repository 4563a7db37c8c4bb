"""Specs to and from TOML, with overrides and one-line errors."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from cdc_model.support.errors import CdcError, warn
from cdc_model.support.files import CODE_PAGE, text_encoding

from .quantities import comma_doubt
from .receiver_response import anchor_paths
from .section import SpecError
from .spec import Spec

Overrides = Mapping[str, Any] | Iterable[str]
"""{"filter.step": 96}, {"filter": {"step": 96}} or, as on the command line, ["filter.step=96"]."""

MAX_SPEC_BYTES = 1 << 20
_RIVALS = {"link.length_km": "dispersion_ps_nm", "link.dispersion_ps_nm": "length_km"}


def load_spec(path: str | os.PathLike[str] | None = None, overrides: Overrides = ()) -> Spec:
    """Read a TOML spec, or take the defaults, and apply `overrides`."""
    return _validate({} if path is None else _read(Path(path)), overrides)


def override(spec: Spec, overrides: Overrides) -> Spec:
    """A copy of `spec` with some keys changed. A value of None restores a key's default."""
    return _validate(spec.model_dump(exclude_none=True), overrides)


def given_keys(*layers: Path | Overrides) -> dict[str, Any]:
    """The dotted keys that these spec files and overrides give, each over those before it.

    They are not validated, since they need not yet make a whole spec.
    """
    data: dict[str, Any] = {}
    for layer in layers:
        data = _changed(data, dotted(_read(layer)) if isinstance(layer, Path) else layer)
    return dotted(data)


def dotted(sections: Mapping[str, Any]) -> dict[str, Any]:
    """{"filter": {"step": 96}} as {"filter.step": 96}."""
    keys: dict[str, Any] = {}
    for name, section in sections.items():
        if isinstance(section, dict):
            keys |= {f"{name}.{key}": value for key, value in section.items()}
        else:
            keys[name] = section
    return keys


def spec_to_toml(spec: Spec) -> str:
    sections = spec.model_dump(exclude_none=True)
    return tomli_w.dumps(
        {name: {k: v for k, v in keys.items() if v != {}} for name, keys in sections.items()}
    )


def parse_overrides(overrides: Overrides | None) -> dict[str, Any]:
    """`overrides` as a mapping from dotted keys to values."""
    if overrides is None:
        return {}
    items = [overrides] if isinstance(overrides, str) else overrides
    items = list(items) if isinstance(items, Iterable) else [items]
    for item in items:
        if not isinstance(item, str):
            raise CdcError(f'`overrides` take keys such as "link.length_km", not {item!r}')
    if isinstance(overrides, Mapping):
        return _by_key(overrides)
    parsed = {}
    for item in items:
        key, equals, text = (part.strip() for part in item.partition("="))
        if not equals:
            raise CdcError(f"`overrides` {item!r}: expected section.key=VALUE")
        try:
            document = tomllib.loads(f"value = {text}")
        except (ValueError, RecursionError):
            document = {}
        if document and "." in key:  # a key of the spec, and not the values of a sweep
            _warn_of_commas(f"{key} = {text}")
        parsed[key] = document["value"] if len(document) == 1 else text
    return _by_key(parsed)


def _by_key(changes: Mapping[str, Any]) -> dict[str, Any]:
    """A table of some of a section's keys changes only those. An empty one clears the section."""
    keys: dict[str, Any] = {}
    for name, value in changes.items():
        is_section = name in Spec.model_fields and isinstance(value, Mapping) and value
        keys |= dotted({name: dict(value)}) if is_section else {name: value}
    return keys


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_SPEC_BYTES + 1)
    except OSError as error:
        raise CdcError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_SPEC_BYTES:
        raise CdcError(f"{path} is not a spec: it is larger than 1 MiB")
    text = raw.decode(text_encoding(raw[:256]), errors=CODE_PAGE).replace("\xa0", " ")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise CdcError(f"{path} is not valid TOML: {error}") from None
    if not raw:
        warn(f"{path} is empty, so every key has its default")
    _warn_of_commas(text)
    anchor_paths(data, path.parent)
    return data


def _warn_of_commas(toml: str) -> None:
    """TOML takes [80,5] as two numbers, whatever a user of decimal commas meant by it."""
    for key, items in re.findall(r"\b(\w+) *= *\[([^][\"']*)\]", re.sub("#.*", "", toml)):
        if doubt := comma_doubt(items):
            listed = " ".join(items.split())
            message = f"{key} = [{listed}] is split at every comma, but {doubt}"
            warn(message)


def _changed(data: dict[str, Any], overrides: Overrides) -> dict[str, Any]:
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
    return data


def _validate(data: dict[str, Any], overrides: Overrides) -> Spec:
    try:
        return Spec.model_validate(_changed(data, overrides))
    except SpecError as error:
        raise CdcError(str(error)) from None
