"""The fidelity of a state, and of a whole channel, under noise."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix

from qudit_gcdd import _checks
from qudit_gcdd.linalg.averages import average_error
from qudit_gcdd.linalg.tensor import kron, reorder
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.control_errors import ControlErrors, with_control_errors
from qudit_gcdd.pulses.program import Subject
from qudit_gcdd.simulation.limits import Limits, check_density_size
from qudit_gcdd.simulation.report import Report
from qudit_gcdd.simulation.solver import EngineChoice, Solver
from qudit_gcdd.simulation.states import split_product, state_factor

_POINTS = 64
"""Reported times, enough to draw a curve."""

_POINTS_UP_TO = 243
"""Above five qutrits, the eigenvalues at each reported time would cost more than the solution."""


def verify(
    schedule: Subject,
    noise: NoiseModel | None = None,
    initial_state: Any = None,
    engine: EngineChoice = None,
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
    problems = solver.problems(points=_POINTS)
    factors = split_product(factor, dims, [problem.wires for problem in problems])
    if factors is None:
        problems = solver.problems([solver.schedule.initial_layout], points=_POINTS)
        factors = [factor]
    if any(problem.size > _POINTS_UP_TO for problem in problems):
        problems = [replace(problem, points=1) for problem in problems]
    histories = solver.histories(problems, factors)

    order = [wire for problem in problems for wire in problem.wires]
    state = kron([history.state for history in histories])
    state = reorder(state, [dims[wire] for wire in order], np.argsort(order).tolist())
    lowest = min(history.lowest for history in histories)
    lossy = any(problem.scatters for problem in problems)
    return Report(
        times=_checks.frozen(histories[0].times, float),
        fidelities=_checks.frozen(np.prod([h.fidelities for h in histories], axis=0), float),
        final_state=DensityMatrix(state, dims=dims),
        engine=solver.engine.name,
        tol=solver.tol,
        min_eigenvalue=lowest,
        leakage=1 - float(np.trace(state).real) if lossy else 0.0,
        notes=tuple(subject.model.left_out(subject)) if isinstance(subject, PulseProgram) else (),
    )


def gate_fidelity(
    schedule: Subject,
    noise: NoiseModel | None = None,
    engine: EngineChoice = "native",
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
    processes = solver.processes(solver.problems(channel=True))
    error = 1 - math.prod(process.fidelity for process in processes)
    loss = 1 - math.prod(process.survival for process in processes)
    return 1 - average_error(solver.schedule.circuit_dims, error, loss)
