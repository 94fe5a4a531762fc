"""The predicted error of idle wires as a function of their control bases, with its gradient."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from qudit_gcdd.control import Control
from qudit_gcdd.control.harmonics import Harmonics
from qudit_gcdd.linalg.tensor import dagger, kron, partial_trace, traceless
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.noise.terms import Term
from qudit_gcdd.simulation.estimate import integrals

_GATE_SPREAD = 2.0
"""Radians per gate time by which a typical gate shifts the frequencies of a coupling.
A judgement: the narrowest generator of a gate has levels less than 2 pi apart."""


class IdleError:
    """The second-order process error of `terms`, which all act on the same wires.

    The integral of A L is a quadratic form in the harmonics A_k, and its matrix does not depend on
    the bases. It is found once, so each evaluation is a few small products. Without `coherent`, the
    Lamb shift is left out, for when a counter-term cancels it.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        controls: Sequence[Control],
        gate_time: float,
        periods: int,
        coherent: bool = True,
    ) -> None:
        self._coherent = coherent
        self.dims = [control.dim for control in controls]
        plain = tuple(replace(control, basis=np.eye(control.dim)) for control in controls)
        self._harmonics = Harmonics([control.rotations() for control in plain])
        self._operators = np.stack([traceless(term.operator) for term in terms])
        constants = np.outer([2 * term.constant for term in terms], self._harmonics.orders == 0)
        self._constants = constants[..., None] * np.eye(self._operators.shape[-1]).ravel()
        alike = tuple(control.representative() for control in controls)
        modes = (
            integrals.sketched_modes(t, plain, gate_time, periods, 2 * gate_time) for t in terms
        )
        kernels = np.stack([_kernel(m, alike, gate_time, periods) for m in modes])
        self._forward, self._backward = kernels.conj(), kernels.swapaxes(1, 2).copy()

    def __call__(self, bases: Sequence[np.ndarray]) -> tuple[float, list[np.ndarray]]:
        """The error, and for each wire its gradient in X for the change W -> W exp(i X)."""
        basis = kron(bases)
        size = len(basis)
        turned = dagger(basis) @ self._operators @ basis
        parts = self._harmonics.split(turned)
        flat = parts.reshape(*parts.shape[:2], -1)
        sources = (self._forward @ (flat + self._constants)).reshape(parts.shape)
        responses = (self._backward @ flat).reshape(parts.shape)
        inner = (parts @ dagger(sources)).sum(axis=(0, 1))
        incoherent, phase = integrals.error_parts(inner)
        phase = phase * self._coherent
        weight = 2 / size * (np.eye(size) - 1j * phase)
        slope = dagger(self._harmonics.merge(dagger(weight) @ sources + weight @ responses))
        gradient = 1j * (slope @ turned - turned @ slope).sum(axis=0)
        gradient = (gradient + dagger(gradient)) / 2
        error = incoherent + integrals.mean_square(phase)
        if len(bases) == 1:
            return error, [gradient]
        return error, [partial_trace(gradient, [wire], self.dims) for wire in range(len(bases))]


@lru_cache(maxsize=64)
def _detuned(modes: Modes, gate_time: float) -> Modes:
    """The correlation function shifted both ways, as a gate would do.

    The control then does not rely on a cancellation that holds only while the wires are idle.
    """
    shift = 1j * _GATE_SPREAD / gate_time
    return Modes(np.tile(modes.weights / 2, 2), np.r_[modes.rates + shift, modes.rates - shift])


@lru_cache(maxsize=64)
def _kernel(
    modes: Modes, controls: tuple[Control, ...], gate_time: float, periods: int
) -> np.ndarray:
    """[k, l]: the double integral of harmonic k, C and harmonic -l, over two gate times."""
    orders, period = Harmonics([c.rotations() for c in controls]).orders, gate_time / periods
    detuned = _detuned(modes, gate_time)

    def signal(times: np.ndarray, backwards: int) -> tuple[np.ndarray, np.ndarray]:
        waves = np.exp((-2j if backwards else 2j) * np.pi * np.outer(times / period, orders))
        return waves[:, :, None], waves[:, None, :].conj()

    return integrals.periodic_integrals(signal, controls, detuned, period, range(2 * periods)).inner
