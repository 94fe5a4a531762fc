"""Check a circuit before anything is built from it."""

from qiskit.circuit import Barrier, Measure
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit.conversion import wire_dimensions
from qudit_gcdd.circuit.parameters import bound_phase, require_bound
from qudit_gcdd.errors import InputError, RoutingError
from qudit_gcdd.noise.model import checked_noise
from qudit_gcdd.transpiler.dags import Node, nodes_of
from qudit_gcdd.transpiler.device import Device
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.runs import require_pairs


@one_thread
class CheckCircuit(AnalysisPass):
    """Refuses unbound parameters, gates after a measurement, and dimensions that do not agree.

    With `physical`, the wires are the device's sites, and every gate must be on coupled ones.
    Needs nothing. Sets `gcdd_dims`, the dimension of each wire, and `gcdd_nodes`, the instructions
    in order, so that the passes that need this one do not walk the DAG again.

    >>> from qudit_gcdd import QuditCircuit
    >>> from qudit_gcdd.transpiler.options import checked_options
    >>> found = {}
    >>> _ = CheckCircuit(checked_options(None))(QuditCircuit([2, 5]).to_qiskit(), found)
    >>> found["gcdd_dims"]
    (2, 5)
    """

    def __init__(self, options: Options, physical: bool = False) -> None:
        super().__init__()
        self.options, self.physical = options, physical

    def run(self, dag: DAGCircuit) -> None:
        """Check `dag`."""
        nodes, device = nodes_of(dag), self.options.device
        bound_phase(dag.global_phase)
        measured: set[int] = set()
        for operation, wires, _ in nodes:
            require_bound(operation)
            if isinstance(operation, Measure):
                measured.update(wires)
            elif (late := measured.intersection(wires)) and not isinstance(operation, Barrier):
                raise InputError(
                    f"{operation.name} on wire {min(late)} comes after its measurement; "
                    f"measurements must be final"
                )
        found = wire_dimensions((node[:2] for node in nodes), dag.num_qubits())
        dims = tuple(dim or 2 for dim in found)
        if not dims:
            raise InputError("the circuit has no wires")
        if self.options.entangles:
            require_pairs(nodes)
        if self.physical and device:
            _require_on_device(nodes, found, device)
            dims = device.dims
        checked_noise(
            self.options.noise, *((device.dims, "the device") if device else (dims, "the circuit"))
        )
        self.property_set["gcdd_dims"], self.property_set["gcdd_nodes"] = dims, nodes


def _require_on_device(nodes: list[Node], dims: list[int | None], device: Device) -> None:
    if len(dims) != len(device.dims) or any(
        dim not in (None, own) for dim, own in zip(dims, device.dims, strict=True)
    ):
        raise RoutingError(
            f"the circuit is not laid out on the device: its wires have dimensions {tuple(dims)}, "
            f"and the sites have {device.dims}"
        )
    refused = {sites for sites in {node.wires for node in nodes} if not device.allows(sites)}
    for operation, sites, _ in nodes if refused else ():
        if sites in refused and not isinstance(operation, Barrier):
            raise RoutingError(
                f"{operation.name} acts on sites {list(sites)}, which are not coupled"
            )
