"""A coupling as the terms of an equation, each with one correlation function.

A (x) B + A^+ (x) B^+ gives the term A with C = <B(s) B^+(0)> and the term A^+ with
C = <B^+(s) B(0)>. If A is Hermitian, they are one term with the sum of the two. A Lindblad
operator L gives the one term L^+.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qudit_gcdd._data import Record
from qudit_gcdd.linalg.tensor import Wires, dagger, extend
from qudit_gcdd.noise.baths import Bath, Memoryless
from qudit_gcdd.noise.model import Coupling, NoiseModel

EMISSION, ABSORPTION, BOTH = (1,), (-1,), (1, -1)
"""Signs of frequency in <B(s) B^+(0)>, in <B^+(s) B(0)>, and in their sum."""


@dataclass(frozen=True, eq=False)
class Term(Record):
    """The operator A on `wires`, and which correlation function of which bath goes with it."""

    operator: np.ndarray
    wires: Wires
    bath: Bath
    signs: tuple[int, ...]

    @cached_property
    def norm(self) -> float:
        """The spectral norm of the operator."""
        return float(np.linalg.norm(self.operator, 2))

    @cached_property
    def constant(self) -> complex:
        """The multiple of the identity in the operator."""
        return complex(np.trace(self.operator)) / len(self.operator)


def coupling_terms(
    coupling: Coupling, dims: Sequence[int], sites: Sequence[int] | None = None
) -> list[Term]:
    """The terms of one coupling on a device of dimensions `dims`.

    Their wires are counted in `sites`, by default the coupling's own.
    """
    own = coupling.sites
    operator = np.sum([extend(m, where, own, dims) for m, where in coupling.terms], axis=0)
    wires = tuple(map((own if sites is None else sites).index, own))
    if not operator.any():
        return []
    if isinstance(coupling.bath, Memoryless):
        return [Term(dagger(operator), wires, coupling.bath, EMISSION)]
    if np.abs(operator - dagger(operator)).max() <= 1e-14 * np.abs(operator).max():
        return [Term(operator, wires, coupling.bath, BOTH)]
    return [
        Term(operator, wires, coupling.bath, EMISSION),
        Term(dagger(operator), wires, coupling.bath, ABSORPTION),
    ]


def acting_couplings(noise: NoiseModel | None) -> list[Coupling]:
    """The couplings whose operator is not zero, nor the rate of a Lindblad term."""
    couplings = noise.couplings if noise else ()
    return [c for c in couplings if any(m.any() for m, _ in c.terms) and c.bath != Memoryless(0)]


def separate_terms(coupling: Coupling) -> list[Coupling]:
    """The terms of a shared bath, as if each had a bath of its own."""
    return [Coupling((term,), coupling.bath, coupling.label) for term in coupling.terms]
