"""The fidelity of a state, and of a whole channel, under noise."""

import math
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import DensityMatrix

from qudit_gcdd import _checks
from qudit_gcdd.control.tensor import basis_indices, dagger, kron, partial_trace, reorder
from qudit_gcdd.errors import SolverError
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.schedule.control_errors import ControlErrors, with_control_errors
from qudit_gcdd.simulation.equation import Equation, Subject
from qudit_gcdd.simulation.report import Report
from qudit_gcdd.simulation.solver import Limits, Solver, check_density_size
from qudit_gcdd.simulation.states import from_real, split_product, state_factor
from qudit_gcdd.simulation.validity import warn_if_negative

_POINTS = 64
_POINTS_UP_TO = 243


def verify(
    schedule: Subject,
    noise: NoiseModel | None = None,
    initial_state: Any = None,
    engine: str | None = None,
    tol: float = 1e-6,
    *,
    control_errors: ControlErrors | None = None,
    limits: Limits | None = None,
    progress: bool = False,
) -> Report:
    """Solve the Redfield equation, and compare the state with the one the circuit asks for.

    Args:
        schedule: A schedule, or a pulse program, whose samples are then simulated as they are.
        noise: The noise on the physical sites, or None.
        initial_state: A vector, a density matrix, a Qiskit state or a string of digits, in the
            order of the circuit's wires. By default every wire is in level 0.
        engine: "qiskit-dynamics", the default where it is installed, or "native".
        tol: The error allowed in the fidelity, from 1e-10 to 0.1.
        control_errors: Errors of the drive, for a pulse program.
        limits: The time and memory above which the work is refused.
        progress: Whether to show a progress bar.

    Warns:
        PositivityWarning: If the state gets an eigenvalue below -tol.
    """
    subject = with_control_errors(schedule, control_errors)
    solver = Solver(subject, noise, engine, tol, limits, progress)
    dims = solver.schedule.circuit_dims
    check_density_size(f"a register of {len(dims)} wires", dims)
    factor = state_factor(initial_state, dims)
    equations = solver.equations(_POINTS)
    factors = split_product(factor, dims, [equation.wires for equation in equations])
    if factors is None:
        equations, factors = solver.equations(_POINTS, [solver.schedule.initial_layout]), [factor]
    if any(equation.size > _POINTS_UP_TO for equation in equations):
        for equation in equations:
            equation.points = 1
    solver.admit(equations)
    histories = [evolve_state(solver, *pair) for pair in zip(equations, factors, strict=True)]

    order = [wire for equation in equations for wire in equation.wires]
    state = kron([history.state for history in histories])
    state = reorder(state, [dims[wire] for wire in order], np.argsort(order).tolist())
    lowest = min(history.lowest for history in histories)
    warn_if_negative(lowest, solver.tol)
    lossy = any(equation.scatters for equation in equations)
    return Report(
        times=_checks.frozen(histories[0].times, float),
        fidelities=_checks.frozen(np.prod([h.fidelities for h in histories], axis=0), float),
        final_state=DensityMatrix(state, dims=dims),
        engine=solver.engine,
        tol=solver.tol,
        min_eigenvalue=lowest,
        leakage=1 - float(np.trace(state).real) if lossy else 0.0,
    )


def gate_fidelity(
    schedule: Subject,
    noise: NoiseModel | None = None,
    engine: str | None = "native",
    tol: float = 1e-6,
    *,
    control_errors: ControlErrors | None = None,
    limits: Limits | None = None,
    progress: bool = False,
) -> float:
    """The average gate fidelity: the state fidelity, averaged over all pure initial states.

    The arguments are those of `verify`, but the default engine is the native one, because a
    channel costs as much as D^2 states.

    Warns:
        PositivityWarning: If the channel's Choi state has an eigenvalue below -tol.
    """
    subject = with_control_errors(schedule, control_errors)
    solver = Solver(subject, noise, engine, tol, limits, progress)
    equations = solver.equations(points=1)
    solver.admit(equations, channel=True)
    process, survival, lowest = zip(*(_channel(solver, e) for e in equations), strict=True)
    warn_if_negative(min(lowest), solver.tol)
    weight = 1 / (math.prod(solver.schedule.circuit_dims) + 1)
    return (1 - weight) * math.prod(process) + weight * math.prod(survival)


class History(NamedTuple):
    """One equation's fidelity against time, its final state, and its lowest eigenvalue."""

    times: np.ndarray
    fidelities: np.ndarray
    state: np.ndarray
    lowest: float


def evolve_state(solver: Solver, equation: Equation, factor: np.ndarray) -> History:
    """Follow the state `factor factor^+` of the equation's wires. Spare sites start in level 0."""
    places = _places(equation)
    amplitudes = np.linalg.norm(factor, axis=0)
    # The ideal state's eigenvectors, once for every state of the spare sites.
    ideal: np.ndarray = np.zeros((equation.size, len(places), factor.shape[1]), dtype=complex)
    ideal[places, np.arange(len(places))[:, None]] = factor / amplitudes
    state = (ideal[:, 0] * amplitudes**2) @ dagger(ideal[:, 0])
    ideal = ideal.reshape(equation.size, -1)
    times, fidelities, lowest = [np.zeros(1)], [np.ones(1)], 0.0
    for segment, offsets, states in solver.snapshots(equation, state[None]):
        _require_finite(states)
        target = ideal
        if not segment.exact:
            target = segment.rewind(segment.advance(ideal, offsets, ideal=True), offsets)
        overlaps = dagger(target) @ states[:, 0] @ target
        overlaps = partial_trace(overlaps, [0], [factor.shape[1], len(places)])
        times.append(segment.start + offsets)
        fidelities.append(_uhlmann(amplitudes, overlaps))
        if not equation.unitary:
            lowest = min(lowest, float(np.linalg.eigvalsh(states).min()))
        if math.isclose(offsets[-1], segment.duration, rel_tol=1e-13):
            ideal = segment.advance(ideal, offsets[-1], ideal=True)
            state = segment.finish(states[-1, 0])
    state = partial_trace(state, equation.last, equation.dims)
    return History(np.concatenate(times), np.concatenate(fidelities), state, lowest)


def _uhlmann(amplitudes: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The fidelity of `states` with diag(amplitudes^2), as a sum of singular values.

    That form never squares a small population. A negative eigenvalue, which is reported, counts
    with its sign.
    """
    values, vectors = np.linalg.eigh(states)
    roots = amplitudes[:, None] * vectors * np.sqrt(np.abs(values))[..., None, :]
    parts = (roots * (sign * values > 0)[..., None, :] for sign in (1, -1))
    root = np.subtract(*(np.linalg.svd(part, compute_uv=False).sum(axis=-1) for part in parts))
    return root * np.abs(root)


def _channel(solver: Solver, equation: Equation) -> tuple[float, float, float]:
    """One equation's process fidelity, its survival probability, and its lowest Choi eigenvalue."""
    places = _places(equation)
    size, own = equation.size, places.shape[1]
    inputs = np.zeros((own, own, size, size))
    inputs[np.arange(own)[:, None], np.arange(own), places[0, :, None], places[0]] = 1
    outputs = from_real(inputs.reshape(-1, size, size))
    ideal = np.eye(size, dtype=complex)
    for segment, offsets, states in solver.snapshots(equation, outputs):
        if math.isclose(offsets[-1], segment.duration, rel_tol=1e-13):
            ideal = segment.advance(ideal, offsets[-1], ideal=True)
            outputs = segment.finish(states[-1])
    _require_finite(outputs)
    errors = (dagger(ideal) @ outputs @ ideal).reshape(own, own, size, size)
    errors = partial_trace(errors, equation.first, equation.dims)
    # From the images of the Hermitian basis to those of |i><j|.
    errors = (0.5 - 0.5j) * errors + (0.5 + 0.5j) * errors.swapaxes(0, 1)
    choi = errors.swapaxes(1, 2).reshape(own * own, own * own) / own
    process = np.einsum("ijij", errors).real / own**2
    return float(process), float(np.trace(choi).real), float(np.linalg.eigvalsh(choi)[0])


def _places(equation: Equation) -> np.ndarray:
    """[s, i]: the register's index for state s of the spare sites and i of the circuit's wires."""
    return np.add.outer(
        *(basis_indices(w, equation.dims) for w in (equation.spare, equation.first))
    )


def _require_finite(states: np.ndarray) -> None:
    if not np.abs(states).max() < 1e3:
        raise SolverError(
            "the Redfield equation diverges: the noise is far too strong for a second-order "
            "equation; check the units of its operators"
        )
