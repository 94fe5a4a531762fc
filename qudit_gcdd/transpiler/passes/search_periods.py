"""Repeat the passes that depend on the periods, until a target infidelity is met."""

from typing import Any

from qiskit.dagcircuit import DAGCircuit
from qiskit.passmanager import DoWhileController, PassManagerState
from qiskit.transpiler import PropertySet
from qiskit.transpiler.basepasses import BasePass

from qudit_gcdd._progress import progress_bar
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import collected_warnings
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.passes.assign_controls import AssignControls
from qudit_gcdd.transpiler.passes.assign_time_scales import AssignTimeScales
from qudit_gcdd.transpiler.passes.choose_periods import ChoosePeriods
from qudit_gcdd.transpiler.passes.dress_gates import DressGates
from qudit_gcdd.transpiler.passes.schedule_layers import ScheduleLayers
from qudit_gcdd.transpiler.passes.shape_controls import ShapeControls
from qudit_gcdd.tuning.periods import MAX_SEARCHED_PERIODS, PeriodSearch


def timed_passes(options: Options) -> list[BasePass]:
    """The passes whose result depends on the number of periods."""
    controls = [ShapeControls] if options.shaping else [AssignTimeScales, AssignControls]
    return [step(options) for step in (ScheduleLayers, *controls, DressGates)]


@one_thread
class SearchPeriods(DoWhileController):
    """Qiskit's loop around `ChoosePeriods` and the timed passes, once for each trial schedule.

    Sets `gcdd_search`, a `PeriodSearch`. Trials give no warnings, and the last need not be the one
    chosen, so the same passes must follow the loop.
    """

    def __init__(self, options: Options) -> None:
        tasks = [ChoosePeriods(options), *timed_passes(options)]
        super().__init__(tasks, _goes_on, options={"max_iteration": MAX_SEARCHED_PERIODS})
        self.options = options

    def execute(
        self, passmanager_ir: DAGCircuit, state: PassManagerState, callback: Any = None
    ) -> tuple[DAGCircuit, PassManagerState]:
        """Run the trials, and leave their passes marked as still to be run."""
        options, device = self.options, self.options.device
        assert options.target_infidelity is not None
        state.property_set["gcdd_search"] = PeriodSearch(
            options.target_infidelity, options.noise, device.check_limits if device else None
        )

        def counted(**step: Any) -> None:
            bar.update(isinstance(step["task"], DressGates))
            if callback:
                callback(**step)

        with collected_warnings(), progress_bar("periods", options.progress, unit=" trials") as bar:
            dag, state = super().execute(passmanager_ir, state, counted)
        state.workflow_status.completed_passes.difference_update(self.tasks)
        return dag, state


def _goes_on(properties: PropertySet) -> bool:
    search = properties["gcdd_search"]
    search.record(properties["gcdd_schedule"])
    return search.chosen is None
