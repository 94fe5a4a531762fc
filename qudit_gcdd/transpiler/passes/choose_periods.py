"""Set the number of control periods per gate."""

from collections.abc import Callable
from functools import cache

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass, PropertySet
from qiskit.transpiler.basepasses import BasePass

from qudit_gcdd.errors import (
    DeviceLimitError,
    SizeLimitError,
    UnreachableTargetError,
    collected_warnings,
    warn_of,
)
from qudit_gcdd.noise.terms import acting_couplings
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation import Limits, estimate_infidelity, gate_fidelity
from qudit_gcdd.simulation.engines.redfield import slow_noise
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.passes.assign_controls import AssignControls
from qudit_gcdd.transpiler.passes.assign_time_scales import AssignTimeScales
from qudit_gcdd.transpiler.passes.dress_gates import DressGates, dressed_schedule
from qudit_gcdd.transpiler.passes.schedule_layers import ScheduleLayers

MAX_SEARCHED_PERIODS = 2**16
_FULL_SOLVER = Limits(hours=5 / 3600)


def timed_passes(options: Options) -> list[BasePass]:
    """The passes whose result depends on the number of periods."""
    return [
        step(options) for step in (ScheduleLayers, AssignTimeScales, AssignControls, DressGates)
    ]


class ChoosePeriods(AnalysisPass):
    """Takes the periods given, or the fewest that reach `target_infidelity` on the device.

    The search doubles the periods until the target is met, then bisects. It judges by the
    second-order estimate, and near the target by the full solver where that takes a few seconds
    at most. Needs `FindGenerators`. Sets `gcdd_periods`.
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options

    def run(self, dag: DAGCircuit) -> None:
        """Set the periods."""
        periods, target = self.options.periods, self.options.target_infidelity
        if target is not None:
            # Warnings here are about trial schedules. The chosen one gets its own, later.
            with collected_warnings():
                schedule = self._search(dag, target)
            warn_of(slow_noise(schedule, acting_couplings(self.options.noise)))
            periods = schedule.periods
        self.property_set["gcdd_periods"] = periods

    def _search(self, dag: DAGCircuit, target: float) -> ProtectedSchedule:
        schedule = cache(lambda periods: self._compile(dag, periods))
        obstacle = cache(lambda periods: self._obstacle(schedule(periods)))
        errors: dict[int, float] = {}

        def reaches(periods: int) -> bool:
            if periods not in errors and obstacle(periods) is None:
                errors[periods] = self._infidelity(schedule(periods), target)
            return errors.get(periods, 1.0) <= target

        low, high = 0, 1
        while not reaches(high):
            if obstacle(high) is not None:
                blocked = _first(lambda periods: obstacle(periods) is not None, low, high)
                # Time-symmetric cycles do best with an even count, so try two.
                last = [p for p in (blocked - 2, blocked - 1) if p > low and reaches(p)]
                if not last:
                    raise _unreachable(target, errors, f"at {blocked} periods {obstacle(blocked)}")
                high = last[0]
            elif high == MAX_SEARCHED_PERIODS:
                raise _unreachable(target, errors, f"the search ends at {high} periods")
            else:
                low, high = high, 2 * high
        periods = _first(reaches, low, high)
        while fewer := [p for p in (periods - 2, periods - 1) if p > 0 and reaches(p)]:
            periods = fewer[0]
        return schedule(periods)

    def _compile(self, dag: DAGCircuit, periods: int) -> ProtectedSchedule:
        properties = PropertySet({**self.property_set, "gcdd_periods": periods})
        for step in timed_passes(self.options)[:-1]:
            step.property_set = properties
            step.run(dag)
        return dressed_schedule(self.options, properties)

    def _obstacle(self, schedule: ProtectedSchedule) -> str | None:
        device = self.options.device
        try:
            if device and device.check_limits:
                device.check_limits(schedule)
        except (DeviceLimitError, SizeLimitError) as error:
            return str(error)
        return None

    def _infidelity(self, schedule: ProtectedSchedule, target: float) -> float:
        noise = self.options.noise
        estimate = estimate_infidelity(schedule, noise)
        if estimate < target / 2 or (estimate > 2 * target and target < 0.05):
            return estimate
        try:
            tol = min(max(1e-3 * target, 1e-10), 1e-6)
            return 1 - gate_fidelity(schedule, noise, tol=tol, limits=_FULL_SOLVER)
        except SizeLimitError:
            return estimate


def _first(holds: Callable[[int], bool], low: int, high: int) -> int:
    """Bisect for the first number after `low` that has the property; `high` has it."""
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _unreachable(target: float, errors: dict[int, float], limit: str) -> UnreachableTargetError:
    best = "no number of periods fits the device"
    if errors:
        periods = min(errors, key=errors.__getitem__)
        best = f"the best reachable is about {errors[periods]:.3g}, at {periods} periods"
    return UnreachableTargetError(
        f"target_infidelity={target:g} cannot be reached: {best}. The limit that binds: {limit}"
    )
