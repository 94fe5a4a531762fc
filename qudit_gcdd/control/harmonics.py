"""The harmonics A_k of an operator under control: U_c^+ A U_c = sum of A_k exp(i k w0 t)."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from qudit_gcdd.control.cycle import Control
from qudit_gcdd.control.generators import fourier_matrix
from qudit_gcdd.control.tensor import dagger, kron, traceless

_SPLIT_UP_TO = 16


class Harmonics:
    """Splits operators on several wires, in a period where mirrored controls run one way.

    An entry of A between eigenvectors of H_L turns at their difference in H_L. In the Fourier
    basis, each entry of that band turns at the difference in H_F as well.
    """

    def __init__(self, controls: Sequence[Control], backwards: bool = False) -> None:
        self.basis = kron([control.basis for control in controls])
        self.fourier = kron([fourier_matrix(control.dim) for control in controls])
        outer, inner = np.zeros(1, dtype=int), np.zeros(1, dtype=int)
        for control in controls:
            speed = -control.multiplier if backwards and control.mirrored else control.multiplier
            outer = np.add.outer(speed * np.array(control.outer), outer).ravel()
            inner = np.add.outer(speed * np.array(control.inner), inner).ravel()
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
            band = dagger(self.fourier) @ (turned * (self._outer == gap)) @ self.fourier
            total += band * (self._inner == -gap)
        return self.basis @ self.fourier @ total @ dagger(self.basis @ self.fourier)

    def split(self, turned: np.ndarray) -> np.ndarray:
        """From W^+ A W with shape (..., n, n), the A_k in the eigenbasis of H_F: (..., k, n, n)."""
        bands = dagger(self.fourier) @ (turned[..., None, :, :] * self._masks) @ self.fourier
        parts = np.zeros((*turned.shape[:-2], len(self.orders) * self._inner.size), dtype=complex)
        parts[..., self._slots] = bands
        return parts.reshape(*turned.shape[:-2], len(self.orders), *self._inner.shape)

    def merge(self, parts: np.ndarray) -> np.ndarray:
        """The adjoint of the linear map `split`."""
        bands = parts.reshape(*parts.shape[:-3], -1)[..., self._slots]
        return ((self.fourier @ bands @ dagger(self.fourier)) * self._masks).sum(axis=-3)

    @cached_property
    def _masks(self) -> np.ndarray:
        return self._outer == self._bands[:, None, None]

    @cached_property
    def _slots(self) -> np.ndarray:
        """Where each entry of each band belongs in the flattened stack of harmonics."""
        order = np.searchsorted(self.orders, self._bands[:, None, None] + self._inner)
        return order * self._inner.size + np.arange(self._inner.size).reshape(self._inner.shape)


def highest_harmonic(controls: Sequence[Control], operator: np.ndarray) -> int:
    """A bound on |k| among the harmonics of `operator`, from each wire's own highest."""
    dims = [control.dim for control in controls]
    tensor = operator.reshape(dims[::-1] * 2)
    total = 0
    for wire, control in enumerate(controls):
        if control.dim > _SPLIT_UP_TO:
            total += control.multiplier * int(np.ptp(control.outer) + np.ptp(control.inner))
            continue
        own = _of_one(control)
        local = np.moveaxis(tensor, (len(dims) - 1 - wire, 2 * len(dims) - 1 - wire), (-2, -1))
        sizes = np.abs(own.split(dagger(own.basis) @ local @ own.basis))
        sizes = np.moveaxis(sizes, -3, 0).reshape(len(own.orders), -1).max(axis=1)
        total += int(np.abs(own.orders[sizes > 1e-14 * sizes.max()]).max(initial=0))
    return total


def filter_function(
    controls: Sequence[Control], operator: np.ndarray, periods: int, frequencies: np.ndarray
) -> np.ndarray:
    """F = tr(X^+ X) / n, where X is the integral of U_c^+ A U_c exp(-i w t) over `periods`.

    A is made traceless. Times are in periods and `frequencies` in cycles per period. The integral
    of F times the spectrum S(w) is the incoherent process error of a Hermitian coupling.
    """
    parts, amplitudes = [], []
    for backwards in (False, True):
        harmonics = Harmonics(controls, backwards)
        parts.append(
            harmonics.split(dagger(harmonics.basis) @ traceless(operator) @ harmonics.basis)
        )
        beats = np.subtract.outer(harmonics.orders, frequencies)
        # Each direction has every second period, so their phases form a geometric series.
        count, turns = (periods + 1 - backwards) // 2, (2 * frequencies + 0.5) % 1 - 0.5
        series = count * np.sinc(count * turns) / np.sinc(turns)
        phase = beats - (count - 1) * turns - 2 * backwards * frequencies
        amplitudes.append(series * np.sinc(beats) * np.exp(1j * np.pi * phase))
    flat = np.concatenate(parts).reshape(-1, operator.size)
    return (np.abs(flat.T @ np.concatenate(amplitudes)) ** 2).sum(axis=0) / len(operator)


@lru_cache(maxsize=128)
def _of_one(control: Control) -> Harmonics:
    return Harmonics([control])
