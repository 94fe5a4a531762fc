"""Runs of gates on one pair of qutrits, merged wherever that takes fewer entangling pulses."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from qudit_gcdd.circuit.gates import QuditGate, Unitary
from qudit_gcdd.errors import DeviceLimitError
from qudit_gcdd.linalg.exponentials import nearest_unitary
from qudit_gcdd.linalg.tensor import embed
from qudit_gcdd.transpiler.dags import Node
from qudit_gcdd.tuning.synthesis.circuits import CZCircuit
from qudit_gcdd.tuning.synthesis.two_qutrits import MAX_CZ, cz_count_bound, synthesize

_REMEMBERED = 4096
"""A judgement: a circuit with its key takes 4 kB."""


def require_pairs(nodes: list[Node]) -> None:
    """Refuse a gate on three or more wires, for a device that entangles two at a time."""
    for operation, wires, _ in nodes:
        if len(wires) > 2 and isinstance(operation, QuditGate):
            raise DeviceLimitError(
                f"the gate {operation.label!r} acts on {len(wires)} wires, but this device's "
                f"pulses act on two; write it with gates on one and two wires"
            )


def circuit_of(gate: QuditGate) -> CZCircuit:
    """The synthesis of a gate on two qutrits. Each distinct one is found once."""
    return _remembered(synthesize, gate.to_matrix().astype(complex).tobytes())


def fewest_pulses(nodes: Sequence[Node]) -> list[Node]:
    """The same circuit, in which no merged gate takes more pulses than its parts did."""
    return [node for node, _ in _merged(nodes, lambda gate: circuit_of(gate).cz_count)]


def pulse_bound(nodes: Sequence[Node]) -> int:
    """The pulses of a circuit after merging, if every gate that needs a fit takes the most."""
    return sum(count for _, count in _merged(nodes, lambda gate: _bound(gate.to_matrix())))


@dataclass(eq=False)
class _Run:
    """Gates on one pair, each with its pulses or a bound on them."""

    wires: tuple[int, ...]
    gates: list[tuple[Node, int]] = field(default_factory=list)

    def add(self, node: Node, count: int) -> None:
        self.gates.append((node, count))
        joint = [k for k, (own, _) in enumerate(self.gates) if len(own.wires) > 1]
        for first in joint[-2 : -MAX_CZ - 2 : -1] if count else ():
            members = [own for own, _ in self.gates[first:]]
            product = nearest_unitary(reduce(np.matmul, map(self._matrix, members[::-1])))
            if (bound := _bound(product)) < sum(own for _, own in self.gates[first:]):
                del self.gates[first:]
                self.add(Node(Unitary((3, 3), product, "merged"), self.wires), bound)
                return

    def _matrix(self, node: Node) -> np.ndarray:
        return embed(node.operation.to_matrix(), list(map(self.wires.index, node.wires)), (3, 3))


def _merged(nodes: Sequence[Node], cost: Callable[[QuditGate], int]) -> Iterator[tuple[Node, int]]:
    items: list[Node | _Run] = []
    latest: dict[int, _Run | None] = {}
    for node in nodes:
        is_gate, runs = isinstance(node.operation, QuditGate), {latest.get(w) for w in node.wires}
        stays = not is_gate or (len(node.wires) == 1 and node.operation.generator() is not None)
        run = runs.pop() if len(runs) == 1 and not stays else None
        if run is None and is_gate and len(node.wires) == 2:
            items.append(run := _Run(node.wires))
        latest.update(dict.fromkeys(node.wires, run))
        if run is None:
            items.append(node)
        else:
            run.add(node, cost(node.operation) if len(node.wires) == 2 else 0)
    for item in items:
        yield from item.gates if isinstance(item, _Run) else [(item, 0)]


def _bound(matrix: np.ndarray) -> int:
    return _remembered(cz_count_bound, matrix.astype(complex).tobytes())


@lru_cache(maxsize=_REMEMBERED)
def _remembered(function: Callable[[np.ndarray], Any], matrix: bytes) -> Any:
    return function(np.frombuffer(matrix, complex).reshape(9, 9))
