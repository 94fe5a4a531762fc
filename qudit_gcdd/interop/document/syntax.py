"""JSON text: read strictly and within limits, and written for people to read."""

import json
import re
from typing import Any

from qudit_gcdd.errors import FileFormatError, SizeLimitError
from qudit_gcdd.interop import limits

_WIDTH = 100
"""A judgement: a line of a file fits in an editor."""

_HINTS = (  # what stands just before the fault, what stands at it, and the cause
    ("", r"//|/\*|#", 'JSON has no comments; a "comment" entry may hold one'),
    (r",", r"[\]}]", "a comma may not follow the last item"),
    ("", r",\s*[\]}]", "a comma may not follow the last item"),
    ("", r"['\u201c\u201d\u2018\u2019]", "text needs straight double quotes"),
    (r"\d", r"[ij]\b", 'a complex matrix is written {"real": [...], "imag": [...]}'),
    (r"\d,", r"\d", "a number needs a decimal point, not a comma"),
    ("", r"\.|\+\d", "a number is written like 0.5, 1.0 or 1e-3"),
    ("", r"True|False|None", "JSON writes true, false and null"),
)


def check_size(text: str) -> None:
    """Refuse a text that is too large to be read."""
    limits.at_most("the length of the JSON text", len(text), limits.MAX_DATA_BYTES)
    values = text.count(",") + text.count("[") + text.count("{")
    limits.at_most("the number of JSON values", values, limits.MAX_JSON_VALUES)


def parse(text: str) -> Any:
    """The value in `text`. Repeated keys, NaN and deep nesting are refused."""
    check_size(text)
    too_deep = SizeLimitError(f"the JSON is nested deeper than the limit of {limits.MAX_NESTING}")
    try:
        value = json.loads(
            text,
            object_pairs_hook=_unique,
            parse_constant=_no_constant,
            parse_int=_number,
            parse_float=_number,
        )
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise FileFormatError(f"{where}: not valid JSON: {_cause(error)}") from error
    except RecursionError:
        raise too_deep from None
    level = [value]
    for _ in range(limits.MAX_NESTING):
        groups = (
            v.values() if isinstance(v, dict) else v for v in level if type(v) in (dict, list)
        )
        level = [item for group in groups for item in group]
    if any(type(item) in (dict, list) for item in level):
        raise too_deep
    return value


def _cause(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos][-40:].rstrip(), error.doc[error.pos :]
    for left, right, hint in _HINTS:
        if re.search(f"{left}$", before) and re.match(right, after):
            return hint
    if error.msg.startswith("Unterminated") or not re.search(r'[\]}"\n]', after.strip()):
        return "it ends too early, so the file may be truncated" if before else error.msg
    return error.msg


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise FileFormatError(f"the key {key!r:.60} is given twice in one object")
        result[key] = value
    return result


def _no_constant(name: str) -> None:
    raise FileFormatError(f"every number must be finite, but the file holds {name}")


def _number(text: str) -> int | float:
    """As in JSON Schema, 3.0 is an integer."""
    if text.isdigit() and len(text) < 100:
        return int(text)
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def pretty(value: Any, indent: str = "") -> str:
    """JSON with short items and each row of a matrix on one line."""
    if not isinstance(value, dict | list):
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    if isinstance(value, dict):
        brackets, items = "{}", [f"{json.dumps(k)}: {pretty(v, inner)}" for k, v in value.items()]
    elif any(isinstance(item, dict | list) for item in value):
        brackets, items = "[]", [pretty(item, inner) for item in value]
    else:
        return json.dumps(value, allow_nan=False)
    if indent and sum(len(item) + 2 for item in items) + len(inner) <= _WIDTH - 12:
        return brackets[0] + ", ".join(items) + brackets[1]
    return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}{brackets[1]}"
