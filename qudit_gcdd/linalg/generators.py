"""From a gate to its generator, and real coordinates for Hermitian matrices."""

import numpy as np
import scipy.linalg

from qudit_gcdd.linalg.tensor import dagger


def narrowest_generator(unitary: np.ndarray) -> np.ndarray:
    """The Hermitian G with exp(-i G) = `unitary` whose spectrum is narrowest.

    The logarithm is cut in the widest gap between eigenphases. The Schur form gives orthonormal
    eigenvectors even where eigenvalues coincide.

    >>> round(spectral_width(narrowest_generator(fourier_matrix(3))) / np.pi, 12)
    1.0
    """
    triangle, vectors = scipy.linalg.schur(unitary, output="complex", check_finite=False)
    # The small offset keeps an eigenvalue of -1 on one side of the branch whatever the rounding.
    phases = (-np.angle(np.diag(triangle)) + np.pi + 1e-9) % (2 * np.pi) - np.pi - 1e-9
    ordered = np.sort(phases)
    gaps = ordered - np.concatenate([ordered[-1:] - 2 * np.pi, ordered[:-1]])
    lowest = ordered[np.argmax(gaps > gaps.max() - 1e-9)]  # of equal gaps, always the first
    phases = np.where(phases < lowest, phases + 2 * np.pi, phases)
    generator = (vectors * phases) @ dagger(vectors)
    return (generator + dagger(generator)) / 2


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
