"""The operators of the noise in the interaction picture of a layer: A(t) = U(t)^+ A U(t).

Held samples leave a small kink in A(t) at each of their edges. An engine need not step through
them: on a step of many samples, A(t) may be replaced by its projection on polynomials. What is left
out is orthogonal to all that is smooth, so it acts only in second order. `roughness.py` bounds it.
Where the samples repeat, a step's projection follows from that of an earlier one.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from qudit_gcdd.linalg.quadrature import gauss_nodes, legendre_analysis, legendre_values
from qudit_gcdd.linalg.tensor import Wires, dagger, extend
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.simulation.engines.roughness import JUMP, LOSS, neglected
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.problem import Problem

_SLAB_ENTRIES = 2**15
"""A judgement: a few stacks of half a megabyte stay in the processor's cache together."""

_KEPT_ENTRIES = 2**21
"""A judgement: 32 MB for the series of all the different steps of samples that repeat."""


class TooRough(Exception):
    """Polynomials do not describe the operators well enough."""


class Picture:
    """The operators on `wires`, which consist of whole blocks and hold their terms entirely.

    They come as a stack (..., operator, n, n): the A of each term in `numbers`, then J^+ for each
    of the `jumps` jump operators, and last the rate of loss if the picture is `lossy`.
    """

    def __init__(
        self, problem: Problem, modes: Sequence[Modes], evolution: LayerEvolution, wires: Wires
    ) -> None:
        self.evolution, self.wires, self._duration = evolution, wires, problem.schedule.duration
        self.size = math.prod(evolution.dims[wire] for wire in wires)
        self.numbers = [n for n, term in enumerate(problem.terms) if term.wires[0] in wires]
        self._emitters = [own for own in evolution.emitters if own[0] in wires]
        self.lossy = bool(self._emitters)
        self.jumps = sum(
            evolution.scattering(e, np.zeros(1, int))[0].shape[1] for e in self._emitters
        )
        self.kernels = [modes[n] for n in self.numbers] + [JUMP] * self.jumps + [LOSS] * self.lossy
        # A term that is the adjoint of the one before it costs nothing.
        distinct: list[np.ndarray] = []
        self._rows, self._adjoints = [], []
        for row, term in enumerate(problem.terms[n] for n in self.numbers):
            operator = self._extend(term.operator, term.wires)
            if distinct and np.array_equal(dagger(operator), distinct[-1]):
                self._adjoints.append(row)
            else:
                distinct.append(operator)
            self._rows.append(len(distinct) - 1)
        self._rows += range(len(distinct), len(distinct) + self.jumps + self.lossy)
        self._known: dict[tuple[int, ...], dict[int, tuple[np.ndarray, np.ndarray]]] = {}
        self._fixed = np.hstack([np.zeros((self.size, 0), complex), *distinct])

    def at(self, times: np.ndarray) -> np.ndarray:
        """The operators at these times."""
        return self._stack(self._turned(times))

    def series(self, start: float, cells: float, count: int, order: int) -> np.ndarray:
        """Legendre coefficients (step, order, ...) on `count` steps in which A(t) is smooth."""
        values = self.at(self._times(start + cells * np.arange(count), cells, order))
        rows = values.reshape(count, order, -1).view(float)
        return (
            (legendre_analysis(order) @ rows).view(complex).reshape(count, order, *values.shape[1:])
        )

    def projected(
        self, start: int, cells: int, count: int, order: int, fine: int, error: float
    ) -> np.ndarray:
        """`series` for steps of many cells, from `fine` nodes in each cell.

        Raises:
            TooRough: If what is left out could change the state by more than `error` in a step.
        """
        starts, cycle = start + cells * np.arange(count), self._cycle
        entries = order * len(self.kernels) * self.size**2
        if cycle and entries * (cycle // math.gcd(cycle, cells)) <= _KEPT_ENTRIES:
            series, bounds = self._repeated(starts, cells, order, fine)
        else:
            series, bounds = self._projections(starts, cells, order, fine)
        if not np.max(bounds) <= error:
            raise TooRough
        return self._stack(series)

    @cached_property
    def _cycle(self) -> int:
        return 0 if self.lossy else self.evolution.repetition(self.wires)

    def _repeated(self, starts: np.ndarray, *grid: int) -> tuple[np.ndarray, np.ndarray]:
        """`_projections` from those within the first cycle: A(t + k T) = U(k T)^+ A(t) U(k T)."""
        offsets = starts % self._cycle
        known = self._known.get(grid, {})
        self._known = {grid: known}
        if new := sorted(set(offsets) - known.keys()):
            found = zip(*self._projections(np.array(new), *grid), strict=True)
            known.update(zip(new, found, strict=True))
        series, bounds = map(np.array, zip(*map(known.__getitem__, offsets), strict=True))
        seconds = (starts - offsets) * (self.evolution.duration / self.evolution.cells)
        turns = self.evolution.propagator(self.wires, seconds)
        half = (series.reshape(len(starts), -1, self.size) @ turns).reshape(*series.shape[:3], -1)
        return (dagger(turns)[:, None] @ half).reshape(series.shape), bounds

    def _projections(
        self, starts: np.ndarray, cells: int, order: int, fine: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each step, the series of the distinct operators, and a bound on what it omits."""
        basis, dt = _pieces(cells, fine, order), self.evolution.duration / self.evolution.cells
        count, times = len(starts), self._times(np.add.outer(starts, np.arange(cells)), 1, fine)
        shape = (self.size, self._rows[-1] + 1, self.size)
        values = np.empty((len(times), *shape), complex)
        slab = max(1, _SLAB_ENTRIES // self.size**2)
        for part in (slice(k, k + slab) for k in range(0, len(times), slab)):
            self._turned(times[part], values[part])
        pieces = legendre_analysis(fine) @ values.reshape(count * cells, fine, -1).view(float)
        pieces = pieces.reshape(count, cells * fine, -1)
        series = basis.T / cells @ pieces
        pieces -= basis @ series
        rest = pieces.reshape(count, cells, fine, -1)
        sums = np.cumsum(rest[:, :, :1], axis=1)

        def norms(stack: np.ndarray) -> np.ndarray:
            squares = np.einsum("skpx,skpx->spx", stack, stack)
            return np.sqrt(squares.reshape(count, -1, *shape[:2], 2 * self.size).sum(axis=(2, 4)))

        left, summed, whole = norms(rest), norms(sums)[:, 0], norms(series[:, :, None])[:, 0]
        bound = sum(
            neglected(
                own, left[..., k], summed[:, k], whole[:, k], cells, order, dt, self._duration
            )
            for own, k in zip(self.kernels, self._rows, strict=True)
        )
        return series.view(complex).reshape(count, order, *shape), np.asarray(bound)

    def _times(self, starts: np.ndarray, cells: float, order: int) -> np.ndarray:
        positions = np.add.outer(starts, cells * gauss_nodes(order)[0]).ravel()
        return positions * (self.evolution.duration / self.evolution.cells)

    def _turned(self, times: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The distinct operators, with the axes (time, row, operator, column)."""
        count, size = len(times), self.size
        unitary = self.evolution.propagator(self.wires, times)
        adjoint = np.conjugate(unitary.swapaxes(1, 2), order="C")
        half = (adjoint.reshape(-1, size) @ self._fixed).reshape(count, size, -1)
        if self.lossy:
            cells, held, loss = self.evolution.cell_at(times), [], np.zeros(unitary.shape, complex)
            for own in self._emitters:
                jumps, rate = (self._extend(x, own) for x in self.evolution.scattering(own, cells))
                held += list(dagger(jumps).swapaxes(0, 1))
                loss += rate
            half = np.concatenate([half, adjoint @ np.concatenate([*held, loss], axis=2)], axis=2)
        out = None if out is None else out.reshape(count, -1, size)
        turned = np.matmul(half.reshape(count, -1, size), unitary, out=out)
        return turned.reshape(count, size, -1, size)

    def _stack(self, distinct: np.ndarray) -> np.ndarray:
        stack = np.take(distinct.swapaxes(-3, -2), self._rows, axis=-3)
        for row in self._adjoints:
            stack[..., row, :, :] = dagger(stack[..., row, :, :])
        return stack

    def _extend(self, operator: np.ndarray, wires: Wires) -> np.ndarray:
        return extend(operator, wires, self.wires, self.evolution.dims)


def worth_projecting(cells: float, fine: int, order: float) -> bool:
    """Whether a step of polynomials has at most half the nodes of its cells."""
    return cells > 1 and cells * fine >= 2 * order


@lru_cache(maxsize=16)
def _pieces(cells: int, fine: int, order: int) -> np.ndarray:
    """[(cell, p), k]: the p-th Legendre coefficient, within a cell, of a step's k-th polynomial."""
    nodes, weights, _ = gauss_nodes((order + fine) // 2 + 1)
    whole = legendre_values((np.arange(cells)[:, None] + nodes) / cells, order)
    return (legendre_values(nodes, fine).T * weights @ whole).reshape(-1, order)
