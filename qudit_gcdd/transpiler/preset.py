"""The preset pipeline, and `transpile`."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import PassManager, StagedPassManager

from qudit_gcdd import _checks
from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit import QuditCircuit
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.transpiler import passes
from qudit_gcdd.transpiler.device import device_of
from qudit_gcdd.transpiler.options import Options, checked_options
from qudit_gcdd.transpiler.result import METADATA_KEY, placed


class _Borrowing(PassManager):
    """Works on the circuit's own gates, which our passes replace but never change.

    Qiskit's copies of them would cost a long circuit a tenth of its time.
    """

    def _passmanager_frontend(self, input_program: QuantumCircuit, **options: Any) -> DAGCircuit:
        # Qiskit 2 notes the circuit's wires here, for its layout.
        super()._passmanager_frontend(input_program.copy_empty_like(), **options)
        return circuit_to_dag(input_program, copy_operations=False)


@one_thread
def protection_pass_manager(backend: Any = None, **options: Any) -> StagedPassManager:
    """The passes of `transpile`, which takes the same arguments, for you to inspect and extend.

    The stages are `check`, `routing`, `optimization` and `protection`, and each has Qiskit's
    `pre_` and `post_` hooks. Run it on `circuit.to_qiskit()`, and give the result to
    `read_schedule` or to `backend.run`.
    """
    checked = checked_options(device_of(backend), **options)
    return StagedPassManager(
        stages=["check", "routing", "optimization", "protection"],
        check=PassManager(
            [passes.OpenComposites(), passes.CheckCircuit(checked), passes.TranslateGates(checked)]
        ),
        routing=PassManager([passes.PlaceAndRoute(checked)]),
        optimization=optimization_stage(checked, checked.optimization_level > 0),
        protection=protection_stage(checked),
    )


def optimization_stage(options: Options, merge: bool) -> PassManager:
    """From a routed circuit to the gates that the device plays."""
    if options.entangles:
        return PassManager([passes.SynthesizeGates(merge)])
    return PassManager([passes.MergeGates()] if merge else [])


def protection_stage(options: Options) -> PassManager:
    """From a circuit on physical sites to its schedule."""
    steps = [passes.CheckCircuit(options, physical=True), passes.FindGenerators(options)]
    steps.append(passes.ChooseGateTime(options))
    if options.target_infidelity is not None:
        steps.append(passes.SearchPeriods(options))
    return PassManager([*steps, passes.ChoosePeriods(options), *passes.timed_passes(options)])


def finished(circuit: QuantumCircuit, backend: Any, level: int | None = None) -> ProtectedSchedule:
    """The schedule of a circuit that `qiskit.transpile` has routed, on the sites that it chose.

    Gates merge as at the optimization `level`, which by default is the one it was routed at.
    """
    if level is None:
        level = int(bool(circuit.metadata[METADATA_KEY].get("merge", True)))
    options = checked_options(device_of(backend), optimization_level=level)
    manager = PassManager([passes.OpenComposites(), passes.TranslateGates(options, physical=True)])
    manager += optimization_stage(options, level > 0) + protection_stage(options)
    return placed(manager.run(circuit).metadata[METADATA_KEY].schedule, circuit)


@one_thread
def transpile(
    circuit: QuditCircuit | QuantumCircuit,
    backend: Any = None,
    *,
    gate_time: float | None = None,
    periods: int | None = None,
    control: str | None = None,
    noise: NoiseModel | None = None,
    frequency_multipliers: Sequence[int] | str | None = None,
    target_infidelity: float | None = None,
    counter_term: bool = False,
    optimization_level: int = 1,
    initial_layout: Sequence[int] | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> ProtectedSchedule:
    """Compile a circuit into a protected schedule.

    Args:
        circuit: A `QuditCircuit`, or a Qiskit circuit.
        backend: The device. With none, there are no limits and all wires are connected.
        gate_time: Seconds per gate. By default the backend's, or 1e-3. For a device with a drift
            and drives, the compiler chooses it.
        periods: Control periods per gate time. By default the backend's, or 64.
        control: "standard" is the paper's, "tuned" is fitted to the noise, "none" gives no
            protection. The default, "auto", tunes if the noise is known. A device with a drift
            and drives gets "shaped" controls: fitted to the noise, or with "standard" to none.
        noise: The noise on the physical sites. By default the backend's.
        frequency_multipliers: One integer per site, or "ladder" for the paper's. By default the
            compiler chooses them.
        target_infidelity: Instead of `periods`: take the fewest that reach this average gate
            infidelity for the whole circuit.
        counter_term: Cancel the Lamb shift of local noise in H_G. The gates are then exact only
            in the presence of that noise.
        optimization_level: 0 keeps the gates as written; 1 to 3 merge neighbouring gates.
        initial_layout: The site of each wire at the start.
        seed: For layout, routing and shaping. The result is the same every time, also with None.
        executor: A `concurrent.futures` executor, which shapes the distinct gates in parallel.
        progress: Whether shaping and the search for a target show a progress bar. By default
            long work does, in a terminal or a notebook.

    >>> qc = QuditCircuit([3, 3])
    >>> qc.h(0)
    >>> qc.csum(0, 1)
    >>> print(transpile(qc, optimization_level=0))
    ProtectedSchedule: dims (3, 3), 2 gates, 2 ms
      layer  start  periods  gates
      0      0 s    64       H on [0]
      1      1 ms   64       CSUM on [0, 1]
    Gate time 1 ms = 64 periods; standard control with multipliers 1, 9; peak drive 3.643 MHz.
    """
    if isinstance(circuit, QuantumCircuit):
        device = device_of(backend)
        circuit = QuditCircuit.from_qiskit(circuit, device.dt if device else None)
    _checks.instance("circuit", circuit, QuditCircuit)
    manager = protection_pass_manager(
        backend,
        gate_time=gate_time,
        periods=periods,
        control=control,
        noise=noise,
        frequency_multipliers=frequency_multipliers,
        target_infidelity=target_infidelity,
        counter_term=counter_term,
        optimization_level=optimization_level,
        initial_layout=initial_layout,
        seed=seed,
        executor=executor,
        progress=progress,
    )
    protected = _Borrowing(manager.to_flow_controller()).run(circuit.to_qiskit())
    return placed(protected.metadata[METADATA_KEY].schedule, protected)
