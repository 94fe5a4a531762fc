"""From what the passes have put in the property set to a schedule."""

from collections.abc import Sequence

from qiskit.circuit import Barrier
from qiskit.transpiler import PropertySet

from qudit_gcdd.control import Control
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.tuning.counter_terms import counter_terms


def dressed_schedule(
    options: Options,
    properties: PropertySet,
    controls: Sequence[Control] | None = None,
    length: int | None = None,
    phase: float = 0.0,
) -> ProtectedSchedule:
    """The schedule that the passes have found, or its first `length` periods under `controls`.

    Qiskit settles the layout only after the last pass, so here every site that an instruction
    touches counts as a wire.
    """
    controls = properties["gcdd_controls"] if controls is None else controls
    length = properties["gcdd_total_periods"] if length is None else length
    periods = properties["gcdd_periods"]
    used = {
        node.wires for node in properties["gcdd_nodes"] if not isinstance(node.operation, Barrier)
    }
    touched = {site for sites in used for site in sites}
    layout = tuple(sorted(touched or range(len(controls))))
    period = properties["gcdd_gate_time"] / periods
    cancels = options.counter_term and length > 0
    return ProtectedSchedule(
        gate_time=properties["gcdd_gate_time"],
        periods=periods,
        total_periods=length,
        control=options.kind,
        controls=tuple(controls),
        gates=tuple(gate for gate in properties["gcdd_gates"] if gate.start + periods <= length),
        initial_layout=layout,
        final_layout=layout,
        global_phase=phase,
        counter_terms=counter_terms(options.noise, controls, period, length)
        if cancels and options.noise
        else (),
    )
