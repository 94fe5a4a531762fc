"""Weighted sums over trajectories, and the means and standard errors that follow from them."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from qudit_gcdd.simulation.engines.trajectories.draws import REPLICATES, Draws


@dataclass(frozen=True)
class Tally:
    """Sums of quantities that are linear in the state. For a channel, the state is its Choi state.

    Attributes:
        weights: The total weight of each replicate.
        finals: For each replicate, the last of `overlaps`.
        populations: For each replicate, the final probabilities. Their sum is the survival.
        overlaps: At each reported time, the state between the eigenvectors of the ideal one.
        state: The final state, if it is wanted: a matrix, or a list of factors R of terms R R^+.
        errors: For each batch of vectors, the infidelity of each trajectory.
    """

    weights: np.ndarray
    finals: np.ndarray
    populations: np.ndarray
    overlaps: np.ndarray
    state: Any
    errors: list[np.ndarray] = field(default_factory=list)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def mean(self, name: str) -> np.ndarray:
        """The mean of `overlaps` or `state`."""
        return getattr(self, name) / self.weights.sum()

    def partial_means(self, name: str) -> np.ndarray:
        """The mean of `finals` or `populations`, then the same without each replicate in turn."""
        sums = getattr(self, name)
        kept = np.vstack([np.ones(REPLICATES), 1 - np.eye(REPLICATES)])
        totals = kept @ self.weights
        return np.tensordot(kept / np.where(totals, totals, 1)[:, None], sums, 1)


def by_replicate(draws: Draws) -> np.ndarray:
    """[r, k]: the weight of trajectory k if it belongs to the replicate r."""
    return (np.arange(REPLICATES)[:, None] == draws.replicates) * draws.weights


def variance(partial_means: np.ndarray) -> float:
    """The jackknife's variance of a mean, summed over its entries."""
    return float((REPLICATES - 1) * np.var(partial_means[1:], axis=0).sum())
