"""Any qudit that a drift and some drives describe."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd._threads import one_thread
from qudit_gcdd.backends.base import MAX_SITES
from qudit_gcdd.backends.pulsed import PulseBackend
from qudit_gcdd.backends.shaped.drive import ShapedDrive
from qudit_gcdd.backends.shaped.model import DrivenModel
from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.pulses import ControlErrors


@one_thread
class DrivenQuditBackend(PulseBackend):
    """Equal sites, each with H = drift + sum over k of Omega_k(t) drives[k] + h.c., in rad/s.

    The compiler shapes a waveform for each gate. Gates between sites are idealised. Give the drift
    in the frame of your carriers, and each drive as its raising part: with D = |1><0|, Omega is
    half the Rabi frequency. Gates are defined in that frame.

    Args:
        drift: A Hermitian matrix in rad/s, of 2 to 10 levels.
        drives: The dimensionless matrices D_k. A site's channels are in this order.
        max_amplitude_hz: The largest |Omega_k| / 2 pi.
        num_sites: The number of sites.
        noise: The noise on the sites.
        coupling_map: "line", "grid", "full", a list of pairs or a `CouplingMap`.
        amplitude_rms: The relative error of a site's amplitude from run to run, where `noise` names
            none. Waveforms are shaped against it, and `run` and the budget count it.
        max_sample_rate_hz: The most samples per second.
        gate_time, control: The defaults when compiling. With no gate time, the compiler chooses.
        control_errors: The errors of the drive with which `run` plays the pulses.

    Raises:
        InputError: If the drift and the drives cannot make every gate.

    >>> from qudit_gcdd import QuditCircuit
    >>> ladder = np.diag([1, np.sqrt(2)], -1)
    >>> backend = DrivenQuditBackend(np.diag([0, 0, -2e8]), [ladder], 2e7, control="none")
    >>> qc = QuditCircuit([3])
    >>> qc.x(0)
    >>> backend.run(qc, shots=10).result().get_counts()
    {'1': 10}
    """

    def __init__(
        self,
        drift: Any,
        drives: Sequence[Any],
        max_amplitude_hz: float,
        num_sites: int = 1,
        noise: NoiseModel | None = None,
        *,
        coupling_map: Any = "line",
        amplitude_rms: float = 0.0,
        max_sample_rate_hz: float = math.inf,
        gate_time: float | None = None,
        control: str = "auto",
        control_errors: ControlErrors | None = None,
    ) -> None:
        limit = 2 * np.pi * _checks.positive("max_amplitude_hz", max_amplitude_hz)
        qudit = DrivenQudit(drift, drives, limit)  # type: ignore[arg-type]
        drive = ShapedDrive(DrivenModel(qudit, amplitude_rms), max_sample_rate_hz)
        dims = (qudit.dim,) * _checks.integer("num_sites", num_sites, 1, MAX_SITES)
        super().__init__(
            "driven_qudit", drive, dims, coupling_map, noise, gate_time, 1, control, control_errors
        )
