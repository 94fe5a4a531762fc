"""Between a Qiskit DAG and a plain list of instructions on numbered wires."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from qiskit.circuit import Clbit, Instruction, Qubit
from qiskit.dagcircuit import DAGCircuit, DAGOpNode

from qudit_gcdd.circuit.conversion import qudit_operation

_LABELS_SHOWN = 3
"""A judgement: more labels than these do not fit in a row of a summary."""


class Node(NamedTuple):
    """One instruction of a DAG."""

    operation: Instruction
    wires: tuple[int, ...]
    clbits: tuple[Clbit, ...] = ()

    def moved(self, sites: Sequence[int]) -> "Node":
        """The same instruction with wire w on `sites[w]`."""
        return Node(self.operation, tuple(sites[wire] for wire in self.wires), self.clbits)


def nodes_of(dag: DAGCircuit) -> list[Node]:
    """The instructions, in an order in which they can run."""
    return as_nodes(dag, dag.topological_op_nodes())


def as_nodes(dag: DAGCircuit, found: Iterable[DAGOpNode]) -> list[Node]:
    """Qiskit's own nodes of `dag`, on numbered wires."""
    wire = {qubit: wire for wire, qubit in enumerate(dag.qubits)}.__getitem__
    shared: dict[tuple[int, ...], tuple[int, ...]] = {}  # fewer objects, fewer garbage collections
    return [
        Node(node.op, shared.setdefault(wires := tuple(map(wire, node.qargs)), wires), node.cargs)
        for node in found
    ]


def translated(nodes: Iterable[Node], dims: Sequence[int], dt: float | None) -> list[Node]:
    """The same instructions, with every qubit gate turned into a qudit instruction."""

    def translate(node: Node) -> Node:
        operation = qudit_operation(node.operation, [dims[wire] for wire in node.wires], dt)
        return node if operation is node.operation else node._replace(operation=operation)

    return list(map(translate, nodes))


def joined_label(labels: list[str]) -> str:
    """The name of several gates in a row."""
    return "; ".join(labels) if len(labels) <= _LABELS_SHOWN else f"{len(labels)} gates"


def filled(dag: DAGCircuit, nodes: Iterable[Node]) -> DAGCircuit:
    """The empty `dag` with `nodes` applied to it."""
    qubits: list[Qubit] = dag.qubits
    for operation, wires, clbits in nodes:
        dag.apply_operation_back(operation, tuple(qubits[w] for w in wires), clbits, check=False)
    return dag
