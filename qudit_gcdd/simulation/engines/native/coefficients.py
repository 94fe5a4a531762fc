"""The operators of the equation on the Gauss nodes, each on as few wires as it acts on.

With U the noise-free propagator of the layer, and C(t) = sum of c_j exp(-z_j t),

    A(t) = U^+ A U,    L(t) = sum of c_j M_j(t),    dM_j/dt = A^+(t) - z_j M_j.

A jump operator J has no memory: it is the term with A = J^+ and L = J / 2. Gamma is the rate of
loss from the levels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qudit_gcdd.linalg.quadrature import Rule
from qudit_gcdd.linalg.tensor import Wires, dagger, extend
from qudit_gcdd.noise.fitting.memory import memory_rule
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.noise.terms import Term
from qudit_gcdd.simulation.evolution import LayerEvolution

Memory = dict[int, np.ndarray]
"""For each term, by number, its memory matrices M_j, stacked."""

_SHIFTS_TRIED = 8
"""A judgement: each eigenvalue tried costs an SVD, and any of them gives the same equation."""

_RANK_ROUNDING = 1e-14
"""Singular values below this share of the norm, some fifty roundings, are zero."""


@dataclass(frozen=True)
class Steps:
    """`count` steps of `length` seconds in a row, from `start` within a layer."""

    start: float
    length: float
    count: int
    rule: Rule

    @property
    def times(self) -> np.ndarray:
        """All nodes, in order."""
        return self.start + self.length * (np.arange(self.count)[:, None] + self.rule.nodes).ravel()


class Dissipator(NamedTuple):
    """One term L rho A - A L rho on every node, where A = left right^+ up to a constant.

    `inner` is L. `number` is the index of the term, or None for spontaneous emission.
    """

    number: int | None
    left: np.ndarray
    right: np.ndarray
    inner: np.ndarray


class Cluster:
    """Wires that no gate of the layer and no term of the noise links to the others."""

    def __init__(
        self, evolution: LayerEvolution, wires: Wires, terms: Sequence[Term], modes: Sequence[Modes]
    ) -> None:
        self.evolution, self.wires, self.modes = evolution, wires, modes
        self.size = math.prod(evolution.dims[wire] for wire in wires)
        own = {number: term for number, term in enumerate(terms) if term.wires[0] in wires}
        self.operators = {n: self._extend(term.operator, term.wires) for n, term in own.items()}
        self.factors = {n: _factors(term, wires, evolution.dims) for n, term in own.items()}
        self.emitters = [own for own in evolution.emitters if own[0] in wires]

    def empty_memory(self) -> Memory:
        """The memory of this layer alone, at its start."""
        shape = (self.size, self.size)
        return {n: np.zeros((len(self.modes[n].rates), *shape), complex) for n in self.operators}

    def evaluate(
        self, steps: Steps, memory: Memory
    ) -> tuple[list[Dissipator], np.ndarray | None, Memory]:
        """The dissipators and Gamma on all nodes, and the memory afterwards."""
        times = steps.times
        unitary = self.evolution.propagator(self.wires, times)
        adjoint = np.ascontiguousarray(dagger(unitary))

        def turned(columns: np.ndarray) -> np.ndarray:
            return (adjoint.reshape(-1, self.size) @ columns).reshape(len(times), self.size, -1)

        dissipators, after, loss = [], {}, None
        for number, operator in self.operators.items():
            source = turned(dagger(operator)) @ unitary
            inner, after[number] = _convolve(source, memory[number], self.modes[number], steps)
            left, right = self.factors[number]
            dissipators.append(Dissipator(number, turned(left), turned(right), inner))
        cells = (times * self.evolution.cells / self.evolution.duration).astype(int)
        for own in self.emitters:
            jumps, rate = (self._extend(x, own) for x in self.evolution.scattering(own, cells))
            for jump in jumps.swapaxes(0, 1):
                lowered = adjoint @ jump
                dissipators.append(Dissipator(None, adjoint, lowered, lowered @ unitary / 2))
            loss = adjoint @ rate @ unitary + (0 if loss is None else loss)
        return dissipators, loss, after

    def _extend(self, operator: np.ndarray, wires: Wires) -> np.ndarray:
        return extend(operator, wires, self.wires, self.evolution.dims)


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
