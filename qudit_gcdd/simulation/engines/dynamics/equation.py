"""The right-hand side of the Redfield equation on some stretches:

d rho / dt = sum over terms of [L rho, A] - Gamma rho / 2 + h.c.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import eval_legendre

from qudit_gcdd.linalg.tensor import basis_indices
from qudit_gcdd.simulation.engines.dynamics.series import Group


class Equation:
    """Takes and returns Hermitian matrices with the axes (stretch, row, state, column).

    In that order of axes, all states of a stretch share each matrix product.
    """

    def __init__(self, groups: Sequence[Group], dims: Sequence[int], length: float) -> None:
        """Time is counted in stretches, each `length` seconds long."""
        self._size, self._length = math.prod(dims), length
        self._degrees = np.arange(groups[0].operators.shape[1])
        self._scale = np.sqrt(2 * self._degrees + 1)
        self._groups = []
        for wires, outer, inner, loss in groups:
            others = [wire for wire in range(len(dims)) if wire not in wires]
            # The levels of the register, with those of the group's wires changing slowest.
            order = basis_indices([*others, *wires], dims)
            inner = inner.swapaxes(2, 3)[:, :, order]
            self._groups.append((order, np.argsort(order), _rows(outer), _rows(inner), loss))

    def __call__(self, x: float, states: np.ndarray, part: slice) -> np.ndarray:
        """The derivative at the fraction `x` of the stretches `part`."""
        values = self._scale * eval_legendre(self._degrees, 2 * x - 1)
        count, size = states.shape[:2]
        half = np.zeros(states.shape, complex)
        for order, back, outer, inner, loss in self._groups:
            local = (values @ outer[0][part]).view(complex).reshape(count, *outer[1])
            terms, own = local.shape[1:3]
            ordered = states[..., order]
            change = np.zeros((count, own, states[0].size // own), complex)
            if terms:
                lefts = (values @ inner[0][part]).view(complex).reshape(count, -1, size)
                # X = L rho, as (stretch, row, term, state, column), with own and other wires apart.
                moved = lefts @ ordered.reshape(count, size, -1)
                moved = moved.reshape(count, own, size // own, terms, -1, own, size // own)
                # A X, less the adjoint of X A, which the "h.c." makes as good as X A itself.
                both = np.empty((count, 2, terms, own, size // own, *moved.shape[4:]), complex)
                both[:, 0] = moved.transpose(0, 3, 1, 2, 4, 5, 6)
                np.conjugate(moved.transpose(0, 3, 5, 6, 4, 1, 2), out=both[:, 1])
                factors = np.concatenate(
                    [-local.swapaxes(1, 2), local.conj().transpose(0, 3, 1, 2)], 2
                )
                change = factors.reshape(count, own, -1) @ both.reshape(count, 2 * terms * own, -1)
            if loss is not None:
                rate = np.tensordot(values, loss[part], (0, 1))
                change -= rate @ ordered[:, order].reshape(change.shape) / 2
            half += change.reshape(states.shape)[:, back][..., back]
        return self._length * (half + half.transpose(0, 3, 2, 1).conj())


def _rows(series: np.ndarray) -> tuple[np.ndarray, tuple[int, ...]]:
    """The coefficients as real rows (stretch, polynomial, entry), and the shape of the entries."""
    flat = np.ascontiguousarray(series).reshape(*series.shape[:2], -1)
    return flat.view(float), series.shape[2:]
