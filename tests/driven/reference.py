"""Simulations that share no code with the package. They read only a waveform's arrays."""

from functools import reduce

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from tests.driven.laboratory import Atom, spin


def amplitudes(waveform, times):
    """Omega with the axes (k, time), from the series' definition."""
    series, t = waveform.series, np.atleast_1d(times)
    sines = np.sin(np.pi * series.orders[:, None] * t / series.duration)
    return waveform.coefficients @ (sines * np.exp(-1j * series.detunings[:, None] * t))


def drive_terms(device, omega):
    """Omega D + h.c. and |Omega|^2 S, each with the axes (k, time, row, column)."""
    half = omega[:, :, None, None] * device.drives[:, None]
    shifts = 0 * device.drives if device.shifts is None else device.shifts
    return half + half.conj().swapaxes(2, 3), np.abs(omega[:, :, None, None]) ** 2 * shifts[:, None]


def hamiltonians(device, omega):
    """H with the axes (time, row, column)."""
    return device.drift + sum(drive_terms(device, omega)).sum(axis=0)


def smooth_path(waveform, times, tolerance=1e-9):
    """U at sorted `times`, by an adaptive Runge-Kutta method."""
    dim = len(waveform.device.drift)

    def slope(t, flat):
        h = hamiltonians(waveform.device, amplitudes(waveform, t))[0]
        return (-1j * h @ flat.reshape(dim, dim)).ravel()

    start, span = np.eye(dim, dtype=complex).ravel(), (0, waveform.series.duration)
    found = solve_ivp(slope, span, start, "DOP853", times, rtol=tolerance, atol=tolerance)
    return found.y.T.reshape(-1, dim, dim)


def infidelity(target, unitary):
    """1 - average gate fidelity. Any loss of norm counts as leakage."""
    dim = len(target)
    overlap = np.abs(np.einsum("ab,...ab->...", target.conj(), unitary)) ** 2
    return 1 - (overlap + np.sum(np.abs(unitary) ** 2, axis=(-2, -1))) / (dim * (dim + 1))


def distance(target, unitary):
    """The operator norm of the difference, at the best global phase."""
    overlap = np.trace(target.conj().T @ unitary)
    return np.linalg.norm(unitary - target * overlap / abs(overlap), 2)


class Played:
    """One noiseless gate at the middles of even steps: Omega, U, and the final U."""

    def __init__(self, waveform, samples=None, steps=1000):
        self.device, self.duration = waveform.device, waveform.series.duration
        if samples is None:
            times = (np.arange(steps) + 0.5) * self.duration / steps
            self.omega = amplitudes(waveform, times)
            path = smooth_path(waveform, np.append(times, self.duration))
            self.middles, self.end = path[:-1], path[-1]
            return
        self.omega = np.repeat(samples, -(-steps // samples.shape[1]), axis=1)
        halves = expm(
            -0.5j * self.duration / self.omega.shape[1] * hamiltonians(self.device, self.omega)
        )
        self.end, self.middles = np.eye(len(self.device.drift)), np.empty_like(halves)
        for n, half in enumerate(halves):
            self.middles[n] = half @ self.end
            self.end = half @ self.middles[n]


def monte_carlo(gates, target, operator, spectrum, amplitude_rms, runs=1000, seed=1):
    """The mean infidelity of `Played` gates in a row, and its standard error.

    Each run draws x(t) and the amplitude errors, and is integrated to all orders in them by the
    midpoint rule in the frame of the noiseless gate.
    """
    random = np.random.default_rng(seed)
    static, frequencies, variances = spectrum
    offsets = np.sqrt(static) * random.normal(size=runs)
    weights = np.sqrt(np.tile(variances, 2))[:, None] * random.normal(
        size=(2 * len(variances), runs)
    )
    errors = amplitude_rms * random.normal(size=(len(gates[0].omega), runs))
    dim, clock = len(target), 0.0
    state = np.repeat(np.eye(dim, dtype=complex)[:, :, None], runs, axis=2)
    for gate in gates:
        step = gate.duration / len(gate.middles)
        phases = np.outer(clock + (np.arange(len(gate.middles)) + 0.5) * step, frequencies)
        noise = offsets + np.hstack([np.cos(phases), np.sin(phases)]) @ weights
        linear, square = drive_terms(gate.device, gate.omega)
        terms = np.concatenate([np.broadcast_to(operator, linear[:1].shape), linear, square])
        terms = -1j * step * gate.middles.conj().swapaxes(1, 2) @ terms @ gate.middles
        for n, x in enumerate(noise):
            kick = np.tensordot(terms[:, n], np.vstack([x, errors, errors * (2 + errors)]), (0, 0))
            power = state
            for order in range(1, 6):
                power = sum(kick[:, k, None] * power[k] for k in range(dim)) * (1 / order)
                state = state + power
        state, clock = np.tensordot(gate.end, state, 1), clock + gate.duration
    unitaries = np.moveaxis(state, 2, 0)
    left, _, right = np.linalg.svd(unitaries)  # Removes the path's error in norm, 1e-9.
    found = infidelity(target, left @ right)
    return found.mean(), found.std() / np.sqrt(runs)


def with_carrier(atom: Atom, magnetic_field, duration, samples, larmor=None, per_cycle=256):
    """The gate on F = 1 in the carrier's frame, with no rotating-wave approximation.

    The field is held over short steps, each exponentiated exactly on all eight levels. The
    carrier is raised by what that holding takes from it.
    """
    larmor = larmor or atom.larmor
    parts = int(np.ceil(per_cycle * duration * atom.larmor / (2 * np.pi * samples)))
    step = duration / (parts * samples)
    times = (np.arange(parts * samples) + 0.5) * step
    field = magnetic_field(times) / np.sinc(atom.larmor * step / (2 * np.pi))
    # A step is a polynomial in its field, to rounding, as the field turns it by under 0.02 rad.
    largest, nodes = np.abs(field).max(), np.cos(np.pi * (np.arange(7) + 0.5) / 7)
    bare, moment = np.diag(atom.energies), atom.moment_x
    exact = expm(-1j * step * (bare + largest * nodes[:, None, None] * moment))
    polynomial = np.linalg.solve(np.vander(nodes), exact.reshape(7, -1))
    blocks = []
    for part in np.array_split(field / largest, len(field) // 4096 + 1):
        steps = (np.vander(part, 7) @ polynomial).reshape(-1, 8, 8)
        while len(steps) > 1:
            pairs = len(steps) // 2 * 2
            steps = np.concatenate([steps[1:pairs:2] @ steps[:pairs:2], steps[pairs:]])
        blocks.append(steps[0])
    whole = reduce(lambda total, block: block @ total, blocks)[:3, :3]
    turn = -1j * larmor * spin(1)[0]
    return expm(turn * duration) @ whole
