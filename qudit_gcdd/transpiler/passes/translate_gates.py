"""Turn qubit gates into qudit instructions."""

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit.gates import GATES
from qudit_gcdd.transpiler.dags import filled, translated
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.passes.check_circuit import CheckCircuit

_TRANSLATED = {*(f"qd_{kind}" for kind in GATES), "qd_wire", "qd_delay", "barrier", "measure"}


@one_thread
class TranslateGates(TransformationPass):
    """Replaces each ordinary Qiskit gate by its matrix.

    Needs `CheckCircuit`, with the same `physical`, and preserves it: `gcdd_nodes` is kept up to
    date.

    >>> from qiskit import QuantumCircuit
    >>> from qiskit.transpiler import PassManager
    >>> from qudit_gcdd.transpiler.options import checked_options
    >>> qc = QuantumCircuit(2)
    >>> _ = qc.cx(0, 1)
    >>> dict(PassManager([TranslateGates(checked_options(None))]).run(qc).count_ops())
    {'qd_unitary': 1}
    """

    def __init__(self, options: Options, physical: bool = False) -> None:
        super().__init__()
        self.options = options
        self.requires = [CheckCircuit(options, physical) if physical else CheckCircuit(options)]
        self.preserves = [self, *self.requires]

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """The translated circuit."""
        if dag.count_ops().keys() <= _TRANSLATED:
            return dag
        found = self.property_set
        nodes = translated(found["gcdd_nodes"], found["gcdd_dims"], self.options.dt)
        found["gcdd_nodes"] = nodes
        return filled(dag.copy_empty_like(), nodes)
