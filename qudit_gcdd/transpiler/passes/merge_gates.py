"""Merge neighbouring gates."""

import math
from dataclasses import dataclass

import numpy as np
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit.gates import QuditGate, Unitary
from qudit_gcdd.linalg.tensor import apply, dagger
from qudit_gcdd.transpiler.dags import Node, as_nodes, joined_label

_IDENTITY_ROUNDING = 1e-13
"""A judgement: some hundreds of roundings, so that only gates that cancel exactly are removed."""


@dataclass(eq=False, slots=True)
class _Block:
    """Gates that will run as one, on the `wires` of the `host`. Gates are known by their place."""

    host: int
    wires: tuple[int, ...]
    members: list[int]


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
        found = list(dag.topological_op_nodes())
        nodes = as_nodes(dag, found)
        for block in _merged_blocks(nodes):
            gate = _product(nodes[block.host], [nodes[k] for k in block.members])
            matrix, dropped = gate.to_matrix(), set(block.members)
            if np.abs(matrix - matrix[0, 0] * np.eye(len(matrix))).max() < _IDENTITY_ROUNDING:
                dag.global_phase += float(np.angle(matrix[0, 0]))
            else:
                dag.substitute_node(found[block.host], gate)
                dropped.remove(block.host)
            for k in dropped:
                dag.remove_op_node(found[k])
        return dag


def _merged_blocks(nodes: list[Node]) -> list[_Block]:
    """The blocks of two gates or more, in the order of their hosts."""
    merged: dict[int, _Block] = {}
    latest: dict[int, _Block | None] = {}
    for k, (operation, wires, _) in enumerate(nodes):
        block = None
        if isinstance(operation, QuditGate) and operation.generator() is None:
            before = dict.fromkeys(map(latest.get, wires))
            if len(before) == 1 and (block := latest.get(wires[0])):
                block.members.append(k)
                merged[block.host] = block
                continue
            block = _Block(k, wires, [])
            for other in before:
                if other and all(w in wires and latest[w] is other for w in other.wires):
                    block.members += other.members
                    merged.pop(other.host, None)
                    merged[k] = block
            block.members.append(k)
        for wire in wires:
            latest[wire] = block
    return [merged[host] for host in sorted(merged)]


def _product(host: Node, members: list[Node]) -> Unitary:
    dims, wires = host.operation.dims, host.wires
    identity = np.eye(math.prod(dims))
    matrix = identity
    for operation, own, _ in members:
        if own == wires:
            matrix = operation.to_matrix() @ matrix
        else:
            matrix = apply(operation.to_matrix(), [wires.index(w) for w in own], dims, matrix)
    # Users' matrices may each be a little off unitary. One Newton step keeps that from adding up.
    matrix = matrix @ (3 * identity - dagger(matrix) @ matrix) / 2
    return Unitary(dims, matrix, joined_label([node.operation.label for node in members]))
