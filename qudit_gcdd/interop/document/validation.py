"""Checking a document against the published schema."""

import json
from collections.abc import Iterator
from functools import cache
from importlib import resources
from typing import Any

from qudit_gcdd.errors import FileFormatError

_SHORT = 40


def json_schema() -> dict[str, Any]:
    """The JSON Schema (draft 2020-12) of the files that `save` writes."""
    return json.loads(resources.files(__package__).joinpath("schema.json").read_text("utf-8"))


def validate(document: Any) -> None:
    """Refuse a document that breaks the schema, and say where."""
    error = next(_validator().iter_errors(document), None)
    if error is None:
        return
    path = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in error.absolute_path)
    message = error.message.replace(repr(error.instance), f"{error.instance!r:.60}")[:300]
    if error.validator == "additionalProperties":
        message += f"; the keys here are {', '.join(error.schema['properties'])}"
    raise FileFormatError(f"{path.lstrip('.') or 'the document'}: {message}")


@cache
def _validator() -> Any:
    from jsonschema import Draft202012Validator, validators

    return validators.extend(Draft202012Validator, {"items": _distinct_items})(json_schema())


def _distinct_items(validator: Any, schema: Any, instance: Any, parent: Any) -> Iterator[Any]:
    """The keyword "items", applied once to each form of item, which keeps long lists quick."""
    seen = set()
    for index, item in enumerate(instance if isinstance(instance, list) else ()):
        if (form := _form(item)) not in seen:
            seen.add(form)
            yield from validator.descend(item, schema, path=index)


def _form(value: Any) -> Any:
    """All that the schema can tell of an item: it sets no range on numbers and no pattern."""
    if isinstance(value, dict):
        return tuple((key, _form(item)) for key, item in value.items())
    if isinstance(value, list):
        return len(value), frozenset(map(_form, value))
    if isinstance(value, float):
        return float, value.is_integer()
    return value if isinstance(value, str) and len(value) < _SHORT else type(value)
