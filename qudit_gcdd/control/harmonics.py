"""The harmonics A_k of an operator under control: U_c^+ A U_c = sum of A_k exp(i k w0 t)."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qudit_gcdd.linalg.generators import fourier_matrix
from qudit_gcdd.linalg.tensor import dagger, kron


class Rotations(NamedTuple):
    """One wire in one period: the basis W, and the eigenvalues of H_L and H_F in units of w0."""

    basis: np.ndarray
    outer: np.ndarray
    inner: np.ndarray


class Harmonics:
    """Splits operators on several wires, which each turn as exp(-i H_L t) exp(-i H_F t).

    An entry of A between eigenvectors of H_L turns at their difference in H_L. In the Fourier
    basis, each entry of that band turns at the difference in H_F as well.
    """

    def __init__(self, wires: Sequence[Rotations]) -> None:
        self.basis = kron([wire.basis for wire in wires])
        self.fourier = kron([fourier_matrix(len(wire.basis)) for wire in wires])
        self._inverse = dagger(self.fourier)
        outer, inner = np.zeros(1, dtype=int), np.zeros(1, dtype=int)
        for wire in wires:
            outer = np.add.outer(wire.outer, outer).ravel()
            inner = np.add.outer(wire.inner, inner).ravel()
        self._outer, self._inner = np.subtract.outer(outer, outer), np.subtract.outer(inner, inner)
        self._bands = np.unique(self._outer)

    @cached_property
    def orders(self) -> np.ndarray:
        """Every k that can occur, in increasing order."""
        return np.unique(np.add.outer(self._bands, np.unique(self._inner)))

    def average(self, operator: np.ndarray) -> np.ndarray:
        """A_0, in the computational basis."""
        turned = dagger(self.basis) @ operator @ self.basis
        total = np.zeros_like(turned)
        for gap in np.intersect1d(self._bands, -self._inner):
            band = self._inverse @ (turned * (self._outer == gap)) @ self.fourier
            total += band * (self._inner == -gap)
        return self.basis @ self.fourier @ total @ dagger(self.basis @ self.fourier)

    def split(self, turned: np.ndarray) -> np.ndarray:
        """From W^+ A W with shape (..., n, n), the A_k in the eigenbasis of H_F: (..., k, n, n)."""
        bands = self._inverse @ (turned[..., None, :, :] * self._masks) @ self.fourier
        parts = np.zeros((*turned.shape[:-2], len(self.orders) * self._inner.size), dtype=complex)
        parts[..., self._slots] = bands
        return parts.reshape(*turned.shape[:-2], len(self.orders), *self._inner.shape)

    def merge(self, parts: np.ndarray) -> np.ndarray:
        """The adjoint of the linear map `split`."""
        bands = parts.reshape(*parts.shape[:-3], -1)[..., self._slots]
        return ((self.fourier @ bands @ self._inverse) * self._masks).sum(axis=-3)

    @cached_property
    def _masks(self) -> np.ndarray:
        return (self._outer == self._bands[:, None, None]).astype(complex)

    @cached_property
    def _slots(self) -> np.ndarray:
        """Where each entry of each band belongs in the flattened stack of harmonics."""
        order = np.searchsorted(self.orders, self._bands[:, None, None] + self._inner)
        return order * self._inner.size + np.arange(self._inner.size).reshape(self._inner.shape)
