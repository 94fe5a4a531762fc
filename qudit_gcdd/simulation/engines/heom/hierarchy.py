"""The noise's part of the hierarchical equations, assembled by QuTiP.

Each rate z_k belongs to an operator A, with <B(s) B^+(0)> = sum of c_k exp(-z_k s) for the bath
operator B beside A, and <B^+(0) B(s)> = sum of c'_k exp(-z_k s). For the matrices rho_n,

    d rho_n / dt = L rho_n - sum over k of ( n_k z_k rho_n + i s_k sqrt(n_k + 1) [A, rho_(n + k)]
                     + i (sqrt(n_k) / s_k) (c_k A^+ rho_(n - k) - c'_k rho_(n - k) A^+) ).

The state is rho_0, L holds the Lindblad terms, and the scale s_k makes both links equally strong.
QuTiP's bosonic baths have A on both links, which is right only if A is Hermitian.
"""

import math
from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qudit_gcdd._optional import require
from qudit_gcdd.noise.fitting.reduction import SharedFit


class Link(NamedTuple):
    """An operator A on all sites, with c_k as the fit's `left` and c'_k as its `right`."""

    operator: np.ndarray
    fit: SharedFit


def library() -> ModuleType:
    """QuTiP."""
    return require("qutip", "qutip", 'engine="heom"')


def matrix_count(links: Sequence[Link], depth: int) -> int:
    """How many rho_n there are with at most `depth` quanta."""
    return math.comb(sum(len(link.fit.rates) for link in links) + depth, depth)


def generator(
    links: Sequence[Link], jumps: Sequence[np.ndarray], depth: int, unit: float
) -> sparse.csr_array:
    """The right-hand side in 1 / `unit`, for a vector with the axes (row, column, n).

    `jumps` are the Lindblad operators, each times the root of its rate.
    """
    qutip = library()
    heom = qutip.solver.heom
    exponents, upward, downward = [], [], []
    for operator, fit in links:
        norm = np.linalg.norm(operator, 2)
        a = qutip.Qobj(operator / norm).to("csr")
        commutator = qutip.spre(a) - qutip.spost(a)
        before, after = qutip.spre(a.dag()), qutip.spost(a.dag())
        factor = (norm * unit) ** 2
        for rate, left, right in zip(fit.rates, factor * fit.left, factor * fit.right, strict=True):
            scale = math.sqrt(max(abs(left), abs(right))) or 1.0
            exponents.append(heom.BathExponent("R", None, a, left, rate * unit))
            upward.append((-1j * scale * commutator).to("csr").data)
            downward.append((-1j / scale * (left * before - right * after)).to("csr").data)

    class Solver(heom.HEOMSolver):  # type: ignore[name-defined]
        def _grad_next(self, n: tuple[int, ...], k: int) -> Any:
            return upward[k] * math.sqrt(n[k] + 1)

        def _grad_prev(self, n: tuple[int, ...], k: int) -> Any:
            return downward[k] * math.sqrt(n[k])

    size = len(links[0].operator)
    collapses = [qutip.Qobj(jump * math.sqrt(unit)).to("csr") for jump in jumps]
    liouvillian = qutip.liouvillian(qutip.qzero(size).to("csr"), collapses)
    solver = Solver(liouvillian, heom.Bath(exponents), depth)
    matrix = sparse.csr_array(solver.rhs(0).to("csr").data.as_scipy())
    order = np.arange(matrix.shape[0]).reshape(-1, size, size).T.ravel()
    return matrix[order][:, order]
