"""Take over a circuit that Qiskit's own stages have laid out and routed."""

from qiskit.circuit import Barrier, Qubit
from qiskit.circuit.library import SwapGate
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout, TransformationPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit.conversion import qudit_operation, wire_dimensions
from qudit_gcdd.circuit.gates import Swap
from qudit_gcdd.errors import RoutingError
from qudit_gcdd.transpiler.dags import Node, filled, nodes_of
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.routing import lay_out_and_route


@one_thread
class AdoptRouting(TransformationPass):
    """Translates to qudit instructions, and routes again if Qiskit's result cannot stand.

    Qiskit's layout and routing are blind to dimensions and to gates on three wires, and a backend
    cannot replace those stages. Where they went wrong, this takes their swaps out, routes the
    circuit itself, and corrects `layout` and `final_layout`. With `fixed_layout`, the wires keep
    the sites that they start on. Needs Qiskit's layout and routing stages.

    Here Qiskit puts the wire of two levels on a site of three:

    >>> import qiskit
    >>> from qudit_gcdd import QuditCircuit, read_schedule
    >>> from qudit_gcdd.backends import GenericQuditBackend
    >>> qc, backend = QuditCircuit([2, 3]), GenericQuditBackend([3, 2])
    >>> qc.csum(0, 1)
    >>> protected = qiskit.transpile(qc.to_qiskit(), backend, layout_method="trivial")
    >>> read_schedule(protected).initial_layout
    (1, 0)
    """

    def __init__(self, options: Options, fixed_layout: bool = False) -> None:
        super().__init__()
        assert options.device is not None
        self.device, self.seed, self.fixed_layout = options.device, options.seed, fixed_layout

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """The circuit in qudit instructions, on sites of the right dimensions."""
        device, nodes = self.device, nodes_of(dag)
        if dag.num_qubits() != len(device.dims):
            raise RoutingError(
                f"Qiskit did not lay the circuit's {dag.num_qubits()} wires out on the device's "
                f"{len(device.dims)} sites; use qudit_gcdd.transpile"
            )
        origin, unrouted = list(range(len(device.dims))), []
        for node in nodes:
            if isinstance(node.operation, SwapGate):
                a, b = node.wires
                origin[a], origin[b] = origin[b], origin[a]
            else:
                unrouted.append(node.moved(origin))
        found = wire_dimensions((node[:2] for node in unrouted), len(origin))
        order, count = self._wire_order(dag, unrouted)
        dims = [found[site] or 2 for site in order[:count]]
        if dims == [device.dims[site] for site in order[:count]] and all(map(self._allowed, nodes)):
            return filled(dag.copy_empty_like(), map(self._translated, nodes))
        return filled(dag.copy_empty_like(), self._route_again(dag, unrouted, order, dims, origin))

    def _layout(self, dag: DAGCircuit) -> dict[Qubit, int]:
        layout = self.property_set["layout"] or Layout.generate_trivial_layout(*dag.qubits)
        return layout.get_virtual_bits()

    def _wire_order(self, dag: DAGCircuit, nodes: list[Node]) -> tuple[list[int], int]:
        """The starting site of each wire, Qiskit's padding last, and the number before that."""
        layout, rank = self._layout(dag), self.property_set["original_qubit_indices"] or {}
        bits = sorted(layout, key=lambda bit: rank.get(bit, layout[bit]))
        used = {w for node in nodes if not isinstance(node.operation, Barrier) for w in node.wires}
        count = len(bits)
        while count > 1 and layout[bits[count - 1]] not in used and _is_padding(bits[count - 1]):
            count -= 1
        return [layout[bit] for bit in bits], count

    def _allowed(self, node: Node) -> bool:
        if (
            isinstance(node.operation, SwapGate)
            and len({self.device.dims[s] for s in node.wires}) > 1
        ):
            return False
        return isinstance(node.operation, Barrier) or self.device.allows(node.wires)

    def _translated(self, node: Node) -> Node:
        dims = [self.device.dims[site] for site in node.wires]
        if isinstance(node.operation, SwapGate):
            return node._replace(operation=Swap(dims[0]))
        return node._replace(operation=qudit_operation(node.operation, dims))

    def _route_again(
        self,
        dag: DAGCircuit,
        nodes: list[Node],
        order: list[int],
        dims: list[int],
        origin: list[int],
    ) -> list[Node]:
        """Route `nodes`, whose wires are named by the sites that Qiskit started them on."""
        wire = [order.index(site) for site in range(len(order))]
        own = []
        for operation, wires, clbits in (node.moved(wire) for node in nodes):
            if isinstance(operation, Barrier):
                wires = tuple(w for w in wires if w < len(dims))
                operation = Barrier(len(wires))
            if wires:
                own.append(
                    Node(qudit_operation(operation, [dims[w] for w in wires]), wires, clbits)
                )
        fixed = order[: len(dims)] if self.fixed_layout else None
        routed, initial, final = lay_out_and_route(own, dims, self.device, fixed, self.seed)
        sites, before = dag.qubits, self.property_set["final_layout"]
        ends = [before[bit] if before else site for site, bit in enumerate(sites)]
        self.property_set["layout"] = Layout(
            {bit: initial[wire[site]] for bit, site in self._layout(dag).items()}
        )
        self.property_set["final_layout"] = Layout(
            {sites[initial[wire[site]]]: final[wire[origin[end]]] for site, end in enumerate(ends)}
        )
        return routed


def _is_padding(bit: Qubit) -> bool:
    """Qiskit 1.3 tells the passes which wires it added by nothing but their register's name."""
    return bit._register is not None and bit._register.name.startswith("ancilla")
