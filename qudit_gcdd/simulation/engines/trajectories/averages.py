"""Choosing the trajectories, and going on until their mean is known well enough."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from qudit_gcdd.simulation.engines.trajectories.draws import REPLICATES, Draws, Sampler, quadrature
from qudit_gcdd.simulation.engines.trajectories.ensemble import Ensemble
from qudit_gcdd.simulation.engines.trajectories.tally import Tally, variance

GOAL, ENOUGH = 0.01, 0.03
"""Standard errors over the infidelity: the aim, and what will do once the work is long."""

USUAL_VECTORS, USUAL_DENSITIES = 512, 64
"""A judgement: about what quadrature or the shots of a run take. It also bounds the rules."""

SAMPLED_VECTORS = 1536
"""For the cost of a sampled fidelity: benchmarks/trajectories.py needs 1024 to 2048 vectors."""

ORDERS = (8, 12, 18, 28, 42, 64, 96, 144, 216, 324, 486, 729, 1094, 1641, 2462, 3693)
"""Gauss-Hermite rules, each half as large again. The first two reach 4.1 and 5.5 deviations."""

_QUADRATURE_UP_TO = 3
"""With four random numbers, the first two rules have 25,000 points, and sampling wins."""

_FIRST_PAIRS, _MOST_PAIRS = 8, 1024
"""Pairs in each replicate. Fewer miss the tails, and judge their own error too kindly."""

_SPARE_SECONDS, _PATIENT_SECONDS = 1.0, 20.0
"""Judgements of nominal work: what nobody waits for, which goes on to `tol`, and what is long."""

_TRIALS, _RESTART = 2, 2.0
"""The sampler adapts, at most twice, if the goal would take 2^2 times the first trajectories."""

_ROUNDING = 1e-14
"""What rounding leaves in a fidelity after some thousand steps."""

_SHOT_SHARE = 0.1
"""The variance allowed in the probabilities, over that of the shots. It widens theirs by 5%."""


class Mean(NamedTuple):
    """A sum of tallies with coefficients, how it was found, and the fidelity's standard error."""

    parts: Sequence[tuple[float, Tally]]
    method: str
    standard_error: float = 0.0

    def of(self, name: str) -> np.ndarray:
        """`Tally.mean`."""
        return reduce(add, (factor * tally.mean(name) for factor, tally in self.parts))

    def partial(self, name: str) -> np.ndarray:
        """`Tally.partial_means`."""
        return reduce(add, (factor * tally.partial_means(name) for factor, tally in self.parts))


def by_quadrature(ensemble: Ensemble) -> Mean | None:
    """Ever higher orders until two agree. None if that would be far more work than sampling."""
    count, problem = len(ensemble.importance), ensemble.problem
    if count > _QUADRATURE_UP_TO or ensemble.walk.random_states:
        return None
    run, each, usual = ensemble.vectors, ensemble.vector_cost.seconds, USUAL_VECTORS
    if ensemble.mixed:
        run, each, usual = ensemble.densities, ensemble.density_cost.seconds, USUAL_DENSITIES
    if not count:
        return Mean([(1.0, run(quadrature(0, 1)))], "No classical noise acts.")
    points = min(max(_SPARE_SECONDS / each, 4 * usual), 3600 * problem.limits.hours / each)
    previous = None
    for order in ORDERS if ORDERS[0] ** count + ORDERS[1] ** count <= points else ():
        draws = quadrature(count, order)
        if (points := points - len(draws.weights)) < 0:
            break
        tally = run(draws)
        fidelities = ensemble.fidelities(tally.mean("overlaps"))
        state = np.zeros(0) if isinstance(tally.state, list) else tally.mean("state").ravel()
        readings = np.r_[tally.partial_means("populations")[0], state, fidelities]
        if previous is not None:
            change = np.abs(readings - previous)
            # A small error is wanted to its own digits. The density matrices hold only `tol`.
            resolved = change[-1] <= GOAL / 10 * abs(1 - fidelities[-1]) + _ROUNDING
            if change.max() <= problem.tol and (resolved or ensemble.mixed):
                how = f"averaged by quadrature, on {len(draws.weights)} points"
                return Mean([(1.0, tally)], f"The classical noise is {how}.")
        previous = readings
    return None


def by_sampling(ensemble: Ensemble) -> Mean:
    """Doubling the trajectories until the standard error is small.

    Density matrices cost far more than vectors. So few are followed, and the vectors of the same
    few are compared with many, which tells how typical they were: a control variate.
    """
    problem, sampler = ensemble.problem, Sampler(ensemble.importance, ensemble.seed)
    batch = max(1, ensemble.walk.batch // (2 * REPLICATES))

    def sampled(run: Callable[[Draws], Tally], start: int, stop: int) -> Tally:
        parts = (sampler.pairs(k, min(k + batch, stop)) for k in range(start, stop, batch))
        return reduce(add, map(run, parts))

    pairs, few = _FIRST_PAIRS // (4 if problem.shots else 1), int(ensemble.mixed)
    for trial in range(_TRIALS + 1):
        draws = sampler.pairs(0, pairs)
        many = ensemble.vectors(draws)
        mean = _combined(ensemble, many, [], "")[0]
        if trial == _TRIALS or _shortfall(ensemble, mean) <= _RESTART:
            break
        sampler.adapt(draws, np.concatenate(many.errors))

    runs = [ensemble.densities, ensemble.vectors] if few else []
    small = [sampled(run, 0, few) for run in runs]
    while True:
        how = f"The classical noise is sampled, in {2 * REPLICATES * pairs} trajectories"
        how += f" and {2 * REPLICATES * few} density matrices." if few else "."
        mean, too_few = _combined(ensemble, many, small, how)
        too_few = too_few and few < pairs
        work = pairs * ensemble.vector_cost.seconds, few * ensemble.density_cost.seconds
        if 2 * REPLICATES * (sum(work) + work[too_few]) > _worth(ensemble, mean):
            return mean
        if too_few:
            small = [old + sampled(run, few, 2 * few) for old, run in zip(small, runs, strict=True)]
            few *= 2
        elif pairs < _MOST_PAIRS:
            many += sampled(ensemble.vectors, pairs, 2 * pairs)
            pairs *= 2
        else:
            return mean


def _combined(
    ensemble: Ensemble, many: Tally, small: Sequence[Tally], method: str
) -> tuple[Mean, bool]:
    """The mean, and whether most of its variance comes from the few density matrices."""
    parts, too_few = [(1.0, many)], False
    if small:
        full, same, large = (ensemble.fidelities(t.partial_means("finals")) for t in (*small, many))
        # The classical error counts only as far as the state outlasts the rest of the noise.
        slope = np.cov(full[1:], same[1:])[0, 1] / (np.var(same[1:], ddof=1) + _ROUNDING**2)
        slope = float(np.clip(slope, 0, 1))
        parts = [(1.0, small[0]), (slope, many), (-slope, small[1])]
        name = "populations" if ensemble.problem.shots else "finals"
        full, same, large = (tally.partial_means(name) for tally in (*small, many))
        too_few = variance(full - slope * same) > variance(slope * large)
    fidelities = ensemble.fidelities(Mean(parts, method).partial("finals"))
    return Mean(parts, method, math.sqrt(variance(fidelities))), too_few


def _shortfall(ensemble: Ensemble, mean: Mean) -> float:
    """The standard error over the one that is aimed at."""
    problem = ensemble.problem
    if problem.shots:
        probabilities = mean.partial("populations")
        spread = float(np.abs(probabilities[0] * (1 - probabilities[0])).sum()) / problem.shots
        return math.sqrt(variance(probabilities) / (_SHOT_SHARE * spread + _ROUNDING**2))
    error = abs(1 - ensemble.fidelities(mean.partial("finals"))[0])
    floor = problem.tol * GOAL if len(mean.parts) > 1 else _ROUNDING
    return mean.standard_error / (GOAL * error + floor)


def _worth(ensemble: Ensemble, mean: Mean) -> float:
    """The nominal seconds in all that a better mean than this is worth."""
    problem, shortfall = ensemble.problem, _shortfall(ensemble, mean)
    within_tol = 3 * mean.standard_error <= problem.tol and not problem.shots
    if shortfall <= 1:
        return 0.0 if within_tol or problem.shots else _SPARE_SECONDS
    allowed = 3600 * problem.limits.hours
    return min(_PATIENT_SECONDS, allowed) if within_tol or shortfall <= ENOUGH / GOAL else allowed
