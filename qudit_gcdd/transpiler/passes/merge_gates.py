"""Merge neighbouring gates."""

from dataclasses import dataclass

import numpy as np
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit.gates import QuditGate, Unitary
from qudit_gcdd.linalg.tensor import apply, dagger
from qudit_gcdd.transpiler.dags import Node, filled, joined_label, nodes_of

_IDENTITY_ROUNDING = 1e-13
"""A judgement: some hundreds of roundings, so that only gates that cancel exactly are removed."""


@dataclass(eq=False)
class _Block:
    """Instructions that will run as one, on the wires of `host`."""

    host: Node
    members: list[Node]
    open: bool


@one_thread
class MergeGates(TransformationPass):
    """Merges a gate into its neighbour when one acts on all the wires of the other.

    Every gate takes one gate time, so this shortens the schedule, and it never makes a gate on
    more wires. A product that is the identity is removed. A gate with a generator of its own
    (`hamiltonian`), a delay and a barrier all stay, and nothing merges across them. Needs nothing,
    but leaves alone what `TranslateGates` has not translated. Sets nothing.

    >>> from qudit_gcdd import QuditCircuit
    >>> qc = QuditCircuit([3, 3])
    >>> qc.h(0)
    >>> qc.csum(0, 1)
    >>> [i.label for i in MergeGates()(qc.to_qiskit()).data if i.name != "qd_wire"]
    ['H; CSUM']
    """

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """The circuit with the same unitary and fewer gates."""
        blocks: dict[_Block, None] = {}
        latest: dict[int, _Block] = {}
        for node in nodes_of(dag):
            is_open = isinstance(node.operation, QuditGate) and node.operation.generator() is None
            before = list(dict.fromkeys(latest.get(wire) for wire in node.wires))
            if is_open and len(before) == 1 and before[0] and before[0].open:
                before[0].members.append(node)
                continue
            block = _Block(node, [], is_open)
            for other in before if is_open else ():
                if (
                    other
                    and other.open
                    and all(w in node.wires and latest[w] is other for w in other.host.wires)
                ):
                    block.members += other.members
                    del blocks[other]
            block.members.append(node)
            blocks[block] = None
            latest.update(dict.fromkeys(node.wires, block))

        result, nodes = dag.copy_empty_like(), []
        for block in blocks:
            if len(block.members) == 1:
                nodes.append(block.host)
                continue
            gate = _product(block)
            matrix = gate.to_matrix()
            if np.abs(matrix - matrix[0, 0] * np.eye(len(matrix))).max() < _IDENTITY_ROUNDING:
                result.global_phase += float(np.angle(matrix[0, 0]))
            else:
                nodes.append(Node(gate, block.host.wires))
        return filled(result, nodes)


def _product(block: _Block) -> Unitary:
    dims, wires = block.host.operation.dims, block.host.wires
    identity = np.eye(np.prod(dims))
    matrix = identity
    for operation, own, _ in block.members:
        if own == wires:
            matrix = operation.to_matrix() @ matrix
        else:
            matrix = apply(operation.to_matrix(), [wires.index(w) for w in own], dims, matrix)
    # Users' matrices may each be a little off unitary. One Newton step keeps that from adding up.
    matrix = matrix @ (3 * identity - dagger(matrix) @ matrix) / 2
    return Unitary(dims, matrix, joined_label([node.operation.label for node in block.members]))
