"""Levenberg-Marquardt descent under the amplitude limit, and the polish that makes a gate exact.

The cost is |r|^2 + weight * penalty. The residuals r are the gate's error and those of the noise,
the latter in units of the error that no averaging would leave, so that no constant here depends
on how strong the noise is.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from qudit_gcdd.control.waveform import Waveform
from qudit_gcdd.linalg.coordinates import gate_error
from qudit_gcdd.tuning.shaping.ceiling import Ceiling
from qudit_gcdd.tuning.shaping.objective import Evaluation, Objective

NEGLIGIBLE = 1e-8
"""A cost below which nothing is gained: the noise is down by 1e8, or the gate is ready to polish.
"""

PATIENCE, LEAST_GAIN = 10, 0.03
"""The descent ends when this many steps together have gained less than this share."""

ACTIVE_ROUNDS = 3
"""A step is solved again with the points that it would push over the ceiling, at most this often.
"""

GOOD_GAIN = 0.7
"""A step that gains less than this share of its prediction is corrected for the valley's bend. The
correction ended 4 times lower in the same time.
"""

FIRST_DAMPING, LEAST_DAMPING = 1e-1, 1e-9
"""Marquardt's damping: its first value is that of the gate's own curvature, and its least keeps the
normal equations well clear of rounding.
"""

EXACT, POLISH_ROUNDS = 1e-11, 10
"""The polish ends at this error in radians. Rounding leaves the path no more exact."""

POLISH_DAMPING = 1e-4
"""Damping for the polish, which keeps its steps out of directions too soft to be linear."""


@dataclass(frozen=True, eq=False)
class Point:
    """Where a descent stands.

    Attributes:
        parameters: The waveform's parameters on the objective's grid.
        evaluation: The objective there.
        residuals: r, with the gate's first.
        penalty: The ceiling's penalty.
    """

    parameters: np.ndarray
    evaluation: Evaluation
    residuals: np.ndarray
    penalty: float

    def cost(self, weight: float = 0.0) -> float:
        """|r|^2 + weight * penalty."""
        return float(self.residuals @ self.residuals) + weight * self.penalty


@dataclass(frozen=True, eq=False)
class Descent:
    """The minimisation of one objective.

    Attributes:
        objective: The residuals.
        ceiling: The amplitude limit.
        gate_weight: What multiplies the gate's error in radians.
        stiffness: The penalty's weight. With noise it is in units of the present |r|^2, so that
            the excess over the ceiling stays the same while the cost falls through many decades.
    """

    objective: Objective
    ceiling: Ceiling
    gate_weight: float
    stiffness: float

    def run(self, parameters: np.ndarray, steps: int) -> Point:
        """Take at most `steps` steps. Each solves (J^T J + damping) step = -J^T r."""
        point, damping = self._at(parameters), FIRST_DAMPING
        history: list[float] = []
        moved = True
        for _ in range(steps):
            weight = self._weight(point)
            cost = point.cost(weight)
            history.append(cost)
            stalled = len(history) > PATIENCE and cost > (1 - LEAST_GAIN) * history[-PATIENCE - 1]
            if cost < NEGLIGIBLE or (stalled and len(history) > 2 * PATIENCE):
                break
            if moved:
                jacobian = self._jacobian(point)
                curvature = jacobian.T @ jacobian
            trial, gain = self._step(point, jacobian, curvature, damping)
            moved = trial.cost(weight) < cost
            point = trial if moved else point
            # Nielsen's rule: from a third after a step as predicted, to double after a poor one.
            factor = max(1 / 3, 1 - (2 * gain - 1) ** 3) if moved else 3
            damping = max(LEAST_DAMPING, damping * factor)
        return point

    def polish(self, point: Point) -> Waveform | None:
        """The nearby waveform whose gate is exact, or None if Newton's method does not reach it.

        With the gate's Jacobian G and the cost's curvature M, the step that removes an error R
        at the least cost is -M^-1 G^T (G M^-1 G^T)^-1 R. R is that of the continuous waveform.
        """
        grid, parameters = self.objective.grid, point.parameters
        jacobian = self._jacobian(point)
        walls, _ = self.ceiling.quadratic(parameters, self.ceiling.exceeded(parameters))
        metric = jacobian.T @ jacobian + self._weight(point) * walls
        gate = jacobian[: len(point.evaluation.gate)] / self.gate_weight
        directions = np.linalg.solve(metric + POLISH_DAMPING * np.eye(grid.size), gate.T)
        inverse = directions @ np.linalg.pinv(gate @ directions)
        previous = math.inf
        for _ in range(POLISH_ROUNDS):
            waveform = grid.waveform(parameters)
            error = gate_error(self.objective.goal.target, waveform.gate)
            size = float(np.linalg.norm(error))
            if size < EXACT:
                return waveform
            if size > previous:
                break
            parameters, previous = parameters - inverse @ error, size
        return None

    def _step(
        self, point: Point, jacobian: np.ndarray, curvature: np.ndarray, damping: float
    ) -> tuple[Point, float]:
        """A trial point, and its gain as a share of the predicted one."""
        ceiling, weight, start = self.ceiling, self._weight(point), point.parameters
        damped = curvature + damping * np.eye(len(start))
        gradient = jacobian.T @ point.residuals
        end, active = start, ceiling.exceeded(start)
        for _ in range(ACTIVE_ROUNDS):
            walls, pull = ceiling.quadratic(end, active)
            factors = cho_factor(damped + weight * walls, check_finite=False)
            solve = partial(cho_solve, factors, check_finite=False)
            end = start - solve(gradient + weight * (walls @ start - pull))
            exceeded = ceiling.exceeded(end)
            if not (exceeded & ~active).any():
                break
            active |= exceeded
        trial, cost = self._at(end), point.cost(weight)
        linear = point.residuals + jacobian @ (end - start)
        predicted = cost - float(linear @ linear) - weight * trial.penalty
        if cost - trial.cost(weight) < GOOD_GAIN * predicted:
            corrected = self._at(end - solve(jacobian.T @ (trial.residuals - linear)))
            trial = min(trial, corrected, key=lambda candidate: candidate.cost(weight))
        return trial, min((cost - trial.cost(weight)) / predicted, 1) if predicted > 0 else 0.0

    def _at(self, parameters: np.ndarray) -> Point:
        found = self.objective(parameters)
        errors = np.concatenate([found.noise, found.spectators, found.area]) / self._unit
        residuals = np.concatenate([self.gate_weight * found.gate, errors])
        return Point(parameters, found, residuals, self.ceiling.penalty(parameters))

    def _jacobian(self, point: Point) -> np.ndarray:
        jacobian, count = point.evaluation.jacobian(), len(point.evaluation.gate)
        jacobian[:count] *= self.gate_weight
        jacobian[count:] /= self._unit
        return jacobian

    @property
    def _unit(self) -> float:
        return math.sqrt(self.objective.scale) or 1.0

    def _weight(self, point: Point) -> float:
        return self.stiffness * (max(point.cost(), NEGLIGIBLE) if self.objective.scale else 1.0)
