"""The Redfield equation: what its engines share, and where it misleads.

In the interaction picture of the noise-free evolution, each term of the noise adds

    d rho / dt = L rho A - A L rho + h.c.,    L(t) = integral of C(t - t') A^+(t') over 0 < t' < t.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qudit_gcdd.errors import (
    InputError,
    PositivityWarning,
    QuditGCDDWarning,
    SlowNoiseWarning,
    SolverError,
)
from qudit_gcdd.noise.fitting.modes import Modes, bath_modes
from qudit_gcdd.simulation.engines.base import History, Process
from qudit_gcdd.simulation.engines.density import DensityEngine
from qudit_gcdd.simulation.engines.trust import distrusted, lasting_baths

_STRONGEST = 1e8
"""Rate times duration beyond which no stepper ends within hours. It means wrong units."""

_DIVERGED = 1e3
"""The entries of a state are at most 1. One this large has grown exponentially."""


class RedfieldEngine(DensityEngine):
    """An engine for this equation, with each correlation function as a sum of exponentials."""

    @cached_property
    def modes(self) -> list[Modes]:
        """For each term, the exponentials of its bath. Their error is a quarter of `tol`."""
        problem = self.problem
        duration, bandwidth = problem.schedule.duration, max(problem.bandwidths)
        weight = 4 * math.e * duration * sum(term.norm**2 for term in problem.terms)
        return [
            bath_modes(term.bath, term.signs, duration, bandwidth, problem.tol / (4 * weight))
            for term in problem.terms
        ]

    @cached_property
    def noise_rate(self) -> float:
        """About the fastest, in 1/s, that the baths can change a state, with or without control."""
        lowest = 1 / self.problem.schedule.duration
        frequencies = lowest * (1 + max(self.problem.bandwidths) / lowest) ** (np.arange(40) / 39)
        points = lowest + 1j * np.concatenate([-frequencies, [0], frequencies])
        return 4 * self._weighted([float(np.abs(m.transform(points)).max()) for m in self.modes])

    def check(self) -> None:
        """The noise must be baths, and not absurdly strong. The matrices must fit."""
        if self.problem.amplitudes:
            raise InputError(
                f'engine="{self.name}" solves baths, and the noise '
                f"{self.problem.amplitudes[0].label!r} is an error of the drive: use "
                f'engine="trajectories", or name no engine'
            )
        super().check()
        schedule = self.problem.schedule
        if schedule.layers and (action := self.noise_rate * schedule.duration) > _STRONGEST:
            raise SolverError(
                f"the noise is far too strong for a second-order equation: its rate times the "
                f"duration is {action:.0e}. Coupling operators have no unit; the paper's are 0.1"
            )

    def doubts(self) -> list[QuditGCDDWarning]:
        """Slow noise, and rounding in the exponentials."""
        problem = self.problem
        found: list[QuditGCDDWarning] = []
        if label := distrusted(problem):
            found.append(
                SlowNoiseWarning(
                    f"the Redfield equation cannot be trusted with the classical noise {label!r}: "
                    f"it is slow or strong enough for higher orders to decide, and the error can "
                    f'be off by any factor. engine="trajectories" has all orders.'
                )
            )
        found += lasting_baths(problem.subject, problem.couplings, problem.tol)
        error = 2 * problem.schedule.duration * self._weighted([m.error for m in self.modes])
        if error > problem.tol:
            found.append(
                QuditGCDDWarning(
                    f"rounding in the baths' correlation functions may leave an error of "
                    f"{error:.0e} over this duration, which is above tol"
                )
            )
        return found

    def review(self, result: History | Process) -> list[QuditGCDDWarning]:
        """An eigenvalue that is negative beyond the solver's own error."""
        if result.lowest >= -self.problem.tol:
            return []
        return [
            PositivityWarning(
                f"positivity is lost: the lowest eigenvalue is {result.lowest:.2e}. The Redfield "
                f"equation is second order in the noise, so expect an error of at least that size "
                f"from the equation itself. Nothing was clipped."
            )
        ]

    def _inspect(self, states: np.ndarray) -> None:
        if not np.abs(states).max() < _DIVERGED:
            raise SolverError(
                "the Redfield equation diverges: the noise is far too strong for a second-order "
                "equation; check the units of its operators"
            )

    def _weighted(self, values: Sequence[float]) -> float:
        """The sum of |A|^2 times a value for each term."""
        return sum(t.norm**2 * value for t, value in zip(self.problem.terms, values, strict=True))
