"""Propagators of constant Hamiltonians, their products, and the way back."""

import math

import numpy as np

from qudit_gcdd.linalg.tensor import dagger, traceless

MAX_PHASE = 3.0
"""The largest eigenphase that `logarithm` is given. At pi its Cayley transform is singular."""


def evolve(energies: np.ndarray, vectors: np.ndarray, time: float | np.ndarray) -> np.ndarray:
    """exp(-i H t) from the eigensystem of H; the axes of `time` become batch axes."""
    phases = np.exp(-1j * energies * np.asarray(time)[..., None])
    scaled = vectors * phases[..., None, :]
    if vectors.ndim > 2:
        return scaled @ dagger(vectors)
    return (scaled.reshape(-1, len(vectors)) @ dagger(vectors)).reshape(scaled.shape)


def exponential(generator: np.ndarray, time: float | np.ndarray = 1.0) -> np.ndarray:
    """exp(-i G t) for a Hermitian G, or for each of a stack."""
    energies, vectors = np.linalg.eigh(generator)
    return evolve(energies, vectors, time)


def logarithm(unitaries: np.ndarray) -> np.ndarray:
    """i log U for a stack of unitaries whose eigenphases stay within `MAX_PHASE`.

    The Cayley transform is Hermitian, with the eigenvalues tan(phase / 2).
    """
    identity = np.eye(unitaries.shape[-1])
    cayley = -1j * np.linalg.solve(identity + unitaries, identity - unitaries)
    tangents, vectors = np.linalg.eigh((cayley + dagger(cayley)) / 2)
    result = (vectors * 2 * np.arctan(tangents)[..., None, :]) @ dagger(vectors)
    return (result + dagger(result)) / 2


def nearest_unitary(matrices: np.ndarray) -> np.ndarray:
    """The unitary factor of the polar decomposition."""
    left, _, right = np.linalg.svd(matrices)
    return left @ right


def held_steps(hamiltonians: np.ndarray, dt: float) -> np.ndarray:
    """exp(-i H dt) for each sample, without the global phase."""
    return exponential(traceless(hamiltonians), dt)


def ordered_product(steps: np.ndarray) -> np.ndarray:
    """The product of a stack of matrices, the first on the right."""
    while len(steps) > 1:
        even = len(steps) // 2 * 2
        steps = np.concatenate([steps[1:even:2] @ steps[0:even:2], steps[even:]])
    return steps[0]


def products_before(steps: np.ndarray) -> np.ndarray:
    """1, S_0, S_1 S_0, ... without the last step. Rows of sqrt(n) steps advance side by side."""
    count, size, _ = steps.shape
    width = math.isqrt(count) + 1
    rows = np.empty((width, width + 1, size, size), complex)
    rows[:, 0] = np.eye(size)
    padded = np.concatenate([steps, np.zeros((width**2 - count, size, size))])
    for k, column in enumerate(padded.reshape(width, width, size, size).swapaxes(0, 1)):
        np.matmul(column, rows[:, k], out=rows[:, k + 1])
    for k in range(1, width):
        rows[k] = (rows[k].reshape(-1, size) @ rows[k - 1, -1]).reshape(rows[k].shape)
    return rows[:, :-1].reshape(-1, size, size)[:count]
