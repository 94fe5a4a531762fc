"""Turn gates on two qutrits into a device's entangling pulses."""

from collections import defaultdict

import numpy as np
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit.gates import QuditGate, Unitary
from qudit_gcdd.linalg.exponentials import nearest_unitary
from qudit_gcdd.linalg.tensor import kron
from qudit_gcdd.transpiler.dags import Node, filled, joined_label, nodes_of
from qudit_gcdd.transpiler.runs import circuit_of, fewest_pulses, require_pairs
from qudit_gcdd.tuning.synthesis.circuits import CZ_PHASES

_IDENTITY = 1e-11
"""What a synthesis may be off by. A gate that is nearer the identity is not played."""


@one_thread
class SynthesizeGates(TransformationPass):
    """Makes every gate on two qutrits a row of gates that each end in one CZ.

    Each of those is a gate on either qutrit and then CZ, and takes one gate time. With `merge`, it
    stands in for `MergeGates`: gates on one qutrit join the next pulse, and gates on one pair merge
    where that saves pulses. Needs nothing. Sets nothing.

    >>> from qudit_gcdd import QuditCircuit
    >>> qc = QuditCircuit([3, 3])
    >>> qc.h(0)
    >>> qc.csum(0, 1)
    >>> [i.label for i in SynthesizeGates()(qc.to_qiskit()).data if i.name != "qd_wire"]
    ['H; CSUM', 'end of CSUM']
    """

    def __init__(self, merge: bool = True) -> None:
        super().__init__()
        self.merge = merge

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """The circuit with the same unitary."""
        nodes, writer = nodes_of(dag), _Writer()
        require_pairs(nodes)
        for node in fewest_pulses(nodes) if self.merge else nodes:
            if isinstance(node.operation, QuditGate) and len(node.wires) == 2:
                writer.add_pair(node)
            elif self.merge and isinstance(node.operation, QuditGate) and _merges(node.operation):
                writer.waiting[node.wires[0]].append(node.operation)
            else:
                writer.flush(node.wires)
                writer.nodes.append(node)
            if not self.merge:
                writer.flush(node.wires)
        writer.flush(tuple(writer.waiting))
        result = dag.copy_empty_like()
        result.global_phase += writer.phase
        return filled(result, writer.nodes)


def _merges(gate: QuditGate) -> bool:
    return gate.generator() is None


class _Writer:
    """Holds back the gates on each wire until a pulse takes them, or something is in the way."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.waiting: defaultdict[int, list[QuditGate]] = defaultdict(list)
        self.phase = 0.0

    def add_pair(self, node: Node) -> None:
        circuit, name = circuit_of(node.operation), node.operation.label
        self.phase += circuit.phase
        for number, layer in enumerate(circuit.layers[:-1], 1):
            before = [self.waiting.pop(wire, []) for wire in node.wires]
            local = [own @ _product(gates) for own, gates in zip(layer, before, strict=True)]
            labels = [g.label for gates in before for g in gates if not isinstance(g, _End)]
            labels.append(name + f" {number}/{circuit.cz_count}" * (circuit.cz_count > 1))
            gate = Unitary((3, 3), CZ_PHASES[:, None] * kron(local), joined_label(labels))
            self.nodes.append(Node(gate, node.wires))
        for wire, matrix in zip(node.wires, circuit.layers[-1], strict=True):
            self.waiting[wire].append(_End((3,), matrix, f"end of {name}"))

    def flush(self, wires: tuple[int, ...]) -> None:
        for wire in wires:
            gates = self.waiting.pop(wire, [])
            matrix = _product(gates)
            if len(gates) == 1 and not isinstance(gates[0], _End):
                self.nodes.append(Node(gates[0], (wire,)))
            elif np.abs(matrix - matrix[0, 0] * np.eye(3)).max() < _IDENTITY:
                self.phase += float(np.angle(matrix[0, 0]))
            else:
                label = joined_label([gate.label for gate in gates])
                self.nodes.append(Node(Unitary((3,), matrix, label), (wire,)))


class _End(Unitary):
    """What follows the last pulse of a gate, on one of its qutrits."""


def _product(gates: list[QuditGate]) -> np.ndarray:
    matrix = np.eye(3)
    for gate in gates:
        matrix = gate.to_matrix() @ matrix
    return nearest_unitary(matrix)
