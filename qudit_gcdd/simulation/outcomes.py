"""The probabilities of measured outcomes, for `backend.run`."""

from collections.abc import Sequence

import numpy as np

from qudit_gcdd.errors import SizeLimitError
from qudit_gcdd.simulation.limits import WAY_FORWARD
from qudit_gcdd.simulation.problem import Problem
from qudit_gcdd.simulation.solver import Solver
from qudit_gcdd.simulation.states import MAX_AMPLITUDES, state_factor


def outcome_probabilities(solver: Solver, shots: int) -> list[tuple[tuple[int, ...], np.ndarray]]:
    """The distribution of levels at the end, from all zeros, well enough to draw `shots` from.

    Returns:
        For each group of the circuit's wires that is independent of the others, the wires and an
        array with one axis per wire, in the same order. Leakage makes its sum less than one, and
        the Redfield equation can make an entry negative, with a warning.
    """
    problems = solver.problems(shots=shots)
    for problem in problems:
        if problem.unitary and problem.size > MAX_AMPLITUDES:
            raise SizeLimitError(
                f"{problem.title} is too large to simulate: the limit without noise is "
                f"{MAX_AMPLITUDES} amplitudes. {WAY_FORWARD}"
            )
    noisy = [problem for problem in problems if not problem.unitary]
    histories = dict(zip(noisy, solver.histories(noisy, [None] * len(noisy)), strict=True))
    results = []
    for problem in problems:
        if problem.unitary:
            probabilities = _marginal(_final_vector(problem), problem.last, problem.dims)
        else:
            shape = [problem.dims[position] for position in reversed(problem.last)]
            probabilities = histories[problem].state.diagonal().real.reshape(shape).T
        results.append((problem.wires, probabilities))
    return results


def _final_vector(problem: Problem) -> np.ndarray:
    vector = state_factor(None, problem.dims)
    for evolution in problem.evolutions():
        vector = evolution.advance(vector, np.array(evolution.duration))
    return vector


def _marginal(vector: np.ndarray, keep: Sequence[int], dims: Sequence[int]) -> np.ndarray:
    probabilities = np.moveaxis(np.abs(vector.reshape(dims[::-1]).T) ** 2, keep, range(len(keep)))
    return probabilities.sum(axis=tuple(range(len(keep), len(dims))))
