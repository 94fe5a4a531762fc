"""The error that slow noise leaves on an idle site beyond second order, with its gradient.

Over one cycle of the control, a constant noise x A gives the propagator

    1 + sum over k of x^k D_k(end),    D_k(t) = -i integral from 0 to t of U_c^+ A U_c D_(k-1).

The control removes D_1. Over n cycles the others add up, to the process error

    n^2 sum over k and l of <x^(k + l)> tr(D_k^+ D_l) / d,    with the traces taken out of the D_k.

A mirrored cycle has the propagator V(-x)^+ V(x), where V(x) is that of its first period.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.special import gammaln

from qudit_gcdd.control import Control
from qudit_gcdd.linalg.quadrature import gauss_rule
from qudit_gcdd.linalg.tensor import dagger, traceless
from qudit_gcdd.noise import Bath
from qudit_gcdd.noise.coherence import coherence, slow_part, summed_frequencies
from qudit_gcdd.noise.terms import Term

_ORDERS = 5
"""A mirrored cycle has only odd orders, and tuning can remove its third. Then the fifth decides."""

_SIGNS = (-1.0) ** np.arange(1, _ORDERS + 1).reshape(-1, 1, 1, 1)
"""(-1)^k, for a stack with the axes (order, field, row, column)."""

_FIRST, _SECOND = np.nonzero(np.tri(_ORDERS - 1)[::-1])
"""The places j - 1 and k - 1 of every product of D_j and D_k whose order is kept."""

_BY_ORDER, _BY_SECOND = np.eye(_ORDERS)[:, _FIRST + _SECOND + 1], np.eye(_ORDERS)[:, _SECOND]
"""The matrices that add up those products: by their order j + k, and by k."""

_MOST_FIELDS = 3
"""The strongest that are looked at. Three, such as a field on each axis, need nine directions."""

_LARGEST = 8
"""The nodes grow as d^2, and their matrix as d^4. For d = 8 it takes 5 MB."""

_NEGLIGIBLE = 1e-7
"""A bound in radians on the second order of a noise. Below it, the error is below 1e-14."""


def slow_fields(
    terms: Sequence[Term], control: Control, gate_time: float, periods: int
) -> list[np.ndarray]:
    """The independent slow fields on a site, as operators in radians per turn of its control.

    Each is weighted by how much of its square stays the same for two gate times.
    """
    turn = gate_time / (periods * control.multiplier)
    groups: dict[bytes, tuple[np.ndarray, list[Bath]]] = {}
    for term in terms if control.dim <= _LARGEST else ():
        if term.bath.classical:
            operator = traceless(term.operator)
            groups.setdefault(operator.tobytes(), (operator, []))[1].append(term.bath)
    found = []
    for operator, baths in groups.values():
        part = slow_part(tuple(baths), 2 * gate_time, np.pi / turn)
        if (part.rms * np.linalg.norm(operator, 2)) ** 2 * turn * gate_time > _NEGLIGIBLE:
            kept = coherence(summed_frequencies([(part, 2)]), 2 * gate_time)
            found.append(part.rms * turn * kept**0.25 * operator)
    return sorted(found, key=lambda field: -np.linalg.norm(field))[:_MOST_FIELDS]


def slow_price(fields: int, control: Control) -> float:
    """What one evaluation costs, in units of a second-order term on a qutrit, as measured."""
    return fields**2 * (1 + (_nodes(control) * control.dim) ** 2 / 3e4)


def _nodes(control: Control) -> int:
    """For one turn. A product of two harmonics h needs pi nodes for each of its 2 h turns."""
    return math.ceil(2 * np.pi * control.highest_harmonic / control.multiplier) + 12


class SlowError:
    """That error over two gate times, as a function of the control's basis.

    Several Gaussian fields are a random length times a random direction. The directions are taken
    along their axes and their diagonals, which is exact for two fields up to the seventh degree.
    """

    def __init__(self, fields: Sequence[np.ndarray], control: Control, periods: int) -> None:
        diagonals = [
            (a + s * b) / math.sqrt(2) for a, b in combinations(fields, 2) for s in (1, -1)
        ]
        self._operators = np.array([*fields, *diagonals])
        rule, cycle = gauss_rule(_nodes(control)), control.cycle
        plain = replace(control, basis=np.eye(control.dim), multiplier=1)
        self._frames = plain.unitary(rule.nodes)[:, None]
        self._rewinds, self._mirrored = dagger(self._frames).reshape(-1, control.dim), cycle > 1
        self._integrals = np.vstack([rule.running, rule.weights])
        self._backwards = np.vstack([-rule.running, rule.weights]).T.copy()
        powers, count = np.add.outer(*[np.arange(1, _ORDERS + 1)] * 2), len(fields)
        lengths = 2 ** (powers / 2) * np.exp(gammaln((count + powers) / 2) - gammaln(count / 2))
        cycles = 2 * periods * control.multiplier / cycle
        self._moments = lengths * (powers % 2 == 0) * cycles**2 / (control.dim * count**2)

    def __call__(self, bases: Sequence[np.ndarray]) -> tuple[float, list[np.ndarray]]:
        """The error, and its gradient in X for the change W -> W exp(i X)."""
        (basis,) = bases
        turned = dagger(basis) @ self._operators @ basis
        half = (self._rewinds @ (-1j * turned)).reshape(len(turned), -1, *basis.shape)
        rates = np.matmul(half.swapaxes(0, 1), self._frames, order="C")
        paths = [_on_first_axis(self._integrals, rates)]
        while len(paths) < _ORDERS:
            paths.append(_on_first_axis(self._integrals, rates @ paths[-1][:-1]))
        ends = np.array([path[-1] for path in paths])
        orders = traceless(_mirror(ends) if self._mirrored else ends)
        pulls = _on_first_axis(self._moments, orders)
        pushes = _through_mirror(2 * pulls, ends) if self._mirrored else 2 * pulls
        # The same recurrence backwards gives the derivative in `rates`.
        own, slope = np.multiply.outer(self._integrals[-1], pushes[-1]), np.zeros_like(rates)
        stack = np.empty_like(paths[0])
        for push, path in zip(pushes[-2::-1], paths[-2::-1], strict=True):
            slope += own @ dagger(path[:-1])
            np.matmul(rates, own, out=stack[:-1])
            stack[-1] = push
            own = _on_first_axis(self._backwards, stack)
        slope = (self._frames @ (slope + own)).transpose(1, 2, 0, 3)
        slope = dagger(1j * (slope.reshape(*turned.shape[:2], -1) @ self._rewinds))
        gradient = 1j * (slope @ turned - turned @ slope).sum(axis=0)
        return float(np.vdot(pulls, orders).real), [(gradient + dagger(gradient)) / 2]


def _mirror(ends: np.ndarray) -> np.ndarray:
    """From the D_k of V(x), those of V(-x)^+ V(x): the sum over j of (-1)^j D_j^+ D_(k-j)."""
    left = _SIGNS * dagger(ends)
    return ends + left + _on_first_axis(_BY_ORDER, left[_FIRST] @ ends[_SECOND])


def _through_mirror(gradient: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """From the gradient in the result of `_mirror`, the gradient in `ends`."""
    own = gradient[_FIRST + _SECOND + 1]
    pairs = ends[_FIRST] @ (_SIGNS[_FIRST] * own + _SIGNS[_SECOND] * dagger(own))
    return gradient + _SIGNS * dagger(gradient) + _on_first_axis(_BY_SECOND, pairs)


def _on_first_axis(matrix: np.ndarray, stack: np.ndarray) -> np.ndarray:
    rows = matrix @ stack.reshape(len(stack), -1).view(float)
    return rows.view(complex).reshape(-1, *stack.shape[1:])
