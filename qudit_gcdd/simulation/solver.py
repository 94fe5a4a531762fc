"""From a user's arguments to problems, and from those to an engine's results."""

import importlib.util
import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
import qiskit

from qudit_gcdd import _checks
from qudit_gcdd._progress import effort, forecast, progress_bar
from qudit_gcdd.errors import InputError, SizeLimitError, warn, warn_of
from qudit_gcdd.linalg.tensor import Wires
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.noise.model import checked_noise
from qudit_gcdd.noise.terms import acting_couplings
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.program import Subject, schedule_of
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation.coverage import truncated_spectra
from qudit_gcdd.simulation.engines import ENGINES
from qudit_gcdd.simulation.engines.base import Engine, History, Process
from qudit_gcdd.simulation.engines.trajectories import TrajectoryEngine
from qudit_gcdd.simulation.engines.trust import distrusted
from qudit_gcdd.simulation.limits import Cost, Limits, checked_limits
from qudit_gcdd.simulation.problem import Problem, independent_sites

EngineChoice = str | type[Engine] | None

_NOTES_SHOWN = 4
"""Each group of linked sites says how it was solved, and a report stays short."""

_PATIENCE_SECONDS = 90
"""A wait that nobody expects of a default. The cost models are good to a factor of about two."""

_PULSED_ADVICE = "A program's error_budget() needs no state"


@cache
def default_engine() -> str:
    """qiskit-dynamics where it is installed and can run, else the native engine."""
    usable = qiskit.__version__.startswith("1.") and importlib.util.find_spec("qiskit_dynamics")
    return "qiskit-dynamics" if usable else "native"


def checked_subject(subject: Any) -> Subject:
    """A schedule or a program."""
    if not isinstance(subject, ProtectedSchedule | PulseProgram):
        raise InputError(
            f"expected a ProtectedSchedule or a PulseProgram, got {type(subject).__name__}; "
            f"compile a circuit with qudit_gcdd.transpile first"
        )
    return subject


class Solver:
    """Splits a subject into problems, chooses an engine, refuses what is too large, and runs it.

    Attributes:
        engine: The engine that was named. After a solution, the one that found it.
        notes: Sentences for the report, about the choice and the solution.
    """

    def __init__(
        self,
        subject: Subject,
        noise: NoiseModel | None,
        engine: EngineChoice,
        tol: float,
        limits: Limits | None = None,
        progress: bool | None = False,
        seed: int | None = None,
        redfield: str = "native",
    ) -> None:
        """With no `engine`, it takes `redfield` where that can be trusted."""
        self.subject = checked_subject(subject)
        self.schedule = schedule_of(subject)
        self.couplings = acting_couplings(checked_noise(noise, self.schedule.dims, "the schedule"))
        self._amplitudes = [own for own in noise.amplitude_noise if own.rms] if noise else []
        self.notes: list[str] = []
        if not self.couplings and not self._amplitudes:
            self.notes.append("No noise was applied: pass a noise model, such as backend.noise.")
        elif not self.schedule.layers:
            self.notes.append("No noise was applied: the schedule is empty, so no time passes.")
            self.couplings, self._amplitudes = [], []
        if self.schedule.endings and subject is self.schedule:
            self.notes.append(
                "The pulses between sites are perfect in a schedule. backend.to_pulses(schedule) "
                "has their decay, which is usually the largest error."
            )
        warn_of(truncated_spectra(self.schedule, self.couplings))
        self._named = engine is not None
        if isinstance(engine, type) and issubclass(engine, Engine):
            self.engine = engine
        else:
            self.engine = ENGINES[_checks.choice("engine", engine, (*ENGINES, None)) or redfield]
        self.tol = _checks.real("tol", tol)
        if not 1e-10 <= self.tol <= 0.1:
            raise InputError(f"tol must be from 1e-10 to 0.1, got {tol!r}")
        self.limits = checked_limits(limits)
        self._progress, self._seed = progress, 0 if seed is None else _checks.integer("seed", seed)

    def problems(self, links: Iterable[Wires] = (), **task: Any) -> list[Problem]:
        """One problem for each group of sites that gates, noise or `links` join."""
        links = [*links, *(own.sites for own in self._amplitudes)]
        groups = independent_sites(self.schedule, self.couplings, links)
        if isinstance(self.subject, PulseProgram):
            advice = "Use a lower sample rate, or verify the program's .schedule"
            self.limits.check("the pulse program", _stepping_cost(self.subject), advice)
        return [
            Problem(
                self.subject,
                tuple(coupling for coupling in self.couplings if coupling.sites[0] in sites),
                sites,
                self.tol / len(groups),
                amplitudes=tuple(own for own in self._amplitudes if own.sites[0] in sites),
                seed=self._seed,
                limits=self.limits,
                progress=self._progress,
                **task,
            )
            for sites in groups
        ]

    def histories(
        self, problems: Sequence[Problem], factors: Sequence[np.ndarray | None]
    ) -> list[History]:
        """For each problem, what becomes of the state with that factor; None is all zeros."""
        engines = self._chosen(problems)
        results = [
            engine.evolve(np.eye(engine.problem.places.shape[1], 1) if factor is None else factor)
            for engine, factor in zip(self._in_turn(engines), factors, strict=True)
        ]
        self._review(engines, results)
        return results

    def processes(self, problems: Sequence[Problem]) -> list[Process]:
        """For each problem, its channel against the circuit's."""
        engines = self._chosen(problems)
        results = [engine.process() for engine in self._in_turn(engines)]
        self._review(engines, results)
        return results

    @staticmethod
    def untrusted(problems: Sequence[Problem]) -> str | None:
        """The label of some noise that the Redfield equation cannot be trusted with."""
        labels = (p.amplitudes[0].label if p.amplitudes else distrusted(p) for p in problems)
        return next(filter(None, labels), None)

    def _in_turn(self, engines: Sequence[Engine]) -> Iterable[Engine]:
        """Many short problems make a long wait too, so they have a bar of their own."""
        return progress_bar("groups of sites", len(engines) > 1 and self._progress, engines)

    def _chosen(self, problems: Sequence[Problem]) -> list[Engine]:
        """The named engine. Or trajectories, if they are needed and within the limits."""
        if not self._named and self.schedule.endings and not self.couplings:
            # Loss alone leaves a state pure, and one vector is then exact at any size.
            self.engine = self.engine if any(p.jumps for p in problems) else TrajectoryEngine
        if self._named or not (label := self.untrusted(problems)):
            return self._admitted(self.engine, problems)
        try:
            engines = self._admitted(TrajectoryEngine, problems)
        except SizeLimitError as refusal:
            if self._amplitudes:
                raise
            try:  # it warns that it cannot be trusted
                engines = self._admitted(self.engine, problems)
            except SizeLimitError:
                raise refusal from None
            self.notes.append(f"Trajectories were needed, but {refusal}.")
            return engines
        self.engine = TrajectoryEngine
        self.notes.append(
            f"Trajectories were chosen, since the Redfield equation cannot be trusted with the "
            f"noise {label!r}."
        )
        return engines

    def _admitted(self, kind: type[Engine], problems: Sequence[Problem]) -> list[Engine]:
        """An engine for each problem, unless they would take too long or too much memory."""
        engines = [kind(problem) for problem in problems]
        by_size = sorted(engines, key=lambda engine: -engine.problem.size)
        for engine in by_size:
            engine.check()
        if not engines or not self.schedule.layers:
            return engines
        for doubt in self.subject.doubts()[:1] if isinstance(self.subject, PulseProgram) else ():
            warn(doubt)
        costs = [engine.cost() for engine in engines]
        total = Cost(sum(cost.seconds for cost in costs), max(cost.bytes for cost in costs))
        advice = _PULSED_ADVICE if self.schedule.endings else kind.advice
        self.limits.check(by_size[0].problem.title, total, advice)
        warn_of(doubt for engine in engines for doubt in engine.doubts())
        if not self._named and kind.name != "native" and total.seconds > _PATIENCE_SECONDS:
            warn(f"the default engine, {kind.name}, will take about {effort(*total)}. {advice}.")
        else:
            forecast(f"The engine {kind.name}", *total, self._progress)
        return engines

    def _review(self, engines: Sequence[Engine], results: Sequence[History | Process]) -> None:
        worst_first = sorted(zip(engines, results, strict=True), key=lambda pair: pair[1].lowest)
        warn_of(warning for engine, result in worst_first for warning in engine.review(result))
        self.notes += list(dict.fromkeys(note for r in results for note in r.notes))[:_NOTES_SHOWN]


def _stepping_cost(program: PulseProgram) -> Cost:
    """What it takes to diagonalise every sample. One layer's are held at a time."""
    dims = program.dims
    # Jump operators take about four times the room of a site's Hamiltonians and their propagators.
    local = sum(d * d * (1 + 4 * r.scatters) for d, r in zip(dims, program.responses, strict=True))
    entries = []
    for layer in program.schedule.layers:
        gates = program.schedule.local_gates(layer.gates)
        joint = (math.prod(dims[s] for s in g.sites) ** 2 for g in gates if len(g.sites) > 1)
        entries.append(len(program.sample_range(layer)) * (local + sum(joint)))
    # Corrections are kept for the whole program: two matrices a sample, and d^2 more for jumps.
    corrected = list(filter(program.is_corrected, range(len(dims))))
    kept = sum(dims[a] ** 2 * (2 + dims[a] ** 2 * program.responses[a].scatters) for a in corrected)
    return Cost(
        1e-6 * sum(entries) + 6e-5 * len(corrected) * program.num_samples,
        160 * max(entries, default=0) + 16 * kept * program.num_samples,
    )
