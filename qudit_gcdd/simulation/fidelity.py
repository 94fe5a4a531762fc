"""The fidelity of a state and of a channel under noise, and the channel itself."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, SuperOp

from qudit_gcdd import _checks
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import SizeLimitError
from qudit_gcdd.linalg.averages import average_error
from qudit_gcdd.linalg.tensor import kron, reorder
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.control_errors import ControlErrors, with_control_errors
from qudit_gcdd.pulses.program import Subject
from qudit_gcdd.simulation.limits import WAY_FORWARD, Limits, check_density_size
from qudit_gcdd.simulation.problem import Problem
from qudit_gcdd.simulation.report import GateFidelity, Report
from qudit_gcdd.simulation.solver import EngineChoice, Solver, default_engine
from qudit_gcdd.simulation.states import split_product, state_factor

_POINTS = 64
"""Reported times, enough to draw a curve."""

_POINTS_UP_TO = 243
"""Above five qutrits, the eigenvalues at each reported time would cost more than the solution."""


_LARGEST_REGISTER = 2**17
"""Ten qutrits. Its state vector is split into the linked groups by singular values."""


@one_thread
def verify(
    schedule: Subject,
    noise: NoiseModel | None = None,
    initial_state: Any = None,
    engine: EngineChoice = None,
    tol: float = 1e-6,
    *,
    control_errors: ControlErrors | None = None,
    limits: Limits | None = None,
    progress: bool | None = None,
    seed: int | None = None,
) -> Report:
    """Follow a state under noise, and compare it with the one that the circuit asks for.

    Args:
        schedule: A schedule, or a pulse program, whose samples are then simulated as they are.
        noise: The noise on the physical sites, or None for no noise at all.
        initial_state: A vector, a density matrix, a Qiskit state or a string of digits, in the
            order of the circuit's wires. By default every wire is in level 0.
        engine: "qiskit-dynamics" or "native" for the Redfield equation, "trajectories" for all
            orders of classical noise, "heom" for all orders of quantum baths. The default is
            "trajectories" where the Redfield equation cannot be trusted with the classical noise.
            Elsewhere it is "qiskit-dynamics" if that is installed, and else "native".
        tol: The error allowed in the fidelity, from 1e-10 to 0.1. Where noise is sampled, the
            report's `standard_error` comes on top: 1% of the infidelity, or 3% in long runs.
        control_errors: Errors of the drive, for a pulse program.
        limits: The time and memory above which the work is refused.
        progress: Whether to show a progress bar. By default long work shows one in a terminal or
            a notebook, and says first how long it will take.
        seed: For sampling the noise. The result is the same every time, also with None.

    Warns:
        PositivityWarning: If the state gets an eigenvalue below -tol.
        SlowNoiseWarning: If the Redfield equation is used where it cannot be trusted.
    """
    subject = with_control_errors(schedule, control_errors)
    solver = Solver(subject, noise, engine, tol, limits, progress, seed, default_engine())
    return state_report(solver, initial_state)


def state_report(solver: Solver, initial_state: Any) -> Report:
    """`verify`, with its other arguments in `solver`."""
    subject, dims = solver.subject, solver.schedule.circuit_dims
    if math.prod(dims) > _LARGEST_REGISTER:
        raise SizeLimitError(
            f"a register of {len(dims)} wires is too large to simulate: verify takes states up to "
            f"dimension {_LARGEST_REGISTER}. {WAY_FORWARD}"
        )
    factor = state_factor(initial_state, dims)
    task = {"points": _POINTS, "rank": factor.shape[1]}
    problems = solver.problems((), **task)
    factors = split_product(factor, dims, [problem.wires for problem in problems])
    if factors is None:
        problems, factors = solver.problems([solver.schedule.initial_layout], **task), [factor]
    if any(problem.size > _POINTS_UP_TO for problem in problems):
        problems = [replace(problem, points=1) for problem in problems]
    histories = solver.histories(problems, factors)

    survival = math.prod(float(history.state.diagonal().real.sum()) for history in histories)
    fidelities = _at_most_one(np.prod([h.fidelities for h in histories], axis=0), solver.tol)
    wires = [wire for problem in problems for wire in problem.wires]
    state = partial(_joined_state, [history.state for history in histories], wires, dims)
    return Report(
        times=_checks.frozen(histories[0].times, float),
        fidelities=_checks.frozen(fidelities, float),
        final_state=state,
        engine=solver.engine.name,
        tol=solver.tol,
        min_eigenvalue=min(history.lowest for history in histories),
        leakage=1 - survival if any(problem.scatters for problem in problems) else 0.0,
        standard_error=_product_error([(h.fidelities[-1], h.standard_error) for h in histories]),
        notes=(
            *(subject.model.left_out(subject) if isinstance(subject, PulseProgram) else ()),
            *solver.notes,
        ),
    )


@one_thread
def gate_fidelity(
    schedule: Subject,
    noise: NoiseModel | None = None,
    engine: EngineChoice = None,
    tol: float = 1e-6,
    *,
    control_errors: ControlErrors | None = None,
    limits: Limits | None = None,
    progress: bool | None = None,
    seed: int | None = None,
) -> GateFidelity:
    """The average gate fidelity: the state fidelity, averaged over all pure initial states.

    The arguments and warnings are those of `verify`. But the default for the Redfield equation is
    the native engine, because a channel costs as much as D^2 states. The result is a float with
    the attributes `engine`, `standard_error` and `notes`.
    """
    subject = with_control_errors(schedule, control_errors)
    solver = Solver(subject, noise, engine, tol, limits, progress, seed)
    processes, dims = solver.processes(solver.problems(channel=True)), solver.schedule.circuit_dims
    error = 1 - math.prod(process.fidelity for process in processes)
    loss = 1 - math.prod(process.survival for process in processes)
    spread = _product_error([(process.fidelity, process.standard_error) for process in processes])
    return GateFidelity(
        float(_at_most_one(1 - average_error(dims, error, loss), solver.tol)),
        solver.engine.name,
        average_error(dims, spread),
        tuple(solver.notes),
    )


@one_thread
def process_matrix(
    schedule: Subject,
    noise: NoiseModel | None = None,
    engine: EngineChoice = None,
    tol: float = 1e-6,
    *,
    control_errors: ControlErrors | None = None,
    limits: Limits | None = None,
    progress: bool | None = None,
    seed: int | None = None,
) -> SuperOp:
    """The whole channel on the circuit's wires and in their order, the gates included.

    The arguments and warnings are those of `gate_fidelity`. If atoms can be lost, the channel
    lowers the trace. Where noise is sampled, its entries are known to about 1% of the infidelity.

    >>> from qudit_gcdd import QuditCircuit, transpile
    >>> qc = QuditCircuit([2, 3])
    >>> qc.csum(0, 1)
    >>> process_matrix(transpile(qc)) == SuperOp(qc.to_operator())
    True
    """
    subject = with_control_errors(schedule, control_errors)
    solver = Solver(subject, noise, engine, tol, limits, progress, seed)
    dims = solver.schedule.circuit_dims
    check_density_size(f"the channel of {len(dims)} wires", dims * 2)
    problems = solver.problems(channel=True, images=True)
    # A superoperator acts on the wires of the rows of a state, and above them those of its columns.
    parts = [
        p.images.transpose(3, 2, 1, 0).reshape(len(p.images) ** 2, -1)
        for p in solver.processes(problems)
    ]
    matrix = _in_order(kron(parts), _doubled_wires(problems, len(dims)), dims * 2)
    return SuperOp(matrix, input_dims=dims, output_dims=dims)


def _doubled_wires(problems: Sequence[Problem], count: int) -> list[int]:
    return [wire + side for problem in problems for side in (0, count) for wire in problem.wires]


def _in_order(operator: np.ndarray, wires: Sequence[int], dims: Sequence[int]) -> np.ndarray:
    """An operator on `wires`, which are all wires in some order, in their increasing order."""
    return reorder(operator, [dims[wire] for wire in wires], np.argsort(wires).tolist())


def _joined_state(
    parts: Sequence[Any], wires: Sequence[int], dims: tuple[int, ...]
) -> DensityMatrix:
    if (size := 16 * math.prod(dims) ** 2) > _checks.MAX_ARRAY_BYTES:
        raise SizeLimitError(
            f"the final state of {len(dims)} wires is too large as a density matrix: it needs "
            f"{size / 1e9:.3g} GB, and the limit is {_checks.MAX_ARRAY_BYTES / 1e9:.3g} GB"
        )
    return DensityMatrix(_in_order(kron([np.asarray(p) for p in parts]), wires, dims), dims=dims)


def _at_most_one(fidelity: Any, tol: float) -> np.ndarray:
    """An excess within `tol` is the solver's own error. A larger one stays, with a warning."""
    return np.where(fidelity <= 1 + tol, np.minimum(fidelity, 1), fidelity)


def _product_error(factors: Sequence[tuple[float, float]]) -> float:
    """The standard error of a product of independent (mean, standard error)."""
    whole = math.prod(mean for mean, _ in factors)
    return math.hypot(*(error * whole / mean for mean, error in factors if error))
