"""From probabilities to shots."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from qudit_gcdd.backends.results import raw_outcome
from qudit_gcdd.errors import warn
from qudit_gcdd.schedule import ProtectedSchedule

_SOLVER_ERROR = 1e-6
"""The solver's default tol: a probability that is negative by less needs no warning."""


def sample_experiment(
    schedule: ProtectedSchedule,
    groups: Sequence[tuple[tuple[int, ...], np.ndarray]],
    shots: int,
    random: np.random.Generator,
    memory: bool,
) -> dict[str, Any]:
    """One entry of a Qiskit result, drawn from the distributions of independent groups of wires.

    A shot in which an atom has left its levels has no outcome: it is counted in `leaked_shots`.
    """
    dims = schedule.circuit_dims
    levels = np.zeros((len(dims) + 1, shots), dtype=np.min_scalar_type(max(dims)))
    kept = np.ones(shots, dtype=bool)
    for wires, probabilities in groups:
        if probabilities.min() < -_SOLVER_ERROR:
            warn(f"a probability of {probabilities.min():.2e} was taken as zero to draw shots")
        weights = np.maximum(probabilities, 0).ravel()
        drawn = (
            random.choice(weights.size, size=shots, p=weights / (weights.sum() or 1))
            if weights.any()
            else 0
        )
        levels[list(wires)] = np.unravel_index(np.broadcast_to(drawn, shots), probabilities.shape)
        if probabilities.sum() < 1 - 1e-9:
            kept &= random.random(shots) < probabilities.sum()
    # A digit that no measurement writes reads the extra row of zeros.
    measured = [len(dims) if w is None else w for w in schedule.measurements or range(len(dims))]
    largest = max(dims[wire] for wire in measured if wire < len(dims))
    separator, bits = "," if largest > 10 else "", largest == 2
    distinct, index = np.unique(levels[measured[::-1]][:, kept].T, axis=0, return_inverse=True)
    names = [separator.join(map(str, digits)) for digits in distinct.tolist()]
    outcomes = [names[k] for k in index.ravel().tolist()]
    data: dict[str, Any] = {"counts": dict(sorted(Counter(outcomes).items()))}
    data["leaked_shots"] = shots - len(outcomes)
    if memory:
        raw = {name: raw_outcome(name, bits, bool(schedule.measurements)) for name in names}
        data["memory"] = [raw[name] for name in outcomes]
    if data["leaked_shots"]:
        warn(
            f"in {data['leaked_shots']} of {shots} shots an atom leaked out of its levels; they "
            f"are not in the counts, and result.data()['leaked_shots'] gives their number"
        )
    header = {"memory_slots": len(measured)} if bits else {"digit_separator": separator}
    return {"shots": shots, "success": True, "meas_level": 2, "data": data, "header": header}
