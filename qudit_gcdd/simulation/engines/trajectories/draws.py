"""Points and weights for an average over independent standard normal numbers."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, roots_hermitenorm

REPLICATES = 16
"""Independent sequences. Their spread gives the standard error, itself to 1 / sqrt(30) = 18%."""

_SOBOL_NUMBERS = 48
"""Sobol points are more even than random ones only in their first few dozen coordinates."""

_WIDENING = 3.0
"""The variance that is added to the leading numbers in all.

An error that goes as x^(2k) is best sampled with the variance 2k + 1. This suits k = 1 and 2,
until trajectories have shown what is better.
"""

_CLEAR, _CAUTION = 3.0, 1.3
"""Deviations at which a variance is half believed, and a factor on it: too narrow costs more."""

_LIGHTEST = 1e-18
"""Nodes of less weight change no digit of a fidelity."""


class Draws(NamedTuple):
    """The numbers (number, trajectory), and the weight and the replicate of each trajectory."""

    numbers: np.ndarray
    weights: np.ndarray
    replicates: np.ndarray

    def part(self, chosen: slice | np.ndarray) -> "Draws":
        """Some of the trajectories."""
        return Draws(self.numbers[:, chosen], self.weights[chosen], self.replicates[chosen])


def quadrature(count: int, order: int) -> Draws:
    """The product of `count` Gauss-Hermite rules."""
    nodes, weights = roots_hermitenorm(order)
    weights = weights / weights.sum()
    nodes, weights = nodes[weights > _LIGHTEST], weights[weights > _LIGHTEST]
    product = np.ravel(reduce(np.multiply.outer, [weights] * count, np.ones(())))
    numbers = np.reshape(np.meshgrid(*[nodes] * count, indexing="ij"), (count, len(product)))
    return Draws(numbers, product, np.zeros(len(product), int)).part(product > _LIGHTEST)


class Sampler:
    """Random points with less variance, in three ways.

    The numbers that matter most come from scrambled Sobol sequences. They are drawn wider than
    they are, and weighted back, since rare large values carry the error of a protected gate. And
    each point comes with its mirror image, which removes all odd orders of the noise exactly.
    """

    def __init__(self, importance: np.ndarray, seed: list[int]) -> None:
        """`importance` is about how many radians each number can add."""
        self._count, self._seeds = len(importance), np.random.SeedSequence(seed).spawn(REPLICATES)
        self._importance = importance
        self._leading = np.argsort(-importance, kind="stable")[:_SOBOL_NUMBERS]
        shares = importance[self._leading] ** 2 / max((importance**2).sum(), 1e-300)
        self._widths = np.sqrt(1 + _WIDENING * shares)

    def adapt(self, draws: Draws, errors: np.ndarray) -> None:
        """Start new sequences that are as wide as the error of these trajectories was.

        The best Gaussian has the variances that the numbers have when weighted by the error
        (the cross-entropy method). Of these, it takes what stands out from their own scatter.
        """
        shares = draws.weights * np.maximum(errors, 0) + 1e-300
        shares /= shares.sum()
        found = draws.numbers**2 @ shares
        scores = np.maximum(found - 1, 0) / (2 * np.linalg.norm(shares))
        excess, old = (found - 1) * scores**2 / (scores**2 + _CLEAR**2), np.zeros(self._count)
        old[self._leading] = self._widths**2 - 1
        excess = np.where(scores > _CLEAR / 2, _CAUTION * np.maximum(excess, old / 2), old / 2)
        self._leading = np.lexsort((-self._importance, -excess))[:_SOBOL_NUMBERS]
        self._widths = np.sqrt(1 + excess[self._leading])
        self._seeds = self._seeds[0].spawn(REPLICATES)

    def pairs(self, start: int, stop: int) -> Draws:
        """The pairs `start` to `stop` of every replicate. They do not depend on other calls."""
        from scipy.stats import qmc

        rows = []
        for seed in self._seeds:
            own = np.array(
                [
                    np.random.default_rng([*seed.generate_state(2), k]).normal(size=self._count)
                    for k in range(start, stop)
                ]
            )
            if self._count:
                sobol = qmc.Sobol(len(self._leading), seed=int(seed.generate_state(1)[0]))
                points = sobol.random_base2((stop - 1).bit_length())[start:stop]
                own[:, self._leading] = self._widths * ndtri(points + 2.0**-31)
            rows.append(own)
        numbers = np.concatenate(rows).T
        wide = numbers[self._leading].T
        weights = np.prod(self._widths * np.exp(wide**2 * (self._widths**-2 - 1) / 2), axis=1)
        replicates = np.repeat(np.arange(REPLICATES), stop - start)
        return Draws(np.hstack([numbers, -numbers]), np.tile(weights, 2), np.tile(replicates, 2))
