"""Any two-qutrit gate as one-qutrit gates and few CZ.

A circuit with k CZ has 16 (k + 1) - 4 k parameters, as diagonal gates commute with CZ. A gate has
80, so almost every gate needs six.
"""

from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.errors import SolverError
from qudit_gcdd.linalg.exponentials import exponential, logarithm, nearest_unitary
from qudit_gcdd.linalg.tensor import dagger
from qudit_gcdd.tuning.synthesis.circuits import CZCircuit
from qudit_gcdd.tuning.synthesis.fit import fit
from qudit_gcdd.tuning.synthesis.formulas import closed_form, nearest_trivial

MAX_CZ = 6
"""The least k with 16 (k + 1) - 4 k >= 80."""

FIT_STEPS = {2: 400, 3: 700, 4: 250, 5: 100, MAX_CZ: 6000}
"""The steps spent on each number of CZ. Those under six take under a second in all."""

NEAR = 0.01
"""The Frobenius distance from a product gate or SWAP under which random starts begin to fail."""

STRIDE = 3.0
"""The largest factor by which one target of an approach is nearer than the last; by trial."""


def synthesize(gate: Any) -> CZCircuit:
    """A circuit for a 9 x 9 unitary, whose rightmost factor is wire 0, exact to 1e-10.

    A product gate takes no CZ. Up to one-qutrit gates, CZ takes one, and SWAP, diagonal gates and
    gates controlled on a level take at most three. Others take the fewest that a seeded fit finds,
    at most six. A matrix that is unitary only to 1e-8 stands for the nearest unitary.

    >>> synthesize(np.eye(9)[[0, 3, 6, 1, 4, 7, 2, 5, 8]]).cz_count
    3
    """
    unitary = _checked(gate)
    if (circuit := closed_form(unitary)) is not None:
        return circuit
    for count, steps in FIT_STEPS.items():
        targets = _approach(unitary) if count == MAX_CZ else [unitary]
        if (circuit := fit(targets, count, steps)) is not None:
            return circuit
    raise SolverError(
        f"no circuit of {MAX_CZ} CZ was found for this two-qutrit gate in {FIT_STEPS[MAX_CZ]} "
        "steps; write it as a product of simpler gates"
    )


def cz_count_bound(gate: Any) -> int:
    """The most CZ that `synthesize` uses for this gate, without a fit. Under six it is exact."""
    circuit = closed_form(_checked(gate))
    return MAX_CZ if circuit is None else circuit.cz_count


def _approach(gate: np.ndarray) -> list[np.ndarray]:
    """Targets B exp(-i s H) with s falling to 1, for a gate B exp(-i H) near a trivial B.

    B carries all 16 one-qutrit generators into one-qutrit generators, so the first and the last
    layer do the same work, and the Jacobian of six CZ has a rank of at most 76 there.
    """
    trivial = nearest_trivial(gate)
    distance = np.linalg.norm(gate - trivial)
    if distance > NEAR:
        return [gate]
    generator = logarithm(dagger(trivial) @ gate)
    count = int(np.ceil(np.log(NEAR / distance) / np.log(STRIDE)))
    scales = np.geomspace(NEAR / distance, 1, count, endpoint=False)
    return [*(trivial @ exponential(generator, scales)), gate]


def _checked(gate: Any) -> np.ndarray:
    return nearest_unitary(_checks.unitary("the gate", gate, (3, 3)))
