"""The fewest periods per gate that reach a target infidelity on a device."""

from collections.abc import Callable
from typing import Any

from qudit_gcdd.errors import DeviceLimitError, SizeLimitError, UnreachableTargetError
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation import Limits, estimate_infidelity, gate_fidelity

MAX_SEARCHED_PERIODS = 2**16
"""A judgement: a thousand times the default, and so a thousand times its peak drive."""

_FULL_SOLVER = Limits(hours=5 / 3600)
"""A judgement: five seconds for each of the few trials near the target keeps compiling quick."""

_MARGIN = 2
"""A judgement: the second-order estimate decides alone if it is this factor from the target."""

_SMALL_TARGET = 0.05
"""A judgement: the estimate does not saturate, so it overstates errors above twice this."""

_TOL_SHARE, _TOL_RANGE = 1e-3, (1e-10, 1e-6)
"""The solver's tol gives three digits of the target: at most its default, and above rounding."""


def trial_infidelity(schedule: ProtectedSchedule, noise: NoiseModel | None, target: float) -> float:
    """The estimate, or near the target the full solver's value if that takes a few seconds."""
    estimate = estimate_infidelity(schedule, noise)
    if estimate < target / _MARGIN or (estimate > _MARGIN * target and target < _SMALL_TARGET):
        return estimate
    tol = min(max(_TOL_SHARE * target, _TOL_RANGE[0]), _TOL_RANGE[1])
    try:
        return 1 - gate_fidelity(schedule, noise, tol=tol, limits=_FULL_SOLVER)
    except SizeLimitError:
        return estimate


class _Untried(Exception):
    """The search needs the schedule for a number of periods, its argument."""


class PeriodSearch:
    """Doubles the periods until the target is met, then bisects. The caller does the compiling.

    Compile for `periods` and `record` the schedule, until `chosen` is set. After each record the
    search starts again from its stored verdicts, and stops at the first schedule that it lacks.
    So it is plain data, which Qiskit can copy to other processes.

    Attributes:
        periods: The number to try next, and in the end the number found.
        chosen: None until the end, and then the schedule that has those periods.
    """

    def __init__(
        self,
        target: float,
        noise: NoiseModel | None,
        check_limits: Callable[[ProtectedSchedule], Any] | None = None,
    ) -> None:
        self.periods = 1
        self.chosen: ProtectedSchedule | None = None
        self._target, self._noise, self._check_limits = target, noise, check_limits
        self._schedules: dict[int, ProtectedSchedule] = {}
        self._obstacles: dict[int, str | None] = {}
        self._errors: dict[int, float] = {}

    def record(self, schedule: ProtectedSchedule) -> None:
        """Take a trial schedule. Raises `UnreachableTargetError` once no periods are left."""
        self._schedules[schedule.periods] = schedule
        self._obstacles[schedule.periods] = self._broken_limit(schedule)
        try:
            self.periods = self._fewest()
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
            schedule = self._schedules[periods]
            self._errors[periods] = trial_infidelity(schedule, self._noise, self._target)
        return self._errors[periods] <= self._target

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
