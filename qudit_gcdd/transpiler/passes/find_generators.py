"""Find the Hamiltonian of each gate."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain

import numpy as np
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass

from qudit_gcdd._threads import in_parallel, one_thread
from qudit_gcdd.circuit.gates import QuditGate
from qudit_gcdd.linalg.generators import narrowest_generator
from qudit_gcdd.linalg.stacks import batches
from qudit_gcdd.transpiler.dags import translated
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.passes.check_circuit import CheckCircuit


@one_thread
class FindGenerators(AnalysisPass):
    """Gives each gate its narrowest generator, unless it has one of its own.

    Needs `CheckCircuit` on physical sites. Sets `gcdd_generators`: for each instruction in order,
    its `Node` and the G of exp(-i G), or None if it is no gate.

    A turn by 3 pi / 2 is played as the shorter one, by pi / 2 the other way:

    >>> from qudit_gcdd import QuditCircuit, transpile
    >>> qc = QuditCircuit([2])
    >>> qc.unitary(np.diag([1, np.exp(-1.5j * np.pi)]), 0)
    >>> levels = transpile(qc).gates[0].generator.diagonal().real
    >>> print(round((levels[1] - levels[0]) / np.pi, 6))
    -0.5
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options
        self.requires = [CheckCircuit(options, physical=True)]

    def run(self, dag: DAGCircuit) -> None:
        """Find the generators."""
        dims, dt = self.property_set["gcdd_dims"], self.options.dt
        nodes = translated(self.property_set["gcdd_nodes"], dims, dt)
        gates = (node.operation for node in nodes if isinstance(node.operation, QuditGate))
        generators = iter(_generators(gates))
        self.property_set["gcdd_generators"] = [
            (node, next(generators) if isinstance(node.operation, QuditGate) else None)
            for node in nodes
        ]


def _generators(gates: Iterable[QuditGate]) -> list[np.ndarray]:
    """That of each gate. Each distinct matrix is solved once, in a stack of its size."""
    keys: list[bytes | np.ndarray] = []
    by_size: defaultdict[int, dict[bytes, None]] = defaultdict(dict)
    for gate in gates:
        if (own := gate.generator()) is None:
            matrix = np.asarray(gate.to_matrix(), dtype=complex)
            by_size[len(matrix)][key := matrix.tobytes()] = None
        keys.append(key if own is None else own)
    known: dict[bytes, np.ndarray] = {}
    for size, distinct in by_size.items():
        parts = list(batches(list(distinct), size))
        stacks = [np.frombuffer(b"".join(p), complex).reshape(-1, size, size) for p in parts]
        # An eigensystem passes over its matrix about once for each row.
        found = in_parallel(narrowest_generator, stacks, size * stacks[0].size)
        known.update(zip(distinct, chain(*found), strict=True))
    return [known[key] if isinstance(key, bytes) else key for key in keys]
