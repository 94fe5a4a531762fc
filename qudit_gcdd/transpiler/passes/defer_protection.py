"""Leave a circuit with free parameters to be protected once they are bound."""

from qiskit.circuit.library import GlobalPhaseGate
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit.parameters import free_parameters
from qudit_gcdd.transpiler.result import METADATA_KEY


@one_thread
class DeferProtection(TransformationPass):
    """Notes in the metadata that the circuit is routed, and whether its gates may `merge`.

    `backend.run` finishes such a circuit if it has no schedule: one that had free parameters, or
    has been through a QPY file. Needs nothing. Sets `gcdd_deferred` if there are free parameters.

    >>> from qiskit import QuantumCircuit
    >>> DeferProtection(merge=False)(QuantumCircuit(1)).metadata
    {'gcdd': {'merge': False}}
    """

    def __init__(self, merge: bool) -> None:
        super().__init__()
        self.merge = merge

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """The same circuit."""
        if getattr(dag.global_phase, "parameters", ()):  # Qiskit 1.3 would not bind it there
            dag.apply_operation_back(GlobalPhaseGate(dag.global_phase), (), ())
            dag.global_phase = 0
        free = free_parameters(node.op for node in dag.op_nodes())
        self.property_set["gcdd_deferred"] = bool(free)
        dag.metadata = {**(dag.metadata or {}), METADATA_KEY: {"merge": self.merge}}
        return dag
