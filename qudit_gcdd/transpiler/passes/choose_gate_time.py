"""Choose how long the gates of a driven device take."""

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit.directives import Delay
from qudit_gcdd.schedule import ScheduledGate
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.passes.find_generators import FindGenerators


@one_thread
class ChooseGateTime(AnalysisPass):
    """Takes the gate time given. For shaped controls it finds one if none is.

    It starts from the device's default for protected gates, or from the shortest time of the
    slowest unprotected gate. It moves that a little so that the delays are whole multiples, and
    lengthens it until every gate has a waveform. Needs `FindGenerators`. Sets `gcdd_gate_time`.

    >>> from qudit_gcdd import QuditCircuit, transpile
    >>> from qudit_gcdd.backends import DrivenQuditBackend
    >>> backend = DrivenQuditBackend([[0, 0], [0, 0]], [[[0, 0], [1, 0]]], max_amplitude_hz=5e4)
    >>> qc = QuditCircuit([2])
    >>> qc.x(0)
    >>> 5e-6 < transpile(qc, backend, control="none").gate_time < 7e-6  # a flat pulse takes 5 us
    True
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options
        self.requires = [FindGenerators(options)]

    def run(self, dag: DAGCircuit) -> None:
        """Set the gate time."""
        gate_time = self.options.gate_time
        if gate_time is None:
            steps = self.property_set["gcdd_generators"]
            gates = [
                ScheduledGate(node.operation.label, node.wires, generator, 0)
                for node, generator in steps
                if generator is not None
            ]
            delays = [n.operation.seconds for n, _ in steps if isinstance(n.operation, Delay)]
            gate_time = self.options.planner().gate_time(gates, delays)
        self.property_set["gcdd_gate_time"] = gate_time
