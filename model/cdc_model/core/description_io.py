"""The description's stored form, which docs/build-directory.md specifies."""

import json
from dataclasses import fields
from typing import get_type_hints

from pydantic import TypeAdapter

from cdc_model.graph.graph import Graph

from .description import Description

_TYPES = get_type_hints(Description)
_STORED = [field.name for field in fields(Description) if field.name != "graph"]


def description_to_json(description: Description) -> str:
    """One line for each part. The graph has a file of its own."""
    lines = (
        f'"{name}": {json.dumps(getattr(description, name), default=vars)}' for name in _STORED
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def description_from_json(text: str, graph: Graph) -> Description:
    """A field that an earlier format lacks takes its default."""
    stored = json.loads(text)
    parts = {name: TypeAdapter(_TYPES[name]).validate_python(stored[name]) for name in stored}
    return Description(graph, **parts)
