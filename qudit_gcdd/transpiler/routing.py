"""Inserting swaps, never between sites of different dimensions.

Sabre routes the gates on two wires of one island, and sees only that island's couplings. It cannot
route a gate between islands or on more wires: for those, the wires take shortest paths.
"""

from collections.abc import Sequence
from itertools import pairwise

import networkx as nx
from qiskit.circuit import Barrier, Instruction, Measure, QuantumCircuit
from qiskit.converters import circuit_to_dag
from qiskit.transpiler.passes import SabreSwap

from qudit_gcdd.circuit.gates import QuditGate, Swap
from qudit_gcdd.transpiler.dags import Node, nodes_of
from qudit_gcdd.transpiler.device import Device
from qudit_gcdd.transpiler.placement import SABRE_TRIALS, Islands, checked_layout, no_route, place


def lay_out_and_route(
    nodes: Sequence[Node],
    dims: Sequence[int],
    device: Device,
    layout: Sequence[int] | None,
    seed: int,
) -> tuple[list[Node], list[int], list[int]]:
    """Put a circuit on a device.

    Returns:
        The instructions on sites, with the measurements last, and the site of each wire at the
        start and at the end. Both lists go on with the sites that hold no wire.
    """
    islands = Islands(device)
    if layout is None:
        gates = [node.wires for node in nodes if isinstance(node.operation, QuditGate)]
        initial = place(dims, gates, islands, seed)
    else:
        initial = checked_layout(layout, dims, device)
    initial += sorted(set(range(len(device.dims))) - set(initial))
    used = {node.wires for node in nodes if not isinstance(node.operation, Barrier)}
    if initial == sorted(initial) and all(map(device.allows, used)):
        return sorted(nodes, key=lambda node: isinstance(node.operation, Measure)), initial, initial
    router = _Router(islands, initial, seed)
    for node in nodes:
        if not isinstance(node.operation, Measure):
            router.add(node)
    router.flush()
    measures = [node.moved(router.site) for node in nodes if isinstance(node.operation, Measure)]
    return router.routed + measures, initial, router.site


class _Router:
    """Collects each island's instructions until something joins two islands, then routes them."""

    def __init__(self, islands: Islands, layout: list[int], seed: int) -> None:
        self.islands, self.device, self.seed = islands, islands.device, seed
        self.site = list(layout)
        self.wire = {site: wire for wire, site in enumerate(layout)}
        self.routed: list[Node] = []
        self._waiting: dict[int, list[Node]] = {}

    def add(self, node: Node) -> None:
        homes = [self.islands.of[self.site[wire]] for wire in node.wires]
        barrier = isinstance(node.operation, Barrier)
        if len(set(homes)) == 1 and (len(homes) <= 2 or barrier):
            self._waiting.setdefault(homes[0], []).append(node)
            return
        self.flush(homes)
        if not self._fits(node):
            self._gather(node.wires, homes)
        self.routed.append(node.moved(self.site))

    def flush(self, islands: Sequence[int] | None = None) -> None:
        for island in list(self._waiting) if islands is None else islands:
            nodes = self._waiting.pop(island, [])
            if all(map(self._fits, nodes)):
                self.routed += [node.moved(self.site) for node in nodes]
            else:
                self._sabre(island, nodes)

    def _fits(self, node: Node) -> bool:
        if len(node.wires) == 1 or isinstance(node.operation, Barrier):
            return True
        return self.device.allows([self.site[wire] for wire in node.wires])

    def _sabre(self, island: int, nodes: list[Node]) -> None:
        sites = self.islands.sites[island]
        index = {site: k for k, site in enumerate(sites)}
        proxy = QuantumCircuit(len(sites))
        for number, (operation, wires, _) in enumerate(nodes):
            stand_in = Instruction("qd_gate", len(wires), 0, [], label=str(number))
            if isinstance(operation, Barrier):
                stand_in = Barrier(len(wires), label=str(number))
            proxy.append(stand_in, [index[self.site[wire]] for wire in wires])
        sabre = SabreSwap(
            self.islands.coupling_map(island), "decay", self.seed, trials=SABRE_TRIALS
        )
        for operation, wires, _ in nodes_of(
            sabre.run(circuit_to_dag(proxy, copy_operations=False))
        ):
            if operation.name == "swap":
                self._swap(sites[wires[0]], sites[wires[1]])
            else:
                self.routed.append(nodes[int(operation.label)].moved(self.site))

    def _gather(self, wires: tuple[int, ...], homes: list[int]) -> None:
        """Move `wires` to the nearest sites that are all coupled."""
        graph = self.islands.graph
        distances = [nx.shortest_path_length(graph, self.site[wire]) for wire in wires]
        goal = min(
            self.islands.meeting_points(homes),
            key=lambda sites: sum(d[site] for d, site in zip(distances, sites, strict=True)),
            default=None,
        )
        if goal is None:
            raise no_route(
                wires, [self.device.dims[site] for site in self.site], "from this layout"
            )
        for count, (wire, site) in enumerate(zip(wires, goal, strict=True)):
            path = nx.shortest_path(graph, self.site[wire], site)
            steps = list(pairwise(path))
            if not set(goal[:count]).isdisjoint(path):  # put back the wires that were in place
                steps += steps[-2::-1]
            for step in steps:
                self._swap(*step)

    def _swap(self, first: int, second: int) -> None:
        self.routed.append(Node(Swap(self.device.dims[first]), (first, second)))
        self.wire[first], self.wire[second] = self.wire[second], self.wire[first]
        self.site[self.wire[first]], self.site[self.wire[second]] = first, second
