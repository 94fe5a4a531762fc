"""Gates on several sites that are made of gates on each, and then of one short pulse."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qudit_gcdd.control.base import SiteControl
from qudit_gcdd.errors import InputError
from qudit_gcdd.linalg.tensor import dagger, kron
from qudit_gcdd.schedule.layers import ScheduledGate

_OFF_DIAGONAL = 1e-7
"""Ten times what a user's matrix may be from unitary."""


class Ending(NamedTuple):
    """How such a gate uses its one period.

    Attributes:
        local: The gates that the sites' own controls make.
        share: The last part of the period, in which those controls rest and the pulse plays.
        phases: The pulse is the diagonal gate exp(-i phases).
    """

    local: tuple[ScheduledGate, ...]
    share: float
    phases: np.ndarray


def ending_of(gate: ScheduledGate, controls: Sequence[SiteControl]) -> Ending | None:
    """None unless the controls of the gate's sites rest at its end."""
    found = [controls[site].resting(gate.start) for site in gate.sites]
    rests = [own for own in found if own]
    if len(found) < 2 or not rests:
        return None
    if len(rests) == len(found) and len({share for share, _ in rests}) == 1:
        local = tuple(
            ScheduledGate(gate.label, (site,), generator, gate.start)
            for site, (_, generator) in zip(gate.sites, rests, strict=True)
        )
        left = gate.unitary() @ dagger(kron([own.unitary() for own in local]))
        if np.abs(left - np.diag(left.diagonal())).max() <= _OFF_DIAGONAL:
            return Ending(local, rests[0][0], -np.angle(left.diagonal()))
    raise InputError(
        f"the gate {gate.label} on {list(gate.sites)} is not what its sites' waveforms and one "
        f"diagonal pulse make; compile the changed circuit with transpile(circuit, backend)"
    )
