"""The generator as real matrices, on a whole register or on each of its clusters.

A Hermitian matrix is stored as the real matrix Re + Im. Doing so cluster by cluster gives its
coefficients in a product basis of Hermitian operators, which are real too.
"""

import math
from collections.abc import Sequence

import numpy as np

from qudit_gcdd.linalg.tensor import dagger
from qudit_gcdd.simulation.engines.native.coefficients import Dissipator

_SLAB_ENTRIES = 2**16
"""A judgement: a megabyte of complex numbers at a time stays in the processor's cache."""


def superoperators(dissipators: list[Dissipator], loss: np.ndarray | None) -> np.ndarray:
    """The real matrix, on each node, of

    G rho = sum of (L rho A + h.c.) + K rho + rho K^+,    K = -(sum of A L) - Gamma / 2.

    If (G rho)_ab = T_abcd rho_cd, then on the stored Re + Im it is Re T_abcd + Im T_abdc.
    """
    if dissipators:
        outer = np.stack([term.left @ dagger(term.right) for term in dissipators], axis=1)
        inner = np.stack([term.inner for term in dissipators], axis=1)
    else:
        assert loss is not None
        outer = inner = loss[:, None][:, :0]
    nodes, count, size, _ = inner.shape
    rows = count * size
    drift = outer.swapaxes(1, 2).reshape(nodes, size, rows) @ inner.reshape(nodes, rows, size)
    drift = -(drift if loss is None else drift + loss / 2)[:, None]
    identity = np.broadcast_to(np.eye(size), drift.shape)
    # The generator is the sum of before[k] rho after[k].
    before = np.concatenate([inner, drift, dagger(outer), identity], axis=1)
    after = np.concatenate([outer, identity, dagger(inner), dagger(drift)], axis=1)
    before, after = (stack.reshape(nodes, -1, size * size) for stack in (before, after))
    result = np.empty((nodes, size, size, size, size))
    step = max(1, _SLAB_ENTRIES // size**4)
    for slab in (slice(k, k + step) for k in range(0, nodes, step)):
        acdb = (before[slab].swapaxes(1, 2) @ after[slab]).reshape(-1, size, size, size, size)
        real, imaginary = acdb.real.transpose(0, 1, 4, 2, 3), acdb.imag.transpose(0, 1, 4, 3, 2)
        np.add(real, imaginary, out=result[slab])
    return result.reshape(nodes, size * size, size * size)


class ProductBasis:
    """Real coefficients of Hermitian matrices, on clusters of `sizes`, the lowest first."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self._sizes = list(sizes)[::-1]
        count = len(sizes)
        self._paired = [axis for k in range(count) for axis in (k, count + k)]

    def coefficients(self, transposed: np.ndarray) -> np.ndarray:
        """A row of Tr(B rho) for each transposed rho, over the products B of basis operators."""
        rows = np.empty((len(transposed), transposed[0].size))
        for row, matrix in zip(rows, transposed, strict=True):
            tensor = matrix.reshape(self._sizes * 2).transpose(self._paired)
            row[:] = self._mix(np.ascontiguousarray(tensor), 1j).real.ravel()
        return rows

    def matrices(self, rows: np.ndarray) -> np.ndarray:
        """The inverse of `coefficients`: rho = sum of Tr(B rho) B, transposed."""
        size = math.prod(self._sizes)
        result = np.empty((len(rows), size, size), complex)
        for matrix, row in zip(result, rows, strict=True):
            tensor = self._mix(row.reshape(np.repeat(self._sizes, 2)), -1j)
            matrix.reshape(self._sizes * 2).transpose(self._paired)[...] = tensor
        return result

    def apply(self, generators: dict[int, np.ndarray], rows: np.ndarray) -> np.ndarray:
        """The sum of 1 (x) G_c (x) 1 over the clusters c in `generators`, on each node's row."""
        result = np.zeros(rows.shape)
        for cluster, stack in generators.items():
            above = math.prod(self._sizes[: len(self._sizes) - 1 - cluster]) ** 2
            for rate, row, generator in zip(result, rows, stack, strict=True):
                tensor = row.reshape(above, len(generator), -1)
                rate += (generator @ tensor if cluster else tensor[..., 0] @ generator.T).ravel()
        return result

    def _mix(self, tensor: np.ndarray, unit: complex) -> np.ndarray:
        """((1 + unit) X + (1 - unit) X^T) / 2 on each cluster."""
        for axis in range(0, tensor.ndim, 2):
            tensor = tensor - unit * tensor.swapaxes(axis, axis + 1)
        return tensor * ((1 + unit) / 2) ** len(self._sizes)
