"""Open sub-circuits and other composite instructions."""

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit.composites import is_plain, opened
from qudit_gcdd.transpiler.dags import Node, filled, nodes_of


@one_thread
class OpenComposites(TransformationPass):
    """Replaces each composite instruction by what it holds, at every depth.

    Small gates of Qiskit's library stay whole. With `routed`, a reset is still at the start of its
    wire if only swaps stand before it. Needs nothing. Sets nothing.

    >>> from qiskit import QuantumCircuit
    >>> inner, outer = QuantumCircuit(1), QuantumCircuit(1)
    >>> _ = inner.x(0), inner.delay(5, 0, "ms"), outer.append(inner, [0])
    >>> [item.name for item in OpenComposites()(outer).data]
    ['x', 'delay']
    """

    def __init__(self, routed: bool = False) -> None:
        super().__init__()
        self.routed = routed

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """The circuit in elementary instructions."""
        if all(is_plain(node.op) for node in dag.op_nodes()):
            return dag
        nodes = nodes_of(dag)
        items, phase = opened(nodes, routed=self.routed)
        if len(items) == len(nodes) and all(a is b for a, b in zip(items, nodes, strict=True)):
            return dag
        result = dag.copy_empty_like()
        result.global_phase += phase
        return filled(result, (Node(*item) for item in items))
