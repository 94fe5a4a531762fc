"""From a gate to its generator and back."""

import numpy as np
import scipy.linalg

from qudit_gcdd.control.tensor import dagger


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


def evolve(energies: np.ndarray, vectors: np.ndarray, time: float | np.ndarray) -> np.ndarray:
    """exp(-i H t) from the eigensystem of H; the axes of `time` become batch axes."""
    phases = np.exp(-1j * energies * np.asarray(time)[..., None])
    return (vectors * phases[..., None, :]) @ dagger(vectors)


def exponential(generator: np.ndarray, time: float | np.ndarray = 1.0) -> np.ndarray:
    """exp(-i G t) for a Hermitian G, or for each of a stack."""
    energies, vectors = np.linalg.eigh(generator)
    return evolve(energies, vectors, time)


def spectral_width(hamiltonian: np.ndarray) -> float:
    """The distance between the extreme eigenvalues; for a stack, the largest such distance."""
    return float(np.ptp(np.linalg.eigvalsh(hamiltonian), axis=-1).max())


def fourier_matrix(dim: int) -> np.ndarray:
    """The matrix with entries w^(jk) / sqrt(d), where w = exp(2 pi i / d)."""
    levels = np.arange(dim)
    return np.exp(2j * np.pi * (np.outer(levels, levels) % dim) / dim) / np.sqrt(dim)
