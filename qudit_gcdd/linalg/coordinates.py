"""Traceless Hermitian operators as real vectors: A = sum_a A_a G_a with tr(G_a G_b) = delta_ab."""

from functools import cache

import numpy as np

from qudit_gcdd.linalg.stacks import adjoint, product


@cache
def generators(dim: int) -> np.ndarray:
    """The d^2 - 1 generalised Gell-Mann matrices G_a, each of norm 1."""
    basis = np.zeros((dim, dim, dim, dim), complex)
    for row in range(dim):
        for column in range(row):
            basis[row, column, [row, column], [column, row]] = np.sqrt(0.5)
            basis[column, row, [row, column], [column, row]] = np.sqrt(0.5) * np.array([1j, -1j])
        if row:
            levels = np.arange(row + 1)
            basis[row, row, levels, levels] = np.append(np.ones(row), -row) / np.sqrt(row**2 + row)
    basis.flags.writeable = False
    return basis.reshape(-1, dim, dim)[1:]


@cache
def structure_constants(dim: int) -> np.ndarray:
    """f with i [G_a, G_b] = sum_c f_abc G_c."""
    basis = generators(dim)
    constants = coordinates(2j * basis[:, None] @ basis)
    constants.flags.writeable = False
    return constants


def coordinates(operators: np.ndarray) -> np.ndarray:
    """Re tr(G_a A): the traceless Hermitian part of A, whose axes are (..., row, column)."""
    dim = operators.shape[-1]
    flat = operators.reshape(*operators.shape[:-2], dim * dim)
    return np.ascontiguousarray((flat @ generators(dim).reshape(-1, dim * dim).conj().T).real)


def matrices(vectors: np.ndarray, dim: int) -> np.ndarray:
    """sum_a A_a G_a."""
    return np.tensordot(vectors, generators(dim), 1)


def toggled(path: np.ndarray, operators: np.ndarray) -> np.ndarray:
    """The coordinates of U^+ A U, with the axes (..., operator, a), for a stack `path` of U."""
    dim, _, *shape = path.shape
    flat = path.reshape(dim, dim, -1)
    moved = (operators.reshape(-1, dim) @ flat.reshape(dim, -1)).reshape(-1, *flat.shape)
    inverse = adjoint(flat)
    dual = generators(dim).reshape(-1, dim * dim).conj().T
    vectors = np.empty((flat.shape[2], len(operators), dim * dim - 1))
    for index, half in enumerate(moved):
        vectors[:, index] = (product(inverse, half).reshape(dim * dim, -1).T @ dual).real
    return vectors.reshape(*shape, *vectors.shape[1:])


def gate_error(target: np.ndarray, unitary: np.ndarray) -> np.ndarray:
    """The coordinates of the traceless R in unitary = target exp(-i R), up to a global phase.

    Of the d choices of R, this is the one whose eigenvalues are least spread. For a small R the
    average gate infidelity is tr(R^2) / (d + 1).
    """
    values, vectors = np.linalg.eig(target.conj().T @ unitary)
    phases = -np.angle(values)
    branches = (phases - phases[:, None]) % (2 * np.pi)
    angles = branches[branches.var(axis=1).argmin()]
    return coordinates((vectors * (angles - angles.mean())) @ np.linalg.inv(vectors))
