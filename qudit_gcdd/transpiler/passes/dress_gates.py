"""Assemble the protected schedule."""

from collections.abc import Sequence

import numpy as np
from qiskit.circuit import Barrier
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import PropertySet, TransformationPass

from qudit_gcdd.control import Control
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.transpiler.dags import nodes_of
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.result import METADATA_KEY, Protection, history_of
from qudit_gcdd.tuning.site_noise import idle_error_parts, site_noise


class DressGates(TransformationPass):
    """Joins gates and controls into H_c + U_c H_G U_c^+, and attaches that to the circuit.

    The instructions stay as they are; `read_schedule` gives the schedule. Needs `AssignControls`.
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """The circuit, with its schedule in its metadata."""
        schedule = dressed_schedule(self.options, self.property_set, phase=float(dag.global_phase))
        protection = Protection(schedule, history_of(node[:2] for node in nodes_of(dag)))
        dag.metadata = {**(dag.metadata or {}), METADATA_KEY: protection}
        return dag


def dressed_schedule(
    options: Options,
    properties: PropertySet,
    controls: Sequence[Control] | None = None,
    length: int | None = None,
    phase: float = 0.0,
) -> ProtectedSchedule:
    """The schedule that the passes have found, or its first `length` periods under `controls`.

    Qiskit settles the layout only after the last pass, so here every site that an instruction
    touches counts as a wire.
    """
    controls = properties["gcdd_controls"] if controls is None else controls
    length = properties["gcdd_total_periods"] if length is None else length
    periods = properties["gcdd_periods"]
    nodes = (node for node, _ in properties["gcdd_generators"])
    touched = {s for node in nodes if not isinstance(node.operation, Barrier) for s in node.wires}
    layout = tuple(sorted(touched or range(len(controls))))
    period = options.gate_time / periods
    cancels = options.counter_term and length > 0
    return ProtectedSchedule(
        gate_time=options.gate_time,
        periods=periods,
        total_periods=length,
        control=options.control,
        controls=tuple(controls),
        gates=tuple(gate for gate in properties["gcdd_gates"] if gate.start + periods <= length),
        initial_layout=layout,
        final_layout=layout,
        global_phase=phase,
        counter_terms=_counter_terms(options.noise, controls, period, length)
        if cancels and options.noise
        else (),
    )


def _counter_terms(
    noise: NoiseModel, controls: Sequence[Control], period: float, length: int
) -> tuple[np.ndarray, ...]:
    """Minus the mean Lamb shift that each site's local noise gives it when idle, in rad/s."""
    local = site_noise(noise)
    kinds = [(local.get((site,), ()), control) for site, control in enumerate(controls)]
    shifts = {
        (terms, control): -idle_error_parts(terms, [control], period, length)[1] / (period * length)
        if terms
        else np.zeros((control.dim, control.dim))
        for terms, control in set(kinds)
    }
    return tuple(shifts[kind] for kind in kinds)
