"""The trajectories of one problem: what they cost, and their sums for given random numbers."""

from collections.abc import Callable
from functools import cached_property, reduce
from operator import add

import numpy as np

from qudit_gcdd.simulation.engines.native import NativeEngine
from qudit_gcdd.simulation.engines.trajectories.densities import density_tally, realised
from qudit_gcdd.simulation.engines.trajectories.draws import Draws
from qudit_gcdd.simulation.engines.trajectories.tally import Tally
from qudit_gcdd.simulation.engines.trajectories.vectors import VectorWalk
from qudit_gcdd.simulation.limits import Cost
from qudit_gcdd.simulation.problem import Problem
from qudit_gcdd.simulation.sources import Field, Gain, Source, classical_groups, constant
from qudit_gcdd.simulation.states import uhlmann

_DENSITY_OVERHEAD, _DENSITY_SECONDS = 3.0, 0.01
"""A noisy density matrix over a quiet one, and its set-up.

benchmarks/trajectories.py finds ratios of 1.3 to 3.3, and about half the predicted time.
"""

_PRODUCT_SECONDS, _COSINE_SECONDS = 3e-10, 3e-8
"""One term in the sum over the lines: among many trajectories, and with its cosine for one."""


class Ensemble:
    """Follows state vectors where it can, and density matrices where it must.

    Attributes:
        mixed: Whether a pure state becomes mixed within one trajectory.
        factor: The initial state, or None for a channel.
        on_work: Is told the nominal seconds of each piece of work that has been done.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.mixed = problem.jumps or not all(c.bath.classical for c in problem.couplings)
        self.factor: np.ndarray | None = None
        self.on_work: Callable[[float], object] = lambda seconds: None
        self.seed = [problem.seed, problem.sites[0]]
        self._random = np.random.default_rng([*self.seed, 1])

    def vectors(self, draws: Draws) -> Tally:
        """The sums under the classical noise and the loss alone."""

        def batch(first: int) -> Tally:
            own = draws.part(slice(first, first + self.walk.batch))
            tally = self.walk.tally(own, self.factor, self._random)
            self.on_work(len(own.weights) * self.vector_cost.seconds)
            return tally

        return reduce(add, map(batch, range(0, len(draws.weights), self.walk.batch)))

    def densities(self, draws: Draws) -> Tally:
        """The sums under all noise."""

        def one(index: int) -> Tally:
            own = draws.part(slice(index, index + 1))
            tally = density_tally(self.problem, self.sources, own, self.factor)
            self.on_work(self.density_cost.seconds)
            return tally

        return reduce(add, map(one, range(len(draws.weights))))

    def fidelities(self, overlaps: np.ndarray) -> np.ndarray:
        """From a stack of mean overlaps."""
        amplitudes = np.ones(1) if self.factor is None else np.linalg.norm(self.factor, axis=0)
        return uhlmann(amplitudes, overlaps)

    @cached_property
    def sources(self) -> list[Source]:
        """The classical noise, and the gains."""
        problem, duration = self.problem, self.problem.schedule.duration
        found: list[Source] = []
        for terms, group in classical_groups(problem.couplings, problem.sites):
            baths = [coupling.bath for coupling in group]
            found.append(Field(terms, baths, duration, problem.bandwidth(terms), problem.tol))
        for own in problem.amplitudes:
            wires = tuple(map(problem.sites.index, own.sites))
            phase = sum(e.width(wires) * e.duration / 2 for e in problem.evolutions())
            found.append(Gain(own.rms, wires, phase))
        return [source for source in found if source.rms]

    @cached_property
    def importance(self) -> np.ndarray:
        """For each random number, about how many radians it can add."""
        return np.concatenate([np.zeros(0), *(source.weights for source in self.sources)])

    @cached_property
    def lines(self) -> list[int]:
        """For each field, a bound on its lines. It is known before any are made."""
        return [source.most_lines for source in self.sources if isinstance(source, Field)]

    @cached_property
    def quiet(self) -> NativeEngine:
        """The engine of a trajectory in which the classical noise happens to vanish."""
        return realised(self.problem, self.sources, [constant(np.zeros(1))] * len(self.sources))

    @cached_property
    def walk(self) -> VectorWalk:
        """What follows the vectors."""
        return VectorWalk(self.problem, self.sources)

    @cached_property
    def vector_cost(self) -> Cost:
        """The time of one trajectory among many, and the memory of a batch."""
        seconds, memory = self.walk.cost()
        return Cost(seconds + _PRODUCT_SECONDS * self._line_terms, memory)

    @cached_property
    def density_cost(self) -> Cost:
        """That of one density matrix, if any is needed."""
        if not self.mixed:
            return Cost(0.0, 0.0)
        seconds, memory = self.quiet.cost()
        extra = _DENSITY_SECONDS + _COSINE_SECONDS * self._line_terms
        return Cost(_DENSITY_OVERHEAD * seconds + extra, 3 * memory)

    @property
    def _line_terms(self) -> int:
        """A signal needs about three points for two lines, and each line has two numbers."""
        return 3 * sum(count**2 for count in self.lines)
