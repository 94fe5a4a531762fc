"""The second-order error when a coupling also acts on spare sites.

A spare site that no gate touches stays in level 0, and what happens to it alone is no error.
"""

import math
from collections.abc import Sequence

import numpy as np

from qudit_gcdd.linalg.tensor import Wires, dagger, extend
from qudit_gcdd.simulation.estimate.integrals import error_parts
from qudit_gcdd.simulation.estimate.phases import restrict


def on_spares_alone(
    operator: np.ndarray, sites: Wires, spares: Wires, dims: Sequence[int]
) -> np.ndarray:
    """The part of an operator on `sites` that is the identity on all of them but `spares`."""
    return extend(restrict(operator, sites, spares, dims), spares, sites, dims)


def error_parts_with_spares(
    inner: np.ndarray, sites: Wires, spares: Wires, dims: Sequence[int]
) -> tuple[float, np.ndarray]:
    """`error_parts` for the integral of A L on `sites`, of which `spares` are in level 0."""
    if not spares:
        return error_parts(inner)
    size = math.prod(dims[site] for site in spares)
    ground = extend(np.diag(np.arange(size) == 0).astype(float), spares, sites, dims)
    others = tuple(site for site in sites if site not in spares)
    incoherent, kept = error_parts(size * restrict(ground @ inner, sites, others, dims))
    # A phase that lifts the spare sites out of level 0 entangles them with the others.
    phase = error_parts(inner)[1]
    lifting = (phase - on_spares_alone(phase, sites, spares, dims)) @ ground
    lifting = math.sqrt(size / 2) * (lifting - ground @ lifting)
    return incoherent, extend(kept, others, sites, dims) + lifting + dagger(lifting)
