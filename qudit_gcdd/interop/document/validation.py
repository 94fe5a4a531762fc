"""Checking a document against the published schema, and finding the version that it needs.

To add content to the format, describe it in schema.json with `"since": VERSION`, on the new key or
on the `then` of the new type, and write that key only where it is needed. Reading and writing take
the version from those marks alone.
"""

import json
from collections.abc import Iterator
from functools import cache
from importlib import resources
from typing import Any

from qudit_gcdd.errors import FileFormatError

_SHORT = 40
"""A judgement: a text of this many characters fits in a message."""


def json_schema() -> dict[str, Any]:
    """The JSON Schema (draft 2020-12) of the files that `save` writes."""
    return json.loads(resources.files(__package__).joinpath("schema.json").read_text("utf-8"))


def lowest_version(document: dict[str, Any]) -> int:
    """The first version of the format that has all that the document uses."""
    errors = _validator(1).iter_errors(document)
    return max((e.validator_value for e in errors if e.validator == "since"), default=1)


def validate(document: dict[str, Any]) -> None:
    """Refuse a document that breaks the schema of its version, and say where."""
    error = next(_validator(document["version"]).iter_errors(document), None)
    if error is None:
        return
    path = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in error.absolute_path)
    message = error.message.replace(repr(error.instance), f"{error.instance!r:.60}")[:300]
    if error.validator == "additionalProperties":
        message += f"; the keys here are {', '.join(error.schema['properties'])}"
    raise FileFormatError(f"{path.lstrip('.') or 'the document'}: {message}")


@cache
def _validator(version: int) -> Any:
    from jsonschema import Draft202012Validator, ValidationError, validators

    def since(validator: Any, first: int, instance: Any, parent: Any) -> Iterator[Any]:
        if version < first:
            yield ValidationError(f'this needs "version": {first}, but the file says {version}')

    keywords = {"items": _distinct_items, "since": since}
    return validators.extend(Draft202012Validator, keywords)(json_schema())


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
