"""Warnings for where a second-order equation is known to mislead."""

from collections.abc import Sequence
from functools import lru_cache

from qudit_gcdd.errors import PositivityWarning, SlowNoiseWarning, warn
from qudit_gcdd.noise import Bath, Coupling
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation.laplace import Panels
from qudit_gcdd.simulation.modes import BOTH


def warn_if_negative(lowest: float, tol: float) -> None:
    """Report an eigenvalue that is negative beyond the solver's own error."""
    if lowest < -tol:
        warn(
            f"positivity is lost: the lowest eigenvalue is {lowest:.2e}. The Redfield equation is "
            f"second order in the noise, so expect an error of at least that size from the "
            f"equation itself. Nothing was clipped.",
            PositivityWarning,
        )


def warn_if_slow(schedule: ProtectedSchedule, couplings: Sequence[Coupling]) -> None:
    """Report classical noise that hardly changes during a protected schedule.

    The control leaves of it a shift proportional to x^2, and so an error proportional to the mean
    of x^4. The equation has the square of the mean of x^2, which for a constant x is a third of it.
    """
    if schedule.control == "none" or not schedule.layers:
        return
    for coupling in couplings:
        if coupling.bath.classical and _slow_share(coupling.bath, schedule.duration) > 0.5:
            warn(
                f"the noise {coupling.label!r} is nearly constant during the schedule. Under "
                f"control "
                f"it acts through a shift whose spread from run to run a second-order equation "
                f"leaves out, so its true error can be three times the reported one.",
                SlowNoiseWarning,
            )
            return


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
