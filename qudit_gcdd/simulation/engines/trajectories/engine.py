"""The trajectory engine."""

from typing import Any

import numpy as np

from qudit_gcdd.errors import QuditGCDDWarning, SizeLimitError
from qudit_gcdd.simulation.engines.base import Engine, History, Process
from qudit_gcdd.simulation.engines.native import NativeEngine
from qudit_gcdd.simulation.engines.trajectories import averages
from qudit_gcdd.simulation.engines.trajectories.ensemble import Ensemble
from qudit_gcdd.simulation.engines.trajectories.tally import Tally
from qudit_gcdd.simulation.limits import WAY_FORWARD, Cost
from qudit_gcdd.simulation.problem import Problem
from qudit_gcdd.simulation.states import MAX_AMPLITUDES, Mixture

_FEW_LINES = 100
"""Up to here it takes no time to make the lines, and so to count the random numbers."""


class TrajectoryEngine(Engine):
    """Quadrature where the noise has few random numbers, and seeded sampling elsewhere."""

    name = "trajectories"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._ensemble = Ensemble(problem)

    def check(self) -> None:
        """The states must fit: as vectors, or as matrices if the noise needs those."""
        problem = self.problem
        if problem.size > MAX_AMPLITUDES:
            raise SizeLimitError(
                f"{problem.title} is too large to simulate: the limit is {MAX_AMPLITUDES} "
                f"amplitudes. {WAY_FORWARD}"
            )
        if self._ensemble.mixed and problem.schedule.layers:
            self._ensemble.quiet.check()

    def cost(self) -> Cost:
        """That of the usual number of trajectories. Rare cases take more, within the limits."""
        ensemble, problem = self._ensemble, self.problem
        vectors, densities = averages.USUAL_VECTORS, averages.USUAL_DENSITIES
        if sum(ensemble.lines) <= _FEW_LINES and (count := len(ensemble.importance)) <= 2:
            rules = averages.ORDERS[: (1, 3, 2)[count]]  # those that quadrature usually takes
            densities = sum(order**count for order in rules)
            vectors = densities if count <= 1 else vectors
        elif not problem.shots:
            vectors = averages.SAMPLED_VECTORS
        vector, density = ensemble.vector_cost, ensemble.density_cost
        kept = 64 * vectors * (problem.size * problem.rank + sum(ensemble.lines))
        return Cost(
            vectors * vector.seconds + densities * density.seconds,
            vector.bytes + density.bytes + kept,
        )

    def doubts(self) -> list[QuditGCDDWarning]:
        """Those of the Redfield equation, for the quantum baths."""
        return self._ensemble.quiet.doubts() if self._ensemble.mixed else []

    def review(self, result: History | Process) -> list[QuditGCDDWarning]:
        """A standard error that stayed large, and the Redfield equation's loss of positivity."""
        found = self._ensemble.quiet.review(result) if result.lowest else []
        error = 1 - (result.fidelity if isinstance(result, Process) else result.fidelities[-1])
        poor = max(averages.ENOUGH * error, self.problem.tol)
        if result.standard_error > poor and not self.problem.shots:
            found.append(
                QuditGCDDWarning(
                    f"the infidelity {error:.2e} has a standard error of "
                    f"{result.standard_error:.1e} after the most trajectories that are allowed"
                )
            )
        return found

    def evolve(self, factor: np.ndarray) -> History:
        """The mean state, and its fidelity."""
        problem, ensemble = self.problem, self._ensemble
        if not problem.schedule.layers:
            return NativeEngine(problem).evolve(factor)
        ensemble.factor = factor
        mean = self._average()
        first = mean.parts[0][1]
        state: Any
        if any(isinstance(tally.state, list) for _, tally in mean.parts):
            factors = [(c / t.weights.sum(), t.state) for c, t in mean.parts]
            state = Mixture(factors, mean.partial("populations")[0])
        else:
            state = mean.of("state")
        times = [e.start + problem.marks(e) * e.duration / e.cells for e in problem.evolutions()]
        return History(
            np.concatenate([[0.0], *times]),
            np.r_[1.0, ensemble.fidelities(mean.of("overlaps"))],
            state,
            self._lowest(first),
            (mean.method,),
            mean.standard_error,
        )

    def process(self) -> Process:
        """The mean channel, and its fidelity."""
        problem, ensemble = self.problem, self._ensemble
        if not problem.schedule.layers:
            return NativeEngine(problem).process()
        mean, size = self._average(), problem.places.shape[1]
        fidelity = float(ensemble.fidelities(mean.partial("finals"))[0])
        survival, error = float(mean.partial("populations")[0, 0]), mean.standard_error
        if ensemble.walk.random_states:  # from the mean over states back to the process
            fidelity, error = fidelity + (fidelity - survival) / size, error * (1 + 1 / size)
        images = np.zeros(0)
        if problem.images:
            images = size * mean.of("state").reshape(size, size, size, size).swapaxes(1, 2)
        lowest = self._lowest(mean.parts[0][1])
        return Process(fidelity, survival, images, lowest, (mean.method,), error)

    def _average(self) -> averages.Mean:
        usual = self.cost().seconds
        with self.progress_bar() as bar:
            self._ensemble.on_work = lambda work: bar.update(min(100 * work / usual, 99 - bar.n))
            return averages.by_quadrature(self._ensemble) or averages.by_sampling(self._ensemble)

    def _lowest(self, densities: Tally) -> float:
        """That of the density matrices themselves. A mixture of vectors is positive."""
        if not self._ensemble.mixed:
            return 0.0
        return min(0.0, float(np.linalg.eigvalsh(densities.mean("state"))[0]))
