"""What a pulse on two sites does to their levels, as a constant generator over its time slot.

The pulse multiplies each level j by an amplitude a_j, which may vary from run to run. So it takes
rho_jk to M_jk rho_jk, with M = <a a^+>. With the mean m = <a> and c = log(M_jk / m_j conj(m_k)),
that is what these do in one unit of time:

    H = -arg m,    the loss rate -log M_jj,    diagonal jumps L with sum of L_j conj(L_k) = c_jk.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qudit_gcdd.errors import InputError
from qudit_gcdd.pulses.channels import Interaction, RydbergPulse
from qudit_gcdd.pulses.cycles import Held
from qudit_gcdd.pulses.tracks import Track
from qudit_gcdd.schedule import ProtectedSchedule

_SLACK = 1e-6
"""A judgement: a pulse that passes its slot by this share of a sample has only been rounded."""

_FAINT = 1e-9
"""Dephasing below this in one pulse is left out, and an amplitude below it is lost either way."""


class Effect(NamedTuple):
    """The mean m and the matrix M of one pulse, in the frame of the free levels."""

    mean: np.ndarray
    moments: np.ndarray


class JointTerm(NamedTuple):
    """The Hamiltonian in each sample of a slot, and the constant jumps and loss rate there."""

    hamiltonian: Interaction
    jumps: np.ndarray
    loss: np.ndarray


def slots(
    pulses: Sequence[RydbergPulse], schedule: ProtectedSchedule, dt: float
) -> list[tuple[range, np.ndarray]]:
    """For each pulse, the samples in which its sites rest, and the phases that it should give."""
    found, taken = [], set()
    for pulse in pulses:
        key = pulse.atoms, int(min(pulse.start / schedule.period, schedule.total_periods))
        ending = schedule.endings.get(key)
        own = resting_samples(schedule, key[1], ending.share, dt) if ending else range(0)
        early, late = own.start - pulse.start / dt, (pulse.start + pulse.duration) / dt - own.stop
        if not ending or key in taken or max(early, late) > _SLACK:
            raise InputError(
                f"the pulse on atoms {list(pulse.atoms)} at {pulse.start:g} s must lie alone in "
                f"the rest at the end of a gate on those atoms, in that order"
            )
        taken.add(key)
        found.append((own, ending.phases))
    return found


def resting_samples(schedule: ProtectedSchedule, period: int, share: float, dt: float) -> range:
    """Those of the last `share` of a period."""
    stop, count = round((period + 1) * schedule.period / dt), share * schedule.period / dt
    if abs(count - round(count)) > _SLACK or count < 0.5:
        raise InputError(
            f"dt = {dt!r} s must divide the {share * schedule.period:.6g} s that are kept free for "
            f"a pulse into whole samples"
        )
    return range(stop - round(count), stop)


def joint_term(
    atoms: tuple[int, ...], effect: Effect, samples: range, intended: np.ndarray, dt: float
) -> JointTerm:
    """Of the equivalent phases, it takes those nearest the `intended`."""
    duration, lost = len(samples) * dt, np.abs(effect.mean) < _FAINT
    mean = np.where(lost, _FAINT, effect.mean)
    turned = mean * np.exp(1j * intended)
    common = np.angle(turned.sum())
    phases = intended - common - np.angle(turned * np.exp(-1j * common))
    spread = np.where(lost | lost[:, None], 1, effect.moments / np.outer(mean, mean.conj()))
    sizes, vectors = np.linalg.eigh(np.log(spread))
    jumps = (vectors * np.sqrt(np.abs(sizes) / duration)).T[sizes > _FAINT]
    loss = -np.log(np.maximum(effect.moments.diagonal().real, _FAINT**2)) / duration
    held = Track([(Held(np.diag(phases / duration + 0j)[None]), len(samples))])
    return JointTerm(
        Interaction(atoms, samples.start, held), jumps[:, None] * np.eye(len(mean)), np.diag(loss)
    )
