"""The operators of the equation on the Gauss nodes, each on as few wires as it acts on.

With U the noise-free propagator of the layer, and C(t) = sum of c_j exp(-z_j t),

    A(t) = U^+ A U,    L(t) = sum of c_j M_j(t),    dM_j/dt = A^+(t) - z_j M_j.

A jump operator J has no memory: it is the term with A = J^+ and L = J / 2. Gamma is the rate of
loss from the levels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qudit_gcdd.linalg.quadrature import Rule, legendre_synthesis
from qudit_gcdd.linalg.tensor import Wires, dagger, extend
from qudit_gcdd.noise.fitting.memory import memory_rule
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.noise.terms import Term
from qudit_gcdd.simulation.engines.picture import Picture
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.problem import Problem

Memory = dict[int, np.ndarray]
"""For each term, by number, its memory matrices M_j, stacked."""

_SHIFTS_TRIED = 8
"""A judgement: each eigenvalue tried costs an SVD, and any of them gives the same equation."""

_RANK_ROUNDING = 1e-14
"""Singular values below this share of the norm, some fifty roundings, are zero."""


@dataclass(frozen=True)
class Steps:
    """`count` steps of `length` seconds in a row, from `start` within a layer.

    If `fine` is not 0, the operators are projected on the rule's polynomials, from so many nodes in
    each cell. Each cluster may then omit the change `omitted` in a step.
    """

    start: float
    length: float
    count: int
    rule: Rule
    fine: int = 0
    omitted: float = 0.0

    @property
    def times(self) -> np.ndarray:
        """All nodes, in order."""
        return self.start + self.length * (np.arange(self.count)[:, None] + self.rule.nodes).ravel()


class Dissipators(NamedTuple):
    """The terms L rho A - A L rho of a cluster, with the axes (node, term, ...), and Gamma.

    `operators` is A and `inner` is L. The cluster's terms come first, and then its jumps.
    """

    operators: np.ndarray
    inner: np.ndarray
    loss: np.ndarray | None


class Cluster:
    """Wires that no gate of the layer and no term of the noise links to the others."""

    def __init__(
        self, problem: Problem, modes: Sequence[Modes], evolution: LayerEvolution, wires: Wires
    ) -> None:
        self._picture = Picture(problem, modes, evolution, wires)
        self.evolution, self.wires, self._terms, self._modes = (
            evolution,
            wires,
            problem.terms,
            modes,
        )
        self.size, self.numbers = self._picture.size, self._picture.numbers
        self.quiet = not self._picture.kernels

    def empty_memory(self) -> Memory:
        """The memory of this layer alone, at its start."""
        shape = (self.size, self.size)
        return {n: np.zeros((len(self._modes[n].rates), *shape), complex) for n in self.numbers}

    def evaluate(self, steps: Steps, memory: Memory) -> tuple[Dissipators, Memory]:
        """The dissipators on all nodes, and the memory afterwards."""
        stack = self._projected(steps) if steps.fine else self._picture.at(steps.times)
        outer = stack[:, : len(self.numbers) + self._picture.jumps]
        inner, after = np.conjugate(outer.swapaxes(2, 3), order="C"), {}
        inner[:, len(self.numbers) :] /= 2
        for row, n in enumerate(self.numbers):
            inner[:, row], after[n] = _convolve(inner[:, row], memory[n], self._modes[n], steps)
        return Dissipators(outer, inner, stack[:, -1] if self._picture.lossy else None), after

    def factors(self, outer: np.ndarray, steps: Steps) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each A in `outer`, thin matrices on the nodes with left right^+ = A + a constant."""
        identity = np.broadcast_to(np.eye(self.size), (len(outer), self.size, self.size))
        found = [(own, identity) for own in outer.swapaxes(0, 1)]
        if not steps.fine:  # a projection has full rank
            rows = dagger(self.evolution.propagator(self.wires, steps.times)).reshape(-1, self.size)
            for row, number in enumerate(self.numbers):
                own = _factors(self._terms[number], self.wires, self.evolution.dims)
                left, right = ((rows @ x).reshape(len(outer), self.size, -1) for x in own)
                found[row] = left, right
        return found

    def _projected(self, steps: Steps) -> np.ndarray:
        cell, order = self.evolution.duration / self.evolution.cells, steps.rule.order
        start, cells = round(steps.start / cell), round(steps.length / cell)
        series = self._picture.projected(
            start, cells, steps.count, order, steps.fine, steps.omitted
        )
        rows = series.reshape(steps.count, order, -1).view(float)
        values = (legendre_synthesis(order) @ rows).view(complex)
        return values.reshape(-1, *series.shape[2:])


def _convolve(
    source: np.ndarray, memory: np.ndarray, modes: Modes, steps: Steps
) -> tuple[np.ndarray, np.ndarray]:
    """L on every node for `source` = A^+, and the M_j after the last step. Step by step,

    L = within A^+ + recall M,    and then    M <- decay M + gather A^+.
    """
    rule = memory_rule(steps.rule, modes, steps.length)
    values = source.reshape(steps.count, len(steps.rule.nodes), -1)
    history = np.concatenate([memory.reshape(1, len(memory), -1), rule.gather @ values])
    for step in range(steps.count):
        history[step + 1] += rule.decay[:, None] * history[step]
    integral = rule.within @ values + rule.recall @ history[:-1]
    return integral.reshape(source.shape), history[-1].reshape(memory.shape)


@lru_cache(maxsize=256)
def _factors(term: Term, wires: Wires, dims: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Thin matrices with left right^+ = A - a constant; the constant drops out of the commutator.

    The constant is the eigenvalue that leaves the lowest rank, which is the cost of the term.
    """
    identity = np.eye(len(term.operator))
    shifts = [0, *np.unique(np.linalg.eigvals(term.operator).round(16))[:_SHIFTS_TRIED]]
    tiny = _RANK_ROUNDING * term.norm
    shift = min(shifts, key=lambda s: np.linalg.matrix_rank(term.operator - s * identity, tiny))
    u, values, vh = np.linalg.svd(extend(term.operator - shift * identity, term.wires, wires, dims))
    rank = max(1, np.count_nonzero(values > tiny))
    return u[:, :rank] * values[:rank], dagger(vh[:rank])
