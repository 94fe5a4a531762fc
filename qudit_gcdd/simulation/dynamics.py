"""The engine that hands the whole equation to qiskit-dynamics.

The memory integrals are variables of the differential equation, next to the state, so this engine
shares no quadrature and no stepping with the native one. Without noise it integrates the
laboratory Hamiltonian itself.
"""

import gc
import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from qudit_gcdd._optional import require
from qudit_gcdd.control.tensor import dagger, embed
from qudit_gcdd.errors import SolverError
from qudit_gcdd.simulation.engine import Cost, Snapshot
from qudit_gcdd.simulation.equation import Equation
from qudit_gcdd.simulation.segments import Segment

_UNCOLLECTED = 2**19

Derivative = Callable[[float, int, np.ndarray], np.ndarray]


def cost(equation: Equation, batch: int) -> Cost:
    """Rough time and memory, from the number of steps and the size of the variables."""
    terms, size = len(equation.terms) + 9 * len(equation.sites) * equation.scatters, equation.size
    rates = np.concatenate([np.zeros(0), *(modes.rates for modes in equation.modes)])
    variables = (1 if equation.unitary else batch + len(rates)) * size**2
    products = 4 if equation.unitary else terms * (3 + 2 * batch)
    per_call = 1e-4 + 2.5e-8 * variables + products * 8 * size**3 / 3e10
    steps = sum(
        _steps(segment, bandwidth) + len(equation.marks(segment))
        for segment, bandwidth in zip(equation.segments(), equation.bandwidths, strict=True)
    )
    # An explicit stepper must also follow the fastest exponential, and the noise itself.
    stiffness = np.abs(rates).max(initial=0) + equation.noise_rate
    steps = max(steps / 2, stiffness * equation.schedule.duration / 5)
    return Cost(
        13 * steps * per_call,
        16 * (24 * (variables + _UNCOLLECTED) + (4 + batch) * terms * size**2),
    )


def integrate(equation: Equation, states: np.ndarray) -> Iterator[Snapshot]:
    """Evolve a stack of Hermitian matrices, and report them at every mark."""
    return (_integrate_unitary if equation.unitary else _integrate_redfield)(equation, states)


def _integrate_unitary(equation: Equation, states: np.ndarray) -> Iterator[Snapshot]:
    identity = np.eye(equation.size, dtype=complex)
    for segment, bandwidth in zip(equation.segments(), equation.bandwidths, strict=True):

        def schroedinger(t: float, cell: int, u: np.ndarray, s: Segment = segment) -> np.ndarray:
            return -1j * s.hamiltonian(t, cell) @ u

        for time, unitary in _solve(equation, segment, bandwidth, schroedinger, identity):
            # Rounding apart, this removes only the drift in the norm that the stepper leaves.
            left, _, right = np.linalg.svd(segment.rewind(unitary, time))
            current = left @ right @ states @ dagger(left @ right)
            yield Snapshot(segment, time[None], current[None])
        states = segment.finish(current)


def _integrate_redfield(equation: Equation, states: np.ndarray) -> Iterator[Snapshot]:
    redfield = _Redfield(equation, len(states))
    variables = np.concatenate([states, np.zeros((len(redfield.rates), *states.shape[1:]))])
    for segment, bandwidth in zip(equation.segments(), equation.bandwidths, strict=True):
        derivative = redfield.derivative(segment)
        for time, current in _solve(equation, segment, bandwidth, derivative, variables):
            yield Snapshot(segment, time[None], current[None, : len(states)])
        variables = segment.finish(current)


class _Redfield:
    """The right-hand side, for a stack of states followed by one matrix per exponential."""

    def __init__(self, equation: Equation, batch: int) -> None:
        self.batch, self.dims = batch, equation.dims
        terms, modes = equation.terms, equation.modes
        operators = [embed(term.operator, term.wires, self.dims) for term in terms]
        self.operators = np.reshape(operators, (len(terms), equation.size, equation.size))
        self.owner = np.repeat(np.arange(len(terms)), [len(m.rates) for m in modes])
        self.rates = np.concatenate([np.zeros(0), *(m.rates for m in modes)])
        weights = np.concatenate([np.zeros(0), *(m.weights for m in modes)])
        # Each variable is scaled to the change in the state that an error in it would cause.
        lifetime = 1 / (np.abs(self.rates) + 1 / equation.schedule.duration)
        scale = lifetime * np.array([term.norm for term in terms])[self.owner]
        self.feed = weights * scale
        self.collect = (self.owner == np.arange(len(terms))[:, None]) / scale + 0j

    def derivative(self, segment: Segment) -> Derivative:
        wires = tuple(range(len(self.dims)))
        emitters = [wire for wire in wires if segment.scatters(wire)]

        def redfield(time: float, cell: int, variables: np.ndarray) -> np.ndarray:
            states, memory = variables[: self.batch], variables[self.batch :]
            unitary = segment.propagator(wires, np.array(time))
            adjoint = dagger(unitary)
            outer = adjoint @ self.operators @ unitary
            inner = (self.collect @ memory.reshape(-1, unitary.size)).reshape(outer.shape)
            change = np.empty_like(variables)
            np.multiply(
                self.feed[:, None, None], dagger(outer)[self.owner], out=change[self.batch :]
            )
            change[self.batch :] -= self.rates[:, None, None] * memory
            drift = (outer @ inner).sum(axis=0)
            for wire in emitters:
                jumps, loss = (
                    adjoint @ embed(operator, [wire], self.dims) @ unitary
                    for operator in segment.scattering(wire, np.array(cell))
                )
                outer, inner = np.r_[outer, dagger(jumps)], np.r_[inner, jumps / 2]
                drift = drift + ((dagger(jumps) @ jumps).sum(axis=0) + loss) / 2
            half = (inner[:, None] @ states @ outer[:, None]).sum(axis=0) - drift @ states
            change[: self.batch] = half + dagger(half)
            return change

        return redfield


def _steps(segment: Segment, bandwidth: float) -> float:
    """About how many steps a layer takes: one per radian, and one per cell if they differ."""
    return max(bandwidth * segment.duration, 1 if segment.smooth else segment.cells)


def _solve(
    equation: Equation, segment: Segment, bandwidth: float, derivative: Derivative, y: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Integrate over one layer, stopping at every mark and wherever the Hamiltonian jumps."""
    solve_ode = require("qiskit_dynamics", "dynamics", 'engine="qiskit-dynamics"').solve_ode
    length = segment.duration / segment.cells
    marks = equation.marks(segment)
    stops = np.union1d(marks, [0] if segment.smooth else np.arange(segment.cells))
    # Errors of the steps add up, and the stepper measures them as a root mean square. It measures
    # the error of a lower order than the one it returns, which is over ten times smaller.
    steps = _steps(segment, bandwidth) * equation.schedule.duration / segment.duration
    error = max(10 * equation.tol / (max(steps, 100) * math.sqrt(y.size)), 3e-14)
    longest = 2 / max(bandwidth * length, 1e-300)
    for number, (start, stop) in enumerate(pairwise(stops)):
        # SciPy's stepper, which holds many copies of y, is freed only by the cycle collector.
        if number % max(1, _UNCOLLECTED // y.size) == 0 and y.size * len(stops) > _UNCOLLECTED / 20:
            gc.collect()
        result = solve_ode(
            lambda x, y, cell=int(start): length * derivative(x * length, cell, y),
            t_span=[start, stop],
            y0=y,
            method="DOP853",
            atol=error,
            rtol=error,
            first_step=min(stop - start, longest),
            max_step=longest,
            t_eval=None if (stop - start) < 4 * longest and y.size < 10**4 else [stop],
        )
        if not result.success:
            raise SolverError(f"qiskit-dynamics failed: {result.message}")
        y = np.asarray(result.y[-1])
        if stop in marks:
            yield np.array(stop * length), y
