"""A pass of your own: drop diagonal gates just before a measurement, which change no count."""

import numpy as np
from qiskit.dagcircuit import DAGOpNode
from qiskit.transpiler import PassManager, TransformationPass

from qudit_gcdd import QuditCircuit, protection_pass_manager, read_schedule, transpile
from qudit_gcdd.backends import GenericQuditBackend
from qudit_gcdd.circuit import QuditGate


class DropFinalPhases(TransformationPass):
    def run(self, dag):
        for node in reversed(list(dag.topological_op_nodes())):
            if not isinstance(node.op, QuditGate):
                continue
            matrix, later = node.op.to_matrix(), dag.successors(node)
            measured = all(isinstance(n, DAGOpNode) and n.name == "measure" for n in later)
            if measured and np.array_equal(matrix, np.diag(np.diag(matrix))):
                dag.remove_op_node(node)
        return dag


circuit = QuditCircuit([3, 3, 3])
circuit.h(0)
circuit.csum(0, 1)
circuit.cz(1, 2)
circuit.measure_all()

backend = GenericQuditBackend([3, 3, 3], "line")
manager = protection_pass_manager(backend, periods=32)
manager.pre_optimization = PassManager([DropFinalPhases()])
protected = manager.run(circuit.to_qiskit())
print(read_schedule(protected))

assert read_schedule(protected).duration == transpile(circuit, backend).duration / 2
assert set(backend.run(protected, seed=1).result().get_counts()) == {"000", "011", "022"}
