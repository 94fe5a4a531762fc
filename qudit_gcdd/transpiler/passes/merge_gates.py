"""Merge neighbouring gates."""

import math

import numpy as np
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit.gates import QuditGate, Unitary
from qudit_gcdd.linalg.tensor import apply, dagger
from qudit_gcdd.transpiler.dags import Node, as_nodes, joined_label

_IDENTITY_ROUNDING = 1e-13
"""A judgement: some hundreds of roundings, so that only gates that cancel exactly are removed."""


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
        for host, members in _merged_blocks(nodes):
            gate = _product(nodes[host], [nodes[k] for k in members])
            matrix, dropped = gate.to_matrix(), set(members)
            if np.abs(matrix - matrix[0, 0] * np.eye(len(matrix))).max() < _IDENTITY_ROUNDING:
                dag.global_phase += float(np.angle(matrix[0, 0]))
            else:
                dag.substitute_node(found[host], gate)
                dropped.remove(host)
            for k in dropped:
                dag.remove_op_node(found[k])
        return dag


def _merged_blocks(nodes: list[Node]) -> list[tuple[int, list[int]]]:
    """Gates that will run as one, after the host whose wires they take. All are known by place."""
    merged: dict[int, list[int]] = {}
    latest: dict[int, int | None] = {}
    for k, (operation, wires, _) in enumerate(nodes):
        host = None
        if isinstance(operation, QuditGate) and operation.generator() is None:
            before = dict.fromkeys(map(latest.get, wires))
            if len(before) == 1 and (host := latest.get(wires[0])) is not None:
                merged.setdefault(host, [host]).append(k)
                continue
            host, members = k, []
            for other in before:
                if other is not None and len(own := nodes[other].wires) < len(wires):
                    inside = all(w in wires and latest[w] == other for w in own)
                    members += merged.pop(other, [other]) if inside else []
            if members:
                merged[k] = [*members, k]
        for wire in wires:
            latest[wire] = host
    return sorted(merged.items())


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
