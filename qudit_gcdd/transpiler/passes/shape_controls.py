"""Give each site of a driven device its shaped control."""

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import warn
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.passes.schedule_layers import ScheduleLayers
from qudit_gcdd.tuning.site_noise import shared_supports


@one_thread
class ShapeControls(AnalysisPass):
    """Finds a waveform for each distinct gate and idle, from the device's drift and drives.

    It stands in for `AssignTimeScales` and `AssignControls`. A site under a gate on several sites
    plays an idle. Needs `ScheduleLayers`. Sets `gcdd_controls`.

    >>> import numpy as np
    >>> from qudit_gcdd import QuditCircuit, transpile
    >>> from qudit_gcdd.backends import DrivenQuditBackend
    >>> backend = DrivenQuditBackend(np.zeros((2, 2)), [np.eye(2, k=-1)], max_amplitude_hz=5e4)
    >>> qc = QuditCircuit([2])
    >>> qc.delay(1e-4)
    >>> left = transpile(qc, backend, gate_time=1e-4).residual(np.diag([1, -1]), [0])
    >>> bool(np.abs(left.data).max() < 1e-3)
    True
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options
        self.requires = [ScheduleLayers(options)]

    def run(self, dag: DAGCircuit) -> None:
        """Shape the controls."""
        options, found = self.options, self.property_set
        if options.kind == "shaped" and options.noise and (joint := shared_supports(options.noise)):
            warn(
                f"noise acts jointly on the sites {list(min(joint))}, and shaped controls are "
                f"designed only against what acts on each site alone"
            )
        gates = sorted(found["gcdd_gates"], key=lambda gate: gate.start)
        found["gcdd_controls"] = options.planner().controls(
            gates, found["gcdd_total_periods"], found["gcdd_gate_time"]
        )
