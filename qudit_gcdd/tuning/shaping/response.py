"""Integrals along a path in its own frame, and their derivatives, from one propagation.

A change du_c(t) of a quadrature changes the path to U(s) [1 - i integral_0^s du_c G_c dt], where
G_c(t) = U^+ (dH/du_c) U. So the end of the path and an integral F = integral U^+ A U dt change by

    dR = integral du_c G_c dt,        dF = integral du_c i [G_c(t), integral_t^T U^+ A U ds] dt.

Operators are real vectors, as in `algebra`. The parameters are the real and then the imaginary
parts of a waveform's coefficients, in units of the device's limit.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.control.series import SineSeries
from qudit_gcdd.control.waveform import Waveform
from qudit_gcdd.linalg.coordinates import structure_constants
from qudit_gcdd.linalg.stacks import GAUSS_NODES

STENCIL = 6
"""Each step is integrated with the polynomial through this many nodes, the order of Magnus's step.
"""


@dataclass(frozen=True, eq=False)
class Grid:
    """A series on an even grid of times.

    Attributes:
        device: The qudit that is driven.
        series: The functions that the waveform is a sum of.
        step_angle: The step times the waveform's bound on its frequencies, at most.
    """

    device: DrivenQudit
    series: SineSeries
    step_angle: float

    @property
    def size(self) -> int:
        """The number of real parameters."""
        return 2 * len(self.device.drives) * len(self.series.orders)

    @cached_property
    def steps(self) -> int:
        """The number of steps."""
        angle = self.series.duration * self.waveform(np.zeros(self.size)).frequency_bound
        return max(STENCIL, math.ceil(angle / self.step_angle))

    @cached_property
    def times(self) -> np.ndarray:
        """The nodes in seconds, with both ends."""
        return np.linspace(0, self.series.duration, self.steps + 1)

    @cached_property
    def weights(self) -> np.ndarray:
        """The w_n of integral f dt = sum_n w_n f(t_n)."""
        return self._step_integrals.sum(axis=0)

    @cached_property
    def node_values(self) -> np.ndarray:
        """phi_p at the nodes."""
        return self.series.values(self.times)

    @cached_property
    def gauss_values(self) -> np.ndarray:
        """phi_p at the Gauss nodes of the steps, with the axes (p, Gauss node and step)."""
        return self.series.values((self.times[:-1] + GAUSS_NODES[:, None] * self.times[1]).ravel())

    @cached_property
    def tangents(self) -> np.ndarray:
        """du_c(t_n) / d(parameter) in rad/s, with the axes (n, c, parameter)."""
        values = self.device.limit * self.node_values.T
        blocks = np.array([[values.real, -values.imag], [values.imag, values.real]])
        spread = np.einsum("qrnp,kl->nqkrlp", blocks, np.eye(len(self.device.drives)))
        return spread.reshape(len(values), -1, self.size)

    def coefficients(self, parameters: np.ndarray) -> np.ndarray:
        """The c_kp in rad/s."""
        real, imaginary = parameters.reshape(2, len(self.device.drives), -1)
        return self.device.limit * (real + 1j * imaginary)

    def waveform(self, parameters: np.ndarray) -> Waveform:
        """The waveform with these parameters."""
        return Waveform(self.device, self.series, self.coefficients(parameters))

    def integral(self, values: np.ndarray) -> np.ndarray:
        """The integral over time, which is the first axis."""
        return (self.weights @ values.reshape(len(values), -1)).reshape(values.shape[1:])

    def pull_back(self, kernels: np.ndarray) -> np.ndarray:
        """integral du_c(t) K_c(t) dt for each parameter: (n, c, ...) to (parameter, ...)."""
        flat = kernels.reshape(self._projector.shape[1], -1)
        return (self._projector @ flat).reshape(self.size, *kernels.shape[2:])

    def kernels(self, generators: np.ndarray, integrands: np.ndarray) -> np.ndarray:
        """i [G_c(t), integral_t^T A_j ds], with the axes (n, c, path, j, a).

        Args:
            generators: G_c, with the axes (n, c, path, a).
            integrands: A_j in the path's frame, with the axes (n, path, j, a).
        """
        pieces = self._step_integrals @ integrands.reshape(len(integrands), -1)
        tails = np.zeros((len(integrands), pieces.shape[1]))
        np.cumsum(pieces[::-1], axis=0, out=tails[-2::-1])
        size = generators.shape[-1]
        constants = structure_constants(self.device.dim).reshape(size, -1)
        actions = (generators.reshape(-1, size) @ constants).reshape(*generators.shape, size)
        return tails.reshape(integrands.shape)[:, None] @ actions

    @cached_property
    def _projector(self) -> np.ndarray:
        return (self.weights[:, None, None] * self.tangents).reshape(-1, self.size).T.copy()

    @cached_property
    def _step_integrals(self) -> sparse.csr_array:
        """The matrix from the values at the nodes to the integral over each step."""
        powers = np.arange(STENCIL)
        moments = np.diff(powers[:, None] ** (powers + 1) / (powers + 1), axis=0)
        rules = moments @ np.linalg.inv(powers[:, None] ** powers)
        rows = np.arange(self.steps)
        first = np.clip(rows - (STENCIL // 2 - 1), 0, self.steps + 1 - STENCIL)
        places = (np.repeat(rows, STENCIL), (first[:, None] + powers).ravel())
        return sparse.csr_array((self.times[1] * rules[rows - first].ravel(), places))
