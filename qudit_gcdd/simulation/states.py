"""States as users give them, and as the engines hold them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.errors import InputError
from qudit_gcdd.linalg.tensor import basis_indices

MAX_AMPLITUDES = 2**24
"""The longest state vector that is followed: 256 MB, of which a step holds several copies."""


def state_factor(state: Any, dims: tuple[int, ...]) -> np.ndarray:
    """Orthogonal columns R with R R^+ = `state`: a vector, a matrix, digits, or None for zeros."""
    size = math.prod(dims)
    if state is None or isinstance(state, str):
        index = 0 if state is None else _index(state, dims)
        return np.eye(size, 1, -index, dtype=complex)
    if callable(getattr(state, "dims", None)):
        own = tuple(state.dims())
        # Qiskit labels a state of unstated dimensions as one wire, or as qubits.
        unstated = own == (size,) or (set(own) == {2} and math.prod(own) == size)
        if own != dims and not unstated:
            raise InputError(f"initial_state has dimensions {own}, but the circuit has {dims}")
    state = _checks.from_qutip("initial_state", state, dims)
    data = _checks.array("initial_state", state)
    if data.shape in ((size,), (size, 1)):
        weight, factor = np.linalg.norm(data) ** 2, data.reshape(size, 1)
    elif data.shape == (size, size):
        values, vectors = np.linalg.eigh(
            _checks.hermitian("initial_state", np.asarray(state), dims)
        )
        if values[0] < -_checks.ROUNDING:
            raise InputError(f"initial_state has the negative eigenvalue {values[0]:.3g}")
        kept = values > 1e-15
        weight, factor = values.sum(), vectors[:, kept] * np.sqrt(values[kept])
    else:
        raise InputError(
            f"initial_state has shape {data.shape}, but a circuit of dimensions {dims} needs "
            f"({size},) or ({size}, {size})"
        )
    if abs(weight - 1) > _checks.ROUNDING:
        raise InputError(f"initial_state must be normalised, but its trace is {weight:.10g}")
    return factor / np.linalg.norm(factor)


def _index(text: str, dims: tuple[int, ...]) -> int:
    digits = text.split(",") if "," in text or len(dims) == 1 else list(text)
    digits = [digit.strip() for digit in reversed(digits)]
    if len(digits) != len(dims) or not all(
        digit.isdecimal() and len(digit) < 9 and int(digit) < dim
        for digit, dim in zip(digits, dims, strict=True)
    ):
        raise InputError(
            f"initial_state {text!r} must give one level for each wire of dimensions {dims}, "
            f"wire 0 on the right, with commas between them if a level is above 9"
        )
    return sum(int(digit) * math.prod(dims[:wire]) for wire, digit in enumerate(digits))


def split_product(
    factor: np.ndarray, dims: Sequence[int], groups: Sequence[Sequence[int]]
) -> list[np.ndarray] | None:
    """The factor of each group of wires, if the state is a pure product of them; else None."""
    if len(groups) == 1:
        return [factor]
    if factor.shape[1] > 1:
        return None
    parts = []
    for group in groups:
        rest = [wire for wire in range(len(dims)) if wire not in group]
        matrix = factor[np.add.outer(basis_indices(group, dims), basis_indices(rest, dims)), 0]
        vectors, values, _ = np.linalg.svd(matrix, full_matrices=False)
        if values[1] > 1e-14:
            return None
        parts.append(vectors[:, :1])
    return parts


def uhlmann(amplitudes: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The fidelity of `states` with diag(amplitudes^2), as a sum of singular values.

    That form never squares a small population. A negative eigenvalue, which is reported, counts
    with its sign.
    """
    if len(amplitudes) == 1:
        return amplitudes[0] ** 2 * states[..., 0, 0].real
    values, vectors = np.linalg.eigh(states)
    roots = amplitudes[:, None] * vectors * np.sqrt(np.abs(values))[..., None, :]
    parts = (roots * (sign * values > 0)[..., None, :] for sign in (1, -1))
    root = np.subtract(*(np.linalg.svd(part, compute_uv=False).sum(axis=-1) for part in parts))
    return root * np.abs(root)


class Mixture:
    """A density matrix that is built only when it is asked for, as an array.

    It is a weighted sum of parts. Each is a matrix, or a list of factors R of terms R R^+.
    """

    def __init__(self, parts: Sequence[tuple[float, Any]], diagonal: np.ndarray) -> None:
        self._parts, self._diagonal = parts, diagonal

    def diagonal(self) -> np.ndarray:
        """The populations."""
        return self._diagonal

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        total = np.zeros((len(self._diagonal),) * 2, dtype=complex)
        for weight, part in self._parts:
            factor = np.hstack(part) if isinstance(part, list) else None
            total += weight * part if factor is None else (weight * factor) @ factor.conj().T
        return total
