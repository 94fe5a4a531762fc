"""Assemble the protected schedule."""

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass
from qiskit.transpiler.basepasses import BasePass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import warn_of
from qudit_gcdd.noise.terms import acting_couplings
from qudit_gcdd.simulation.coverage import truncated_spectra
from qudit_gcdd.transpiler.assembly import dressed_schedule
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.passes.assign_controls import AssignControls
from qudit_gcdd.transpiler.passes.shape_controls import ShapeControls
from qudit_gcdd.transpiler.result import METADATA_KEY, Protection, history_of


@one_thread
class DressGates(TransformationPass):
    """Joins gates and controls into H_c + U_c H_G U_c^+, and attaches that to the circuit.

    The instructions stay as they are, and so every analysis is preserved. Needs `AssignControls`
    or `ShapeControls`. Sets `gcdd_schedule`; `read_schedule` adds the layout and measurements.

    >>> from qiskit.transpiler import PassManager
    >>> from qudit_gcdd import QuditCircuit, read_schedule
    >>> from qudit_gcdd.transpiler.options import checked_options
    >>> qc = QuditCircuit([3])
    >>> qc.h(0)
    >>> manager = PassManager([DressGates(checked_options(None, periods=8))])
    >>> read_schedule(manager.run(qc.to_qiskit())).total_periods
    8
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options
        self.requires = [(ShapeControls if options.shaping else AssignControls)(options)]
        self.preserves = _needed_by(self)

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """The circuit, with its schedule in its metadata."""
        schedule = dressed_schedule(self.options, self.property_set, phase=float(dag.global_phase))
        self.property_set["gcdd_schedule"] = schedule
        options = self.options
        if options.kind in ("tuned", "shaped") or options.target_infidelity or options.counter_term:
            warn_of(truncated_spectra(schedule, acting_couplings(options.noise)))
        history, metadata = history_of(self.property_set["gcdd_nodes"]), dag.metadata or {}
        protection = Protection(schedule, history, metadata.get(METADATA_KEY))
        dag.metadata = {**metadata, METADATA_KEY: protection}
        return dag


def _needed_by(step: BasePass) -> list[BasePass]:
    """The pass, what it requires, what those require, and so on."""
    return [step, *(other for needed in step.requires for other in _needed_by(needed))]
