"""Choosing a site for each wire.

A swap needs two sites of one dimension. So a wire can reach every site of its *island*, the sites
joined to its own through that dimension, and no other.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

import networkx as nx
import rustworkx as rx
from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.converters import circuit_to_dag
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreLayout

from qudit_gcdd.errors import InputError, RoutingError
from qudit_gcdd.linalg.tensor import Wires
from qudit_gcdd.transpiler.device import Device

_SEARCH_STEPS = 200_000
"""A judgement: it ends a search that could take exponential time, while the user still waits."""

SABRE_TRIALS = 4
"""Fixed, because Qiskit's default depends on the number of processors. Four is a judgement."""


class Islands:
    """The islands of a device."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.graph = nx.empty_graph(len(device.dims))
        self.graph.add_edges_from(
            (a, b) for a, b in device.edges if device.dims[a] == device.dims[b]
        )
        self.sites = sorted(sorted(island) for island in nx.connected_components(self.graph))
        self.of = {site: number for number, sites in enumerate(self.sites) for site in sites}

    def meeting_points(self, islands: Sequence[int], chosen: Wires = ()) -> Iterator[Wires]:
        """Every way to put one wire from each of `islands` on sites that are all coupled."""
        if len(chosen) == len(islands):
            yield chosen
            return
        coupled = self.device.graph
        for site in coupled[chosen[0]] if chosen else self.sites[islands[0]]:
            if self.of[site] == islands[len(chosen)] and all(site in coupled[s] for s in chosen):
                yield from self.meeting_points(islands, (*chosen, site))

    def coupling_map(self, island: int) -> CouplingMap:
        """The island's couplings, with its sites numbered from zero."""
        index = {site: k for k, site in enumerate(self.sites[island])}
        edges = self.graph.subgraph(self.sites[island]).edges
        return CouplingMap([(index[a], index[b]) for edge in edges for a, b in (edge, edge[::-1])])


def checked_layout(layout: Sequence[int], dims: Sequence[int], device: Device) -> list[int]:
    """A user's layout, if it puts each wire on a site of its dimension."""
    if len(layout) != len(dims):
        raise InputError(f"initial_layout needs a site for each of {len(dims)} wires, got {layout}")
    for wire, (site, dim) in enumerate(zip(layout, dims, strict=True)):
        if device.dims[site] != dim:
            raise RoutingError(
                f"initial_layout puts wire {wire}, of dimension {dim}, on site {site}, of "
                f"dimension {device.dims[site]}"
            )
    return list(layout)


def place(dims: Sequence[int], gates: Sequence[Wires], islands: Islands, seed: int) -> list[int]:
    """A site for each wire: its own number if that needs no swap, else one that needs few."""
    device = islands.device
    for dim, count in Counter(dims).items():
        if count > device.dims.count(dim):
            raise RoutingError(
                f"the circuit has {count} wire{'s' * (count > 1)} of dimension {dim}, but the "
                f"device has {device.dims.count(dim)} such sites: its dimensions are {device.dims}"
            )
    distinct = list(dict.fromkeys(wires for wires in gates if len(wires) > 1))
    if tuple(dims) == device.dims[: len(dims)] and all(map(device.allows, distinct)):
        return list(range(len(dims)))
    if (layout := _embedding(dims, distinct, device)) is not None:
        return layout
    layout = [0] * len(dims)
    homes = _assign_islands(dims, distinct, islands)
    for island in set(homes):
        wires = [wire for wire, home in enumerate(homes) if home == island]
        for wire, site in zip(
            wires, _sabre_layout(wires, gates, islands, island, seed), strict=True
        ):
            layout[wire] = site
    return layout


def _embedding(dims: Sequence[int], gates: Sequence[Wires], device: Device) -> list[int] | None:
    """A layout that needs no swap, if a short search finds one."""
    circuit, sites = rx.PyGraph(multigraph=False), rx.PyGraph(multigraph=False)
    circuit.add_nodes_from(list(dims))
    circuit.add_edges_from_no_data([pair for wires in gates for pair in combinations(wires, 2)])
    sites.add_nodes_from(list(device.dims))
    sites.add_edges_from_no_data(list(device.edges))
    mappings = rx.vf2_mapping(
        sites,
        circuit,
        node_matcher=int.__eq__,
        subgraph=True,
        induced=False,
        id_order=False,
        call_limit=_SEARCH_STEPS,
    )
    for mapping in mappings:
        return sorted(mapping.keys(), key=mapping.__getitem__)
    return None


def _assign_islands(dims: Sequence[int], gates: Sequence[Wires], islands: Islands) -> list[int]:
    """An island for each wire, such that the wires of every gate can meet."""
    graph = nx.empty_graph(len(dims))
    graph.add_edges_from(pair for wires in gates for pair in combinations(wires, 2))
    groups = sorted(nx.connected_components(graph), key=len, reverse=True)
    order = [wire for group in groups for wire in nx.bfs_tree(graph, min(group))]
    rank = {wire: position for position, wire in enumerate(order)}
    due: list[list[Wires]] = [[] for _ in order]
    for wires in gates:
        due[max(rank[wire] for wire in wires)].append(wires)
    options = {
        dim: [k for k, sites in enumerate(islands.sites) if islands.device.dims[sites[0]] == dim]
        for dim in set(dims)
    }
    homes, room = [-1] * len(dims), [len(sites) for sites in islands.sites]
    can_meet: dict[Wires, bool] = {}
    stack, obstacle = [iter(options[dims[order[0]]])], gates[0] if gates else ()

    def meets(wires: Wires) -> bool:
        key = tuple(sorted(homes[wire] for wire in wires))
        if key not in can_meet:
            can_meet[key] = any(islands.meeting_points(key))
        return can_meet[key]

    for _ in range(_SEARCH_STEPS + len(dims)):
        wire = order[len(stack) - 1]
        if homes[wire] >= 0:
            room[homes[wire]] += 1
        homes[wire] = next((island for island in stack[-1] if room[island]), -1)
        if homes[wire] < 0:
            stack.pop()
            if not stack:
                raise no_route(obstacle, dims, "under any layout")
            continue
        room[homes[wire]] -= 1
        if blocked := [wires for wires in due[len(stack) - 1] if not meets(wires)]:
            obstacle = blocked[0]
        elif len(stack) == len(order):
            return homes
        else:
            stack.append(iter(options[dims[order[len(stack)]]]))
    raise RoutingError(
        f"no layout with a route was found in {_SEARCH_STEPS} steps of search; give initial_layout"
    )


def no_route(wires: Wires, dims: Sequence[int], when: str) -> RoutingError:
    """The error for a gate whose wires cannot be brought together."""
    need = "two coupled sites"
    if len(wires) > 2:
        need = f"{len(wires)} sites that are all coupled to each other, as it is compiled whole"
    return RoutingError(
        f"no route exists {when} for the gate on wires {list(wires)}, of dimensions "
        f"{tuple(dims[wire] for wire in wires)}: it needs {need}, and wires can only be swapped "
        f"between coupled sites of one dimension"
    )


def _sabre_layout(
    wires: list[int], gates: Sequence[Wires], islands: Islands, island: int, seed: int
) -> list[int]:
    index = {wire: k for k, wire in enumerate(wires)}
    pairs = [
        [index[w] for w in gate] for gate in gates if len(gate) == 2 and index.keys() >= {*gate}
    ]
    if not pairs:
        return islands.sites[island][: len(wires)]
    proxy = QuantumCircuit(len(wires))
    for pair in pairs:
        proxy.append(Instruction("qd_gate", 2, 0, []), pair)
    sabre = SabreLayout(
        islands.coupling_map(island),
        seed=seed,
        swap_trials=SABRE_TRIALS,
        layout_trials=SABRE_TRIALS,
        skip_routing=True,
    )
    sabre.run(circuit_to_dag(proxy, copy_operations=False))
    return [islands.sites[island][sabre.property_set["layout"][qubit]] for qubit in proxy.qubits]
