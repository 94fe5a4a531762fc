"""Turn qubit gates into qudit instructions."""

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

from qudit_gcdd.transpiler.dags import filled, qudit_nodes_of
from qudit_gcdd.transpiler.options import Options


class TranslateGates(TransformationPass):
    """Replaces each ordinary Qiskit gate by its matrix. Needs `CheckCircuit`."""

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """The translated circuit."""
        if all(
            name.startswith("qd_") or name in ("barrier", "measure") for name in dag.count_ops()
        ):
            return dag
        nodes = qudit_nodes_of(dag, self.property_set["gcdd_dims"], self.options.dt)
        return filled(dag.copy_empty_like(), nodes)
