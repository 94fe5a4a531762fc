"""Gaussian averages over classical noise, by split steps and nothing of the package's engines."""

import numpy as np
from scipy.special import ndtri, sici
from scipy.stats import qmc


def exponentials(generators):
    values, vectors = np.linalg.eigh(generators)
    return (vectors * np.exp(-1j * values)[..., None, :]) @ vectors.conj().swapaxes(-1, -2)


def half_steps(subject, steps):
    """Magnus steps of fourth order for `subject.hamiltonian`, two in each of `steps`."""
    length = subject.duration / (2 * steps)
    middles = (np.arange(2 * steps) + 0.5) * length
    a, b = (length * subject.hamiltonian(middles + s * length / np.sqrt(12)) for s in (-1, 1))
    return exponentials((a + b) / 2 - 1j * (b @ a - a @ b) / np.sqrt(48))


def error_unitaries(subject, operator, signals):
    """U_0^+ U for each row of `signals`, x in Hz at the middles of equal steps."""
    steps, size = signals.shape[1], len(operator)
    values, basis = np.linalg.eigh(operator)
    halves = basis.conj().T @ half_steps(subject, steps) @ basis
    signals = np.vstack([np.zeros(steps), signals])
    columns = np.repeat(np.eye(size, dtype=complex)[:, None], len(signals), axis=1)
    for k, angles in enumerate(2 * np.pi * signals.T * subject.duration / steps):
        columns = np.tensordot(halves[2 * k], columns, 1)
        columns *= np.exp(-1j * np.outer(values, angles))[:, :, None]
        columns = np.tensordot(halves[2 * k + 1], columns, 1)
    unitaries = basis @ columns.swapaxes(0, 1) @ basis.conj().T
    return unitaries[0].conj().T @ unitaries[1:]


def gate_error(unitaries, weights):
    """The mean average gate infidelity, from the traceless part, which keeps its digits."""
    size = unitaries.shape[-1]
    rest = unitaries - np.einsum("kii->k", unitaries)[:, None, None] * np.eye(size) / size
    return weights @ (np.abs(rest) ** 2).sum(axis=(1, 2)) / (size + 1)


def hermite(order):
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    return nodes, weights / weights.sum()


def static(rms, times, order=40):
    """Signals and their weights."""
    nodes, weights = hermite(order)
    return rms * np.outer(nodes, np.ones(len(times))), weights


def line(rms, frequency, times, order=14):
    nodes, weights = hermite(order)
    a, b = (x.reshape(-1, 1) for x in np.meshgrid(nodes, nodes))
    phases = 2 * np.pi * frequency * times
    return rms * (a * np.cos(phases) + b * np.sin(phases)), np.outer(weights, weights).ravel()


def one_over_f(rms, low, high, times, order=8, points=128):
    """Quadrature over the largest component of the covariance, and Sobol points for the others."""
    coarse = np.cos(np.pi * np.arange(48)[::-1] / 47) / 2 * (times[-1] + times[0])
    lags = 2 * np.pi * np.maximum(np.abs(np.subtract.outer(coarse, coarse)), 1e-12 / high)
    values, vectors = np.linalg.eigh(sici(high * lags)[1] - sici(low * lags)[1])
    modes = (vectors * np.sqrt(np.abs(values) / np.log(high / low)))[:, :-17:-1]
    fit = np.polynomial.chebyshev.chebfit(coarse / coarse[-1], modes, 47)
    modes = rms * np.polynomial.chebyshev.chebval(times / coarse[-1] - 1, fit)
    nodes, weights = hermite(order)
    rest = ndtri(qmc.Sobol(15, seed=0).random(points * order))
    signals = np.c_[np.repeat(nodes, points), rest] @ modes
    return signals, np.repeat(weights, points) / points


def middles(subject, steps):
    return (np.arange(steps) + 0.5) * subject.duration / steps
