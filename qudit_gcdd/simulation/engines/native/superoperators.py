"""The generator as real matrices, on a whole register or on each of its clusters.

A Hermitian matrix is stored as the real matrix Re + Im. Doing so cluster by cluster gives its
coefficients in a product basis of Hermitian operators, which are real too.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from qudit_gcdd.simulation.engines.native.coefficients import Dissipators, Steps
from qudit_gcdd.simulation.engines.native.dyson import Change, dyson_sum

_SLAB_ENTRIES = 2**14
"""A judgement: a quarter of a megabyte of complex numbers stays in the processor's cache."""


def map_changes(
    dissipators: Dissipators, steps: Steps, error: float, on_nodes: bool = False
) -> Change:
    """Phi - 1 on each step, for d Phi / dt = G(t) Phi from Phi = 1."""
    generator = _superoperators(*dissipators)
    generator = generator.reshape(steps.count, -1, *generator.shape[1:])
    size = dissipators.operators.shape[-1]
    return dyson_sum(generator, partial(np.matmul, generator), steps, size, error, on_nodes)


def _superoperators(outer: np.ndarray, inner: np.ndarray, loss: np.ndarray | None) -> np.ndarray:
    """The real matrix, on each node, of

    G rho = sum of (L rho A + h.c.) + K rho + rho K^+,    K = -(sum of A L) - Gamma / 2.

    If (G rho)_ab = T_abcd rho_cd, then on the stored Re + Im it is Re T_abcd + Im T_abdc.
    """
    nodes, count, size, _ = inner.shape
    rows = count * size
    drift = outer.swapaxes(1, 2).reshape(nodes, size, rows) @ inner.reshape(nodes, rows, size)
    drift = -(drift if loss is None else drift + loss / 2)
    # The generator is the sum of before[k] rho after[k]. Its second half is the first's adjoint.
    factors = np.empty((2, nodes, 2, count + 1, size, size), complex)
    before, after = factors[:, :, 0]
    before[:, :-1], before[:, -1], after[:, :-1], after[:, -1] = inner, drift, outer, np.eye(size)
    np.conjugate(factors[::-1, :, 0].swapaxes(-1, -2), out=factors[:, :, 1])
    before, after = factors.reshape(2, nodes, -1, size * size)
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
        """Tr(B rho) from a transposed rho, over the products B of basis operators."""
        tensor = transposed.reshape(self._sizes * 2).transpose(self._paired)
        return self._mix(np.ascontiguousarray(tensor), 1j).real.ravel()

    def matrix(self, row: np.ndarray) -> np.ndarray:
        """The inverse of `coefficients`: rho = sum of Tr(B rho) B, transposed."""
        tensor = self._mix(row.reshape(np.repeat(self._sizes, 2)), -1j)
        return tensor.transpose(np.argsort(self._paired)).reshape(math.prod(self._sizes), -1)

    def apply(self, maps: dict[int, np.ndarray], row: np.ndarray) -> np.ndarray:
        """The product of 1 (x) Phi_c (x) 1 over the clusters c in `maps`, on a row."""
        for cluster, own in maps.items():
            above = math.prod(self._sizes[: len(self._sizes) - 1 - cluster]) ** 2
            tensor = row.reshape(above, len(own), -1)
            row = (own @ tensor if cluster else tensor[..., 0] @ own.T).ravel()
        return row

    def _mix(self, tensor: np.ndarray, unit: complex) -> np.ndarray:
        """((1 + unit) X + (1 - unit) X^T) / 2 on each cluster."""
        for axis in range(0, tensor.ndim, 2):
            tensor = tensor - unit * tensor.swapaxes(axis, axis + 1)
        return tensor * ((1 + unit) / 2) ** len(self._sizes)
