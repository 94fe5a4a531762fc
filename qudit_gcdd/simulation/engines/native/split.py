"""A step for G = N + F, where N is a sum over small clusters and F is dense but weak."""

from collections.abc import Iterable

import numpy as np

from qudit_gcdd.linalg.quadrature import Rule, legendre_analysis, legendre_synthesis
from qudit_gcdd.simulation.engines.native.coefficients import Steps
from qudit_gcdd.simulation.engines.native.dyson import Change, StepTooLong, dyson_sum
from qudit_gcdd.simulation.engines.native.past import Recalled
from qudit_gcdd.simulation.engines.native.products import DenseGenerator
from qudit_gcdd.simulation.engines.native.superoperators import ProductBasis


def split_step(
    state: np.ndarray,
    basis: ProductBasis,
    maps: dict[int, Change],
    dense: DenseGenerator,
    steps: Steps,
    error: float,
) -> np.ndarray:
    """The state after the step. With the map Phi(t) of N, it is Phi sigma, where

    d sigma / dt = Phi^-1 F Phi sigma.
    """
    row, count = basis.coefficients(state), len(steps.rule.nodes)
    if dense:
        real: np.dtype = np.finfo(dense.dtype).dtype
        forward = {
            k: (own.nodes[0] + np.eye(own.end.shape[1])).astype(real) for k, own in maps.items()
        }

        def generator(rows: np.ndarray, rates: np.ndarray) -> np.ndarray:
            def fill(nodes: slice) -> None:
                turns = [{k: m[n] for k, m in forward.items()} for n in range(count)[nodes]]
                given = np.array(list(map(basis.matrix, map(basis.apply, turns, rows[0, nodes]))))
                found = map(basis.coefficients, dense.rates(nodes, given))
                back = ({k: np.linalg.inv(m) for k, m in own.items()} for own in turns)
                rates[0, nodes] = list(map(basis.apply, back, found))

            dense.by_slabs(count, fill)
            return rates

        shape = (1, count, row.size)
        rate = generator(np.broadcast_to(row.astype(real), shape), np.empty(shape, real))
        row = row + dyson_sum(rate, generator, steps, float(np.linalg.norm(row)), error).end[0]
    ends = {k: own.end[0] + np.eye(own.end.shape[1]) for k, own in maps.items()}
    return basis.matrix(basis.apply(ends, row))


def far_order(
    operators: Iterable[np.ndarray],
    recalled: Iterable[Recalled],
    maps: Iterable[Change],
    strength: float,
    error: float,
) -> int:
    """The fewest nodes that integrate F Phi to within `error`, for h |F| = `strength`.

    N needs nodes for products of several A. But F holds one A, times a memory R that may be slow.
    Let r_k, b_k and p_k be the relative sizes of the Legendre coefficients of R, A R and Phi. If R
    and Phi are projected on m polynomials, m nodes

        miss the sum over k >= m of r_k + b_k (p_k + strength b_k / k),
        alias the sum over k < m of b_(2 m - k) p_k,
        and alias the degrees from 2 m on in the products of more factors.

    Raises:
        StepTooLong: If all the nodes of N are too few.
    """

    def spectrum(values: np.ndarray) -> np.ndarray:
        rows = values.reshape(len(values), -1)
        return np.linalg.norm(legendre_analysis(len(values)) @ rows, axis=1)

    def envelope(stacks: Iterable[np.ndarray]) -> np.ndarray:
        return np.max([own / np.linalg.norm(own) for own in map(spectrum, stacks) if own.any()], 0)

    a = envelope(own for own in operators if own.size)
    r = envelope(own.weights * own.norms for own in recalled)
    p = (
        2 * sum(spectrum(own.nodes[0]) / np.sqrt(own.end.shape[1]) for own in maps)
        + np.eye(len(a))[0]
    )
    # A factor of degree d raises the degree by at most d.
    degrees, tails = np.arange(2 * len(a)), np.append(np.maximum.accumulate(a[::-1])[::-1], 0)
    b = tails[np.clip(degrees[:, None] - degrees[: len(a)], 0, len(a))] @ r
    missed = r + b[: len(a)] * (p + strength * b[: len(a)] / np.maximum(degrees[: len(a)], 1))
    for m in range(1, len(a) + 1):
        low = 0 if m == len(a) else missed[m:].sum() + b[2 * m - degrees[:m]] @ p[:m]
        if strength * low <= error and _aliased(strength * b, p[:m]) <= error:
            return m
    raise StepTooLong


def _aliased(far: np.ndarray, maps: np.ndarray) -> float:
    """The size of the degrees in Phi^-1 F Phi sigma that as many nodes as `maps` has cannot sum.

    The arguments are the sizes of Legendre coefficients. Degrees add in a product, sizes add in
    squares, and an integral takes degree k - 1 to k and divides by k.
    """
    generator = np.convolve(far**2, np.convolve(maps**2, maps**2))
    state, rate = np.ones(len(generator) + 1), np.empty(len(generator))
    for k in range(len(rate)):
        rate[k] = generator[: k + 1] @ state[k::-1]
        state[k + 1] = rate[k] / (k + 1) ** 2
    return float(np.sqrt(rate[2 * len(maps) :].sum()))


def resampled(values: np.ndarray, rule: Rule) -> np.ndarray:
    """Values on Gauss nodes, projected on the polynomials of `rule` and given on its nodes."""
    matrix = legendre_synthesis(rule.order) @ legendre_analysis(len(values))[: rule.order]
    return np.tensordot(matrix, values, 1)
