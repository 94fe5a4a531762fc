"""What a Rydberg pulse costs, with the derivatives that Newton's method needs.

Times are in units of 1 / limit and Omega in units of the limit. The variables are the real and
imaginary parts of the coefficients of a cubic spline, then the three local phases a_j, then the
global phase of the Doppler-shifted blocks. With psi_b the state of block b, and the target's phase
w^(jk) exp(i (a_j + a_k)) taken off at the end, the cost is

    sum_b [ w_b integral <psi_b| n |psi_b> dt + Re <nu_b | psi_b(T) - ground> ] + penalties.

The pull nu_b = -2 mu ground gives the term mu |psi_b(T) - ground|^2; the rest of nu_b is a Lagrange
multiplier. The penalties hold the amplitude under the limit and keep the waveform smooth.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import BSpline

from qudit_gcdd.backends.rb87.rydberg.pair import EXCITATIONS, AtomPair, blocks, step_series
from qudit_gcdd.linalg.tensor import dagger

GROUND = np.eye(4)[0]
"""The ground state of a block."""

DISTINCT = (0, 1, 2, 4, 5, 8)
"""The blocks 3 j + k with j <= k. The other three are their mirror images."""

SOFT_LIMIT = 0.985
"""Where the penalty on the amplitude starts. Optimised pulses pass it by about 0.01."""

STIFFNESS = 60.0
"""The weight of the integral of (|Omega| - SOFT_LIMIT)^2 above that limit; found by trial."""

ROUGHNESS = 0.001
"""The weight of the squared second differences of the spline's coefficients; found by trial."""

SERIES_RANGE = 2.0
"""The largest amplitude that a trial step may have. The penalty rejects it long before."""

SMALLEST_AMPLITUDE = 1e-9
"""Samples are held above this, near the root of the rounding, to divide by them in derivatives."""


class Evolution(NamedTuple):
    """The propagation of one waveform."""

    variables: np.ndarray
    samples: np.ndarray
    steps: np.ndarray
    """The propagator of each sample, of shape (sample, block, 4, 4)."""
    propagators: np.ndarray
    """From the start to each boundary between samples, the start included."""
    final: np.ndarray
    """The last propagator without the target's phases."""

    @property
    def misses(self) -> np.ndarray:
        """psi_b(T) - ground."""
        return self.final[..., 0] - GROUND


def spline_basis(count: int, splines: int) -> np.ndarray:
    """Uniform cubic B-splines at `count` even times. All vanish at the first and the last."""
    places = np.linspace(0, splines + 3, count)[:, None] - np.arange(splines)
    return BSpline.basis_element(np.arange(5))(np.clip(places, 0, 4)).round(15)


class PulseCost:
    """The cost of the waveforms `basis @ coefficients`, held for `dt` seconds, as CZ^power.

    A `doppler` width in rad/s adds the nine blocks with atom 0 detuned by it. Their miss is, to
    second order, the error that each of the two atoms adds.
    """

    def __init__(
        self, pair: AtomPair, limit: float, basis: np.ndarray, dt: float, power: int, doppler: float
    ) -> None:
        index = np.array([*DISTINCT, *(range(9) if doppler else ())])
        shifted = np.arange(len(index)) >= len(DISTINCT)
        free, drive = blocks(pair, np.array([[[0], [0]], [[doppler], [0]]]))
        chosen = shifted.astype(int), index
        self.series = step_series(free[chosen], drive[chosen], SERIES_RANGE * limit, dt)
        self.slopes = chebyshev.chebder(self.series, scl=2 / SERIES_RANGE)
        j, k = np.divmod(index, 3)
        self.target = 2 * np.pi / 3 * power * j * k
        self.phase_counts = np.column_stack([np.eye(3)[j] + np.eye(3)[k], shifted])
        self.weights = np.where(shifted, 0, np.where(j == k, 1, 2) / 9)
        self.doppler_weights = shifted * (2 / 9 * pair.lifetime * limit if doppler else 0)
        self.basis, self.step = basis, dt * limit
        bends = np.diff(np.pad(np.eye(basis.shape[1]), ((2, 2), (0, 0))), 2, axis=0)
        self.bending = np.pad(ROUGHNESS * np.kron(bends.T @ bends, np.eye(2)), (0, 4))
        # Takes the variables to Re and Im of each sample in order of time, then the phases.
        parts = np.kron(basis.real, np.eye(2)) + np.kron(basis.imag, [[0, -1], [1, 0]])
        self.chain = np.pad(parts, (0, 4))
        self.chain[-4:, -4:] = np.eye(4)

    def samples(self, variables: np.ndarray) -> np.ndarray:
        """The waveform in units of the limit."""
        return self.basis @ variables[:-4].view(complex)

    def evolve(self, variables: np.ndarray) -> Evolution:
        """Propagate every block. The amplitude must be within `SERIES_RANGE`."""
        samples = self.samples(variables)
        samples[np.abs(samples) < SMALLEST_AMPLITUDE] = SMALLEST_AMPLITUDE
        steps = _summed(self.series, samples)
        propagators = np.empty((len(steps) + 1, *steps.shape[1:]), dtype=complex)
        propagators[0] = np.eye(4)
        for index, step in enumerate(steps):
            np.matmul(step, propagators[index], out=propagators[index + 1])
        phases = np.exp(-1j * (self.target + self.phase_counts @ variables[-4:]))
        final = phases[:, None, None] * propagators[-1]
        return Evolution(variables, samples, steps, propagators, final)

    def pull(self, strength: float) -> np.ndarray:
        """The nu_b that charge `strength` for the mean squared miss, and the Doppler error."""
        return -2 * np.outer(strength * self.weights + self.doppler_weights, GROUND)

    def value(self, path: Evolution, pull: np.ndarray) -> float:
        """The cost."""
        time = (np.abs(path.propagators[..., 0]) ** 2 @ EXCITATIONS).sum(axis=0) @ self.weights
        excess = np.maximum(np.abs(path.samples) - SOFT_LIMIT, 0)
        return float(
            self.step * (time + STIFFNESS * excess @ excess)
            + np.vdot(pull, path.misses).real
            + path.variables @ self.bending @ path.variables
        )

    def miss_jacobian(self, path: Evolution) -> np.ndarray:
        """The derivatives of the misses, of shape (block, 4, variable)."""
        return path.final @ self._generators(path)[..., 0].transpose(1, 2, 0) @ self.chain

    def derivatives(self, path: Evolution, pull: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the Hessian.

        A change of control s moves the state by g_s = A_s ground in the interaction picture. With
        M_s = w integral from s to T of U^+ n U dt, and l_s = M_s ground + U(T)^+ nu / 2,

            d/ds = 2 Re <l_s|g_s>,    d^2/ds dr = 2 Re (<g_s| M_s + <l_s| A_s) |g_r>  for r <= s.

        Within one sample the second formula holds to leading order in dt.
        """
        generators = self._generators(path)
        moves = generators[..., 0]
        after = path.propagators[1:]
        rates = dagger(after) @ (self.step * np.outer(self.weights, EXCITATIONS)[..., None] * after)
        remaining = np.zeros_like(generators)
        remaining[:-4] = np.repeat(np.cumsum(rates[::-1], axis=0)[::-1], 2, axis=0)
        costates = remaining[..., 0].conj() + np.einsum("bi,bij->bj", pull.conj(), path.final) / 2
        gradient = 2 * np.einsum("sbi,sbi->s", costates, moves).real
        rows = np.einsum("sbi,sbij->sbj", moves.conj(), remaining)
        rows += np.einsum("sbi,sbij->sbj", costates, generators)
        left, right = (x.reshape(len(x), -1).view(float) for x in (rows.conj(), moves.copy()))
        earlier = np.tri(len(left)) - np.eye(len(left)) / 2
        half = self.chain.T @ (2 * earlier * (left @ right.T)) @ self.chain

        excess, radial, tangential = self.overshoot(path, SOFT_LIMIT)
        weight = 2 * STIFFNESS * self.step
        bent = (excess / (excess + SOFT_LIMIT))[:, None] * tangential
        return (
            gradient @ self.chain + weight * excess @ radial + 2 * self.bending @ path.variables,
            half + half.T + weight * (radial.T @ radial + tangential.T @ bent) + 2 * self.bending,
        )

    def overshoot(self, path: Evolution, level: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the samples above `level`: by how much, and their radial and tangential Jacobians."""
        over = np.flatnonzero(np.abs(path.samples) > level)
        size = np.abs(path.samples[over])
        turned = (size / path.samples[over])[:, None] * (
            self.chain[2 * over] + 1j * self.chain[2 * over + 1]
        )
        return size - level, turned.real, turned.imag

    def _generators(self, path: Evolution) -> np.ndarray:
        """A_s = U_after^+ (d step / d s) U_before for each control s, the four phases last."""
        size = np.abs(path.samples)[:, None, None, None]
        unit = path.samples[:, None, None, None] / size
        radial = _summed(self.slopes, path.samples)
        tangential = path.steps * (1j * np.subtract.outer(EXCITATIONS, EXCITATIONS) / size)
        before, after = path.propagators[:-1], dagger(path.propagators[1:])
        radial, tangential = after @ radial @ before, after @ tangential @ before
        result = np.empty((2 * len(size) + 4, *radial.shape[1:]), dtype=complex)
        result[0:-4:2] = unit.real * radial - unit.imag * tangential
        result[1:-4:2] = unit.imag * radial + unit.real * tangential
        result[-4:] = -1j * np.multiply.outer(self.phase_counts.T, np.eye(4))
        return result


def _summed(series: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """A series at each sample's amplitude, conjugated by exp(i p n) for its phase p."""
    angles = np.arccos(2 * np.abs(samples) / SERIES_RANGE - 1)
    table = series.reshape(len(series), -1).view(float)
    values = (np.cos(np.outer(angles, np.arange(len(series)))) @ table).view(complex)
    phases = np.exp(1j * np.outer(np.angle(samples), EXCITATIONS))
    turns = phases[:, None, :, None] * phases[:, None, None, :].conj()
    return values.reshape(len(samples), -1, 4, 4) * turns
