"""A gate, and the errors that its waveform should withstand."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.linalg.coordinates import coordinates, generators
from qudit_gcdd.tuning.shaping.noise import NoiseTerm

SPECTATOR_SHARE = 1e-4
"""The largest weight that cost a gate nothing measurable, while it cut the mean of the other
operators about 3 times. An idle repeated 25 times paid 5 times for it, hence 1 / sqrt(repeats).
"""

NOMINAL_PHASE = 0.6
"""The rms phase from each unit operator in a gate, if nothing is known. From 0.3 to 1.2 the errors
in the trials were alike, and up to 100 times less than with the first order alone.
"""

NOMINAL_AMPLITUDE_RMS = 3e-3
"""The amplitude error that is assumed if nothing is known: that of a good generator and amplifier.
"""


@dataclass(frozen=True, eq=False)
class Goal:
    """A gate, and the costs of making it. With the defaults only the gate counts.

    Attributes:
        target: The unitary.
        noise: Independent noise terms.
        amplitude_rms: The relative error of each drive's amplitude, constant in a run.
        repeats: How many copies in a row the noise adds up over.
        area_cost: The infidelity for each radian of sum_k integral |Omega_k| dt.
        spectators: Operators that get static noise of variance 1 (rad/s)^2, to first order.
    """

    target: np.ndarray
    noise: tuple[NoiseTerm, ...] = ()
    amplitude_rms: float = 0.0
    repeats: int = 1
    area_cost: float = 0.0
    spectators: np.ndarray | None = None

    @property
    def modelled(self) -> bool:
        """Whether any of the noise does more than change the global phase."""
        return any((t.static or t.variances.any()) and _power(t.operator) for t in self.noise)

    def unaveraged(self, device: DrivenQudit, duration: float) -> float:
        """The scale of the infidelity if the path averaged nothing: var T^2 tr(A^2) / (d + 1).

        Noise at w counts with var / (1 + |w| T), as it would for a white spectrum, and the
        amplitude error with the drives at their limit.
        """
        power = (self.amplitude_rms * device.limit) ** 2 * _power(device.quadratures) / 2
        for term in self.noise:
            variances = term.variances / (1 + np.abs(term.frequencies) * duration)
            power += (term.static + variances.sum()) * _power(term.operator)
        power *= self.repeats
        if self.spectators is not None:
            power += _power(self.spectators)
        return power * duration**2 / (device.dim + 1)

    def widened(self, device: DrivenQudit, duration: float) -> "Goal":
        """This goal with static noise on every traceless operator, for what the model leaves out.

        With a model, all of it together has `SPECTATOR_SHARE` of the model's weight. With none,
        each operator gathers `NOMINAL_PHASE`, and the diagonal ones are followed to higher order,
        since shifts of the levels are the likeliest noise.
        """
        basis = generators(device.dim)
        if self.modelled:
            error = SPECTATOR_SHARE / math.sqrt(self.repeats) * self.unaveraged(device, duration)
            phase = math.sqrt(error * (device.dim + 1) / len(basis))
            return replace(self, spectators=basis * phase / duration)
        size, diagonal = NOMINAL_PHASE / duration, basis.diagonal(axis1=1, axis2=2).any(axis=1)
        return replace(
            self,
            noise=tuple(NoiseTerm(operator, size**2) for operator in basis[diagonal]),
            amplitude_rms=self.amplitude_rms or NOMINAL_AMPLITUDE_RMS,
            repeats=1,
            spectators=size * basis[~diagonal],
        )


def _power(operators: np.ndarray) -> float:
    """The sum of tr(A^2) over the traceless parts."""
    shifted = operators - operators[..., :1, :1] * np.eye(operators.shape[-1])  # Exactly 0 for 1.
    return float(np.sum(coordinates(shifted) ** 2))
