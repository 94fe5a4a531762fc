"""What all qudit backends share: the Qiskit interface, and running."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2, JobV1, Options

from qudit_gcdd import _checks
from qudit_gcdd._threads import one_thread
from qudit_gcdd.backends.coupling import coupled_pairs
from qudit_gcdd.backends.job import FinishedJob
from qudit_gcdd.backends.sampling import sample_experiment
from qudit_gcdd.circuit import QuditCircuit, QuditGate
from qudit_gcdd.circuit.parameters import bindings
from qudit_gcdd.errors import InputError, warn
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.noise.model import checked_noise
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.program import Subject, schedule_of
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation.outcomes import outcome_probabilities
from qudit_gcdd.simulation.solver import Solver
from qudit_gcdd.transpiler import read_schedule, transpile
from qudit_gcdd.transpiler.device import Device, QuditTarget
from qudit_gcdd.transpiler.options import checked_options
from qudit_gcdd.transpiler.preset import finished
from qudit_gcdd.transpiler.result import is_deferred, is_protected
from qudit_gcdd.tuning.shaping.library import Shaping

MAX_SITES = 10_000
"""A judgement: larger than any array of qudits, and it bounds the pairs of a full coupling map."""

MAX_SHOTS = 10**7
"""A judgement: every shot's digits are held in memory, some hundreds of megabytes at this
number."""


@one_thread
class QuditBackend(BackendV2):
    """A simulated device of qudits. A subclass writes `check_limits`, and may write `play`."""

    def __init__(
        self,
        name: str,
        dims: Sequence[int],
        coupling_map: Any,
        noise: NoiseModel | None,
        gate_time: float | None,
        periods: int,
        control: str,
        shaping: Shaping | None = None,
    ) -> None:
        super().__init__(name=name, backend_version="1")
        dims = _checks.dimensions(dims)
        _checks.integer("the number of sites", len(dims), 1, MAX_SITES)
        noise = checked_noise(noise, dims, "the device")
        bare = Device(dims, (), shaping=shaping)
        checked_options(bare, gate_time=gate_time, periods=periods, control=control, noise=noise)
        edges = coupled_pairs(coupling_map, len(dims))
        self._device = Device(
            dims, edges, noise, gate_time, periods, control, self._playable, shaping=shaping
        )
        self._target: QuditTarget | None = None

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each site."""
        return self._device.dims

    @property
    def noise(self) -> NoiseModel | None:
        """The noise on the sites, under which `run` simulates and for which `transpile` tunes."""
        return self._device.noise

    @property
    def target(self) -> QuditTarget:
        """What the compiler knows of the device."""
        if self._target is None:
            self._target = QuditTarget.for_device(self._device)
        return self._target

    @property
    def max_circuits(self) -> None:
        """There is no limit on the length of a list given to `run`."""
        return None

    def get_translation_stage_plugin(self) -> str:
        """Makes `qiskit.transpile` respect dimensions."""
        return "gcdd"

    def get_scheduling_stage_plugin(self) -> str:
        """Makes `qiskit.transpile` protect the circuit."""
        return "gcdd"

    def run(self, run_input: Any, **options: Any) -> JobV1:
        """Simulate from all zeros under the backend's noise, and sample the outcomes.

        Args:
            run_input: A circuit, a schedule or a pulse program, or a list of them. A circuit that
                is not yet protected is compiled with the backend's defaults.
            **options: `shots` (1024); `seed` (None); `memory`, whether to keep each shot (True);
                `engine`, `tol`, `limits` and `progress`, as for `gate_fidelity`;
                `optimization_level`, as for `transpile`. `set_options` changes the defaults.
                `parameter_binds` has a mapping for each circuit, from its parameters to a value or
                to equally long lists of them. Each set of values is an experiment.

        Returns:
            A finished job. Outcomes are digits, the first measured wire on the right. If nothing
            is measured, every wire is. `result.data()` also names the `engine`, with its `notes`.
        """
        options = _renamed(options)
        binds = options.pop("parameter_binds", None)
        if unknown := sorted(options.keys() - set(self.options)):
            raise InputError(f"run has no option {unknown[0]!r}; it has {sorted(self.options)}")
        settings = {**self.options, **options}
        shots = _checks.integer("shots", settings["shots"], 1, MAX_SHOTS)
        seed = None if settings["seed"] is None else _checks.integer("seed", settings["seed"])
        items = list(run_input) if isinstance(run_input, list | tuple) else [run_input]
        if not items:
            raise InputError("run needs at least one circuit, schedule or program, got none")
        items = items if binds is None else _bound(items, binds)
        subjects = [self._subject(item, settings["optimization_level"]) for item in items]
        seeds = np.random.SeedSequence(seed).spawn(len(items))
        experiments = []
        for number, (item, subject) in enumerate(zip(items, subjects, strict=True)):
            given = (settings[name] for name in ("engine", "tol", "limits", "progress", "seed"))
            played = self._playable(subject, settings)
            solver = Solver(played, self.simulated_noise(settings["engine"]), *given)
            groups = outcome_probabilities(solver, shots)
            random = np.random.default_rng(seeds[number])
            experiment = sample_experiment(
                schedule_of(subject), groups, shots, random, settings["memory"]
            )
            experiment["data"] |= {"engine": solver.engine.name, "notes": list(solver.notes)}
            experiment["header"]["name"] = getattr(item, "name", f"item {number}")
            registers = getattr(item, "cregs", None)
            if registers and registers[-1].name.startswith("__c_"):
                # Qiskit's Estimator has added this register, and reads it up to a space.
                if "memory_slots" not in experiment["header"]:
                    raise InputError(
                        "Qiskit's Estimator measures Pauli operators, which qudits do not have; "
                        "use backend.run, which gives the counts of their levels"
                    )
                experiment["header"]["creg_sizes"] = [[own.name, own.size] for own in registers]
            experiments.append(experiment)
        return FinishedJob(self, experiments, items)

    def set_options(self, **fields: Any) -> None:
        """Change the defaults of `run`."""
        super().set_options(**_renamed(fields))

    def check_limits(self, schedule: ProtectedSchedule) -> None:
        """Raise a `DeviceLimitError` if the device cannot play the schedule."""

    def play(self, subject: Subject, settings: Mapping[str, Any]) -> Subject:
        """What `run` simulates for `subject` under its options: here the schedule itself."""
        if not isinstance(subject, ProtectedSchedule):
            raise InputError(
                "a pulse program runs on a backend with its drive; here, run its .schedule"
            )
        self.check_limits(subject)
        return subject

    def to_subject(self, schedule: ProtectedSchedule) -> Subject:
        """What to simulate for `schedule` under any noise. It must be within the limits."""
        return self._playable(schedule)

    @classmethod
    def _default_options(cls) -> Options:
        return Options(
            shots=1024,
            seed=None,
            memory=True,
            tol=1e-6,
            limits=None,
            progress=None,
            engine=None,
            optimization_level=None,
        )

    def _playable(self, subject: Subject, settings: dict[str, Any] | None = None) -> Subject:
        """The released hook for subclasses, through which `check_limits` and `play` are called."""
        if settings is None and isinstance(subject, ProtectedSchedule):
            self.check_limits(subject)
            return subject
        return self.play(subject, settings or dict(self.options))

    def _subject(self, item: Any, level: int | None) -> Subject:
        if isinstance(item, QuantumCircuit) and is_protected(item):
            item = read_schedule(item)
        elif isinstance(item, QuantumCircuit) and is_deferred(item):
            item = finished(item, self, level)
        elif isinstance(item, QuantumCircuit | QuditCircuit):
            circuit, item = (
                item,
                transpile(item, self, optimization_level=1 if level is None else level),
            )
            if level is None:
                self._warn_if_cancelled(circuit, item)
        elif not isinstance(item, ProtectedSchedule | PulseProgram):
            raise InputError(
                f"run takes a circuit, a schedule or a pulse program, got {type(item).__name__}"
            )
        self._device.require_fit(schedule_of(item))
        return item

    def _warn_if_cancelled(
        self, circuit: QuantumCircuit | QuditCircuit, schedule: ProtectedSchedule
    ) -> None:
        """A circuit that undoes itself is usually there to measure the errors of its gates."""
        if not self._errs:
            return
        if isinstance(circuit, QuantumCircuit):
            circuit = QuditCircuit.from_qiskit(circuit)
        used = {
            w
            for operation, wires in circuit.data
            if isinstance(operation, QuditGate)
            for w in wires
        }
        busy = {site for gate in schedule.gates for site in gate.sites}
        if emptied := sorted(w for w in used if schedule.initial_layout[w] not in busy):
            warn(
                f"the gates on wire {emptied[0]} cancel, and were merged to nothing, so the counts "
                f"do not show their errors. run(..., optimization_level=0) plays them as written"
            )

    def simulated_noise(self, engine: str | None) -> NoiseModel | None:
        """The noise that `run` and a sweep simulate with this engine."""
        return self.noise

    @property
    def _errs(self) -> bool:
        """Whether `run` simulates any error."""
        return self.noise is not None


def _renamed(options: Mapping[str, Any]) -> dict[str, Any]:
    """Qiskit's primitives always pass `seed_simulator`, and with None must leave the seed alone."""
    own = dict(options)
    if (seed := own.pop("seed_simulator", None)) is not None:
        own["seed"] = seed
    return own


def _bound(circuits: list[Any], binds: Any) -> list[Any]:
    binds = (
        [binds]
        if isinstance(binds, Mapping)
        else _checks.sequence("parameter_binds", binds, "mappings")
    )
    if len(binds) != len(circuits):
        raise InputError(f"parameter_binds needs one mapping for each of {len(circuits)} circuits")
    found = []
    for circuit, values in zip(circuits, binds, strict=True):
        if not _checks.instance("an entry of parameter_binds", values, Mapping):
            found.append(circuit)
            continue
        columns = [_checks.array(f"the values of {k}", v, float).ravel() for k, v in values.items()]
        if len({len(column) for column in columns}) > 1 or not len(columns[0]):
            raise InputError(
                "parameter_binds needs equally many values for all of a circuit's parameters"
            )
        for row in zip(*columns, strict=True):
            own = bindings(
                list(getattr(circuit, "parameters", ())), dict(zip(values, row, strict=True))
            )
            found.append(circuit.assign_parameters(own))
    return found
