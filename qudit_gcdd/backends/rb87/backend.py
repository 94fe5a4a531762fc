"""The Rb-87 device."""

from collections.abc import Sequence
from typing import Any

from qudit_gcdd import _checks
from qudit_gcdd.backends.base import MAX_SITES
from qudit_gcdd.backends.pulsed import PulseBackend
from qudit_gcdd.backends.rb87.atom import require_qutrits
from qudit_gcdd.backends.rb87.laser import LaserDrive
from qudit_gcdd.backends.rb87.microwave import MicrowaveDrive
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.pulses import ControlErrors
from qudit_gcdd.schedule import ProtectedSchedule

DRIVES = {drive.name: drive for drive in (LaserDrive, MicrowaveDrive)}


class Rb87Backend(PulseBackend):
    """Qutrits in F = 1 of Rb-87, each driven by three colours in three polarisations.

    Arguments left at None get the defaults of the drive, which docs/atom.md lists.

    Args:
        num_atoms: The number of atoms.
        coupling_map: "line", "grid", "full", a list of pairs or a `CouplingMap`. The interaction
            between coupled atoms is idealised.
        noise: The noise on the atoms.
        atom: "ideal" is the paper's, with one excited level that never decays. "real" has
            F' = 0, 1, 2 and spontaneous emission; under microwaves, the counter-rotating terms.
        drive: "laser", through the D2 line, or "microwave", through F = 2.
        detunings_hz: Three different negative detunings, from F' = 0 or from F = 2.
        max_amplitude_hz: The largest |Omega| / 2 pi of a channel. `math.inf` lifts a limit.
        max_sample_rate_hz: The most samples per second.
        max_detuning_hz: The largest size of a detuning.
        max_amplitude_over_detuning: The largest |Omega / Delta| of a channel. It also bounds the
            two-photon coupling of two colours over their difference.
        gate_time, periods, control: The defaults when compiling for this device.
        control_errors: The errors of the drive with which `run` plays the pulses.

    `run` plays the pulses on this backend's atom, also those of a program made for the other. It
    has the further options `sample_rate_hz`, as for `to_pulses`, and `control_errors`.

    >>> from qudit_gcdd import QuditCircuit, transpile
    >>> qc = QuditCircuit([3])
    >>> qc.x(0)
    >>> backend = Rb87Backend()
    >>> program = backend.to_pulses(transpile(qc, backend, periods=8))
    >>> len(program.channels), program.channels[0].name
    (9, 'atom0_colour0_minus')
    >>> backend.run(program, shots=10).result().get_counts()
    {'1': 10}
    """

    def __init__(
        self,
        num_atoms: int = 1,
        coupling_map: Any = "line",
        noise: NoiseModel | None = None,
        atom: str = "ideal",
        drive: str = "laser",
        *,
        detunings_hz: Sequence[float] | None = None,
        max_amplitude_hz: float | None = None,
        max_sample_rate_hz: float | None = None,
        max_detuning_hz: float | None = None,
        max_amplitude_over_detuning: float | None = None,
        gate_time: float | None = None,
        periods: int | None = None,
        control: str = "auto",
        control_errors: ControlErrors | None = None,
    ) -> None:
        limits = {
            "max_amplitude_hz": max_amplitude_hz,
            "max_sample_rate_hz": max_sample_rate_hz,
            "max_detuning_hz": max_detuning_hz,
            "max_amplitude_over_detuning": max_amplitude_over_detuning,
        }
        given = {name: limit for name, limit in limits.items() if limit is not None}
        hardware = DRIVES[_checks.choice("drive", drive, tuple(DRIVES))](atom, detunings_hz, given)
        self._detunings_hz, defaults = hardware.detunings_hz, hardware.defaults
        num_atoms = _checks.integer("num_atoms", num_atoms, 1, MAX_SITES)
        if gate_time is None:
            gate_time = defaults.gate_time if num_atoms == 1 else defaults.gate_time_for_several
        super().__init__(
            f"rb87_{atom}_{drive}",
            hardware,
            (3,) * num_atoms,
            coupling_map,
            noise,
            gate_time,
            defaults.periods[atom] if periods is None else periods,
            control,
            control_errors,
        )

    @property
    def detunings_hz(self) -> tuple[float, ...]:
        """The detuning of each colour."""
        return self._detunings_hz

    def _require_fit(self, schedule: ProtectedSchedule) -> None:
        require_qutrits(schedule)
        super()._require_fit(schedule)
