"""Put the circuit on the device."""

from functools import partial

from qiskit.circuit import QuantumRegister
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import Layout, TransformationPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.transpiler.dags import filled
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.passes.translate_gates import TranslateGates
from qudit_gcdd.transpiler.routing import lay_out_and_route
from qudit_gcdd.transpiler.runs import pulse_bound

_ROUTES = 6
"""A judgement: each is already the best of Sabre's trials, and all take less than one waveform."""


@one_thread
class PlaceAndRoute(TransformationPass):
    """Gives each wire a site of its dimension, and swaps wires until every gate can run.

    Needs `TranslateGates`. Afterwards the wires are the device's sites. Sets Qiskit's own `layout`,
    `final_layout` and `original_qubit_indices`. Without a device it does nothing. Where gates are
    made of entangling pulses, it takes the route with the fewest: a swap costs three, and one
    next to a CZ or CSUM on its pair.

    >>> from qudit_gcdd import QuditCircuit, transpile
    >>> from qudit_gcdd.backends import GenericQuditBackend
    >>> qc = QuditCircuit([2, 3])
    >>> qc.csum(0, 1)
    >>> transpile(qc, GenericQuditBackend([3, 3, 2], "line")).initial_layout
    (2, 1)
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options
        self.requires = [TranslateGates(options)]

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """The circuit on physical sites."""
        options, device = self.options, self.options.device
        if device is None:
            return dag
        dims = self.property_set["gcdd_dims"]
        given = self.property_set["gcdd_nodes"]
        route = partial(lay_out_and_route, given, dims, device, options.initial_layout)
        best = route(options.seed)
        if options.entangles and len(best[0]) > len(given):
            others = (route(options.seed + k) for k in range(1, _ROUTES))
            best = min(best, *others, key=lambda found: pulse_bound(found[0]))
        nodes, initial, final = best
        physical = DAGCircuit()
        physical.name, physical.metadata = dag.name, dag.metadata
        physical.global_phase = dag.global_phase
        physical.add_qreg(QuantumRegister(len(initial), "q"))
        physical.add_clbits(dag.clbits)
        for register in dag.cregs.values():
            physical.add_creg(register)
        virtual = [*dag.qubits, *QuantumRegister(len(initial) - len(dims), "spare_site")]
        sites = physical.qubits
        self.property_set["layout"] = Layout(dict(zip(virtual, initial, strict=True)))
        self.property_set["original_qubit_indices"] = {bit: k for k, bit in enumerate(virtual)}
        self.property_set["final_layout"] = Layout(
            {sites[a]: b for a, b in zip(initial, final, strict=True)}
        )
        if nodes == given and (dag.qubits, dag.qregs) == (sites, physical.qregs):
            return dag
        return filled(physical, nodes)
