"""Arrays in JSON: readable when they are small, packed when they are large, and always exact."""

import base64
import math
from dataclasses import fields
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.errors import FileFormatError

_READABLE_ENTRIES = 1024
"""A judgement: nobody reads an array larger than 32 by 32 as text."""

_DTYPES = {"float64": "<f8", "complex128": "<c16"}


def encode_array(array: np.ndarray, readable: int = _READABLE_ENTRIES) -> Any:
    """Nested lists; {"real", "imag"} of nested lists; or, above `readable` entries, base64."""
    array = array + 0.0  # which turns -0.0 into 0.0
    real = not array.imag.any()
    if not 0 < array.size <= readable:
        dtype = "float64" if real else "complex128"
        data = (array.real if real else array).astype(_DTYPES[dtype]).tobytes()
        return {
            "dtype": dtype,
            "shape": list(array.shape),
            "base64": base64.b64encode(data).decode(),
        }
    if real:
        return array.real.tolist()
    return {"real": array.real.tolist(), "imag": array.imag.tolist()}


def encode_record(record: Any, readable: int = _READABLE_ENTRIES) -> dict[str, Any]:
    """The fields of a dataclass, whose arrays are written as by `encode_array`."""
    entry = {field.name: getattr(record, field.name) for field in fields(record)}
    for key, value in entry.items():
        if isinstance(value, np.ndarray):
            entry[key] = encode_array(value, readable)
        elif isinstance(value, tuple):
            entry[key] = list(value)
    return entry


def decode_array(value: Any) -> np.ndarray:
    """The array behind any of the forms that `encode_array` writes."""
    if isinstance(value, list):
        return _nested(value)
    if "base64" not in value:
        real, imag = _nested(value["real"]), _nested(value["imag"])
        if real.shape != imag.shape:
            raise FileFormatError(f"real has shape {real.shape}, but imag has {imag.shape}")
        return real + 1j * imag
    shape = [_checks.integer("a length in shape", n, 0, 2**31) for n in value["shape"]]
    dtype = np.dtype(_DTYPES[value["dtype"]])
    try:
        data = base64.b64decode(value["base64"], validate=True)
    except ValueError as error:
        raise FileFormatError(f"a packed array is damaged: {error}") from error
    if len(data) != math.prod(shape) * dtype.itemsize:
        raise FileFormatError(
            f"a packed array has {len(data)} bytes, which do not make shape {shape} of {dtype}"
        )
    return np.frombuffer(data, dtype).reshape(shape)


def _nested(rows: list[Any]) -> np.ndarray:
    try:
        return np.array(rows, dtype=float)
    except ValueError as error:
        raise FileFormatError("the rows of a matrix must be of one length") from error
