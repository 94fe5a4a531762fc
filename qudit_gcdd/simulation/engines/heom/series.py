"""The state as a sum of corrections, each from a fit that is only as good as its size demands.

With X(d, f) the solution at depth d with the f-th fit of the baths,

    state = X(1, accurate) + sum over d >= 2 of [X(d, f_d) - X(d - 1, f_d)].

Deep corrections are small, so coarse fits with few rates serve them. The error of a correction is
taken as its change from the fit before, and that of the sum's end as the last correction.
"""

from typing import NamedTuple, Protocol

import numpy as np

_SLOW = 4.0
"""The rest of a series, in last terms, unless it is seen to halve. It covers a ratio of 0.8."""

_SUDDEN = 30.0
"""A correction this much below the one before may be small by accident, and is not believed."""

_WORTHWHILE = 0.2
"""An error below this share of one that cannot be reduced is not worth any more work."""


class Solutions(Protocol):
    """X(depth, fit), where fits count from 0."""

    def get(self, depth: int, fit: int) -> np.ndarray:
        """The states (mark, batch, D, D)."""

    def accurate(self) -> np.ndarray:
        """X(1, accurate)."""

    def exact(self, fit: int) -> bool:
        """Whether this fit leaves nothing out."""

    def affordable(self, depth: int, fit: int) -> bool:
        """Whether this fit exists, and X(depth, fit) and X(depth - 1, fit) may be computed."""


class Convergence(NamedTuple):
    """How far the sum got. All errors are spectral norms, at the worst reported time."""

    depth: int
    change: float
    depth_error: float
    fit_error: float

    @property
    def error(self) -> float:
        """The estimate of the whole error."""
        return self.depth_error + self.fit_error


def summed(solutions: Solutions, tol: float) -> tuple[np.ndarray, Convergence]:
    """Reduce the largest error, until the errors meet `tol` or nothing is affordable."""

    def correction(depth: int, fit: int) -> np.ndarray:
        return solutions.get(depth, fit) - solutions.get(depth - 1, fit)

    def fit_error(depth: int, fit: int) -> float:
        if solutions.exact(fit):
            return 0.0
        error = _norm(correction(depth, fit) - (correction(depth, fit - 1) if fit else 0))
        if depth == 2:  # what both fits lack, such as a weak line, acts in fourth order too
            error += _norm(solutions.accurate() - solutions.get(1, fit)) ** 2
        return error

    fits = {2: 0}
    errors = {(2, 1): fit_error(2, 0)}  # by the (depth, fit) that would reduce each
    sizes = {1: 0.0, 2: _norm(correction(2, 0))}
    while True:
        deepest = max(fits)
        last, before = sizes[deepest], sizes[deepest - 1]
        rest = max(last * (1 if last <= before / 2 else _SLOW), before / _SUDDEN)
        reached = Convergence(deepest, last, rest, sum(errors.values()))
        options = {**errors, (deepest + 1, 0): rest}
        least = _WORTHWHILE * max(options.values())
        ranked = sorted((o for o in options if options[o] > least), key=lambda o: -options[o])
        if reached.error <= tol or not (
            step := next((o for o in ranked if solutions.affordable(*o)), None)
        ):
            return solutions.accurate() + sum(correction(*own) for own in fits.items()), reached
        depth, fit = step
        errors.pop(step, None)
        fits[depth], errors[depth, fit + 1] = fit, fit_error(depth, fit)
        sizes[depth] = _norm(correction(depth, fit))


def _norm(matrices: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvalsh(matrices)).max())
