"""The Redfield equation: what its engines share, and where it misleads.

In the interaction picture of the noise-free evolution, each term of the noise adds

    d rho / dt = L rho A - A L rho + h.c.,    L(t) = integral of C(t - t') A^+(t') over 0 < t' < t.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from qudit_gcdd.errors import PositivityWarning, QuditGCDDWarning, SlowNoiseWarning, SolverError
from qudit_gcdd.noise import Bath, Coupling
from qudit_gcdd.noise.fitting.modes import Modes, bath_modes
from qudit_gcdd.noise.fitting.panels import Panels
from qudit_gcdd.noise.terms import BOTH
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation.engines.base import History, Process
from qudit_gcdd.simulation.engines.density import DensityEngine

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
        frequencies = np.geomspace(lowest, lowest + max(self.problem.bandwidths), 40)
        points = lowest + 1j * np.r_[-frequencies, 0, frequencies]
        return 4 * self._weighted([float(np.abs(m.transform(points)).max()) for m in self.modes])

    def check(self) -> None:
        """The matrices must fit, and the noise must not be absurdly strong."""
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
        found = slow_noise(problem.schedule, problem.couplings)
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


def slow_noise(
    schedule: ProtectedSchedule, couplings: Sequence[Coupling]
) -> list[QuditGCDDWarning]:
    """A warning of classical noise that hardly changes during a protected schedule.

    The control leaves of it a shift proportional to x^2, and so an error proportional to the mean
    of x^4. The equation has the square of the mean of x^2, which for a constant x is a third of it.
    """
    if schedule.control == "none" or not schedule.layers:
        return []
    for coupling in couplings:
        if coupling.bath.classical and _slow_share(coupling.bath, schedule.duration) > 0.5:
            return [
                SlowNoiseWarning(
                    f"the noise {coupling.label!r} is nearly constant during the schedule. Under "
                    f"control it acts through a shift whose spread from run to run a second-order "
                    f"equation leaves out, so its true error can be three times the reported one."
                )
            ]
    return []


@lru_cache(maxsize=256)
def _slow_share(bath: Bath, duration: float) -> float:
    """The share of the variance at frequencies below about 1 / duration."""
    slow = total = bath.static_variance
    if bath.edges:
        frequencies, masses = Panels.resolve(bath, BOTH, 1 / duration, float("inf")).points()
        slow, total = (
            slow + masses @ (1 / (1 + (frequencies * duration) ** 2)),
            total + masses.sum(),
        )
    return slow / total if total else 0.0
