"""From a gate to its generator, and real coordinates for Hermitian matrices."""

import numpy as np
import scipy.linalg

from qudit_gcdd.linalg.tensor import dagger

_FEWEST_STACKED = 32
"""A judgement: fewer matrices take milliseconds one by one."""

_LARGEST_STACKED = 27
"""Three qutrits. The eigenphases of larger gates lie so close that most need the Schur form."""

_TURN = 1.0
"""Any phase that is no simple fraction of pi, so that conjugate eigenvalues get other cosines."""

_APART, _OFF_DIAGONAL = 1e-4, 1e-13
"""Cosines closer than the first mix their eigenvectors. The second is a few times the rounding of
the Schur form."""


def narrowest_generator(unitary: np.ndarray) -> np.ndarray:
    """The Hermitian G with exp(-i G) = `unitary` whose spectrum is narrowest; also for a stack.

    The logarithm is cut in the widest gap between eigenphases.

    >>> round(spectral_width(narrowest_generator(fourier_matrix(3))) / np.pi, 12)
    1.0
    """
    values, vectors = _eigensystems(unitary.reshape(-1, *unitary.shape[-2:]))
    # The small offset keeps an eigenvalue of -1 on one side of the branch whatever the rounding.
    phases = (-np.angle(values) + np.pi + 1e-9) % (2 * np.pi) - np.pi - 1e-9
    ordered = np.sort(phases)
    gaps = ordered - np.concatenate([ordered[:, -1:] - 2 * np.pi, ordered[:, :-1]], axis=1)
    widest = np.argmax(gaps > gaps.max(axis=1, keepdims=True) - 1e-9, axis=1)  # always the first
    lowest = ordered[np.arange(len(ordered)), widest, None]
    phases = np.where(phases < lowest, phases + 2 * np.pi, phases)
    generators = (vectors * phases[:, None]) @ dagger(vectors)
    return ((generators + dagger(generators)) / 2).reshape(unitary.shape)


def _eigensystems(unitaries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and orthonormal eigenvectors of a stack of unitaries.

    The Schur form gives them even where eigenvalues coincide. But the Hermitian part of exp(i a) U
    has the same eigenvectors if its own eigenvalues are apart, and is four times quicker to solve.
    """
    values, vectors = np.empty(unitaries.shape[:2], complex), np.empty(unitaries.shape, complex)
    doubtful = np.ones(len(unitaries), dtype=bool)
    if len(unitaries) >= _FEWEST_STACKED and (size := unitaries.shape[1]) <= _LARGEST_STACKED:
        turned = np.exp(1j * _TURN) / 2 * unitaries
        cosines, vectors = np.linalg.eigh(turned + dagger(turned))
        forms = dagger(vectors) @ unitaries @ vectors
        values = forms.diagonal(axis1=1, axis2=2).copy()
        doubtful = ((np.abs(forms) > _OFF_DIAGONAL) & ~np.eye(size, dtype=bool)).any(axis=(1, 2))
        doubtful |= (np.diff(cosines) < _APART).any(axis=1)
    for k in np.flatnonzero(doubtful):
        triangle, vectors[k] = scipy.linalg.schur(unitaries[k], "complex", check_finite=False)
        values[k] = triangle.diagonal()
    return values, vectors


def spectral_width(hamiltonian: np.ndarray) -> float:
    """The distance between the extreme eigenvalues; for a stack, the largest such distance."""
    return float(spectral_widths(hamiltonian).max())


def spectral_widths(operators: np.ndarray) -> np.ndarray:
    """The largest eigenvalue less the smallest, for Hermitian (..., row, column)."""
    return np.ptp(np.linalg.eigvalsh(operators), axis=-1)


def fourier_matrix(dim: int) -> np.ndarray:
    """The matrix with entries w^(jk) / sqrt(d), where w = exp(2 pi i / d)."""
    levels = np.arange(dim)
    return np.exp(2j * np.pi * (np.outer(levels, levels) % dim) / dim) / np.sqrt(dim)


def to_real(hermitian: np.ndarray) -> np.ndarray:
    """Re + Im, which holds all of a Hermitian matrix and has the same Frobenius norm."""
    return hermitian.real + hermitian.imag


def from_real(real: np.ndarray) -> np.ndarray:
    """The inverse of `to_real`."""
    return (0.5 + 0.5j) * real + (0.5 - 0.5j) * real.swapaxes(-1, -2)


def spin_operators(dim: int) -> np.ndarray:
    """J_x, J_y and J_z of the spin with `dim` levels, in the order of increasing m."""
    steps = np.arange(1, dim)
    raising = np.diag(np.sqrt(steps * steps[::-1]), -1)
    levels = np.diag(np.arange(dim) - (dim - 1) / 2)
    return np.array([(raising + raising.T) / 2, (raising - raising.T) / 2j, levels])
