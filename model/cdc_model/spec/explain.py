"""One line for the user from one of pydantic's errors."""

import difflib
from collections.abc import Mapping
from typing import Any


def explain(error: Mapping[str, Any], model: str) -> str:
    """`model` names the class that found the error, such as "Spec" or "Link"."""
    place = [*([] if model == "Spec" else [model.lower()]), *error["loc"]]
    key = ".".join(part for part in place if isinstance(part, str))
    if error["type"] == "extra_forbidden":
        return f"unknown key {key!r}; {_suggest(key, error['input'])}"
    if error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
        return f"{key}: {cause}" if len(place) > 1 else cause
    if error["type"] == "model_type":
        return f"{key} is a section, such as [{key}], not a value" if key else "a spec is a table"
    cause = error["msg"].replace("Input should", "must")
    return f"{key} = {error['input']!r}: {cause}"


def _suggest(key: str, value: Any) -> str:
    from .spec import Spec  # which is made of the sections whose errors these are

    known = [f"{name}.{key}" for name, keys in Spec().model_dump().items() for key in keys]
    section, _, leaf = key.lower().rpartition(".")
    if not section and isinstance(value, dict):
        known = list(Spec.model_fields)
    # Some keys are in two sections, and the one that was named is then the likelier.
    own_last = sorted(known, key=lambda name: name.startswith(f"{section}."))
    leaves = {name.rpartition(".")[2]: name for name in own_last}
    close = [name for short, name in leaves.items() if short.startswith(f"{leaf}_")]
    close = close[:1] if leaf not in leaves else []
    close += [leaves[match] for match in difflib.get_close_matches(leaf, leaves, n=1)]
    if close:
        return f"did you mean {close[0]}?"
    siblings = [name for name in known if name.startswith(section)]
    return f"the choices are {', '.join(siblings)}"
