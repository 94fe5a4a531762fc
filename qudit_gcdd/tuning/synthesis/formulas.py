"""Circuits in closed form, for gates that one-qutrit gates turn into a diagonal gate or SWAP.

The first kind holds product gates, CZ, CSUM, their powers, and gates controlled on a level.
SWAP times CZ has a formula too, since routing puts the two side by side.
"""

from collections.abc import Iterator

import numpy as np

from qudit_gcdd.linalg.exponentials import nearest_unitary
from qudit_gcdd.linalg.generators import fourier_matrix
from qudit_gcdd.linalg.tensor import dagger
from qudit_gcdd.tuning.synthesis.circuits import CZCircuit, matching_circuit, partial_products

IDENTITY = np.eye(3, dtype=complex)
"""The one-qutrit gate that does nothing."""

FOURIER = fourier_matrix(3)
"""F. With it on wire 0, F^+ CZ F adds the level of wire 1 to that of wire 0."""

REVERSAL = IDENTITY[[0, 2, 1]]
"""|k> -> |-k>. On either wire it turns CZ into its inverse."""

SWAP = np.eye(9)[np.arange(9).reshape(3, 3).T.ravel()]
"""|j k> -> |k j>."""

ROUNDING = 1e-13
"""Entries under this are taken for zero when a basis is chosen: some 500 roundings."""

PROBES = 4
"""Random pairs that look for a basis. One alone may have eigenvalues too close to resolve."""


def closed_form(gate: np.ndarray) -> CZCircuit | None:
    """A circuit of at most three CZ, or None if no formula fits the unitary `gate`."""
    circuits = (matching_circuit(layers, gate) for layers in _candidates(gate))
    return next((circuit for circuit in circuits if circuit is not None), None)


def nearest_trivial(gate: np.ndarray) -> np.ndarray:
    """A product gate, or one times SWAP, that is close to `gate` if any is."""
    options = [
        partial_products(_completed(gate @ swap, [[IDENTITY, IDENTITY]]))[0] @ swap
        for swap in (np.eye(9), SWAP)
    ]
    best = max(options, key=lambda option: abs(np.vdot(option, gate)))
    return best * np.exp(1j * np.angle(np.vdot(best, gate)))


def _candidates(gate: np.ndarray) -> Iterator[np.ndarray]:
    """Layers that may make the gate, and of those that fit the same gate the shortest first."""
    yield _completed(gate, [[IDENTITY, IDENTITY]])
    bases = [_control_basis(gate, wire) for wire in (0, 1)]
    yield _completed(gate, [bases, [IDENTITY, IDENTITY]])
    # Reversing a wire that has a gate anyway keeps the other wire free.
    wire = int(bases[0] is IDENTITY and bases[1] is not IDENTITY)
    reversed_bases = [REVERSAL @ basis if w == wire else basis for w, basis in enumerate(bases)]
    yield _completed(gate, [reversed_bases, [IDENTITY, IDENTITY]])
    phases = _interaction_phases(gate @ dagger(np.kron(bases[1], bases[0])))
    for slopes in ((1,), (2,), (1, 2)):
        yield _completed(gate, _diagonal_layers(phases, slopes, bases))
    # CZ (F (x) F) CZ (F (x) F) CZ is SWAP up to one-qutrit gates, which pass through SWAP.
    fouriers = [FOURIER, FOURIER]
    yield _completed(gate, [[IDENTITY, IDENTITY], fouriers, fouriers, [IDENTITY, IDENTITY]])
    # After the inverse of CZ, the first of those three cancels.
    first, second = (_control_basis(SWAP @ gate, wire) for wire in (0, 1))
    for basis in (first, REVERSAL @ first):
        yield _completed(
            gate, [[FOURIER @ basis, FOURIER @ second], fouriers, [IDENTITY, IDENTITY]]
        )


def _completed(gate: np.ndarray, layers: list[list[np.ndarray]]) -> np.ndarray:
    """The layers, the last one times the product gate that best makes up what is left."""
    result = np.array(layers)
    rest = (gate @ dagger(partial_products(result)[-1])).reshape(3, 3, 3, 3)
    a, b, c, d = np.unravel_index(np.abs(rest).argmax(), rest.shape)
    factors = nearest_unitary(np.array([rest[a, :, c, :], rest[:, b, :, d]]))
    for wire, factor in enumerate(factors @ result[-1]):
        # The first large entry is made positive, so that equal gates come out equal.
        pivot = factor.flat[np.argmax(np.abs(factor) > 0.5)]
        result[-1, wire] = factor * abs(pivot) / pivot
    return result


def _control_basis(gate: np.ndarray, wire: int) -> np.ndarray:
    """The R on `wire` for which gate = (L' (x) L) diagonal (R' (x) R), if there is one.

    For any Hermitian X and Y on the other wire, the trace over that wire of Y U^+ X U is then
    diagonal in the basis R. Random X and Y tell apart all levels that act differently.
    """
    random = np.random.default_rng(0).normal(size=(2, PROBES, 3, 6)).view(complex)
    x, y = (random + dagger(random)) / 4
    tensor = gate.reshape(3, 3, 3, 3)
    if wire == 1:
        tensor = tensor.transpose(1, 0, 3, 2)
    probes = np.einsum("abci,pad,dbej,pec->pij", tensor.conj(), x, tensor, y)

    def off_diagonal(basis: np.ndarray) -> float:
        return np.abs(np.triu(basis @ probes @ dagger(basis), 1)).max()

    for basis in (IDENTITY, FOURIER):
        if off_diagonal(basis) < ROUNDING:
            return basis
    return min(dagger(np.linalg.eigh(probes)[1]), key=off_diagonal)


def _interaction_phases(gate: np.ndarray) -> np.ndarray:
    """The f(j, k), zero for j = 0 or k = 0, of a gate (L' (x) L) diag exp(i f).

    Column (j, k) is then the matrix C_jk = exp(i f) L'_j L_k^T, and C_j0 C_00^+ C_0k = L'_j L_k^T.
    """
    columns = gate.T.reshape(3, 3, 3, 3)
    products = columns[:, :1] @ dagger(columns[0, 0]) @ columns[:1]
    return np.angle(np.sum(products.conj() * columns, axis=(2, 3)))


def _diagonal_layers(
    phases: np.ndarray, slopes: tuple[int, ...], bases: list[np.ndarray]
) -> list[list[np.ndarray]]:
    """Layers for diag exp(i f) after `bases`, up to a last product gate.

    Modulo 3, f(j, k) = g_1(k + j) + g_2(k + 2 j) + local terms, with g_s(x) the mean of f on the
    line k + s j = x. Sums bring each k + s j to wire 0 in turn, where g_s is a one-qutrit gate, and
    a last sum restores k. A slope can be left out if its three line sums agree modulo 2 pi.
    """
    levels = np.arange(3)

    def line_sums(slope: int) -> np.ndarray:
        return phases[levels, (levels[:, None] - slope * levels) % 3].sum(axis=1)

    for unused in {1, 2} - set(slopes):
        sums = line_sums(unused)
        phases = phases.copy()
        phases[0] -= 2 * np.pi * np.round((sums - sums[0]) / (2 * np.pi))
    # With G = F or F^+ on wire 0, G^+ CZ G adds j or subtracts it.
    turns = [FOURIER if step % 3 == 1 else dagger(FOURIER) for step in np.diff([0, *slopes, 0])]
    layers = [[turns[0] @ bases[0], bases[1]]]
    for slope, before, after in zip(slopes, turns, turns[1:], strict=False):
        layers.append([(after * np.exp(1j * line_sums(slope) / 3)) @ dagger(before), IDENTITY])
    return [*layers, [IDENTITY, IDENTITY]]
