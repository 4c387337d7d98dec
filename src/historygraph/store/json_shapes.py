"""Reads the JSON of a store and checks its shape. A checksum finds accidents, but not a faulty writer.

A *shape* is one of:

- a type, or a union of types
- `[type]`, for a list of such values
- `{key: shape}`, for an object that has at least those keys
"""

from __future__ import annotations

import json
from typing import Any

from historygraph.store.damage import DamageError, require


def parse_json(text: bytes, what: str) -> Any:
    """Return the value that `text` holds. A `DamageError` calls the text `what`."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DamageError(f"{what} is not JSON: {error}") from error


def check_shape(value: Any, shape: Any, what: str) -> None:
    """Raise a `DamageError` that calls the value `what`, unless it has this shape."""
    require(has_shape(value, shape), f"{what} has a field that is missing or of the wrong type")


def has_shape(value: Any, shape: Any) -> bool:
    """Return whether a value that was read from JSON has this shape."""
    if isinstance(shape, dict):
        if not isinstance(value, dict):
            return False
        return all(key in value and has_shape(value[key], shape[key]) for key in shape)
    if isinstance(shape, list):
        item_type = shape[0]
        return isinstance(value, list) and all(isinstance(item, item_type) for item in value)
    return isinstance(value, shape)
