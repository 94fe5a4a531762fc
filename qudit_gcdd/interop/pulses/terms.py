"""A program's Hamiltonian as constant operators times sampled real coefficients."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.linalg.tensor import embed
from qudit_gcdd.pulses import PulseProgram


def sampled_terms(program: PulseProgram) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs of a Hermitian matrix on the whole register and its coefficient in each sample.

    Their sum is `program.hamiltonian`, in rad/s, with the interactions.
    """
    count, dims = program.num_samples, program.dims
    groups = {term.atoms for term in program.joint_hamiltonians}
    operators = sum(d * d for d in dims) + sum(math.prod(dims[a] for a in g) ** 2 for g in groups)
    _checks.dense_dimension("the register", dims, operators)
    program.require_arrays("an export of its Hamiltonian")
    blocks: dict[tuple[int, ...], list[tuple[int, np.ndarray]]] = {
        (atom,): [(0, program.block_hamiltonians((atom,), range(count)))]
        for atom in range(len(dims))
    }
    for term in program.joint_hamiltonians:
        blocks.setdefault(term.atoms, []).append((term.start, term.samples))
    for atoms, stretches in blocks.items():
        size = math.prod(dims[atom] for atom in atoms)
        for row, column in product(range(size), repeat=2):
            unit = np.zeros((size, size), dtype=complex)
            unit[row, column] = 1 if row <= column else 1j
            unit[column, row] = unit[row, column].conj()
            coefficient = np.zeros(count)
            for start, samples in stretches:
                entry = samples[:, row, column]
                coefficient[start : start + len(entry)] += (
                    entry.real if row <= column else entry.imag
                )
            if coefficient.any() or (atoms, row, column) == ((0,), 0, 0):  # never an empty sum
                yield embed(unit, atoms, dims), coefficient
