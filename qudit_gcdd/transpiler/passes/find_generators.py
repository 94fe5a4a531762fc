"""Find the Hamiltonian of each gate."""

import numpy as np
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit.gates import QuditGate
from qudit_gcdd.linalg.generators import narrowest_generator
from qudit_gcdd.transpiler.dags import qudit_nodes_of
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.passes.check_circuit import CheckCircuit


@one_thread
class FindGenerators(AnalysisPass):
    """Gives each gate its narrowest generator, unless it has one of its own.

    Needs `CheckCircuit` on physical sites. Sets `gcdd_generators`: for each instruction in order,
    its `Node` and the G of exp(-i G), or None if it is no gate.

    A turn by 3 pi / 2 is played as the shorter one, by pi / 2 the other way:

    >>> from qudit_gcdd import QuditCircuit, transpile
    >>> qc = QuditCircuit([2])
    >>> qc.unitary(np.diag([1, np.exp(-1.5j * np.pi)]), 0)
    >>> levels = transpile(qc).gates[0].generator.diagonal().real
    >>> print(round((levels[1] - levels[0]) / np.pi, 6))
    -0.5
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options
        self.requires = [CheckCircuit(options, physical=True)]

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
