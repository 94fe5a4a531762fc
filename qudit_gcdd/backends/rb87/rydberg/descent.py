"""The two local steps of the pulse search: lower the cost, and make the gate exact."""

import numpy as np
import scipy.linalg

from qudit_gcdd.backends.rb87.rydberg.cost import DISTINCT, SERIES_RANGE, Evolution, PulseCost

FIRST_DAMPING = 0.1
"""The damping of the first Newton step, about the Hessian's typical eigenvalue."""

SETTLED = 1e-4
"""A nearly undamped step that gains less ends a descent. Costs are about 3.5."""

CEILING = 0.998
"""The amplitude to which `make_exact` pushes samples back, so that it ends under the limit."""

EXACT = 1e-14
"""The squared miss at which `make_exact` stops, well under the infidelity that is promised."""

SCALES = np.array([1.0, 1.0, 1.0, 30.0])
"""Weights of a block's misses in `make_exact`. The drive moves |r r> some 30 times less."""

EXACT_STEPS = 80
"""The most steps of `make_exact`; a blockade near a multiple of the sample rate needs many."""


def descend(cost: PulseCost, path: Evolution, pull: np.ndarray, steps: int) -> Evolution:
    """At most `steps` damped Newton steps, x <- x - (Hessian + damping)^-1 gradient."""
    value, damping = cost.value(path, pull), FIRST_DAMPING
    gradient, hessian = cost.derivatives(path, pull)
    for _ in range(steps):
        while True:
            try:
                factor = scipy.linalg.cho_factor(hessian + damping * np.eye(len(hessian)))
                break
            except np.linalg.LinAlgError:
                damping *= 2
        variables = path.variables - scipy.linalg.cho_solve(factor, gradient)
        trial = _evolved(cost, variables)
        gain = -1.0 if trial is None else value - cost.value(trial, pull)
        if trial is None or gain <= 0:
            damping *= 4
            continue
        path, value, damping = trial, value - gain, damping / 2.5
        if gain < SETTLED and damping < FIRST_DAMPING:
            break
        gradient, hessian = cost.derivatives(path, pull)
    return path


def make_exact(cost: PulseCost, path: Evolution) -> Evolution:
    """A waveform nearby whose misses vanish, by Levenberg-Marquardt. The caller checks it."""
    damping = 1.0
    for _ in range(EXACT_STEPS):
        residual = _residual(cost, path)
        size = residual @ residual
        if size < EXACT:
            break
        slopes = SCALES[:, None] * cost.miss_jacobian(path)[: len(DISTINCT)]
        slopes = slopes.reshape(-1, len(path.variables))
        jacobian = np.vstack([slopes.real, slopes.imag, cost.overshoot(path, CEILING)[1]])
        left, values, right = scipy.linalg.svd(jacobian, full_matrices=False, lapack_driver="gesvd")
        move = (values / (values**2 + damping * size) * (residual @ left)) @ right
        trial = _evolved(cost, path.variables - move)
        if trial is not None and np.sum(_residual(cost, trial) ** 2) < size:
            path, damping = trial, damping / 2
        else:
            damping *= 8
    return path


def _residual(cost: PulseCost, path: Evolution) -> np.ndarray:
    misses = (SCALES * path.misses[: len(DISTINCT)]).ravel()
    return np.concatenate([misses.real, misses.imag, cost.overshoot(path, CEILING)[0]])


def _evolved(cost: PulseCost, variables: np.ndarray) -> Evolution | None:
    in_range = np.abs(cost.samples(variables)).max() < SERIES_RANGE
    return cost.evolve(variables) if in_range else None
