"""Checks of user input. Each returns the value in the form that the package stores."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from qudit_gcdd.errors import InputError, SizeLimitError

T = TypeVar("T")

MAX_DIMENSION = 4096
"""The most rows that a dense matrix may have, for one wire, one gate or a whole register."""

MAX_ARRAY_BYTES = 2**31
"""The largest single array that is built on request."""

MATRIX_TOLERANCE = 1e-8
"""How far a matrix may be from unitary, or from Hermitian relative to its largest entry."""

ROUNDING = 2e-5
"""How far rounded input may be off. Six digits leave up to 1e-5 in a product; this is twice it."""

_SINGLE_PRECISION = 1e-6
"""What some products in single precision leave, relative to the largest entry: eight epsilons."""

_INTEGERS = (int, numbers.Integral)
"""The first is far quicker to recognise than the abstract class."""


def integer(name: str, value: Any, minimum: int | None = 0, maximum: int | None = None) -> int:
    """An integer in [minimum, maximum]. Booleans and floats are refused."""
    if isinstance(value, bool) or not isinstance(value, _INTEGERS):
        raise InputError(f"{name} must be an integer, got {value!r}")
    too_low = minimum is not None and int(value) < minimum
    if too_low or (maximum is not None and int(value) > maximum):
        allowed = f"at least {minimum}" if maximum is None else f"from {minimum} to {maximum}"
        raise InputError(f"{name} must be {allowed}, got {value}")
    return int(value)


def real(name: str, value: Any) -> float:
    """A finite real number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite real number, got {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    if real(name, value) <= 0:
        raise InputError(f"{name} must be positive, got {value!r}")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    """A finite number that is zero or above."""
    if real(name, value) < 0:
        raise InputError(f"{name} must not be negative, got {value!r}")
    return float(value)


def choice(name: str, value: Any, options: Sequence[T]) -> T:
    """One of a few fixed options."""
    if not isinstance(value, str | int | None) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return options[options.index(value)]


def instance(name: str, value: Any, kind: type) -> Any:
    """An object of the given class."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, got {type(value).__name__}")
    return value


def executor(value: Any) -> Any:
    """None or a `concurrent.futures` executor. A Dask client gives its own."""
    if value is not None and not hasattr(value, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor, got {value!r}")
    return value.get_executor() if hasattr(value, "get_executor") else value


def sequence(name: str, value: Any, what: str) -> tuple[Any, ...]:
    """An ordered collection; `what` describes its items for the message."""
    scalar_array = isinstance(value, np.ndarray) and value.ndim == 0
    unordered = isinstance(value, str | bytes | set | frozenset | Mapping)
    if scalar_array or unordered or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list of {what}, got {value!r}")
    return tuple(value)


def dimensions(value: Any, name: str = "dims") -> tuple[int, ...]:
    """One dimension d >= 2 per wire, for at least one wire."""
    items = sequence(name, value, "dimensions, one per wire, such as [3, 3]")
    if not items:
        raise InputError(f"{name} must hold at least one dimension, got an empty list")
    return tuple(
        integer(f"the dimension {name}[{k}]", d, 2, MAX_DIMENSION) for k, d in enumerate(items)
    )


def wires(value: Any, count: int, name: str = "wire") -> tuple[int, ...]:
    """One wire or a list of distinct wires, in a register of `count` wires."""
    plain = type(value) is tuple and {*map(type, value)} == {int}
    if plain and 0 <= min(value) <= max(value) < count and len(set(value)) == len(value):
        return value
    items = (value,) if isinstance(value, numbers.Number) else sequence(f"{name}s", value, "wires")
    if not items:
        raise InputError(f"at least one {name} is needed, got an empty list")
    result = tuple(integer(name, item, None) for item in items)
    for wire in result:
        if not 0 <= wire < count:
            raise InputError(f"{name} {wire} is out of range: it must be from 0 to {count - 1}")
    if len(set(result)) < len(result):
        twice = next(wire for wire in result if result.count(wire) > 1)
        raise InputError(f"{name} {twice} is used twice in {list(result)}; each may appear once")
    return result


def dense_dimension(what: str, dims: Iterable[int], copies: int = 1) -> int:
    """The size D of a register, if `copies` dense D x D matrices of it stay within the limits."""
    size = math.prod(dims)
    if size > MAX_DIMENSION:
        shown = size if size < 10**9 else f"about 1e{math.log10(size):.0f}"
        raise SizeLimitError(
            f"{what} is too large: its dimension is {shown}, and the limit for a dense matrix "
            f"is {MAX_DIMENSION}"
        )
    if 16 * size * size * copies > MAX_ARRAY_BYTES:
        raise SizeLimitError(
            f"{what} is too large: {copies} matrices of dimension {size} need "
            f"{16 * size * size * copies / 1e9:.1f} GB, and the limit is "
            f"{MAX_ARRAY_BYTES / 1e9:.1f} GB; ask for fewer at once"
        )
    return size


def frozen(array: Any, dtype: type = complex) -> np.ndarray:
    """A read-only copy."""
    copy: np.ndarray = np.array(array, dtype=dtype, order="C")
    copy.flags.writeable = False
    return copy


def array(name: str, value: Any, dtype: type = complex) -> np.ndarray:
    """A read-only array of finite numbers."""
    try:
        raw = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if raw.dtype.kind not in ("biufc" if dtype is complex else "biuf"):
        kind = "numbers" if dtype is complex else "real numbers"
        raise InputError(f"{name} must hold {kind}, got {type(value).__name__} of {raw.dtype}")
    if not np.isfinite(raw).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    return frozen(raw, dtype)


def from_qutip(name: str, value: Any, dims: Sequence[int]) -> Any:
    """A `Qobj` as an array, with its k-th tensor factor on the k-th wire. Anything else as it is.

    QuTiP puts its first factor leftmost, and the package its first wire rightmost.
    """
    if not hasattr(value, "isket"):
        return value
    if not (value.isket or value.isoper):
        raise InputError(f"{name} must be a ket or an operator, got a Qobj of type {value.type!r}")
    sides, size = value.dims[: 1 if value.isket else 2], math.prod(dims)
    if any(list(own) != list(dims) and (len(dims) > 1 or math.prod(own) != size) for own in sides):
        raise InputError(
            f"{name} is a Qobj with dims {value.dims}, but its wires have dims {list(dims)}; "
            f"it needs one tensor factor for each wire, in the order of the wires"
        )
    if value.isoper:
        dense_dimension(name, dims)
    count = len(dims)
    axes = [side * count + k for side in range(len(sides)) for k in reversed(range(count))]
    return value.full().reshape(list(dims) * len(sides)).transpose(axes).reshape(value.shape)


def matrix(name: str, value: Any, dims: Sequence[int]) -> np.ndarray:
    """A finite square matrix on wires of these dimensions, from an array, Operator or Qobj."""
    size = dense_dimension(name, dims)
    value = from_qutip(name, value, dims)
    if hasattr(value, "input_dims"):
        own = value.input_dims()
        if len(own) == len(dims) > 1 and own != tuple(dims):
            raise InputError(f"{name} has dims {own}, but its wires have dims {tuple(dims)}")
    result = array(name, value)
    if result.shape != (size, size):
        raise InputError(
            f"{name} has shape {result.shape}, but wires of dimensions {tuple(dims)} need shape "
            f"({size}, {size})"
        )
    return result


def unitary(name: str, value: Any, dims: Sequence[int]) -> np.ndarray:
    """A unitary matrix. A rounded one, W S V^+, becomes the nearest unitary, W V^+."""
    result = matrix(name, value, dims)
    defect = np.abs(result.conj().T @ result - np.eye(len(result))).max()
    if not defect <= ROUNDING:
        raise InputError(
            f"{name} is not unitary: U^+ U differs from the identity by {defect:.2g}, "
            f"and at most {ROUNDING:g} is taken for rounding"
        )
    if defect <= MATRIX_TOLERANCE:
        return result
    left, _, right = np.linalg.svd(result)
    return frozen(left @ right)


def hermitian(name: str, value: Any, dims: Sequence[int]) -> np.ndarray:
    """A Hermitian matrix. A rounded one becomes the nearest, (H + H^+) / 2.

    Each entry is judged by its own size, so that large energies on the diagonal do not hide a
    small coupling whose conjugate was forgotten.
    """
    result = matrix(name, value, dims)
    single = np.asarray(value).dtype in (np.float32, np.complex64)
    defects, sizes = np.abs(result - result.conj().T), np.abs(result)
    floor = (_SINGLE_PRECISION if single else MATRIX_TOLERANCE) * sizes.max()
    if (defects > np.maximum(floor, ROUNDING * sizes)).any():
        raise InputError(
            f"{name} is not Hermitian: it differs from its adjoint by {defects.max():.2g}"
        )
    return frozen((result + result.conj().T) / 2)
