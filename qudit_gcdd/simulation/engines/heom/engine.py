"""The engine that deepens a hierarchy until it meets the tolerance, or says how far it got."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from qudit_gcdd.errors import InputError, QuditGCDDWarning, SolverError
from qudit_gcdd.noise.fitting.reduction import MAX_RATES
from qudit_gcdd.simulation.engines.base import History, Process
from qudit_gcdd.simulation.engines.density import DensityEngine, Snapshot
from qudit_gcdd.simulation.engines.heom.hierarchy import library
from qudit_gcdd.simulation.engines.heom.series import Convergence, summed
from qudit_gcdd.simulation.engines.heom.solutions import Hierarchies, Ledger
from qudit_gcdd.simulation.limits import WAY_FORWARD, Cost
from qudit_gcdd.simulation.problem import Problem

_DEEPENING = 30 / 3600
"""The share of the time limit that deepening may take: half a minute by default."""

_HOPELESS = 0.5
"""With an error this large, no digit of a fidelity is known."""

_ADVICE = (
    "Raise tol, or pass limits=Limits(hours=...), which allows 30 s of deepening for each hour. "
    'For classical noise, engine="trajectories" has no depth to reach'
)


class HeomEngine(DensityEngine):
    """QuTiP's hierarchy for every bath with memory.

    Attributes:
        reached: How far the last solution got, or None if it needed no hierarchy.
    """

    name = "heom"
    advice = f'engine="native" is much quicker but of second order, and {WAY_FORWARD}'

    def __init__(self, problem: Problem) -> None:
        library()
        super().__init__(problem)
        self.reached: Convergence | None = None

    def check(self) -> None:
        """The matrices must fit, and the noise must be that of baths."""
        if self.problem.amplitudes:
            raise InputError(
                'engine="heom" cannot average over a drive amplitude that varies from run to run; '
                'use engine="trajectories"'
            )
        super().check()
        self._family.native.check()
        if self.problem.schedule.layers and self._family.links(0) is None:
            raise SolverError(
                f'a spectrum is too rough for engine="heom": even a coarse fit needs more than '
                f'{MAX_RATES} exponentials. Smooth it, or use engine="trajectories" if the noise '
                f"is classical"
            )

    def cost(self) -> Cost:
        """The time at worst, and the memory of depth 2. Deepening keeps within the memory limit."""
        family = self._family
        if not self._has_memory:
            return family.native.cost()
        costs = [family.cost(1, 0)] * (1 if family.exact(0) else 2) + [family.cost(2, 0)]
        held = 8 * 16 * family.mark_count * self.batch * self.problem.size**2
        return Cost(
            sum(cost.seconds for cost in costs) + self._deepening,
            held + max(cost.bytes for cost in costs),
        )

    def integrate(self, states: np.ndarray) -> Iterator[Snapshot]:
        """Evolve a stack of Hermitian matrices, and report them at every mark."""
        problem = self.problem
        if not self._has_memory:  # then the second-order equation is exact
            yield from self._family.native.integrate(states)
            return
        budget = Cost(self.cost().seconds, problem.limits.memory_bytes)
        with self.progress_bar() as bar:
            ledger = Ledger(
                self._family, states, budget, lambda x: bar.update(int(100 * min(x, 1)) - bar.n)
            )
            found, self.reached = summed(ledger, problem.tol)
        if not self.reached.error < _HOPELESS:
            raise SolverError(f"the hierarchy does not converge: {self._summary()}. {_ADVICE}")
        for evolution in problem.evolutions():
            marks = problem.marks(evolution)
            own, found = np.split(found, [len(marks)])
            yield Snapshot(evolution, marks * (evolution.duration / evolution.cells), own)

    def evolve(self, factor: np.ndarray) -> History:
        """Follow one state, and note how far the hierarchy went."""
        history = super().evolve(factor)
        return history._replace(notes=(*history.notes, f"{self._summary()}."))

    def process(self) -> Process:
        """The channel, with a note on how far the hierarchy got."""
        process = super().process()
        return process._replace(notes=(f"{self._summary()}.",))

    def review(self, result: History | Process) -> list[QuditGCDDWarning]:
        """A tolerance that was not met."""
        if self.reached is None or self.reached.error <= self.problem.tol:
            return []
        return [QuditGCDDWarning(f"tol was not met: {self._summary()}. {_ADVICE}")]

    @cached_property
    def _family(self) -> Hierarchies:
        return Hierarchies(self.problem, self.batch)

    @property
    def _has_memory(self) -> bool:
        return any(len(link.fit.rates) for link in self._family.links(0) or ())

    @property
    def _deepening(self) -> float:
        return _DEEPENING * 3600 * self.problem.limits.hours

    def _summary(self) -> str:
        start = f"HEOM on sites {list(self.problem.sites)}"
        if (reached := self.reached) is None:
            return f"{start} needed no hierarchy, since no bath there has a memory"
        return (
            f"{start} reached depth {reached.depth}, which changed the state by "
            f"{reached.change:.1e}; its error is about {reached.error:.1e}, of which "
            f"{reached.fit_error:.1e} is from the fit of the baths"
        )
