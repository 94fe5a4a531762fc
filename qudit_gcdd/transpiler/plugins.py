"""The stage plugins, both named "gcdd", that `qiskit.transpile` finds by their entry points."""

import traceback
from typing import Any

from qiskit.circuit import ControlledGate, Gate, Instruction, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.dagcircuit import DAGCircuit
from qiskit.passmanager import ConditionalController
from qiskit.transpiler import AnalysisPass, PassManager
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin

from qudit_gcdd.errors import InputError
from qudit_gcdd.transpiler import passes
from qudit_gcdd.transpiler.device import QuditTarget, device_of
from qudit_gcdd.transpiler.options import checked_options
from qudit_gcdd.transpiler.preset import optimization_stage, protection_stage


class TranslationPlugin(PassManagerStagePlugin):
    """Turns what Qiskit has laid out and routed into qudit instructions that respect dimensions."""

    def pass_manager(self, pass_manager_config: Any, optimization_level: Any = None) -> PassManager:
        """The translation stage."""
        config = pass_manager_config
        if not isinstance(config.target, QuditTarget):
            raise InputError(
                "the gcdd translation stage needs the target of a qudit backend; Qiskit drops it "
                "when coupling_map, basis_gates or dt is passed, so set those on the backend"
            )
        options = checked_options(config.target.device, seed=config.seed_transpiler)
        adopt = passes.AdoptRouting(options, config.initial_layout is not None)
        return PassManager(
            [*[_CheckNames()] * bool(optimization_level), passes.OpenComposites(routed=True), adopt]
        )


class SchedulingPlugin(PassManagerStagePlugin):
    """Protects the circuit, with the backend's gate time, periods, control and noise."""

    def pass_manager(self, pass_manager_config: Any, optimization_level: Any = None) -> PassManager:
        """The scheduling stage."""
        target = pass_manager_config.target
        # A circuit for another provider's device has to stay in that device's own gates.
        merges = isinstance(target, QuditTarget) and optimization_level != 0
        options = checked_options(device_of(target))
        stage = optimization_stage(options, merges) + protection_stage(options)
        if not isinstance(target, QuditTarget):
            return stage
        now = ConditionalController(
            stage.to_flow_controller(), lambda found: not found["gcdd_deferred"]
        )
        return PassManager([passes.DeferProtection(merges), now])


class _CheckNames(AnalysisPass):
    """Refuses a gate of the user's own that has the name of a standard one.

    Qiskit's first stage knows gates by name, and may have elided or cancelled it. A backend cannot
    change that stage, and passes are not given the original circuit, so this finds it in the frame
    of the pass manager that is running.
    """

    def run(self, dag: DAGCircuit) -> None:
        frames = (
            frame.f_locals
            for frame, _ in traceback.walk_stack(None)
            if frame.f_code.co_name == "_run_workflow"
        )
        circuit = next((own.get("program") for own in frames), None)
        standard = get_standard_gate_name_mapping()
        waiting = [circuit] if isinstance(circuit, QuantumCircuit) else []
        while waiting:
            for item in waiting.pop().data:
                gate = item.operation
                if type(gate) is ControlledGate and gate.base_gate.name in standard:
                    gate = gate.base_gate  # from which it has its name
                if gate.name in standard and not isinstance(gate, standard[gate.name].base_class):
                    raise InputError(
                        f"a gate of your own is named {gate.name!r}, and qiskit.transpile may take "
                        f"it for the standard one; rename it, or use qudit_gcdd.transpile"
                    )
                # Qiskit opens what is on three or more qubits before it looks at names.
                if type(gate) in (Gate, Instruction) and gate.num_qubits > 2 and gate.definition:
                    waiting.append(gate.definition)
