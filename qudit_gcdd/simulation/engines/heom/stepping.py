"""A hierarchy through time, in the interaction picture of each layer.

With the noise's generator G, every matrix obeys dy/dt = U^+ G[U y U^+] U, so the control itself
costs no accuracy. The stepper is SciPy's DOP853 formula, written out so that the propagators of a
whole step come from one call; one call for each stage would take most of the time.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.integrate import DOP853

from qudit_gcdd.errors import SolverError
from qudit_gcdd.linalg.tensor import dagger, embed
from qudit_gcdd.simulation.evolution import LayerEvolution
from qudit_gcdd.simulation.problem import Problem

STAGES = DOP853.n_stages

_LONGEST = 8.0
"""Radians of the highest frequency in one step. Beyond, the error estimate could miss it."""

_DIVERGED = 1e6
"""The entries of a state are at most 1. One this large has grown exponentially."""


class Stepper:
    """Follows one hierarchy, whose array has the axes (row, column, n and batch).

    Attributes:
        steps: How many steps were tried so far.
    """

    def __init__(self, problem: Problem, generator: sparse.csr_array, error: float) -> None:
        """`generator` is in units of the schedule's duration, and `error` is for all of it."""
        self.problem, self.generator, self.error = problem, generator, error
        self.steps = 0
        self._step = np.inf

    def run(self, states: np.ndarray) -> np.ndarray:
        """The states (mark, batch, D, D) at the marks of all layers."""
        problem, size = self.problem, self.problem.size
        y = np.zeros((size, size, self.generator.shape[0] // size**2 * len(states)), complex)
        y[..., : len(states)] = np.moveaxis(states, 0, -1)
        found = []
        for evolution, bandwidth in zip(problem.evolutions(), problem.bandwidths, strict=True):
            marks, length = problem.marks(evolution), evolution.duration / evolution.cells
            stops = np.union1d(marks, [0] if evolution.smooth else np.arange(evolution.cells))
            longest = _LONGEST / max(bandwidth, 1 / evolution.duration)
            for (start, stop), marked in zip(
                pairwise(stops), np.isin(stops[1:], marks), strict=True
            ):
                emission = _emission(evolution, int(start))
                y = self._cross(evolution, emission, y, start * length, stop * length, longest)
                if marked:
                    found.append(np.moveaxis(y[..., : len(states)], -1, 0).copy())
            y = _turned(_propagators(evolution, np.array(evolution.duration)), y)
        return np.array(found)

    def _cross(
        self,
        evolution: LayerEvolution,
        emission: np.ndarray | None,
        y: np.ndarray,
        time: float,
        stop: float,
        longest: float,
    ) -> np.ndarray:
        """Adaptive steps over a stretch in which the Hamiltonian is smooth."""
        duration = self.problem.schedule.duration
        slopes = np.empty((STAGES, *y.shape), complex)
        flat = slopes.reshape(STAGES, -1).view(float)
        while time < stop:
            count = max(np.ceil((stop - time) / min(self._step, longest)), 1)
            step = (stop - time) / count
            share = step / duration
            unitaries = _propagators(evolution, time + step * DOP853.C)
            for k, (unitary, adjoint) in enumerate(zip(unitaries, dagger(unitaries), strict=True)):
                stage = (share * DOP853.A[k, :k] @ flat[:k]).view(complex).reshape(y.shape)
                stage += y
                stage = _turned(unitary, stage)
                change = self.generator @ stage.reshape(self.generator.shape[0], -1)
                change = change.reshape(y.shape)
                if emission is not None:
                    change += duration * (emission @ stage.reshape(-1, y.shape[2])).reshape(y.shape)
                slopes[k] = _turned(adjoint, change)
            self.steps += 1
            fifth, third = (np.abs(e[:STAGES] @ flat).max() for e in (DOP853.E5, DOP853.E3))
            excess = fifth**2 / (np.hypot(fifth, 0.1 * third) + 1e-300) / self.error
            # Rounding sets a floor under the estimate.
            excess = min(excess, fifth / (1e-14 * np.abs(flat[0]).max() + 1e-300))
            self._step = step * np.clip(0.9 * (excess + 1e-30) ** (-1 / 7), 0.2, 5)
            if excess <= 1:
                y = y + (share * DOP853.B @ flat).view(complex).reshape(y.shape)
                time = stop if count == 1 else time + step
            if not (
                np.abs(y[..., 0]).max() < _DIVERGED and self._step > 1e-14 * evolution.duration
            ):
                raise SolverError(
                    "the hierarchy diverges: the noise is too strong for the depth that it has; "
                    "check the units of its operators"
                )
        return y


def _propagators(evolution: LayerEvolution, times: np.ndarray) -> np.ndarray:
    return evolution.propagator(tuple(range(len(evolution.dims))), times)


def _turned(unitary: np.ndarray, y: np.ndarray) -> np.ndarray:
    """U y U^+ on the first two axes."""
    return unitary.conj() @ (unitary @ y.reshape(len(y), -1)).reshape(y.shape)


def _emission(evolution: LayerEvolution, cell: int) -> np.ndarray | None:
    """The Lindblad terms and the loss that the drive causes in one cell, on rows of a matrix."""
    emitters = evolution.emitters
    if not emitters:
        return None
    parts = [
        [embed(x, own, evolution.dims) for x in evolution.scattering(own, np.array(cell))]
        for own in emitters
    ]
    jumps = np.concatenate([own for own, _ in parts])
    drift = ((dagger(jumps) @ jumps).sum(axis=0) + sum(loss for _, loss in parts)) / 2
    one = np.eye(len(drift))
    total = np.einsum("kac,kbd->abcd", [*jumps, -drift, -one], [*jumps.conj(), one, drift.conj()])
    return total.reshape(one.size, one.size)
