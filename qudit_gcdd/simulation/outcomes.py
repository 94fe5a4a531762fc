"""The probabilities of measured outcomes, for `backend.run`."""

from collections.abc import Sequence

import numpy as np

from qudit_gcdd.errors import SizeLimitError
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.simulation.equation import Equation, Subject
from qudit_gcdd.simulation.fidelity import evolve_state
from qudit_gcdd.simulation.solver import Limits, Solver
from qudit_gcdd.simulation.states import state_factor
from qudit_gcdd.simulation.validity import warn_if_negative

MAX_AMPLITUDES = 2**24
"""The longest state vector that is followed when there is no noise."""


def outcome_probabilities(
    subject: Subject, noise: NoiseModel | None, tol: float, limits: Limits | None, progress: bool
) -> list[tuple[tuple[int, ...], np.ndarray]]:
    """The distribution of levels at the end, from all zeros, by the native engine.

    Returns:
        For each group of the circuit's wires that is independent of the others, the wires and an
        array with one axis per wire, in the same order. Leakage makes its sum less than one, and
        the Redfield equation can make an entry negative, with a warning.
    """
    solver = Solver(subject, noise, "native", tol, limits, progress)
    equations = solver.equations(points=1)
    solver.admit([equation for equation in equations if not equation.unitary])
    for equation in equations:
        if equation.size > MAX_AMPLITUDES:
            raise SizeLimitError(
                f"the state of {len(equation.sites)} linked sites is too large to simulate: the "
                f"limit without noise is {MAX_AMPLITUDES} amplitudes. estimate_infidelity works "
                f"at any size"
            )
    results, lowest = [], 0.0
    for equation in equations:
        dims = tuple(equation.dims[position] for position in equation.last)
        if equation.unitary:
            probabilities = _marginal(_final_vector(equation), equation.last, equation.dims)
        else:
            history = evolve_state(solver, equation, state_factor(None, dims))
            lowest = min(lowest, history.lowest)
            probabilities = np.diag(history.state).real.reshape(dims[::-1]).T
        results.append((equation.wires, probabilities))
    warn_if_negative(lowest, solver.tol)
    return results


def _final_vector(equation: Equation) -> np.ndarray:
    vector = state_factor(None, equation.dims)
    for segment in equation.segments():
        vector = segment.advance(vector, np.array(segment.duration))
    return vector


def _marginal(vector: np.ndarray, keep: Sequence[int], dims: Sequence[int]) -> np.ndarray:
    probabilities = np.moveaxis(np.abs(vector.reshape(dims[::-1]).T) ** 2, keep, range(len(keep)))
    return probabilities.sum(axis=tuple(range(len(keep), len(dims))))
