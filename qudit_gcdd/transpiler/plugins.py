"""The stage plugins, both named "gcdd", that `qiskit.transpile` finds by their entry points."""

from typing import Any

from qiskit.transpiler import PassManager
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
        return PassManager([passes.AdoptRouting(options, config.initial_layout is not None)])


class SchedulingPlugin(PassManagerStagePlugin):
    """Protects the circuit, with the backend's gate time, periods, control and noise."""

    def pass_manager(self, pass_manager_config: Any, optimization_level: Any = None) -> PassManager:
        """The scheduling stage."""
        target = pass_manager_config.target
        # A circuit for another provider's device has to stay in that device's own gates.
        merges = isinstance(target, QuditTarget) and optimization_level != 0
        options = checked_options(device_of(target))
        return optimization_stage(options, merges) + protection_stage(options)
