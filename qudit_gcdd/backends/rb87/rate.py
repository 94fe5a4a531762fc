"""How many samples a control period gets."""

import math
from fractions import Fraction

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.control.tensor import traceless
from qudit_gcdd.errors import InputError, warn
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.schedule.steps import MAX_PHASE, grid_periods, samples_per_period

SAMPLES_PER_CYCLE = 48


def default_rate(schedule: ProtectedSchedule) -> Fraction:
    """The samples per period at which the held samples protect as well as the schedule does."""
    harmonic = _highest_harmonic(schedule)
    decoupling = math.ceil(SAMPLES_PER_CYCLE * harmonic / 8)
    return Fraction(max(1, decoupling, math.ceil(_phase_per_period(schedule) / MAX_PHASE)))


def checked_rate(schedule: ProtectedSchedule, sample_rate_hz: float) -> Fraction:
    """The samples per period at a user's rate, which is taken as it is or refused."""
    rate = _checks.positive("sample_rate_hz", sample_rate_hz)
    step = 1 / (grid_periods(schedule) * schedule.period)
    lowest = max(1, math.ceil(_phase_per_period(schedule) / MAX_PHASE / schedule.period / step))
    default = float(default_rate(schedule)) / schedule.period
    if rate < lowest * step * (1 - 1e-12):
        raise InputError(
            f"sample_rate_hz = {rate:.15g} is too low for this schedule: it must be at least "
            f"{lowest * step:.15g}, and the default is {default:.15g}"
        )
    ratio = samples_per_period(schedule, 1 / rate)
    if ratio is None:
        below = max(lowest, math.floor(rate / step))
        raise InputError(
            f"sample_rate_hz = {rate:.15g} does not divide every layer into whole samples: it must "
            f"be a multiple of {step:.15g}, such as {below * step:.15g} or "
            f"{(below + 1) * step:.15g}; or change the gate time"
        )
    if ratio <= 2 * _highest_harmonic(schedule):
        warn(
            f"sample_rate_hz = {rate:.6g} is too low to follow the control: the gates stay exact, "
            f"but much of the protection is lost. The default is {default:.6g}"
        )
    return ratio


def _highest_harmonic(schedule: ProtectedSchedule) -> int:
    """The fastest rotation that a control gives an operator, in turns per period."""
    return max(c.multiplier * int(np.ptp(c.outer) + np.ptp(c.inner)) for c in schedule.controls)


def _phase_per_period(schedule: ProtectedSchedule) -> float:
    """A bound on the norm of the traceless Hamiltonian of any gate or idle atom, per period."""
    norms = {c: float(np.linalg.norm(c.hamiltonian(0.0), 2)) for c in set(schedule.controls)}
    idle = [norms[control] for control in schedule.controls]
    for site, term in enumerate(schedule.counter_terms):
        idle[site] += float(np.linalg.norm(traceless(term), 2)) * schedule.period
    busy = (g.width / schedule.periods + sum(idle[s] for s in g.sites) for g in schedule.gates)
    return max(*idle, *busy, 0.0)
