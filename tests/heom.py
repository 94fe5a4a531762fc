"""Outside checks by QuTiP: its hierarchy, which is not perturbative, and its Lindblad solver."""

from functools import cache

import numpy as np
import qutip
from qutip.solver.heom import HEOMSolver
from scipy.optimize import least_squares

from qudit_gcdd import DrudeLorentzBath


@cache
def qutip_environment(bath, unit, duration, terms):
    """`terms` exponentials for QuTiP's own form of the bath, whose J is ours times pi."""
    cutoff, temperature = (2 * np.pi * f * unit for f in (bath.cutoff_hz, bath.thermal_hz))
    if isinstance(bath, DrudeLorentzBath):
        exact = qutip.DrudeLorentzEnvironment(T=temperature, lam=np.pi * cutoff / 2, gamma=cutoff)
        return exact.approximate("pade", Nk=terms)
    exact = qutip.OhmicEnvironment(T=temperature, alpha=np.pi, wc=cutoff, s=bath.exponent)
    times = duration / unit * np.linspace(0, 1, 300) ** 2
    values = exact.correlation_function(times)

    def fit(x):
        """Least-squares weights for two conjugate pairs of rates and some real ones."""
        rates = cutoff * np.exp(x[2:]) * np.r_[np.ones(terms - 4), 1 + 1j * x[:2]]
        rates = np.r_[rates, rates[-2:].conj()]
        basis = np.exp(-np.outer(times, rates))
        parts = np.c_[values.real, values.imag]
        weights = np.linalg.lstsq(basis, parts, rcond=None)[0]
        return rates, weights, (basis @ weights - parts).real.ravel()

    start = np.r_[0.5, 0.5, np.linspace(-1.5, 1, terms - 2)]
    rates, weights, _ = fit(least_squares(lambda x: fit(x)[2], start, max_nfev=200).x)
    return qutip.ExponentialBosonicEnvironment(weights[:, 0], rates, weights[:, 1], rates)


def sampled_hamiltonian(schedule):
    """H(t) of one qudit as splines, in units of the gate time, and the span of the schedule."""
    unit, (dim,) = schedule.gate_time, schedule.dims
    times = np.linspace(0, schedule.duration / unit, max(256 * schedule.total_periods, 2048) + 1)
    samples = unit * schedule.hamiltonian(times * unit)
    entries = [[qutip.projection(dim, i, j), samples[:, i, j]] for i, j in np.ndindex(dim, dim)]
    return qutip.QobjEvo(entries, tlist=times), times[[0, -1]]


def lindblad_state(schedule, offset, jump, vector):
    """The final density matrix, with a constant `offset` in the Hamiltonian."""
    (hamiltonian, span), unit = sampled_hamiltonian(schedule), schedule.gate_time
    return qutip.mesolve(
        hamiltonian + qutip.Qobj(unit * offset),
        qutip.Qobj(vector),
        span,
        [qutip.Qobj(np.sqrt(unit) * jump)],
        options={"atol": 1e-10, "rtol": 1e-9, "nsteps": 10**6},
    ).final_state.full()


def heom_solver(schedule, operator, bath, depth, terms=8, tolerance=1e-11):
    """A function from a starting level to the fidelity of a one-qudit schedule.

    The Hamiltonian is sampled and the bath is fitted here, so that calling it only solves.
    """
    unit, (dim,) = schedule.gate_time, schedule.dims
    hamiltonian, span = sampled_hamiltonian(schedule)
    solver = HEOMSolver(
        hamiltonian,
        (qutip_environment(bath, unit, schedule.duration, terms), qutip.Qobj(operator)),
        max_depth=depth,
        options={"atol": tolerance, "rtol": tolerance, "nsteps": 10**7, "progress_bar": False},
    )

    def fidelity(level):
        state = solver.run(qutip.fock_dm(dim, int(level)), span).states[-1].full()
        ideal = schedule.to_operator().data[:, int(level)]
        return (ideal.conj() @ state @ ideal).real

    return fidelity
