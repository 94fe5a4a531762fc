"""What a driven qudit can do, given enough time.

The shifts S_k are left out. They are corrections, too weak to make a gate with.
"""

import numpy as np

from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.errors import InputError
from qudit_gcdd.linalg.coordinates import coordinates, matrices, structure_constants

THRESHOLD = 1e-7
"""A direction counts if its share of a unit vector exceeds this: about the root of the rounding
error, so that normalising one weak direction cannot promote rounding to another.
"""


def lie_closure(device: DrivenQudit) -> np.ndarray:
    """An orthonormal basis of the traceless Hamiltonians that nested commutators reach."""
    seeds = _seeds(device)
    actions = np.tensordot(seeds, structure_constants(device.dim), 1)
    basis = newest = seeds
    while len(newest) and len(basis) < device.dim**2 - 1:
        candidates = (newest @ actions).reshape(-1, basis.shape[1])
        for _ in range(2):  # The second pass removes the rounding of the first.
            candidates = candidates - candidates @ basis.T @ basis
        newest = _span(candidates)
        basis = np.concatenate([basis, newest])
    return matrices(basis, device.dim)


def require_controllable(device: DrivenQudit) -> None:
    """Refuse a device whose drift and drives do not generate su(d), and with it every gate."""
    reached, needed = len(lie_closure(device)), device.dim**2 - 1
    if reached < needed:
        raise InputError(
            f"the device is not controllable: its drift and drives generate {reached} of the "
            f"{needed} directions of a gate. Add a drive, or a drift that tells the transitions "
            f"apart"
        )


def _seeds(device: DrivenQudit) -> np.ndarray:
    """An orthonormal basis of the traceless parts of the drift and the quadratures."""
    operators = np.concatenate([device.drift[None], device.quadratures])
    norms = np.linalg.norm(operators, axis=(1, 2))
    return _span(coordinates(operators[norms > 0]) / norms[norms > 0, None])


def _span(vectors: np.ndarray) -> np.ndarray:
    _, values, rows = np.linalg.svd(vectors, full_matrices=False)
    return rows[values > THRESHOLD]
