"""The fewest periods per gate that reach a target infidelity on a device."""

from collections.abc import Callable
from typing import Any

from qudit_gcdd.errors import DeviceLimitError, SizeLimitError, SolverError, UnreachableTargetError
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation import Limits, estimate_infidelity, gate_fidelity
from qudit_gcdd.simulation.solver import Solver

MAX_SEARCHED_PERIODS = 2**16
"""A judgement: a thousand times the default, and so a thousand times its peak drive."""

_TRIAL_SECONDS, _FINAL_SECONDS = 5.0, 60.0
"""Judgements: what an engine may take on each trial near the target, and on the final choice."""

_DEVIATIONS = 2
"""Standard errors by which a sampled error must be below the target: it is then, 49 times in 50."""

_MARGIN = 2
"""A judgement: the estimate decides alone if it is this factor from the target."""

_SMALL_TARGET = 0.05
"""A judgement: the estimate does not saturate, so it overstates errors above twice this."""

_TOL_SHARE, _TOL_RANGE = 1e-3, (1e-10, 1e-6)
"""The solver's tol gives three digits of the target: at most its default, and above rounding."""


def _solved(
    schedule: ProtectedSchedule, noise: NoiseModel | None, target: float, seconds: float
) -> float | str:
    """The infidelity by an engine that can be trusted with it, or else why there is none."""
    tol = min(max(_TOL_SHARE * target, _TOL_RANGE[0]), _TOL_RANGE[1])
    try:
        solver = Solver(schedule, noise, None, tol, Limits(hours=seconds / 3600))
        problems = solver.problems(channel=True)
        needed = "trajectories" if solver.untrusted(problems) else "native"
        fidelity = gate_fidelity(schedule, noise, needed, tol, limits=solver.limits, progress=False)
    except SizeLimitError:
        return f"the channel is too large to simulate within {seconds:g} s"
    except SolverError as error:
        return str(error)
    return 1 - fidelity + _DEVIATIONS * fidelity.standard_error


class _Untried(Exception):
    """The search needs the schedule for a number of periods, its argument."""


class PeriodSearch:
    """Doubles the periods until the target is met, then bisects. The caller does the compiling.

    It judges by the estimate, and by an engine near the target and on its final choice.

    Compile for `periods` and `record` the schedule, until `chosen` is set. After each record the
    search starts again from its stored verdicts, and stops at the first schedule that it lacks.
    So it is plain data, which Qiskit can copy to other processes.

    Attributes:
        periods: The number to try next, and in the end the number found.
        chosen: None until the end, and then the schedule that has those periods.
        doubt: None, or in the end a sentence that says why no engine has checked the choice.
    """

    def __init__(
        self,
        target: float,
        noise: NoiseModel | None,
        check_limits: Callable[[ProtectedSchedule], Any] | None = None,
    ) -> None:
        self.periods = 1
        self.chosen: ProtectedSchedule | None = None
        self.doubt: str | None = None
        self._target, self._noise, self._check_limits = target, noise, check_limits
        self._schedules: dict[int, ProtectedSchedule] = {}
        self._obstacles: dict[int, str | None] = {}
        self._errors: dict[int, float] = {}
        self._checked: set[int] = set()
        self._refusals: dict[tuple[int, float], str] = {}
        self._misled = False

    def record(self, schedule: ProtectedSchedule) -> None:
        """Take a trial schedule. Raises `UnreachableTargetError` once no periods are left."""
        self._schedules[schedule.periods] = schedule
        self._obstacles[schedule.periods] = self._broken_limit(schedule)
        try:
            while not self._confirmed(periods := self._fewest()):
                self._misled = True
            self.periods = periods
            self.chosen = self._schedules[self.periods]
        except _Untried as untried:
            (self.periods,) = untried.args

    def _fewest(self) -> int:
        low, high = 0, 1
        while not self._reaches(high):
            if self._blocked(high):
                blocked = _first(self._blocked, low, high)
                if not (last := self._just_below(blocked, low)):
                    raise self._unreachable(f"at {blocked} periods {self._obstacles[blocked]}")
                high = last[0]
            elif high == MAX_SEARCHED_PERIODS:
                raise self._unreachable(f"the search ends at {high} periods")
            else:
                low, high = high, 2 * high
        periods = _first(self._reaches, low, high)
        while fewer := self._just_below(periods, 0):
            periods = fewer[0]
        return periods

    def _just_below(self, periods: int, low: int) -> list[int]:
        """Which of the two numbers below reach it: time-symmetric cycles favour an even one."""
        return [p for p in (periods - 2, periods - 1) if p > low and self._reaches(p)]

    def _reaches(self, periods: int) -> bool:
        if self._blocked(periods):
            return False
        if periods not in self._errors:
            self._errors[periods] = estimate_infidelity(
                self._schedules[periods], self._noise, progress=False
            )
        ratio = self._errors[periods] / self._target
        clear = (ratio < 1 / _MARGIN and not self._misled) or (
            ratio > _MARGIN and self._target < _SMALL_TARGET
        )
        if not clear:
            self._check(periods, _FINAL_SECONDS if self._misled else _TRIAL_SECONDS)
        return self._errors[periods] <= self._target

    def _confirmed(self, periods: int) -> bool:
        """Whether the choice stands. Once one has fallen, the estimate passes none alone."""
        if obstacle := self._check(periods, _FINAL_SECONDS):
            self.doubt = (
                f"target_infidelity={self._target:g} is met at {periods} periods by "
                f"estimate_infidelity, but no engine could check that: {obstacle}. "
                f"gate_fidelity can go further, within its limits"
            )
        return self._errors[periods] <= self._target

    def _check(self, periods: int, seconds: float) -> str | None:
        """Put an engine's value in place of the estimate. Returns what stood in the way."""
        if (periods, seconds) not in self._refusals and periods not in self._checked:
            found = _solved(self._schedules[periods], self._noise, self._target, seconds)
            if isinstance(found, str):
                self._refusals[periods, seconds] = found
            else:
                self._errors[periods] = found
                self._checked.add(periods)
        return None if periods in self._checked else self._refusals[periods, seconds]

    def _blocked(self, periods: int) -> bool:
        if periods not in self._schedules:
            raise _Untried(periods)
        return self._obstacles[periods] is not None

    def _broken_limit(self, schedule: ProtectedSchedule) -> str | None:
        try:
            if self._check_limits:
                self._check_limits(schedule)
        except (DeviceLimitError, SizeLimitError) as error:
            return str(error)
        return None

    def _unreachable(self, limit: str) -> UnreachableTargetError:
        best = "no number of periods fits the device"
        if self._errors:
            periods = min(self._errors, key=self._errors.__getitem__)
            best = f"the best reachable is about {self._errors[periods]:.3g}, at {periods} periods"
        return UnreachableTargetError(
            f"target_infidelity={self._target:g} cannot be reached: {best}. "
            f"The limit that binds: {limit}"
        )


def _first(holds: Callable[[int], bool], low: int, high: int) -> int:
    """Bisect for the first number after `low` that has the property; `high` has it."""
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
