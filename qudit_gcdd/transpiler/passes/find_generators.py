"""Find the Hamiltonian of each gate."""

import numpy as np
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass

from qudit_gcdd.circuit.gates import QuditGate
from qudit_gcdd.linalg.generators import narrowest_generator
from qudit_gcdd.transpiler.dags import qudit_nodes_of
from qudit_gcdd.transpiler.options import Options


class FindGenerators(AnalysisPass):
    """Gives each gate its narrowest generator, unless it has one of its own.

    Needs `CheckCircuit`. Sets `gcdd_generators`: for each instruction in order, its `Node` and
    the G of exp(-i G), or None if it is no gate.
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options

    def run(self, dag: DAGCircuit) -> None:
        """Find the generators."""
        known: dict[bytes, np.ndarray] = {}

        def generator(gate: QuditGate) -> np.ndarray:
            if (own := gate.generator()) is not None:
                return own
            matrix = gate.to_matrix()
            if (key := matrix.tobytes()) not in known:
                known[key] = narrowest_generator(matrix)
            return known[key]

        self.property_set["gcdd_generators"] = [
            (node, generator(node.operation) if isinstance(node.operation, QuditGate) else None)
            for node in qudit_nodes_of(dag, self.property_set["gcdd_dims"], self.options.dt)
        ]
