"""What the search minimises: a sum of squares that is the mean infidelity of a waveform."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qudit_gcdd.linalg.coordinates import gate_error, toggled
from qudit_gcdd.linalg.generators import spectral_widths
from qudit_gcdd.linalg.stacks import magnus_steps, running_products
from qudit_gcdd.tuning.shaping.ensemble import ensemble
from qudit_gcdd.tuning.shaping.goal import Goal
from qudit_gcdd.tuning.shaping.response import Grid

THIRD_ORDER_PHASE, FIFTH_ORDER_PHASE = 0.2, 1.0
"""A slow variable that can gather a phase p in the gate adds terms of relative size p^(n - 1) at
order n, less what the path averages. These are the p from which orders 3 and 5 are followed.
"""

MAX_SLOW_VARIABLES = 4
"""Only the strongest slow variables get paths of their own: enough for a field and the amplitude.
"""

AREA_ROUNDING = 0.05
"""|Omega| in the area is rounded off over this share of the limit, so that it has a gradient at 0.
"""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The residuals at one point.

    Attributes:
        gate: The coordinates of the gate's error without noise, in radians.
        noise: Residuals whose squares sum to the mean infidelity from the noise.
        spectators: The same for the spectators.
        area: The same for the cost of the area.
        jacobian: Computes the derivatives of all four, with the axes (residual, parameter).
    """

    gate: np.ndarray
    noise: np.ndarray
    spectators: np.ndarray
    area: np.ndarray
    jacobian: Callable[[], np.ndarray]

    @property
    def infidelity(self) -> float:
        """The mean infidelity from the noise and the spectators."""
        return float(self.noise @ self.noise + self.spectators @ self.spectators)


class Objective:
    """The residuals of a goal on a grid, up to `max_order` (1, 3 or 5) in slow noise."""

    def __init__(self, grid: Grid, goal: Goal, max_order: int) -> None:
        device, duration = grid.device, grid.series.duration
        self.grid, self.goal = grid, goal
        self.scale = goal.unaveraged(device, duration)
        modes = [term.modes(grid.times, goal.repeats) for term in goal.noise]
        terms = [term for term, shapes in zip(goal.noise, modes, strict=True) if shapes.size]
        self._terms = terms
        self._modes = [shapes for shapes in modes if shapes.size]
        self._errors = len(device.drives) if goal.amplitude_rms else 0
        operators = np.array([*device.operators, *(term.operator for term in terms)])
        traces = np.trace(operators, axis1=1, axis2=2)[:, None, None]
        self._operators = operators - traces * np.eye(device.dim) / device.dim

        # The variables are the modes of each term in turn, and then each drive's amplitude.
        counts = [shapes.shape[1] for shapes in self._modes] + [1] * self._errors
        sizes = [math.sqrt(term.slow_variance(duration)) for term in terms]
        sizes += [goal.amplitude_rms] * self._errors
        widths = [*(spectral_widths(term.operator) for term in terms), *device.drive_widths]
        phases = duration * np.array(sizes) * widths[: len(sizes)]
        orders = np.minimum(
            max_order, 1 + 2 * np.digitize(phases, [THIRD_ORDER_PHASE, FIFTH_ORDER_PHASE])
        )
        slow = [k for k in np.argsort(-phases, kind="stable")[:MAX_SLOW_VARIABLES] if orders[k] > 1]
        points, mixing = ensemble([sum(counts[:k]) for k in slow], list(orders[slow]), sum(counts))
        self._mixing = mixing / math.sqrt(device.dim + 1)
        values = np.zeros((len(terms) + len(device.drives), len(points)))
        values[slow] = (points * np.array(sizes)[slow]).T
        self._offsets, self._gains = values[: len(terms)], 1 + values[len(terms) :]

    @property
    def paths(self) -> int:
        """The number of paths that one evaluation follows."""
        return self._gains.shape[1]

    def __call__(self, parameters: np.ndarray) -> Evaluation:
        """Propagate every path once."""
        grid, goal, device = self.grid, self.goal, self.grid.device
        coefficients = grid.coefficients(parameters)
        path = self._propagate(coefficients)
        amplitudes = coefficients @ grid.node_values
        frame = toggled(path, self._operators[1:])
        slopes, bends = self._drive_terms(frame, amplitudes)
        quadratures = np.concatenate([amplitudes.real, amplitudes.imag]).T
        error_size = goal.amplitude_rms * math.sqrt(goal.repeats)
        drives, gains = len(device.drives), np.tile(self._gains, (2, 1))[:, :, None]

        noises = frame[:, :, len(device.operators) - 1 :]
        parts = [f[:, None, :, None] * noises[:, :, k, None] for k, f in enumerate(self._modes)]
        along = error_size * quadratures[:, :, None, None] * slopes
        parts.append((along[:, :drives] + along[:, drives:])[:, : self._errors].swapaxes(1, 2))
        integrands = np.concatenate(parts, axis=2)
        size = integrands.shape[-1]
        noise = self._mixing @ grid.integral(integrands).reshape(-1, size)

        others = np.zeros((len(frame), 1, 0, size))
        if goal.spectators is not None:
            others = toggled(path[..., :1], goal.spectators / math.sqrt(device.dim + 1))
        area, area_jacobian = self._area(quadratures)

        def jacobian() -> np.ndarray:
            generators = gains * slopes
            kernels = grid.kernels(generators, integrands)
            for k in range(self._errors):
                direct = slopes[:, k::drives] + bends[:, k::drives]
                kernels[:, k::drives, :, k - self._errors] += error_size * direct
            blocks = [
                grid.pull_back(generators[:, :, 0]),
                self._mixing @ grid.pull_back(kernels).reshape(grid.size, -1, size),
                grid.pull_back(grid.kernels(generators[:, :, :1], others)),
            ]
            return np.vstack([block.reshape(grid.size, -1).T for block in blocks] + area_jacobian)

        error = gate_error(goal.target, path[:, :, -1, 0])
        return Evaluation(error, noise.ravel(), grid.integral(others).ravel(), area, jacobian)

    def remainder(self, parameters: np.ndarray) -> float:
        """The infidelity, to first order, from the part of the spectra that the modes drop."""
        grid, total = self.grid, 0.0
        path = self._propagate(grid.coefficients(parameters))[..., 0]
        for term, modes in zip(self._terms, self._modes, strict=True):
            weighted = grid.weights[:, None] * toggled(path, term.operator[None])[:, 0]
            total += np.sum((term.waves(grid.times, self.goal.repeats).T @ weighted) ** 2)
            total -= np.sum((modes.T @ weighted) ** 2)
        return max(total, 0.0) / (grid.device.dim + 1)

    def _propagate(self, coefficients: np.ndarray) -> np.ndarray:
        """U, with the axes (row, column, n, path)."""
        grid = self.grid
        amplitudes = (coefficients @ grid.gauss_values)[:, :, None] * self._gains[:, None]
        shape = (len(self._offsets), *amplitudes.shape[1:])
        offsets = np.broadcast_to(self._offsets[:, None], shape)
        angles = grid.times[1] * np.concatenate([grid.device.signals(amplitudes), offsets])
        angles = angles.reshape(len(angles), -1, grid.steps, self.paths).swapaxes(0, 1)
        return running_products(magnus_steps(self._operators, angles))

    def _drive_terms(
        self, frame: np.ndarray, amplitudes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """dH/du_c and its part from the shift, 2 u_c S_k, with the axes (n, c, path, a)."""
        drives = len(amplitudes)
        linear = frame[:, :, : 2 * drives].swapaxes(1, 2)
        if self.grid.device.shifts is None:
            return linear, np.zeros_like(linear)
        played = amplitudes.T[:, :, None, None] * self._gains[:, :, None]
        shifts = 2 * frame[:, :, 2 * drives : 3 * drives].swapaxes(1, 2)
        bends = np.concatenate([played.real * shifts, played.imag * shifts], axis=1)
        return linear + bends, bends

    def _area(self, quadratures: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Residuals sqrt(cost w_n |Omega_k(t_n)|), and their block of the Jacobian."""
        grid = self.grid
        if not self.goal.area_cost:
            return np.zeros(0), []
        pairs = quadratures.reshape(len(quadratures), 2, -1)
        squares = (pairs**2).sum(axis=1) + (AREA_ROUNDING * grid.device.limit) ** 2
        residuals = np.sqrt(self.goal.area_cost * grid.weights[:, None]) * squares**0.25
        slopes = pairs * (residuals / (2 * squares))[:, None]
        rows = (slopes[..., None] * grid.tangents.reshape(*pairs.shape, -1)).sum(axis=1)
        return residuals.ravel(), [rows.reshape(-1, grid.size)]
